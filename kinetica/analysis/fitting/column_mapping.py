"""What each column of a fit's table means."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from kinetica.case.case import Case
from kinetica.case.schema.fit import DataSource
from kinetica.diagnostics import Findings, InputError, refuse, suggest
from kinetica.expressions.tree import Name
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.coordinates import find_coordinate
from kinetica.io.tables.headers import mixing_ratio_in_name
from kinetica.io.tables.origin import listed
from kinetica.io.tables.table import Table
from kinetica.units import TIME, parse_unit

_ERROR = r"(?i:error|err|sigma|sd|std|stdev|stderr|unc|uncertainty)"
_ERROR_OF = re.compile(rf"(.+?)[ _.]{_ERROR}|{_ERROR}[ _.](.+)|{_ERROR}")
_PARAMETER = "parameters."


@dataclass
class Roles:
    table: Table
    observed: list[tuple[str, TableColumn]] = field(default_factory=list)
    errors: dict[str, TableColumn] = field(
        default_factory=dict
    )  # by the output that they belong to
    settings: dict[str, TableColumn] = field(default_factory=dict)
    coordinates: dict[str, TableColumn] = field(default_factory=dict)  # t, z, depth or x


def assign_roles(
    table: Table,
    source: DataSource,
    case: Case,
    outputs: Collection[str],
    inputs: Collection[str],
    findings: Findings,
) -> Roles:
    roles, rest = Roles(table), []
    for column in _wanted_columns(table, source, case):
        name = column.name
        if name not in outputs and (unit := mixing_ratio_in_name(name)) and not column.unit:
            name, column = name[: -len(unit) - 1], replace(column, unit=unit)
        if name in outputs:
            roles.observed.append((name, column))
            if name in inputs:
                message = f"'{name}' is both an output and a parameter, and is read as the output"
                findings.warn(message, column.span, f"head it '{_PARAMETER}{name}' to set that")
        elif (name := name.removeprefix(_PARAMETER)) in inputs:
            _assign(roles.settings, name, column)
        else:
            rest.append(column)
    if not roles.observed:
        near = (suggest(column.name, outputs) for column in rest)
        remedy = next(filter(None, near), "name one as a species or a derived output")
        message = f"no column is named like an output; there are {listed(table.names)}"
        raise refuse(message, table.columns[0].span, f"{remedy} ('columns' can rename it)")
    rest = _take_coordinates(roles, rest, case)
    for column in _take_errors(roles, rest):
        _report_unused(column, roles, case, [*outputs, *inputs], findings)
    for name, reason in table.unusable.items():
        if name not in source.ignore:
            findings.warn(f"'{name}' {reason}, and is not used", table.columns[0].span)
    return roles


def _assign(columns: dict[str, TableColumn], name: str, column: TableColumn) -> None:
    if name in columns:
        message = f"'{columns[name].name}' and '{column.name}' give the same thing"
        raise refuse(message, column.span, "remove one")
    columns[name] = column


def _wanted_columns(table: Table, source: DataSource, case: Case) -> list[TableColumn]:
    """Renamed as the user asks, without those to ignore and those that drive the case."""
    names = {table.column(heading): str(name) for heading, name in source.columns.items()}
    skipped = {table.column(name) for name in source.ignore if name not in table.unusable}
    sections = {key: section for key, section in case.tree.items() if key != "fit"}
    skipped.update(
        table.column(series["column"])
        for series in _series_in(sections)
        if case.folder / series["file"] == table.path and series.get("sheet") == source.sheet
    )
    return [
        replace(column, name=names[column]) if column in names else column
        for column in table.columns
        if column in names or column not in skipped
    ]


def _series_in(node: Any) -> Iterator[Mapping[str, Any]]:
    if isinstance(node, Mapping) and "file" in node and "column" in node:
        yield node
    elif isinstance(node, Mapping | list):
        for child in node.values() if isinstance(node, Mapping) else node:
            yield from _series_in(child)


def _take_coordinates(roles: Roles, columns: list[TableColumn], case: Case) -> list[TableColumn]:
    for along in (*(["t"] if case.file.time else []), *case.file.geometry.coordinates):
        own = roles.table.independent
        own = own if own in [column.name for column in columns] else None
        rest = replace(roles.table, columns=tuple(columns), independent=own)
        if (found := find_coordinate(rest, along, case.date)) is not None:
            roles.coordinates[along] = found
            is_joined = found not in columns  # from a column of days and one of clock times
            columns = [
                c for c in columns if c.name != found.name and not (is_joined and c.is_clock)
            ]
    return columns


def _take_errors(roles: Roles, columns: list[TableColumn]) -> list[TableColumn]:
    names, rest = list(dict.fromkeys(name for name, _ in roles.observed)), []
    for column in columns:
        match = _ERROR_OF.fullmatch(column.name)
        owner = match and (match[1] or match[2])
        if match and owner is None and len(names) > 1:
            remedy = f"head it '{names[0]}_error', or the like"
            raise refuse("it is not clear which output these errors are for", column.span, remedy)
        if match and (owner or names[0]) in names:
            _assign(roles.errors, owner or names[0], column)
        else:
            rest.append(column)
    return rest


def _report_unused(
    column: TableColumn, roles: Roles, case: Case, known: list[str], findings: Findings
) -> None:
    """An error where leaving the column out would surely change the answer, else a warning."""
    name, otherwise = column.name, "list it under 'ignore'"
    given = {str(key): value for key, value in case.file.environment.items()}.get(name)
    if given is not None or name in case.parameters or name.startswith(("initial.", "scale.")):
        remedy = suggest(name, known, "name the column after a parameter that the case uses for it")
        if isinstance(given, Name):
            remedy = f"head it '{given.name}', the parameter that the case uses for it"
        message = f"a column cannot set '{name}'"
        findings.error(message, column.span, f"{remedy}; or {otherwise}")
    elif case.file.time and "t" not in roles.coordinates and _is_duration(column):
        message = f"the table has no column for the time, and '{name}' means nothing"
        findings.error(message, column.span, f"head it 'time [{column.unit}]', or {otherwise}")
    else:
        message = f"column '{name}' is not used: it is no output, input, coordinate or error"
        remedy = "; or ".join(filter(None, [suggest(name, known), otherwise]))
        findings.warn(message, column.span, remedy)


def _is_duration(column: TableColumn) -> bool:
    try:
        return parse_unit(column.unit or "1").dimension == TIME
    except InputError:
        return False
