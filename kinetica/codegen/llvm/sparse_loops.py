"""Large sparse products, LU factorisations and solves, as loops over the rows of the pattern."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from kinetica.codegen.llvm.ir_builder import Compiled, FunctionBuilder
from kinetica.codegen.llvm.vector_math import ONE, ZERO, Arithmetic
from kinetica.symbolic.ordering import Elimination

_PATTERN = [
    "ptr %addresses",
    "ptr %order",
    "ptr %starts",
    "ptr %pivots",
    "ptr %columns",
    "i64 %size",
]


def _describe(pattern: Elimination, code: FunctionBuilder) -> list[str | int]:
    tables = (pattern.order, pattern.starts, pattern.diagonal, pattern.columns)
    return [*(code.table(table.astype(np.int32)) for table in tables), pattern.size]


def emit_factor(
    pattern: Elimination, code: FunctionBuilder, diagonal: str, entries: str, factors: str
) -> None:
    work = code.workspace.buffer(pattern.size * code.lanes)
    slots = code.table(pattern.slots.astype(np.int32)), len(pattern.slots)
    code.clear(factors, len(pattern.columns))
    code.invoke(
        _factor(code.lanes), *_describe(pattern, code), *slots, diagonal, entries, factors, work
    )


def emit_solve(
    pattern: Elimination,
    kept: int,
    transpose: bool,
    code: FunctionBuilder,
    inputs: Sequence[str],
    outputs: Sequence[str],
) -> None:
    work = code.workspace.buffer(pattern.size * code.lanes)
    factors, rhs = inputs
    solve = _solve(code.lanes, transpose)
    code.invoke(solve, *_describe(pattern, code), kept, rhs, *outputs, factors, work)


def emit_product(
    starts: np.ndarray,
    columns: np.ndarray,
    transpose: bool,
    code: FunctionBuilder,
    inputs: Sequence[str],
    outputs: Sequence[str],
) -> None:
    (entries, x), (result,), size = inputs, outputs, len(starts) - 1
    rows, places = (code.table(table.astype(np.int32)) for table in (starts, columns))
    by_row, by_column = (x, result) if transpose else (result, x)
    if transpose:
        code.clear(result, size)
    product = _product(code.lanes, transpose)
    code.invoke(product, "null", rows, "null", places, size, by_row, entries, by_column)


class _Rows(FunctionBuilder):
    """Code that works on `%work`, a dense vector in the order of elimination."""

    def __init__(self, parameters: Sequence[str], lanes: int) -> None:
        super().__init__([*_PATTERN, *parameters, "ptr %factors", "ptr %work"], lanes)
        self.math = Arithmetic(self, lanes)

    def pivot(self, row: str) -> str:
        return self.entry("%pivots", row)

    def lower(self, row: str) -> tuple[str, str]:
        return self.entry("%starts", row), self.pivot(row)

    def upper(self, row: str) -> tuple[str, str]:
        return self.add(self.pivot(row), 1), self.entry("%starts", self.add(row, 1))

    def factor(self, k: str) -> str:
        return self.load(self.type, "%factors", k)

    def under(self, k: str) -> str:
        """Where the column of entry k is in the dense vector."""
        return self.at(self.type, "%work", self.entry("%columns", k))

    def subtract_multiple(self, entries: tuple[str, str], multiple: str) -> None:
        negated = self.math("negate", multiple)
        with self.loop(*entries) as k:
            place = self.under(k)
            value = self.math("fmuladd", negated, self.factor(k), self.load(self.type, place))
            self.store(self.type, value, place)

    def dot(self, entries: tuple[str, str]) -> str:
        so_far = self.variable(self.type, ZERO)
        with self.loop(*entries) as k:
            terms = self.factor(k), self.load(self.type, self.under(k))
            self.store(
                self.type, self.math("fmuladd", *terms, self.load(self.type, so_far)), so_far
            )
        return self.load(self.type, so_far)


@cache
def _factor(lanes: int) -> Compiled:
    code = _Rows(["ptr %slots", "i64 %count", "ptr %diagonal", "ptr %entries"], lanes)
    math, kind = code.math, code.type
    with code.loop(0, "%count") as i:
        code.store(
            kind,
            math("negate", code.load(kind, "%entries", i)),
            "%factors",
            code.entry("%slots", i),
        )
    # An update outside an incomplete pattern lands in the dense vector, and is never read.
    with code.loop(0, "%size") as row:
        whole = code.lower(row)[0], code.upper(row)[1]
        with code.loop(*whole) as k:
            code.store(kind, code.factor(k), code.under(k))
        with code.loop(*code.lower(row)) as k:
            column = code.entry("%columns", k)
            multiple = math(
                "multiply", code.load(kind, "%work", column), code.factor(code.pivot(column))
            )
            code.store(kind, multiple, "%factors", k)
            code.subtract_multiple(code.upper(column), multiple)
        shift = code.load(kind, "%diagonal", code.entry("%order", row))
        pivot = math("add", shift, code.load(kind, "%work", row))
        code.store(kind, math("divide", ONE, pivot), "%factors", code.pivot(row))
        with code.loop(*code.upper(row)) as k:
            code.store(kind, code.load(kind, code.under(k)), "%factors", k)
    return code.compile()


@cache
def _solve(lanes: int, transpose: bool) -> Compiled:
    code = _Rows(["i64 %kept", "ptr %rhs", "ptr %solution"], lanes)
    math, kind = code.math, code.type
    code.clear("%work", "%size")
    with code.loop(0, "%size") as row:
        unknown = code.entry("%order", row)
        with code.when(code.op(f"icmp slt i64 {unknown}, %kept")):
            code.store(kind, code.load(kind, "%rhs", unknown), "%work", row)
    for is_forward in (True, False):
        is_upper = is_forward == transpose
        with (
            code.loop(0, "%size") if is_forward else code.loop(code.add("%size", -1), -1, -1) as row
        ):
            entries = code.upper(row) if is_upper else code.lower(row)
            value = code.load(kind, "%work", row)
            value = value if transpose else math("subtract", value, code.dot(entries))
            value = math("multiply", value, code.factor(code.pivot(row))) if is_upper else value
            code.store(kind, value, "%work", row)
            if transpose:
                code.subtract_multiple(entries, value)
    with code.loop(0, "%size") as row:
        unknown = code.entry("%order", row)
        with code.when(code.op(f"icmp slt i64 {unknown}, %kept")):
            code.store(kind, code.load(kind, "%work", row), "%solution", unknown)
    return code.compile()


@cache
def _product(lanes: int, transpose: bool) -> Compiled:
    code = _Rows(["ptr %by_row"], lanes)
    with code.loop(0, "%size") as row:
        entries = code.entry("%starts", row), code.entry("%starts", code.add(row, 1))
        if transpose:
            value = code.load(code.type, "%by_row", row)
            code.subtract_multiple(entries, code.math("negate", value))
        else:
            code.store(code.type, code.dot(entries), "%by_row", row)
    return code.compile()
