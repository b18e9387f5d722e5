"""Solves (diag(d) - J) x = b: directly, or by BiCGStab where the factors would be too full."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.linear_map import linear_map
from kinetica.codegen.sparse_lu import LUFactorization, LUSolve
from kinetica.codegen.sparse_product import SparseProduct
from kinetica.symbolic.jacobian import Jacobian
from kinetica.symbolic.ordering import plan_elimination


class Accuracy(NamedTuple):
    """Of an iterative solve."""

    tolerance: float = 1e-10
    most_iterations: int = 3000


_FULL = Accuracy()


class Factored(NamedTuple):
    factors: Array
    diagonal: Array
    entries: Array
    scale: Array  # the typical size of each unknown


class LinearSolver:
    """Only the first `size` unknowns are asked for; the other rows have zero on the right."""

    def __init__(
        self,
        matrix: Jacobian,
        cells: np.ndarray,
        size: int,
        native: bool,
        is_hot: bool = False,
        accuracy: Accuracy = _FULL,
    ) -> None:
        pattern = plan_elimination(matrix.rows, matrix.columns, _with_shared(cells, matrix))
        self._size, self._spare = size, matrix.size - size
        self._native, self._accuracy, self._is_direct = native, accuracy, pattern.is_complete
        self._factor = LUFactorization(pattern, is_hot)
        self._solve = LUSolve(self._factor, size if self._is_direct else matrix.size)
        self._product = partial(SparseProduct, matrix.rows, matrix.columns, matrix.size)

    def factor(self, diagonal: Array, entries: Array, scale: Array) -> Factored:
        diagonal = self._padded(diagonal)
        (factors,) = self._factor(diagonal, entries, native=self._native)
        return Factored(factors, diagonal, entries, scale)

    def solve(self, system: Factored, rhs: Array, negligible: float = 0.0) -> Array:
        """Linear in `rhs`, and transposable, unless a share of the `scale` is `negligible`."""
        if self._is_direct:
            return self._solve(system.factors, rhs, native=self._native)[0]
        iterate = [partial(self._iterate, negligible, transpose) for transpose in (False, True)]
        return linear_map(iterate[0], iterate[1], system, rhs, like=rhs)

    def _padded(self, vector: Array) -> Array:
        return jnp.concatenate([vector, jnp.zeros(self._spare)]) if self._spare else vector

    def _iterate(self, negligible: float, transpose: bool, system: Factored, rhs: Array) -> Array:
        solve = self._solve.transposed((False, True)) if transpose else self._solve
        product = self._product(transpose)

        def precondition(x: Array) -> Array:
            return solve(system.factors, x, native=self._native)[0]

        def operator(x: Array) -> Array:
            (coupling,) = product(system.entries, x, native=self._native)
            return precondition(system.diagonal * x - coupling)

        weights = self._padded(system.scale**2 if transpose else system.scale**-2)
        start = precondition(self._padded(rhs))
        return _bicgstab(operator, start, weights, self._accuracy, negligible**2 * self._size)[
            : self._size
        ]


def _with_shared(cells: np.ndarray, matrix: Jacobian) -> np.ndarray:
    """A shared quantity belongs to the last cell that it reads."""
    result = np.r_[cells, np.zeros(matrix.size - len(cells), int)]
    is_shared = matrix.rows >= len(cells)
    np.maximum.at(result, matrix.rows[is_shared], result[matrix.columns[is_shared]])
    return result


def _bicgstab(
    operator: Callable[[Array], Array], b: Array, weights: Array, accuracy: Accuracy, least: float
) -> Array:
    """Van der Vorst's (1992) iteration; NaN if it does not converge, which rejects the step."""

    def dot(u: Array, v: Array) -> Array:
        return jnp.sum(weights * u * v)

    def ratio(above: Array, below: Array) -> Array:
        return jnp.where(below == 0, 0.0, above / below)

    enough = jnp.maximum(accuracy.tolerance**2 * dot(b, b), least)

    def goes_on(state: tuple) -> Array:
        count, _, residual, *_ = state
        return (dot(residual, residual) > enough) & (count < accuracy.most_iterations)

    def improve(state: tuple) -> tuple:
        count, x, residual, direction, rho = state
        v = operator(direction)
        alpha = ratio(rho, dot(shadow, v))
        s = residual - alpha * v
        t = operator(s)
        omega = ratio(dot(t, s), dot(t, t))
        x, residual = x + alpha * direction + omega * s, s - omega * t
        new_rho = dot(shadow, residual)
        beta = ratio(new_rho * alpha, rho * omega)
        return count + 1, x, residual, residual + beta * (direction - omega * v), new_rho

    shadow = b - operator(b)  # the preconditioned right-hand side is a good first guess
    start = 0, b, shadow, shadow, dot(shadow, shadow)
    _, x, residual, *_ = jax.lax.while_loop(goes_on, improve, start)
    # The operator is nearly the identity, so the residual is one more correction for free.
    return jnp.where(dot(residual, residual) <= enough, x + residual, jnp.nan)
