"""Explain YAML syntax errors to someone who was writing chemistry.

PyYAML's errors have no codes, so they are told apart by phrases that its two parsers share. An
error with none of these phrases keeps PyYAML's own message.
"""

import re

import yaml

from kinetica.diagnostics import Code, InputError, Span, refuse
from kinetica.io.yaml.tree import nesting_error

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


def explain_syntax_error(
    error: yaml.MarkedYAMLError, lines: list[str], file: str, in_flow: bool
) -> InputError:
    """Return the parser's error at the line that caused it, with a remedy.

    `in_flow` says whether the parser was inside {...} or [...].
    """
    problem, context = error.problem or "", error.context or ""
    span = _span_of(error.problem_mark, lines, file)
    opening = _span_of(error.context_mark, lines, file)
    if "nesting depth" in problem:
        return nesting_error(span)
    if "quoted scalar" in context:
        if "escape" in problem or "hex" in problem:
            remedy = "write a path with forward slashes, or in single quotes"
            return _syntax_error('a backslash inside "..." starts an escape', span, remedy)
        return _syntax_error("this quote is never closed", opening, "add the closing quote")
    if "simple key" in context:
        remedy = _remedy_for_key(opening.text) or "write each entry as 'name: value'"
        return _syntax_error("expected 'name: value' on this line", opening, remedy)
    if not in_flow:
        return _explain_in_block(problem, span, lines)
    if opening.line < span.line or not span.text[span.column - 1 :].strip():
        remedy = f"add the missing comma or closing bracket; {QUOTE_INSIDE_BRACES}"
        return _syntax_error(
            "this bracket is not closed", opening if opening.line else span, remedy
        )
    return _syntax_error(f"this is not valid YAML: {problem}", span, QUOTE_INSIDE_BRACES)


def _explain_in_block(problem: str, span: Span, lines: list[str]) -> InputError:
    if found := _OPENS_WITH_BRACKET.search(span.text):
        expression = found[1].split(" #")[0].strip()
        example = expression if len(expression) <= _LONGEST_EXAMPLE else "[NO] + [NO2]"
        return _syntax_error(
            "YAML takes a value that starts with '[' for a list",
            Span(span.file, span.line, found.start(1) + 1, len(expression), span.text),
            f'put quotes round the expression: "{example}"',
        )
    if "mapping values" in problem:
        above = _line_above(span, lines)
        if above and (remedy := _remedy_for_key(above.text)):
            return _syntax_error("expected 'name: value' on this line", above, remedy)
        remedy = (
            "line this key up with its neighbours and end the heading above it with a colon; "
            "put quotes round a value that holds ': '"
        )
        return _syntax_error("a colon is not expected here", span, remedy)
    message = f"this is not valid YAML: {problem}"
    if not span.text[: span.column - 1].strip():
        remedy = "check the indentation: entries of one section must line up"
        return _syntax_error(message, span, _remedy_for_key(span.text) or remedy)
    return _syntax_error(message, span, "put quotes round the whole value")


def _syntax_error(message: str, span: Span, remedy: str) -> InputError:
    return refuse(message, span, remedy, code=Code.SYNTAX)


def _span_of(mark: yaml.Mark | None, lines: list[str], file: str) -> Span:
    if mark is None:
        return Span(file)
    row = min(mark.line, len(lines) - 1)
    return Span(file, row + 1, min(mark.column, len(lines[row])) + 1, 1, lines[row])


def _remedy_for_key(line: str) -> str:
    if _NO_SPACE_AFTER_COLON.match(line):
        return SPACE_AFTER_COLON
    return "write 'name: value', with a colon for the '='" if _EQUALS_FOR_COLON.match(line) else ""


def _line_above(span: Span, lines: list[str]) -> Span | None:
    for row in range(span.line - 2, -1, -1):
        if content := lines[row].split("#")[0].strip():
            return Span(span.file, row + 1, lines[row].index(content) + 1, len(content), lines[row])
    return None
