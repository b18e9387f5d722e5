"""Find the column of a table that holds a coordinate, and convert it to internal units."""

import datetime as dt
import math

import numpy as np

from kinetica.diagnostics import Findings, Span, refuse
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.headers import (
    COORDINATE_NAMES,
    coordinate_of,
    unit_in_name,
)
from kinetica.io.tables.table import Table
from kinetica.units import DIMENSIONLESS, LENGTH, parse_unit

NOUNS = {"t": "time", "z": "height", "depth": "depth", "x": "distance", "sza": "zenith angle"}


def find_coordinate(
    table: Table, along: str, start: dt.datetime | None = None
) -> TableColumn | None:
    """The column that holds the coordinate `along`, going by its name or the file's format."""
    ranked = [(coordinate_of(column.name), column) for column in table.columns]
    ranks = {column: kind[1] for kind, column in ranked if kind and kind[0] == along}
    named = sorted(ranks, key=ranks.__getitem__)
    if table.independent is not None:
        first = table.column(table.independent)
        is_other = (coordinate_of(first.name) or (along,))[0] != along
        if not is_other and (along == "t" or not first.is_dates):
            return first
    for name, reason in table.unusable.items():
        if not named and name.lower() in COORDINATE_NAMES[along]:
            raise refuse(f"'{name}' {reason}", Span(table.source.file))
    if along != "t":
        return table.column(named[0].name) if named else None
    dated = [column for column in named or table.columns if column.is_dates]
    clocks = [column for column in named if column.is_clock]
    if dated and clocks and not dated[0].has_time_of_day:
        return dated[0].with_clock(clocks[0])
    if named and dated and start is not None and dated[0] is not named[0]:
        if dated[0].has_time_of_day:
            return dated[0]
        raise refuse(
            f"it is not clear whether '{named[0].name}' counts from the start of the run or "
            f"from each day in '{dated[0].name}'",
            named[0].span,
            f"write clock times as 13:30, or add the option 'along: {named[0].name}' to count "
            "from the start",
        )
    if named:
        return table.column(named[0].name)
    return dated[0] if len(dated) == 1 else None


def read_coordinate(
    axis: TableColumn, along: str, start: dt.datetime | None, findings: Findings
) -> np.ndarray:
    """A coordinate's value in each row, in s, cm or radians; NaN where it is absent or bad."""
    if along == "t":
        return axis.read_seconds(start, findings)
    values = axis.read_numbers(findings, is_coordinate=True)
    spelled = axis.unit or unit_in_name(axis.name)
    if spelled is None and along == "sza" and (values > 2 * math.pi).any():
        spelled = "degree"
    remedy = f"head the column '{axis.name} [{'deg' if along == 'sza' else 'm'}]', or the like"
    if spelled is None:
        raise refuse(f"the {NOUNS[along]} in column '{axis.name}' needs a unit", axis.span, remedy)
    unit = parse_unit(spelled, axis.span)
    if unit.dimension != (DIMENSIONLESS if along == "sza" else LENGTH) or unit.air:
        raise refuse(f"'{spelled}' is not a unit for a {NOUNS[along]}", axis.span, remedy)
    return values * unit.factor
