"""A program as bytes for the cache: a line of JSON, and then its object code and its tables.

The JSON lists the symbols, each after those that it refers to. The model's own numbers are not
stored: such a symbol holds only their position among the `data` of the model's structure.
"""

import json
from collections.abc import Sequence
from typing import Any

from kinetica.codegen.llvm import compiler
from kinetica.codegen.llvm.program import Program
from kinetica.codegen.llvm.relocatable import (
    AddressList,
    BoundData,
    ConstantData,
    LinkSymbol,
    ObjectModule,
    RelocatableModule,
    SharedMemory,
    symbols_below,
)
from kinetica.symbolic.structure import Data


def encode_program(program: Program, data: Sequence[Data]) -> bytes:
    """Compile a program, and return it without the values of the `data`."""
    symbols = symbols_below(program.module)
    objects = compiler.compiled([x for x in symbols if isinstance(x, RelocatableModule)])
    numbers = {symbol: number for number, symbol in enumerate(symbols)}
    positions = {source: position for position, source in enumerate(data)}
    records: list[list[Any]] = []
    contents: list[bytes] = []
    for symbol in symbols:
        content = b""
        match symbol:
            case BoundData(source, lanes) if source in positions:
                record: list[Any] = ["bound", positions[source], lanes]
            case BoundData():  # The solver has made it from the structure alone.
                record, content = ["constant"], symbol.data.content
            case ConstantData(content):
                record = ["constant"]
            case SharedMemory(name, size):
                record = ["shared", name, size]
            case AddressList(module):
                record = ["addresses", numbers[module]]
            case RelocatableModule(symbols=needed):
                record, content = ["module", *(numbers[x] for x in needed)], objects[symbol]
        records.append([len(content), *record])
        contents.append(content)
    return b"".join([json.dumps([program[1:], records]).encode(), b"\n", *contents])


def decode_program(stored: bytes, data: Sequence[Data]) -> Program:
    """Return the program that `encode_program` stored, bound to these `data`."""
    start = stored.index(b"\n") + 1
    traits, records = json.loads(stored[:start])
    symbols: list[Any] = []
    for size, *record in records:
        content, start = stored[start : start + size], start + size
        symbol: LinkSymbol
        match record:
            case ["bound", position, lanes]:
                symbol = BoundData(data[position], lanes)
            case ["constant"]:
                symbol = ConstantData(content)
            case ["shared", name, length]:
                symbol = SharedMemory(name, length)
            case ["addresses", number]:
                symbol = AddressList(symbols[number])
            case ["module", *needed]:
                symbol = ObjectModule(content, tuple(symbols[number] for number in needed))
        symbols.append(symbol)
    return Program(symbols[-1], *traits)
