"""Kernels of any size as a table of passes, each run by a small loop that is compiled once.

A kernel over many items takes them a vector at a time. A pass is a row of 64-bit fields: the
address of its loop, a count, a slot or an operand's number, and the addresses of its tables.
"""

from collections.abc import Callable, Sequence
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from kinetica.codegen.kernel import Kernel
from kinetica.codegen.level_schedule import Loop
from kinetica.codegen.llvm.compiler import host
from kinetica.codegen.llvm.ir_builder import Compiled, FunctionBuilder, pin, vector
from kinetica.codegen.llvm.vector_math import ONE, ZERO, Arithmetic
from kinetica.symbolic.graph import HashableArray, Index

_FIELDS = 6
_PASSES: WeakKeyDictionary[Kernel, dict[int, np.ndarray]] = WeakKeyDictionary()


def emit_kernel(
    kernel: Kernel, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]
) -> None:
    width = host().width if kernel.length else code.lanes
    plan, built = kernel.schedule, _PASSES.setdefault(kernel, {})
    if width not in built:
        built[width] = _passes(kernel, width)
    values = code.workspace.buffer(len(plan.slot) * width)
    constants = np.repeat(plan.constants, width)
    first_constant = code.at(vector(width), values, sum(map(len, kernel.reads)))
    code.copy(first_constant, code.table(constants), len(constants) // code.lanes)
    for pointer, size in zip(outputs, kernel.output_sizes, strict=True):
        code.clear(pointer, size)
    operands = code.variable(f"[{len(inputs) + len(outputs)} x ptr]")
    for i, pointer in enumerate([*inputs, *outputs]):
        code.store("ptr", pointer, operands, i)
    passes = built[width]
    code.invoke(
        _runner(width), code.table(passes), len(passes), values, operands, max(kernel.length, 1)
    )


def _passes(kernel: Kernel, width: int) -> np.ndarray:
    plan = kernel.schedule
    rows: list[list[int]] = []
    for operand, nodes in enumerate(kernel.reads):
        places = [(plan.slot[node], node.detail[1]) for node in nodes]
        rows += _transfers(kernel, width, operand, places, is_read=True)
    rows += [_computation(loop, width) for loop in plan.loops]
    for operand, output in enumerate(kernel.outputs, len(kernel.inputs)):
        places = [(plan.slot[node], index) for node, index in output.terms]
        rows += _transfers(kernel, width, operand, places, is_read=False)
    return np.array([row + [0] * (_FIELDS - len(row)) for row in rows], np.int64)


def _indices(array: Sequence[int] | np.ndarray) -> int:
    return pin(np.asarray(array, np.int32))


def _computation(loop: Loop, width: int) -> list[int]:
    common = [loop.count, loop.first, _indices(loop.operands)]
    if loop.lengths is not None and loop.weights is not None:
        ends = _indices(np.r_[0, np.cumsum(loop.lengths)])
        return [_compiled(_sums, width), *common, ends, pin(loop.weights)]
    table = [pin(loop.table.values), len(loop.table.values)] if loop.table else []
    return [_compiled(_operation, width, loop.op, loop.operands.shape[1]), *common, *table]


def _transfers(
    kernel: Kernel, width: int, operand: int, places: list[tuple[int, Index]], is_read: bool
) -> list[list[int]]:
    """The passes that move values between an operand and the slots, by pattern of access."""
    groups: dict[Callable, list[tuple[int, Index]]] = {}
    for slot, index in places:
        loop: Callable = _scattered
        if not kernel.length:
            loop = _whole
        elif isinstance(index, HashableArray) and (np.diff(index.values) == 1).all():
            loop = _consecutive
        elif isinstance(index, int) and is_read:
            loop = _uniform
        groups.setdefault(loop, []).append((slot, index))
    rows = []
    for loop, members in groups.items():
        positions = kernel.positions([index for _, index in members])
        if loop is _scattered:  # by vector of items, then by slot
            padded = np.pad(positions, ((0, 0), (0, -kernel.length % width)), "edge")
            positions = padded.reshape(len(members), -1, width).swapaxes(0, 1)
        else:
            positions = positions[:, 0]
        slots = _indices([slot for slot, _ in members])
        rows.append(
            [_compiled(loop, width, is_read), len(members), operand, slots, _indices(positions)]
        )
    return rows


class _Pass(FunctionBuilder):
    def __init__(self, width: int) -> None:
        super().__init__(
            ["ptr %row", "ptr %values", "ptr %operands", "i64 %item", "i64 %left"], width
        )
        self.math = Arithmetic(self, width)
        self.count, self.number = (self.load("i64", "%row", i) for i in (1, 2))
        self.tables = [self.load("ptr", "%row", i) for i in (3, 4, 5)]

    def operand(self) -> str:
        return self.load("ptr", "%operands", self.number)

    def slot(self, i: str) -> str:
        return self.at(self.type, "%values", self.entry(self.tables[0], i))

    def put(self, value: str, i: str) -> None:
        self.store(self.type, value, "%values", self.add(self.number, i))


@cache
def _compiled(write: Callable[..., None], width: int, *options: object) -> int:
    code = _Pass(width)
    write(code, *options)
    return code.compile().entry


def _operation(code: _Pass, op: str, arity: int) -> None:
    with code.loop(0, code.count) as i:
        first = code.times(i, arity)
        args = [code.load(code.type, code.slot(code.add(first, k))) for k in range(arity)]
        if op in ("search", "lookup"):
            size = code.load("i64", "%row", 5)
            code.put(code.math.with_table(op, args[0], code.tables[1], size), i)
        else:
            code.put(code.math(op, *args), i)


def _sums(code: _Pass) -> None:
    _, ends, weights = code.tables
    with code.loop(0, code.count) as i:
        so_far = code.variable(code.type, ZERO)
        with code.loop(code.entry(ends, i), code.entry(ends, code.add(i, 1))) as k:
            weight = code.splat(code.load("double", weights, k), code.lanes)
            term = code.load(code.type, code.slot(k))
            code.store(
                code.type, code.math("fmuladd", weight, term, code.load(code.type, so_far)), so_far
            )
        code.put(code.load(code.type, so_far), i)


def _whole(code: _Pass, is_read: bool) -> None:
    """The operand has lanes too: they are members of a batch."""
    operand = code.operand()
    with code.loop(0, code.count) as i:
        ends = [code.at(code.type, operand, code.entry(code.tables[1], i)), code.slot(i)]
        source, target = ends if is_read else ends[::-1]
        code.store(code.type, code.load(code.type, source), target)


def _uniform(code: _Pass, is_read: bool) -> None:
    operand = code.operand()
    with code.loop(0, code.count) as i:
        value = code.load("double", operand, code.entry(code.tables[1], i))
        code.store(code.type, code.splat(value, code.lanes), code.slot(i))


def _consecutive(code: _Pass, is_read: bool) -> None:
    # Operands are padded, so the last vector may run over; its spare lanes change nothing.
    operand = code.at("double", code.operand(), "%item")
    inside = code.first_lanes("%left", code.lanes)
    with code.loop(0, code.count) as i:
        place = code.at("double", operand, code.entry(code.tables[1], i))
        there, slot = code.load(code.type, place), code.slot(i)
        if is_read:
            code.store(code.type, code.math.select(inside, there, ONE), slot)
        else:
            added = code.math("add", there, code.load(code.type, slot))
            code.store(code.type, code.math.select(inside, added, there), place)


def _scattered(code: _Pass, is_read: bool) -> None:
    operand = code.operand()
    positions = code.at("i32", code.tables[1], code.times("%item", code.count))
    inside = code.external("i64", "llvm.smin.i64", ("i64", "%left"), ("i64", code.lanes))
    with code.loop(0, code.count) as i:
        own, slot = code.at("i32", positions, code.times(i, code.lanes)), code.slot(i)
        if is_read:
            for lane in range(code.lanes):
                code.store(
                    "double", code.load("double", operand, code.entry(own, lane)), slot, lane
                )
        else:
            with code.loop(0, inside) as k:
                place = code.at("double", operand, code.entry(own, k))
                there, term = code.load("double", place), code.load("double", slot, k)
                code.store("double", code.op(f"fadd double {there}, {term}"), place)


@cache
def _runner(width: int) -> Compiled:
    code = FunctionBuilder(
        [
            "ptr %addresses",
            "ptr %passes",
            "i64 %count",
            "ptr %values",
            "ptr %operands",
            "i64 %items",
        ]
    )
    with code.loop(0, "%items", width) as item, code.loop(0, "%count") as i:
        row = code.at("i64", "%passes", code.times(i, _FIELDS))
        pointers = [("ptr", pointer) for pointer in (row, "%values", "%operands")]
        left = code.op(f"sub i64 %items, {item}")
        code.call("void", code.load("ptr", row), *pointers, ("i64", item), ("i64", left))
    return code.compile()
