"""A table: named columns of equal length, whatever file they came from."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from kinetica.diagnostics import Code, Span, refuse, suggest
from kinetica.io.tables.cells import clean_text
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.headers import split_heading
from kinetica.io.tables.origin import TableOrigin, listed
from kinetica.io.tables.unit_spellings import standard_spelling


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of equal length."""

    source: TableOrigin = field(repr=False)
    columns: tuple[TableColumn, ...]
    independent: str | None = None  # the column that the format itself makes the coordinate
    unusable: dict[str, str] = field(default_factory=dict)  # why a variable is not a column

    @property
    def path(self) -> Path:
        return Path(self.source.file)

    @property
    def names(self) -> tuple[str, ...]:
        return (*(column.name for column in self.columns), *self.unusable)

    def __len__(self) -> int:
        return len(self.source.line_numbers)

    def row_span(self, row: int) -> Span:
        """Return the place of a row of data, counted from 0."""
        return self.source.span(row)

    def column(self, name: str, span: Span | None = None) -> TableColumn:
        """Return the column with this name, this whole heading, or this number counted from 1.

        Failing those, O3 also finds a column such as O3_ppbv or CONC.O3.mol m-3.
        """
        span = span or getattr(name, "span", None) or Span(self.source.file)
        is_number = re.fullmatch("[1-9][0-9]{0,5}", name) and int(name) <= len(self.columns)
        found = self._by_name.get(clean_text(name), [])
        if not found and is_number and name not in self.unusable:
            return self.columns[int(name) - 1]
        if not found and name not in self.unusable:
            found = self._with_heading(name)
        if len(found) == 1:
            return found[0]
        file = self.path.name
        if found:
            numbers = listed([self.columns.index(column) + 1 for column in found])
            remedy = f"ask for one by its number ({numbers}), or as 'name [unit]' if those differ"
            raise refuse(
                f"{file} has {len(found)} columns named '{name}'",
                span,
                remedy,
                code=Code.AMBIGUOUS_INPUT,
            )
        if name in self.unusable:
            remedy = "select or average over the other dimensions, and save that"
            raise refuse(
                f"'{name}' in {file} {self.unusable[name]}",
                span,
                remedy,
                code=Code.UNSUPPORTED_FORMAT,
            )
        remedy = suggest(name, self.names, f"its columns are {listed(self.names)}")
        if not name.isascii():
            remedy += " (if the names look garbled, save the file as UTF-8)"
        raise refuse(f"{file} has no column '{name}'", span, remedy, code=Code.UNKNOWN_NAME)

    def _with_heading(self, heading: str) -> list[TableColumn]:
        name, unit = split_heading(heading)
        unit = unit and standard_spelling(unit)
        named = self._by_name.get(name, [])
        if found := [each for each in named if unit in (each.unit, _as_written(each))]:
            return found
        subjects = {column: column.as_subject() for column in self.columns}
        return [
            column
            for column, subject in subjects.items()
            if subject.name == name and unit in (None, subject.unit)
        ]

    @cached_property
    def _by_name(self) -> dict[str, list[TableColumn]]:
        by_name: dict[str, list[TableColumn]] = {}
        for column in self.columns:
            by_name.setdefault(column.name, []).append(column)
        return by_name


def _as_written(column: TableColumn) -> str | None:
    """Return a column's unit without the standard state that the rest of the header adds."""
    return standard_spelling(column.written_unit) if column.written_unit else column.unit
