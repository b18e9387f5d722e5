"""Read a table from a file or from data in memory, with the reader that suits its format."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.tables.arrays import from_dataset, from_mapping, read_netcdf
from kinetica.io.tables.cells import plain_cell
from kinetica.io.tables.dates import parse_zone
from kinetica.io.tables.delimited import read_delimited
from kinetica.io.tables.icartt import is_icartt, read_icartt
from kinetica.io.tables.limits import MAX_TABLE_BYTES
from kinetica.io.tables.origin import TableOptions
from kinetica.io.tables.table import Table
from kinetica.io.tables.workbooks import read_workbook
from kinetica.io.text import decode, read_bytes

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")

_PADDING = b"\0\x1a \t\r\n"

MissingValues = Iterable[str | float] | str | float | None


def read_table(
    path: Path,
    *,
    sheet: str | int | None = None,
    missing: MissingValues = (),
    timezone: str | dt.tzinfo | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    case_timezone: str | None = None,
) -> Table:
    """Read a table, telling its format from its content. `timezone` overrides `case_timezone`."""
    file = str(path)
    options = _parse_options(file, missing, timezone or case_timezone, date_format, decimal)
    options = replace(options, is_timezone_own=timezone is not None)
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(_ZIP_SIGNATURE):
        return read_workbook(data, file, sheet, options)
    if data.startswith(_OLD_OFFICE_SIGNATURE):
        message = "this is an old (.xls) or password-protected Excel workbook"
        raise refuse(
            message,
            Span(file),
            "save it as .xlsx with no password, or as .csv",
            code=Code.UNSUPPORTED_FORMAT,
        )
    if sheet is not None:
        span = getattr(sheet, "span", Span(file))
        raise refuse(
            f"{file} is not a workbook, so it has no sheets",
            span,
            "remove 'sheet'",
            code=Code.NOT_ALLOWED_HERE,
        )
    if data.startswith(_NETCDF_SIGNATURES):
        return read_netcdf(data, file, options)
    text = decode(_without_padding(data), file, allow_few_controls=True)
    if is_icartt(text):
        return read_icartt(text, file, options)
    return read_delimited(text, file, options)


def _without_padding(data: bytes) -> bytes:
    """Remove the NUL and Ctrl-Z bytes with which loggers fill the last block of a file."""
    content = data.rstrip(_PADDING)
    is_padded = bool(data[len(content) :].strip())
    is_utf16_or_utf32 = b"\0" in content
    return content + b"\n" if content and is_padded and not is_utf16_or_utf32 else data


def table_from_data(
    data: Any, origin: str, *, missing: MissingValues = (), timezone: str | dt.tzinfo | None = None
) -> Table:
    """Return a table from a DataFrame, a Dataset, or a mapping of 'name [unit]' to values."""
    options = _parse_options(origin, missing, timezone, None, None)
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
        code=Code.INVALID_VALUE,
    )


def _parse_options(
    file: str,
    missing: MissingValues,
    timezone: str | dt.tzinfo | None,
    date_format: str | None,
    decimal: str | None,
) -> TableOptions:
    if decimal not in (None, ".", ","):
        span = getattr(decimal, "span", Span(file))
        raise refuse(
            f"'{decimal}' is not a decimal mark",
            span,
            "write decimal: ',' or decimal: '.'",
            code=Code.INVALID_VALUE,
        )
    if isinstance(missing, str) or not isinstance(missing, Iterable):
        missing = [] if missing is None else [missing]
    return TableOptions(
        missing=tuple(plain_cell(str(value)) for value in missing),
        timezone=None if timezone is None else parse_zone(timezone, Span(file)),
        date_format=date_format,
        decimal=None if decimal is None else str(decimal),
    )
