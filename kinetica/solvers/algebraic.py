"""The algebraic variables of a DAE, such as the ln [H+] that balances each liquid's charge.

They solve g(z; x) = 0, where x is all else that g reads and each g_i increases with z_i. The
iteration is Newton's on the diagonal of the Jacobian, with a limit L_i on each step:

    z_i <- z_i + clip(-g_i / (dg_i/dz_i), -L_i, L_i).

L_i starts at 5. When a step reverses direction, the last one has bracketed the root, and L_i
becomes half of that one, but at least 0.25. The iteration ends when no step exceeds 1e-9.

Derivatives are implicit, dz/dx = -G^-1 dg/dx with the full Jacobian G = dg/dz. They are had by
differentiating chord steps from the solution, in which G is held fixed:

    z <- z - G^-1 g(z; x).

Such a step leaves the value alone, and makes one more order of derivatives exact.

References
----------
Kelley (1995), Iterative Methods for Linear and Nonlinear Equations, chapter 5 (Newton's method
and the chord method).
Griewank and Walther (2008), Evaluating Derivatives, 2nd edition, chapter 15 (implicit and
iterative differentiation).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator, Known
from kinetica.solvers.linear import LinearSolver
from kinetica.symbolic.graph import Node, Positions, ScatterSum, Vector, index_values
from kinetica.symbolic.jacobian import SparseJacobian, jacobian

_MAX_ITERATIONS = 300
_FIRST_STEP_LIMIT, _MIN_STEP_LIMIT = 5.0, 0.25
_STEP_TOLERANCE = 1e-9
_RESIDUAL_ROUNDING = 4e-15  # a smaller residual counts as zero


class _NewtonState(NamedTuple):
    iterations: Array
    z: Array
    step: Array  # the last one taken
    step_limit: Array
    step_norm: Array


class AlgebraicSolver:
    """Solves `residuals` = 0 for the `unknowns`, of which there may be none."""

    def __init__(self, residuals: ScatterSum, unknowns: Vector, evaluate: KernelEvaluator) -> None:
        self._residuals, self._unknowns, self._evaluate = residuals, unknowns, evaluate
        if not unknowns.size:
            return
        self._jacobian = jacobian([residuals], [unknowns], share=False)
        size = self._jacobian.size
        cells = np.zeros(size, int)
        self._linear_solver = LinearSolver(self._jacobian, cells, size, evaluate.native)
        self._residuals_and_slopes = _with_diagonal(residuals, self._jacobian)

    def solve(self, known: Known, guess: Array) -> Array:
        """Return the solution, which is NaN where the iteration does not converge."""
        size = self._unknowns.size
        if not size:
            return guess

        def is_running(state: _NewtonState) -> Array:
            return (state.iterations < _MAX_ITERATIONS) & (state.step_norm > _STEP_TOLERANCE)

        def iterate(state: _NewtonState) -> _NewtonState:
            values = self._evaluate(self._residuals_and_slopes, {**known, self._unknowns: state.z})
            residual, slope = values[:size], values[size:]
            is_solved = jnp.abs(residual) <= _RESIDUAL_ROUNDING
            step = jnp.where(is_solved, 0.0, -residual / jnp.maximum(slope, 1e-30))
            half_bracket = jnp.maximum(jnp.abs(state.step) / 2, _MIN_STEP_LIMIT)
            limit = jnp.where(step * state.step < 0, half_bracket, state.step_limit)
            step = jnp.clip(step, -limit, limit)
            norm = jnp.max(jnp.abs(step))
            return _NewtonState(state.iterations + 1, state.z + step, step, limit, norm)

        start = _NewtonState(
            iterations=jnp.array(0),
            z=guess,
            step=jnp.zeros(size),
            step_limit=jnp.full(size, _FIRST_STEP_LIMIT),
            step_norm=jnp.array(jnp.inf),
        )
        end = jax.lax.while_loop(is_running, iterate, start)
        return jnp.where(jnp.abs(end.step) <= _STEP_TOLERANCE, end.z, jnp.nan)

    def differentiable(self, known: Known, z: Array, order: int) -> Array:
        """Return the solution `z` as a function of `known`, with `order` exact derivatives."""
        if not self._unknowns.size or not order:
            return z
        fixed = {vector: jax.lax.stop_gradient(value) for vector, value in known.items()}
        solve = self._solver_for(
            self._evaluate(self._jacobian.values, {**fixed, self._unknowns: z})
        )
        for _ in range(order):
            residual = self._evaluate(self._residuals, {**known, self._unknowns: z})
            z = z + solve(residual)
        return z

    def _solver_for(self, entries: Array) -> Callable[[Array], Array]:
        """Return the function from b to -G^-1 b. With one liquid in each cell, G is diagonal."""
        matrix = self._jacobian
        if len(entries) == matrix.size and (matrix.rows == matrix.columns).all():
            return partial(jnp.multiply, -1 / entries)
        zeros = jnp.zeros(matrix.size)
        return partial(
            self._linear_solver.solve, self._linear_solver.factor(zeros, entries, zeros + 1)
        )


def _with_diagonal(residuals: ScatterSum, matrix: SparseJacobian) -> ScatterSum:
    """Return the residuals followed by their Jacobian's diagonal, so that one kernel gives both."""
    terms: list[tuple[Node, Positions]] = list(residuals.terms)
    for node, index in matrix.values.terms:
        entries = index_values(index)
        if np.all(matrix.rows[entries] == matrix.columns[entries]):
            terms.append((node, matrix.size + matrix.rows[entries]))
    return ScatterSum(2 * matrix.size, terms)
