"""The algebraic unknowns of a system, such as the ln [H+] that balances each liquid's charge."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator, Known
from kinetica.solvers.linear import LinearSolver
from kinetica.symbolic.graph import HashableArray, ScatterSum, Vector
from kinetica.symbolic.jacobian import jacobian

_MAX_ITERATIONS = 300
_FIRST_REACH, _LEAST_REACH = 5.0, 0.25
_SMALL_STEP, _ROUNDING = 1e-9, 4e-15


class Roots:
    def __init__(self, residuals: ScatterSum, unknowns: Vector, evaluate: KernelEvaluator) -> None:
        self._residuals, self._unknowns, self._evaluate = residuals, unknowns, evaluate
        if not unknowns.size:
            return
        self._matrix = matrix = jacobian([residuals], [unknowns], share=False)
        self._linear = LinearSolver(
            matrix, np.zeros(matrix.size, int), matrix.size, evaluate.native
        )
        # Each residual and its slope by its own root, from one kernel.
        slopes = [
            (node, matrix.size + matrix.rows[entries])
            for node, index in matrix.values.terms
            for entries in [index.values if isinstance(index, HashableArray) else index]
            if np.all(matrix.rows[entries] == matrix.columns[entries])
        ]
        self._with_slopes = ScatterSum(2 * matrix.size, [*residuals.terms, *slopes])

    def find(self, known: Known, guess: Array) -> Array:
        """Newton's iteration, safeguarded: once a residual has changed sign, the next step
        stays inside the half of the bracket that the last one made. NaN if it fails."""
        size = self._unknowns.size
        if not size:
            return guess

        def improve(state: tuple) -> tuple:
            count, roots, last, reach, _ = state
            both = self._evaluate(self._with_slopes, {**known, self._unknowns: roots})
            residual, slope = both[:size], both[size:]
            step = jnp.where(
                jnp.abs(residual) <= _ROUNDING, 0.0, -residual / jnp.maximum(slope, 1e-30)
            )
            halved = jnp.maximum(jnp.abs(last) / 2, _LEAST_REACH)
            reach = jnp.where(step * last < 0, halved, reach)
            step = jnp.clip(step, -reach, reach)
            return count + 1, roots + step, step, reach, jnp.max(jnp.abs(step))

        def goes_on(state: tuple) -> Array:
            return (state[0] < _MAX_ITERATIONS) & (state[-1] > _SMALL_STEP)

        start = 0, guess, jnp.zeros(size), jnp.full(size, _FIRST_REACH), jnp.inf
        _, roots, step, *_ = jax.lax.while_loop(goes_on, improve, start)
        return jnp.where(jnp.abs(step) <= _SMALL_STEP, roots, jnp.nan)

    def differentiable(self, known: Known, roots: Array, order: int) -> Array:
        """The same roots, as a function of `known` whose first `order` derivatives are exact.

        From a true root, each Newton step with the matrix held fixed gains one order.
        """
        if not self._unknowns.size or not order:
            return roots
        still = {vector: jax.lax.stop_gradient(value) for vector, value in known.items()}
        entries = self._evaluate(self._matrix.values, {**still, self._unknowns: roots})
        system = self._linear.factor(jnp.zeros_like(roots), entries, jnp.ones_like(roots))
        for _ in range(order):
            residual = self._evaluate(self._residuals, {**known, self._unknowns: roots})
            roots = roots + self._linear.solve(system, residual)
        return roots
