"""Format numbers and users' words for tables and labels."""

import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import NamedTuple

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_MAX_LISTED = 60


class DisplayTable(NamedTuple):
    """A table that can be printed on the terminal or put on a page."""

    headers: list[str]
    rows: list[list[object]]


def printable(text: str) -> str:
    """Return the text with '?' for each character that could drive a terminal or break a file."""
    return _CONTROLS.sub("?", text)


def format_cell(value: object) -> str:
    """Return a table's entry on one line, with four digits for a real number."""
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return f"{float(value) + 0.0:.4g}"  # adding zero takes the sign from -0
    return "" if value is None else " ".join(printable(str(value)).split())


def numeric_columns(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> list[bool]:
    """Return, for each column of a table, whether it holds any number."""
    return [any(isinstance(row[i], Real) for row in rows) for i in range(len(headers))]


def tidy(value: float) -> float:
    """Round to 15 digits, so that a computed 6.999999999999999 is shown as 7."""
    return float(f"{value:.15g}")


def with_unit(name: str, unit: str | None) -> str:
    """Return `name [unit]`, or the name alone if it has no dimension."""
    return f"{name} [{unit}]" if unit and unit != "1" else name


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return a phrase such as '1 step' or '1,200 steps'."""
    if count != 1:
        noun = plural or f"{noun}s"
    return f"{count:,} {noun}"


def listed(names: Iterable[str]) -> str:
    """Return the first names between commas, and a count of the rest."""
    every = list(names)
    rest = f", and {len(every) - _MAX_LISTED:,} more" if len(every) > _MAX_LISTED else ""
    return ", ".join(every[:_MAX_LISTED]) + rest
