"""Emits the block factorisation, solves and products of block_lu.py, with cells in the SIMD lanes.

All but the tridiagonal blocks work on whole vectors of cells. Those need the recurrence

    x_c = r_c + a_c x_{c-1},

which is solved within a vector by recursive doubling: for s = 1, 2, 4,

    r_c ← r_c + a_c r_{c-s},     a_c ← a_c a_{c-s}.

Then x = r + a x_last, where x_last ends the vector before.

Reference: P. M. Kogge and H. S. Stone, A parallel algorithm for the efficient solution of a general
class of recurrence equations, IEEE Trans. Comput. C-22, 786-793 (1973).
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial

import numpy as np

from kinetica.codegen import block_tables
from kinetica.codegen.block_tables import INVERSE_BANDS, MARGIN, stored_size
from kinetica.codegen.llvm.ir_builder import FunctionBuilder, IntegerOperand, vector
from kinetica.codegen.llvm.relocatable import RelocatableModule
from kinetica.codegen.llvm.vector_math import ONE, ZERO, VectorMath
from kinetica.symbolic.block_pattern import CELLS_PER_VECTOR, BlockPattern

_LANES = range(CELLS_PER_VECTOR)
_VectorAt = Callable[[str], str]  # emits the vector that starts at a cell


def emit_factorization(
    pattern: BlockPattern,
    code: FunctionBuilder,
    diagonal: str,
    entries: str,
    factors: str,
    matrix: str,
) -> None:
    """Emit calls that factorise diag(`diagonal`) - J, and store the `entries` of J as bands."""
    moves = np.pad(pattern.entries.ravel(), MARGIN, constant_values=-1)
    code.call_module(_gather_module(), *_tables(code, moves), len(moves), entries, matrix)
    count, tables = len(pattern.factors.rows), _tables(code, *block_tables.given_terms(pattern))
    code.call_module(_start_module(), count, pattern.width, matrix, factors, "null", *tables)
    shifts = _to_fields(pattern, code, diagonal, ONE)
    tables = _tables(code, _pivots(pattern), *block_tables.update_terms(pattern))
    size = stored_size(pattern, INVERSE_BANDS * pattern.field_count)
    inverses = code.workspace.buffer(size)
    code.clear(inverses, size)
    code.call_module(_factorization_module(), *_sizes(pattern), factors, shifts, inverses, *tables)


def emit_solve(
    pattern: BlockPattern, transpose: bool, code: FunctionBuilder, factors: str, b: str, x: str
) -> None:
    """Emit calls that solve with the factors."""
    earlier, later = block_tables.sweep_terms(pattern, transpose)
    tables = _tables(code, _pivots(pattern), *earlier, *later)
    fields = _to_fields(pattern, code, b, ZERO)
    work = code.workspace.buffer(stored_size(pattern, 1))
    code.call_module(_solve_module(transpose), *_sizes(pattern), factors, fields, work, *tables)
    _from_fields(pattern, code, fields, x)


def emit_product(
    pattern: BlockPattern, transpose: bool, code: FunctionBuilder, bands: str, x: str, result: str
) -> None:
    """Emit calls that multiply the matrix with these bands, or its transpose, by a vector."""
    tables = _tables(code, *block_tables.product_terms(pattern, transpose))
    fields = _to_fields(pattern, code, x, ZERO)
    sums = code.workspace.buffer(stored_size(pattern, pattern.field_count))
    code.call_module(_product_module(), *_sizes(pattern), bands, fields, sums, *tables)
    _from_fields(pattern, code, sums, result)


def _sizes(pattern: BlockPattern) -> tuple[int, int]:
    return pattern.field_count, pattern.width


def _pivots(pattern: BlockPattern) -> np.ndarray:
    return block_tables.positions(pattern, pattern.diagonal - 1)


def _tables(code: FunctionBuilder, *tables: np.ndarray) -> list[str]:
    return [code.table(table.astype(np.int32)) for table in tables]


def _to_fields(pattern: BlockPattern, code: FunctionBuilder, x: str, padding: str) -> str:
    """Return a new buffer that holds the unknowns as fields, and `padding` elsewhere."""
    size, runs = stored_size(pattern, pattern.field_count), block_tables.contiguous_runs(pattern)
    fields = code.workspace.buffer(size)
    with code.loop(0, size // CELLS_PER_VECTOR) as i:
        code.store(vector(CELLS_PER_VECTOR), padding, fields, i)
    code.call_module(_copy_module(), *_tables(code, runs), len(runs), x, fields)
    return fields


def _from_fields(pattern: BlockPattern, code: FunctionBuilder, fields: str, x: str) -> None:
    runs = block_tables.contiguous_runs(pattern)[:, [1, 0, 2]]
    if (pattern.places < 0).any():
        code.clear(x, len(pattern.places))
    code.call_module(_copy_module(), *_tables(code, runs), len(runs), fields, x)


def _move_builder() -> FunctionBuilder:
    parameters = ["ptr %moves", "i64 %count", "ptr %source", "ptr %target"]
    return FunctionBuilder(["ptr %addresses", *parameters])


def _table_row(code: FunctionBuilder, table: str, row: str, length: int) -> list[str]:
    first = code.at("i32", table, code.mul(row, length))
    return [code.load_index(first, i) for i in range(length)]


@cache
def _copy_module() -> RelocatableModule:
    """Return code that copies runs, each given as (source, target, length)."""
    code = _move_builder()
    with code.loop(0, "%count") as i:
        source, target, length = _table_row(code, "%moves", i, 3)
        places = code.at("double", "%target", target), code.at("double", "%source", source)
        code.copy(*places, length)
    return code.module()


@cache
def _gather_module() -> RelocatableModule:
    """Return code that gathers values by their index, and gives zero for an index of -1."""
    code = _move_builder()
    with code.loop(0, "%count") as i:
        index = code.op(f"sext i32 {code.load('i32', '%moves', i)} to i64")
        is_absent = code.op(f"icmp slt i64 {index}, 0")
        index = code.op(f"select i1 {is_absent}, i64 0, i64 {index}")
        value = code.load("double", "%source", index)
        value = code.op(f"select i1 {is_absent}, double 0.0, double {value}")
        code.store("double", value, "%target", i)
    return code.module()


class _BlockBuilder(FunctionBuilder):
    """A function of the bands `%values`, of `%count` `%fields` of `%width` cells, and of tables."""

    def __init__(self, tables: Sequence[str]) -> None:
        pointers = [f"ptr %{name}" for name in ("values", "fields", "work", *tables)]
        parameters = ["ptr %addresses", "i64 %count", "i64 %width", *pointers]
        super().__init__(parameters, CELLS_PER_VECTOR)
        self.math = VectorMath(self, CELLS_PER_VECTOR)

    def shifted(self, pointer: str, cells: IntegerOperand) -> str:
        return self.at("double", pointer, cells)

    def read(self, pointer: str, cell: str) -> str:
        return self.load(self.type, self.shifted(pointer, cell))

    def write(self, value: str, pointer: str, cell: str) -> None:
        self.store(self.type, value, self.shifted(pointer, cell))

    def field(self, i: str, fields: str = "%fields") -> str:
        return self.shifted(fields, self.add(self.mul(i, "%width"), MARGIN))

    def block(self, i: str) -> tuple[str, str, str]:
        """Return the three bands of P_i."""
        below = self.shifted("%values", self.load_index("%pivots", i))
        middle = self.shifted(below, "%width")
        return below, middle, self.shifted(middle, "%width")

    @contextmanager
    def cells(self, backward: bool = False) -> Iterator[str]:
        """Repeat the block for each vector of cells, and yield its first cell."""
        step = CELLS_PER_VECTOR
        bounds = (self.add("%width", -step), -1, -step) if backward else (0, "%width", step)
        with self.loop(*bounds) as cell:
            yield cell

    @contextmanager
    def terms(self, table: str, i: str, length: int) -> Iterator[list[str]]:
        """Repeat the block for each term of field i, and yield its positions."""
        first, end = (self.load_index(f"{table}_starts", k) for k in (i, self.add(i, 1)))
        with self.loop(first, end) as term:
            yield _table_row(self, table, term, length)

    def fill(self, target: str, value: str) -> None:
        with self.cells() as cell:
            self.write(value, target, cell)

    def accumulate(self, target: str, source: str) -> None:
        with self.cells() as cell:
            total = self.math("add", self.read(target, cell), self.read(source, cell))
            self.write(total, target, cell)

    def add_terms(self, target: str, table: str, i: str) -> None:
        """Add the terms of field i to a vector, which needs a margin on both sides."""
        margin = self.shifted(target, -MARGIN)
        with self.terms(table, i, 3) as (band, source, shift):
            target = self.shifted(margin, shift)
            operands = self.shifted("%values", band), self.shifted("%fields", source), target
            with self.cells() as cell:
                total = self.math("fmuladd", *(self.read(pointer, cell) for pointer in operands))
                self.write(total, target, cell)

    def solve_block(self, i: str, x: str, transpose: bool) -> None:
        """Replace x by P_i⁻¹ x or P_i⁻ᵀ x."""
        alpha, inverses, beta = self.block(i)
        if transpose:
            alpha, beta = self.shifted(beta, -1), self.shifted(alpha, 1)

        def scaled(cell: str) -> str:
            return self.math("multiply", self.read(x, cell), self.read(inverses, cell))

        self.recurrence(x, partial(self.read, x), partial(self.read, alpha), backward=False)
        self.recurrence(x, scaled, partial(self.read, beta), backward=True)

    def recurrence(self, x: str, r_at: _VectorAt, a_at: _VectorAt, backward: bool) -> None:
        """Store the x for which x_c = r_c + a_c x_{c-1}, or with x_{c+1} if `backward`."""
        last = self.alloca(self.type, ZERO)
        with self.cells(backward) as cell:
            r, a = r_at(cell), a_at(cell)
            for distance in (1, 2, 4):
                lanes = [lane + distance if backward else lane - distance for lane in _LANES]
                r = self.math("fmuladd", a, self._shuffle(r, lanes, ZERO), r)
                a = self.math("multiply", a, self._shuffle(a, lanes, ONE))
            before = self.load(self.type, last)
            self.write(self.math("fmuladd", a, before, r), x, cell)
            # The next vector waits for one multiply-add only.
            end = [0 if backward else _LANES[-1]] * len(_LANES)
            r, a = self._shuffle(r, end, ZERO), self._shuffle(a, end, ZERO)
            self.store(self.type, self.math("fmuladd", a, before, r), last)

    def _shuffle(self, value: str, lanes: Sequence[int], outside: str) -> str:
        """Return these lanes of a vector, and `outside` for those that it does not have."""
        chosen = ", ".join(f"i32 {lane if lane in _LANES else len(_LANES)}" for lane in lanes)
        mask = f"{vector(len(_LANES), 'i32')} <{chosen}>"
        return self.op(f"shufflevector {self.type} {value}, {self.type} {outside}, {mask}")


@cache
def _start_module() -> RelocatableModule:
    """Return code that sums the bands of J into those of the factors, here the `%fields`."""
    code = _BlockBuilder(["given_starts", "given"])
    for margin in ("%fields", code.field("%count")):
        code.store(code.type, ZERO, margin)
    with code.loop(0, "%count") as i:
        target = code.field(i)
        code.fill(target, ZERO)
        with code.terms("%given", i, 1) as (band,):
            code.accumulate(target, code.shifted("%values", band))
    return code.module()


@cache
def _factorization_module() -> RelocatableModule:
    """Return the factorisation. The `%fields` hold d, and `%work` receives the inverses."""
    code = _BlockBuilder(["pivots", "updates_starts", "updates"])
    math = code.math
    with code.loop(0, "%count") as i:
        with code.terms("%updates", i, 4) as (ij, ik, k, kj):
            target, left, right = (code.shifted("%values", band) for band in (ij, ik, kj))
            inverse = code.shifted("%work", k)
            with code.cells() as cell:
                multiple = math("multiply", code.read(left, cell), code.read(inverse, cell))
                total = math("fmuladd", multiple, code.read(right, cell), code.read(target, cell))
                code.write(total, target, cell)
        *spread, lumped, pointwise = [
            code.field(code.add(code.mul(i, INVERSE_BANDS), band), "%work")
            for band in range(INVERSE_BANDS)
        ]
        _shift_block(code, i, code.field(i), lumped, pointwise)
        _factor_block(code, i)
        _approximate_inverse(code, i, spread, lumped)
    return code.module()


def _approximate_inverse(code: _BlockBuilder, i: str, spread: Sequence[str], lumped: str) -> None:
    """Store the three bands of T_i, and G_i in place of the losses that `lumped` holds."""
    math, (alpha, inverses, beta) = code.math, code.block(i)
    before, on, after = spread

    def there_and_back(cell: str) -> str:
        return math("multiply", code.read(beta, cell), code.read(code.shifted(alpha, 1), cell))

    code.fill(before, ONE)
    code.solve_block(i, before, transpose=False)
    code.recurrence(on, partial(code.read, inverses), there_and_back, backward=True)
    code.recurrence(after, partial(code.read, on), partial(code.read, beta), backward=True)
    with code.cells() as cell:
        # The sums of the rows of P⁻¹: whole, on the diagonal, and from there on.
        whole, diagonal, onward = (code.read(sums, cell) for sums in (before, on, after))
        rate = math("divide", ONE, whole)
        inverse = math("divide", ONE, math("maximum", code.read(lumped, cell), rate))
        code.write(inverse, lumped, cell)
        earlier = math("where", code.read(alpha, cell), math("subtract", whole, onward), ZERO)
        later, scale = math("subtract", onward, diagonal), math("multiply", inverse, rate)
        for value, band in ((earlier, before), (diagonal, on), (later, after)):
            code.write(math("multiply", value, scale), band, cell)


def _shift_block(code: _BlockBuilder, i: str, shifts: str, losses: str, inverse: str) -> None:
    """Complete the diagonal of P_i; store its inverse, and the larger row or column sum."""
    math, (below, middle, above) = code.math, code.block(i)
    with code.cells() as cell:
        pivot = math("subtract", code.read(shifts, cell), code.read(middle, cell))
        in_row = math("add", code.read(below, cell), code.read(above, cell))
        has_next = code.first_lanes(code.op(f"sub i64 %width, {code.add(cell, 1)}"), len(_LANES))
        from_next = math.select(has_next, code.read(code.shifted(below, 1), cell), ZERO)
        is_first = code.first_lanes(code.op(f"sub i64 1, {cell}"), len(_LANES))
        from_previous = math.select(is_first, ZERO, code.read(code.shifted(above, -1), cell))
        links = math("minimum", in_row, math("add", from_next, from_previous))
        code.write(math("subtract", pivot, links), losses, cell)
        code.write(pivot, middle, cell)
        code.write(math("divide", ONE, pivot), inverse, cell)


def _factor_block(code: _BlockBuilder, i: str) -> None:
    """Replace the bands of P_i by its factors, one cell after another."""
    math, (below, middle, above) = VectorMath(code, 1), code.block(i)
    last_inverse, last_beta = (code.alloca(math.type, ZERO) for _ in range(2))
    with code.loop(0, "%width") as cell:
        lower, pivot, upper = (code.load(math.type, band, cell) for band in (below, middle, above))
        pivot = math("fmuladd", math("negate", lower), code.load(math.type, last_beta), pivot)
        alpha = math("multiply", lower, code.load(math.type, last_inverse))
        inverse = math("divide", ONE, pivot)
        beta = math("multiply", upper, inverse)
        for value, band in ((alpha, below), (inverse, middle), (beta, above)):
            code.store(math.type, value, band, cell)
        code.store(math.type, inverse, last_inverse)
        code.store(math.type, beta, last_beta)


@cache
def _solve_module(transpose: bool) -> RelocatableModule:
    code = _BlockBuilder(["pivots", "earlier_starts", "earlier", "later_starts", "later"])
    with code.loop(0, "%count") as i:
        field = code.field(i)
        code.add_terms(field, "%earlier", i)
        code.solve_block(i, field, transpose)
    with code.loop(code.add("%count", -1), -1, -1) as i:
        change = code.shifted("%work", MARGIN)
        code.fill(change, ZERO)
        code.add_terms(change, "%later", i)
        code.solve_block(i, change, transpose)
        code.accumulate(code.field(i), change)
    return code.module()


@cache
def _product_module() -> RelocatableModule:
    code = _BlockBuilder(["terms_starts", "terms"])
    with code.loop(0, "%count") as i:
        result = code.field(i, "%work")
        code.fill(result, ZERO)
        code.add_terms(result, "%terms", i)
    return code.module()
