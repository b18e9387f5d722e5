"""Split MATLAB text into tokens, without its comments and continuation marks."""

import re
from collections.abc import Iterator

from kinetica.io.importing.fragments import blank

# A token is its kind, its text, its offset, and whether white space precedes it.
MatlabToken = tuple[str, str, int, bool]

# A quote straight after an operand transposes it. Any other starts a text.
_TOKEN = re.compile(
    r"""(?:[ \t\f\v]++|%[^\n]*+|\.\.\.[^\n]*+\n?+(?:[ \t]*+%[^\n]*+\n)*+)*+
    (?: (?P<name>[A-Za-z]\w*+)
      | (?P<number>(?:\d++(?:\.(?![*/^']|\.\.)\d*+)?+|\.\d++)(?:[eEdD][-+]?\d++)?+)
      | (?P<text>(?<![\w)\]}.'])'(?:[^'\n]++|'')*+'|"(?:[^"\n]++|"")*+")
      | (?P<symbol>\.[*/^']|[=~<>]=|&&|\|\||[\s\S])
      | (?P<end>\Z))""",
    re.ASCII | re.VERBOSE,
)
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*+%([{}])[ \t]*+$", re.MULTILINE)


def tokenize_matlab(text: str) -> Iterator[MatlabToken]:
    """Yield the tokens. The last is of the kind "end", and has no text."""
    for match in _TOKEN.finditer(_without_block_comments(text)):
        kind = match.lastgroup or "end"
        offset = match.start(kind)
        yield kind, match[kind], offset, offset > match.start()


def _without_block_comments(text: str) -> str:
    """Blank what is between lines of ``%{`` and ``%}``, which may be nested."""
    pieces, depth, start = [], 0, 0
    for mark in _BLOCK_COMMENT_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                pieces.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                pieces.append(blank(text[start : mark.end()]))
                start = mark.end()
    return "".join([*pieces, blank(text[start:]) if depth else text[start:]])
