"""Keep what the readers of mechanisms return in the cache on disk.

An entry is named by the paths that were read, as they were spelled, since diagnostics quote them.
It starts with the dependencies that the reading recorded, and is replaced once one of them changes.
"""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from kinetica.bundled import MECHANISMS
from kinetica.cache import digest_of, entry_name, read_entry, size_limit, write_entry
from kinetica.dependencies import Dependency, depend_on, recording, still_holds
from kinetica.diagnostics import Code, Diagnostic, Span
from kinetica.expressions import tree
from kinetica.io.serialization import UnstorableError, deserialize, serialize
from kinetica.mechanism import mechanism
from kinetica.memory import paused_collection

_Result = TypeVar("_Result")
_LENGTH_BYTES = 8

STORED_CLASSES = (
    Code,
    Diagnostic,
    Span,
    tree.Number,
    tree.Name,
    tree.Concentration,
    tree.Photolysis,
    tree.Sum,
    tree.Product,
    tree.Operation,
    tree.Call,
    tree.Function,
    mechanism.Species,
    mechanism.Phase,
    mechanism.StoichiometricTerm,
    mechanism.Reaction,
    mechanism.Family,
    mechanism.Mechanism,
)


@dataclass(frozen=True)
class CachedReading(Generic[_Result]):
    """What a reader returned, with all that it depends on."""

    result: _Result
    entry: str
    dependencies: tuple[Dependency, ...]

    @property
    def fingerprint(self) -> str:
        """A hash that two readings share only if their results are the same."""
        return digest_of(self.entry, *(part for d in self.dependencies for part in astuple(d)))


@paused_collection()
def read_through_cache(
    reader: str,
    paths: Sequence[Path],
    read: Callable[[], _Result],
    has_failed: Callable[[], bool] = lambda: False,
) -> CachedReading[_Result]:
    """Return the result of `read`, which reads these paths, from the cache if it is there.

    `reader` names the kind of reading. One that raises an error or has failed is not stored.
    """
    # Spans name the files that come with Kinetica, so its own place is a part of the name.
    places = [str(MECHANISMS), __file__, *map(str, paths), *map(os.path.abspath, paths)]
    entry = entry_name("mechanism", reader, *places)
    if (reading := _load(entry)) is not None:
        depend_on(reading.dependencies)
        return reading
    with recording() as dependencies:
        reading = CachedReading(read(), entry, tuple(dependencies))
    if size_limit() and not has_failed():
        with suppress(UnstorableError):
            _store(reading)
    return reading


def _store(reading: CachedReading[Any]) -> None:
    head = serialize(reading.dependencies, [Dependency])
    body = serialize(reading.result, STORED_CLASSES)
    write_entry(reading.entry, len(head).to_bytes(_LENGTH_BYTES, "little") + head + body)


def _load(entry: str) -> CachedReading[Any] | None:
    """Return the stored reading, or None if it is absent, damaged or out of date."""
    content = read_entry(entry)
    if content is None:
        return None
    end = _LENGTH_BYTES + int.from_bytes(content[:_LENGTH_BYTES], "little")
    with suppress(ValueError):
        dependencies = deserialize(content[_LENGTH_BYTES:end], [Dependency])
        if all(map(still_holds, dependencies)):
            return CachedReading(deserialize(content[end:], STORED_CLASSES), entry, dependencies)
    return None
