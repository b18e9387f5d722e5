"""Make tables from named arrays: NetCDF files, xarray datasets, data frames and mappings."""

import datetime as dt
import math
import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kinetica.diagnostics import Code, InputError, Span, refuse
from kinetica.io.tables.cells import Cell
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.headers import clean_unit, split_heading
from kinetica.io.tables.limits import check_size
from kinetica.io.tables.origin import TableOptions, TableOrigin
from kinetica.io.tables.standard_state import at_standard_state
from kinetica.io.tables.table import Table
from kinetica.io.tables.unit_spellings import standard_spelling

ORIGINAL_NAME = "original_name"  # the attribute that keeps a name which NetCDF forbids
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_FIRST_GREGORIAN_YEAR = 1583
_CF_FRACTIONS = {"mole_fraction": "mol/mol", "mass_fraction": "g/g"}


@dataclass(frozen=True, eq=False)
class _ArrayMetadata:
    """What is known of a variable before its values are loaded."""

    name: str
    sizes: dict[str, int]
    attributes: dict[str, Any]

    @property
    def grid(self) -> tuple[tuple[str, int], ...]:
        """The dimensions with their sizes, without those of size 1."""
        return tuple((dimension, size) for dimension, size in self.sizes.items() if size != 1)


# Each variable, with the function that loads it. One that is not a column is never loaded.
_Loaders = dict[_ArrayMetadata, Callable[[], Any]]


def read_netcdf(data: bytes, file: str, options: TableOptions) -> Table:
    """Read the variables of a NetCDF file, from all of its groups."""
    import netCDF4

    try:
        # From memory, because the library takes some file names for network addresses.
        with netCDF4.Dataset("table", memory=data) as dataset, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dataset.set_auto_chartostring(False)
            loaders: _Loaders = {
                _netcdf_metadata(variable): partial(_load_netcdf, variable)
                for variable in _all_variables(dataset)
            }
            return _flatten(loaders, file, options)
    except InputError:
        raise
    except Exception as error:  # the C library's failures arrive as many types
        remedy = "check that the file is complete, or write it again"
        message = f"this NetCDF file cannot be read: {getattr(error, 'strerror', None) or error}"
        raise refuse(message, Span(file), remedy, code=Code.UNREADABLE_FILE) from None


def _all_variables(group: Any) -> list[Any]:
    nested = (variable for child in group.groups.values() for variable in _all_variables(child))
    return [*group.variables.values(), *nested]


def _holds_strings(variable: Any) -> bool:
    """Return whether a NetCDF variable's last dimension runs over the characters of strings."""
    return variable.dtype == "S1" and bool(variable.dimensions)


def _netcdf_metadata(variable: Any) -> _ArrayMetadata:
    attributes = {name: variable.getncattr(name) for name in variable.ncattrs()}
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    if _holds_strings(variable):
        _, length = sizes.popitem()
        check_size(math.prod(sizes.values()), length, variable.name)
    return _ArrayMetadata(str(attributes.get(ORIGINAL_NAME, variable.name)), sizes, attributes)


def _load_netcdf(variable: Any) -> Any:
    import netCDF4

    return netCDF4.chartostring(variable[...]) if _holds_strings(variable) else variable[...]


def from_dataset(dataset: Any, origin: str, options: TableOptions) -> Table:
    """Return a table of the coordinates and variables of an xarray Dataset."""
    loaders = {
        _ArrayMetadata(str(name), dict(array.sizes), array.attrs): array.to_numpy
        for name, array in [*dataset.coords.items(), *dataset.data_vars.items()]
    }
    return _flatten(loaders, origin, options)


def _flatten(loaders: _Loaders, file: str, options: TableOptions) -> Table:
    """Return a table with one row for each point of the grid that most variables share."""
    cell_bounds = {str(variable.attributes.get("bounds")) for variable in loaders}
    variables = [variable for variable in loaders if variable.name not in cell_bounds]
    sizes = _commonest_grid(variables)
    fitting = {variable for variable in variables if set(variable.grid) <= set(sizes.items())}
    rows = math.prod(sizes.values()) if variables else 0
    check_size(rows, len(fitting), file)
    source = _make_origin(rows, file, options)
    zone = options.timezone or dt.UTC  # by the CF conventions, a date with no zone is in UTC
    columns, unusable = [], {}
    for variable in variables:
        name, unit = split_heading(variable.name)
        unit = _unit_in_attributes(variable.attributes) or unit
        if variable not in fitting:
            unusable[name] = (
                f"has the dimensions ({', '.join(variable.sizes)}), "
                f"but the table runs along ({', '.join(sizes)})"
            )
        elif calendar := _unsupported_calendar(variable, unit):
            unusable[name] = f"counts days in the {calendar} calendar, which is not today's"
        else:
            values = _broadcast(loaders[variable](), dict(variable.grid), sizes)
            columns.append(_make_column(name, unit, values.ravel(), source, zone))
    return Table(source, tuple(columns), unusable=unusable)


def _unit_in_attributes(attributes: dict[str, Any]) -> str | None:
    """Return a variable's unit, with what its other attributes add to it.

    The CF conventions write ppb as 1e-9, and the standard name says that it is a mole fraction.
    """
    unit = clean_unit(str(attributes.get("units", "")))
    if unit is None:
        return None
    quantity = str(attributes.get("standard_name", "")).partition("_of_")[0]
    if quantity in _CF_FRACTIONS and re.fullmatch(r"1(?:\.0*)?[eE]-\d+", unit):
        return f"{unit}*{_CF_FRACTIONS[quantity]}"
    spelled = standard_spelling(unit)
    notes = " ".join(str(attributes.get(key, "")) for key in ("long_name", "comment"))
    standard = at_standard_state(spelled, notes)
    return unit if standard == spelled else standard


def _commonest_grid(variables: list[_ArrayMetadata]) -> dict[str, int]:
    """Return the grid of most data variables; in a tie, that with the most dimensions."""
    counts = Counter(
        variable.grid
        for variable in variables
        if variable.grid and variable.name not in variable.sizes
    )
    grids = list(counts) or [variable.grid for variable in variables]
    return dict(max(grids, key=lambda grid: (counts[grid], len(grid)), default=()))


def _broadcast(values: Any, own: dict[str, int], target: dict[str, int]) -> np.ndarray:
    """Return values with the dimensions `own`, repeated and transposed to those of `target`."""
    axes = [list(own).index(dimension) for dimension in target if dimension in own]
    ordered = np.ma.asarray(values).reshape(list(own.values())).transpose(axes)
    shape = [own.get(dimension, 1) for dimension in target]
    return np.broadcast_to(_unmasked(ordered).reshape(shape), tuple(target.values()))


def _unsupported_calendar(variable: _ArrayMetadata, unit: str | None) -> str | None:
    """Return the name of a variable's calendar, if it has one that is not the Gregorian."""
    epoch = re.search(r" since +(?P<year>\d{1,4})-", unit or "")
    if epoch is None:
        return None
    calendar = str(variable.attributes.get("calendar", "standard")).lower()
    if calendar not in _REAL_CALENDARS:
        return calendar
    if int(epoch["year"]) < _FIRST_GREGORIAN_YEAR and calendar != "proleptic_gregorian":
        return "Julian"
    return None


def _unmasked(values: Any) -> np.ndarray:
    return values.astype(float).filled(np.nan) if values.dtype.kind in "biuf" else values.data


def from_mapping(data: Any, origin: str, options: TableOptions) -> Table:
    """Return a table from a DataFrame, or from any mapping of headings to values."""
    entries = _headings_and_values(data)
    arrays = [_as_array(values, str(heading), origin) for heading, values in entries]
    lengths = {len(array) for array in arrays if array.ndim}
    if len(lengths) > 1:
        message = f"the columns differ in length: {', '.join(map(str, sorted(lengths)))}"
        raise refuse(
            message, Span(origin), "give every column one value for each row", code=Code.CONFLICT
        )
    rows = lengths.pop() if lengths else min(1, len(arrays))  # scalars alone make one row
    check_size(rows, len(arrays), origin)
    source = _make_origin(rows, origin, options)
    columns = []
    for (heading, values), array in zip(entries, arrays, strict=True):
        name, unit = split_heading(str(heading))
        if not hasattr(values, "index"):  # a pandas column's attributes are those of its frame
            unit = unit or _unit_in_attributes(getattr(values, "attrs", {}))
        columns.append(_make_column(name, unit, np.broadcast_to(array, rows), source, None))
    return Table(source, tuple(columns))


def _headings_and_values(data: Any) -> list[tuple[Any, Any]]:
    """Return the columns, and those levels of a DataFrame's index that are named or are times."""
    entries = list(data.items())
    index = getattr(data, "index", None)
    for level, name in enumerate(getattr(index, "names", ())):
        values = data.index.get_level_values(level)
        is_times = values.dtype.kind in "mM"
        if (name is not None or is_times) and name not in data:
            entries.insert(level, ("time" if name is None else name, values))
    return entries


def _as_array(values: Any, heading: str, origin: str) -> np.ndarray:
    def invalid(fault: str, remedy: str = "give a flat list or array of values") -> InputError:
        return refuse(f"column '{heading}' {fault}", Span(origin), remedy, code=Code.INVALID_VALUE)

    if hasattr(values, "magnitude"):  # a Pint quantity
        remedy = f"give plain numbers under the heading '{heading} [unit]'"
        raise invalid("carries a unit of its own", remedy)
    try:
        array: Any = np.ma.asarray(values, object if isinstance(values, list | tuple) else None)
    except (ValueError, TypeError):
        raise invalid("is not a list of values") from None
    if array.ndim > 1:
        raise invalid(f"has {array.ndim} dimensions")
    return _unmasked(array)


def _make_origin(rows: int, file: str, options: TableOptions) -> TableOrigin:
    if not rows:
        raise refuse(
            "the table is empty",
            Span(file),
            "give at least one row of data",
            code=Code.MISSING_VALUE,
        )
    return TableOrigin(file, options, range(1, rows + 1))


def _make_column(
    name: str, unit: str | None, values: np.ndarray, source: TableOrigin, zone: dt.tzinfo | None
) -> TableColumn:
    cells: np.ndarray | list[Cell] = values
    if values.dtype.kind == "m":
        cells, unit = values / np.timedelta64(1, "s"), "s"
    elif values.dtype.kind == "M":
        cells = np.datetime_as_string(values, unit="us").tolist()
    elif values.dtype.kind != "f":
        if any(isinstance(value, dt.timedelta) for value in values):
            unit = "s"
        cells = [_to_cell(value) for value in values]
        source.cells.append(cells)
    return TableColumn(name, unit, Span(source.file), cells, source, zone=zone)


def _to_cell(value: Any) -> Cell:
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
