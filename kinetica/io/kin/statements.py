"""Text with its place in a file, and the cutting of a file into statements."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from kinetica.diagnostics import Span
from kinetica.io.text import plain_characters

LONGEST_STATEMENT = 500_000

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
_UNFINISHED = re.compile(r"(?:,|\s(?:[-+*/^=:<>]|\*\*|[<>=!]=|<?->|<=>|[→⟶⇌⇄↔]|and|or|not))\Z")


def mask_quotes(text: str) -> str:
    """The text with everything between quotes blanked, so that searches pass over it."""
    if '"' not in text and "`" not in text:
        return text
    return _QUOTED.sub(lambda quoted: '"' + "_" * (len(quoted[0]) - 2) + '"', text)


def plain_outside_quotes(text: str) -> str:
    """Replace pasted minus signs and spaces, leaving quoted names as they are."""
    if text.isascii():
        return text
    plain = list(plain_characters(text))
    for quoted in _QUOTED.finditer(text):
        plain[quoted.start() : quoted.end()] = quoted[0]
    return "".join(plain)


@dataclass(frozen=True, slots=True)
class KinText:
    """A statement or a value. `lines` says where each piece of `text` starts in its file."""

    text: str
    offsets: tuple[int, ...] = ()
    lines: tuple[Span, ...] = ()

    @classmethod
    def of_value(cls, text: str, span: Span | None) -> "KinText":
        return cls(text, (0,), (span,)) if span else cls(text)

    def span(self, start: int, end: int) -> Span | None:
        if not self.lines:
            return None
        index = bisect_right(self.offsets, start) - 1
        line = self.lines[index]
        column = line.column + start - self.offsets[index]
        return Span(line.file, line.line, column, max(1, end - start), line.text)

    def whole(self) -> Span | None:
        return self.span(len(self.text) - len(self.text.lstrip()), len(self.text.rstrip()))


def leading_keyword(masked: str) -> re.Match[str] | None:
    """The keyword that opens a declaration. A reaction may start with a species of that name."""
    keyword = _KEYWORD.match(masked)
    return None if keyword is None or _SPACED_ARROW.search(masked) else keyword


def _join(pieces: list[tuple[str, Span]]) -> KinText:
    offsets = [0]
    for code, _ in pieces[:-1]:
        offsets.append(offsets[-1] + len(code) + 1)
    text = "\n".join(code for code, _ in pieces)
    return KinText(text, tuple(offsets), tuple(span for _, span in pieces))


def _opens_declaration(masked: str) -> bool:
    keyword = leading_keyword(masked)
    return bool(keyword and re.match(r'\s+(?!(?:and|or)\b)[\w"]', masked[keyword.end() :]))


def statements(text: str, file: str) -> Iterator[KinText]:
    """The statements of a file, without comments and with continued lines joined."""
    pieces: list[tuple[str, Span]] = []
    depth, awaits_arrow = 0, False
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        masked = mask_quotes(plain_outside_quotes(line))
        if "#" in masked:
            masked = _BEFORE_COMMENT.findall(masked)[0]
        masked = masked.rstrip()
        if not masked:
            continue
        has_arrow = bool(_SPACED_ARROW.search(masked))
        # An unclosed bracket or a stray comma must not swallow the statements after it.
        if pieces and (_opens_declaration(masked) or (has_arrow and not awaits_arrow)):
            yield _join(pieces)
            pieces = []
        if not pieces:
            depth, awaits_arrow = 0, leading_keyword(masked) is None
        awaits_arrow = awaits_arrow and not has_arrow
        pieces.append((line[: len(masked)], Span(file, number, text=line)))
        depth += sum(map(masked.count, "([{")) - sum(map(masked.count, ")]}"))
        if depth <= 0 and not _UNFINISHED.search(f" {masked}"[-4:]):
            yield _join(pieces)
            pieces = []
    if pieces:
        yield _join(pieces)
