"""The state that a run can start from: the last time of a result, or a table of one row."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from kinetica.constants import CM_PER_M
from kinetica.diagnostics import Code, Diagnostic, Findings, InputError, Span, refuse
from kinetica.io.netcdf import open_netcdf
from kinetica.io.restart_record import RESTART_ATTRIBUTE, RestartRecord, parse_record
from kinetica.io.tables.arrays import ORIGINAL_NAME
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.coordinates import find_coordinate, read_coordinate
from kinetica.io.tables.reader import read_table, table_from_data
from kinetica.io.tables.table import Table
from kinetica.units import LENGTH, parse_unit

_AXES = ("x", "z", "depth")  # in the order of a slab's results
_NO_STATE = "give a result of 'kinetica run', or a table of one row with a column for each species"


@dataclass(frozen=True, eq=False)
class StoredVariable:
    """One variable at the last time: a single value, or one for each point of the grid."""

    values: np.ndarray  # flat, with the last axis changing fastest
    unit: str | None
    kind: str | None = None  # as in a result, if the format keeps it
    errors: tuple[Diagnostic, ...] = ()  # They count only if the variable is needed.


@dataclass(frozen=True, eq=False)
class StoredState:
    """The variables of a result or a table, at its last time."""

    name: str  # in messages
    span: Span
    variables: Mapping[str, StoredVariable]
    coordinates: Mapping[str, np.ndarray] = field(default_factory=dict)  # in metres
    time: float | None = None  # in seconds after `date`
    date: dt.datetime | None = None
    record: RestartRecord | None = None  # None if the format has lost any that there was

    @property
    def is_result(self) -> bool:
        """Whether a run seems to have made it. A table that a person wrote has no coordinates."""
        return self.time is not None or bool(self.coordinates) or self.record is not None

    def recorded(self, name: str, size: int | None = None) -> np.ndarray | None:
        """Return an array of the record, unless the result was since cut in time or in space."""
        record = self.record
        if record is None or record.time != self.time:
            return None
        for axis in _AXES:
            if not np.array_equal(record.arrays.get(axis, ()), self.coordinates.get(axis, ())):
                return None
        values = record.arrays.get(name)
        is_usable = values is not None and size in (None, len(values)) and np.isfinite(values).all()
        return values if is_usable else None


def read_stored_state(path: Path, span: Span, date: dt.datetime | None) -> StoredState:
    """Read a result or a table. `span` is where it is named, and `date` is that at t = 0."""
    if not os.path.exists(path):
        remedy = f"{_NO_STATE}; or write 'steady', or 'SPECIES: AMOUNT'"
        raise refuse(f"there is no file '{path}'", span, remedy, code=Code.UNREADABLE_FILE)
    if path.suffix.lower() != ".nc" or not os.path.isfile(path):
        return _from_table(read_table(path), path.name, span, date)
    try:
        # The path is absolute, because the library takes some file names for network addresses.
        with open_netcdf(path.absolute()) as dataset:
            return _from_dataset(dataset, path.name, span)
    except InputError:
        raise
    except Exception as error:  # the C library's failures arrive as many types
        message = f"{path} cannot be read as NetCDF: {getattr(error, 'strerror', None) or error}"
        remedy = "check that the file is complete, or write it again"
        raise refuse(message, span, remedy, code=Code.UNREADABLE_FILE) from None


def stored_state_of(given: Any, date: dt.datetime | None) -> StoredState:
    """Return the state in a dataset, a table in memory, or a file."""
    span = Span("the argument 'initial'")
    if isinstance(given, str) and given == "steady":
        remedy = "give it to load(), as {'initial': 'steady'}"
        raise refuse("a steady start must be compiled", span, remedy, code=Code.NOT_ALLOWED_HERE)
    if isinstance(given, str | os.PathLike):
        return read_stored_state(Path(given).expanduser(), span, date)
    if hasattr(given, "data_vars"):
        return _from_dataset(given, "the dataset", span)
    return _from_table(table_from_data(given, span.file), "the table", span, date)


def _from_dataset(dataset: Any, name: str, span: Span) -> StoredState:
    time, last = _last_time(dataset, name, span)
    axes = {axis: dataset.sizes[axis] for axis in _AXES if axis in dataset.sizes}
    variables = {}
    for key in dataset.data_vars:
        variable = dataset.variables[key]
        key = str(variable.attrs.get(ORIGINAL_NAME, key))
        at_last = variable.isel(time=last) if "time" in variable.dims else variable
        variables[key] = _from_array(at_last, axes, f"'{key}' in {name}", span)
    record = None
    if RESTART_ATTRIBUTE in dataset.attrs:
        record = parse_record(dataset.attrs[RESTART_ATTRIBUTE], span)
    elif "kinetica_version" in dataset.attrs:
        record = RestartRecord(time)  # That run had nothing to record.
    coordinates = {axis: _metres(dataset[axis], name, span) for axis in axes}
    return StoredState(name, span, variables, coordinates, time, _date(dataset.attrs), record)


def _last_time(dataset: Any, name: str, span: Span) -> tuple[float | None, int]:
    """Return the last time in seconds, if the dataset has times, and its position among them."""
    if dataset.sizes.get("time") == 0:
        raise refuse(f"{name} has no times left", span, _NO_STATE, code=Code.MISSING_VALUE)
    if "time" not in dataset.variables:
        return None, -1
    time = dataset.variables["time"]
    if time.ndim > 1 or time.dtype.kind not in "fiu" or time.attrs.get("units", "s") != "s":
        message = f"the time in {name} is not a list of seconds, as a result's is"
        remedy = "choose one time, as in data.isel(time=-1, drop=True)"
        raise refuse(message, span, remedy, code=Code.UNSUPPORTED_FORMAT)
    seconds = np.ravel(time.values)
    return float(seconds.max()), int(seconds.argmax())


def _from_array(variable: Any, axes: Mapping[str, int], what: str, span: Span) -> StoredVariable:
    unit, kind = (str(variable.attrs.get(key, "")) or None for key in ("units", "kind"))
    variable = variable.squeeze([dim for dim in variable.dims if variable.sizes[dim] == 1])
    if others := [str(dim) for dim in variable.dims if dim not in axes]:
        message = f"{what} has a value for each {others[0]}"
        remedy = f"choose one, as in data.isel({others[0]}=0)"
        error = Diagnostic(message, span, remedy, code=Code.AMBIGUOUS_INPUT)
    elif variable.dtype.kind not in "fiu":
        error = Diagnostic(f"{what} is not a number", span, _NO_STATE, code=Code.INVALID_VALUE)
    else:
        values = variable.set_dims(dict(axes)).values if variable.dims else variable.values
        return StoredVariable(np.array(values, float).ravel(), unit, kind)
    return StoredVariable(np.full(1, np.nan), unit, kind, (error,))


def _metres(axis: Any, name: str, span: Span) -> np.ndarray:
    unit = parse_unit(str(axis.attrs.get("units", "m")), span)
    if unit.dimension != LENGTH or axis.dtype.kind not in "fiu":
        message = f"'{axis.name}' in {name} is not a length"
        raise refuse(message, span, "give it in m", code=Code.WRONG_DIMENSION)
    return np.asarray(axis.values, float) * (unit.factor / CM_PER_M)


def _date(attributes: Mapping[str, Any]) -> dt.datetime | None:
    try:
        date = dt.datetime.fromisoformat(attributes["date"])
    except (KeyError, TypeError, ValueError):
        return None
    return date if date.tzinfo else None


def _from_table(table: Table, name: str, span: Span, date: dt.datetime | None) -> StoredState:
    findings, rows, time = Findings(), np.arange(len(table)), None
    if (clock := find_coordinate(table, "t", date)) is not None:
        times = _whole_coordinate(clock, "t", date, findings)
        time, rows = float(times.max()), rows[times == times.max()]
    axes = [table.column(axis) for axis in _AXES if axis in table.names]
    places = [_whole_coordinate(axis, axis.name, date, findings)[rows] / CM_PER_M for axis in axes]
    coordinates = {axis.name: np.unique(place) for axis, place in zip(axes, places, strict=True)}
    points = int(np.prod([len(along) for along in coordinates.values()]))
    if len(rows) != points or (axes and len(set(zip(*places, strict=True))) != points):
        message = f"{name} has {len(rows):,} rows{' at its last time' if clock else ''}"
        remedy = "keep one row, or one for each point of the grid"
        raise refuse(message, span, remedy, code=Code.AMBIGUOUS_INPUT)
    if axes:
        rows = rows[np.lexsort(places[::-1])]
    variables: dict[str, StoredVariable] = {}
    for column in table.columns:
        if column is not clock and column not in axes:
            if column.name.startswith("CONC.") or not column.unit:
                column = _named_for_species(column, table)
            variable = _from_column(column, rows)
            if column.name in variables:
                message = f"{name} has several columns named '{column.name}'"
                error = Diagnostic(message, column.span, "keep one", code=Code.AMBIGUOUS_INPUT)
                variable = replace(variable, errors=(error,))
            variables[column.name] = variable
    return StoredState(name, span, variables, coordinates, time)


def _named_for_species(column: TableColumn, table: Table) -> TableColumn:
    """Return a column such as O3_ppb or CONC.O3.mol m-3 as O3, with its unit."""
    subject = column.as_subject()
    return subject if subject.unit and subject.name not in table.names else column


def _whole_coordinate(
    column: TableColumn, along: str, date: dt.datetime | None, findings: Findings
) -> np.ndarray:
    values = read_coordinate(column, along, date, findings)
    findings.raise_errors()
    gaps = np.flatnonzero(np.isnan(values)).tolist()
    column.report_cells(gaps, "is missing", "fill it in", findings, code=Code.INCOMPLETE_DATA)
    findings.raise_errors()
    return values


def _from_column(column: TableColumn, rows: np.ndarray) -> StoredVariable:
    findings = Findings()
    values = column.read_numbers(findings)[rows]
    errors = findings.errors if np.isnan(values).any() else ()
    return StoredVariable(values, column.unit, errors=errors)
