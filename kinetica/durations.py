"""Lengths of time in the unit that people would say them in."""

from kinetica.constants import SECONDS_PER_DAY, SECONDS_PER_YEAR

_UNITS = {"yr": SECONDS_PER_YEAR, "day": SECONDS_PER_DAY, "h": 3600.0, "min": 60.0}


def time_unit(seconds: float) -> tuple[str, float]:
    """A unit that suits this length of time, and the seconds in it."""
    return next(((u, size) for u, size in _UNITS.items() if abs(seconds) >= 3 * size), ("s", 1.0))


def duration(seconds: float) -> str:
    whole = (unit for unit, size in _UNITS.items() if abs(seconds) in (size, 2 * size))
    unit = next(whole, time_unit(seconds)[0])
    return f"{seconds / _UNITS.get(unit, 1):.4g} {unit}"
