"""Split a FACSIMILE file into statements, and skip its comments."""

import re
from collections.abc import Iterator

from kinetica.diagnostics import Code, Findings
from kinetica.io.importing.fragments import Fragment, SourceFile, blank

_START = re.compile(r"[^\s;]")
_TARGET = r"[A-Za-z]\w*+(?:[<(]\w++[>)])?+"
_CODE_AFTER_COMMENT = re.compile(rf";[ \t]*+(?=%[^:;]*+:|{_TARGET}[ \t]*+=)")
_NEW_STATEMENT = re.compile(
    rf"\s*+(?:[*%!]|//|{_TARGET}\s*+=|(?:VARIABLE|PARAMETER|COMPILE)\b|\Z)",
    re.IGNORECASE,
)
_LINE_COMMENT = re.compile(r"(?:!|//)[^\n]*")
_PROSE_TO_END = re.compile(r"[^=;%]*+;")
_END_OF_ROUTINE = re.compile(r"\*\*[ \t]*+;")


def split_statements(source: SourceFile, findings: Findings) -> Iterator[Fragment]:
    """Yield the statements without their semicolons. The statement ``**`` ends a routine."""
    text = source.text
    position = 0
    while start := _START.search(text, position):
        position = start.start()
        if comment := _LINE_COMMENT.match(text, position):
            position = comment.end()
        elif start[0] == "*" and not _END_OF_ROUTINE.match(text, position):
            position = _end_of_comment(text, position)
        else:
            end = text.find(";", position)
            written = text[position:] if end < 0 else text[position:end]
            code = _LINE_COMMENT.sub(lambda match: blank(match[0]), written)
            statement = Fragment(source, position, code).cut()
            if end < 0:
                place = statement.span(len(statement.text), 1)
                findings.error(
                    f"'{statement.brief()}' is not ended", place, "add ';'", code=Code.SYNTAX
                )
                return
            yield statement
            position = end + 1


def _end_of_comment(text: str, start: int) -> int:
    """Return the position after the comment that starts at `start`.

    A comment should end at its semicolon, but those of MCM exports have none, or several.
    """
    end = text.find("\n", start)
    end = len(text) if end < 0 else end
    if code := _CODE_AFTER_COMMENT.search(text, start, end):
        return code.end()
    if ";" in text[start:end] or _NEW_STATEMENT.match(text, end):
        return end
    prose = _PROSE_TO_END.match(text, end)
    return prose.end() if prose else end
