"""The argument `initial` of a run: an earlier result or a table, which compiles nothing."""

import warnings
from collections.abc import Mapping
from typing import Any

from kinetica.assembly.restart import restart_inputs
from kinetica.assembly.restart_warnings import stored_state_warnings
from kinetica.diagnostics import InputWarning
from kinetica.io.stored_state import stored_state_of
from kinetica.model.compiled import CompiledModel
from kinetica.model.values import ALL_INPUTS


def with_initial_state(
    engine: CompiledModel, numbers: Mapping[str, Any], initial: Any
) -> dict[str, Any]:
    """Return the values, with the whole input vector of a run that starts from `initial`."""
    assembly, inputs = engine.assembly, engine.inputs.pack(numbers)
    stored = stored_state_of(initial, engine.spec.date)
    kept = engine.inputs.components_set(numbers)
    restarted = restart_inputs(assembly, inputs, stored, kept)
    for diagnostic in stored_state_warnings(
        assembly, assembly.quadratures, restarted, stored, kept
    ):
        warnings.warn(InputWarning(diagnostic), stacklevel=4)
    return {**numbers, ALL_INPUTS: restarted}
