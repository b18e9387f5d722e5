"""Parse the times and positions in ``--at`` and in an analysis' argument ``at``.

Each is text with a unit, or a bare number in seconds or metres, as a result's coordinates are.
"""

from typing import Any

from kinetica.diagnostics import Code, Span, refuse
from kinetica.expressions.tree import Expression, Number
from kinetica.io.kin import parse_value
from kinetica.units import LENGTH, TIME, Dimension, parse_unit

_RANGE_REMEDY = "give a length such as '5 km', or a range such as '0 km to 2 km'"


def parse_time(given: Any, span: Span) -> float:
    """Return a time such as '12 h' in seconds."""
    seconds = _magnitude(parse_value(str(given), span), TIME, "s", span)
    if seconds is None:
        remedy = "give the time since t = 0, such as '12 h'"
        raise refuse(f"'{given}' is not a value for time", span, remedy, code=Code.INVALID_VALUE)
    return seconds


def parse_position(given: Any, span: Span) -> float:
    """Return a position such as '5 km' in centimetres, the internal unit of length."""
    return _position(parse_value(str(given), span), "m", span, "give a length such as '5 km'")


def parse_position_or_range(given: Any, span: Span) -> list[float]:
    """Return one position, or the two ends of a range, in centimetres.

    A range is a pair, or text such as '0 km to 2 km'. In '1 to 2 km' the unit applies to both.
    """
    parts = given if isinstance(given, list | tuple) else str(given).split(" to ")
    values = [parse_value(str(part), span) for part in parts]
    if not 1 <= len(values) <= 2:
        message = "this is neither a position nor a range"
        raise refuse(message, span, _RANGE_REMEDY, code=Code.INVALID_VALUE)
    default_unit = getattr(values[-1], "unit", None) or "m"
    return [_position(value, default_unit, span, _RANGE_REMEDY) for value in values]


def _position(value: Expression, default_unit: str, span: Span, remedy: str) -> float:
    centimetres = _magnitude(value, LENGTH, default_unit, span)
    if centimetres is None:
        raise refuse("this is not a position", span, remedy, code=Code.INVALID_VALUE)
    return centimetres


def _magnitude(
    value: Expression, dimension: Dimension, default_unit: str, span: Span
) -> float | None:
    """Return the value in internal units, or None if it is not a number of this dimension."""
    if not isinstance(value, Number):
        return None
    unit = parse_unit(value.unit or default_unit, span)
    if unit.dimension != dimension or unit.air:
        return None
    return value.value * unit.factor
