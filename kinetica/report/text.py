"""Numbers and users' words, as they appear in tables and labels."""

import re
from collections.abc import Iterable
from numbers import Integral, Real

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_MOST_LISTED = 60
_TIME_UNITS = {"yr": 365.25 * 86400, "day": 86400.0, "h": 3600.0, "min": 60.0}


def printable(text: str) -> str:
    """The text without the characters that would drive a terminal or break a file."""
    return _CONTROLS.sub("?", text)


def cell(value: object) -> str:
    """A table's entry, on one line."""
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return f"{float(value) + 0.0:.4g}"  # adding zero takes the sign from -0
    return "" if value is None else " ".join(printable(str(value)).split())


def tidy(value: float) -> float:
    """Without the last digit or two, in which arithmetic leaves 6.999999999999999 for 7."""
    return float(f"{value:.15g}")


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit and unit != "1" else name


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[str]) -> str:
    every = list(names)
    rest = f", and {len(every) - _MOST_LISTED:,} more" if len(every) > _MOST_LISTED else ""
    return ", ".join(every[:_MOST_LISTED]) + rest


def time_unit(seconds: float) -> tuple[str, float]:
    """A unit that suits this length of time, and the seconds in it."""
    return next(
        ((u, size) for u, size in _TIME_UNITS.items() if abs(seconds) >= 3 * size), ("s", 1)
    )


def duration(seconds: float) -> str:
    whole = (u for u, size in _TIME_UNITS.items() if abs(seconds) in (size, 2 * size))
    unit = next(whole, time_unit(seconds)[0])
    return f"{seconds / _TIME_UNITS.get(unit, 1):.6g} {unit}"
