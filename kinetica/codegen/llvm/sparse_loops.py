"""Emits large sparse LU factorisations, solves and products as loops over compressed rows.

The factorisation is the IKJ form of Gaussian elimination. Row i of A is copied into a dense
vector w, and then

    for each k < i in the row's pattern, in order:   l_ik = w_k / u_kk,   w ← w - l_ik u_k,k+1:
    u_i,i: = w_i:

An update that falls outside the pattern is dropped, so an incomplete pattern gives an ILU. A
solve with L U takes a dot product with each row. One with (L U)ᵀ reads the same rows as columns,
and subtracts a multiple of each. sparse_lu.py defines A and how its factors are stored.

Reference: Y. Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, SIAM (2003),
sections 3.4, 3.5 and 10.3.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from kinetica.codegen.llvm.ir_builder import FunctionBuilder, IntegerOperand
from kinetica.codegen.llvm.relocatable import RelocatableModule
from kinetica.codegen.llvm.vector_math import ONE, ZERO, VectorMath
from kinetica.symbolic.ordering import LUPattern

_PATTERN_PARAMETERS = ["ptr %order", "ptr %starts", "ptr %pivots", "ptr %columns", "i64 %size"]


def emit_factorization(
    pattern: LUPattern, code: FunctionBuilder, diagonal: str, entries: str, factors: str
) -> None:
    """Emit a call that factorises diag(`diagonal`) - J, given the `entries` of J."""
    work = code.workspace.buffer(pattern.size * code.lanes)
    slots = code.table(pattern.slots.astype(np.int32)), len(pattern.slots)
    code.clear(factors, len(pattern.columns))
    module, tables = _factorization_module(code.lanes), _pattern_arguments(pattern, code)
    code.call_module(module, *tables, *slots, diagonal, entries, factors, work)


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
        so_far = self.alloca(self.type, ZERO)
        with self.loop(*entries) as k:
            factors = self.value(k), self.load(self.type, self.work_at_column(k))
            total = self.math("fmuladd", *factors, self.load(self.type, so_far))
            self.store(self.type, total, so_far)
        return self.load(self.type, so_far)


@cache
def _factorization_module(lanes: int) -> RelocatableModule:
    parameters = ["ptr %slots", "i64 %count", "ptr %diagonal", "ptr %entries"]
    code = _CompressedRowBuilder(parameters, lanes)
    math, kind = code.math, code.type
    with code.loop(0, "%count") as i:
        negated = math("negate", code.load(kind, "%entries", i))
        code.store(kind, negated, "%values", code.load_index("%slots", i))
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
        shift = code.load(kind, "%diagonal", code.load_index("%order", row))
        pivot = math("add", shift, code.load(kind, "%work", row))
        code.store(kind, math("divide", ONE, pivot), "%values", code.pivot(row))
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
