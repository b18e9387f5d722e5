"""Emits a kernel of any size as a table of passes, each run by a small loop that is compiled once.

The passes gather the inputs into slots, follow the level schedule, and scatter the results. A
kernel over many items runs all its passes for one vector of items after another. If it is small and
runs often, straight-line code takes the place of the passes that compute.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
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
from kinetica.codegen.llvm.pass_loops import (
    COUNT,
    FIELDS,
    FIRST_ARGUMENT,
    LOOP,
    NUMBER,
    emit_batch_transfer,
    emit_broadcast,
    emit_contiguous_transfer,
    emit_indexed_transfer,
    emit_operation,
    emit_sums,
    loop_module,
    runner_module,
)
from kinetica.codegen.llvm.relocatable import (
    AddressList,
    BoundData,
    ConstantData,
    RelocatableModule,
)
from kinetica.codegen.llvm.vector_math import VectorMath
from kinetica.codegen.llvm.workspace import MAX_VECTOR_WIDTH
from kinetica.symbolic.graph import HashableArray, Index, Node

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
    width, widest = host().width, min(kernel.length, MAX_VECTOR_WIDTH)
    while width < widest and len(kernel.nodes) * width <= _SHORT_CHAIN:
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
    rows = np.zeros((len(passes), FIELDS), np.int64)
    loops: dict[RelocatableModule, int] = {}
    offsets: dict[bytes, int] = {}
    end = rows.nbytes
    for i, (row, kernel_pass) in enumerate(zip(rows, passes, strict=True)):
        row[LOOP] = loops.setdefault(kernel_pass.loop, len(loops))
        row[COUNT], row[NUMBER] = kernel_pass.count, kernel_pass.number
        for field, argument in enumerate(kernel_pass.arguments, FIRST_ARGUMENT):
            if isinstance(argument, int):
                row[field] = argument
                continue
            content = argument.tobytes() + bytes(-argument.nbytes % 8)
            if content not in offsets:
                offsets[content] = end
                end += len(content)
            row[field] = offsets[content] - i * row.nbytes
    runner = replace(runner_module(width), symbols=tuple(loops))
    return _PassTable(runner, ConstantData(b"".join([rows.tobytes(), *offsets])), len(passes))


def _indices(array: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.asarray(array, np.int32)


def _computation(
    kernel: KernelGraph, loop: ScheduledLoop, width: int, tables: dict[HashableArray, int]
) -> _KernelPass:
    arguments: list[np.ndarray | int] = [_indices(loop.operands)]
    if loop.lengths is not None and loop.weights is not None:
        module = loop_module(emit_sums, width)
        arguments += [_indices(np.r_[0, np.cumsum(loop.lengths)]), loop.weights]
    else:
        math = CellMath if kernel.length else VectorMath
        module = loop_module(emit_operation, width, math, loop.op, loop.operands.shape[1])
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
        if loop is emit_indexed_transfer:  # by vector of items, then by slot
            padded = np.pad(positions, ((0, 0), (0, -kernel.length % width)), "edge")
            positions = padded.reshape(len(members), -1, width).swapaxes(0, 1)
        else:
            positions = positions[:, 0]
        tables = [_indices([slot for slot, _ in members]), _indices(positions)]
        module = loop_module(loop, width, is_read)
        passes.append(_KernelPass(module, len(members), operand, tables))
    return passes


def _transfer_loop(kernel: KernelGraph, index: Index, is_read: bool) -> Callable[..., None]:
    if not kernel.length:
        return emit_batch_transfer
    if isinstance(index, HashableArray) and (np.diff(index.values) == 1).all():
        return emit_contiguous_transfer
    if isinstance(index, int) and is_read:
        return emit_broadcast
    return emit_indexed_transfer
