"""Pieces of a foreign file that remember where they stand in it."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from kinetica.diagnostics import Span
from kinetica.io.text import plain_characters

_VISIBLE = re.compile(r"[^\n]")


def blank(text: str) -> str:
    """Spaces in place of `text`, so that what follows a comment keeps its line and column."""
    return _VISIBLE.sub(" ", text) if "\n" in text else " " * len(text)


class SourceFile:
    """The text of one file."""

    def __init__(self, file: str, written: str) -> None:
        self.file = file
        self.text = plain_characters(written)
        self._lines = written.split("\n")
        self._starts = [0, *accumulate(len(line) + 1 for line in self._lines[:-1])]

    def span(self, offset: int, length: int = 1) -> Span:
        index = bisect_right(self._starts, offset) - 1
        column = offset - self._starts[index] + 1
        return Span(self.file, index + 1, column, length, self._lines[index])


@dataclass(frozen=True, slots=True)
class Piece:
    """Part of a file, perhaps with its comments blanked, that starts at offset `start`."""

    source: SourceFile
    start: int
    text: str

    def span(self, offset: int = 0, length: int | None = None) -> Span:
        length = len(self.text) - offset if length is None else length
        return self.source.span(self.start + offset, length)

    def cut(self, start: int = 0, end: int | None = None) -> "Piece":
        """A part of this piece, without the space around it."""
        text = self.text[start:end]
        trimmed = text.lstrip()
        skipped = len(text) - len(trimmed) if trimmed else 0
        return Piece(self.source, self.start + start + skipped, trimmed.rstrip())

    def group(self, match: re.Match[str], group: int | str) -> "Piece":
        return self.cut(*match.span(group))

    def split(self, separator: str) -> Iterator["Piece"]:
        start = 0
        for part in self.text.split(separator):
            yield self.cut(start, start + len(part))
            start += len(part) + len(separator)

    def brief(self) -> str:
        """The start of the text, to quote in a message."""
        words = " ".join(self.text[:200].split())
        return words if len(words) <= 40 else words[:37] + "..."
