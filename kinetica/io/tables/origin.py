"""What the columns of one table share: the user's options, and the place of each row."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kinetica.diagnostics import Span, first_few
from kinetica.io.tables.cells import GAPS, Cell
from kinetica.io.tables.numerals import MarkEvidence, parse_numeral

MAX_LISTED = 12
_ROWS_SAMPLED_FOR_MARKS = 2000


def listed(items: Sequence[object]) -> str:
    """Return the first few items between commas, and a count of the rest."""
    return first_few(items, MAX_LISTED)


@dataclass(frozen=True)
class TableOptions:
    """What the user says about a table's conventions."""

    missing: tuple[str, ...] = ()
    timezone: dt.tzinfo | None = None
    date_format: str | None = None
    decimal: str | None = None
    is_timezone_own: bool = True  # False for the case's, which says nothing about this table

    @cached_property
    def gap_words(self) -> frozenset[str]:
        """The words that mean no measurement, in lower case."""
        return GAPS | {text.lower() for text in self.missing if not parse_numeral(text)}

    @cached_property
    def fill_values(self) -> tuple[float, ...]:
        """The numbers that mean no measurement, read with a decimal point where possible."""
        numerals = filter(None, map(parse_numeral, self.missing))
        return tuple(values["."] if "." in values else values[","] for values in numerals)


@dataclass(eq=False)
class TableOrigin:
    """The file, or the data in memory, that a table came from."""

    file: str
    options: TableOptions
    line_numbers: Sequence[int]  # of each row of data; outside text files, the row's number
    file_lines: Sequence[str] = ()  # if the file is text
    converted_dates: dict[object, np.ndarray] = field(default_factory=dict, kw_only=True)
    cells: list[Sequence[Cell]] = field(default_factory=list)  # of each column that may hold text

    def span(self, row: int, cell: str = "") -> Span:
        """Return the place of a row, or of the text `cell` if it occurs there only once."""
        number = self.line_numbers[row]
        line = self.file_lines[number - 1] if self.file_lines else ""
        if cell and line.count(cell) == 1:
            return Span(self.file, number, line.index(cell) + 1, len(cell), line)
        return Span(self.file, number, 1, max(1, len(line)), line)

    def name_rows(self, rows: Sequence[int]) -> str:
        """Return a phrase such as 'lines 3, 5' or 'row 2'."""
        noun = "line" if self.file_lines else "row"
        plural = "s" if len(rows) > 1 else ""
        return f"{noun}{plural} {listed([self.line_numbers[row] for row in rows])}"

    @cached_property
    def mark_evidence(self) -> MarkEvidence:
        """What the first rows of all columns show about the decimal mark."""
        sample = (cell for cells in self.cells for cell in cells[:_ROWS_SAMPLED_FOR_MARKS])
        return MarkEvidence.from_cells(sample)

    @cached_property
    def has_commas(self) -> bool:
        return any("," in cell for cells in self.cells for cell in cells if isinstance(cell, str))
