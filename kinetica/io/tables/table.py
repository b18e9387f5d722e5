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
        """Return the column with this name, this whole heading, or this number counted from 1."""
        span = span or getattr(name, "span", None) or Span(self.source.file)
        found = self._by_name.get(clean_text(name))
        if not found:
            bare, unit = split_heading(name)
            found = [column for column in self._by_name.get(bare, []) if column.unit == unit]
        if len(found) == 1:
            return found[0]
        file = self.path.name
        if found:
            remedy = "rename one; if their units differ, ask for 'name [unit]'"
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
        if re.fullmatch("[1-9][0-9]{0,5}", name) and int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        remedy = suggest(name, self.names, f"its columns are {listed(self.names)}")
        if not name.isascii():
            remedy += " (if the names look garbled, save the file as UTF-8)"
        raise refuse(f"{file} has no column '{name}'", span, remedy, code=Code.UNKNOWN_NAME)

    @cached_property
    def _by_name(self) -> dict[str, list[TableColumn]]:
        by_name: dict[str, list[TableColumn]] = {}
        for column in self.columns:
            by_name.setdefault(column.name, []).append(column)
        return by_name
