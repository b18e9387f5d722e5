"""Cuts KPP's inline code into statements, without comments and with continued lines joined."""

import re
from collections.abc import Iterator

from kinetica.io.importing.fragments import Piece, blank

_STRING = r"""'[^'\n]*+'|"[^"\n]*+\""""
_NOT_CODE = {
    "F90": re.compile(rf"{_STRING}|![^\n]*+"),
    "F77": re.compile(rf"{_STRING}|![^\n]*+|^[Cc*][^\n]*+", re.MULTILINE),
    "C": re.compile(rf"{_STRING}|//[^\n]*+|/\*.*?(?:\*/|\Z)", re.DOTALL),
    "MATLAB": re.compile(rf"{_STRING}|%[^\n]*+"),
}
_CONTINUATION = {
    "F90": re.compile(r"&[ \t]*+\n\s*+&?"),
    "F77": re.compile(r"\n(?: {5}[^ 0\n]|\t[1-9])"),
    "C": re.compile(r"\n"),
    "MATLAB": re.compile(r"\.\.\.[^\n]*+\n"),
}
_STATEMENT = re.compile(r"[^;\n]+")

LANGUAGES = tuple(_NOT_CODE)


def statements(code: Piece, language: str) -> Iterator[Piece]:
    """The statements in order. The text of strings is blanked."""
    text = _NOT_CODE[language].sub(_without_words, code.text)
    text = _CONTINUATION[language].sub(lambda match: " " * len(match[0]), text)
    joined = Piece(code.source, code.start, text)
    for match in _STATEMENT.finditer(text):
        if (statement := joined.group(match, 0)).text:
            yield statement


def _without_words(match: re.Match[str]) -> str:
    found = match[0]
    return f"'{blank(found[1:-1])}'" if found[0] in "'\"" else blank(found)
