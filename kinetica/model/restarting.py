"""The argument `initial` of a run: an earlier result or a table, which compiles nothing."""

import warnings
from collections.abc import Mapping
from typing import Any

from kinetica.assembly.restart import restart_inputs
from kinetica.assembly.restart_warnings import stored_state_warnings
from kinetica.case.case import Case
from kinetica.case.effects.amounts import scarce_columns
from kinetica.diagnostics import InputWarning
from kinetica.io.stored_state import stored_state_of
from kinetica.model.compiled import CompiledModel
from kinetica.model.values import ALL_INPUTS


def with_initial_state(
    case: Case, engine: CompiledModel, numbers: Mapping[str, Any], initial: Any
) -> dict[str, Any]:
    """Return the values, with the whole input vector of a run that starts from `initial`."""
    assembly, inputs = engine.assembly, engine.inputs.pack(numbers)
    stored = stored_state_of(initial, engine.spec.date)
    kept = engine.inputs.components_set(numbers)
    restarted = restart_inputs(assembly, inputs, stored, kept)
    found = stored_state_warnings(assembly, assembly.quadratures, restarted, stored, kept)
    for diagnostic in (*found, *scarce_columns(case, assembly, stored)):
        warnings.warn(InputWarning(diagnostic), stacklevel=4)
    return {**numbers, ALL_INPUTS: restarted}
