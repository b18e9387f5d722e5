"""Linear solves that stay accurate when a step outlasts the fastest process by many decades.

If A and B exchange at 1e8 /s, and B is lost at 1e-7 /s, the diagonal of J cannot hold that loss,
and the factors of I / (gamma h) - J are wrong in just the slow directions. The product J x is
right if it is formed term by term (exact_sums.py). So the solution is refined:

    x <- x + LU^-1 (b - x / (gamma h) + J x).

Each sweep multiplies the error by a factor rho, which one trial solve measures after each
factorisation. It decides the number of sweeps, which is usually none. If rho exceeds 0.2, the
matrix is too ill-conditioned, and the solution is NaN, so that the step is rejected.

Reference: Higham (2002), Accuracy and Stability of Numerical Algorithms, 2nd edition, chapter 12.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.evaluator import Known
from kinetica.codegen.linear_map import linear_map
from kinetica.solvers.exact_sums import ExactSums
from kinetica.solvers.linear import FactoredMatrix
from kinetica.solvers.right_hand_side import RightHandSide
from kinetica.solvers.rows import row
from kinetica.solvers.settings import SolverSettings
from kinetica.symbolic.graph import Vector
from kinetica.symbolic.system import System

_ACCURATE_AS_IT_IS, _ACCURACY, _WORST_CONTRACTION = 1e-9, 1e-13, 0.2
_TRIALS, _TINY_CHANGE, _MARGIN = 3, 1e-13, 10.0


class Refinement(NamedTuple):
    """Where J was taken, and how well its factors solve."""

    known: list[Array]
    y: Array
    z: Array
    contraction: Array  # rho


class RefinedRightHandSide(RightHandSide):
    """A right-hand side whose tendency is summed exactly, and whose linear solves are refined."""

    def __init__(self, system: System, settings: SolverSettings) -> None:
        super().__init__(system, settings)
        self._sums = ExactSums(self.formulas.tendency, self.evaluate)
        self._known_vectors: list[Vector] = []

    def tendency(self, known: Known, y: Array, z: Array, order: int = 0) -> Array:
        return self._sums(self.evaluate_at(self._sums.terms, known, y, z, order))

    def drift(self, matrix: FactoredMatrix, function: Callable[[Array], Array], x: Array) -> Array:
        """Return how far rounding could move x in an Euler step of dx/dt = function(x).

        The function's Jacobian must be J. Its rounding is found by trial, as the part of its
        response to a tiny change of x that J does not explain.
        """
        trials = np.random.default_rng(2).uniform(-_TINY_CHANGE, _TINY_CHANGE, (_TRIALS, len(x)))
        value = function(x)

        def try_next(state: tuple[Array, Array]) -> tuple[Array, Array]:
            number, largest = state
            moved = x + x * row(jnp.asarray(trials), number)
            noise = function(moved) - value - self._jacobian_times(matrix, moved - x)
            return number + 1, jnp.maximum(largest, jnp.abs(self.solve(matrix, noise)))

        start = jnp.array(0), jnp.zeros_like(x)
        return _MARGIN * jax.lax.while_loop(lambda state: state[0] < _TRIALS, try_next, start)[1]

    def factor(
        self, known: Known, y: Array, z: Array, shift: Array, scale: Array
    ) -> FactoredMatrix:
        self._known_vectors = list(known)
        point = Refinement(list(known.values()), y, z, jnp.zeros(()))
        matrix = super().factor(known, y, z, shift, scale)._replace(refinement=point)
        trial = scale * np.random.default_rng(0).uniform(0.5, 1, len(y))
        x = self.linear_solver.solve(matrix, shift * trial)
        correction = self.linear_solver.solve(matrix, shift * trial - self._product(matrix, x))
        contraction = jnp.max(jnp.abs(correction) / (jnp.abs(x) + 1e-300))
        return matrix._replace(refinement=point._replace(contraction=contraction))

    def solve(self, matrix: FactoredMatrix, b: Array) -> Array:
        return self.solve_linearly(matrix, b)

    def solve_linearly(self, matrix: FactoredMatrix, b: Array) -> Array:
        forward = partial(self._refined, lambda function, like: function)
        return linear_map(forward, partial(self._refined, _transposed), matrix, b, like=b)

    def _product(self, matrix: FactoredMatrix, x: Array) -> Array:
        """Return (I / (gamma h) - J) x."""
        return matrix.diagonal[0] * x - self._jacobian_times(matrix, x)

    def _jacobian_times(self, matrix: FactoredMatrix, x: Array) -> Array:
        values, y, z, _ = matrix.refinement
        known = dict(zip(self._known_vectors, values, strict=True))
        return jax.jvp(lambda y: self.tendency(known, y, z, order=1), (y,), (x,))[1]

    def _refined(self, oriented: Callable, matrix: FactoredMatrix, b: Array) -> Array:
        solve = oriented(partial(self.linear_solver.solve, matrix), b)
        product, rho = oriented(partial(self._product, matrix), b), matrix.refinement.contraction
        can_converge = rho <= _WORST_CONTRACTION
        error = jnp.where(can_converge & (rho > _ACCURATE_AS_IT_IS), rho, 0.0)

        def sweep(state: tuple[Array, Array]) -> tuple[Array, Array]:
            x, error = state
            return x + solve(b - product(x)), error * rho

        x, _ = jax.lax.while_loop(lambda state: state[1] > _ACCURACY, sweep, (solve(b), error))
        return jnp.where(can_converge, x, jnp.nan)


def _transposed(function: Callable[[Array], Array], like: Array) -> Callable[[Array], Array]:
    return lambda x: jax.linear_transpose(function, like)(x)[0]
