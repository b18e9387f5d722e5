"""What the columns of one table share: its options, its limits and the place of each row."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from kinetica.diagnostics import Span, refuse
from kinetica.io.tables.numerals import Marks

MAX_CELLS = 20_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 20_000
MAX_LISTED = 12
_ROWS_SHOWING_MARKS = 2000

Cell = str | float


def check_size(rows: int, columns: int, file: str) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise refuse(
            f"the table is too large: the limits are {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells",
            Span(file),
            "keep only the rows and columns you need",
        )


def listed(items: Sequence[object]) -> str:
    shown = ", ".join(map(str, items[:MAX_LISTED]))
    return shown + (f" and {len(items) - MAX_LISTED} more" if len(items) > MAX_LISTED else "")


@dataclass(frozen=True)
class Options:
    """What the user says about a table's conventions."""

    missing: tuple[str, ...] = ()
    timezone: dt.tzinfo | None = None
    date_format: str | None = None
    decimal: str | None = None


@dataclass(eq=False)
class TableOrigin:
    """The file, or the data in memory, that a table came from."""

    file: str
    options: Options
    lines: Sequence[int]  # the line, or row, of each row of data
    text: Sequence[str] = ()  # the file's lines, if it is text
    cells: list[Sequence[Cell]] = field(default_factory=list)

    def span(self, row: int, cell: str = "") -> Span:
        line = self.lines[row]
        shown = self.text[line - 1] if self.text else ""
        if cell and shown.count(cell) == 1:
            return Span(self.file, line, shown.index(cell) + 1, len(cell), shown)
        return Span(self.file, line, 1, max(1, len(shown)), shown)

    def name_rows(self, rows: Sequence[int]) -> str:
        noun = ("line" if self.text else "row") + ("s" if len(rows) > 1 else "")
        return f"{noun} {listed([self.lines[row] for row in rows])}"

    @cached_property
    def marks(self) -> Marks:
        sample = (cell for cells in self.cells for cell in cells[:_ROWS_SHOWING_MARKS])
        return Marks.shown_by(cell for cell in sample if isinstance(cell, str))

    @cached_property
    def has_commas(self) -> bool:
        return any("," in cell for cells in self.cells for cell in cells if isinstance(cell, str))
