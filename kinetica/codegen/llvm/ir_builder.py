"""Writes LLVM IR as text, which is many times quicker than building it from objects."""

import hashlib
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from kinetica.codegen.llvm import compiler
from kinetica.codegen.llvm.workspace import Workspace

Integer = str | int

# Compiled code holds the addresses of its tables, so these stay too; equal ones are shared.
_PINNED: dict[bytes, np.ndarray] = {}


def pin(array: np.ndarray) -> int:
    """The address of a lasting copy, padded so that a vector load may run past its end."""
    content = np.ascontiguousarray(array).tobytes() + bytes(64)
    pinned = _PINNED.setdefault(hashlib.sha256(content).digest(), np.frombuffer(content, np.uint8))
    return pinned.ctypes.data


def vector(width: int, element: str = "double") -> str:
    return f"<{width} x {element}>"


def literal(value: float) -> str:
    """An exact double in every lane."""
    return f"splat (double 0x{struct.pack('>d', value).hex().upper()})"


@dataclass(frozen=True)
class Compiled:
    """A function whose first argument is the address of its list of addresses."""

    entry: int
    addresses: int


class FunctionBuilder:
    """One function under construction. Each of its values holds `lanes` members of a batch.

    Tables and other functions are reached through a list of addresses, the first argument,
    so that the text, which keys the cache, does not depend on where they happen to lie.
    """

    def __init__(self, parameters: Sequence[str], lanes: int = 1, returns: str = "void") -> None:
        self.lanes, self.type = lanes, vector(lanes)
        self.workspace = Workspace()
        self._signature = returns, ", ".join(parameters)
        self._prologue: list[str] = []
        self._lines: list[str] = []
        self._outside: dict[str, None] = {}
        self._addresses: dict[int, int] = {}
        self._count = 0

    def name(self, prefix: str = "%v") -> str:
        self._count += 1
        return f"{prefix}{self._count}"

    def do(self, instruction: str) -> None:
        self.workspace.note_uses(instruction)
        self._lines.append(instruction)

    def op(self, instruction: str) -> str:
        result = self.name()
        self.do(f"{result} = {instruction}")
        return result

    def external(self, returns: str, name: str, *args: tuple[str, Integer]) -> str:
        """Call an intrinsic or a function of the C library with (type, value) arguments."""
        self._outside[f"declare {returns} @{name}({', '.join(kind for kind, _ in args)})"] = None
        return self.call(returns, f"@{name}", *args)

    def call(self, returns: str, function: str, *args: tuple[str, Integer]) -> str:
        call = f"call {returns} {function}({', '.join(f'{kind} {value}' for kind, value in args)})"
        if returns == "void":
            self.do(call)
            return ""
        return self.op(call)

    def invoke(self, compiled: Compiled, *args: Integer) -> None:
        """Call compiled code with pointers (text) and counts (integers)."""
        typed = [("i64" if isinstance(arg, int) else "ptr", arg) for arg in args]
        self.call(
            "void", self.address(compiled.entry), ("ptr", self.address(compiled.addresses)), *typed
        )

    def helper(self, other: "FunctionBuilder") -> str:
        """Make another function part of this one's module, and give its name."""
        name = self.name("@part")
        self._outside.update(other._outside)
        self._outside[other._definition(name, "internal", "noinline")] = None
        return name

    def part(self, parameters: Sequence[str]) -> "FunctionBuilder":
        """A new function for `helper`, which shares this one's addresses."""
        part = FunctionBuilder(parameters, self.lanes)
        part._addresses = self._addresses
        return part

    def constant_text(self, text: str) -> str:
        name = self.name("@text")
        self._outside[f'{name} = private constant [{len(text) + 1} x i8] c"{text}\\00"'] = None
        return name

    def address(self, address: int) -> str:
        position = self._addresses.setdefault(address, len(self._addresses))
        return self.load("ptr", "%addresses", position)

    def table(self, array: np.ndarray) -> str:
        return self.address(pin(array))

    def at(self, kind: str, pointer: str, index: Integer) -> str:
        return self.op(f"getelementptr {kind}, ptr {pointer}, i64 {index}") if index else pointer

    def load(self, kind: str, pointer: str, index: Integer = 0) -> str:
        return self.op(f"load {kind}, ptr {self.at(kind, pointer, index)}, align 4")

    def store(self, kind: str, value: Integer, pointer: str, index: Integer = 0) -> None:
        self.do(f"store {kind} {value}, ptr {self.at(kind, pointer, index)}, align 4")

    def entry(self, table: str, index: Integer) -> str:
        """An entry of a table of 32-bit indices."""
        return self.op(f"zext i32 {self.load('i32', table, index)} to i64")

    def add(self, a: Integer, b: Integer) -> str:
        return self.op(f"add i64 {a}, {b}")

    def times(self, a: Integer, b: Integer) -> str:
        return self.op(f"mul i64 {a}, {b}")

    def variable(self, kind: str, value: Integer | None = None) -> str:
        pointer = self.name()
        self._prologue.append(f"{pointer} = alloca {kind}")
        if value is not None:
            self.store(kind, value, pointer)
        return pointer

    def clear(self, pointer: str, size: Integer) -> None:
        """Set `size` values to zero."""
        length = ("i64", self.times(size, 8 * self.lanes))
        self.external("ptr", "memset", ("ptr", pointer), ("i32", 0), length)

    def copy(self, target: str, source: str, size: Integer) -> None:
        length = ("i64", self.times(size, 8 * self.lanes))
        self.external("ptr", "memcpy", ("ptr", target), ("ptr", source), length)

    def splat(self, value: Integer, width: int, element: str = "double") -> str:
        kind = vector(width, element)
        first = self.op(f"insertelement {kind} poison, {element} {value}, i64 0")
        everywhere = f"{vector(width, 'i32')} zeroinitializer"
        return self.op(f"shufflevector {kind} {first}, {kind} poison, {everywhere}")

    def first_lanes(self, count: Integer, width: int) -> str:
        """A mask of the first `count` lanes."""
        lanes = ", ".join(f"i64 {lane}" for lane in range(width))
        return self.op(
            f"icmp slt {vector(width, 'i64')} <{lanes}>, {self.splat(count, width, 'i64')}"
        )

    def label(self, name: str) -> None:
        self.do(f"{name}:")

    def jump(self, name: str) -> None:
        self.do(f"br label %{name}")

    @contextmanager
    def when(self, condition: str) -> Iterator[None]:
        inside, after = self.name("then"), self.name("after")
        self.do(f"br i1 {condition}, label %{inside}, label %{after}")
        self.label(inside)
        yield
        self.jump(after)
        self.label(after)

    @contextmanager
    def repeat(self) -> Iterator[str]:
        """An endless loop, and the label by which `leave_unless` ends it."""
        top, after = self.name("top"), self.name("after")
        self.jump(top)
        self.label(top)
        yield after
        self.jump(top)
        self.label(after)

    def leave_unless(self, condition: str, after: str) -> None:
        onward = self.name("onward")
        self.do(f"br i1 {condition}, label %{onward}, label %{after}")
        self.label(onward)

    @contextmanager
    def loop(self, start: Integer, stop: Integer, step: int = 1) -> Iterator[str]:
        counter = self.variable("i64", start)
        with self.repeat() as after:
            index = self.load("i64", counter)
            self.leave_unless(
                self.op(f"icmp {'slt' if step > 0 else 'sgt'} i64 {index}, {stop}"), after
            )
            yield index
            self.store("i64", self.add(index, step), counter)

    def _definition(self, name: str, linkage: str = "", attributes: str = "") -> str:
        returns, parameters = self._signature
        return "\n".join(
            [
                f"define {linkage} {returns} {name}({parameters}) nounwind {attributes} {{",
                *self._prologue,
                *self.workspace.lay_out()[0],
                *self._lines,
                "ret void }" if returns == "void" else "ret ptr null }",
            ]
        )

    def source(self) -> str:
        return "\n".join([*self._outside, self._definition("@entry")])

    def compile(self, effort: compiler.Effort = compiler.Effort.FULL) -> Compiled:
        entry = compiler.address_of(self.source(), effort)
        return Compiled(entry, pin(np.array(list(self._addresses), np.uint64)))
