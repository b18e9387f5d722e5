"""Finds the headings, the units and the data among the rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from kinetica.diagnostics import Span, refuse
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.dates import looks_like_clock, looks_like_date
from kinetica.io.tables.headers import clean_unit, coordinate_of, looks_like_unit, split_heading
from kinetica.io.tables.numerals import GAPS, plain_cell, readings
from kinetica.io.tables.origin import Cell, Options, TableOrigin, check_size, listed
from kinetica.io.tables.table import Table

_ROWS_SEARCHED = 1000
_CELLS_SEARCHED = 50  # of each row
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?", re.IGNORECASE)
# A spreadsheet's error values start with '#' too.
COMMENT = re.compile(r"\s*+(?:#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)#*+|%++|!++|//|```)")


class Row(NamedTuple):
    line: int
    cells: Sequence[Cell]

    def text(self, index: int) -> str:
        cell = self.cells[index] if index < len(self.cells) else ""
        return cell.strip() if isinstance(cell, str) else repr(cell).removesuffix(".0")

    @property
    def texts(self) -> list[str]:
        return [self.text(index) for index in range(len(self.cells))]

    @property
    def is_empty(self) -> bool:
        return not any(not isinstance(cell, str) or cell.strip() for cell in self.cells)


def is_value(cell: Cell) -> bool:
    """Whether a cell is a number, a date or a clock time."""
    if not isinstance(cell, str):
        return True
    text = plain_cell(cell)
    return bool(readings(text.removesuffix("%"))) or looks_like_date(text) or looks_like_clock(text)


class _Kinds(NamedTuple):
    """Which cells of a row are values and which are words; the others are gaps."""

    values: frozenset[int]
    words: frozenset[int]

    @classmethod
    def of(cls, row: Row) -> "_Kinds":
        texts = map(row.text, range(min(len(row.cells), _CELLS_SEARCHED)))
        filled = {index for index, text in enumerate(texts) if text.lower() not in GAPS}
        values = frozenset(index for index in filled if is_value(row.cells[index]))
        return cls(values, frozenset(filled - values))


class Layout(NamedTuple):
    header: Row | None
    units: Row | None
    data: list[Row]


def find_layout(rows: list[Row], comments: Sequence[Row], file: str) -> Layout:
    """Sort out rows that are not empty. Only what stands above the headings is left out."""
    if not rows:
        raise refuse("the table is empty", Span(file), "check that the export finished")
    kinds = [_Kinds.of(row) for row in rows[:_ROWS_SEARCHED]]
    above, first, value_columns = _find_data(rows, kinds)
    if not value_columns:
        widest = max(len(kind.words) for kind in kinds)
        at = next(index for index, kind in enumerate(kinds) if len(kind.words) == widest)
        return _split(rows[at], rows[at + 1 :], kinds[at].words)
    candidates = [at for at in range(above, first) if _covers(rows[at], value_columns)]
    if not candidates and above < first and len(kinds[first - 1].words) > 1:
        # Headings that do not fit the data are a fault to report, not a title to skip.
        candidates = [first - 1] if _has_sure_heading(rows[first - 1]) else []
    if candidates:
        at = _most_like_header(rows, candidates)
        return _split(rows[at], rows[at + 1 :], value_columns)
    if min(value_columns) in kinds[first].words:  # headings that are numbers: sza, 290, 300
        return _split(rows[first], rows[first + 1 :], value_columns)
    width = len(rows[first].cells)
    before = [row for row in comments if row.line < rows[first].line][-2:]
    before = [row for row in before if len(row.cells) == width and _Kinds.of(row).words]
    if before:
        at = _most_like_header(before, range(len(before)))
        units = [row for row in before[at + 1 :] if _is_units(row, value_columns)]
        return Layout(before[at], units[0] if units else None, rows[first:])
    return Layout(None, None, rows[first:])


def _find_data(rows: list[Row], kinds: list[_Kinds]) -> tuple[int, int, frozenset[int]]:
    """Where the words above the data start, where the data start, and the columns of values."""
    blocks: list[tuple[int, range]] = []
    above = 0
    for is_words, run in groupby(
        range(len(kinds)), lambda at: bool(kinds[at].words and not kinds[at].values)
    ):
        indices = list(run)
        if is_words:
            above = indices[0]
        else:
            blocks.append((above, range(indices[0], indices[-1] + 1)))
    if not blocks:
        return 0, 0, frozenset()
    main_above, main = max(
        reversed(blocks), key=lambda block: sum(len(kinds[at].values) for at in block[1])
    )
    values = Counter(index for at in main for index in kinds[at].values)
    words = Counter(index for at in main for index in kinds[at].words)
    columns = frozenset(index for index in values if values[index] >= words[index])
    main_words = [row.texts for row in rows[main_above : main.start]]

    def is_like_main(kind: _Kinds) -> bool:
        return not kind.words & columns and len(kind.values & columns) >= min(2, len(columns))

    # An earlier block is either details of the export, or data cut off by a row of words.
    for above, block in blocks:
        same_words = any(row.texts in main_words for row in rows[above : block.start])
        if block == main or same_words or any(is_like_main(kinds[at]) for at in block):
            break
    return above, block.start, columns


def _covers(row: Row, columns: frozenset[int]) -> bool:
    named = {index for index in columns if row.text(index)}
    return 2 * len(named) > len(columns) or bool(named and named == columns - {0})


def _most_like_header(rows: Sequence[Row], candidates: Sequence[int]) -> int:
    """Titles and group names stand above the headings, and units below."""
    last = rows[candidates[-1]]
    if len(candidates) > 1:
        for at in reversed(candidates):
            if len(rows[at].cells) >= len(last.cells) and _has_sure_heading(rows[at]):
                return at
        if _is_units(last, frozenset(range(len(last.cells)))):
            return candidates[-2]
    return candidates[-1]


def _has_sure_heading(row: Row) -> bool:
    """Whether a cell has both a name and a unit, or names a coordinate and is no unit."""
    return any(
        (name and unit) or (coordinate_of(name) and (name == "t" or not looks_like_unit(name)))
        for name, unit in map(split_heading, row.texts[:_CELLS_SEARCHED])
    )


def _is_units(row: Row, value_columns: frozenset[int]) -> bool:
    kind = _Kinds.of(row)
    words = [row.text(index) for index in kind.words & value_columns]
    if not words or any(row.text(index) != "1" for index in kind.values):
        return False
    return 2 * sum(word[0] in "[(" or looks_like_unit(word) for word in words) >= len(words)


def _split(header: Row, below: list[Row], value_columns: frozenset[int]) -> Layout:
    units = below[0] if below and _is_units(below[0], value_columns) else None
    # Files that were joined end to end repeat their headings.
    repeats = [header.cells, *([units.cells] if units else [])]
    return Layout(header, units, [row for row in below if row.cells not in repeats])


def build_table(layout: Layout, file: str, text: Sequence[str], options: Options) -> Table:
    """The table of a layout; `text` holds the file's lines, if it has any."""
    header, units, data = layout

    def place(row: Row, cell: str = "") -> Span:
        return TableOrigin(file, options, [row.line], text).span(0, cell)

    if not data:
        span = place(header) if header else Span(file)
        raise refuse("the table has headings but no data", span, "check that the export finished")
    if any(_TOTAL.fullmatch(cell) for cell in data[-1].texts[:1]):
        remedy = "delete the row, or start it with '#'"
        raise refuse("the last row holds totals, not data", place(data[-1]), remedy)
    width = max(len(row.cells) for row in [*data, header or data[0]])
    check_size(len(data), width, file)
    source = TableOrigin(file, options, [row.line for row in data], text)
    padded = (row.cells if len(row.cells) == width else _padded(row, width) for row in data)
    columns = []
    for index, cells in enumerate(zip(*padded, strict=True)):
        heading = header.text(index) if header else ""
        if not heading and Row(0, cells).is_empty:
            continue
        name, unit = split_heading(heading)
        below = clean_unit(units.text(index)) if units else None
        if units and unit and below and below != unit:
            message = f"column '{name}' is in '{unit}' by its heading and in '{below}' below it"
            raise refuse(message, place(units, below), "give the unit once")
        span = place(header, heading) if header else Span(file)
        source.cells.append(cells)
        columns.append(TableColumn(name or str(index + 1), unit or below, span, cells, source))
    return Table(source, tuple(columns), None if header else columns[0].name)


def _padded(row: Row, width: int) -> list[Cell]:
    return [*row.cells, *[""] * (width - len(row.cells))]


def check_widths(layout: Layout, file: str, text: Sequence[str], separator: str) -> None:
    """In a text file, a row with a cell too many or too few has its values in the wrong columns."""
    if not layout.data:
        return
    model = layout.header or layout.data[0]
    needed = max(index for index, cell in enumerate(model.texts) if cell) + 1
    allowed = len(model.cells)
    # Editors strip the tabs at the end of a line.
    fewest = 1 if separator == "\t" else needed
    rows = [*([layout.units] if layout.units and separator == " " else []), *layout.data]
    bad = [
        row
        for row in rows
        if len(row.cells) < fewest
        or (len(row.cells) > allowed and not Row(0, row.cells[allowed:]).is_empty)
    ]
    if not bad:
        return
    if separator == " ":
        remedy = "with spaces between columns, write NaN for a gap, and names with no spaces"
    elif separator == "," and len(bad[0].cells) > allowed:
        remedy = "numbers with decimal commas need ';' or tabs between columns, or quotes"
    else:
        remedy = "give every row one cell for each column, and start a line of notes with '#'"
    shown = text[bad[0].line - 1]
    raise refuse(
        f"expected {needed} cells, as on line {model.line}, but found {len(bad[0].cells)} "
        f"(line{'s' * (len(bad) > 1)} {listed([row.line for row in bad])})",
        Span(file, bad[0].line, 1, len(shown), shown),
        remedy,
    )
