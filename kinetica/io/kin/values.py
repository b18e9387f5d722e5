"""Expressions and values that stand alone, as in a case file or on the command line."""

import re

from kinetica.diagnostics import InputError, Span, refuse
from kinetica.expressions.tree import Expression, Number
from kinetica.io.kin.pasted import plain_source
from kinetica.io.kin.statements import KinText
from kinetica.io.kin.syntax import Parsed, read_number
from kinetica.units import parse_unit

_LEADING_NUMBER = re.compile(r"\s*([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)")
_STARTS_LIKE_UNIT = re.compile(r"(?!(?:and|or)\b|[eE]\b|[eE][0-9])(?:[^\W\d_]|[%‰°º℃#])")
_MAY_BE_UNIT = re.compile(r"(?:1\s*)?/.*[^\W\d]|\(.*[^\W\d]", re.DOTALL)
_ARITHMETIC = re.compile(r"\s[-+*]\s|[<>=,\[{]|(?<!\*)[*/]\s*[0-9.]")


def _expression(source: KinText) -> Expression:
    parsed = Parsed(source, "expression")
    return parsed.expression(parsed.tree)


def parse_expression(text: str, span: Span | None = None) -> Expression:
    """Read an expression. `span` is where the text starts in its file."""
    return _expression(plain_source(KinText.of_value(text, span)))


def _unit_after(source: KinText, end: int) -> str | None:
    """The unit that follows a number ending at `end`, or None if arithmetic follows."""
    rest = source.text[end:]
    unit = " ".join(rest.split())
    is_meant = _STARTS_LIKE_UNIT.match(unit) and not _ARITHMETIC.search(unit)
    is_possible = _STARTS_LIKE_UNIT.match(unit) or _MAY_BE_UNIT.match(unit)
    # 1e6 / M and 1e6/M divide by the density of air; only 1e6 /M is per molar.
    divides_by_air = unit.replace(" ", "") == "/M" and not re.fullmatch(r"\s+/M\s*", rest)
    if not is_possible or divides_by_air:
        return None
    try:
        parse_unit(unit, source.span(len(source.text) - len(rest.lstrip()), len(source.text)))
    except InputError:
        if is_meant:
            raise
        return None
    return unit


def parse_value(text: str, span: Span | None = None) -> Expression:
    """Read a number, a number with a unit that needs no braces, or an expression."""
    source = plain_source(KinText.of_value(text, span))
    if number := _LEADING_NUMBER.match(source.text):
        whole = source.whole()
        rest = source.text[number.end() :].strip()
        if not rest and number[1].endswith("d-1"):
            digits = number[1].removesuffix("d-1")
            remedy = f"write '{digits} /day' or '{digits}e-1'"
            raise refuse(f"'{number[1]}' may be a number or a rate per day", whole, remedy)
        if not rest:
            return Number(read_number(number[1], whole), span=whole)
        if unit := _unit_after(source, number.end()):
            return Number(read_number(number[1], whole), unit, span=whole)
    return _expression(source)
