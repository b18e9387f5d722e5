"""Parse the cells of a column as numbers, with the decimal mark that the table shows."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kinetica.io.tables.cells import Cell, plain_cell
from kinetica.io.tables.numerals import MarkEvidence, parse_numeral
from kinetica.io.tables.origin import TableOrigin

_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")


@dataclass(frozen=True, eq=False)
class ParsedNumbers:
    """The numbers of a column, with NaN in its gaps and in the rows that cannot be read."""

    values: np.ndarray
    text_rows: list[int] = field(default_factory=list)
    ambiguous_rows: list[int] = field(default_factory=list)  # such as 1,234 with no evidence


def parse_numbers(
    cells: Sequence[Cell] | np.ndarray, unit: str | None, source: TableOrigin
) -> ParsedNumbers:
    """Parse a column's cells, each of which may repeat the column's `unit`."""
    if isinstance(cells, np.ndarray):
        return ParsedNumbers(cells.astype(float))
    if (values := _parse_plain_numbers(cells, source)) is not None:
        return ParsedNumbers(values)
    parsed = ParsedNumbers(np.full(len(cells), np.nan))
    ambiguous = {}
    for row, cell in enumerate(cells):
        if not isinstance(cell, str):
            parsed.values[row] = cell
        elif (text := plain_cell(cell)).lower() not in source.options.gap_words:
            by_mark = _parse_cell(text, unit, source.options.decimal)
            distinct = set(by_mark.values())
            if not distinct:
                parsed.text_rows.append(row)
            elif len(distinct) == 1:
                parsed.values[row] = distinct.pop()
            else:
                ambiguous[row] = text
    if ambiguous:
        own = MarkEvidence.from_cells(cells)
        marks = {written: _decimal_mark(written, own, source.mark_evidence) for written in ".,"}
        for row, text in ambiguous.items():
            if mark := marks["," if "," in text else "."]:
                parsed.values[row] = _parse_cell(text, unit, mark)[mark]
            else:
                parsed.ambiguous_rows.append(row)
    return parsed


def _parse_plain_numbers(cells: Sequence[Cell], source: TableOrigin) -> np.ndarray | None:
    """Parse the usual column of ordinary numbers quickly; return None for any other column."""
    if source.options.decimal == "," or source.has_commas:
        return None
    if _NOT_PLAIN.search("".join([cell for cell in cells if isinstance(cell, str)])):
        return None
    try:
        return np.array([math.nan if cell == "" else float(cell) for cell in cells])
    except ValueError:
        return None


def _parse_cell(text: str, unit: str | None, decimal: str | None) -> dict[str, float]:
    """Return a cell's value for each decimal mark that the option `decimal` allows."""
    is_percentage = text.endswith("%") and unit is None
    by_mark = parse_numeral(text.removesuffix(unit or "%").rstrip())
    return {
        mark: value / 100 if is_percentage else value
        for mark, value in by_mark.items()
        if decimal in (None, mark)
    }


def _decimal_mark(written: str, column: MarkEvidence, table: MarkEvidence) -> str | None:
    """Return the decimal mark of a number such as 1,234 that holds the mark `written`."""
    if mark := column.decimal_mark_for(written):
        return mark
    decimal_marks = column.decimal | table.decimal
    # Other columns settle it only if the table never uses both marks for decimals.
    if len(decimal_marks) < 2 and (mark := table.decimal_mark_for(written)):
        return mark
    if written == "." and "," not in decimal_marks:
        return "."
    return None
