"""Generated code and its tables in a form that holds no address, and so suits any process.

A module names what it needs by position in a list of symbols. Its function receives the
addresses of these in its first argument, `%addresses`, which plays the part of a shared
library's global offset table. Only linker.py makes such lists.
"""

import hashlib
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

import numpy as np

from kinetica.codegen.llvm.workspace import MAX_VECTOR_WIDTH
from kinetica.symbolic.graph import ConstantVector, HashableArray

_VECTOR_BYTES = 8 * MAX_VECTOR_WIDTH
_SHARED_ARRAYS: dict["SharedMemory", np.ndarray] = {}


class OptimizationLevel(Enum):
    """How hard LLVM works on a module."""

    NONE = "no optimisation: five times as quick to compile, and half as fast"
    SELECTION = "good instructions and registers, for code that has no loops"
    FULL = "and passes that put variables into registers"


@dataclass(frozen=True)
class ConstantData:
    """A symbol for bytes that never change."""

    content: bytes = field(repr=False)

    @classmethod
    def from_array(cls, array: np.ndarray) -> "ConstantData":
        """Return the array's bytes, padded so that a vector load may run past their end."""
        return cls(np.ascontiguousarray(array).tobytes() + bytes(_VECTOR_BYTES))

    @cached_property
    def digest(self) -> bytes:
        return _digest(b"data", self.content)


@dataclass(frozen=True)
class BoundData:
    """A symbol for numbers of the model, which another model of its structure binds to its own.

    A vector's values are repeated for each lane. A table's entries follow their number.
    """

    source: ConstantVector | HashableArray
    lanes: int = 1

    @cached_property
    def data(self) -> ConstantData:
        values = np.repeat(self.source.values.astype(float), self.lanes)
        if isinstance(self.source, HashableArray):
            values = np.r_[np.array([len(values)], np.int64).view(float), values]
        return ConstantData.from_array(values)

    @property
    def digest(self) -> bytes:
        return self.data.digest


@dataclass(frozen=True)
class SharedMemory:
    """A symbol for `size` doubles that both Python and native code read and write."""

    name: str
    size: int

    @property
    def array(self) -> np.ndarray:
        """The memory of this name in this process. It starts as zeros, and is never freed."""
        return _SHARED_ARRAYS.setdefault(self, np.zeros(self.size))

    @property
    def digest(self) -> bytes:
        return _digest(b"shared", f"{self.size} {self.name}".encode())


@dataclass(frozen=True)
class RelocatableModule:
    """LLVM IR and the symbols that it refers to. As a symbol, it is its function `entry`."""

    source: str = field(repr=False)
    level: OptimizationLevel
    symbols: tuple["LinkSymbol", ...] = ()

    @cached_property
    def digest(self) -> bytes:
        """A hash of the code and of all that it refers to, directly or not."""
        needed = (symbol.digest for symbol in self.symbols)
        return _digest(b"module", self.level.name.encode(), self.source.encode(), *needed)


@dataclass(frozen=True)
class ObjectModule:
    """A module that has been compiled already."""

    code: bytes = field(repr=False)
    symbols: tuple["LinkSymbol", ...] = ()

    @cached_property
    def digest(self) -> bytes:
        return _digest(b"object", self.code, *(symbol.digest for symbol in self.symbols))


Module = RelocatableModule | ObjectModule


@dataclass(frozen=True)
class AddressList:
    """A symbol for the list of addresses that a module's function takes as `%addresses`."""

    module: Module

    @property
    def digest(self) -> bytes:
        return _digest(b"addresses", self.module.digest)


LinkSymbol = ConstantData | BoundData | SharedMemory | Module | AddressList


def symbols_below(root: LinkSymbol) -> list[LinkSymbol]:
    """Return a symbol and all that it refers to, directly or not, each after those it needs."""
    found: dict[LinkSymbol, None] = {}

    def visit(symbol: LinkSymbol) -> None:
        if symbol not in found:
            if isinstance(symbol, AddressList):
                visit(symbol.module)
            for needed in symbol.symbols if isinstance(symbol, Module) else ():
                visit(needed)
            found[symbol] = None

    visit(root)
    return list(found)


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).digest()
