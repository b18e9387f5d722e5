"""Numbers and users' words, as they appear in tables and labels."""

import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_MAX_LISTED = 60


def printable(text: str) -> str:
    """The text without the characters that would drive a terminal or break a file."""
    return _CONTROLS.sub("?", text)


def format_cell(value: object) -> str:
    """A table's entry, on one line."""
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return f"{float(value) + 0.0:.4g}"  # adding zero takes the sign from -0
    return "" if value is None else " ".join(printable(str(value)).split())


def numeric_columns(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> list[bool]:
    """Return, for each column of a table, whether it holds any number."""
    return [any(isinstance(row[i], Real) for row in rows) for i in range(len(headers))]


def tidy(value: float) -> float:
    """Without the last digit or two, in which arithmetic leaves 6.999999999999999 for 7."""
    return float(f"{value:.15g}")


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit and unit != "1" else name


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[str]) -> str:
    every = list(names)
    rest = f", and {len(every) - _MAX_LISTED:,} more" if len(every) > _MAX_LISTED else ""
    return ", ".join(every[:_MAX_LISTED]) + rest
