"""Split code into statements, and a statement at its commas and brackets."""

import re
from collections.abc import Iterator

from kinetica.io.importing.fragments import Fragment, blank

_STRING = r"""'[^'\n]*+'|"[^"\n]*+\""""
_CONTINUED_STRING = r"""'(?:&[ \t]*+\n|[^'\n])*+'|"(?:&[ \t]*+\n|[^"\n])*+\""""
_NOT_CODE = {
    "F90": re.compile(rf"{_CONTINUED_STRING}|![^\n]*+"),
    "F77": re.compile(rf"{_STRING}|(?<!^     )![^\n]*+|^[Cc*][^\n]*+", re.MULTILINE),
    "C": re.compile(rf"{_STRING}|//[^\n]*+|/\*.*?(?:\*/|\Z)", re.DOTALL),
    "MATLAB": re.compile(rf"{_STRING}|%[^\n]*+"),
}
# A match joins two lines if its group takes part.
_CONTINUATION = {
    "F90": re.compile(r"(&)[ \t]*+\n\s*+&?"),
    "F77": re.compile(r"(?:&[ \t]*+)?\n(?:[ \t]*+\n)*+( {5}[^ 0\t\n]|\t[1-9])?"),
    "C": re.compile(r"(\n)"),
    "MATLAB": re.compile(r"(\.\.\.)[^\n]*+\n"),
}
_LAST_COLUMN = 72
_SEQUENCE_NUMBER = re.compile(r"[A-Za-z\d ]{7}\d")
_STATEMENT = re.compile(r"[^;\n]+")
_PUNCTUATION = re.compile(r"[^\w./ +-]")
_BRACKET_OR_COMMA = re.compile(r"[][(),]")

LANGUAGES = tuple(_NOT_CODE)


def code_pattern(text: str) -> re.Pattern[str]:
    """Compile a pattern for a statement, which ignores case as Fortran does."""
    return re.compile(text, re.IGNORECASE | re.DOTALL | re.ASCII)


def split_statements(code: Fragment, language: str) -> Iterator[Fragment]:
    """Yield the statements, without comments and with continued lines joined.

    Punctuation within strings is blanked. `language` is one of `LANGUAGES`.
    """
    text = _NOT_CODE[language].sub(_blank_unless_words, code.text)
    if language == "F77":
        text = _without_sequence_numbers(text)
    text = _CONTINUATION[language].sub(lambda m: " " * len(m[0]) if m[1] else m[0], text)
    joined = Fragment(code.source, code.start, text)
    for match in _STATEMENT.finditer(text):
        if (statement := joined.group(match, 0)).text:
            yield statement


def _without_sequence_numbers(text: str) -> str:
    """Blank columns 73 to 80 of the fixed form, unless the code was written for longer lines."""
    lines = text.split("\n")
    tails = [line[_LAST_COLUMN:].rstrip() for line in lines]
    if not all(_SEQUENCE_NUMBER.fullmatch(tail) for tail in tails if tail):
        return text
    return "\n".join(line[:_LAST_COLUMN].ljust(len(line)) for line in lines)


def _blank_unless_words(match: re.Match[str]) -> str:
    found = match[0]
    return f"'{_PUNCTUATION.sub(' ', found[1:-1])}'" if found[0] in "'\"" else blank(found)


def split_list(items: Fragment) -> list[Fragment]:
    """Return the parts between the commas that stand outside all brackets."""
    parts, start, depth = [], 0, 0
    for mark in _BRACKET_OR_COMMA.finditer(items.text):
        if mark[0] != ",":
            depth += 1 if mark[0] in "([" else -1
        elif depth == 0:
            parts.append(items.cut(start, mark.start()))
            start = mark.end()
    return [*parts, items.cut(start)] if items.text else []


def split_bracket(text: Fragment) -> tuple[Fragment, Fragment] | None:
    """Return what is within the bracket that opens the text, and what follows it."""
    depth = 0
    for mark in _BRACKET_OR_COMMA.finditer(text.text) if text.text[:1] in ("(", "[") else ():
        depth += (mark[0] in "([") - (mark[0] in ")]")
        if depth == 0:
            return text.cut(1, mark.start()), text.cut(mark.end())
    return None
