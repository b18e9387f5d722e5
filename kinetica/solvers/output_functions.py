"""The functions that compute a run's outputs, which output_evaluator.py compiles and calls."""

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.solvers.algebraic import AlgebraicSolver
from kinetica.symbolic.graph import ScatterSum, Stage, Vector
from kinetica.symbolic.hoisting import hoist
from kinetica.symbolic.system import OutputSystem


class OutputFunctions:
    """The parts of the outputs that depend on the inputs alone, and the rest at one time."""

    def __init__(self, system: OutputSystem, native: bool) -> None:
        self._system, self._evaluate = system, KernelEvaluator(native)
        self._formulas, residuals = hoist([system.formulas, system.residuals or ScatterSum(0, [])])
        self._constants = self._evaluate.needed([self._formulas, residuals], Stage.INPUT)
        self._algebraic = system.residuals and AlgebraicSolver(
            residuals, system.algebraic, self._evaluate
        )
        self.facts = {"constants": [part.size for part in self._constants]}

    def constants(self, inputs: Array) -> list[Array]:
        return [self._evaluate(part, {self._system.inputs: inputs}) for part in self._constants]

    def outputs(self, constants: tuple[Array, ...], t: Array, y: Array) -> Array:
        system = self._system
        known: dict[Vector, Array] = dict(zip(self._constants, constants, strict=True))
        known |= {system.time: t[None], system.state: y}
        if self._algebraic:
            fixed = {vector: jax.lax.stop_gradient(value) for vector, value in known.items()}
            z = self._algebraic.solve(
                fixed, jnp.full(system.algebraic.size, system.algebraic_guess)
            )
            known[system.algebraic] = self._algebraic.differentiable(known, z, order=1)
        # A failed row is NaN throughout, even where a formula does not read the state.
        return self._evaluate(self._formulas, known) + jnp.where(jnp.isnan(y[0]), jnp.nan, 0.0)
