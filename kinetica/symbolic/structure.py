"""The structure of a model's formulas: all that decides the code which is compiled from them.

The values of constant vectors and the entries of tables are left out, and so are their lengths.
Two sets of formulas with the same digest differ in those alone, so the code for one serves for the
other once each array of `data` is replaced by the one at the same position.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from kinetica.cache import digest_of
from kinetica.symbolic.graph import (
    ConstantVector,
    HashableArray,
    Node,
    ScatterSum,
    TableExtremes,
    Vector,
)

Data = ConstantVector | HashableArray


class Structure(NamedTuple):
    """A hash of some formulas, and the arrays whose values it leaves out."""

    digest: str
    data: list[Data]


def structure_of(*parts: Any) -> Structure:
    """Return the structure of formulas, arrays and plain values, in dataclasses and sequences."""
    writer = _StructureWriter()
    writer.add(parts)
    return Structure(digest_of("\n".join(writer.lines), *writer.arrays), list(writer.data))


class _StructureWriter:
    """Describes each object once, in a line that refers to others by their numbers."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.arrays: list[bytes] = []
        self.data: dict[Data, int] = {}
        self._numbers: dict[Node | Vector | HashableArray, int] = {}

    def add(self, part: Any) -> None:
        if isinstance(part, Node):
            self.lines.append(f"node {self._node(part)}")
        elif isinstance(part, Vector):
            self.lines.append(f"vector {self._vector(part)}")
        elif isinstance(part, np.ndarray):
            self.lines.append(f"array {part.dtype} {part.shape}")
            self.arrays.append(part.tobytes())
        elif isinstance(part, tuple | list):
            self.lines.append(f"sequence {len(part)}")
            for item in part:
                self.add(item)
        elif dataclasses.is_dataclass(part):
            self.add([getattr(part, field.name) for field in dataclasses.fields(part)])
        elif isinstance(part, str | int | float | None):
            self.lines.append(repr(part))
        else:
            raise TypeError(f"the structure of a {type(part).__name__} is not known")

    def _define(self, key: Node | Vector | HashableArray, line: str) -> int:
        self._numbers[key] = number = len(self.lines)
        self.lines.append(line)
        return number

    def _node(self, root: Node) -> int:
        """Describe a node after all below it. This is the inner loop of loading a large model."""
        numbers, lines, pending = self._numbers, self.lines, [root]
        while pending:
            node = pending[-1]
            if node in numbers:
                pending.pop()
            elif None in (operands := list(map(numbers.get, node.args))):
                pending += node.args
            else:
                detail = node.detail
                if node.op == "read":
                    detail = self._vector(detail[0]), self._index(detail[1])
                elif isinstance(detail, HashableArray):
                    detail = self._table(detail)
                numbers[pending.pop()] = len(lines)
                lines.append(f"{node.op}{operands}{detail}")
        return numbers[root]

    def _vector(self, vector: Vector) -> int:
        if vector in self._numbers:
            return self._numbers[vector]
        if isinstance(vector, ConstantVector):
            return self._define(vector, f"data {self.data.setdefault(vector, len(self.data))}")
        terms = vector.terms if isinstance(vector, ScatterSum) else ()
        numbered = [(self._node(node), self._index(index)) for node, index in terms]
        return self._define(vector, f"{vector.name} {vector.stage.name} {vector.size} {numbered}")

    def _index(self, index: int | HashableArray) -> int:
        """Return a single position as it is, and a negative number for an array of them."""
        if isinstance(index, int):
            return index
        if index not in self._numbers:
            self._define(index, "positions")
            self.arrays.append(index.values.tobytes())
        return -1 - self._numbers[index]

    def _table(self, table: HashableArray) -> int:
        if table not in self.data:
            self.data[table] = len(self.data)
            self.data.setdefault(TableExtremes(table), len(self.data))
        return self.data[table]
