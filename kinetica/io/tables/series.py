"""A column of a table as samples along time, a length or the solar zenith angle."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np

from kinetica.diagnostics import Findings, InputError, Span, refuse
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.coordinates import NOUNS, find_coordinate, read_coordinate
from kinetica.io.tables.headers import (
    mixing_ratio_in_name,
)
from kinetica.io.tables.origin import listed
from kinetica.io.tables.table import Table

_SHOWN_IN = {"t": ("s", 1.0), "sza": ("deg", math.pi / 180)}
_SHOWN_LENGTH = ("m", 100.0)
_MAX_PAIRS = 10
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Samples:
    """Values in their column's own unit, at increasing knots in s, cm or radians."""

    knots: np.ndarray
    values: np.ndarray
    unit: str | None
    span: Span
    along: str = "t"


def read_series(
    table: Table,
    column: str,
    along: str,
    *,
    axis: TableColumn | None = None,
    start: dt.datetime | None = None,
    findings: Findings,
) -> Samples:
    """Samples of `column` along t, z, depth, x or sza, where `start` is the date at t = 0.

    Gaps are bridged, with a warning in `findings`. Bad rows raise one InputError that names all.
    """
    measured = table.column(column)
    axis = find_coordinate(table, along, start) if axis is None else axis
    if axis is None:
        example = {"t": "time [s]", "sza": "sza [deg]"}.get(along, f"{along} [m]")
        raise refuse(
            f"the table has no column for the {NOUNS[along]}, only {listed(table.names)}",
            table.columns[0].span,
            f"head one '{example}', or name it with the option 'along'",
        )
    bad_values, bad_knots, faults = Findings(), Findings(), Findings()
    values = measured.read_numbers(bad_values)
    knots = np.full(len(table), np.nan)
    with bad_knots.catching():
        knots = read_coordinate(axis, along, start, bad_knots)
    faults.add([*bad_values.errors, *bad_knots.errors])

    def say(rows: np.ndarray) -> tuple[str, Span]:
        return table.source.name_rows(rows.tolist()), table.row_span(rows[0])

    unplaced = np.flatnonzero(~np.isfinite(knots) & ~np.isnan(values))
    if unplaced.size and not bad_knots.errors:
        where, span = say(unplaced)
        message = f"'{measured.name}' has a value but no {NOUNS[along]} on {where}"
        faults.error(message, span, f"fill in '{axis.name}', or delete the row")
    gaps = measured.gap_rows()
    if gaps.size == len(table):
        faults.error(f"column '{measured.name}' holds no values", measured.span)
    elif gaps.size:
        where, span = say(gaps)
        faults.warn(f"'{measured.name}' has no value on {where}; the series bridges the gap", span)
    rows = np.flatnonzero(np.isfinite(knots) & ~np.isnan(values))
    rows = _in_order(table, rows, knots, values, along, faults)
    if faults.errors:
        raise InputError(*faults.errors, *faults.warnings)
    if along == "t" and not (axis.unit or axis.is_dates) and _are_day_numbers(knots[rows]):
        faults.warn(
            f"'{axis.name}' is read as seconds, but looks like a spreadsheet's day numbers",
            axis.span,
            f"head it '{axis.name} [days since 1899-12-30 UTC]', or '{axis.name} [s]'",
        )
    findings.add(faults.warnings)
    unit = measured.unit or mixing_ratio_in_name(measured.name)
    return Samples(knots[rows], values[rows], unit, measured.span, along)


def _are_day_numbers(times: np.ndarray) -> bool:
    """Whether they could be days from 1982 to 2064, with several rows a day."""
    return len(times) > 1 and 3e4 < times[0] < times[-1] < 6e4 and np.diff(times).min() < 1


def _in_order(
    table: Table,
    rows: np.ndarray,
    knots: np.ndarray,
    values: np.ndarray,
    along: str,
    findings: Findings,
) -> np.ndarray:
    """The rows by increasing knot, without exact repeats."""
    noun = NOUNS[along]
    steps = np.diff(knots[rows])
    falls = along != "t" and (steps < 0).sum() > (steps > 0).sum()
    backward = np.flatnonzero(steps > 0 if falls else steps < 0)
    ordered = rows[np.argsort(knots[rows], kind="stable")]
    repeats = np.diff(knots[ordered]) == 0
    clashes = np.flatnonzero(repeats & (values[ordered][1:] != values[ordered][:-1]))
    for among, found, fault, remedy in (
        (rows, backward, "is out of order", f"sort the rows by increasing {noun}"),
        (ordered, clashes, "is repeated with different values", "keep one row, or their mean"),
    ):
        for at in found[:_MAX_PAIRS]:
            first, second = (table.source.name_rows([row]) for row in among[at : at + 2])
            more = found.size - _MAX_PAIRS if at == found[:_MAX_PAIRS][-1] else 0
            findings.error(
                f"the {noun} {fault} on {first} and {second}"
                + (f", and in {more} more places" if more > 0 else ""),
                table.row_span(among[at + 1]),
                remedy,
            )
    return np.delete(ordered, np.flatnonzero(repeats) + 1)


def check_coverage(samples: Samples, low: float, high: float, findings: Findings) -> None:
    """Record an error unless the samples reach from `low` to `high`, in the knots' unit."""
    first, last = samples.knots[0], samples.knots[-1]
    slack = _ROUNDING * max(abs(first), abs(last))
    if first - slack <= low and high <= last + slack:
        return
    unit, size = _SHOWN_IN.get(samples.along, _SHOWN_LENGTH)
    covered, needed = (
        f"{a / size:.12g} to {b / size:.12g} {unit}" for a, b in ((first, last), (low, high))
    )
    findings.error(
        f"the data cover {covered}, but the run needs {needed}",
        samples.span,
        "supply more data, or add 'outside: hold' to keep the first and last values",
    )
