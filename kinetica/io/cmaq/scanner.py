"""Read the words, labels and numbers of a mech.def file, and skip its spaces and comments."""

import math
import re

from kinetica.diagnostics import Code, InputError, Span, refuse
from kinetica.io.importing.fragments import Fragment, SourceFile, blank

_LINE_COMMENT = re.compile(r"^[ \t]*+![^\n]*+", re.MULTILINE)
_SPACE = re.compile(r"(?:\s++|![^\n]*+|\([^)]*+\)|\{[^}]*+\})*+")
_EMBEDDED_COMMENT = r"\([^()\n]*+\)|\{[^{}\n]*+\}"
_WORD = re.compile(rf"[A-Za-z](?:[\w:]++|(?:{_EMBEDDED_COMMENT})(?=[\w:]))*+", re.ASCII)
_LABEL = re.compile(r"<([^<>(){};]{1,200}+)>")
# Fortran reads a signed exponent without its letter, and CMAQ's own files have some: 1.5-11.
_NUMBER = re.compile(
    r"([-+]?+(?:\d++\.?+\d*+|\.\d++))(?:(?:[eEdD]|(?=[-+]))([-+]?+\d++))?+", re.ASCII
)
_MAX_WORD_LENGTH = 200


class MechDefScanner:
    """A position in a file, which is always after any spaces and comments."""

    def __init__(self, source: SourceFile) -> None:
        self._source = source
        self._text = _LINE_COMMENT.sub(lambda comment: blank(comment[0]), source.text)
        self.position = self._end = 0
        self.move_to(0)

    def move_to(self, position: int) -> None:
        """Go to the first thing at or after this offset."""
        space = _SPACE.match(self._text, position)
        assert space is not None
        self._end, self.position = position, space.end()

    @property
    def at_end(self) -> bool:
        return self.position >= len(self._text)

    def span(self, start: int | None = None) -> Span:
        """Return the present place, or else that of all that has been read since `start`."""
        if start is None:
            return self._source.span(self.position)
        return self._source.span(start, max(1, self._end - start))

    def error(self, wanted: str, remedy: str) -> InputError:
        """Return the error that something else than `wanted` is here."""
        words = self._text[self.position : self.position + 30].split()
        found = f"'{words[0]}'" if words else "the end of the file"
        if found[1] in "({":
            found, remedy = "a comment that is never closed", "close its bracket"
        return refuse(
            f"expected {wanted}, but found {found}", self.span(), remedy, code=Code.SYNTAX
        )

    def sees(self, pattern: re.Pattern[str]) -> bool:
        return pattern.match(self._text, self.position) is not None

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Return the match of a pattern here, and move past it."""
        if match := pattern.match(self._text, self.position):
            self.move_to(match.end())
        return match

    def accept(self, symbols: str) -> str:
        """Move past the next character if it is one of these, and return it."""
        if self.at_end or (symbol := self._text[self.position]) not in symbols:
            return ""
        self.move_to(self.position + 1)
        return symbol

    def expect(self, symbol: str, remedy: str) -> None:
        if not self.accept(symbol):
            raise self.error(f"'{symbol}'", remedy)

    def word(self, what: str, remedy: str) -> tuple[str, Span]:
        """Return a name with its place."""
        start = self.position
        if (match := self.take(_WORD)) is None:
            raise self.error(what, remedy)
        if len(match[0]) > _MAX_WORD_LENGTH:
            message = f"this name has more than {_MAX_WORD_LENGTH} characters"
            raise refuse(message, self.span(start), "shorten it", code=Code.LIMIT_EXCEEDED)
        return re.sub(_EMBEDDED_COMMENT, "", match[0]), self.span(start)

    def optional_label(self) -> str | None:
        """Return the text between ``<`` and ``>`` without its spaces, if that is next."""
        match = self.take(_LABEL)
        return (match and "".join(match[1].split())) or None

    def label(self) -> str:
        if (label := self.optional_label()) is None:
            raise self.error("a label", "write it like <R1>, without other brackets")
        return label

    def optional_number(self) -> float | None:
        start = self.position
        if (match := self.take(_NUMBER)) is None:
            return None
        if math.isinf(value := float(f"{match[1]}e{match[2] or 0}")):
            message = "this number is too large for 64 bits"
            raise refuse(message, self.span(start), "check its exponent", code=Code.OUT_OF_RANGE)
        return value

    def number(self) -> float:
        if (value := self.optional_number()) is None:
            raise self.error("a number", "write it like 5, 5.0 or 5.0E+00")
        return value

    def formula(self, symbol: str, remedy: str) -> Fragment:
        """Return the Fortran between a symbol and the next semicolon. Its brackets count."""
        if not self._text.startswith(symbol, self.position):
            raise self.error(f"'{symbol}'", remedy)
        start, end = self.position + 1, self._text.find(";", self.position)
        if end < 0:
            raise self.error("a formula that ends with ';'", "add the semicolon")
        self.move_to(end + 1)
        return Fragment(self._source, start, self._text[start:end]).cut()

    def skip_entry(self, start: int) -> None:
        """Move past the semicolon of the entry that starts at `start`, after a mistake in it."""
        end = self._text.find(";", start)
        self.move_to(len(self._text) if end < 0 else end + 1)
