"""The small loops that run the passes of a kernel (looped_kernel.py). Each is compiled once.

A pass is a row of six 64-bit fields: the position of its loop among the module's symbols, a
count, a slot or an operand's number, and three arguments. An argument that is an array is stored
after the rows, and its field holds its distance in bytes from the start of the row.
"""

from collections.abc import Callable
from functools import cache

from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.llvm.relocatable import RelocatableModule
from kinetica.codegen.llvm.vector_math import ONE, ZERO, VectorMath

LOOP, COUNT, NUMBER, FIRST_ARGUMENT, FIELDS = 0, 1, 2, 3, 6


class _PassBuilder(FunctionBuilder):
    """The loop of a pass, for the vector of items that starts at `%item`; `%left` items remain."""

    def __init__(self, width: int) -> None:
        super().__init__(
            ["ptr %row", "ptr %values", "ptr %operands", "i64 %item", "i64 %left"], width
        )
        self.math = VectorMath(self, width)
        self.count, self.number = (self.load("i64", "%row", i) for i in (COUNT, NUMBER))
        self.arguments = [self.load("i64", "%row", i) for i in range(FIRST_ARGUMENT, FIELDS)]
        self.tables = [self.at("i8", "%row", offset) for offset in self.arguments]

    def operand(self) -> str:
        return self.load("ptr", "%operands", self.number)

    def slot(self, i: str) -> str:
        """Return a pointer to the slot that entry `i` of the first table names."""
        return self.at(self.type, "%values", self.load_index(self.tables[0], i))

    def position(self, i: str) -> str:
        """Return where in its operand a transfer finds or puts value `i`."""
        return self.load_index(self.tables[1], i)

    def store_result(self, value: str, i: str) -> None:
        self.store(self.type, value, "%values", self.add(self.number, i))


@cache
def loop_module(emit: Callable[..., None], width: int, *options: object) -> RelocatableModule:
    code = _PassBuilder(width)
    emit(code, *options)
    return code.module()


def emit_operation(code: _PassBuilder, math: type[VectorMath], op: str, arity: int) -> None:
    with code.loop(0, code.count) as i:
        first = code.mul(i, arity)
        args = [code.load(code.type, code.slot(code.add(first, k))) for k in range(arity)]
        if op in ("search", "lookup"):
            table = code.load("ptr", "%operands", code.arguments[1])
            result = code.math.with_table(op, args[0], table)
        else:
            result = math(code, code.lanes)(op, *args)
        code.store_result(result, i)


def emit_sums(code: _PassBuilder) -> None:
    _, starts, weights = code.tables
    with code.loop(0, code.count) as i:
        so_far = code.alloca(code.type, ZERO)
        with code.loop(code.load_index(starts, i), code.load_index(starts, code.add(i, 1))) as k:
            weight = code.splat(code.load("double", weights, k), code.lanes)
            term = code.load(code.type, code.slot(k))
            total = code.math("fmuladd", weight, term, code.load(code.type, so_far))
            code.store(code.type, total, so_far)
        code.store_result(code.load(code.type, so_far), i)


def emit_batch_transfer(code: _PassBuilder, is_read: bool) -> None:
    """Copy whole vectors, where the lanes of both operand and slots are members of a batch."""
    operand = code.operand()
    with code.loop(0, code.count) as i:
        place, slot = code.at(code.type, operand, code.position(i)), code.slot(i)
        source, target = (place, slot) if is_read else (slot, place)
        code.store(code.type, code.load(code.type, source), target)


def emit_broadcast(code: _PassBuilder, is_read: bool) -> None:
    """Read values that all items share."""
    operand = code.operand()
    with code.loop(0, code.count) as i:
        value = code.load("double", operand, code.position(i))
        code.store(code.type, code.splat(value, code.lanes), code.slot(i))


def emit_contiguous_transfer(code: _PassBuilder, is_read: bool) -> None:
    """Read, or add to, positions that are consecutive from item to item."""
    # Operands are padded, so the last vector may run over; its spare lanes change nothing.
    operand = code.at("double", code.operand(), "%item")
    inside = code.first_lanes("%left", code.lanes)
    with code.loop(0, code.count) as i:
        place = code.at("double", operand, code.position(i))
        there, slot = code.load(code.type, place), code.slot(i)
        if is_read:
            code.store(code.type, code.math.select(inside, there, ONE), slot)
        else:
            added = code.math("add", there, code.load(code.type, slot))
            code.store(code.type, code.math.select(inside, added, there), place)


def emit_indexed_transfer(code: _PassBuilder, is_read: bool) -> None:
    """Gather from, or scatter-add to, a position for each item."""
    operand = code.operand()
    positions = code.at("i32", code.tables[1], code.mul("%item", code.count))
    inside = code.minimum("%left", code.lanes)
    with code.loop(0, code.count) as i:
        own, slot = code.at("i32", positions, code.mul(i, code.lanes)), code.slot(i)
        if is_read:
            for lane in range(code.lanes):
                value = code.load("double", operand, code.load_index(own, lane))
                code.store("double", value, slot, lane)
        else:
            with code.loop(0, inside) as k:
                place = code.at("double", operand, code.load_index(own, k))
                there, term = code.load("double", place), code.load("double", slot, k)
                code.store("double", code.op(f"fadd double {there}, {term}"), place)


@cache
def runner_module(width: int) -> RelocatableModule:
    """Return the loop over items and passes. Each kernel gives it its own loops as symbols."""
    table, items = ["ptr %passes", "i64 %count"], ["i64 %first", "i64 %stop", "i64 %items"]
    code = FunctionBuilder(["ptr %addresses", *table, "ptr %values", "ptr %operands", *items])
    with code.loop("%first", "%stop", width) as item, code.loop(0, "%count") as i:
        row = code.at("i64", "%passes", code.mul(i, FIELDS))
        loop = code.load("ptr", "%addresses", code.load("i64", row, LOOP))
        pointers = [("ptr", pointer) for pointer in (row, "%values", "%operands")]
        left = code.op(f"sub i64 %items, {item}")
        code.call("void", loop, *pointers, ("i64", item), ("i64", left))
    return code.module()
