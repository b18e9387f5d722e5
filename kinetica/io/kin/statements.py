"""Split a .kin file into statements, each of which remembers its place in the file."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from kinetica.diagnostics import Span
from kinetica.io.text import plain_characters

MAX_STATEMENT_LENGTH = 500_000

KEYWORDS = (
    "mechanism",
    "include",
    "phase",
    "species",
    "fixed",
    "initial",
    "family",
    "conserve",
    "param",
    "let",
    "default",
    "func",
)

_QUOTED = re.compile(r'(?<!\\)"(?:[^"\\\n]|\\.)*+"|`[^`\n]*`')
_BEFORE_COMMENT = re.compile(r"(?:[^#{]++|\{[^{}]*\}|\{)*+")
_KEYWORD = re.compile(rf"\s*({'|'.join(KEYWORDS)})(?![\w(+-])")
_SPACED_ARROW = re.compile(r"(?<!\S)(?:<?-{1,2}>|<=>)(?![^\s:])|[→⟶⇌⇋⇄⇆↔⟷]")
# A line that ends with a comma, or with a space and an operator, continues on the next.
_CONTINUES = re.compile(r"(?:,|\s(?:[-+*/^=:<>]|\*\*|[<>=!]=|<?->|<=>|[→⟶⇌⇄↔]|and|or|not))\Z")


def mask_quotes(text: str) -> str:
    """Return the text with everything between quotes masked, so that searches skip it."""
    if '"' not in text and "`" not in text:
        return text
    return _QUOTED.sub(lambda quoted: '"' + "_" * (len(quoted[0]) - 2) + '"', text)


def normalize_outside_quotes(text: str) -> str:
    """Replace typographic minus signs and spaces with ASCII, except in quoted names."""
    if text.isascii():
        return text
    plain = list(plain_characters(text))
    for quoted in _QUOTED.finditer(text):
        plain[quoted.start() : quoted.end()] = quoted[0]
    return "".join(plain)


@dataclass(frozen=True, slots=True)
class KinText:
    """The text of a statement or a value, with its place in a file.

    The part of `text` from ``offsets[i]`` on starts at ``lines[i]`` in the file. Both tuples are
    empty if the text does not come from a file.
    """

    text: str
    offsets: tuple[int, ...] = ()
    lines: tuple[Span, ...] = ()

    @classmethod
    def of_value(cls, text: str, span: Span | None) -> "KinText":
        """Return a value that starts at `span`, such as an entry of a case file."""
        return cls(text, (0,), (span,)) if span else cls(text)

    def span(self, start: int, end: int) -> Span | None:
        """Return the place of ``text[start:end]`` in the file."""
        if not self.lines:
            return None
        index = bisect_right(self.offsets, start) - 1
        line = self.lines[index]
        column = line.column + start - self.offsets[index]
        return Span(line.file, line.line, column, max(1, end - start), line.text)

    def full_span(self) -> Span | None:
        """Return the place of the whole text, without the space around it."""
        return self.span(len(self.text) - len(self.text.lstrip()), len(self.text.rstrip()))


def leading_keyword(masked: str) -> re.Match[str] | None:
    """Return the keyword that opens a declaration, or None if the text is not a declaration.

    A statement with an arrow is a reaction, even if its first species is named like a keyword.
    """
    keyword = _KEYWORD.match(masked)
    return None if keyword is None or _SPACED_ARROW.search(masked) else keyword


def _join_lines(pieces: list[tuple[str, Span]]) -> KinText:
    offsets = [0]
    for code, _ in pieces[:-1]:
        offsets.append(offsets[-1] + len(code) + 1)
    text = "\n".join(code for code, _ in pieces)
    return KinText(text, tuple(offsets), tuple(span for _, span in pieces))


def _opens_declaration(masked: str) -> bool:
    keyword = leading_keyword(masked)
    return bool(keyword and re.match(r'\s+(?!(?:and|or)\b)[\w"]', masked[keyword.end() :]))


def split_statements(text: str, file: str) -> Iterator[KinText]:
    """Yield the statements of a file, without comments and with continued lines joined."""
    pieces: list[tuple[str, Span]] = []
    depth = 0  # the number of open brackets
    awaits_arrow = False  # the statement so far is a reaction that has no arrow yet
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        masked = mask_quotes(normalize_outside_quotes(line))
        if "#" in masked:
            masked = _BEFORE_COMMENT.findall(masked)[0]
        masked = masked.rstrip()
        if not masked:
            continue
        has_arrow = bool(_SPACED_ARROW.search(masked))
        # An unclosed bracket or a stray comma must not swallow the statements after it.
        if pieces and (_opens_declaration(masked) or (has_arrow and not awaits_arrow)):
            yield _join_lines(pieces)
            pieces = []
        if not pieces:
            depth = 0
            awaits_arrow = leading_keyword(masked) is None
        awaits_arrow = awaits_arrow and not has_arrow
        pieces.append((line[: len(masked)], Span(file, number, text=line)))
        depth += sum(map(masked.count, "([{")) - sum(map(masked.count, ")]}"))
        ending = f" {masked}"[-4:]  # long enough for a space and the longest operator
        if depth <= 0 and not _CONTINUES.search(ending):
            yield _join_lines(pieces)
            pieces = []
    if pieces:
        yield _join_lines(pieces)
