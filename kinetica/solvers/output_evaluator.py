"""The outputs of a run: formulas of the state, evaluated at every output time."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kinetica.codegen.arrays import namespace
from kinetica.codegen.cached_function import FunctionCache
from kinetica.codegen.shapes import SCALAR, vector_shape
from kinetica.symbolic.graph import (
    Node,
    ScatterSum,
    Stage,
    Vector,
    index_values,
    nodes_of,
    positions_of,
    substitute,
    vectors_read,
)
from kinetica.symbolic.system import OutputSystem, System


class _OutputColumns(NamedTuple):
    is_state: bool  # whether the columns are those of the states, or of the computed outputs
    columns: slice


class OutputEvaluator:
    """Computes named outputs from a solver's states. An output that is a state is not copied."""

    def __init__(self, system: System, outputs: Mapping[str, ScatterSum], native: bool) -> None:
        if system.saved is not None:
            system, outputs = _of_saved_states(system, outputs)
        self._columns: dict[str, _OutputColumns] = {}
        size, terms = 0, []
        for name, output in outputs.items():
            position = _position_in_state(output, system.state)
            if position is not None:
                self._columns[name] = _OutputColumns(True, slice(position, position + 1))
                continue
            self._columns[name] = _OutputColumns(False, slice(size, size + output.size))
            terms += [(node, index_values(index) + size) for node, index in output.terms]
            size += output.size
        self._size = size
        if not size:
            return
        reads_algebraic = system.algebraic in vectors_read(node for node, _ in terms)
        formulas = OutputSystem(
            inputs=system.inputs,
            time=system.time,
            state=system.state,
            algebraic=system.algebraic,
            formulas=ScatterSum(size, terms),
            residuals=system.residuals if reads_algebraic else None,
            algebraic_guess=system.algebraic_guess,
        )
        cache = FunctionCache(_output_functions, formulas, native, native=native)
        inputs, y = vector_shape(system.inputs.size), vector_shape(system.state.size)
        constants = tuple(map(vector_shape, cache.facts["constants"]))
        self._constants = cache.function("constants", (inputs,), constants)
        self._outputs = cache.function("outputs", (constants, SCALAR, y), vector_shape(size))

    def __call__(self, inputs: Any, times: Any, states: Any) -> Any:
        """Return the outputs that are not simply states, with a row for each time."""
        if not self._size:
            return namespace(states).zeros((len(states), 0))
        return self._outputs(self._constants(inputs), times, states)

    def select(self, name: str, states: Any, computed: Any) -> Any:
        """Return one output's columns, from the states or from what a call has `computed`."""
        is_state, columns = self._columns[name]
        return (states if is_state else computed)[..., columns]


def states_read(system: System, outputs: Iterable[ScatterSum]) -> np.ndarray:
    """Return the rows of the state that these outputs need, in order."""
    read = vectors_read(nodes_of(outputs))
    indices = read.get(system.state, [])
    if system.algebraic in read:
        indices += vectors_read(nodes_of([system.residuals])).get(system.state, [])
    return np.unique(np.concatenate([[0], *map(positions_of, indices)]))  # It is never empty.


def _of_saved_states(
    system: System, outputs: Mapping[str, ScatterSum]
) -> tuple[System, dict[str, ScatterSum]]:
    """Return the system and the outputs with a vector of the saved states for the whole state."""
    saved = Vector("saved", Stage.STATE, system.saved_size)

    def moved(node: Node) -> Node | None:
        if node.op != "read" or node.detail[0] is not system.state or system.saved is None:
            return None
        return saved[np.searchsorted(system.saved, index_values(node.detail[1]))]

    residuals, *formulas = substitute([system.residuals, *outputs.values()], moved, Stage.STATE)
    reduced = replace(system, state=saved, residuals=residuals, saved=None)
    return reduced, dict(zip(outputs, formulas, strict=True))


def _output_functions(system: OutputSystem, native: bool) -> Any:
    from kinetica.solvers.output_functions import OutputFunctions

    return OutputFunctions(system, native)


def _position_in_state(output: ScatterSum, state: Vector) -> int | None:
    """Return which state an output is, or None if it is not simply one of them."""
    if output.size != 1 or len(output.terms) != 1:
        return None
    ((node, _),) = output.terms
    if node.op != "read" or node.length:
        return None
    vector, position = node.detail
    return position if vector is state else None
