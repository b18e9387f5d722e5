"""Emits a kernel of any size as a table of passes, each run by a small loop that is compiled once.

The passes gather the inputs into slots, follow the level schedule, and scatter the results. A
kernel over many items runs all its passes for one vector of items after another.

A pass is a row of six 64-bit fields: the position of its loop among the module's symbols, a
count, a slot or an operand's number, and three arguments. An argument that is an array is stored
after the rows, and its field holds its distance in bytes from the start of the row.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from kinetica.codegen.kernel_graph import KernelGraph
from kinetica.codegen.level_schedule import ScheduledLoop
from kinetica.codegen.llvm import unrolled_kernel
from kinetica.codegen.llvm.cell_math import CellMath
from kinetica.codegen.llvm.cpu_target import host
from kinetica.codegen.llvm.ir_builder import FunctionBuilder, IntegerOperand, vector
from kinetica.codegen.llvm.relocatable import (
    AddressList,
    BoundData,
    ConstantData,
    RelocatableModule,
)
from kinetica.codegen.llvm.vector_math import ONE, ZERO, VectorMath
from kinetica.symbolic.graph import HashableArray, Index, Node

_LOOP, _COUNT, _NUMBER, _FIRST_ARGUMENT, _FIELDS = 0, 1, 2, 3, 6
_MAX_WIDTH = 32  # Buffers and constants are padded for a vector this long.
_SHORT_CHAIN = 2000  # nodes times items


@dataclass(frozen=True)
class _KernelPass:
    """One row of the table of passes, before it is packed into bytes."""

    loop: RelocatableModule
    count: int
    number: int  # the first slot that a computation fills, or the operand of a transfer
    arguments: Sequence[np.ndarray | int]


class _PassTable(NamedTuple):
    """A kernel's packed passes, and the module that runs them."""

    runner: RelocatableModule
    data: ConstantData
    rows: int

    def run(
        self, code: FunctionBuilder, values: str, operands: str, *items: IntegerOperand
    ) -> None:
        """Emit a call. `items` are the first to do, the one to stop at, and their number."""
        addresses, passes = code.address(AddressList(self.runner)), code.address(self.data)
        arguments: list[tuple[str, IntegerOperand]] = [("ptr", addresses), ("ptr", passes)]
        arguments += [("i64", self.rows), ("ptr", values), ("ptr", operands)]
        code.call("void", code.address(self.runner), *arguments, *(("i64", x) for x in items))


_PASS_TABLES: WeakKeyDictionary[KernelGraph, dict[tuple[str, int], _PassTable]] = (
    WeakKeyDictionary()
)


def emit_kernel(
    kernel: KernelGraph, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]
) -> None:
    """Emit a call that runs the kernel's passes from and into these pointers."""
    width = host().width if kernel.length else code.lanes
    schedule, lookups = kernel.schedule, _lookup_tables(kernel)

    def passes() -> list[_KernelPass]:
        computations = [_computation(kernel, loop, width, lookups) for loop in schedule.loops]
        return [*_reads(kernel, width), *computations, *_writes(kernel, width, schedule.slot)]

    values = code.workspace.buffer(len(schedule.slot) * width)
    constants = np.repeat(schedule.constants, width)
    first_constant = code.at(vector(width), values, sum(map(len, kernel.reads)))
    code.copy(first_constant, code.table(constants), len(constants) // code.lanes)
    operands = _operands(kernel, code, inputs, outputs, lookups)
    items = max(kernel.length, 1)
    _table(kernel, "all", width, passes).run(code, values, operands, 0, items, items)


def emit_unrolled_over_items(
    kernel: KernelGraph, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]
) -> None:
    """Do as `emit_kernel`, but with straight-line code between the passes that move values."""
    width, one_item = _unrolled_width(kernel), kernel.of_one_item
    results = {node: i for i, node in enumerate(dict.fromkeys(kernel.roots))}
    read = _table(kernel, "reads", width, lambda: _reads(kernel, width))
    write = _table(kernel, "writes", width, lambda: _writes(kernel, width, results))
    (given,), (found,) = (
        [code.workspace.buffer(x.size * width) for x in vectors]
        for vectors in (one_item.inputs, one_item.outputs)
    )
    operands = _operands(kernel, code, inputs, outputs, ())
    with code.loop(0, kernel.length, width) as item:
        items = item, code.add(item, 1), kernel.length
        read.run(code, given, operands, *items)
        unrolled_kernel.emit_kernel(one_item, code, [given], [found], cells=width)
        write.run(code, found, operands, *items)


def _unrolled_width(kernel: KernelGraph) -> int:
    """Return how many items to take at once. A short chain of operations needs several vectors."""
    width = host().width
    while width < min(kernel.length, _MAX_WIDTH) and len(kernel.nodes) * width <= _SHORT_CHAIN:
        width *= 2
    return width


def _operands(
    kernel: KernelGraph,
    code: FunctionBuilder,
    inputs: Sequence[str],
    outputs: Sequence[str],
    lookups: Iterable[HashableArray],
) -> str:
    """Clear the outputs, and return an array of pointers to the inputs, outputs and tables."""
    for pointer, output in zip(outputs, kernel.outputs, strict=True):
        code.clear(pointer, output.size)
    pointers = [*inputs, *outputs, *(code.address(BoundData(table)) for table in lookups)]
    operands = code.alloca(f"[{len(pointers)} x ptr]")
    for i, pointer in enumerate(pointers):
        code.store("ptr", pointer, operands, i)
    return operands


def _table(
    kernel: KernelGraph, name: str, width: int, passes: Callable[[], list[_KernelPass]]
) -> _PassTable:
    tables = _PASS_TABLES.setdefault(kernel, {})
    if (name, width) not in tables:
        tables[name, width] = _pack(passes(), width)
    return tables[name, width]


def _lookup_tables(kernel: KernelGraph) -> dict[HashableArray, int]:
    """Return the number of the operand that each table is; they follow the inputs and outputs."""
    tables = dict.fromkeys(loop.table for loop in kernel.schedule.loops if loop.table)
    return {table: i for i, table in enumerate(tables, len(kernel.reads) + len(kernel.outputs))}


def _reads(kernel: KernelGraph, width: int) -> list[_KernelPass]:
    """Return the passes that fill the first slots with the kernel's reads, in order."""
    passes, slots = [], count()
    for operand, nodes in enumerate(kernel.reads):
        places = [(next(slots), node.detail[1]) for node in nodes]
        passes += _transfers(kernel, width, operand, places, is_read=True)
    return passes


def _writes(kernel: KernelGraph, width: int, slot: Mapping[Node, int]) -> list[_KernelPass]:
    passes = []
    for operand, output in enumerate(kernel.outputs, len(kernel.reads)):
        places = [(slot[node], index) for node, index in output.terms]
        passes += _transfers(kernel, width, operand, places, is_read=False)
    return passes


def _pack(passes: Sequence[_KernelPass], width: int) -> _PassTable:
    """Lay out the rows and then their arrays, each distinct array once, in one block of bytes."""
    rows = np.zeros((len(passes), _FIELDS), np.int64)
    loops: dict[RelocatableModule, int] = {}
    offsets: dict[bytes, int] = {}
    end = rows.nbytes
    for i, (row, kernel_pass) in enumerate(zip(rows, passes, strict=True)):
        row[_LOOP] = loops.setdefault(kernel_pass.loop, len(loops))
        row[_COUNT], row[_NUMBER] = kernel_pass.count, kernel_pass.number
        for field, argument in enumerate(kernel_pass.arguments, _FIRST_ARGUMENT):
            if isinstance(argument, int):
                row[field] = argument
                continue
            content = argument.tobytes() + bytes(-argument.nbytes % 8)
            if content not in offsets:
                offsets[content] = end
                end += len(content)
            row[field] = offsets[content] - i * row.nbytes
    runner = replace(_runner(width), symbols=tuple(loops))
    return _PassTable(runner, ConstantData(b"".join([rows.tobytes(), *offsets])), len(passes))


def _indices(array: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.asarray(array, np.int32)


def _computation(
    kernel: KernelGraph, loop: ScheduledLoop, width: int, tables: dict[HashableArray, int]
) -> _KernelPass:
    arguments: list[np.ndarray | int] = [_indices(loop.operands)]
    if loop.lengths is not None and loop.weights is not None:
        module = _loop_module(_emit_sums, width)
        arguments += [_indices(np.r_[0, np.cumsum(loop.lengths)]), loop.weights]
    else:
        math = CellMath if kernel.length else VectorMath
        module = _loop_module(_emit_operation, width, math, loop.op, loop.operands.shape[1])
        if loop.table:
            arguments.append(tables[loop.table])
    return _KernelPass(module, loop.count, loop.first, arguments)


def _transfers(
    kernel: KernelGraph, width: int, operand: int, places: list[tuple[int, Index]], is_read: bool
) -> list[_KernelPass]:
    """Return a pass for each pattern of access, to move values between an operand and slots."""
    groups: dict[Callable[..., None], list[tuple[int, Index]]] = {}
    for slot, index in places:
        groups.setdefault(_transfer_loop(kernel, index, is_read), []).append((slot, index))
    passes = []
    for loop, members in groups.items():
        positions = kernel.positions([index for _, index in members])
        if loop is _emit_indexed_transfer:  # by vector of items, then by slot
            padded = np.pad(positions, ((0, 0), (0, -kernel.length % width)), "edge")
            positions = padded.reshape(len(members), -1, width).swapaxes(0, 1)
        else:
            positions = positions[:, 0]
        tables = [_indices([slot for slot, _ in members]), _indices(positions)]
        module = _loop_module(loop, width, is_read)
        passes.append(_KernelPass(module, len(members), operand, tables))
    return passes


def _transfer_loop(kernel: KernelGraph, index: Index, is_read: bool) -> Callable[..., None]:
    if not kernel.length:
        return _emit_batch_transfer
    if isinstance(index, HashableArray) and (np.diff(index.values) == 1).all():
        return _emit_contiguous_transfer
    if isinstance(index, int) and is_read:
        return _emit_broadcast
    return _emit_indexed_transfer


class _PassBuilder(FunctionBuilder):
    """The loop of a pass, for the vector of items that starts at `%item`; `%left` items remain."""

    def __init__(self, width: int) -> None:
        super().__init__(
            ["ptr %row", "ptr %values", "ptr %operands", "i64 %item", "i64 %left"], width
        )
        self.math = VectorMath(self, width)
        self.count, self.number = (self.load("i64", "%row", i) for i in (_COUNT, _NUMBER))
        self.arguments = [self.load("i64", "%row", i) for i in range(_FIRST_ARGUMENT, _FIELDS)]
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
def _loop_module(emit: Callable[..., None], width: int, *options: object) -> RelocatableModule:
    code = _PassBuilder(width)
    emit(code, *options)
    return code.module()


def _emit_operation(code: _PassBuilder, math: type[VectorMath], op: str, arity: int) -> None:
    with code.loop(0, code.count) as i:
        first = code.mul(i, arity)
        args = [code.load(code.type, code.slot(code.add(first, k))) for k in range(arity)]
        if op in ("search", "lookup"):
            table = code.load("ptr", "%operands", code.arguments[1])
            result = code.math.with_table(op, args[0], table)
        else:
            result = math(code, code.lanes)(op, *args)
        code.store_result(result, i)


def _emit_sums(code: _PassBuilder) -> None:
    _, starts, weights = code.tables
    with code.loop(0, code.count) as i:
        so_far = code.alloca(code.type, ZERO)
        with code.loop(code.load_index(starts, i), code.load_index(starts, code.add(i, 1))) as k:
            weight = code.splat(code.load("double", weights, k), code.lanes)
            term = code.load(code.type, code.slot(k))
            total = code.math("fmuladd", weight, term, code.load(code.type, so_far))
            code.store(code.type, total, so_far)
        code.store_result(code.load(code.type, so_far), i)


def _emit_batch_transfer(code: _PassBuilder, is_read: bool) -> None:
    """Copy whole vectors, where the lanes of both operand and slots are members of a batch."""
    operand = code.operand()
    with code.loop(0, code.count) as i:
        place, slot = code.at(code.type, operand, code.position(i)), code.slot(i)
        source, target = (place, slot) if is_read else (slot, place)
        code.store(code.type, code.load(code.type, source), target)


def _emit_broadcast(code: _PassBuilder, is_read: bool) -> None:
    """Read values that all items share."""
    operand = code.operand()
    with code.loop(0, code.count) as i:
        value = code.load("double", operand, code.position(i))
        code.store(code.type, code.splat(value, code.lanes), code.slot(i))


def _emit_contiguous_transfer(code: _PassBuilder, is_read: bool) -> None:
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


def _emit_indexed_transfer(code: _PassBuilder, is_read: bool) -> None:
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
def _runner(width: int) -> RelocatableModule:
    """Return the loop over items and passes. Each kernel gives it its own loops as symbols."""
    table, items = ["ptr %passes", "i64 %count"], ["i64 %first", "i64 %stop", "i64 %items"]
    code = FunctionBuilder(["ptr %addresses", *table, "ptr %values", "ptr %operands", *items])
    with code.loop("%first", "%stop", width) as item, code.loop(0, "%count") as i:
        row = code.at("i64", "%passes", code.mul(i, _FIELDS))
        loop = code.load("ptr", "%addresses", code.load("i64", row, _LOOP))
        pointers = [("ptr", pointer) for pointer in (row, "%values", "%operands")]
        left = code.op(f"sub i64 %items, {item}")
        code.call("void", loop, *pointers, ("i64", item), ("i64", left))
    return code.module()
