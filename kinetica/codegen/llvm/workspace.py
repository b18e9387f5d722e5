"""Lays a function's buffers out in one block of memory, reusing those no longer needed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_BUFFER = re.compile(r"%buffer\d+")
_LINE_OF_DOUBLES = 8


@dataclass
class _Buffer:
    doubles: int
    first: int
    last: int


class Workspace:
    """A buffer lives from the statement that makes it to the last one that mentions it."""

    def __init__(self) -> None:
        self._buffers: dict[str, _Buffer] = {}
        self._statement = 0

    def next_statement(self) -> None:
        self._statement += 1

    def buffer(self, doubles: int) -> str:
        """Room for this many doubles, and for a vector store that runs past them."""
        name = f"%buffer{len(self._buffers)}"
        padded = (doubles // _LINE_OF_DOUBLES + 2) * _LINE_OF_DOUBLES
        self._buffers[name] = _Buffer(padded, self._statement, self._statement)
        return name

    def note_uses(self, instruction: str) -> None:
        if self._buffers:
            for name in _BUFFER.findall(instruction):
                self._buffers[name].last = self._statement

    @contextmanager
    def repeated(self) -> Iterator[None]:
        """Statements that run many times: what they use from before must outlast them all."""
        self.next_statement()
        start = self._statement
        yield
        for buffer in self._buffers.values():
            if buffer.first < start <= buffer.last:
                buffer.last = self._statement

    def lay_out(self) -> tuple[list[str], int]:
        """The instructions that place each buffer in `%workspace`, and its size in bytes."""
        lines, end = [], 0
        taken: dict[int, list[list[int]]] = {}  # by size: [offset, last statement]
        for name, buffer in self._buffers.items():
            alike = taken.setdefault(buffer.doubles, [])
            free = [place for place in alike if place[1] < buffer.first]
            if free:
                place = max(free, key=lambda place: place[1])  # the likeliest to be in cache
            else:
                alike.append(place := [end, 0])
                end += buffer.doubles
            place[1] = buffer.last
            lines.append(f"{name} = getelementptr double, ptr %workspace, i64 {place[0]}")
        return lines, 8 * end
