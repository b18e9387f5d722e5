"""One column of a table, as text or as numbers. `times` reads a column as times."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kinetica.diagnostics import Code, Diagnostic, Findings, Span
from kinetica.io.tables.cells import Cell, clean_text, format_number
from kinetica.io.tables.fill_values import equals_any, is_certain_fill, is_likely_fill
from kinetica.io.tables.name_units import split_name
from kinetica.io.tables.number_parser import parse_numbers
from kinetica.io.tables.origin import MAX_LISTED, TableOrigin
from kinetica.io.tables.standard_state import at_standard_state
from kinetica.io.tables.unit_spellings import standard_spelling

_LONGEST_QUOTATION = 40


@dataclass(frozen=True, eq=False)
class TableColumn:
    """One column. Its cells are parsed on demand, so an unused column may hold anything."""

    name: str
    unit: str | None
    span: Span
    cells: Sequence[Cell] | np.ndarray = field(repr=False)
    source: TableOrigin = field(repr=False)
    fill_values: tuple[float, ...] = ()  # those that the file declares
    scale: float = 1.0
    epoch: dt.datetime | None = None  # the date from which the numbers count, if the format says
    zone: dt.tzinfo | None = None  # the zone of its dates, if the format says
    # What the header leaves unclear about its times. It counts only if they are a coordinate.
    time_doubt: Diagnostic | None = None
    time_unit: str | None = None  # that of its times, if it shares another column's
    unit_doubt: Diagnostic | None = None  # a warning for whoever reads its numbers
    has_invalid_values: bool = False  # whether the file's flags have emptied some of its cells
    written_unit: str | None = field(default=None, repr=False)  # which cells may repeat

    def __post_init__(self) -> None:
        if self.unit and not self.written_unit:
            object.__setattr__(self, "written_unit", self.unit)
            object.__setattr__(
                self, "unit", at_standard_state(standard_spelling(self.unit), self.name)
            )

    def as_subject(self) -> "TableColumn":
        """Return the column named for what it measures, with any unit that its name states."""
        subject, unit = split_name(self.name)
        return replace(self, name=subject, unit=self.unit or at_standard_state(unit, self.name))

    def texts(self) -> list[str]:
        """Return every cell as text."""
        return [
            clean_text(cell) if isinstance(cell, str) else format_number(cell)
            for cell in self.cells
        ]

    def numbers(self) -> np.ndarray:
        """Return the values, with NaN for gaps and declared fill values. Refuse any bad cell."""
        findings = Findings()
        values = self.read_numbers(findings)
        findings.raise_errors()
        return values

    def read_numbers(self, findings: Findings, *, is_coordinate: bool = False) -> np.ndarray:
        """Return the values like `numbers`, but record a bad cell in `findings` and make it NaN."""
        values = self._parse(findings)
        if self.unit_doubt:
            findings.add([self.unit_doubt])
        is_declared = self._is_declared_fill(values)
        if is_coordinate:  # a time of 0 or 9999 is real, even where that marks a missing value
            is_declared &= is_certain_fill(values)
        values[is_declared] = np.nan

        is_infinite = np.isinf(values)
        rows = np.flatnonzero(is_infinite).tolist()
        remedy = "correct the cell, or leave it empty"
        self.report_cells(rows, "is not finite", remedy, findings, code=Code.INVALID_VALUE)
        values[is_infinite] = np.nan

        is_fill = is_certain_fill(values) if is_coordinate else is_likely_fill(values)
        if is_fill.any():
            fills = ", ".join(f"{fill:.10g}" for fill in np.unique(values[is_fill])[:MAX_LISTED])
            self.report_cells(
                np.flatnonzero(is_fill).tolist(),
                "looks like a fill value",
                f"if that means no measurement, add the option 'missing: [{fills}]'",
                findings,
                code=Code.IMPLAUSIBLE_VALUE,
            )
            values[is_fill] = np.nan
        return values * self.scale

    def gap_rows(self) -> np.ndarray:
        """Return the rows that are empty or hold a declared fill value."""
        parsed = parse_numbers(self.cells, self.written_unit, self.source)
        is_gap = np.isnan(parsed.values) | self._is_declared_fill(parsed.values)
        is_gap[parsed.text_rows + parsed.ambiguous_rows] = False
        return np.flatnonzero(is_gap)

    def report_cells(
        self, rows: Sequence[int], fault: str, remedy: str, findings: Findings, *, code: Code
    ) -> None:
        """Record one error that quotes the first of these rows and names them all, if any."""
        if not rows:
            return
        cell = self.cells[rows[0]]
        text = cell.strip() if isinstance(cell, str) else format_number(cell)
        where = self.source.name_rows(rows)
        message = f"{text[:_LONGEST_QUOTATION]!r} in column '{self.name}' {fault} ({where})"
        findings.error(message, self.source.span(rows[0], text), remedy, code=code)

    def _is_declared_fill(self, values: np.ndarray) -> np.ndarray:
        return equals_any(values, self.source.options.fill_values + self.fill_values)

    def _parse(self, findings: Findings) -> np.ndarray:
        parsed = parse_numbers(self.cells, self.written_unit, self.source)
        self.report_cells(
            parsed.text_rows,
            "is not a number",
            "write plain numbers such as -1.5e3, with the unit in the heading; if this text "
            "means no measurement, list it in the option 'missing'",
            findings,
            code=Code.INVALID_VALUE,
        )
        self.report_cells(
            parsed.ambiguous_rows,
            "may have a decimal mark or a thousands mark",
            "give the decimal mark with the option decimal: ',' or decimal: '.'",
            findings,
            code=Code.AMBIGUOUS_INPUT,
        )
        return parsed.values
