"""Small kernels as straight-line code."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from kinetica.codegen.kernel import Kernel
from kinetica.codegen.llvm.compiler import Effort
from kinetica.codegen.llvm.ir_builder import Compiled, FunctionBuilder
from kinetica.codegen.llvm.vector_math import Arithmetic
from kinetica.symbolic.graph import HashableArray, Node

_PART_OPERATIONS = 250  # LLVM's time grows faster than the length of a function
_MAX_OPTIMISED = 25_000  # operands; each takes a tenth of a millisecond
_LONG_SUM, _PARTIAL_SUMS = 16, 4  # a long sum is split, as each addition waits for the last

_BUILT: WeakKeyDictionary[Kernel, dict[int, tuple[Compiled, int, np.ndarray]]] = WeakKeyDictionary()


def emit_kernel(
    kernel: Kernel, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]
) -> None:
    built = _BUILT.setdefault(kernel, {})
    if code.lanes not in built:
        writer = Writer(kernel, code.lanes)
        is_long = sum(len(node.args) for node in kernel.nodes) > _MAX_OPTIMISED
        built[code.lanes] = (
            writer.code.compile(Effort.LEAST if is_long else Effort.SELECTION),
            writer.scratch_size,
            np.array(list(writer.numbers)),
        )
    compiled, scratch_size, numbers = built[code.lanes]
    for output, pointer in zip(kernel.outputs, outputs, strict=True):
        if len(output.terms) < output.size:
            code.clear(pointer, output.size)
    code.invoke(
        compiled,
        code.table(numbers),
        code.workspace.buffer(scratch_size * code.lanes),
        *inputs,
        *outputs,
    )


class Writer:
    """Writes a kernel as a chain of short functions, which pass values on through memory."""

    def __init__(self, kernel: Kernel, lanes: int) -> None:
        inputs = [f"%in{i}" for i in range(len(kernel.inputs))]
        outputs = [f"%out{i}" for i in range(len(kernel.outputs))]
        pointers = ["%addresses", "%numbers", "%scratch", *inputs, *outputs]
        parameters = [f"ptr noalias {pointer}" for pointer in pointers]
        self.code = FunctionBuilder(parameters, lanes)
        self.scratch_size = 0
        self.numbers: dict[float, int] = {}  # from a table, they need no 64-bit address each
        self._home: dict[Node, tuple[str, int]] = {
            node: (pointer, node.detail[1])
            for pointer, nodes in zip(inputs, kernel.reads, strict=True)
            for node in nodes
        }
        self._results: dict[Node, list[tuple[str, int]]] = defaultdict(list)
        for pointer, output in zip(outputs, kernel.outputs, strict=True):
            for node, index in output.terms:
                assert isinstance(index, int)
                self._results[node].append((pointer, index))
        uses = Counter(arg for node in kernel.nodes for arg in node.args)
        # A product that only one sum uses becomes a fused multiply-add there.
        self._fused = {
            arg
            for node in kernel.nodes
            if node.op == "sum"
            for weight, arg in zip(node.detail, node.args, strict=True)
            if arg.op == "multiply" and uses[arg] == 1 and abs(weight) == 1
        } - self._results.keys()

        parts = self._split(kernel.nodes)
        last_use = {arg: i for i, part in enumerate(parts) for n in part for arg in self._needs(n)}
        for i, nodes in enumerate(parts):
            part = self.code.part(parameters)
            self._write(part, nodes, {node for node in nodes if last_use.get(node, i) > i})
            self.code.call("void", self.code.helper(part), *(("ptr", p) for p in pointers))

    def _needs(self, node: Node) -> list[Node]:
        return [x for arg in node.args for x in (arg.args if arg in self._fused else [arg])]

    def _split(self, nodes: Sequence[Node]) -> list[list[Node]]:
        parts: list[list[Node]] = [[]]
        operations = 0
        for node in nodes:
            if (node.args and node not in self._fused) or node in self._results:
                if operations > _PART_OPERATIONS:
                    parts.append([])
                    operations = 0
                parts[-1].append(node)
                operations += max(len(node.args), 1)
        return parts

    def _write(self, code: FunctionBuilder, nodes: Sequence[Node], needed_later: set[Node]) -> None:
        math = Arithmetic(code, code.lanes)
        values: dict[Node, str] = {}

        def number(x: float) -> str:
            place = self.numbers.setdefault(x, len(self.numbers))
            return code.splat(code.load("double", "%numbers", place), code.lanes)

        def value(node: Node) -> str:
            if node.op == "constant":
                return number(node.detail)
            if node not in values:
                values[node] = code.load(code.type, *self._home[node])
            return values[node]

        def add_term(so_far: str | None, weight: float, node: Node) -> str:
            if node in self._fused:
                a, b = map(value, node.args)
                a = math("negate", a) if weight < 0 else a
            elif abs(weight) != 1:
                a, b = number(weight), value(node)
            elif so_far:
                return math("add" if weight > 0 else "subtract", so_far, value(node))
            else:
                return value(node) if weight > 0 else math("negate", value(node))
            return math("fmuladd", a, b, so_far) if so_far else math("multiply", a, b)

        for node in nodes:
            if node.op == "sum":
                count = _PARTIAL_SUMS if len(node.args) >= _LONG_SUM else 1
                sums: dict[int, str] = {}
                terms = list(zip(node.detail, node.args, strict=True))
                if terms[0][0] == -1:  # a sum that starts with a positive term needs no negation
                    terms.sort(key=lambda term: term[0] == -1)
                for i, (weight, arg) in enumerate(terms):
                    sums[i % count] = add_term(sums.get(i % count), weight, arg)
                partial = list(sums.values())
                while len(partial) > 1:
                    partial = [*partial[2:], math("add", *partial[:2])]
                values[node] = partial[0]
            elif isinstance(node.detail, HashableArray):
                table = node.detail.values
                values[node] = math.with_table(
                    node.op, value(*node.args), code.table(table), len(table)
                )
            elif node.args:
                values[node] = math(node.op, *map(value, node.args))
            places = self._results.get(node, [])
            if node.args and node in needed_later:
                if not places:
                    places = [("%scratch", self.scratch_size)]
                    self.scratch_size += 1
                self._home[node] = places[0]
            for place in places:
                code.store(code.type, value(node), *place)
