"""Preconditioners M for A = diag(d) - J, each with the product J x in the storage that suits it.

In a column, M is a block factorisation by fields (codegen/block_lu.py). Quadratures lie outside
its blocks. No equation reads them, so with Q for their rows of J,

    M = | M_blocks   0 |
        |    -Q      d |.

On any other grid, M is an incomplete LU factorisation that keeps fill only within cells.

Reference: Saad (2003), Iterative Methods for Sparse Linear Systems, 2nd edition, chapter 10.
"""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.block_lu import BlockFactorization, BlockProduct, BlockSolve
from kinetica.codegen.sparse_lu import LUFactorization, LUSolve
from kinetica.codegen.sparse_product import SparseProduct
from kinetica.symbolic.block_pattern import BlockPattern, plan_blocks
from kinetica.symbolic.ordering import plan_incomplete_elimination


class Preconditioner(Protocol):
    """An approximate factorisation of diag(d) - J."""

    def factor(self, diagonal: Array, entries: Array) -> Any:
        """Return all that `solve` and `product` need, as a pytree."""

    def solve(self, factors: Any, b: Array, transpose: bool) -> Array:
        """Return M⁻¹ b or M⁻ᵀ b."""

    def product(self, factors: Any, x: Array, transpose: bool) -> Array:
        """Return J x or Jᵀ x."""


def choose_preconditioner(
    rows: np.ndarray, columns: np.ndarray, cells: np.ndarray, species: np.ndarray, native: bool
) -> Preconditioner:
    """Return the preconditioner for a matrix with entries at `rows`, `columns`, sorted by row."""
    if pattern := plan_blocks(rows, columns, cells, species):
        return BlockPreconditioner(pattern, rows, columns, native)
    return IncompleteLU(rows, columns, cells, native)


class IncompleteLU:
    """The incomplete LU factorisation, whose factors are the pair (L and U, entries of J)."""

    def __init__(
        self, rows: np.ndarray, columns: np.ndarray, cells: np.ndarray, native: bool
    ) -> None:
        size, self._native = len(cells), native
        self._factor = LUFactorization(plan_incomplete_elimination(rows, columns, cells), False)
        self._solves = [LUSolve(self._factor, size, transpose) for transpose in (False, True)]
        self._products = [
            SparseProduct(rows, columns, size, transpose) for transpose in (False, True)
        ]

    def factor(self, diagonal: Array, entries: Array) -> tuple[Array, Array]:
        return self._factor(diagonal, entries, native=self._native)[0], entries

    def solve(self, factors: tuple[Array, Array], b: Array, transpose: bool) -> Array:
        return self._solves[transpose](factors[0], b, native=self._native)[0]

    def product(self, factors: tuple[Array, Array], x: Array, transpose: bool) -> Array:
        return self._products[transpose](factors[1], x, native=self._native)[0]


class _BlockFactors(NamedTuple):
    blocks: Array
    bands: Array  # of J
    quadrature_entries: Array  # Q
    quadrature_inverses: Array  # 1 / d, and zero on all other rows


class BlockPreconditioner:
    """The block factorisation by fields."""

    def __init__(
        self, pattern: BlockPattern, rows: np.ndarray, columns: np.ndarray, native: bool
    ) -> None:
        self._native, self._is_quadrature = native, pattern.places < 0
        self._factor = BlockFactorization(pattern, len(rows))
        self._solves = [BlockSolve(self._factor, transpose) for transpose in (False, True)]
        self._products = [BlockProduct(self._factor, transpose) for transpose in (False, True)]
        outside = np.flatnonzero(self._is_quadrature[rows])
        self._outside = slice(outside[0], outside[-1] + 1) if len(outside) else slice(0, 0)
        rows, columns = rows[self._outside], columns[self._outside]
        self._integrands = [
            SparseProduct(rows, columns, len(pattern.places), transpose)
            for transpose in (False, True)
        ]

    def factor(self, diagonal: Array, entries: Array) -> _BlockFactors:
        blocks, bands = self._factor(diagonal, entries, native=self._native)
        inverses = jnp.where(self._is_quadrature, 1 / diagonal, 0.0)
        return _BlockFactors(blocks, bands, entries[self._outside], inverses)

    def solve(self, factors: _BlockFactors, b: Array, transpose: bool) -> Array:
        def solve_blocks(b: Array) -> Array:
            return self._solves[transpose](factors.blocks, b, native=self._native)[0]

        if not self._is_quadrature.any():
            return solve_blocks(b)
        if transpose:
            x = factors.quadrature_inverses * b
            return x + solve_blocks(self._add_integrands(b, factors, x, transpose))
        x = solve_blocks(b)
        return x + factors.quadrature_inverses * self._add_integrands(b, factors, x, transpose)

    def product(self, factors: _BlockFactors, x: Array, transpose: bool) -> Array:
        (inside,) = self._products[transpose](factors.bands, x, native=self._native)
        return self._add_integrands(inside, factors, x, transpose)

    def _add_integrands(self, b: Array, factors: _BlockFactors, x: Array, transpose: bool) -> Array:
        """Return b + Q x, or b + Qᵀ x."""
        entries = factors.quadrature_entries
        if not entries.size:
            return b
        return b + self._integrands[transpose](entries, x, native=self._native)[0]
