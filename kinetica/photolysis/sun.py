"""The position of the sun, without refraction.

At the latitude phi, with the sun's declination delta and hour angle h, the zenith angle obeys

    cos(sza) = sin(phi) sin(delta) + cos(phi) cos(delta) cos(h).

With a given declination, t is solar time since midnight. With a longitude and a date, delta and h
come from the low-precision formulas of the Astronomical Almanac, which are good to 0.01 degrees
from 1950 to 2050 (see Michalsky 1988, Solar Energy 40, 227-235).
"""

import datetime as dt
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kinetica.constants import SECONDS_PER_DAY
from kinetica.diagnostics import Code, refuse
from kinetica.expressions.tree import Expression, Name, Number
from kinetica.lowering.scope import Scope
from kinetica.spec.light import SunSpec
from kinetica.symbolic.graph import ONE, ConstantVector, Node, apply, maximum, minimum

_DEGREE = math.pi / 180
_J2000 = dt.datetime(2000, 1, 1, 12, tzinfo=dt.UTC)


class _Direction(NamedTuple):
    """Two components of the unit vector towards the sun."""

    northward: Node  # sin(delta), along the Earth's axis
    toward_meridian: Node  # cos(delta) cos(h), in the equator's plane


def zenith_angle(sun: SunSpec, scope: Scope) -> Node:
    """Return the solar zenith angle in radians."""
    latitude = scope(sun.latitude)
    for angle, limit in ((sun.latitude, 90), (sun.declination, 90), (sun.longitude, 360)):
        if angle is not None:
            _require_degrees(scope, angle, limit)
    northward, toward_meridian = _direction(sun, scope)
    cosine = apply("sin", latitude) * northward + apply("cos", latitude) * toward_meridian
    return apply("acos", minimum(maximum(cosine, -1.0), 1.0))


def distance_from_sun(scope: Scope) -> Node:
    """Return the Earth's distance from the sun in astronomical units; one if there is no date."""
    date = scope.context.spec.date
    if date is None:
        return ONE
    anomaly = _mean_anomaly(date, scope.name("t"))
    return 1.00014 - 0.01671 * apply("cos", anomaly) - 0.00014 * apply("cos", 2 * anomaly)


def _require_degrees(scope: Scope, angle: Expression, limit: float) -> None:
    given = scope.context.spec.parameters.get(angle.name) if isinstance(angle, Name) else angle
    if isinstance(given, Number) and given.unit is None and given.value:
        remedy = f"write '{given.value:g} deg'"
        raise refuse("this angle needs a unit", given.span, remedy, code=Code.MISSING_UNIT)
    is_possible = apply("abs", scope(angle)) < limit * _DEGREE + 1e-9
    scope.context.require(is_possible, f"this angle is beyond {limit} degrees", angle.span)


def _direction(sun: SunSpec, scope: Scope) -> _Direction:
    date, t = scope.context.spec.date, scope.name("t")
    if sun.declination is not None and sun.longitude is None:
        declination, since_midnight = scope(sun.declination), t * (2 * math.pi / SECONDS_PER_DAY)
        toward_meridian = -apply("cos", declination) * apply("cos", since_midnight)
        return _Direction(apply("sin", declination), toward_meridian)
    if sun.declination is not None or sun.longitude is None:
        message = "the sun needs a longitude or a declination"
        remedy = "give a longitude (east is positive) and a date, or a declination"
    elif date is None:
        message = "the sun's position needs a date"
        remedy = "add the date at t = 0, such as 'date: 2024-06-21 00:00 UTC'"
    else:
        return _direction_on(date, t, scope(sun.longitude))
    raise refuse(message, sun.latitude.span, remedy, code=Code.MISSING_VALUE)


def _days_since_j2000(date: dt.datetime) -> float:
    return (date - _J2000).total_seconds() / SECONDS_PER_DAY


@lru_cache(maxsize=256)
def _of_date(value: float) -> Node:
    """Return a number that follows from the date as data, so that any date uses the same code."""
    return ConstantVector(np.array([value]))[0]


def _uniform_angle(date: dt.datetime, t: Node, at_j2000: float, per_day: float) -> Node:
    """Return, in radians, an angle that grows at a steady number of degrees a day."""
    at_date = (at_j2000 + per_day * _days_since_j2000(date)) % 360
    return (_of_date(at_date) + t * (per_day / SECONDS_PER_DAY)) * _DEGREE


def _mean_anomaly(date: dt.datetime, t: Node) -> Node:
    return _uniform_angle(date, t, 357.528, 0.9856003)


def _direction_on(date: dt.datetime, t: Node, longitude: Node) -> _Direction:
    anomaly = _mean_anomaly(date, t)
    equation_of_centre = 1.915 * apply("sin", anomaly) + 0.020 * apply("sin", 2 * anomaly)
    ecliptic_longitude = _uniform_angle(date, t, 280.460, 0.9856474) + equation_of_centre * _DEGREE
    obliquity = (23.439 - 4e-7 * _days_since_j2000(date)) * _DEGREE
    sidereal_time = _uniform_angle(date, t, 280.46061837, 360.98564736629) + longitude
    # These are the sun's equatorial coordinates, with x towards the vernal equinox.
    x = apply("cos", ecliptic_longitude)
    y = apply("sin", ecliptic_longitude) * _of_date(math.cos(obliquity))
    z = apply("sin", ecliptic_longitude) * _of_date(math.sin(obliquity))
    return _Direction(z, x * apply("cos", sidereal_time) + y * apply("sin", sidereal_time))
