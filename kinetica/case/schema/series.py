"""Measured series and gridded fields in a case: `{file: obs.csv, column: O3}`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from kinetica.case.schema.fields import Duration, ReadingContext, Section, Word, Words
from kinetica.case.schema.validation import validate
from kinetica.diagnostics import Code, InputError, Span, refuse
from kinetica.expressions.tree import Call, Expression, Name, Number, Product, Series, Sum
from kinetica.io.tables.column_units import unit_of_values
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.coordinates import find_coordinate, named_axis, read_coordinate
from kinetica.io.tables.reader import read_table
from kinetica.io.tables.series import Samples, read_series
from kinetica.io.tables.table import Table
from kinetica.io.tables.unused_options import warn_of_unused_date_format, warn_of_unused_timezone
from kinetica.io.yaml.tree import YamlMapping
from kinetica.units import is_unit, parse_unit

_ROUNDING = 1e-9
_COORDINATES = ("t", "z", "depth", "x", "sza")


class TableSource(Section):
    file: Word
    sheet: Word | None = None
    missing: Words = []
    timezone: Word | None = None
    date_format: Word | None = None
    decimal: Literal[".", ","] | None = None


class SeriesSource(TableSource):
    column: Word
    unit: Word | None = None
    along: Words = []
    interpolation: Literal["linear", "step"] = "linear"
    outside: Literal["hold"] | None = None
    repeat: Duration | None = None


def open_table(source: TableSource, reading: ReadingContext) -> Table:
    """Return a table of which any column may be the time, and check its options for dates."""
    table = _read_once(source, reading)
    _check_date_options(source, table.columns, reading)
    return table


def _check_date_options(
    source: TableSource, times: Sequence[TableColumn], reading: ReadingContext
) -> None:
    if source.timezone:
        warn_of_unused_timezone(source.timezone, times, reading.date, reading.findings)
    if source.date_format:
        warn_of_unused_date_format(source.date_format, times, reading.findings)


def _read_once(source: TableSource, reading: ReadingContext) -> Table:
    """Return a table, which is read only once for each choice of options."""
    path = reading.folder / source.file
    options = source.model_dump(
        include={"sheet", "missing", "date_format", "decimal"}, warnings=False
    )
    key = repr((path, source.timezone, options))
    if key not in reading.tables:
        try:
            table = read_table(
                path, timezone=source.timezone, case_timezone=reading.timezone, **options
            )
        except InputError as error:
            if os.path.exists(path):
                raise
            (absent, *_) = error.diagnostics
            raise refuse(
                f"{path}: {absent.message}",
                source.file.span,
                absent.remedy,
                code=Code.UNREADABLE_FILE,
            ) from None
        reading.tables[key] = table
    return reading.tables[key]


def read_field(node: YamlMapping, reading: ReadingContext) -> Expression:
    """Return a series along one coordinate, or a field along two as a sum of products of series."""
    if until := next((key for key in node if key == "until"), None):
        message, remedy = (
            "'until' is no option of a series",
            "write {value: {file: ...}, until: ...}",
        )
        raise refuse(message, until.span, remedy, code=Code.NOT_ALLOWED_HERE)
    source = validate(SeriesSource, node, reading, "a series")
    table = _read_once(source, reading)
    column = table.column(source.column, source.column.span)
    axes = _axes(source, table, reading)
    _check_date_options(source, [axes["t"]] if "t" in axes else [], reading)

    if source.repeat and "t" not in axes:
        raise refuse(
            "only a series along time can repeat",
            source.repeat.span,
            "remove this",
            code=Code.NOT_ALLOWED_HERE,
        )
    if not axes:
        return _only_value(column, unit_of_values(column, source.unit, reading.findings), node.span)

    def series(samples: Samples, unit: str | None) -> Series:
        is_stepwise = source.interpolation == "step"
        position = None
        if source.repeat and samples.along == "t":
            samples = _one_period(samples, source.repeat, bool(source.outside), reading)
            first = Number(float(samples.knots[0]), "s", is_data=True)
            since = Call("mod", (Sum(((1, Name("t")), (-1, first))), source.repeat))
            position = Sum(((1, first), (1, since)))
        knots, values = tuple(samples.knots.tolist()), tuple(samples.values.tolist())
        result = Series(samples.along, knots, values, unit, is_stepwise, position, span=node.span)
        reading.series.append(result)
        if not source.outside and not position:
            reading.must_cover[result] = samples
        return result

    if len(axes) == 1:
        ((along, axis),) = axes.items()
        findings, date = reading.findings, reading.date
        samples = read_series(
            table, column, along, axis=axis, start=date, unit=source.unit, findings=findings
        )
        return series(samples, samples.unit)
    unit = unit_of_values(column, source.unit, reading.findings)
    (inner, inner_knots), (outer, outer_knots), values = _grid(table, column, axes, reading)
    # Linear in the outer coordinate: each row counts by a hat that peaks at its own knot.
    hats = np.eye(len(outer_knots))
    terms = [
        (
            series(Samples(outer_knots, hat, None, column.span, outer), "1"),
            series(Samples(inner_knots, row, unit, column.span, inner), unit),
        )
        for hat, row in zip(hats, values, strict=True)
    ]
    return Sum(tuple((1, Product(((1, hat), (1, row)))) for hat, row in terms), span=node.span)


def _only_value(column: TableColumn, unit: str | None, span: Span) -> Number:
    """Return the value in a table of one row, which has no coordinate."""
    (value,) = column.numbers()
    if np.isnan(value):
        message = f"the column '{column.name}' has no value"
        raise refuse(message, column.span, "fill it in", code=Code.INCOMPLETE_DATA)
    return Number(float(value), unit, span=span, is_data=True)


def _one_period(
    samples: Samples, repeat: Expression, holds: bool, reading: ReadingContext
) -> Samples:
    """Return the samples, leading back to their first value at the end of the period."""
    if not isinstance(repeat, Number) or not repeat.value > 0:
        raise refuse(
            "'repeat' must be a time above zero",
            repeat.span,
            "such as '1 day'",
            code=Code.OUT_OF_RANGE,
        )
    period = repeat.value * parse_unit(repeat.unit or "s", repeat.span).factor
    knots = samples.knots
    length, longest_gap = knots[-1] - knots[0], np.diff(knots).max(initial=0)
    covers = f"the data span {length:.12g} s, and the period is {period:.12g} s"
    if length > period * (1 + _ROUNDING):
        remedy = "only their first period is used; remove the rest, or lengthen 'repeat'"
        reading.findings.warn(covers, repeat.span, remedy, code=Code.IGNORED_INPUT)
    if length >= period * (1 - _ROUNDING) or holds:
        return samples
    if period - length > longest_gap * (1 + _ROUNDING):
        remedy = "supply more data, or add 'outside: hold' to keep the last value"
        raise refuse(covers, repeat.span, remedy, code=Code.INCOMPLETE_DATA)
    values = np.append(samples.values, samples.values[0])
    return replace(samples, knots=np.append(knots, knots[0] + period), values=values)


def _axes(source: SeriesSource, table: Table, reading: ReadingContext) -> dict[str, TableColumn]:
    """Return the table's column for each coordinate that the field varies along."""
    possible = ("t", *reading.coordinates)
    axes = {}
    for name in source.along or possible:
        along = "t" if name == "time" else str(name)
        if along not in _COORDINATES:
            column = named_axis(table, name)
            axes["t" if _is_time(column) else possible[-1]] = column
        elif (found := find_coordinate(table, along, reading.date)) is not None:
            axes[along] = found
        elif source.along:
            raise _no_coordinate(table, (along,), source.file.span)
    if not axes and (found := find_coordinate(table, "sza")) is not None:
        axes["sza"] = found
    if not axes and len(table) > 1:
        raise _no_coordinate(table, possible, source.file.span)
    if (
        len(axes) > 1
        and "t" in axes
        and axes["t"].name in [c.name for c in list(axes.values())[1:]]
    ):
        del axes["t"]
    if len(axes) > 2:
        remedy = "name the two that it varies along, as in 'along: [x, z]'"
        raise refuse(
            "a field can vary along two coordinates at most",
            source.file.span,
            remedy,
            code=Code.LIMIT_EXCEEDED,
        )
    return axes


def _is_time(column: TableColumn) -> bool:
    """Return whether a column is a time. One such as 'h since 2008-07-11' has no plain unit."""
    unit = column.unit
    return unit is None or not is_unit(unit) or bool(parse_unit(unit).dimension.time)


def _no_coordinate(table: Table, wanted: tuple[str, ...], span: Span) -> Exception:
    headers = {"t": "time [s]", "sza": "sza [deg]"}
    examples = " or ".join(f"'{headers.get(name, f'{name} [m]')}'" for name in wanted)
    message = f"the table has no column to interpolate along, only {', '.join(table.names[:12])}"
    return refuse(
        message, span, f"head one {examples}, or name it with 'along'", code=Code.MISSING_VALUE
    )


def _grid(
    table: Table, column: TableColumn, axes: dict[str, TableColumn], reading: ReadingContext
) -> tuple[tuple[str, np.ndarray], tuple[str, np.ndarray], np.ndarray]:
    """Return the inner and outer coordinates with their knots, and a row for each outer knot."""
    places = [
        read_coordinate(axis, name, reading.date, reading.findings) for name, axis in axes.items()
    ]
    numbers = column.numbers()
    (inner, across), (outer, down) = (np.unique(place, return_inverse=True) for place in places)
    gaps = np.flatnonzero(np.isnan(numbers + sum(places)))
    if gaps.size:
        raise refuse(
            f"the grid of '{column.name}' has a gap",
            table.row_span(gaps[0]),
            "fill it in",
            code=Code.INCOMPLETE_DATA,
        )
    if len(inner) * len(outer) != len(numbers) or len(set(down * len(inner) + across)) != len(
        numbers
    ):
        message = f"'{column.name}' needs one row for each pair of {' and '.join(axes)}"
        raise refuse(
            message,
            column.span,
            "complete the grid, or name one coordinate with 'along'",
            code=Code.INCOMPLETE_DATA,
        )
    values = np.empty((len(outer), len(inner)))
    values[down, across] = numbers
    first, second = axes
    return (first, inner), (second, outer), values
