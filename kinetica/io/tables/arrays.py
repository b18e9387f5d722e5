"""Tables from named arrays: NetCDF files, xarray datasets, data frames and mappings."""

import datetime as dt
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kinetica.diagnostics import InputError, Span, refuse
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.headers import clean_unit, split_heading
from kinetica.io.tables.origin import Cell, Options, TableOrigin, check_size
from kinetica.io.tables.table import Table

ORIGINAL_NAME = "original_name"  # the attribute that keeps a name which NetCDF forbids
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


@dataclass(frozen=True)
class _LabelledArray:
    name: str
    sizes: dict[str, int]
    attributes: Mapping[str, Any]
    load: Callable[[], Any]


def read_netcdf(data: bytes, file: str, options: Options) -> Table:
    import netCDF4

    try:
        # From memory, because the library takes some file names for network addresses.
        with netCDF4.Dataset("table", memory=data) as dataset, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dataset.set_auto_chartostring(False)
            variables = [_from_netcdf(variable) for variable in _all_variables(dataset)]
            return _flatten(variables, file, options)
    except InputError:
        raise
    except Exception as error:  # the C library's failures arrive as many types
        remedy = "check that the file is complete, or write it again"
        message = f"this NetCDF file cannot be read: {getattr(error, 'strerror', None) or error}"
        raise refuse(message, Span(file), remedy) from None


def _all_variables(group: Any) -> list[Any]:
    nested = (variable for child in group.groups.values() for variable in _all_variables(child))
    return [*group.variables.values(), *nested]


def _from_netcdf(variable: Any) -> _LabelledArray:
    import netCDF4

    attributes = {name: variable.getncattr(name) for name in variable.ncattrs()}
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    name = str(attributes.get(ORIGINAL_NAME, variable.name))
    if variable.dtype == "S1" and sizes:
        _, length = sizes.popitem()
        check_size(math.prod(sizes.values()), length, variable.name)
        return _LabelledArray(name, sizes, attributes, lambda: netCDF4.chartostring(variable[...]))
    return _LabelledArray(name, sizes, attributes, lambda: variable[...])


def from_dataset(dataset: Any, origin: str, options: Options) -> Table:
    variables = [
        _LabelledArray(str(name), dict(array.sizes), array.attrs, array.to_numpy)
        for name, array in [*dataset.coords.items(), *dataset.data_vars.items()]
    ]
    return _flatten(variables, origin, options)


def _flatten(variables: list[_LabelledArray], file: str, options: Options) -> Table:
    """One row for each point of the grid that most variables share."""
    bounds = {str(variable.attributes.get("bounds")) for variable in variables}
    variables = [variable for variable in variables if variable.name not in bounds]
    grids = [tuple((d, n) for d, n in variable.sizes.items() if n != 1) for variable in variables]
    votes = Counter(
        grid
        for grid, variable in zip(grids, variables, strict=True)
        if grid and variable.name not in variable.sizes
    )
    sizes = dict(max(votes or grids, key=lambda grid: (votes[grid], len(grid)), default=()))
    fitting = [set(grid) <= set(sizes.items()) for grid in grids]
    check_size(math.prod(sizes.values()), sum(fitting), file)
    source = _source(math.prod(sizes.values()) if variables else 0, file, options)
    columns, unusable = [], {}
    for variable, grid, fits in zip(variables, grids, fitting, strict=True):
        name, unit = split_heading(variable.name)
        unit = clean_unit(str(variable.attributes.get("units", ""))) or unit
        if not fits:
            unusable[name] = (
                f"has the dimensions ({', '.join(variable.sizes)}), "
                f"but the table runs along ({', '.join(sizes)})"
            )
        elif calendar := _odd_calendar(variable, unit):
            unusable[name] = f"counts days in the {calendar} calendar, which is not today's"
        else:
            own = [dimension for dimension, _ in grid]
            values = np.ma.asarray(variable.load()).reshape([size for _, size in grid])
            values = values.transpose([own.index(d) for d in sizes if d in own])
            shape = [size if dimension in own else 1 for dimension, size in sizes.items()]
            spread = np.broadcast_to(_unmasked(values).reshape(shape), tuple(sizes.values()))
            # By the CF conventions, a date with no zone is in UTC.
            columns.append(_column(name, unit, spread.ravel(), source, options.timezone or dt.UTC))
    return Table(source, tuple(columns), None, unusable)


def _odd_calendar(variable: _LabelledArray, unit: str | None) -> str | None:
    since = re.search(r" since +(\d{1,4})-", unit or "")
    calendar = str(variable.attributes.get("calendar", "standard")).lower()
    if since and calendar not in _REAL_CALENDARS:
        return calendar
    return "Julian" if since and int(since[1]) < 1583 and "proleptic" not in calendar else None


def _unmasked(values: Any) -> np.ndarray:
    return values.astype(float).filled(np.nan) if values.dtype.kind in "biuf" else values.data


def from_mapping(data: Any, origin: str, options: Options) -> Table:
    """A table from anything whose items are headings and their values, a data frame included."""
    entries = list(data.items())
    index = getattr(data, "index", None)
    for level, name in enumerate(getattr(index, "names", ())):
        values = data.index.get_level_values(level)
        if (name is not None or values.dtype.kind in "mM") and name not in data:
            entries.insert(level, ("time" if name is None else name, values))
    arrays = [_as_array(values, str(heading), origin) for heading, values in entries]
    lengths = {len(array) for array in arrays if array.ndim}
    if len(lengths) > 1:
        message = f"the columns differ in length: {', '.join(map(str, sorted(lengths)))}"
        raise refuse(message, Span(origin), "give every column one value for each row")
    rows = lengths.pop() if lengths else min(1, len(arrays))
    check_size(rows, len(arrays), origin)
    source = _source(rows, origin, options)
    columns = []
    for (heading, values), array in zip(entries, arrays, strict=True):
        name, unit = split_heading(str(heading))
        if not hasattr(values, "index"):  # a pandas column's attributes are those of its frame
            unit = unit or clean_unit(str(getattr(values, "attrs", {}).get("units", "")))
        columns.append(_column(name, unit, np.broadcast_to(array, rows), source, None))
    return Table(source, tuple(columns))


def _as_array(values: Any, heading: str, origin: str) -> np.ndarray:
    wrong = partial(refuse, span=Span(origin), remedy="give a flat list or array of values")
    if hasattr(values, "magnitude"):
        remedy = f"give plain numbers under the heading '{heading} [unit]'"
        raise refuse(f"column '{heading}' carries a unit of its own", Span(origin), remedy)
    try:
        array: Any = np.ma.asarray(values, object if isinstance(values, list | tuple) else None)
    except (ValueError, TypeError):
        raise wrong(f"column '{heading}' is not a list of values") from None
    if array.ndim > 1:
        raise wrong(f"column '{heading}' has {array.ndim} dimensions")
    return _unmasked(array)


def _source(rows: int, file: str, options: Options) -> TableOrigin:
    if not rows:
        raise refuse("the table is empty", Span(file), "give at least one row of data")
    return TableOrigin(file, options, range(1, rows + 1))


def _column(
    name: str, unit: str | None, values: np.ndarray, source: TableOrigin, zone: dt.tzinfo | None
) -> TableColumn:
    cells: np.ndarray | list[Cell] = values
    if values.dtype.kind == "m":
        cells, unit = values / np.timedelta64(1, "s"), "s"
    elif values.dtype.kind == "M":
        cells = np.datetime_as_string(values, unit="us").tolist()
    elif values.dtype.kind != "f":
        unit = "s" if any(isinstance(value, dt.timedelta) for value in values) else unit
        cells = [_cell(value) for value in values]
        source.cells.append(cells)
    return TableColumn(name, unit, Span(source.file), cells, source, zone=zone)


def _cell(value: Any) -> Cell:
    match value:
        case None:
            return ""
        case dt.date():
            return value.isoformat()
        case dt.timedelta():
            return value.total_seconds()
        case bytes():
            return value.decode(errors="replace")
        case float() | np.floating():
            return float(value)
    return "" if str(value) == "<NA>" else str(value)
