"""Sparse LU without pivoting on a fixed pattern, as routines. Pivots are stored inverted."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.kernel import MAX_UNROLLED_OPERATIONS, Kernel
from kinetica.codegen.routine import Routine
from kinetica.symbolic.graph import ZERO, Node, ScatterSum, Stage, Vector, linear_combination
from kinetica.symbolic.ordering import LUPattern

if TYPE_CHECKING:
    from kinetica.codegen.llvm.ir_builder import FunctionBuilder

_BATCH = 64  # updates that the array back end does at once


class LUFactorization(Routine):
    """From a diagonal d and the entries of J to the factors of diag(d) - J."""

    def __init__(self, pattern: LUPattern, is_hot: bool) -> None:
        self.pattern = pattern
        self.is_unrolled = is_hot and pattern.work + len(pattern.columns) < MAX_UNROLLED_OPERATIONS
        self.input_sizes = (pattern.size, len(pattern.slots))
        self.output_sizes = (len(pattern.columns),)

    def on_arrays(self, *args: Array) -> list[Array]:
        pattern, (diagonal, entries) = self.pattern, args
        spare = len(pattern.columns)
        values = jnp.zeros(spare + 1).at[pattern.slots].set(-entries).at[spare].set(1.0)
        values = values.at[pattern.diagonal].add(diagonal[pattern.order])

        def update(values: Array, places: Any) -> tuple[Array, None]:
            target, left, right, pivot = places
            change = values[left] / values[pivot] * values[right]
            return values.at[target].add(-change, mode="drop"), None

        values = jax.lax.scan(update, values, self._updates)[0][:spare]
        inverse = 1 / values[pattern.diagonal]
        is_lower = pattern.columns < pattern.rows
        values = jnp.where(is_lower, values * inverse[pattern.columns], values)
        return [values.at[pattern.diagonal].set(inverse)]

    @cached_property
    def _updates(self) -> np.ndarray:
        pattern = self.pattern
        rows, columns, spare = pattern.rows, pattern.columns, len(pattern.columns)
        keys = rows * pattern.size + columns
        groups = []
        for k, below in enumerate(_by_column(columns, rows > columns, pattern.size)):
            beside = np.arange(pattern.diagonal[k] + 1, pattern.starts[k + 1])
            left, right = (grid.ravel() for grid in np.meshgrid(below, beside))
            wanted = rows[left] * pattern.size + columns[right]
            target = np.searchsorted(keys, wanted)
            places = np.stack([target, left, right, np.full_like(left, pattern.diagonal[k])])
            groups.append(places[:, keys[target] == wanted])
        return _batched(groups, [spare + 1, spare, spare, spare])

    @cached_property
    def _unrolled(self) -> Kernel:
        """Entries off the diagonal keep the sign that they have in J, which saves negating them."""
        pattern = self.pattern
        diagonal, entries = (Vector("matrix", Stage.STATE, size) for size in self.input_sizes)
        columns, starts = pattern.columns.tolist(), pattern.starts.tolist()
        terms: list[list[tuple[float, Node]]] = [[] for _ in columns]
        for entry, slot in enumerate(pattern.slots):
            terms[slot].append((1.0, entries[entry]))
        values: list[Node] = []
        for row, pivot in enumerate(pattern.diagonal):
            terms[pivot].append((-1.0, diagonal[pattern.order[row]]))
            slot_of = {columns[slot]: slot for slot in range(starts[row], starts[row + 1])}
            for column, slot in slot_of.items():
                value = linear_combination(terms[slot])
                if column < row:
                    value = value * values[pattern.diagonal[column]]
                    for right in range(pattern.diagonal[column] + 1, starts[column + 1]):
                        terms[slot_of[columns[right]]].append((1.0, value * values[right]))
                values.append(-1.0 / value if column == row else value)
        factors = ScatterSum(len(values), zip(values, range(len(values)), strict=True))
        return Kernel(0, [diagonal, entries], [factors], is_hot=True)

    def emit(self, code: "FunctionBuilder", inputs: Sequence[str], outputs: Sequence[str]) -> None:
        from kinetica.codegen.llvm import sparse_loops, unrolled_kernel

        if self.is_unrolled:
            unrolled_kernel.emit_kernel(self._unrolled, code, inputs, outputs)
        else:
            sparse_loops.emit_factorization(self.pattern, code, *inputs, *outputs)


class LUSolve(Routine):
    """From the factors and a right-hand side to the solution, of which `size` rows are kept.

    The right-hand side is zero in the other rows. The factors count as constants.
    """

    is_linear_in_last = True

    def __init__(self, factor: LUFactorization, size: int, transpose: bool = False) -> None:
        self.factor, self.size, self.transpose = factor, size, transpose
        self.input_sizes = (*factor.output_sizes, size)
        self.output_sizes = (size,)

    @cached_property
    def _other_way(self) -> "LUSolve":
        return LUSolve(self.factor, self.size, not self.transpose)

    def transposed(self, linear: tuple[bool, ...]) -> Routine:
        return self._other_way

    def _sweeps(self) -> tuple[np.ndarray, np.ndarray]:
        """The entries' rows and columns in the matrix that is solved."""
        rows, columns = self.factor.pattern.rows, self.factor.pattern.columns
        return (columns, rows) if self.transpose else (rows, columns)

    def on_arrays(self, *args: Array) -> list[Array]:
        pattern, (factors, rhs) = self.factor.pattern, args
        size, (rows, columns) = pattern.size, self._sweeps()
        # As L D U, both triangles have a unit diagonal.
        inverse = factors[pattern.diagonal]
        is_upper = pattern.columns > pattern.rows
        unit = jnp.where(is_upper, factors * inverse[pattern.rows], factors)

        def update(x: Array, places: Any) -> tuple[Array, None]:
            row, entry, column = places
            return x.at[row].add(-unit[entry] * x[column], mode="drop"), None

        def sweep(x: Array, groups: list[np.ndarray]) -> Array:
            places = [np.stack([rows[group], group, columns[group]]) for group in groups]
            return jax.lax.scan(update, x, _batched(places, [size, 0, 0]))[0]

        x = jnp.pad(rhs, (0, size - self.size))[pattern.order]
        x = sweep(x, _by_column(columns, rows > columns, size)) * inverse
        x = sweep(x, _by_column(columns, rows < columns, size)[::-1])
        return [x[np.argsort(pattern.order)[: self.size]]]

    @cached_property
    def _unrolled(self) -> Kernel:
        pattern, (rows, columns) = self.factor.pattern, self._sweeps()
        factors, rhs = (Vector("system", Stage.STATE, size) for size in self.input_sizes)
        x = [rhs[unknown] if unknown < self.size else ZERO for unknown in pattern.order]
        for is_forward in (True, False):
            groups = _by_column(rows, rows > columns if is_forward else rows < columns, len(x))
            for row in range(len(x))[:: 1 if is_forward else -1]:
                # The unknown found last comes last, as the others need not wait for it.
                entries = groups[row][:: 1 if is_forward else -1]
                known = [(1.0, factors[entry] * x[columns[entry]]) for entry in entries]
                x[row] = linear_combination([(1.0, x[row]), *known])
                if is_forward == self.transpose:
                    x[row] = x[row] * factors[pattern.diagonal[row]]
        kept = [(node, i) for node, i in zip(x, pattern.order, strict=True) if i < self.size]
        return Kernel(0, [factors, rhs], [ScatterSum(self.size, kept[::-1])], is_hot=True)

    def emit(self, code: "FunctionBuilder", inputs: Sequence[str], outputs: Sequence[str]) -> None:
        from kinetica.codegen.llvm import sparse_loops, unrolled_kernel

        if self.factor.is_unrolled:
            unrolled_kernel.emit_kernel(self._unrolled, code, inputs, outputs)
        else:
            sparse_loops.emit_solve(
                self.factor.pattern, self.size, self.transpose, code, inputs, outputs
            )


def _by_column(columns: np.ndarray, chosen: np.ndarray, size: int) -> list[np.ndarray]:
    """For each column, the chosen entries in it."""
    entries = np.flatnonzero(chosen)
    entries = entries[np.argsort(columns[entries], kind="stable")]
    return np.split(entries, np.searchsorted(columns[entries], np.arange(1, size)))


def _batched(groups: Sequence[np.ndarray], padding: Sequence[int]) -> np.ndarray:
    """Groups of independent updates as batches of equal size, no batch spanning two groups."""
    filler = np.array(padding)[:, None]
    padded = [np.hstack([g, np.repeat(filler, -g.shape[1] % _BATCH, axis=1)]) for g in groups]
    return np.hstack(padded).reshape(len(padding), -1, _BATCH).swapaxes(0, 1).astype(np.int32)
