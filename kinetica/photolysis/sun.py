"""The solar zenith angle, without refraction."""

import datetime as dt
import math

from kinetica.case.schema.sections import SunSection
from kinetica.diagnostics import refuse
from kinetica.expressions.tree import Expression, Name, Number
from kinetica.lowering.scope import Scope, maximum, minimum
from kinetica.symbolic.graph import Node, apply

_DAY = 86400.0
_DEGREE = math.pi / 180
_J2000 = dt.datetime(2000, 1, 1, 12, tzinfo=dt.UTC)


def zenith_angle(sun: SunSection, scope: Scope) -> Node:
    date, t = scope.context.case.date, scope.name("t")
    latitude = scope(sun.latitude)
    for angle, limit in ((sun.latitude, 90), (sun.declination, 90), (sun.longitude, 360)):
        if angle is not None:
            _require_degrees(scope, angle, limit)
    if (sun.longitude is None) == (sun.declination is None):
        remedy = "give a longitude (east is positive) and a date, or a declination"
        raise refuse("the sun needs a longitude or a declination", sun.latitude.span, remedy)
    if sun.declination is not None:
        declination = scope(sun.declination)
        northward = apply("sin", declination)
        toward_meridian = -apply("cos", declination) * apply("cos", t * (2 * math.pi / _DAY))
    elif date is None:
        remedy = "add the date at t = 0, such as 'date: 2024-06-21 00:00 UTC'"
        raise refuse("the sun's position needs a date", sun.latitude.span, remedy)
    else:
        assert sun.longitude is not None
        northward, toward_meridian = _direction(date, t, scope(sun.longitude))
    cosine = apply("sin", latitude) * northward + apply("cos", latitude) * toward_meridian
    return apply("acos", minimum(maximum(cosine, -1.0), 1.0))


def _require_degrees(scope: Scope, angle: Expression, limit: float) -> None:
    given = scope.context.case.parameters.get(angle.name) if isinstance(angle, Name) else angle
    if isinstance(given, Number) and given.unit is None and given.value:
        raise refuse("this angle needs a unit", given.span, f"write '{given.value:g} deg'")
    is_possible = apply("abs", scope(angle)) < limit * _DEGREE + 1e-9
    scope.context.require(is_possible, f"this angle is beyond {limit} degrees", angle.span)


def _direction(date: dt.datetime, t: Node, longitude: Node) -> tuple[Node, Node]:
    """The sun's direction along the Earth's axis, and towards the local meridian's equator.

    From the low-precision formulas of the Astronomical Almanac: 0.01 degrees, 1950 to 2050.
    """
    days = (date - _J2000).total_seconds() / _DAY

    def angle(at_epoch: float, per_day: float) -> Node:
        return ((at_epoch + per_day * days) % 360 + t * (per_day / _DAY)) * _DEGREE

    anomaly = angle(357.528, 0.9856003)
    centre = 1.915 * apply("sin", anomaly) + 0.020 * apply("sin", 2 * anomaly)
    ecliptic = angle(280.460, 0.9856474) + centre * _DEGREE
    obliquity = (23.439 - 4e-7 * days) * _DEGREE
    sidereal = angle(280.46061837, 360.98564736629) + longitude
    across = apply("sin", ecliptic) * math.cos(obliquity)
    toward_meridian = apply("cos", ecliptic) * apply("cos", sidereal) + across * apply(
        "sin", sidereal
    )
    return apply("sin", ecliptic) * math.sin(obliquity), toward_meridian
