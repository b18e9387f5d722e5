"""Writes LLVM IR as text, which is many times quicker than building it from objects."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from kinetica.codegen.llvm.relocatable import (
    AddressList,
    ConstantData,
    LinkSymbol,
    OptimizationLevel,
    RelocatableModule,
)
from kinetica.codegen.llvm.workspace import Workspace

IntegerOperand = str | int  # a register or a literal


def vector(width: int, element: str = "double") -> str:
    """Return LLVM's name for a vector type."""
    return f"<{width} x {element}>"


def literal(value: float) -> str:
    """Return a vector constant with exactly the bits of this double in every lane."""
    return f"splat (double 0x{int(np.float64(value).view(np.uint64)):016X})"


class FunctionBuilder:
    """One LLVM function under construction. Each of its values holds `lanes` members of a batch.

    Registers, types and pointers are strings. A method that emits an instruction returns the
    register of its result. Tables and other modules are symbols, whose addresses the function
    reads from its parameter `%addresses`; see relocatable.py.
    """

    def __init__(self, parameters: Sequence[str], lanes: int = 1, returns: str = "void") -> None:
        self.lanes, self.type = lanes, vector(lanes)
        self.workspace = Workspace()
        self._signature = returns, ", ".join(parameters)
        self._prologue: list[str] = []
        self._lines: list[str] = []
        self._globals: dict[str, None] = {}
        self._symbols: dict[LinkSymbol, int] = {}
        self._name_count = 0

    def name(self, prefix: str = "%v") -> str:
        """Return a name that is not yet used in this function."""
        self._name_count += 1
        return f"{prefix}{self._name_count}"

    def emit(self, instruction: str) -> None:
        """Append an instruction that has no result."""
        self.workspace.note_uses(instruction)
        self._lines.append(instruction)

    def op(self, instruction: str) -> str:
        """Append an instruction, and return the register of its result."""
        result = self.name()
        self.emit(f"{result} = {instruction}")
        return result

    def call(self, returns: str, function: str, *args: tuple[str, IntegerOperand]) -> str:
        """Call a function with (type, value) arguments."""
        call = f"call {returns} {function}({', '.join(f'{kind} {value}' for kind, value in args)})"
        if returns == "void":
            self.emit(call)
            return ""
        return self.op(call)

    def call_external(self, returns: str, name: str, *args: tuple[str, IntegerOperand]) -> str:
        """Call an intrinsic or a function of the C library with (type, value) arguments."""
        self._globals[f"declare {returns} @{name}({', '.join(kind for kind, _ in args)})"] = None
        return self.call(returns, f"@{name}", *args)

    def call_module(self, module: RelocatableModule, *args: IntegerOperand) -> None:
        """Call another module with its addresses, then pointers (text) and counts (integers)."""
        addresses = self.address(AddressList(module)) if module.symbols else "null"
        typed = [("i64" if isinstance(arg, int) else "ptr", arg) for arg in args]
        self.call("void", self.address(module), ("ptr", addresses), *typed)

    def subfunction(self, parameters: Sequence[str]) -> "FunctionBuilder":
        """Start a function for `embed`, which shares this one's symbols."""
        other = FunctionBuilder(parameters, self.lanes)
        other._symbols = self._symbols
        return other

    def embed(self, other: "FunctionBuilder") -> str:
        """Make another function part of this one's module, and return its name."""
        name = self.name("@part")
        self._globals.update(other._globals)
        self._globals[other._definition(name, "internal", "noinline")] = None
        return name

    def constant_text(self, text: str) -> str:
        """Return a pointer to a C string."""
        name = self.name("@text")
        self._globals[f'{name} = private constant [{len(text) + 1} x i8] c"{text}\\00"'] = None
        return name

    def global_variable(self, name: str, kind: str) -> str:
        """Return a pointer to a variable that the module exports. It starts as zeros."""
        self._globals[f"@{name} = global {kind} zeroinitializer"] = None
        return f"@{name}"

    def address(self, symbol: LinkSymbol) -> str:
        """Return a pointer to a symbol."""
        position = self._symbols.setdefault(symbol, len(self._symbols))
        return self.load("ptr", "%addresses", position)

    def table(self, array: np.ndarray) -> str:
        """Return a pointer to a constant copy of the array."""
        return self.address(ConstantData.from_array(array))

    def at(self, kind: str, pointer: str, index: IntegerOperand) -> str:
        """Return a pointer to element `index` of an array of this type."""
        return self.op(f"getelementptr {kind}, ptr {pointer}, i64 {index}") if index else pointer

    def load(self, kind: str, pointer: str, index: IntegerOperand = 0) -> str:
        """Load element `index` of an array of this type."""
        return self.op(f"load {kind}, ptr {self.at(kind, pointer, index)}, align 4")

    def store(
        self, kind: str, value: IntegerOperand, pointer: str, index: IntegerOperand = 0
    ) -> None:
        """Store element `index` of an array of this type."""
        self.emit(f"store {kind} {value}, ptr {self.at(kind, pointer, index)}, align 4")

    def load_index(self, table: str, index: IntegerOperand) -> str:
        """Load an entry of a table of 32-bit indices, as a 64-bit integer."""
        return self.op(f"zext i32 {self.load('i32', table, index)} to i64")

    def add(self, a: IntegerOperand, b: IntegerOperand) -> str:
        """Add 64-bit integers."""
        return self.op(f"add i64 {a}, {b}")

    def mul(self, a: IntegerOperand, b: IntegerOperand) -> str:
        """Multiply 64-bit integers."""
        return self.op(f"mul i64 {a}, {b}")

    def minimum(self, a: IntegerOperand, b: IntegerOperand) -> str:
        """Return the lesser of two 64-bit integers."""
        return self.call_external("i64", "llvm.smin.i64", ("i64", a), ("i64", b))

    def to_integer(self, value: str) -> str:
        """Round a double towards zero, to a 64-bit integer. This saturates, and NaN gives 0."""
        return self.call_external("i64", "llvm.fptosi.sat.i64.f64", ("double", value))

    def clamp(self, index: str, last: IntegerOperand) -> str:
        """Return the 64-bit integer from 0 to `last` that is nearest to `index`."""
        bounded = self.minimum(index, last)
        return self.call_external("i64", "llvm.smax.i64", ("i64", bounded), ("i64", 0))

    def alloca(self, kind: str, value: IntegerOperand | None = None) -> str:
        """Return a pointer to a new variable on the stack, which is set here if given a value."""
        pointer = self.name()
        self._prologue.append(f"{pointer} = alloca {kind}")
        if value is not None:
            self.store(kind, value, pointer)
        return pointer

    def clear(self, pointer: str, size: IntegerOperand) -> None:
        """Set `size` values to zero in every lane."""
        length = ("i64", self.mul(size, 8 * self.lanes))
        self.call_external("ptr", "memset", ("ptr", pointer), ("i32", 0), length)

    def copy(self, target: str, source: str, size: IntegerOperand) -> None:
        """Copy `size` values in every lane, between places that do not overlap."""
        length = ("i64", self.mul(size, 8 * self.lanes))
        self.call_external("ptr", "memcpy", ("ptr", target), ("ptr", source), length)

    def splat(self, value: IntegerOperand, width: int, element: str = "double") -> str:
        """Return a vector with this scalar in every lane."""
        kind = vector(width, element)
        first = self.op(f"insertelement {kind} poison, {element} {value}, i64 0")
        everywhere = f"{vector(width, 'i32')} zeroinitializer"
        return self.op(f"shufflevector {kind} {first}, {kind} poison, {everywhere}")

    def first_lanes(self, count: IntegerOperand, width: int) -> str:
        """Return a mask of the first `count` lanes."""
        lanes = ", ".join(f"i64 {lane}" for lane in range(width))
        return self.op(
            f"icmp slt {vector(width, 'i64')} <{lanes}>, {self.splat(count, width, 'i64')}"
        )

    @contextmanager
    def if_then(self, condition: str) -> Iterator[None]:
        """Run what is emitted in the block only if the condition holds."""
        inside, after = self.name("then"), self.name("after")
        self.emit(f"br i1 {condition}, label %{inside}, label %{after}")
        self._label(inside)
        yield
        self._jump(after)
        self._label(after)

    @contextmanager
    def endless_loop(self) -> Iterator[str]:
        """Repeat what is emitted in the block. Yield the label that `break_unless` needs."""
        top, after = self.name("top"), self.name("after")
        self._jump(top)
        self._label(top)
        yield after
        self._jump(top)
        self._label(after)

    def break_unless(self, condition: str, after: str) -> None:
        """Leave an endless loop unless the condition holds."""
        onward = self.name("onward")
        self.emit(f"br i1 {condition}, label %{onward}, label %{after}")
        self._label(onward)

    @contextmanager
    def loop(self, start: IntegerOperand, stop: IntegerOperand, step: int = 1) -> Iterator[str]:
        """Repeat the block as for `range(start, stop, step)`, and yield the index's register."""
        counter = self.alloca("i64", start)
        predicate = "slt" if step > 0 else "sgt"
        with self.endless_loop() as after:
            index = self.load("i64", counter)
            self.break_unless(self.op(f"icmp {predicate} i64 {index}, {stop}"), after)
            yield index
            self.store("i64", self.add(index, step), counter)

    def module(self, level: OptimizationLevel = OptimizationLevel.FULL) -> RelocatableModule:
        """Return the finished function as a module, in which it is named `entry`."""
        source = "\n".join([*self._globals, self._definition("@entry")])
        return RelocatableModule(source, level, tuple(self._symbols))

    def _label(self, name: str) -> None:
        self.emit(f"{name}:")

    def _jump(self, name: str) -> None:
        self.emit(f"br label %{name}")

    def _definition(self, name: str, linkage: str = "", attributes: str = "") -> str:
        returns, parameters = self._signature
        return "\n".join(
            [
                f"define {linkage} {returns} {name}({parameters}) nounwind {attributes} {{",
                *self._prologue,
                *self.workspace.allocate().instructions,
                *self._lines,
                "ret void }" if returns == "void" else f"ret {returns} zeroinitializer }}",
            ]
        )
