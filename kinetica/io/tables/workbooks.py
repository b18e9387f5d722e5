"""Read a table from a sheet of an Excel workbook."""

import datetime as dt
import io
import warnings
import zipfile
from typing import Any

from kinetica.diagnostics import Code, InputError, Span, refuse, suggest
from kinetica.io.tables.cells import Cell
from kinetica.io.tables.layout import find_layout
from kinetica.io.tables.limits import check_size
from kinetica.io.tables.origin import TableOptions, listed
from kinetica.io.tables.rows import COMMENT, TableRow, build_table, is_value
from kinetica.io.tables.table import Table
from kinetica.io.text import MEGABYTE

MAX_UNPACKED_BYTES = 256 * MEGABYTE
_ROWS_SAMPLED = 200
_COLUMNS_SAMPLED = 50


def read_workbook(data: bytes, file: str, sheet: str | int | None, options: TableOptions) -> Table:
    """Read the sheet with this name or number, or else the only sheet that holds data."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that hold no data
            rows = _read_rows(data, file, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile or openpyxl
        raise refuse(
            f"this is not an Excel workbook that can be read: {error}",
            Span(file),
            "unpack it if it is an archive; otherwise save it again as .xlsx or .csv",
            code=Code.UNREADABLE_FILE,
        ) from None
    rows = [row for row in rows if not COMMENT.match(row.text(0))]
    return build_table(find_layout(rows, [], file), file, (), options)


def _read_rows(data: bytes, file: str, sheet: str | int | None) -> list[TableRow]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise refuse(
                f"the workbook is too large: the limit is {MAX_UNPACKED_BYTES // MEGABYTE} MB "
                "unpacked",
                Span(file),
                "save the sheet you need as CSV",
                code=Code.LIMIT_EXCEEDED,
            )
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    title = _choose_sheet(book, file, sheet)
    rows = _read_cells(book[title], file)
    if any("" in row for row in rows):
        # A formula that no spreadsheet has calculated yet must not pass for a gap.
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)[title]
        for row, formula_row in zip(rows, _read_cells(formulas, file), strict=True):
            for index, formula in enumerate(formula_row):
                if row[index] == "":
                    row[index] = formula
    numbered = (TableRow(number, cells) for number, cells in enumerate(rows, 1))
    return [row for row in numbered if not row.is_empty]


def _choose_sheet(book: Any, file: str, sheet: str | int | None) -> str:
    titles = [worksheet.title for worksheet in book.worksheets]
    if sheet is not None:
        by_name = {str(number): title for number, title in enumerate(titles, 1)}
        by_name |= {title.strip().casefold(): title for title in titles}
        if (title := by_name.get(str(sheet).strip().casefold())) is None:
            remedy = suggest(str(sheet), titles, f"its sheets are {listed(titles)}")
            raise refuse(
                f"{file} has no sheet '{sheet}'",
                getattr(sheet, "span", None),
                remedy,
                code=Code.UNKNOWN_NAME,
            )
        return title
    visible = [worksheet for worksheet in book.worksheets if worksheet.sheet_state == "visible"]
    counts = {worksheet.title: _count_data_rows(worksheet) for worksheet in visible}
    # One row of values, such as a version number, counts only if no sheet has more.
    enough = min(2, max(counts.values()))
    with_data = [title for title, count in counts.items() if count >= enough]
    if len(with_data) > 1 and enough:
        remedy = f"choose one with the option 'sheet: {with_data[0]}'"
        raise refuse(
            f"several sheets hold data: {listed(with_data)}",
            Span(file),
            remedy,
            code=Code.AMBIGUOUS_INPUT,
        )
    return with_data[0]


def _count_data_rows(worksheet: Any) -> int:
    worksheet.reset_dimensions()
    rows = worksheet.iter_rows(max_row=_ROWS_SAMPLED, max_col=_COLUMNS_SAMPLED)
    return sum(any(is_value(_cell_value(cell)) for cell in row) for row in rows)


def _read_cells(worksheet: Any, file: str) -> list[list[Cell]]:
    worksheet.reset_dimensions()  # many programs write them wrongly
    rows: list[list[Cell]] = []
    width = 0
    for row in worksheet.iter_rows():
        width = max(width, len(row))
        check_size(len(rows) + 1, width, file)
        rows.append([_cell_value(cell) for cell in row])
    return rows


def _cell_value(cell: Any) -> Cell:
    match value := cell.value:
        case None:
            # A formula whose result is empty text is a true gap.
            return " " if cell.data_type == "str" else ""
        case bool():
            return str(value)
        case int() | float():
            is_percent = cell.number_format.endswith("%") and "\\%" not in cell.number_format
            return f"{value * 100:.14e}%" if is_percent else float(value)
        case dt.date() | dt.time():
            return value.isoformat()
        case dt.timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)
