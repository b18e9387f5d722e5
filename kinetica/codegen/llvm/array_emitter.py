"""Emits operations on flat arrays, which are in a register, in memory, or not yet computed.

Element i of lane l is double number i × lanes + l. Loops handle one machine vector at a time,
which is several elements if there is one lane, and otherwise one element of every lane.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kinetica.codegen.llvm.cpu_target import host
from kinetica.codegen.llvm.ir_builder import FunctionBuilder, IntegerOperand, literal
from kinetica.codegen.llvm.relocatable import ConstantData
from kinetica.codegen.llvm.vector_math import VectorMath

# Emits the code for the machine vector that starts at a position, and returns its register.
VectorAt = Callable[[str], str]


@dataclass(eq=False)
class RegisterValue:
    """An array of one element."""

    register: str
    size: int = 1


@dataclass(eq=False)
class StoredArray:
    """An array in memory, which starts `offset` elements into a buffer or a constant."""

    base: str | ConstantData
    size: int
    offset: int = 0


@dataclass(eq=False)
class DeferredArray:
    """An elementwise formula, which is fused into the loop that needs its value."""

    vector_at: VectorAt
    size: int
    is_uniform: bool = False  # all elements are one register, so using it again costs nothing


EmittedArray = RegisterValue | StoredArray | DeferredArray


class ArrayEmitter:
    """Emits array operations. `narrow` works on one element, and `wide` on a machine vector."""

    def __init__(self, code: FunctionBuilder) -> None:
        self.code = code
        self.narrow, self.wide = VectorMath(code, code.lanes), VectorMath(code, host().width)

    def empty(self, size: int) -> StoredArray:
        """Return a new array whose elements are not set."""
        return StoredArray(self.code.workspace.buffer(size * self.code.lanes), size)

    def constant(self, array: np.ndarray) -> EmittedArray:
        """Return these values in every lane."""
        if array.size == 1:
            return RegisterValue(literal(array[0]))
        return StoredArray(ConstantData.from_array(np.repeat(array, self.code.lanes)), array.size)

    def full(self, size: int, element: EmittedArray) -> EmittedArray:
        """Return an array that repeats one element."""
        if size == 1:
            return RegisterValue(self.register(element))
        return DeferredArray(self._vectors(element), size, is_uniform=True)

    def pointer(self, array: StoredArray, index: IntegerOperand = 0) -> str:
        """Return a pointer to an element."""
        code = self.code
        base = code.address(array.base) if isinstance(array.base, ConstantData) else array.base
        return code.at(code.type, code.at(code.type, base, array.offset), index)

    def view(self, value: EmittedArray, start: int, size: int) -> EmittedArray:
        """Return a run of elements, which shares the array's memory unless it is just one."""
        stored = self.stored(value)
        part = StoredArray(stored.base, size, stored.offset + start)
        return RegisterValue(self.register(part)) if size == 1 else part

    def register(self, value: EmittedArray) -> str:
        """Return the register of an array of one element."""
        if isinstance(value, RegisterValue):
            return value.register
        return self.code.load(self.code.type, self.pointer(self.stored(value)))

    def stored(self, value: EmittedArray) -> StoredArray:
        """Return the array in memory, writing it there if need be."""
        return value if isinstance(value, StoredArray) else self.copy(value)

    def copy(self, value: EmittedArray) -> StoredArray:
        """Return the array in a buffer of its own."""
        target = self.empty(value.size)
        self.write(target, value)
        return target

    def concatenate(self, parts: Sequence[EmittedArray]) -> StoredArray:
        """Return the arrays joined end to end."""
        result, start = self.empty(sum(part.size for part in parts)), 0
        for part in parts:  # in order, as each write may run into the next part
            self.write(StoredArray(result.base, part.size, start), part)
            start += part.size
        return result

    def elementwise(
        self, formula: Callable[..., str], args: Sequence[EmittedArray], size: int
    ) -> EmittedArray:
        """Apply a formula, which takes a VectorMath and then a register for each argument."""
        if size == 1:
            return RegisterValue(formula(self.narrow, *map(self.register, args)))
        operands = [self._vectors(arg) for arg in args]
        return DeferredArray(lambda i: formula(self.wide, *(at(i) for at in operands)), size)

    def write(self, target: StoredArray, value: EmittedArray, mask: str | None = None) -> None:
        """Store the value in the lanes of the mask. A few doubles after it may be overwritten."""
        code = self.code

        def put(math: VectorMath, new: str, place: str) -> None:
            if mask:
                new = math.select(mask, new, code.load(math.type, place))
            code.store(math.type, new, place)

        if value.size == 1:
            put(self.narrow, self.register(value), self.pointer(target))
            return
        vector_at = self._vectors(value)
        with code.loop(0, value.size * code.lanes, self.wide.width) as i:
            put(self.wide, vector_at(i), code.at("double", self.pointer(target), i))

    def reduce(self, op: str, identity: float, value: EmittedArray) -> RegisterValue:
        """Combine all the elements with an associative operation."""
        code, math = self.code, self.wide
        vector_at, so_far = self._vectors(value), code.alloca(math.type, literal(identity))
        with code.loop(0, value.size * code.lanes, math.width) as i:
            term = vector_at(i)
            if code.lanes == 1:
                inside = code.first_lanes(code.op(f"sub i64 {value.size}, {i}"), math.width)
                term = math.select(inside, term, literal(identity))
            code.store(math.type, math(op, code.load(math.type, so_far), term), so_far)
        parts = [code.load(code.type, so_far, i) for i in range(math.width // code.lanes)]
        while len(parts) > 1:
            parts = [*parts[2:], self.narrow(op, *parts[:2])]
        return RegisterValue(parts[0])

    def read_row(self, array: StoredArray, index: EmittedArray, size: int) -> EmittedArray:
        """Return a copy of a row of `size` elements. Each lane has its own index."""
        row = self.empty(size)
        if size:
            self._copy_lanes(self._lane_pointers(row), self._row_pointers(array, index, size), size)
        return self.view(row, 0, size)

    def write_row(
        self, array: StoredArray, index: EmittedArray, row: StoredArray, mask: str | None
    ) -> None:
        """Replace a row in the lanes of the mask. Each lane has its own index."""
        if not row.size:
            return
        code = self.code
        sources, targets = self._lane_pointers(row), self._row_pointers(array, index, row.size)
        if not mask:
            self._copy_lanes(targets, sources, row.size)
            return
        for lane, (target, source) in enumerate(zip(targets, sources, strict=True)):
            with code.if_then(code.op(f"extractelement {self.narrow.mask} {mask}, i64 {lane}")):
                self._copy_lanes([target], [source], row.size)

    def _vectors(self, value: EmittedArray) -> VectorAt:
        """Return the array by machine vectors. A single element is repeated without end."""
        code = self.code
        if isinstance(value, DeferredArray):
            return value.vector_at
        if isinstance(value, StoredArray) and value.size != 1:
            return lambda i: code.load(self.wide.type, code.at("double", self.pointer(value), i))
        register = self.register(value)
        if code.lanes == 1:
            first = code.op(f"extractelement {code.type} {register}, i64 0")
            register = code.splat(first, self.wide.width)
        return lambda i: register

    def _lane_pointers(self, array: StoredArray) -> list[str]:
        first = self.pointer(array)
        return [self.code.at("double", first, lane) for lane in range(self.code.lanes)]

    def _row_pointers(self, array: StoredArray, index: EmittedArray, size: int) -> list[str]:
        """Return where each lane's row starts. An index is clamped to the array, as in XLA."""
        code, indices, pointers = self.code, self.register(index), []
        for lane in range(code.lanes):
            value = code.op(f"extractelement {code.type} {indices}, i64 {lane}")
            row = code.clamp(code.to_integer(value), array.size // size - 1)
            pointers.append(code.at("double", self.pointer(array, code.mul(row, size)), lane))
        return pointers

    def _copy_lanes(self, targets: Sequence[str], sources: Sequence[str], size: int) -> None:
        code = self.code
        if code.lanes == 1:
            code.copy(targets[0], sources[0], size)
            return
        with code.loop(0, size * code.lanes, code.lanes) as i:
            for target, source in zip(targets, sources, strict=True):
                code.store("double", code.load("double", source, i), target, i)
