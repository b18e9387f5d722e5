"""Store a graph of immutable objects as plain data, from which no code can be run.

Each scalar and each instance of a dataclass has a number within its class, so an instance that is
shared stays shared. Containers are stored by their items. The stored form is a line of JSON, which
lists the scalars and the layout of the columns, followed by an array of numbers. A column holds one
field of many instances, or the items of many containers. It is handled by one call of `map`,
because a large mechanism has a million fields.

The caller lists the classes that may occur. Their fields are found by inspection, so a new field is
stored too, and an object of any other class is refused.
"""

import dataclasses
import json
from array import array
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import Enum
from itertools import chain, count, islice, repeat
from operator import attrgetter
from types import MemberDescriptorType
from typing import Any, Final

from kinetica.frozen import FrozenDict

_SCALARS = (type(None), bool, int, float, str)
_MAPPINGS = (dict, FrozenDict)
_CONTAINERS = (tuple, list, frozenset, *_MAPPINGS)
_NUMBER_TYPE: Final = "I"

# For each class in a column: its name, its count, and the layouts of its keys and items, if any.
_ColumnLayout = list[list[Any]]


class UnstorableError(TypeError):
    """An object is of a class that is not listed, or cannot be built again from its parts."""


def serialize(root: Any, classes: Collection[type] = ()) -> bytes:
    """Return the stored form of `root`. `classes` are its dataclasses and StrEnums."""
    try:
        return _Serializer(classes).write(root)
    except RecursionError:
        raise UnstorableError("a container holds itself") from None


def deserialize(stored: bytes, classes: Collection[type] = ()) -> Any:
    """Return the object that `serialize` stored, or raise a ValueError if this is not one."""
    header, _, numbers = stored.partition(b"\n")
    try:
        return _Deserializer(numbers, classes).read(header)
    except (LookupError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise ValueError(f"the stored objects are damaged: {error}") from error


def _field_names(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


class _Serializer:
    """Writes the root as a column, and then the fields of the instances that each column meets."""

    def __init__(self, classes: Collection[type]) -> None:
        self._allowed = {*_SCALARS, *_CONTAINERS, *classes}
        self._numbers = array(_NUMBER_TYPE)
        # For each class, the number of each scalar or identity. A new one gets the next number.
        self._tables = defaultdict[type, dict[Any, int]](lambda: defaultdict(count().__next__))
        self._unwritten: dict[type, list[Any]] = {}

    def write(self, root: Any) -> bytes:
        first, batches = self._column([root]), []
        while self._unwritten:
            kind = next(iter(self._unwritten))
            instances = self._unwritten.pop(kind)
            columns = {
                name: self._column(list(map(attrgetter(name), instances)))
                for name in _field_names(kind)
            }
            batches.append([kind.__name__, len(instances), columns])
        tables = {
            kind.__name__: len(table) if dataclasses.is_dataclass(kind) else list(table)
            for kind, table in self._tables.items()
        }
        header = json.dumps([tables, first, batches], ensure_ascii=False)
        return header.encode(errors="surrogatepass") + b"\n" + self._numbers.tobytes()

    def _column(self, column: Sequence[Any]) -> _ColumnLayout:
        """Write a column. If it is mixed, each value's class comes first, and then each class."""
        kinds = list(map(type, column))
        if kinds and kinds.count(kinds[0]) == len(kinds):
            return [self._values(kinds[0], column)]
        by_class = defaultdict[type, list[Any]](list)
        deque(map(list.append, map(by_class.__getitem__, kinds), column), maxlen=0)
        self._numbers.extend(map(dict(zip(by_class, count())).__getitem__, kinds))
        return [self._values(kind, values) for kind, values in by_class.items()]

    def _values(self, kind: type, values: Sequence[Any]) -> list[Any]:
        """Write values of one class, and return their layout."""
        if kind not in self._allowed:
            raise UnstorableError(f"the class {kind.__name__} is not listed")
        layout = [kind.__name__, len(values)]
        if kind in _CONTAINERS:
            self._numbers.extend(map(len, values))
            items = list(chain.from_iterable(values))
            # Keys are hashed before every instance has its fields.
            if kind not in (tuple, list) and not set(map(type, items)) <= set(_SCALARS):
                raise UnstorableError(f"a {kind.__name__} has a key that is not a scalar")
            layout.append(self._column(items))
            if kind in _MAPPINGS:
                layout.append(self._column(list(chain.from_iterable(map(dict.values, values)))))
        elif dataclasses.is_dataclass(kind):
            self._instances(kind, values)
        else:
            keys = map(float.hex, values) if kind is float else values  # since 0.0 equals -0.0
            self._numbers.extend(map(self._tables[kind].__getitem__, keys))
        return layout

    def _instances(self, kind: type, instances: Sequence[Any]) -> None:
        table = self._tables[kind]
        known = len(table)
        numbers = list(map(table.__getitem__, map(id, instances)))
        self._numbers.extend(numbers)
        if len(table) > known:
            by_number = dict(zip(numbers, instances, strict=True))
            new = map(by_number.__getitem__, range(known, len(table)))
            self._unwritten.setdefault(kind, []).extend(new)


class _Deserializer:
    """Makes every instance without its fields, and then reads the columns in their order."""

    def __init__(self, numbers: bytes, classes: Collection[type]) -> None:
        self._classes: dict[str, Any] = {k.__name__: k for k in (*_SCALARS, *_CONTAINERS, *classes)}
        self._numbers = memoryview(numbers).cast(_NUMBER_TYPE)
        self._position = 0
        self._tables: dict[str, list[Any]] = {}

    def read(self, header: bytes) -> Any:
        tables, first, batches = json.loads(header.decode(errors="surrogatepass"))
        self._tables = {name: self._table(self._classes[name], t) for name, t in tables.items()}
        (root,) = self._column(first)
        unfilled = {name: iter(table) for name, table in self._tables.items()}
        for name, size, columns in batches:
            if list(columns) != _field_names(self._classes[name]):
                raise ValueError(f"the stored {name} does not match its class")
            instances = list(islice(unfilled[name], size))
            for field, layout in columns.items():
                _set_field(instances, field, self._column(layout))
        return root

    def _table(self, kind: Any, stored: Any) -> list[Any]:
        if kind is float:
            return list(map(float.fromhex, stored))
        if kind in _SCALARS:
            return list(stored)
        if issubclass(kind, Enum):
            return list(map(kind, stored))
        if stored > len(self._numbers):
            raise ValueError("the stored objects are incomplete")
        return list(map(object.__new__, repeat(kind, stored)))

    def _take(self, length: int) -> memoryview:
        self._position += length
        if self._position > len(self._numbers):
            raise ValueError("the stored objects are incomplete")
        return self._numbers[self._position - length : self._position]

    def _column(self, layout: _ColumnLayout) -> Iterator[Any]:
        if len(layout) == 1:
            return self._values(*layout[0])
        kinds = self._take(sum(size for _, size, *_ in layout))
        by_class = [self._values(*entry) for entry in layout]
        return map(next, map(by_class.__getitem__, kinds))

    def _values(self, name: str, size: int, *parts: _ColumnLayout) -> Iterator[Any]:
        numbers = self._take(size)
        if not parts:
            return map(self._tables[name].__getitem__, numbers)
        if self._classes[name] not in _CONTAINERS:
            raise ValueError(f"{name} is not a container")
        columns = [self._column(layout) for layout in parts]
        items = columns[0] if len(columns) == 1 else zip(*columns, strict=True)
        return map(self._classes[name], map(islice, repeat(items), numbers))


def _set_field(instances: Sequence[Any], field: str, values: Iterable[Any]) -> None:
    """Give a field its value in each instance of a frozen dataclass, as its `__init__` would."""
    slot = getattr(type(instances[0]), field, None)
    if isinstance(slot, MemberDescriptorType):
        assignments = map(slot.__set__, instances, values)
    else:
        assignments = map(object.__setattr__, instances, repeat(field), values)
    deque(assignments, maxlen=0)
