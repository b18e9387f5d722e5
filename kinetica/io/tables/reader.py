"""The one table reader: CSV and its relatives, Excel, NetCDF, ICARTT and data in memory."""

import datetime as dt
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from kinetica.diagnostics import Span, refuse
from kinetica.io.tables.arrays import from_dataset, from_mapping, read_netcdf
from kinetica.io.tables.dates import parse_zone
from kinetica.io.tables.delimited import read_delimited
from kinetica.io.tables.icartt import is_icartt, read_icartt
from kinetica.io.tables.numerals import plain_cell
from kinetica.io.tables.origin import Options
from kinetica.io.tables.table import Table
from kinetica.io.tables.workbooks import read_workbook
from kinetica.io.text import MEGABYTE, decode, read_bytes

MAX_TABLE_BYTES = 128 * MEGABYTE
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}

Missing = Iterable[str | float] | str | float | None


def read_table(
    path: Path,
    *,
    sheet: str | int | None = None,
    missing: Missing = (),
    timezone: str | dt.tzinfo | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a table, telling its format from its content."""
    file = str(path)
    options = _options(file, missing, timezone, date_format, decimal)
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, file, sheet, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        message = "this is an old (.xls) or password-protected Excel workbook"
        raise refuse(message, Span(file), "save it as .xlsx with no password, or as .csv")
    if sheet is not None:
        span = getattr(sheet, "span", Span(file))
        raise refuse(f"{file} is not a workbook, so it has no sheets", span, "remove 'sheet'")
    if data.startswith(_NETCDF):
        return read_netcdf(data, file, options)
    text = decode(data, file, allow_few_controls=True)
    return (read_icartt if is_icartt(text) else read_delimited)(text, file, options)


def table_from_data(
    data: Any, origin: str, *, missing: Missing = (), timezone: str | dt.tzinfo | None = None
) -> Table:
    """A table from a DataFrame, an xarray Dataset, or a mapping of 'name [unit]' to values."""
    options = _options(origin, missing, timezone, None, None)
    if isinstance(data, Table):
        return data
    if isinstance(data, Mapping) and hasattr(data, "data_vars"):
        return from_dataset(data, origin, options)
    if isinstance(data, Mapping) or (hasattr(data, "columns") and hasattr(data, "items")):
        return from_mapping(data, origin, options)
    raise refuse(
        f"a value of type {type(data).__name__} is not a table",
        Span(origin),
        "give a DataFrame, a Dataset, or a dict such as {'time [s]': [0, 60], 'O3': [3, 4]}",
    )


def _options(
    file: str,
    missing: Missing,
    timezone: str | dt.tzinfo | None,
    date_format: str | None,
    decimal: str | None,
) -> Options:
    if decimal is not None and decimal not in _DECIMAL_MARKS:
        span = getattr(decimal, "span", Span(file))
        raise refuse(
            f"'{decimal}' is not a decimal mark", span, "write decimal: ',' or decimal: '.'"
        )
    flags = missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    return Options(
        tuple(plain_cell(str(flag)) for flag in flags if flag is not None),
        None if timezone is None else parse_zone(timezone, Span(file)),
        date_format,
        _DECIMAL_MARKS.get(decimal or ""),
    )
