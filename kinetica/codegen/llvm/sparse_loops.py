"""Emits large sparse LU factorisations, solves and products as loops over compressed rows.

The factorisation is the IKJ form of Gaussian elimination. Row i of A is copied into a dense
vector w, and then

    for each k < i in the row's pattern, in order:   l_ik = w_k / u_kk,   w ← w - l_ik u_k,k+1:
    u_i,i: = w_i:

An update that falls outside the pattern is dropped, so an incomplete pattern gives an ILU. A
solve with L U takes a dot product with each row. One with (L U)ᵀ reads the same rows as columns,
and subtracts a multiple of each. sparse_lu.py defines A and how its factors are stored.

Neighbouring rows of a grid's factors need nearly the same rows k. So, unless a batch fills the SIMD
lanes, they hold a panel of consecutive rows of w, and each row of U is read once for all of them.

Reference: Y. Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, SIAM (2003),
sections 3.4, 3.5 and 10.3.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from kinetica.codegen.llvm.cpu_target import host
from kinetica.codegen.llvm.ir_builder import FunctionBuilder, IntegerOperand
from kinetica.codegen.llvm.relocatable import RelocatableModule
from kinetica.codegen.llvm.vector_math import ONE, ZERO, VectorMath
from kinetica.symbolic.ordering import LUPattern, distinct

_PATTERN_PARAMETERS = ["ptr %order", "ptr %starts", "ptr %pivots", "ptr %columns", "i64 %size"]
_FACTORIZATION_PARAMETERS = ["ptr %slots", "i64 %count", "ptr %diagonal", "ptr %entries"]
_ROWS_SHARING = 2.5  # the mean number of rows that an update must serve for panels to be quicker
_PARTIAL_SUMS = 4


def emit_factorization(
    pattern: LUPattern, code: FunctionBuilder, diagonal: str, entries: str, factors: str
) -> None:
    """Emit a call that factorises diag(`diagonal`) - J, given the `entries` of J."""
    slots = code.table(pattern.slots.astype(np.int32)), len(pattern.slots)
    arguments = [*_pattern_arguments(pattern, code), *slots, diagonal, entries]
    code.clear(factors, len(pattern.columns))
    panels = _panels(pattern, host().width) if code.lanes == 1 and pattern.is_complete else None
    if panels:
        work = code.workspace.buffer(pattern.size * host().width)
        code.clear(work, pattern.size * host().width)
        tables = [code.table(table.astype(np.int32)) for table in panels]
        code.call_module(_panel_module(host().width), *arguments, *tables, factors, work)
    else:
        work = code.workspace.buffer(pattern.size * code.lanes)
        code.call_module(_factorization_module(code.lanes), *arguments, factors, work)


def emit_solve(
    pattern: LUPattern,
    kept: int,
    transpose: bool,
    code: FunctionBuilder,
    inputs: Sequence[str],
    outputs: Sequence[str],
) -> None:
    """Emit a call that solves with the factors, for the first `kept` unknowns."""
    work = code.workspace.buffer(pattern.size * code.lanes)
    (factors, rhs), (solution,) = inputs, outputs
    module, tables = _solve_module(code.lanes, transpose), _pattern_arguments(pattern, code)
    code.call_module(module, *tables, kept, rhs, solution, factors, work)


def emit_product(
    starts: np.ndarray,
    columns: np.ndarray,
    transpose: bool,
    code: FunctionBuilder,
    inputs: Sequence[str],
    outputs: Sequence[str],
) -> None:
    """Emit a call that multiplies a matrix in compressed rows, or its transpose, by a vector."""
    (entries, x), (result,), size = inputs, outputs, len(starts) - 1
    rows, places = (code.table(table.astype(np.int32)) for table in (starts, columns))
    by_row, by_column = (x, result) if transpose else (result, x)
    if transpose:
        code.clear(result, size)
    module = _product_module(code.lanes, transpose)
    code.call_module(module, "null", rows, "null", places, size, by_row, entries, by_column)


def _pattern_arguments(pattern: LUPattern, code: FunctionBuilder) -> list[IntegerOperand]:
    tables = (pattern.order, pattern.starts, pattern.diagonal, pattern.columns)
    return [*(code.table(table.astype(np.int32)) for table in tables), pattern.size]


def _panels(pattern: LUPattern, height: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the earlier rows that each panel needs, as compressed rows; None if few are shared."""
    panels, size = pattern.rows // height, pattern.size
    is_earlier = pattern.columns < panels * height
    keys = distinct(panels[is_earlier] * size + pattern.columns[is_earlier])
    earlier, upper_counts = keys % size, pattern.starts[1:] - pattern.diagonal - 1
    if pattern.work <= _ROWS_SHARING * (upper_counts[earlier].sum() + upper_counts.sum()):
        return None
    return np.searchsorted(keys, np.arange(0, size + height, height) // height * size), earlier


class _CompressedRowBuilder(FunctionBuilder):
    """A function of a matrix's `%values` in compressed rows, and of the dense vector `%work`.

    A range of entries is a pair of registers: its first entry and the one after its last.
    """

    def __init__(self, parameters: Sequence[str], lanes: int) -> None:
        super().__init__(
            ["ptr %addresses", *_PATTERN_PARAMETERS, *parameters, "ptr %values", "ptr %work"], lanes
        )
        self.math = VectorMath(self, lanes)

    def pivot(self, row: str) -> str:
        return self.load_index("%pivots", row)

    def whole_row(self, row: str) -> tuple[str, str]:
        return self.load_index("%starts", row), self.load_index("%starts", self.add(row, 1))

    def lower(self, row: str) -> tuple[str, str]:
        return self.load_index("%starts", row), self.pivot(row)

    def upper(self, row: str) -> tuple[str, str]:
        return self.add(self.pivot(row), 1), self.load_index("%starts", self.add(row, 1))

    def value(self, k: str) -> str:
        return self.load(self.type, "%values", k)

    def work_at_column(self, k: str) -> str:
        """Return a pointer into the dense vector, at the column of entry `k`."""
        return self.at(self.type, "%work", self.load_index("%columns", k))

    def subtract_multiple(self, entries: tuple[str, str], multiple: str) -> None:
        """Subtract a multiple of these entries from the dense vector."""
        negated = self.math("negate", multiple)
        with self.loop(*entries) as k:
            place = self.work_at_column(k)
            value = self.math("fmuladd", negated, self.value(k), self.load(self.type, place))
            self.store(self.type, value, place)

    def dot(self, entries: tuple[str, str]) -> str:
        """Return the dot product of these entries with the dense vector."""
        first, end = entries
        sums = [self.alloca(self.type, ZERO) for _ in range(_PARTIAL_SUMS)]

        def add_term(so_far: str, k: str) -> None:
            factors = self.value(k), self.load(self.type, self.work_at_column(k))
            total = self.math("fmuladd", *factors, self.load(self.type, so_far))
            self.store(self.type, total, so_far)

        # Partial sums do not wait for each other.
        rest = self.add(
            first, self.op(f"and i64 {self.op(f'sub i64 {end}, {first}')}, -{len(sums)}")
        )
        with self.if_then(self.op(f"icmp slt i64 {first}, {rest}")):
            with self.loop(first, rest, len(sums)) as k:
                for i, so_far in enumerate(sums):
                    add_term(so_far, self.add(k, i))
            a, b, c, d = (self.load(self.type, so_far) for so_far in sums)
            total = self.math("add", self.math("add", a, b), self.math("add", c, d))
            self.store(self.type, total, sums[0])
        with self.loop(rest, end) as k:
            add_term(sums[0], k)
        return self.load(self.type, sums[0])

    def place_entries(self) -> None:
        """Put the negated `%entries` of J into their `%slots`."""
        with self.loop(0, "%count") as i:
            negated = self.math("negate", self.load(self.type, "%entries", i))
            self.store(self.type, negated, "%values", self.load_index("%slots", i))

    def store_pivot(self, row: str, unshifted: str) -> None:
        """Add d to a row's diagonal entry, and store the inverse."""
        shift = self.load(self.type, "%diagonal", self.load_index("%order", row))
        inverse = self.math("divide", ONE, self.math("add", shift, unshifted))
        self.store(self.type, inverse, "%values", self.pivot(row))


class _PanelBuilder(_CompressedRowBuilder):
    """A function whose `%work` holds a panel: for each column, a vector of `height` rows."""

    def __init__(self, height: int) -> None:
        super().__init__([*_FACTORIZATION_PARAMETERS, "ptr %panel_starts", "ptr %earlier"], 1)
        self.wide = VectorMath(self, height)

    def in_panel(self, k: str, lane: IntegerOperand = 0) -> str:
        """Return a pointer into the panel, at the column of entry `k`."""
        column = self.at(self.wide.type, "%work", self.load_index("%columns", k))
        return self.at(self.type, column, lane)

    def everywhere(self, k: str) -> str:
        return self.splat(self.load("double", "%values", k), self.wide.width)

    def take(self, entries: tuple[str, str], lane: str) -> None:
        """Move these entries out of a row of the panel, and leave zeros."""
        with self.loop(*entries) as k:
            place = self.in_panel(k, lane)
            self.store(self.type, self.load(self.type, place), "%values", k)
            self.store(self.type, ZERO, place)

    def eliminate(self, column: str) -> None:
        """Replace a column of the panel by its multiples, and subtract those of that row of U."""
        wide = self.wide
        eliminated = self.load(wide.type, "%work", column)
        is_used = wide.is_true(eliminated)  # A NaN must not spread to the other rows.
        with self.if_then(wide.any(is_used)):
            multiples = wide("multiply", eliminated, self.everywhere(self.pivot(column)))
            self.store(wide.type, wide.select(is_used, multiples, ZERO), "%work", column)
            negated = wide("negate", multiples)
            with self.loop(*self.upper(column)) as k:
                place = self.in_panel(k)
                old = self.load(wide.type, place)
                new = wide("fmuladd", negated, self.everywhere(k), old)
                self.store(wide.type, wide.select(is_used, new, old), place)


@cache
def _panel_module(height: int) -> RelocatableModule:
    """Return the factorisation by panels, for a complete pattern and a `%work` of zeros."""
    code = _PanelBuilder(height)
    code.place_entries()
    with code.loop(0, "%size", height) as first:
        count = code.minimum(height, code.op(f"sub i64 %size, {first}"))
        with code.loop(0, count) as lane, code.loop(*code.whole_row(code.add(first, lane))) as k:
            code.store(code.type, code.value(k), code.in_panel(k, lane))
        starts = code.at("i32", "%panel_starts", code.op(f"udiv i64 {first}, {height}"))
        with code.loop(code.load_index(starts, 0), code.load_index(starts, 1)) as k:
            code.eliminate(code.load_index("%earlier", k))
        with code.loop(0, count) as lane:
            row = code.add(first, lane)
            code.take(code.whole_row(row), lane)
            code.store_pivot(row, code.value(code.pivot(row)))
            code.eliminate(row)
    return code.module()


@cache
def _factorization_module(lanes: int) -> RelocatableModule:
    code = _CompressedRowBuilder(_FACTORIZATION_PARAMETERS, lanes)
    math, kind = code.math, code.type
    code.place_entries()
    # An update outside an incomplete pattern lands in the dense vector, and is never read.
    with code.loop(0, "%size") as row:
        with code.loop(*code.whole_row(row)) as k:
            code.store(kind, code.value(k), code.work_at_column(k))
        with code.loop(*code.lower(row)) as k:
            column = code.load_index("%columns", k)
            eliminated = code.load(kind, "%work", column)
            multiple = math("multiply", eliminated, code.value(code.pivot(column)))
            code.store(kind, multiple, "%values", k)
            code.subtract_multiple(code.upper(column), multiple)
        code.store_pivot(row, code.load(kind, "%work", row))
        with code.loop(*code.upper(row)) as k:
            code.store(kind, code.load(kind, code.work_at_column(k)), "%values", k)
    return code.module()


@cache
def _solve_module(lanes: int, transpose: bool) -> RelocatableModule:
    code = _CompressedRowBuilder(["i64 %kept", "ptr %rhs", "ptr %solution"], lanes)
    kind = code.type
    code.clear("%work", "%size")
    with code.loop(0, "%size") as row:
        unknown = code.load_index("%order", row)
        with code.if_then(code.op(f"icmp slt i64 {unknown}, %kept")):
            code.store(kind, code.load(kind, "%rhs", unknown), "%work", row)
    with code.loop(0, "%size") as row:  # forward substitution, with L or Uᵀ
        _substitute(code, row, is_upper=transpose, transpose=transpose)
    with code.loop(code.add("%size", -1), -1, -1) as row:  # back substitution, with U or Lᵀ
        _substitute(code, row, is_upper=not transpose, transpose=transpose)
    with code.loop(0, "%size") as row:
        unknown = code.load_index("%order", row)
        with code.if_then(code.op(f"icmp slt i64 {unknown}, %kept")):
            code.store(kind, code.load(kind, "%work", row), "%solution", unknown)
    return code.module()


def _substitute(code: _CompressedRowBuilder, row: str, is_upper: bool, transpose: bool) -> None:
    """Find one unknown of a triangular system, from that row of U or of L."""
    entries = code.upper(row) if is_upper else code.lower(row)
    value = code.load(code.type, "%work", row)
    if not transpose:
        value = code.math("subtract", value, code.dot(entries))
    if is_upper:
        value = code.math("multiply", value, code.value(code.pivot(row)))
    code.store(code.type, value, "%work", row)
    if transpose:
        code.subtract_multiple(entries, value)


@cache
def _product_module(lanes: int, transpose: bool) -> RelocatableModule:
    code = _CompressedRowBuilder(["ptr %by_row"], lanes)
    with code.loop(0, "%size") as row:
        entries = code.whole_row(row)
        if transpose:
            value = code.load(code.type, "%by_row", row)
            code.subtract_multiple(entries, code.math("negate", value))
        else:
            code.store(code.type, code.dot(entries), "%by_row", row)
    return code.module()
