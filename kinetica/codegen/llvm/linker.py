"""Loads relocatable modules and their tables into this process, and gives them addresses."""

import threading
from typing import assert_never

import numpy as np

from kinetica.codegen.llvm import compiler
from kinetica.codegen.llvm.relocatable import (
    AddressList,
    BoundData,
    ConstantData,
    LinkSymbol,
    ObjectModule,
    RelocatableModule,
    SharedMemory,
)

# JAX does not say when it drops a compiled function, so what is loaded stays for the life of the
# process. Symbols with equal digests are loaded once.
_ADDRESSES: dict[bytes, int] = {}
_LOADED_ARRAYS: list[np.ndarray] = []
_LOCK = threading.RLock()


def address_of(symbol: LinkSymbol) -> int:
    """Return the symbol's address in this process, compiling or loading it if need be."""
    digest = symbol.digest
    with _LOCK:
        if digest not in _ADDRESSES:
            _ADDRESSES[digest] = _load(symbol)
        return _ADDRESSES[digest]


def keep_in_memory(array: np.ndarray) -> int:
    """Return the array's address, which stays valid for the life of the process."""
    _LOADED_ARRAYS.append(array)
    return array.ctypes.data


def _load(symbol: LinkSymbol) -> int:
    match symbol:
        case RelocatableModule():
            return compiler.address_of(compiler.compiled([symbol])[symbol])
        case ObjectModule():
            return compiler.address_of(symbol.code)
        case BoundData():
            return _load(symbol.data)
        case AddressList():
            addresses = [address_of(needed) for needed in symbol.module.symbols]
            return keep_in_memory(np.array(addresses, np.uint64))
        case ConstantData():
            return keep_in_memory(np.frombuffer(symbol.content, np.uint8))
        case SharedMemory():
            return keep_in_memory(symbol.array)
        case _:
            assert_never(symbol)
