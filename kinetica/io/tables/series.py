"""Read a column of a table as samples along time, a length or the solar zenith angle."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from kinetica.diagnostics import Code, Findings, InputError, Span, refuse
from kinetica.io.tables.column_units import unit_of_values
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.coordinates import COORDINATE_NOUNS, find_coordinate, read_coordinate
from kinetica.io.tables.origin import listed
from kinetica.io.tables.table import Table
from kinetica.io.tables.times import holds_dates
from kinetica.units import parse_unit

_DISPLAY_UNITS = {"t": "s", "sza": "deg", "z": "m", "depth": "m", "x": "m"}
_MAX_PAIRS_REPORTED = 10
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
    column: str | TableColumn,
    along: str,
    *,
    axis: TableColumn | None = None,
    start: dt.datetime | None = None,
    unit: str | None = None,
    findings: Findings,
) -> Samples:
    """Return the samples of `column` along t, z, depth, x or sza.

    `axis` is the coordinate's column, `start` is the date at t = 0, and `unit` is that of the
    values, if the user gives them. Gaps are bridged, with a warning in `findings`. Bad rows raise
    one InputError that names them all.
    """
    measured = table.column(column) if isinstance(column, str) else column
    if unit:
        measured = replace(measured, unit_doubt=None)
    if axis is None:
        axis = _require_coordinate(table, along, start)
    faults, axis_faults = Findings(), Findings()
    values = measured.read_numbers(faults)
    knots = np.full(len(table), np.nan)
    with axis_faults.catching():
        knots = read_coordinate(axis, along, start, axis_faults)
    faults.add((*axis_faults.errors, *axis_faults.warnings))

    has_knot, has_value = np.isfinite(knots), ~np.isnan(values)
    unplaced = np.flatnonzero(has_value & ~has_knot).tolist()
    if unplaced and not axis_faults.errors:
        where = table.source.name_rows(unplaced)
        faults.error(
            f"'{measured.name}' has a value but no {COORDINATE_NOUNS[along]} on {where}",
            table.row_span(unplaced[0]),
            f"fill in '{axis.name}', or delete the row",
            code=Code.MISSING_VALUE,
        )
    _check_gaps(table, measured, faults)
    rows = _sort_rows(table, np.flatnonzero(has_knot & has_value), knots, values, along, faults)
    if faults.errors:
        raise InputError(*faults.errors, *faults.warnings)
    if along == "t":
        _warn_of_day_numbers(axis, knots[rows], faults)
    unit = unit_of_values(measured, unit, faults)
    findings.add(faults.warnings)
    return Samples(knots[rows], values[rows], unit, measured.span, along)


def _require_coordinate(table: Table, along: str, start: dt.datetime | None) -> TableColumn:
    axis = find_coordinate(table, along, start)
    if axis is None:
        heading = f"{'time' if along == 't' else along} [{_DISPLAY_UNITS[along]}]"
        raise refuse(
            f"the table has no column for the {COORDINATE_NOUNS[along]}, "
            f"only {listed(table.names)}",
            table.columns[0].span,
            f"head one '{heading}', or name it with the option 'along'",
            code=Code.MISSING_VALUE,
        )
    return axis


def _check_gaps(table: Table, column: TableColumn, findings: Findings) -> None:
    gaps = column.gap_rows().tolist()
    value = "valid value" if column.has_invalid_values else "value"
    if len(gaps) == len(table):
        message = f"column '{column.name}' holds no {value}s"
        findings.error(message, column.span, code=Code.MISSING_VALUE)
    elif gaps:
        where = table.source.name_rows(gaps)
        message = f"'{column.name}' has no {value} on {where}; the series bridges the gap"
        findings.warn(message, table.row_span(gaps[0]), code=Code.INCOMPLETE_DATA)


def _warn_of_day_numbers(axis: TableColumn, times: np.ndarray, findings: Findings) -> None:
    """Warn if times with no unit could be Excel's days from 1982 to 2064, several rows a day."""
    if axis.unit or holds_dates(axis) or len(times) < 2:
        return
    if 3e4 < times[0] < times[-1] < 6e4 and np.diff(times).min() < 1:
        findings.warn(
            f"'{axis.name}' is read as seconds, but looks like a spreadsheet's day numbers",
            axis.span,
            f"head it '{axis.name} [days since 1899-12-30 UTC]', or '{axis.name} [s]'",
            code=Code.ASSUMED_VALUE,
        )


def _sort_rows(
    table: Table,
    rows: np.ndarray,
    knots: np.ndarray,
    values: np.ndarray,
    along: str,
    findings: Findings,
) -> np.ndarray:
    """Return the rows by increasing knot, without exact repeats.

    Times must increase already. A profile may run either way, but must keep its direction.
    """
    noun = COORDINATE_NOUNS[along]
    steps = np.diff(knots[rows])
    is_descending = along != "t" and (steps < 0).sum() > (steps > 0).sum()
    is_backward = steps > 0 if is_descending else steps < 0
    fault, remedy = f"the {noun} is out of order", f"sort the rows by increasing {noun}"
    _report_pairs(table, rows, is_backward, fault, remedy, findings, code=Code.INVALID_VALUE)

    ordered = rows[np.argsort(knots[rows], kind="stable")]
    is_repeat = np.diff(knots[ordered]) == 0
    is_conflict = is_repeat & (values[ordered[1:]] != values[ordered[:-1]])
    fault, remedy = f"the {noun} is repeated with different values", "keep one row, or their mean"
    _report_pairs(table, ordered, is_conflict, fault, remedy, findings, code=Code.CONFLICT)
    return np.delete(ordered, np.flatnonzero(is_repeat) + 1)


def _report_pairs(
    table: Table,
    rows: np.ndarray,
    is_bad: np.ndarray,
    fault: str,
    remedy: str,
    findings: Findings,
    *,
    code: Code,
) -> None:
    """Record an error for rows[i] and rows[i + 1], for the first few i where `is_bad` holds."""
    bad = np.flatnonzero(is_bad)
    reported = bad[:_MAX_PAIRS_REPORTED]
    for index in reported:
        first, second = (table.source.name_rows([row]) for row in rows[index : index + 2])
        message = f"{fault} on {first} and {second}"
        if index == reported[-1] and len(bad) > len(reported):
            message += f", and in {len(bad) - len(reported)} more places"
        findings.error(message, table.row_span(rows[index + 1]), remedy, code=code)


def check_coverage(samples: Samples, low: float, high: float, findings: Findings) -> None:
    """Record an error unless the samples reach from `low` to `high`, in the knots' unit."""
    first, last = samples.knots[0], samples.knots[-1]
    slack = _ROUNDING * max(abs(first), abs(last))
    if first - slack <= low and high <= last + slack:
        return
    covered = _format_range(first, last, samples.along)
    needed = _format_range(low, high, samples.along)
    findings.error(
        f"the data cover {covered}, but the run needs {needed}",
        samples.span,
        "supply more data, or add 'outside: hold' to keep the first and last values",
        code=Code.INCOMPLETE_DATA,
    )


def _format_range(low: float, high: float, along: str) -> str:
    unit = _DISPLAY_UNITS[along]
    size = parse_unit(unit).factor
    return f"{low / size:.12g} to {high / size:.12g} {unit}"
