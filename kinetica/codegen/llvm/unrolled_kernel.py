"""Emits a small kernel as straight-line code, with an instruction for each operation."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from kinetica.codegen.kernel_graph import KernelGraph
from kinetica.codegen.llvm.cell_math import CellMath
from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.llvm.relocatable import BoundData, OptimizationLevel, RelocatableModule
from kinetica.codegen.llvm.vector_math import VectorMath
from kinetica.symbolic.graph import HashableArray, Node

_OPERATIONS_PER_FUNCTION = 250  # LLVM's time grows faster than the length of a function
MAX_OPTIMIZED_OPERANDS = 25_000  # each takes a tenth of a millisecond
_LONG_SUM, _PARTIAL_SUMS = 16, 4  # a long sum is split, as each addition waits for the last

MemoryPlace = tuple[str, int]  # a pointer and an index


class _UnrolledModule(NamedTuple):
    """A kernel's code, the scratch values that it needs, and its table of constants."""

    module: RelocatableModule
    scratch_size: int
    constants: np.ndarray


_MODULES: WeakKeyDictionary[KernelGraph, dict[int, _UnrolledModule]] = WeakKeyDictionary()


def emit_kernel(
    kernel: KernelGraph,
    code: FunctionBuilder,
    inputs: Sequence[str],
    outputs: Sequence[str],
    cells: int | None = None,
) -> None:
    """Emit a call to the kernel's straight-line code, from and into these pointers.

    If the lanes hold `cells` of one member, and not the members of a batch, that is their number.
    """
    modules, lanes = _MODULES.setdefault(kernel, {}), cells or code.lanes
    if lanes not in modules:
        from kinetica.codegen.llvm.compiler import start_compiling  # llvmlite may be absent

        modules[lanes] = _KernelUnroller(kernel).unroll(lanes, CellMath if cells else VectorMath)
        start_compiling(modules[lanes].module)  # LLVM works while Python goes on.
    module, scratch_size, constants = modules[lanes]
    for output, pointer in zip(kernel.outputs, outputs, strict=True):
        if len(output.terms) < output.size:
            code.clear(pointer, output.size * lanes // code.lanes)
    scratch = code.workspace.buffer(scratch_size * lanes)
    code.call_module(module, code.table(constants), scratch, *inputs, *outputs)


class _KernelUnroller:
    """Writes a kernel as a chain of short functions, which pass values on through memory."""

    def __init__(self, kernel: KernelGraph) -> None:
        inputs = [f"%in{i}" for i in range(len(kernel.reads))]
        outputs = [f"%out{i}" for i in range(len(kernel.outputs))]
        self._nodes = kernel.nodes
        self._pointers = ["%addresses", "%constants", "%scratch", *inputs, *outputs]
        self._scratch_size = 0
        self.constants: dict[float, int] = {}  # from a table, they need no 64-bit address each
        self.stored_at: dict[Node, MemoryPlace] = {
            node: (pointer, node.detail[1])
            for pointer, nodes in zip(inputs, kernel.reads, strict=True)
            for node in nodes
        }
        self._results: dict[Node, list[MemoryPlace]] = defaultdict(list)
        for pointer, output in zip(outputs, kernel.outputs, strict=True):
            for node, index in output.terms:
                assert isinstance(index, int)
                self._results[node].append((pointer, index))
        self.fused_products = _fusable_products(kernel.nodes) - self._results.keys()

    def unroll(self, lanes: int, math: type[VectorMath]) -> _UnrolledModule:
        parameters = [f"ptr noalias {pointer}" for pointer in self._pointers]
        code, parts = FunctionBuilder(parameters, lanes), self._split()
        last_use = {
            arg: i for i, part in enumerate(parts) for node in part for arg in self._operands(node)
        }
        for i, nodes in enumerate(parts):
            part = code.subfunction(parameters)
            emitter = _NodeEmitter(self, math(part, lanes))
            for node in nodes:
                emitter.compute(node)
                for place in self._destinations(node, is_needed_later=last_use.get(node, i) > i):
                    part.store(part.type, emitter.value(node), *place)
            code.call("void", code.embed(part), *(("ptr", pointer) for pointer in self._pointers))
        is_long = sum(len(node.args) for node in self._nodes) > MAX_OPTIMIZED_OPERANDS
        module = code.module(OptimizationLevel.NONE if is_long else OptimizationLevel.SELECTION)
        return _UnrolledModule(module, self._scratch_size, np.array(list(self.constants)))

    def _operands(self, node: Node) -> list[Node]:
        operands: list[Node] = []
        for arg in node.args:
            operands += arg.args if arg in self.fused_products else [arg]
        return operands

    def _split(self) -> list[list[Node]]:
        parts: list[list[Node]] = [[]]
        operations = 0
        for node in self._nodes:
            if (node.args and node not in self.fused_products) or node in self._results:
                if operations > _OPERATIONS_PER_FUNCTION:
                    parts.append([])
                    operations = 0
                parts[-1].append(node)
                operations += max(len(node.args), 1)
        return parts

    def _destinations(self, node: Node, is_needed_later: bool) -> list[MemoryPlace]:
        """Return where to store a node: in outputs, or in scratch if a later part reads it."""
        places = self._results.get(node, [])
        if node.args and is_needed_later:
            if not places:
                places = [("%scratch", self._scratch_size)]
                self._scratch_size += 1
            self.stored_at[node] = places[0]
        return places


def _fusable_products(nodes: Sequence[Node]) -> set[Node]:
    """Return the products that only one sum uses, where each becomes a fused multiply-add."""
    uses = Counter(arg for node in nodes for arg in node.args)
    return {
        arg
        for node in nodes
        if node.op == "sum"
        for weight, arg in zip(node.detail, node.args, strict=True)
        if arg.op == "multiply" and uses[arg] == 1 and abs(weight) == 1
    }


class _NodeEmitter:
    """Computes nodes into the registers of one function of the chain."""

    def __init__(self, unroller: _KernelUnroller, math: VectorMath) -> None:
        self._unroller, self._code, self._math = unroller, math.code, math
        self._registers: dict[Node, str] = {}

    def value(self, node: Node) -> str:
        """Return a node's register, loading it if it is an input or from an earlier function."""
        if node.op == "constant":
            return self._constant(node.detail)
        if node not in self._registers:
            place = self._unroller.stored_at[node]
            self._registers[node] = self._code.load(self._code.type, *place)
        return self._registers[node]

    def compute(self, node: Node) -> None:
        if node.op == "sum":
            self._registers[node] = self._sum(node)
        elif isinstance(node.detail, HashableArray):
            table = self._code.address(BoundData(node.detail))
            self._registers[node] = self._math.with_table(node.op, self.value(*node.args), table)
        elif node.args:
            self._registers[node] = self._math(node.op, *map(self.value, node.args))

    def _constant(self, number: float) -> str:
        code, constants = self._code, self._unroller.constants
        position = constants.setdefault(number, len(constants))
        return code.splat(code.load("double", "%constants", position), code.lanes)

    def _sum(self, node: Node) -> str:
        count = _PARTIAL_SUMS if len(node.args) >= _LONG_SUM else 1
        terms = list(zip(node.detail, node.args, strict=True))
        if terms[0][0] == -1:  # a sum that starts with a positive term needs no negation
            terms.sort(key=lambda term: term[0] == -1)
        sums: dict[int, str] = {}
        for i, (weight, arg) in enumerate(terms):
            sums[i % count] = self._add_term(sums.get(i % count), weight, arg)
        partial = list(sums.values())
        while len(partial) > 1:
            partial = [*partial[2:], self._math("add", *partial[:2])]
        return partial[0]

    def _add_term(self, so_far: str | None, weight: float, node: Node) -> str:
        math = self._math
        if node in self._unroller.fused_products:
            a, b = map(self.value, node.args)
            if weight < 0:
                a = math("negate", a)
        elif abs(weight) != 1:
            a, b = self._constant(weight), self.value(node)
        elif so_far:
            return math("add" if weight > 0 else "subtract", so_far, self.value(node))
        else:
            return self.value(node) if weight > 0 else math("negate", self.value(node))
        return math("fmuladd", a, b, so_far) if so_far else math("multiply", a, b)
