"""The two ways in: a mechanism alone, or a case as a model."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from kinetica.diagnostics import Diagnostic, InputWarning
from kinetica.io import mechanisms
from kinetica.mechanism.mechanism import Mechanism
from kinetica.timing import timed

if TYPE_CHECKING:
    from kinetica.model.model import Model

PathLike = str | os.PathLike[str]


def load_mechanism(source: PathLike | Sequence[PathLike]) -> Mechanism:
    """Read and check a mechanism, without running it.

    Parameters
    ----------
    source : str, path-like, or a list of these
        A .kin file, another tool's file, or the name of a bundled mechanism. The mechanisms
        in a list are merged.

    Returns
    -------
    Mechanism

    Raises
    ------
    InputError
        With every mistake that was found.

    Examples
    --------
    >>> import kinetica
    >>> mechanism = kinetica.load_mechanism("troposphere")
    >>> "O3" in mechanism.species
    True
    """
    mechanism = mechanisms.load_mechanism(source)  # type: ignore[arg-type]
    _warn(mechanism.warnings)
    return mechanism


def load(case: PathLike | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> "Model":
    """Read and check a case, and return its model. This switches JAX to 64-bit numbers.

    Parameters
    ----------
    case : str, path-like or dict
        A case file, or a dict with the same keys.
    overrides : dict, optional
        New values for parameters or for keys of the case, such as ``time.end`` or ``initial.NO``.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        With every mistake that was found in the case, its mechanism and its tables.

    Examples
    --------
    >>> import kinetica
    >>> model = kinetica.load("examples/troposphere_box.yaml", {"time.end": "6 h"})
    >>> float(model.run()["time"][-1])
    21600.0
    """
    from kinetica.case.loading import load_case

    with timed("importing JAX"):
        from kinetica.model.model import Model, warnings_of

    model = Model(load_case(case, overrides))
    _warn(warnings_of(model))
    return model


def _warn(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        warnings.warn(InputWarning(diagnostic), stacklevel=3)
