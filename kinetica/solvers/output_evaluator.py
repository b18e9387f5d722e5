"""The outputs of a run: formulas of the state, evaluated at every output time."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.codegen.fusion import fuse
from kinetica.solvers.algebraic import AlgebraicSolver
from kinetica.symbolic.graph import ScatterSum, Stage, Vector, index_values, vectors_read
from kinetica.symbolic.hoisting import hoist
from kinetica.symbolic.system import System


class _OutputColumns(NamedTuple):
    is_state: bool  # whether the columns are those of the states, or of the computed outputs
    columns: slice


class OutputEvaluator:
    """Computes named outputs from a solver's states. An output that is a state is not copied."""

    def __init__(self, system: System, outputs: Mapping[str, ScatterSum], native: bool) -> None:
        self._system, self._evaluate = system, KernelEvaluator(native)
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
        self._formulas, residuals = hoist([ScatterSum(size, terms), system.residuals])
        self._constants = self._evaluate.needed([self._formulas, residuals], Stage.INPUT)
        self._reads_algebraic = system.algebraic in vectors_read(node for node, _ in terms)
        self._algebraic = AlgebraicSolver(residuals, system.algebraic, self._evaluate)
        self._fused_solve_algebraic = fuse(self._solve_algebraic, native)

    def __call__(self, inputs: Array, times: Array, states: Array) -> Array:
        """Return the outputs that are not simply states, with a row for each time."""
        system = self._system
        constants = [self._evaluate(part, {system.inputs: inputs}) for part in self._constants]

        def outputs_at(t: Array, y: Array) -> Array:
            known = self._known(constants, t, y)
            if self._reads_algebraic:
                z = self._fused_solve_algebraic(*jax.lax.stop_gradient((constants, t, y)))
                known[system.algebraic] = self._algebraic.differentiable(known, z, order=1)
            # A failed row is NaN throughout, even where a formula does not read the state.
            return self._evaluate(self._formulas, known) + jnp.where(jnp.isnan(y[0]), jnp.nan, 0.0)

        return jax.vmap(outputs_at)(times, states)

    def select(self, name: str, states: Array, computed: Array) -> Array:
        """Return one output's columns, from the states or from what a call has `computed`."""
        is_state, columns = self._columns[name]
        return (states if is_state else computed)[..., columns]

    def _known(self, constants: list[Array], t: Array, y: Array) -> dict[Vector, Array]:
        known: dict[Vector, Array] = dict(zip(self._constants, constants, strict=True))
        return {**known, self._system.time: t[None], self._system.state: y}

    def _solve_algebraic(self, constants: list[Array], t: Array, y: Array) -> Array:
        guess = jnp.full(self._system.algebraic.size, self._system.algebraic_guess)
        return self._algebraic.solve(self._known(constants, t, y), guess)


def _position_in_state(output: ScatterSum, state: Vector) -> int | None:
    """Return which state an output is, or None if it is not simply one of them."""
    if output.size != 1 or len(output.terms) != 1:
        return None
    ((node, _),) = output.terms
    if node.op != "read" or node.length:
        return None
    vector, position = node.detail
    return position if vector is state else None
