"""Turn the rows of a text file or a sheet into the columns of a table."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.tables.cells import Cell, plain_cell
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.dates import looks_like_clock, looks_like_date
from kinetica.io.tables.headers import clean_unit, split_heading
from kinetica.io.tables.limits import check_size
from kinetica.io.tables.numerals import parse_numeral
from kinetica.io.tables.origin import TableOptions, TableOrigin, listed
from kinetica.io.tables.standard_state import doubt_from_notes
from kinetica.io.tables.table import Table
from kinetica.io.tables.unit_spellings import standard_spelling

# A spreadsheet's error values start with '#' too.
COMMENT = re.compile(r"\s*+(?:#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)#*+|%++|!++|//|```)")
_PLAIN_NUMBER = re.compile(r" *-?\d++(?:\.\d++)?(?:[eE][+-]?\d++)?", re.ASCII)
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?", re.IGNORECASE)


class TableRow(NamedTuple):
    """The cells of one row, and the number of the line on which it starts."""

    line: int
    cells: Sequence[Cell]

    def text(self, index: int) -> str:
        """Return a cell as text, which is empty beyond the end of the row."""
        cell = self.cells[index] if index < len(self.cells) else ""
        return cell.strip() if isinstance(cell, str) else repr(cell).removesuffix(".0")

    @property
    def texts(self) -> list[str]:
        return [self.text(index) for index in range(len(self.cells))]

    @property
    def is_empty(self) -> bool:
        return _are_blank(self.cells)


class TableLayout(NamedTuple):
    """The rows of a table, by their roles."""

    header: TableRow | None
    units: TableRow | None
    data: list[TableRow]


def is_value(cell: Cell) -> bool:
    """Return whether a cell is a number, a date or a clock time."""
    if not isinstance(cell, str) or _PLAIN_NUMBER.fullmatch(cell):
        return True
    text = plain_cell(cell)
    is_number = bool(parse_numeral(text.removesuffix("%")))
    return is_number or looks_like_date(text) or looks_like_clock(text)


def _are_blank(cells: Sequence[Cell]) -> bool:
    return all(isinstance(cell, str) and not cell.strip() for cell in cells)


def build_table(
    layout: TableLayout, file: str, lines: Sequence[str], options: TableOptions
) -> Table:
    """Return the table of a layout. `lines` are those of the file, if it is text."""
    header, units, data = layout

    def span_of(row: TableRow | None, cell: str = "") -> Span:
        return TableOrigin(file, options, [row.line], lines).span(0, cell) if row else Span(file)

    if not data:
        message, remedy = "the table has headings but no data", "check that the export finished"
        raise refuse(message, span_of(header), remedy, code=Code.MISSING_VALUE)
    if _TOTAL.fullmatch(data[-1].text(0)):
        message = "the last row holds totals, not data"
        remedy = "delete the row, or start it with '#'"
        raise refuse(message, span_of(data[-1]), remedy, code=Code.NOT_ALLOWED_HERE)
    width = max(len(row.cells) for row in [*data, header or data[0]])
    check_size(len(data), width, file)
    source = TableOrigin(file, options, [row.line for row in data], lines)
    padded = (row.cells if len(row.cells) == width else _padded(row, width) for row in data)
    notes = "\n".join(lines[: header.line - 1]) if header else ""
    columns = []
    for index, cells in enumerate(zip(*padded, strict=True)):
        heading = header.text(index) if header else ""
        if not heading and _are_blank(cells):
            continue
        name, unit = split_heading(heading)
        unit_below = clean_unit(units.text(index)) if units else None
        if unit and unit_below and standard_spelling(unit_below) != standard_spelling(unit):
            raise refuse(
                f"column '{name}' is in '{unit}' by its heading and in '{unit_below}' below it",
                span_of(units, unit_below),
                "give the unit once",
                code=Code.CONFLICT,
            )
        source.cells.append(cells)
        name = name or str(index + 1)
        span = span_of(header, heading)
        column = TableColumn(name, unit or unit_below, span, cells, source)
        if notes and (doubt := doubt_from_notes(column.as_subject().unit, name, notes, span)):
            column = replace(column, unit_doubt=doubt)
        columns.append(column)
    return Table(source, tuple(columns), independent=None if header else columns[0].name)


def _padded(row: TableRow, width: int) -> list[Cell]:
    return [*row.cells, *[""] * (width - len(row.cells))]


def check_widths(layout: TableLayout, file: str, lines: Sequence[str], separator: str) -> None:
    """Refuse rows of text with too many or too few cells, whose values would change columns."""
    if not layout.data:
        return
    reference = layout.header or layout.data[0]
    needed = max(index for index, text in enumerate(reference.texts) if text) + 1
    most = len(reference.cells)
    fewest = 1 if separator == "\t" else needed  # editors strip the tabs at the end of a line
    rows = layout.data
    if layout.units and separator == " ":
        rows = [layout.units, *rows]
    bad = [
        row
        for row in rows
        if len(row.cells) < fewest or (len(row.cells) > most and not _are_blank(row.cells[most:]))
    ]
    if not bad:
        return
    if separator == " ":
        remedy = "with spaces between columns, write NaN for a gap, and names with no spaces"
    elif separator == "," and len(bad[0].cells) > most:
        remedy = "numbers with decimal commas need ';' or tabs between columns, or quotes"
    else:
        remedy = "give every row one cell for each column, and start a line of notes with '#'"
    noun = "lines" if len(bad) > 1 else "line"
    line = lines[bad[0].line - 1]
    raise refuse(
        f"expected {needed} cells, as on line {reference.line}, but found {len(bad[0].cells)} "
        f"({noun} {listed([row.line for row in bad])})",
        Span(file, bad[0].line, 1, len(line), line),
        remedy,
        code=Code.SYNTAX,
    )
