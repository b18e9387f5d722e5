"""Block incomplete LU factors of a column's matrix, with a block for each pair of fields.

The blocks of A = diag(d) - J are banded (symbolic/block_pattern.py). The preconditioner is

    M = (P + L) P⁻¹ (P + U),

where L and U are strictly triangular in the fields, and each block P_k of P is tridiagonal: it
holds the transport and the loss of field k. Eliminating that field would fill the blocks by
A_ik P_k⁻¹ A_kj, so a diagonal matrix G_k stands for the inverse:

    A_ij ← A_ij - A_ik G_k A_kj,     1 / G_k = max(P_k 1, P_kᵀ 1, 1 / (P_k⁻¹ 1)).

Each of the three vectors estimates the rate of loss without transport, which is what a smooth
profile feels. The largest is taken, so that the updates do not exhaust later pivots.

An update with i = j is matter that leaves i for k and returns, and may have moved meanwhile. For
those a tridiagonal T_k takes the place of G_k. Its bands are the sums of P_k⁻¹'s rows before, on
and after the diagonal, scaled to add up to G_k. Where A_ik or A_kj holds transport itself, it
magnifies rough profiles, so 1 / diag(P_k) is taken instead, which is what those feel.

M equals A if there is no transport, or if the order of the fields makes the chemistry triangular.

M x = b is solved by two sweeps over the fields, and Mᵀ x = b by the same with transposed blocks:

    z_i = P_i⁻¹ (b_i - Σ_{j<i} L_ij z_j),     x_i = z_i - P_i⁻¹ Σ_{j>i} U_ij x_j.

The bands keep the sign of J. Those of P_k hold α, 1 / u and β of P_k = (I - α) u (I - β).

Reference: P. Concus, G. H. Golub and G. Meurant, Block preconditioning for the conjugate gradient
method, SIAM J. Sci. Stat. Comput. 6, 220-252 (1985).
"""

from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen import block_tables
from kinetica.codegen.block_tables import INVERSE_BANDS, MARGIN, Terms, positions, stored_size
from kinetica.codegen.llvm import block_loops
from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.routine import Routine
from kinetica.symbolic.block_pattern import BlockPattern


class BlockFactorization(Routine):
    """A routine from d and the entries of J to the factors of M and the bands of J."""

    uses_lanes = True

    def __init__(self, pattern: BlockPattern, entry_count: int) -> None:
        self.pattern = pattern
        self.input_sizes = (len(pattern.places), entry_count)
        self.output_sizes = tuple(
            stored_size(pattern, len(bands.rows)) for bands in (pattern.factors, pattern.matrix)
        )

    def on_arrays(self, *args: Array) -> list[Array]:
        pattern, (diagonal, entries) = self.pattern, args
        width, (starts, updates) = pattern.width, _on_device(block_tables.update_terms(pattern))
        shifts, pivots = _to_fields(pattern, diagonal, 1.0), positions(pattern, pattern.diagonal)
        read = partial(_read, width)
        matrix = jnp.where(pattern.entries >= 0, entries[pattern.entries], 0.0)
        given = jnp.zeros((len(pattern.factors.rows), width)).at[pattern.slots].add(matrix)

        def eliminate(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            values, inverses = state

            def update(term: Array, values: Array) -> Array:
                target, left, pivot, right = updates[term]
                change = read(values, left) * read(inverses, pivot) * read(values, right)
                return _write(values, target, read(values, target) + change)

            values = jax.lax.fori_loop(starts[i], starts[i + 1], update, values)
            first, field = jnp.asarray(pivots)[i] - width, MARGIN + i * width
            below, middle, above = _read(3 * width, values, first).reshape(3, width)
            block, inverse = _factor_block(below, read(shifts, field) - middle, above)
            place = MARGIN + i * INVERSE_BANDS * width
            return _write(values, first, block), _write(inverses, place, inverse)

        start = (
            jnp.pad(given.ravel(), MARGIN),
            jnp.zeros(stored_size(pattern, INVERSE_BANDS * pattern.field_count)),
        )
        factors, _ = jax.lax.fori_loop(0, pattern.field_count, eliminate, start)
        return [factors, jnp.pad(matrix.ravel(), MARGIN)]

    def emit(self, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        block_loops.emit_factorization(self.pattern, code, *inputs, *outputs)


class BlockSolve(Routine):
    """A routine from the factors and b to M⁻¹ b or M⁻ᵀ b, which is zero outside the cells."""

    uses_lanes = True

    def __init__(self, factor: BlockFactorization, transpose: bool) -> None:
        self._pattern, self._transpose = factor.pattern, transpose
        self.input_sizes = (factor.output_sizes[0], factor.input_sizes[0])
        self.output_sizes = factor.input_sizes[:1]

    def on_arrays(self, *args: Array) -> list[Array]:
        pattern, (factors, b) = self._pattern, args
        width, count = pattern.width, pattern.field_count
        earlier, later = map(_on_device, block_tables.sweep_terms(pattern, self._transpose))
        firsts = jnp.asarray(positions(pattern, pattern.diagonal - 1))

        def solve_block(i: Array, rhs: Array) -> Array:
            return _solve_block(_read(3 * width, factors, firsts[i]), rhs, self._transpose)

        def forward(i: Array, x: Array) -> Array:
            rhs = _read(width, x, MARGIN + i * width) + _sum(width, earlier, i, factors, x)
            return _write(x, MARGIN + i * width, solve_block(i, rhs))

        def backward(done: Array, x: Array) -> Array:
            i = count - 1 - done
            change = solve_block(i, _sum(width, later, i, factors, x))
            return _write(x, MARGIN + i * width, _read(width, x, MARGIN + i * width) + change)

        x = jax.lax.fori_loop(0, count, forward, _to_fields(pattern, b, 0.0))
        return [_from_fields(pattern, jax.lax.fori_loop(0, count, backward, x))]

    def emit(self, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        block_loops.emit_solve(self._pattern, self._transpose, code, *inputs, *outputs)


class BlockProduct(Routine):
    """A routine from the bands of J and x to J x or Jᵀ x, without the rows outside the cells."""

    uses_lanes = True

    def __init__(self, factor: BlockFactorization, transpose: bool) -> None:
        self._pattern, self._transpose = factor.pattern, transpose
        self.input_sizes = (factor.output_sizes[1], factor.input_sizes[0])
        self.output_sizes = factor.input_sizes[:1]

    def on_arrays(self, *args: Array) -> list[Array]:
        pattern, (bands, x) = self._pattern, args
        starts, terms = block_tables.product_terms(pattern, self._transpose)
        x, cells = _to_fields(pattern, x, 0.0), jnp.arange(pattern.width)
        fields = np.repeat(np.arange(pattern.field_count), np.diff(starts))
        targets = fields * pattern.width + terms[:, 2]
        products = bands[terms[:, :1] + cells] * x[terms[:, 1:2] + cells]
        return [_from_fields(pattern, jnp.zeros_like(x).at[targets[:, None] + cells].add(products))]

    def emit(self, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        block_loops.emit_product(self._pattern, self._transpose, code, *inputs, *outputs)


def _on_device(terms: Terms) -> tuple[Array, Array]:
    """Return the tables as JAX arrays, with a spare term, as an empty table cannot be indexed."""
    return jnp.asarray(terms.starts), jnp.asarray(np.pad(terms.positions, ((0, 1), (0, 0))))


def _read(length: int, stored: Array, position: Array) -> Array:
    return jax.lax.dynamic_slice(stored, (position,), (length,))


def _write(stored: Array, position: Array, values: Array) -> Array:
    return jax.lax.dynamic_update_slice(stored, values, (position,))


def _to_fields(pattern: BlockPattern, x: Array, padding: float) -> Array:
    placed = np.flatnonzero(pattern.places >= 0)
    fields = jnp.full(stored_size(pattern, pattern.field_count), padding)
    return fields.at[MARGIN + pattern.places[placed]].set(x[placed])


def _from_fields(pattern: BlockPattern, fields: Array) -> Array:
    return jnp.where(pattern.places >= 0, fields[MARGIN + pattern.places], 0.0)


def _sum(width: int, terms: tuple[Array, Array], i: Array, values: Array, x: Array) -> Array:
    """Return the sum of the terms of field i."""
    starts, places = terms

    def add(term: Array, total: Array) -> Array:
        band, source, target = places[term]
        product = _read(width, values, band) * _read(width, x, source)
        return _write(total, target, _read(width, total, target) + product)

    total = jax.lax.fori_loop(starts[i], starts[i + 1], add, jnp.zeros(width + 2 * MARGIN))
    return total[MARGIN:-MARGIN]


def _factor_block(below: Array, middle: Array, above: Array) -> tuple[Array, Array]:
    """Return the factors of P = (-below, middle, -above), and the bands that stand for P⁻¹."""

    def next_inverse(previous: Array, cell: tuple[Array, Array]) -> tuple[Array, Array]:
        pivot, coupling = cell
        inverse = 1 / (pivot - coupling * previous)
        return inverse, inverse

    _, inverses = jax.lax.scan(next_inverse, jnp.zeros(()), (middle, below * jnp.roll(above, 1)))
    alpha, beta = below * jnp.roll(inverses, 1), above * inverses
    block = jnp.concatenate([alpha, inverses, beta])
    # The sums of the rows of P⁻¹: whole, on the diagonal, and from there on.
    whole = _solve_block(block, jnp.ones_like(middle), transpose=False)
    on = _recurrence(inverses, beta * jnp.roll(alpha, -1), backward=True)
    onward = _recurrence(on, beta, backward=True)
    links = jnp.minimum(below + above, jnp.roll(below, -1) + jnp.roll(above, 1))
    lumped = 1 / jnp.maximum(middle - links, 1 / whole)
    sums = jnp.stack([jnp.where(alpha != 0, whole - onward, 0.0), on, onward - on])
    return block, jnp.concatenate([(sums * (lumped / whole)).ravel(), lumped, 1 / middle])


def _solve_block(block: Array, rhs: Array, transpose: bool) -> Array:
    """Return P⁻¹ rhs or P⁻ᵀ rhs, given the factors of P."""
    alpha, inverses, beta = block.reshape(3, -1)
    if transpose:
        alpha, beta = jnp.roll(beta, 1), jnp.roll(alpha, -1)
    return _recurrence(_recurrence(rhs, alpha, backward=False) * inverses, beta, backward=True)


def _recurrence(r: Array, a: Array, backward: bool) -> Array:
    """Return the x for which x_c = r_c + a_c x_{c-1}, or with x_{c+1} if `backward`."""

    def substitute(previous: Array, cell: tuple[Array, Array]) -> tuple[Array, Array]:
        value = cell[0] + cell[1] * previous
        return value, value

    return jax.lax.scan(substitute, jnp.zeros(()), (r, a), reverse=backward)[1]
