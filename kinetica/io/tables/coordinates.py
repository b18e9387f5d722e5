"""Find the column of a table that holds a coordinate, and convert it to internal units."""

import datetime as dt
import math
from dataclasses import replace

import numpy as np

from kinetica.diagnostics import Code, Findings, Span, refuse
from kinetica.io.tables import times
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.headers import (
    COORDINATE_NAMES,
    coordinate_of,
    looks_like_unit,
    split_heading,
    unit_in_name,
)
from kinetica.io.tables.table import Table
from kinetica.io.tables.unit_spellings import standard_spelling
from kinetica.units import DIMENSIONLESS, LENGTH, is_unit, parse_unit

COORDINATE_NOUNS = {
    "t": "time",
    "z": "height",
    "depth": "depth",
    "x": "distance",
    "sza": "zenith angle",
}


def find_coordinate(
    table: Table, along: str, start: dt.datetime | None = None
) -> TableColumn | None:
    """Return the column that holds the coordinate `along`, by its name or the file's format."""
    if table.independent is not None:
        independent = next(each for each in table.columns if each.name == table.independent)
        if _may_hold(independent, along):
            return independent
    named = _columns_named_for(table, along)
    if not named:
        for name, reason in table.unusable.items():
            if name.lower() in COORDINATE_NAMES[along]:
                span = Span(table.source.file)
                raise refuse(f"'{name}' {reason}", span, code=Code.UNSUPPORTED_FORMAT)
    if along == "t":
        return _find_time(table, named, start)
    return table.column(named[0].name) if named else None


def named_axis(table: Table, heading: str) -> TableColumn:
    """Return the column that `along` names. 'name [unit]' settles its unit or its origin."""
    span = getattr(heading, "span", None)
    name, unit = split_heading(heading)
    if unit and table.names.count(name) == 1:
        column = table.column(name, span)
        is_unclear = column.time_doubt or not looks_like_unit(column.unit or "?")
        if is_unclear or _restates_origin(column, unit):
            spelling = standard_spelling(unit)
            return replace(column, unit=spelling, time_unit=None, epoch=None, time_doubt=None)
    return table.column(heading, span)


def _restates_origin(column: TableColumn, unit: str) -> bool:
    """Return whether a unit such as 's since 2008-07-11 UTC+8' changes only a column's epoch."""
    step, since, _ = unit.lower().partition(" since ")
    own = column.time_unit or column.unit or "s"
    return bool(column.epoch and since and is_unit(step)) and (parse_unit(step) == parse_unit(own))


def _may_hold(column: TableColumn, along: str) -> bool:
    """Return whether neither its name nor its content makes a column another coordinate."""
    coordinate = coordinate_of(column.name)
    if coordinate and coordinate.along != along:
        return False
    return along == "t" or not times.holds_dates(column)


def _columns_named_for(table: Table, along: str) -> list[TableColumn]:
    """Return the columns with a name of this coordinate, the preferred name first."""
    ranks = {}
    for column in table.columns:
        coordinate = coordinate_of(column.name)
        if coordinate and coordinate.along == along:
            ranks[column] = coordinate.rank
    return sorted(ranks, key=lambda column: ranks[column])


def _find_time(
    table: Table, named: list[TableColumn], start: dt.datetime | None
) -> TableColumn | None:
    dated = [column for column in named or table.columns if times.holds_dates(column)]
    if not named:
        return dated[0] if len(dated) == 1 else None
    clocks = [column for column in named if times.holds_clock_times(column)]
    if dated and clocks and not times.has_time_of_day(dated[0]):
        return times.join_date_and_clock(dated[0], clocks[0])
    if dated and start is not None and dated[0] is not named[0]:
        if times.has_time_of_day(dated[0]):
            return dated[0]
        raise refuse(
            f"it is not clear whether '{named[0].name}' counts from the start of the run or "
            f"from each day in '{dated[0].name}'",
            named[0].span,
            f"write clock times as 13:30, or add the option 'along: {named[0].name}' to count "
            "from the start",
            code=Code.AMBIGUOUS_INPUT,
        )
    return table.column(named[0].name)  # which refuses a repeated name


def read_coordinate(
    axis: TableColumn, along: str, start: dt.datetime | None, findings: Findings
) -> np.ndarray:
    """Return a coordinate's value in each row, in s, cm or radians; NaN if absent or bad."""
    if along == "t":
        return times.read_seconds(axis, start, findings)
    values = axis.read_numbers(findings, is_coordinate=True)
    is_angle = along == "sza"
    spelling = axis.unit or unit_in_name(axis.name)
    if spelling is None and is_angle and (values > 2 * math.pi).any():  # too large for radians
        spelling = "degree"
    noun = COORDINATE_NOUNS[along]
    remedy = f"head the column '{axis.name} [{'deg' if is_angle else 'm'}]', or the like"
    if spelling is None:
        message = f"the {noun} in column '{axis.name}' needs a unit"
        raise refuse(message, axis.span, remedy, code=Code.MISSING_UNIT)
    unit = parse_unit(spelling, axis.span)
    if unit.dimension != (DIMENSIONLESS if is_angle else LENGTH) or unit.air:
        message = f"'{spelling}' is not a unit for a {noun}"
        raise refuse(message, axis.span, remedy, code=Code.WRONG_DIMENSION)
    return values * unit.factor
