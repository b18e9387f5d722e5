"""The values of a JAX function in native code: in registers, in memory, or not yet computed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kinetica.codegen.llvm.compiler import host
from kinetica.codegen.llvm.ir_builder import FunctionBuilder, IntegerOperand, literal
from kinetica.codegen.llvm.relocatable import ConstantData
from kinetica.codegen.llvm.vector_math import VectorMath


@dataclass(eq=False)
class Scalar:
    register: str
    size: int = 1


@dataclass(eq=False)
class Stored:
    base: str | ConstantData  # a buffer's name, or a constant
    size: int
    offset: int = 0


@dataclass(eq=False)
class Deferred:
    """An elementwise formula, written into the loop that first needs its value."""

    chunk: Callable[[str], str]  # from the position of a vector of doubles to that vector
    size: int
    is_uniform: bool = False


Value = Scalar | Stored | Deferred


class Values:
    """Arrays hold their lanes innermost, and are processed one machine vector at a time."""

    def __init__(self, code: FunctionBuilder) -> None:
        self.code = code
        self.narrow, self.wide = VectorMath(code, code.lanes), VectorMath(code, host().width)

    def new(self, size: int) -> Stored:
        return Stored(self.code.workspace.buffer(size * self.code.lanes), size)

    def constant(self, array: np.ndarray) -> Value:
        if array.size == 1:
            return Scalar(literal(array[0]))
        return Stored(ConstantData.from_array(np.repeat(array, self.code.lanes)), array.size)

    def pointer(self, stored: Stored, index: IntegerOperand = 0) -> str:
        code = self.code
        base = code.address(stored.base) if isinstance(stored.base, ConstantData) else stored.base
        return code.at(code.type, code.at(code.type, base, stored.offset), index)

    def view(self, value: Value, start: int, size: int) -> Value:
        stored = self.stored(value)
        part = Stored(stored.base, size, stored.offset + start)
        return Scalar(self.register(part)) if size == 1 else part

    def register(self, value: Value) -> str:
        if isinstance(value, Scalar):
            return value.register
        return self.code.load(self.code.type, self.pointer(self.stored(value)))

    def stored(self, value: Value) -> Stored:
        return value if isinstance(value, Stored) else self.copied(value)

    def copied(self, value: Value) -> Stored:
        target = self.new(value.size)
        self.write(target, value)
        return target

    def chunks(self, value: Value) -> Callable[[str], str]:
        code = self.code
        if isinstance(value, Deferred):
            return value.chunk
        if isinstance(value, Stored) and value.size != 1:
            return lambda i: code.load(self.wide.type, code.at("double", self.pointer(value), i))
        register = self.register(value)
        if code.lanes == 1:
            first = code.op(f"extractelement {code.type} {register}, i64 0")
            register = code.splat(first, self.wide.width)
        return lambda i: register

    def elementwise(self, formula: Callable[..., str], args: Sequence[Value], size: int) -> Value:
        """`formula` takes an VectorMath and then a register for each argument."""
        if size == 1:
            return Scalar(formula(self.narrow, *map(self.register, args)))
        parts = [self.chunks(arg) for arg in args]
        return Deferred(lambda i: formula(self.wide, *(part(i) for part in parts)), size)

    def write(self, target: Stored, value: Value, mask: str | None = None) -> None:
        """Store the value in the lanes of the mask. A few doubles after it may be overwritten."""
        code = self.code

        def put(math: VectorMath, new: str, place: str) -> None:
            new = math.select(mask, new, code.load(math.type, place)) if mask else new
            code.store(math.type, new, place)

        if value.size == 1:
            put(self.narrow, self.register(value), self.pointer(target))
            return
        chunk = self.chunks(value)
        with code.loop(0, value.size * code.lanes, self.wide.width) as i:
            put(self.wide, chunk(i), code.at("double", self.pointer(target), i))

    def reduce(self, op: str, neutral: float, value: Value) -> Scalar:
        code, math = self.code, self.wide
        chunk, so_far = self.chunks(value), code.alloca(math.type, literal(neutral))
        with code.loop(0, value.size * code.lanes, math.width) as i:
            term = chunk(i)
            if code.lanes == 1:
                inside = code.first_lanes(code.op(f"sub i64 {value.size}, {i}"), math.width)
                term = math.select(inside, term, literal(neutral))
            code.store(math.type, math(op, code.load(math.type, so_far), term), so_far)
        parts = [code.load(code.type, so_far, i) for i in range(math.width // code.lanes)]
        while len(parts) > 1:
            parts = [*parts[2:], self.narrow(op, *parts[:2])]
        return Scalar(parts[0])
