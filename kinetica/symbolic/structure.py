"""The structure of a model's formulas: all that decides the code which is compiled from them.

The values of constant vectors and the entries of tables are left out, and so are their lengths.
Two sets of formulas with the same digest differ in those alone, so the code for one serves for the
other once each array of `data` is replaced by the one at the same position.
"""

import dataclasses
import marshal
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
    toposort,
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
    # This version of the format gives equal bytes for equal values. They are never read back.
    return Structure(digest_of(marshal.dumps(writer.records, 2)), list(writer.data))


class _StructureWriter:
    """Describes each object once, in a record that refers to others by their numbers."""

    def __init__(self) -> None:
        self.records: list[Any] = []
        self.data: dict[Data, int] = {}
        self._numbers: dict[Node | Vector | HashableArray, int] = {}

    def add(self, part: Any) -> None:
        if isinstance(part, Node):
            self.records.append(("node", self._nodes([part])))
        elif isinstance(part, Vector):
            self.records.append(("vector", self._vector(part)))
        elif isinstance(part, np.ndarray):
            self.records.append(("array", part.dtype.str, part.shape, part.tobytes()))
        elif isinstance(part, tuple | list):
            self.records.append(("sequence", len(part)))
            for item in part:
                self.add(item)
        elif dataclasses.is_dataclass(part):
            self.add([getattr(part, field.name) for field in dataclasses.fields(part)])
        elif isinstance(part, str | int | float | None):
            self.records.append(repr(part))
        else:
            raise TypeError(f"the structure of a {type(part).__name__} is not known")

    def _define(self, key: Vector | HashableArray, *record: Any) -> int:
        self._numbers[key] = number = len(self.records)
        self.records.append(record)
        return number

    def _nodes(self, roots: list[Node]) -> list[int]:
        """Describe the roots and all below them. This is the inner loop for a large mechanism."""
        numbers, records = self._numbers, self.records
        number_of = numbers.__getitem__
        for node in toposort(roots, stop=numbers.__contains__):
            if node not in numbers:
                detail = node.detail
                if node.op == "read":
                    detail = self._vector(detail[0]), self._index(detail[1])
                elif node.op == "sum":
                    detail = tuple(map(float, detail))  # Some may be integers or NumPy's.
                elif isinstance(detail, HashableArray):
                    detail = self._table(detail)
                numbers[node] = len(records)
                records.append((node.op, detail, *map(number_of, node.args)))
        return list(map(number_of, roots))

    def _vector(self, vector: Vector) -> int:
        if vector in self._numbers:
            return self._numbers[vector]
        if isinstance(vector, ConstantVector):
            return self._define(vector, "data", self.data.setdefault(vector, len(self.data)))
        terms = vector.terms if isinstance(vector, ScatterSum) else ()
        nodes, indices = self._nodes([x for x, _ in terms]), [self._index(i) for _, i in terms]
        return self._define(
            vector, vector.name, vector.stage.name, int(vector.size), nodes, indices
        )

    def _index(self, index: int | HashableArray) -> int | tuple[int]:
        """Return a single position as it is, and the number of an array of them in a tuple."""
        if isinstance(index, int):
            return index
        if index not in self._numbers:
            self._define(index, "positions", index.values.tobytes())
        return (self._numbers[index],)

    def _table(self, table: HashableArray) -> int:
        if table not in self.data:
            self.data[table] = len(self.data)
            self.data.setdefault(TableExtremes(table), len(self.data))
        return self.data[table]
