"""The two ways in: a mechanism alone, or a case as a model."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from kinetica.diagnostics import Diagnostic, InputWarning
from kinetica.io import mechanisms
from kinetica.mechanism.mechanism import Mechanism

if TYPE_CHECKING:
    from kinetica.model.model import Model

PathLike = str | os.PathLike[str]


def load_mechanism(source: PathLike | Sequence[PathLike]) -> Mechanism:
    """Read and check a .kin, KPP, FACSIMILE or MUSICA file, a bundled name, or a list of these."""
    mechanism = mechanisms.load_mechanism(source)  # type: ignore[arg-type]
    _warn(mechanism.warnings)
    return mechanism


def load(case: PathLike | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> "Model":
    """Read and check a case file, or a dict like one, and switch JAX to 64-bit.

    `overrides` replaces parameters or keys of the case, such as `time.end` or `initial.NO`.
    """
    from kinetica.case.loading import load_case
    from kinetica.model.model import Model

    loaded = load_case(case, overrides)
    model = Model(loaded)
    _warn(loaded.warnings)
    return model


def _warn(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        warnings.warn(str(diagnostic), InputWarning, stacklevel=3)
