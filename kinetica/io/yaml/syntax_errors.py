"""What a YAML syntax error means to someone who was writing chemistry."""

import re

import yaml

from kinetica.diagnostics import InputError, Span, refuse
from kinetica.io.yaml.tree import too_deep

QUOTE_INSIDE_BRACES = (
    "inside {...} or [...], put quotes round an expression that has commas or brackets, "
    'as in {NO2: "max(0, [NO])"}'
)
SPACE_AFTER_COLON = "put a space after the colon, as in 'T: 298 K'"

# A value that opens with a concentration and goes on: [NO] + [NO2].
_OPENS_WITH_BRACKET = re.compile(r"(?:^\s*+(?:- +)?|: +)(\[[^\[\]]*+\] *+[^\s#,}\]:].*)")
_NO_SPACE_AFTER_COLON = re.compile(r"\s*+[^\s:#\"'{\[]++:\S")
_EQUALS_FOR_COLON = re.compile(r"\s*+[^\s:#=]++ *=")
_LONGEST_EXAMPLE = 70


def explain(error: yaml.MarkedYAMLError, lines: list[str], file: str, in_flow: bool) -> InputError:
    """The parser's complaint, at the line that caused it, with a remedy."""

    def place(mark: yaml.Mark | None) -> Span:
        if mark is None:
            return Span(file)
        row = min(mark.line, len(lines) - 1)
        return Span(file, row + 1, min(mark.column, len(lines[row])) + 1, 1, lines[row])

    problem, context = error.problem or "", error.context or ""
    span, opening = place(error.problem_mark), place(error.context_mark)
    message = f"this is not valid YAML: {problem}"
    if "nesting depth" in problem:
        return too_deep(span)
    if "quoted scalar" in context:
        if "escape" in problem or "hex" in problem:
            remedy = "write a path with forward slashes, or in single quotes"
            return refuse('a backslash inside "..." starts an escape', span, remedy)
        return refuse("this quote is never closed", opening, "add the closing quote")
    if "simple key" in context:
        remedy = _remedy_for_key(opening.text) or "write each entry as 'name: value'"
        return refuse("expected 'name: value' on this line", opening, remedy)
    if in_flow and (opening.line < span.line or not span.text[span.column - 1 :].strip()):
        remedy = f"add the missing comma or closing bracket; {QUOTE_INSIDE_BRACES}"
        return refuse("this bracket is not closed", opening if opening.line else span, remedy)
    if in_flow:
        return refuse(message, span, QUOTE_INSIDE_BRACES)
    if found := _OPENS_WITH_BRACKET.search(span.text):
        expression = found[1].split(" #")[0].strip()
        example = expression if len(expression) <= _LONGEST_EXAMPLE else "[NO] + [NO2]"
        return refuse(
            "YAML takes a value that starts with '[' for a list",
            Span(file, span.line, found.start(1) + 1, len(expression), span.text),
            f'put quotes round the expression: "{example}"',
        )
    if "mapping values" in problem:
        above = _line_above(span, lines)
        if above and (remedy := _remedy_for_key(above.text)):
            return refuse("expected 'name: value' on this line", above, remedy)
        remedy = (
            "line this key up with its neighbours and end the heading above it with a colon; "
            "put quotes round a value that holds ': '"
        )
        return refuse("a colon is not expected here", span, remedy)
    if not span.text[: span.column - 1].strip():
        remedy = "check the indentation: entries of one section must line up"
        return refuse(message, span, _remedy_for_key(span.text) or remedy)
    return refuse(message, span, "put quotes round the whole value")


def _remedy_for_key(line: str) -> str:
    if _NO_SPACE_AFTER_COLON.match(line):
        return SPACE_AFTER_COLON
    return "write 'name: value', with a colon for the '='" if _EQUALS_FOR_COLON.match(line) else ""


def _line_above(span: Span, lines: list[str]) -> Span | None:
    for row in range(span.line - 2, -1, -1):
        if content := lines[row].split("#")[0].strip():
            return Span(span.file, row + 1, lines[row].index(content) + 1, len(content), lines[row])
    return None
