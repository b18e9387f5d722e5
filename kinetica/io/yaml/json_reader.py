"""Read JSON as a tree of texts with positions, like that of a YAML file."""

import json
import re
from pathlib import Path

from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.text import ODD_SPACES, read_text
from kinetica.io.yaml.tree import (
    Text,
    TreeBuilder,
    YamlMapping,
    YamlNode,
    YamlSequence,
    nesting_error,
)

# An unclosed string or comment matches too, which keeps the scan linear.
_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_COMMENT_OR_STRING = re.compile(rf"({_STRING})|//.*|```\w*|/\*(?s:.*?)(?:\*/|\Z)|[{ODD_SPACES}]")
_LAST_COMMA_OR_STRING = re.compile(rf"({_STRING})|,(?=\s*+[\]}}])")
_TOKEN = re.compile(rf"{_STRING}|[{{}}\[\]]|[^\s,:{{}}\[\]]+")


def read_json(path: Path) -> YamlNode:
    """Return the tree of a JSON file. Comments and trailing commas are allowed."""
    file, source = str(path), read_text(path)
    lines = source.split("\n")
    text = _LAST_COMMA_OR_STRING.sub(_blank, _COMMENT_OR_STRING.sub(_blank, source))
    _check_syntax(text, lines, file)
    builder = TreeBuilder()
    for number, (line, shown) in enumerate(zip(text.split("\n"), lines, strict=True), 1):
        for match in _TOKEN.finditer(line):
            token, column = match[0], match.start() + 1
            if token in "]}":
                builder.close()
            elif token in "[{":
                span = Span(file, number, column, 1, shown)
                builder.open(YamlMapping(span=span) if token == "{" else YamlSequence(span=span))
            elif token[0] == '"':
                span = Span(file, number, column + 1, max(1, len(token) - 2), shown)
                builder.add(Text(_unquoted(token), span), span)
            else:
                span = Span(file, number, column, len(token), shown)
                builder.add(None if token == "null" else Text(token, span), span)
    return builder.finish()


def _blank(match: re.Match[str]) -> str:
    """Keep a string, and replace any other match with spaces, so that positions stay put."""
    return match[1] or re.sub(".", " ", match[0])


def _unquoted(token: str) -> str:
    if "\\" not in token:
        return token[1:-1]
    # A lone surrogate escape could not be printed or written later.
    return json.loads(token).encode("utf-8", "replace").decode("utf-8")


def _check_syntax(text: str, lines: list[str], file: str) -> None:
    try:
        json.loads(text, parse_int=str)
    except json.JSONDecodeError as error:
        raise refuse(
            f"this is not valid JSON: {error.msg.removesuffix(' at').lower()}",
            Span(file, error.lineno, error.colno, 1, lines[error.lineno - 1]),
            'JSON needs straight double quotes (") round keys and text, a comma between entries, '
            "every bracket closed, and UTF-8 as its encoding",
            code=Code.SYNTAX,
        ) from None
    except RecursionError:
        raise nesting_error(Span(file)) from None
