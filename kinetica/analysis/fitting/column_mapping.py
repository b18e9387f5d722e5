"""The meaning of each column of a fit's table: an observation, error, input or coordinate."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from kinetica.case.case import Case
from kinetica.case.schema.fit import DataSource
from kinetica.diagnostics import Code, Findings, InputError, refuse, suggest
from kinetica.expressions.tree import Name
from kinetica.io.tables.column_units import unit_of_values
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.coordinates import find_coordinate
from kinetica.io.tables.origin import listed
from kinetica.io.tables.table import Table
from kinetica.io.tables.times import holds_clock_times
from kinetica.units import TIME, parse_unit

_ERROR = r"(?i:error|err|sigma|sd|std|stdev|stderr|unc|uncertainty)"
_ERROR_OF = re.compile(rf"(.+?)[ _.]{_ERROR}|{_ERROR}[ _.](.+)|{_ERROR}")
_PARAMETER = "parameters."


@dataclass
class ColumnMapping:
    """The columns of a table, sorted by what they mean."""

    table: Table
    observed: list[tuple[str, TableColumn]] = field(default_factory=list)
    errors: dict[str, TableColumn] = field(default_factory=dict)  # by their output's name
    settings: dict[str, TableColumn] = field(default_factory=dict)  # by the input that they set
    coordinates: dict[str, TableColumn] = field(default_factory=dict)  # t, z, depth or x


def map_columns(
    table: Table,
    source: DataSource,
    case: Case,
    outputs: Collection[str],
    inputs: Collection[str],
    findings: Findings,
) -> ColumnMapping:
    """Decide from its heading what each column means, and report those that are not used."""
    mapping = ColumnMapping(table)
    rest = []
    for column in _wanted_columns(table, source, case):
        name = column.name
        is_known = name in outputs or name.removeprefix(_PARAMETER) in inputs
        if not is_known and (subject := column.as_subject().name) in outputs:
            name, column = subject, replace(column, unit=unit_of_values(column, None, findings))
        if name in outputs:
            mapping.observed.append((name, column))
            if name in inputs:
                message = f"'{name}' is both an output and a parameter, and is read as the output"
                findings.warn(
                    message,
                    column.span,
                    f"head it '{_PARAMETER}{name}' to set that",
                    code=Code.AMBIGUOUS_INPUT,
                )
        elif (name := name.removeprefix(_PARAMETER)) in inputs:
            _assign(mapping.settings, name, column)
        else:
            rest.append(column)
    if not mapping.observed:
        near = (suggest(column.name, outputs) for column in rest)
        remedy = next(filter(None, near), "name one as a species or a derived output")
        message = f"no column is named like an output; there are {listed(table.names)}"
        raise refuse(
            message,
            table.columns[0].span,
            f"{remedy} ('columns' can rename it)",
            code=Code.MISSING_VALUE,
        )
    rest = _take_coordinates(mapping, rest, case)
    for column in _take_errors(mapping, rest):
        _report_unused(column, mapping, case, [*outputs, *inputs], findings)
    for name, reason in table.unusable.items():
        if name not in source.ignore:
            findings.warn(
                f"'{name}' {reason}, and is not used",
                table.columns[0].span,
                code=Code.IGNORED_INPUT,
            )
    return mapping


def _assign(columns: dict[str, TableColumn], name: str, column: TableColumn) -> None:
    if name in columns:
        message = f"'{columns[name].name}' and '{column.name}' give the same thing"
        raise refuse(message, column.span, "remove one", code=Code.DUPLICATE)
    columns[name] = column


def _wanted_columns(table: Table, source: DataSource, case: Case) -> list[TableColumn]:
    """Return the columns, renamed as asked, but not those ignored or read as a series."""
    names = {table.column(heading): str(name) for heading, name in source.columns.items()}
    skipped = {table.column(name) for name in source.ignore if name not in table.unusable}
    sections = {key: section for key, section in case.tree.items() if key != "fit"}
    skipped.update(
        table.column(series["column"])
        for series in _series_in(sections)
        if case.folder / series["file"] == table.path and series.get("sheet") == source.sheet
    )
    return [
        replace(column.as_subject(), name=names[column]) if column in names else column
        for column in table.columns
        if column in names or column not in skipped
    ]


def _series_in(node: Any) -> Iterator[Mapping[str, Any]]:
    """Yield each reference to a table's column in a part of the case's tree."""
    if isinstance(node, Mapping) and "file" in node and "column" in node:
        yield node
    elif isinstance(node, Mapping | list):
        for child in node.values() if isinstance(node, Mapping) else node:
            yield from _series_in(child)


def _take_coordinates(
    mapping: ColumnMapping, columns: list[TableColumn], case: Case
) -> list[TableColumn]:
    """Record the columns that give the time and the place, and return the others."""
    time_axis = ["t"] if case.file.time else []
    for along in (*time_axis, *case.file.geometry.coordinates):
        independent = mapping.table.independent
        if independent not in [column.name for column in columns]:
            independent = None
        rest = replace(mapping.table, columns=tuple(columns), independent=independent)
        if (found := find_coordinate(rest, along, case.date)) is not None:
            mapping.coordinates[along] = found
            is_joined = found not in columns  # from a column of days and one of clock times
            columns = [
                c
                for c in columns
                if c.name != found.name and not (is_joined and holds_clock_times(c))
            ]
    return columns


def _take_errors(mapping: ColumnMapping, columns: list[TableColumn]) -> list[TableColumn]:
    """Record the columns that give the errors of observations, and return the others."""
    names = list(dict.fromkeys(name for name, _ in mapping.observed))
    rest = []
    for column in columns:
        subject = column.as_subject()  # A unit may end the name, as in O3_error_ppb.
        match = _ERROR_OF.fullmatch(subject.name)
        owner = match and (match[1] or match[2])
        if match and owner is None and len(names) > 1:
            remedy = f"head it '{names[0]}_error', or the like"
            raise refuse(
                "it is not clear which output these errors are for",
                column.span,
                remedy,
                code=Code.AMBIGUOUS_INPUT,
            )
        if match and (owner or names[0]) in names:
            _assign(mapping.errors, owner or names[0], subject)
        else:
            rest.append(column)
    return rest


def _report_unused(
    column: TableColumn, mapping: ColumnMapping, case: Case, known: list[str], findings: Findings
) -> None:
    """Report an unused column, as an error if leaving it out surely changes the answer."""
    name, otherwise = column.name, "list it under 'ignore'"
    given = {str(key): value for key, value in case.file.environment.items()}.get(name)
    if given is not None or name in case.parameters or name.startswith(("initial.", "scale.")):
        remedy = suggest(name, known, "name the column after a parameter that the case uses for it")
        if isinstance(given, Name):
            remedy = f"head it '{given.name}', the parameter that the case uses for it"
        message = f"a column cannot set '{name}'"
        findings.error(
            message, column.span, f"{remedy}; or {otherwise}", code=Code.NOT_ALLOWED_HERE
        )
    elif case.file.time and "t" not in mapping.coordinates and _is_duration(column):
        message = f"the table has no column for the time, and '{name}' means nothing"
        findings.error(
            message,
            column.span,
            f"head it 'time [{column.unit}]', or {otherwise}",
            code=Code.MISSING_VALUE,
        )
    else:
        message = f"column '{name}' is not used: it is no output, input, coordinate or error"
        remedy = "; or ".join(filter(None, [suggest(name, known), otherwise]))
        findings.warn(message, column.span, remedy, code=Code.IGNORED_INPUT)


def _is_duration(column: TableColumn) -> bool:
    try:
        return parse_unit(column.unit or "1").dimension == TIME
    except InputError:
        return False
