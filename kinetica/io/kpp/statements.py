"""Split KPP's inline code into statements, and recognise the kinds of statement."""

import re
from collections.abc import Iterator

from kinetica.io.importing.fragments import Fragment, blank
from kinetica.io.importing.stoichiometry import NAME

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


def code_pattern(text: str) -> re.Pattern[str]:
    """Compile a pattern for a statement, which ignores case as Fortran does."""
    return re.compile(text, re.IGNORECASE | re.DOTALL | re.ASCII)


# What can be assigned to: k, State%TEMP, C(ind_O3) or J[4].
TARGET = rf"(?>{NAME}(?:%\w+)*+)(?:\s*+[(\[][^()\[\]=]*+[)\]])?+"
ASSIGNMENT = code_pattern(rf"({TARGET})\s*+=(?![=>])(.*)")
# The kind after a type: REAL(dp) or REAL*8.
_KIND = r"(?:\s*+\((?:[^()]++|\([^()]*+\))*+\)|\s*+\*\s*+\d++)?+"
# A declaration up to its first variable. The group is the type, or the word PARAMETER.
DECLARATION = code_pattern(
    r"(?:(?:const|static|extern)\s++)*+(real|kpp_real|double\s*+precision|double|float|integer|int"
    rf"|logical|character|parameter)\b(?:[^:]*+::|{_KIND}(?<!\))|{_KIND}(?=\s*+[a-z_]))"
)
# One entry of a declaration's list, with its bounds and its initial value.
ENTITY = code_pattern(r"(?:[^,()]++|\((?:[^()]++|\([^()]*+\))*+\))++")
# A statement that changes no value.
WITHOUT_EFFECT = code_pattern(
    r"(?:use|implicit|intrinsic|external|save|public|private|common|dimension|global|print|write"
    r"|printf|type|end\s*+type|continue)\b|!\$|\#\s*+(?:else|elif)"
)


def split_statements(code: Fragment, language: str) -> Iterator[Fragment]:
    """Yield the statements, without comments and with continued lines joined.

    The contents of strings are blanked. `language` is one of `LANGUAGES`.
    """
    text = _NOT_CODE[language].sub(_blank_keeping_quotes, code.text)
    text = _CONTINUATION[language].sub(lambda match: " " * len(match[0]), text)
    joined = Fragment(code.source, code.start, text)
    for match in _STATEMENT.finditer(text):
        if (statement := joined.group(match, 0)).text:
            yield statement


def _blank_keeping_quotes(match: re.Match[str]) -> str:
    found = match[0]
    return f"'{blank(found[1:-1])}'" if found[0] in "'\"" else blank(found)
