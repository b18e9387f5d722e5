"""Places a function's buffers in one block of memory, by a linear scan over their live ranges."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

MAX_VECTOR_WIDTH = 32  # doubles; buffers and constants are padded for a vector this long
_BUFFER_NAME = re.compile(r"%buffer\d+")
_DOUBLES_PER_CACHE_LINE = 8


@dataclass
class _LiveRange:
    """A buffer's size, and the first and the last statement that use it."""

    doubles: int
    first: int
    last: int


@dataclass
class _WorkspaceSlot:
    """A place in the workspace, and the last statement that uses the buffer now in it."""

    offset: int
    busy_until: int = 0


class WorkspaceAllocation(NamedTuple):
    """The instructions that point each buffer into `%workspace`, and the bytes needed there."""

    instructions: list[str]
    size: int


class Workspace:
    """The buffers of one function.

    A buffer is live from the statement that makes it to the last one whose instructions mention
    its name. Buffers of equal size share memory if their live ranges do not overlap.
    """

    def __init__(self) -> None:
        self._buffers: dict[str, _LiveRange] = {}
        self._statement = 0

    def next_statement(self) -> None:
        """Start a statement. Pointers that earlier ones derived from buffers become invalid."""
        self._statement += 1

    def buffer(self, doubles: int) -> str:
        """Return a pointer to this many doubles, with room for a vector store to overrun."""
        name = f"%buffer{len(self._buffers)}"
        lines = (doubles + MAX_VECTOR_WIDTH) // _DOUBLES_PER_CACHE_LINE + 1
        padded = lines * _DOUBLES_PER_CACHE_LINE
        self._buffers[name] = _LiveRange(padded, self._statement, self._statement)
        return name

    def note_uses(self, instruction: str) -> None:
        """Keep the buffers that this instruction mentions live until the current statement."""
        if self._buffers:
            for name in _BUFFER_NAME.findall(instruction):
                self._buffers[name].last = self._statement

    @contextmanager
    def loop_body(self) -> Iterator[None]:
        """Mark statements that repeat: an earlier buffer that they use stays live to their end."""
        self.next_statement()
        start = self._statement
        yield
        for buffer in self._buffers.values():
            if buffer.first < start <= buffer.last:
                buffer.last = self._statement

    def allocate(self) -> WorkspaceAllocation:
        """Give each buffer its place."""
        instructions, end = [], 0
        slots_by_size: dict[int, list[_WorkspaceSlot]] = {}
        for name, buffer in self._buffers.items():
            slots = slots_by_size.setdefault(buffer.doubles, [])
            free = [slot for slot in slots if slot.busy_until < buffer.first]
            if free:
                slot = max(free, key=lambda slot: slot.busy_until)  # the likeliest to be in cache
            else:
                slot = _WorkspaceSlot(end)
                slots.append(slot)
                end += buffer.doubles
            slot.busy_until = buffer.last
            instructions.append(f"{name} = getelementptr double, ptr %workspace, i64 {slot.offset}")
        return WorkspaceAllocation(instructions, 8 * end)
