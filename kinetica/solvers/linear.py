"""The sparse linear solver for (diag(d) - J) x = b.

J is a `SparseJacobian`. Its first unknowns are the states y, and the others, u, are algebraic
variables and shared quantities, with constraints g(y, u) = 0. On their rows d and b are zero:

    | D - df/dy   -df/du | | x |   | b |
    |    -dg/dy   -dg/du | | w | = | 0 |.

Eliminating w shows that x solves (D - (df/dy - df/du (dg/du)^-1 dg/dy)) x = b, whose matrix holds
the Jacobian of f(y, u(y)). That Jacobian, which may be dense, is never formed.

The matrix A is factored as LU on a fixed pattern, without pivoting, cell after cell
(symbolic/ordering.py) or by nested dissection (symbolic/dissection.py). Where the complete factors
would cost too much, incomplete ones M (preconditioners.py) precondition BiCGStab on the left. It
iterates on M^-1 A x = M^-1 b until the residual r satisfies

    |r| <= rtol |M^-1 b|,    |v|^2 = sum_i (v_i / scale_i)^2.

The transposed system, which reverse mode solves, has sum_i (v_i scale_i)^2 as its norm.

References
----------
van der Vorst (1992), Bi-CGSTAB: a fast and smoothly converging variant of Bi-CG for the solution
of nonsymmetric linear systems, SIAM Journal on Scientific and Statistical Computing 13, 631-644.
Saad (2003), Iterative Methods for Sparse Linear Systems, 2nd edition, sections 7.4 and 10.3.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.linear_map import linear_map
from kinetica.codegen.sparse_lu import LUFactorization, LUSolve
from kinetica.solvers.preconditioners import choose_preconditioner
from kinetica.symbolic.dissection import plan_dissection
from kinetica.symbolic.jacobian import SparseJacobian
from kinetica.symbolic.ordering import LUPattern, plan_elimination

# Beyond this many multiply-adds a row, iterating is cheaper than elimination cell after cell.
_DIRECT_WORK_PER_ROW = 10_000
_NARROW_BAND = 8  # If no link spans more cells than this, dissection cannot do better.
_GREATEST_FACTORS = 2e7  # entries
_SOLVES_PER_STEP = 7
_DENSE_SPEED = 5  # of the multiply-adds of a factorisation by dissection, over those of a solve
_ITERATION_COST = 5  # in multiply-adds for each entry of the matrix


class KrylovTolerances(NamedTuple):
    """Stopping tolerances for BiCGStab."""

    rtol: float = 1e-10
    max_iterations: int = 3000
    expected_iterations: float = 6  # in a solve; a complete factorisation is weighed against these


class FactoredMatrix(NamedTuple):
    """The matrix diag(d) - J with its LU factors."""

    factors: Any
    diagonal: Array  # d
    entries: Array  # of J
    scale: Array  # the typical size of each state
    refinement: Any = None  # see refinement.py


class LinearSolver:
    """Factors and solves systems that share the pattern of `matrix`, for the first `size` unknowns.

    `cells` gives the cell of each state and algebraic variable, and `species` is as in `System`.
    `is_hot` says that the solver runs often enough to be worth unrolling. `pattern` is that of the
    complete factors, or None if the solves are iterative.
    """

    def __init__(
        self,
        matrix: SparseJacobian,
        cells: np.ndarray,
        size: int,
        native: bool,
        is_hot: bool = False,
        tolerances: KrylovTolerances | None = None,
        species: np.ndarray | None = None,
    ) -> None:
        self._size, self._constraint_count = size, matrix.size - size
        self._native, self._tolerances = native, tolerances or KrylovTolerances()
        rows, columns, cells = matrix.rows, matrix.columns, _cells_of_rows(cells, matrix)
        # The array back end has an index for every multiply-add, so it cannot afford dissection.
        iterations = self._tolerances.expected_iterations if native else 0
        self.pattern = _plan_complete_factors(rows, columns, cells, iterations)
        if self.pattern:
            self._factor = LUFactorization(self.pattern, is_hot)
            self._solve = LUSolve(self._factor, size)
        else:
            species = np.zeros(0, int) if species is None else species
            self._preconditioner = choose_preconditioner(rows, columns, cells, species, native)

    def factor(self, diagonal: Array, entries: Array, scale: Array) -> FactoredMatrix:
        """Factor diag(`diagonal`) - J, where J has these `entries`."""
        diagonal = self._padded(diagonal)
        if self.pattern:
            (factors,) = self._factor(diagonal, entries, native=self._native)
        else:
            factors = self._preconditioner.factor(diagonal, entries)
        return FactoredMatrix(factors, diagonal, entries, scale)

    def solve(self, matrix: FactoredMatrix, b: Array, negligible: float = 0.0) -> Array:
        """Return x, or NaN if an iterative solve does not converge.

        An iterative solve also stops once the root mean square of residual / scale is below
        `negligible`. If that is zero, x is linear in `b`, and JAX can transpose the solve.
        """
        if self.pattern:
            return self._solve(matrix.factors, b, native=self._native)[0]
        forward = partial(self._solve_iteratively, negligible=negligible, transpose=False)
        backward = partial(self._solve_iteratively, negligible=negligible, transpose=True)
        return linear_map(forward, backward, matrix, b, like=b)

    def _padded(self, vector: Array) -> Array:
        if not self._constraint_count:
            return vector
        return jnp.concatenate([vector, jnp.zeros(self._constraint_count)])

    def _solve_iteratively(
        self, matrix: FactoredMatrix, b: Array, negligible: float, transpose: bool
    ) -> Array:
        def precondition(x: Array) -> Array:
            return self._preconditioner.solve(matrix.factors, x, transpose)

        def operator(x: Array) -> Array:
            jacobian_times_x = self._preconditioner.product(matrix.factors, x, transpose)
            return precondition(matrix.diagonal * x - jacobian_times_x)

        weights = self._padded(matrix.scale**2 if transpose else matrix.scale**-2)
        squared_atol = negligible**2 * self._size
        b = precondition(self._padded(b))
        return bicgstab(operator, b, weights, self._tolerances, squared_atol)[: self._size]


def _plan_complete_factors(
    rows: np.ndarray, columns: np.ndarray, cells: np.ndarray, iterations: float
) -> LUPattern | None:
    """Return the cheaper complete factorisation, or None if solves of `iterations` cost less."""
    if not cells.max(initial=0):
        return plan_elimination(rows, columns, cells, np.inf)
    iterative_cost = _SOLVES_PER_STEP * iterations * _ITERATION_COST * len(rows)

    def is_affordable(work: float, entries: float) -> bool:
        cost = work / _DENSE_SPEED + _SOLVES_PER_STEP * entries
        return cost < iterative_cost and entries < _GREATEST_FACTORS

    spans = np.abs(cells[rows] - cells[columns])[cells[rows] >= 0]
    is_wide = iterations > 0 and spans.max(initial=0) > _NARROW_BAND
    dissected = plan_dissection(rows, columns, cells, is_affordable) if is_wide else None
    work_per_row = min(dissected.work / len(cells) if dissected else np.inf, _DIRECT_WORK_PER_ROW)
    return plan_elimination(rows, columns, cells, work_per_row) or dissected


def _cells_of_rows(cells: np.ndarray, matrix: SparseJacobian) -> np.ndarray:
    """Extend `cells` to the shared quantities, each of which joins the last cell that it reads."""
    result = np.r_[cells, np.zeros(matrix.size - len(cells), int)]
    is_shared = matrix.rows >= len(cells)
    np.maximum.at(result, matrix.rows[is_shared], result[matrix.columns[is_shared]])
    return result


class _BiCGStabState(NamedTuple):
    """The variables of the iteration, under van der Vorst's names."""

    iterations: Array
    x: Array
    r: Array  # the residual
    p: Array  # the search direction
    rho: Array


def bicgstab(
    operator: Callable[[Array], Array],
    b: Array,
    weights: Array,
    tolerances: KrylovTolerances,
    squared_atol: float = 0.0,
) -> Array:
    """Solve operator(x) = b for an operator near the identity; NaN if it does not converge.

    The inner product is sum(weights * u * v).
    """

    def dot(u: Array, v: Array) -> Array:
        return jnp.sum(weights * u * v)

    def safe_divide(numerator: Array, denominator: Array) -> Array:
        return jnp.where(denominator == 0, 0.0, numerator / denominator)

    squared_tolerance = jnp.maximum(tolerances.rtol**2 * dot(b, b), squared_atol)
    r0 = b - operator(b)  # the first guess is b

    def is_running(state: _BiCGStabState) -> Array:
        is_large = dot(state.r, state.r) > squared_tolerance
        return is_large & (state.iterations < tolerances.max_iterations)

    def iterate(state: _BiCGStabState) -> _BiCGStabState:
        v = operator(state.p)
        alpha = safe_divide(state.rho, dot(r0, v))
        s = state.r - alpha * v
        t = operator(s)
        omega = safe_divide(dot(t, s), dot(t, t))
        x = state.x + alpha * state.p + omega * s
        r = s - omega * t
        rho = dot(r0, r)
        beta = safe_divide(rho * alpha, state.rho * omega)
        return _BiCGStabState(state.iterations + 1, x, r, r + beta * (state.p - omega * v), rho)

    start = _BiCGStabState(jnp.array(0), x=b, r=r0, p=r0, rho=dot(r0, r0))
    end = jax.lax.while_loop(is_running, iterate, start)
    # The operator is near the identity, so the residual is one more correction at no cost.
    return jnp.where(dot(end.r, end.r) <= squared_tolerance, end.x + end.r, jnp.nan)
