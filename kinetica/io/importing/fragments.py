"""Fragments of another tool's file that remember their place in it."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from kinetica.diagnostics import Span
from kinetica.io.text import plain_characters

_VISIBLE = re.compile(r"[^\n]")


def blank(text: str) -> str:
    """Return spaces in place of `text`, so that what follows keeps its line and column."""
    return _VISIBLE.sub(" ", text) if "\n" in text else " " * len(text)


class SourceFile:
    """The text of one file, with typographic characters replaced by ASCII."""

    def __init__(self, file: str, written: str) -> None:
        self.file = file
        self.text = plain_characters(written)
        self._lines = written.split("\n")
        self._starts = [0, *accumulate(len(line) + 1 for line in self._lines[:-1])]

    def span(self, offset: int, length: int = 1) -> Span:
        """Return the line and column of the text at `offset`."""
        index = bisect_right(self._starts, offset) - 1
        column = offset - self._starts[index] + 1
        return Span(self.file, index + 1, column, length, self._lines[index])


@dataclass(frozen=True, slots=True)
class Fragment:
    """The part of a file that starts at the offset `start`. Its comments may be blanked."""

    source: SourceFile
    start: int
    text: str

    def span(self, offset: int = 0, length: int | None = None) -> Span:
        """Return the place in the file of this fragment, or of a part of it."""
        length = len(self.text) - offset if length is None else length
        return self.source.span(self.start + offset, length)

    def cut(self, start: int = 0, end: int | None = None) -> "Fragment":
        """Return the fragment ``text[start:end]``, without the space around it."""
        text = self.text[start:end]
        trimmed = text.lstrip()
        skipped = len(text) - len(trimmed) if trimmed else 0
        return Fragment(self.source, self.start + start + skipped, trimmed.rstrip())

    def group(self, match: re.Match[str], group: int | str) -> "Fragment":
        """Return the fragment for a group of a match in this fragment's text."""
        return self.cut(*match.span(group))

    def split(self, separator: str) -> Iterator["Fragment"]:
        """Yield the fragments between the separators."""
        start = 0
        for part in self.text.split(separator):
            yield self.cut(start, start + len(part))
            start += len(part) + len(separator)

    def brief(self) -> str:
        """Return the start of the text, to quote in a message."""
        words = " ".join(self.text[:200].split())
        return words if len(words) <= 40 else words[:37] + "..."
