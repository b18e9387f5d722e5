"""Store a graph of immutable objects as plain data, from which no code can be run.

Each distinct object has a number, so what is shared stays shared. The stored form is a line of
JSON, followed by an array of these numbers. The JSON holds the scalars, and describes the groups of
objects that follow them: members of an enumeration, instances of a dataclass, or containers. The
array holds the fields of the dataclasses, a column at a time, and the items of the containers.

The caller lists the classes that may occur. Their fields are found by inspection, so a new field is
stored too, and an object of any other class is refused. A whole column is handled by one call of
`map`, because a large mechanism has a million fields.
"""

import dataclasses
import json
from array import array
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import Enum
from itertools import chain, count, filterfalse, islice, repeat
from operator import attrgetter
from types import MemberDescriptorType
from typing import Any, Final

from kinetica.frozen import FrozenDict

_SCALARS = (type(None), bool, int, float, str)
_MAPPINGS = (dict, FrozenDict)
_CONTAINERS = (tuple, list, frozenset, *_MAPPINGS)
_NUMBER_TYPE: Final = "I"


class UnstorableError(TypeError):
    """An object is of a class that is not listed, or cannot be built again from its parts."""


def serialize(root: Any, classes: Collection[type] = ()) -> bytes:
    """Return the stored form of `root`. `classes` are its dataclasses and enumerations."""
    found = _objects_by_class(root, classes)
    by_value: dict[type, dict[Any, int]] = {}
    scalars: list[Any] = []
    for kind in _SCALARS:
        values = found.pop(kind, [])
        distinct = dict(zip(_keys(kind, values), values, strict=True))
        by_value[kind] = dict(zip(distinct, count(len(scalars))))
        scalars += distinct.values()
    containers: dict[type, list[Any]] = {kind: found.pop(kind, []) for kind in _CONTAINERS}
    groups = [*found.items(), *_innermost_first(containers)]
    members = chain.from_iterable(values for _, values in groups)
    by_identity = dict(zip(map(id, members), count(len(scalars))))

    def numbers(column: Sequence[Any]) -> Iterable[int]:
        kinds = set(map(type, column))
        if kinds.isdisjoint(_SCALARS):
            return map(by_identity.__getitem__, map(id, column))
        if len(kinds) == 1:
            return map(by_value[type(column[0])].__getitem__, _keys(kinds.pop(), column))
        by_kind = {kind: iter(numbers(values)) for kind, values in _by_class(column).items()}
        return map(next, map(by_kind.__getitem__, map(type, column)))

    columns = chain.from_iterable(_columns(kind, values) for kind, values in groups)
    references = array(_NUMBER_TYPE, chain.from_iterable(map(numbers, columns)))
    described = [(kind.__name__, _describe(kind, values)) for kind, values in groups]
    header = json.dumps([scalars, described, *numbers([root])], ensure_ascii=False)
    return header.encode(errors="surrogatepass") + b"\n" + references.tobytes()


def deserialize(stored: bytes, classes: Collection[type] = ()) -> Any:
    """Return the object that `serialize` stored, or raise a ValueError if this is not one."""
    try:
        return _build(stored, {kind.__name__: kind for kind in (*_CONTAINERS, *classes)})
    except (LookupError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise ValueError(f"the stored objects are damaged: {error}") from error


def _field_names(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _columns(kind: type, values: Sequence[Any]) -> list[list[Any]]:
    """Return what these objects of one class refer to: a list for each field, or of all items."""
    if issubclass(kind, Enum):
        return []
    if kind in _MAPPINGS:
        return [list(chain.from_iterable(chain.from_iterable(map(dict.items, values))))]
    if kind in _CONTAINERS:
        return [list(chain.from_iterable(values))]
    return [list(map(attrgetter(name), values)) for name in _field_names(kind)]


def _keys(kind: type, scalars: Sequence[Any]) -> Iterable[Any]:
    """Return what tells scalars of one type apart. Equality would confuse 0.0 with -0.0."""
    return map(float.hex, scalars) if kind is float else scalars


def _by_class(column: Sequence[Any]) -> dict[type, Sequence[Any]]:
    kinds = dict.fromkeys(map(type, column))
    if len(kinds) == 1:
        return dict.fromkeys(kinds, column)
    lists: dict[type, Any] = {kind: [] for kind in kinds}
    for value in column:
        lists[type(value)].append(value)
    return lists


def _objects_by_class(root: Any, classes: Collection[type]) -> dict[type, list[Any]]:
    """Return every object that `root` reaches. Only a scalar may be listed more than once."""
    found = defaultdict[type, list[Any]](list)
    seen: set[int] = set()
    columns = [[root]]
    while columns:
        for kind, values in _by_class(columns.pop()).items():
            if kind in _SCALARS:
                found[kind] += values
                continue
            reached = dict(zip(map(id, values), values, strict=True))
            new = list(map(reached.__getitem__, filterfalse(seen.__contains__, reached)))
            if new:
                _require_storable(kind, new, classes)
                seen.update(reached)
                found[kind] += new
                columns += _columns(kind, new)
    return found


def _require_storable(kind: type, values: Sequence[Any], classes: Collection[type]) -> None:
    if kind not in (*_CONTAINERS, *classes):
        raise UnstorableError(f"the class {kind.__name__} is not listed")
    # Keys are hashed before any dataclass has its fields.
    is_hashed = kind in (frozenset, *_MAPPINGS)
    if is_hashed and not set(map(type, chain.from_iterable(values))) <= set(_SCALARS):
        raise UnstorableError(f"a {kind.__name__} has a key that is not a scalar")


def _innermost_first(containers: dict[type, list[Any]]) -> Iterator[tuple[type, list[Any]]]:
    """Yield groups of containers, which hold only the containers of earlier groups."""
    while waiting := set(map(id, chain.from_iterable(containers.values()))):
        remaining = defaultdict[type, list[Any]](list)
        for kind, values in containers.items():
            ready = []
            for value in values:
                if waiting.isdisjoint(map(id, value.values() if kind in _MAPPINGS else value)):
                    ready.append(value)
                else:
                    remaining[kind].append(value)
            if ready:
                yield kind, ready
        if sum(map(len, remaining.values())) == len(waiting):
            raise UnstorableError("a container holds itself")
        containers = remaining


def _describe(kind: type, values: Sequence[Any]) -> Any:
    """Return what is needed, besides their parts, to build these objects of one class."""
    if issubclass(kind, Enum):
        return [member.value for member in values]
    if kind in _CONTAINERS:
        return list(map(len, values))
    return [len(values), _field_names(kind)]


def _build(stored: bytes, classes: dict[str, type]) -> Any:
    header, _, numbers = stored.partition(b"\n")
    objects, groups, root = json.loads(header.decode(errors="surrogatepass"))
    references = memoryview(numbers).cast(_NUMBER_TYPE)
    start = 0

    def take(length: int) -> Iterator[Any]:
        """Return the next parts. They are looked up only when the iterator is advanced."""
        nonlocal start
        start += length
        if start > len(references):
            raise ValueError("the stored objects are incomplete")
        return map(objects.__getitem__, references[start - length : start])

    columns = []
    for name, description in groups:
        kind: Any = classes[name]
        if issubclass(kind, Enum):
            objects += map(kind, description)
        elif kind in _MAPPINGS:
            items = take(2 * sum(description))
            objects += map(kind, map(islice, repeat(zip(items, items, strict=True)), description))
        elif kind in _CONTAINERS:
            objects += map(kind, map(islice, repeat(take(sum(description))), description))
        else:
            size, fields = description
            if fields != _field_names(kind) or size > len(references):
                raise ValueError(f"the stored {name} does not match its class")
            instances: list[Any] = list(map(object.__new__, repeat(kind, size)))
            columns += [(instances, field, take(size)) for field in fields]
            objects += instances
    for instances, field, values in columns:
        _set_field(instances, field, values)
    return objects[root]


def _set_field(instances: Sequence[Any], field: str, values: Iterable[Any]) -> None:
    """Give a field its value in each instance of a frozen dataclass, as its `__init__` would."""
    slot = getattr(type(instances[0]), field, None)
    if isinstance(slot, MemberDescriptorType):
        assignments = map(slot.__set__, instances, values)
    else:
        assignments = map(object.__setattr__, instances, repeat(field), values)
    deque(assignments, maxlen=0)
