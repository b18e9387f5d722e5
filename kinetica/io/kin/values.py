"""Parse expressions and values that stand alone, as in a case file or on the command line."""

import re

from kinetica.diagnostics import Code, InputError, Span, refuse
from kinetica.expressions.tree import Expression, Number
from kinetica.io.kin.parser import ParsedText, read_number
from kinetica.io.kin.statements import KinText
from kinetica.io.kin.typography import normalize_source
from kinetica.units import parse_unit

_LEADING_NUMBER = re.compile(r"\s*([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)")
_STARTS_LIKE_UNIT = re.compile(r"(?!(?:and|or)\b|[eE]\b|[eE][0-9])(?:[^\W\d_]|[%‰°º℃#])")
_MAY_BE_UNIT = re.compile(r"(?:1\s*)?/.*[^\W\d]|\(.*[^\W\d]", re.DOTALL)
_ARITHMETIC = re.compile(r"\s[-+*]\s|[<>=,\[{]|(?<!\*)[*/]\s*[0-9.]")


def _parse_source(source: KinText) -> Expression:
    parsed = ParsedText(source, "expression")
    return parsed.expression(parsed.tree)


def parse_expression(text: str, span: Span | None = None) -> Expression:
    """Parse an expression. `span` is where the text starts in its file."""
    return _parse_source(normalize_source(KinText.of_value(text, span)))


def _unit_after(source: KinText, end: int) -> str | None:
    """Return the unit that follows a number ending at `end`, or None if arithmetic follows."""
    rest = source.text[end:]
    unit = " ".join(rest.split())
    is_surely_unit = _STARTS_LIKE_UNIT.match(unit) and not _ARITHMETIC.search(unit)
    may_be_unit = _STARTS_LIKE_UNIT.match(unit) or _MAY_BE_UNIT.match(unit)
    # 1e6 / M and 1e6/M divide by the density of air; only 1e6 /M is per molar.
    divides_by_air = unit.replace(" ", "") == "/M" and not re.fullmatch(r"\s+/M\s*", rest)
    if not may_be_unit or divides_by_air:
        return None
    try:
        parse_unit(unit, source.span(len(source.text) - len(rest.lstrip()), len(source.text)))
    except InputError:
        if is_surely_unit:
            raise
        return None
    return unit


def parse_value(text: str, span: Span | None = None) -> Expression:
    """Parse a number, a number with a unit that needs no braces, or an expression."""
    source = normalize_source(KinText.of_value(text, span))
    if number := _LEADING_NUMBER.match(source.text):
        span_of_value = source.full_span()
        rest = source.text[number.end() :].strip()
        if not rest and number[1].endswith("d-1"):
            digits = number[1].removesuffix("d-1")
            remedy = f"write '{digits} /day' or '{digits}e-1'"
            raise refuse(
                f"'{number[1]}' may be a number or a rate per day",
                span_of_value,
                remedy,
                code=Code.AMBIGUOUS_INPUT,
            )
        if not rest:
            return Number(read_number(number[1], span_of_value), span=span_of_value)
        if unit := _unit_after(source, number.end()):
            return Number(read_number(number[1], span_of_value), unit, span=span_of_value)
    return _parse_source(source)
