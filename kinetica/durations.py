"""Choose a readable unit for a length of time, for messages and the axes of plots."""

from kinetica.constants import SECONDS_PER_DAY, SECONDS_PER_YEAR

_UNITS = {"yr": SECONDS_PER_YEAR, "day": SECONDS_PER_DAY, "h": 3600.0, "min": 60.0}


def time_unit(seconds: float) -> tuple[str, float]:
    """Choose the largest unit that fits three times into a time. Return it and its size in s."""
    for unit, size in _UNITS.items():
        if abs(seconds) >= 3 * size:
            return unit, size
    return "s", 1.0


def duration(seconds: float) -> str:
    """Format a length of time to four digits, as in '90 min' or '1 day'."""
    for unit, size in _UNITS.items():
        if abs(seconds) in (size, 2 * size):
            return f"{seconds / size:g} {unit}"
    unit, size = time_unit(seconds)
    return f"{seconds / size:.4g} {unit}"
