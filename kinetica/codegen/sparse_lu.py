"""Sparse LU factorisation and solves on a fixed pattern, without pivoting.

The matrix is A = diag(d) - J, with its rows and columns in the pattern's order of elimination.
A = L U, where L has a unit diagonal (Doolittle's form):

    l_ij = (a_ij - Σ_{k<j} l_ik u_kj) / u_jj     for j < i
    u_ij =  a_ij - Σ_{k<i} l_ik u_kj             for j ≥ i

A x = b is solved as L z = b and then U x = z, and Aᵀ x = b as Uᵀ z = b and then Lᵀ x = z. Entries
outside the pattern are dropped, so an incomplete pattern gives a preconditioner (ILU).

L and U share one vector in the pattern's layout, which holds 1 / u_ii on the diagonal. Unrolled
code stores the other entries negated, so only the back end that made factors can solve with them.

Reference: Y. Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, SIAM (2003),
section 10.3.
"""

from collections.abc import Sequence
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.kernel_graph import KernelGraph
from kinetica.codegen.llvm import listed_lu, sparse_loops, unrolled_kernel
from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.routine import Routine
from kinetica.symbolic.graph import ZERO, Node, ScatterSum, Stage, Vector, linear_combination
from kinetica.symbolic.ordering import LUPattern

_UPDATES_PER_STEP = 64  # updates that the array back end does at once
# In multiply-adds and entries. Beyond these, the next form of code is as fast, and compiles sooner.
_MAX_UNROLLED_WORK, _MAX_UNROLLED_ENTRIES, _MAX_LISTED_WORK = 8000, 8000, 200_000


class LUFactorization(Routine):
    """A routine from a diagonal d and the entries of J to the factors of diag(d) - J."""

    def __init__(self, pattern: LUPattern, is_hot: bool) -> None:
        self.pattern = pattern
        work, entries = pattern.work, len(pattern.columns)
        self.is_unrolled = is_hot and work + entries < _MAX_UNROLLED_WORK
        self._is_listed = is_hot and work < _MAX_LISTED_WORK and entries < listed_lu.MAX_ENTRIES
        self.has_unrolled_solves = self._is_listed and entries < _MAX_UNROLLED_ENTRIES
        self.input_sizes = (pattern.size, len(pattern.slots))
        self.output_sizes = (len(pattern.columns),)

    def on_arrays(self, *args: Array) -> list[Array]:
        pattern = self.pattern
        diagonal, entries = args
        spare = len(pattern.columns)  # an extra entry, which the padding of the updates reads
        values = jnp.zeros(spare + 1).at[pattern.slots].set(-entries).at[spare].set(1.0)
        values = values.at[pattern.diagonal].add(diagonal[pattern.order])

        def update(values: Array, places: Array | np.ndarray) -> tuple[Array, None]:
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
        """The entries (ij, ik, kj, kk) of each update a_ij -= a_ik a_kj / a_kk, in order of k."""
        pattern = self.pattern
        rows, columns, spare = pattern.rows, pattern.columns, len(pattern.columns)
        keys = rows * pattern.size + columns
        groups = []
        for k, below in enumerate(_group_entries(columns, rows > columns, pattern.size)):
            beside = np.arange(pattern.diagonal[k] + 1, pattern.starts[k + 1])
            left, right = (grid.ravel() for grid in np.meshgrid(below, beside))
            wanted = rows[left] * pattern.size + columns[right]
            target = np.searchsorted(keys, wanted)
            places = np.stack([target, left, right, np.full_like(left, pattern.diagonal[k])])
            groups.append(places[:, keys[target] == wanted])
        return _scan_steps(groups, [spare + 1, spare, spare, spare])

    @cached_property
    def _unrolled(self) -> KernelGraph:
        """The factors as formulas. Off the diagonal they keep J's sign, which saves negations."""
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
        return KernelGraph(0, [diagonal, entries], [factors])

    def emit(self, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        if self.is_unrolled:
            unrolled_kernel.emit_kernel(self._unrolled, code, inputs, outputs)
        elif self._is_listed:
            listed_lu.emit_factorization(self.pattern, code, *inputs, *outputs)
        else:
            sparse_loops.emit_factorization(self.pattern, code, *inputs, *outputs)


class LUSolve(Routine):
    """A routine from the factors and b to the solution of A x = b, or of Aᵀ x = b.

    Only the first `size` rows of b are given, the rest being zero, and only those of x are
    returned. There is no derivative with respect to the factors.
    """

    is_linear_in_last = True

    def __init__(self, factor: LUFactorization, size: int, transpose: bool = False) -> None:
        self.factor, self.size, self.transpose = factor, size, transpose
        self.input_sizes = (*factor.output_sizes, size)
        self.output_sizes = (size,)

    @cached_property
    def _transpose_solve(self) -> "LUSolve":
        return LUSolve(self.factor, self.size, not self.transpose)

    def transposed(self, linear: tuple[bool, ...]) -> Routine:
        return self._transpose_solve

    def _coordinates(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each entry's row and column in the matrix that is solved: A or Aᵀ."""
        rows, columns = self.factor.pattern.rows, self.factor.pattern.columns
        return (columns, rows) if self.transpose else (rows, columns)

    def on_arrays(self, *args: Array) -> list[Array]:
        pattern, size = self.factor.pattern, self.factor.pattern.size
        factors, rhs = args
        rows, columns = self._coordinates()
        # As L D U, both triangles have a unit diagonal.
        inverse = factors[pattern.diagonal]
        is_upper = pattern.columns > pattern.rows
        unit = jnp.where(is_upper, factors * inverse[pattern.rows], factors)

        def update(x: Array, places: Array | np.ndarray) -> tuple[Array, None]:
            row, entry, column = places
            return x.at[row].add(-unit[entry] * x[column], mode="drop"), None

        def sweep(x: Array, groups: list[np.ndarray]) -> Array:
            places = [np.stack([rows[group], group, columns[group]]) for group in groups]
            return jax.lax.scan(update, x, _scan_steps(places, [size, 0, 0]))[0]

        x = jnp.pad(rhs, (0, size - self.size))[pattern.order]
        x = sweep(x, _group_entries(columns, rows > columns, size)) * inverse
        x = sweep(x, _group_entries(columns, rows < columns, size)[::-1])
        return [x[np.argsort(pattern.order)[: self.size]]]

    @cached_property
    def _unrolled(self) -> KernelGraph:
        """The solution as formulas."""
        pattern = self.factor.pattern
        rows, columns = self._coordinates()
        factors, rhs = (Vector("system", Stage.STATE, size) for size in self.input_sizes)
        x = [rhs[unknown] if unknown < self.size else ZERO for unknown in pattern.order]

        sign = 1.0 if self.factor.is_unrolled else -1.0

        def substitute(row: int, entries: np.ndarray, has_pivot: bool) -> None:
            known = [(sign, factors[entry] * x[columns[entry]]) for entry in entries]
            x[row] = linear_combination([(1.0, x[row]), *known])
            if has_pivot:
                x[row] = x[row] * factors[pattern.diagonal[row]]

        # In each sum the unknown found last comes last, so that the others need not wait for it.
        lower = _group_entries(rows, rows > columns, len(x))
        for row in range(len(x)):
            substitute(row, lower[row], has_pivot=self.transpose)
        upper = _group_entries(rows, rows < columns, len(x))
        for row in reversed(range(len(x))):
            substitute(row, upper[row][::-1], has_pivot=not self.transpose)
        kept = [(node, i) for node, i in zip(x, pattern.order, strict=True) if i < self.size]
        return KernelGraph(0, [factors, rhs], [ScatterSum(self.size, kept[::-1])])

    def emit(self, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        if self.factor.has_unrolled_solves:
            unrolled_kernel.emit_kernel(self._unrolled, code, inputs, outputs)
        else:
            sparse_loops.emit_solve(
                self.factor.pattern, self.size, self.transpose, code, inputs, outputs
            )


def _group_entries(keys: np.ndarray, chosen: np.ndarray, size: int) -> list[np.ndarray]:
    """Return the chosen entries in each row or in each column, whichever `keys` gives."""
    entries = np.flatnonzero(chosen)
    entries = entries[np.argsort(keys[entries], kind="stable")]
    return np.split(entries, np.searchsorted(keys[entries], np.arange(1, size)))


def _scan_steps(groups: Sequence[np.ndarray], padding: Sequence[int]) -> np.ndarray:
    """Return groups of independent updates as equal steps of a scan, none spanning two groups.

    An update is a column of indices, and `padding` is one that changes nothing.
    """
    filler, padded = np.array(padding)[:, None], []
    for group in groups:
        missing = -group.shape[1] % _UPDATES_PER_STEP
        padded += [group, np.repeat(filler, missing, axis=1)]
    steps = np.hstack(padded).reshape(len(padding), -1, _UPDATES_PER_STEP)
    return steps.swapaxes(0, 1).astype(np.int32)
