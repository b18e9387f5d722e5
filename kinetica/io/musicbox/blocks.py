"""Read MusicBox's tables of conditions, from CSV files or from the configuration itself.

The cells stay text, and the headings stay whole: only the mechanism's names can tell where the
name in a heading ends and its unit starts.
"""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.musica.config_object import ConfigObject
from kinetica.io.text import read_text
from kinetica.io.yaml.tree import Text, YamlNode, YamlSequence

MAX_CELLS = 2_000_000
MAX_HEADING = 300  # characters


@dataclass(frozen=True)
class BlockRow:
    """The cells of one row. A cell that JSON leaves null is empty."""

    cells: Sequence[str]
    span: Span


@dataclass(frozen=True)
class ConditionBlock:
    """A table of conditions, in which every row has a cell for each heading."""

    headings: Sequence[Text]
    rows: Sequence[BlockRow]
    span: Span

    def __post_init__(self) -> None:
        for heading in self.headings:
            if len(heading) > MAX_HEADING:
                message = f"a heading is longer than {MAX_HEADING} characters"
                remedy = "separate the headings with commas"
                raise refuse(message, heading.span, remedy, code=Code.LIMIT_EXCEEDED)
        for row in self.rows:
            if len(row.cells) != len(self.headings):
                raise refuse(
                    f"this row has {len(row.cells)} values for {len(self.headings)} headings",
                    row.span,
                    "give one value for each; a gap is an empty cell in CSV, and null in JSON",
                    code=Code.SYNTAX,
                )

    @property
    def size(self) -> int:
        return len(self.headings) * (len(self.rows) + 1)


def check_cell_count(count: int, span: Span) -> None:
    if count > MAX_CELLS:
        raise refuse(
            f"the conditions are too large: the limit is {MAX_CELLS:,} cells in all",
            span,
            "keep only the rows and columns that the run needs",
            code=Code.LIMIT_EXCEEDED,
        )


def read_csv_block(path: Path) -> ConditionBlock:
    """Read a file whose first row holds the headings."""
    file, text = str(path), read_text(path)
    check_cell_count(text.count(",") + text.count("\n"), Span(file))
    lines = text.split("\n")
    reader = csv.reader(io.StringIO(text), skipinitialspace=True, strict=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append(BlockRow(cells, Span(file, line, 1, 1, lines[line - 1])))
            line = reader.line_num + 1
    except csv.Error as error:
        span = Span(file, line, 1, 1, lines[line - 1])
        remedy = "look for a quote that is not closed"
        raise refuse(f"this is not valid CSV: {error}", span, remedy, code=Code.SYNTAX) from None
    if not rows:
        remedy = "give it headings and values, or remove it from the configuration"
        raise refuse("the file is empty", Span(file), remedy, code=Code.MISSING_VALUE)
    return ConditionBlock(_placed_headings(rows[0]), rows[1:], rows[0].span)


def _placed_headings(row: BlockRow) -> list[Text]:
    headings, span, end = [], row.span, 0
    for cell in map(str.strip, row.cells):
        start = max(end, span.text.find(cell, end, end + 2 * MAX_HEADING))
        headings.append(Text(cell, Span(span.file, span.line, start + 1, len(cell), span.text)))
        end = start + len(cell)
    return headings


def read_inline_block(node: YamlNode, near: Span) -> ConditionBlock:
    """Read an object with 'headers' and 'rows', or the older list whose first row is headings."""
    if isinstance(node, YamlSequence) and node:
        header, rows, span = node[0], node[1:], node.span
    else:
        block = ConfigObject(node, "a table of conditions", near)
        header, rows, span = block.get("headers"), block.sequence("rows"), block.span
        if other := [k for k in block if k not in ("headers", "rows") and not k.startswith("__")]:
            message = f"a table of conditions has no key '{other[0][:60]}'"
            remedy = "give it only 'headers' and 'rows'"
            raise refuse(message, other[0].span, remedy, code=Code.UNKNOWN_NAME)
    if not isinstance(header, YamlSequence) or not all(isinstance(h, Text) for h in header):
        remedy = 'write them like "headers": ["time.s", "CONC.O3.mol m-3"]'
        raise refuse("the headings must be a list of text", span, remedy, code=Code.INVALID_VALUE)
    headings = [Text(heading.strip(), heading.span) for heading in header]
    return ConditionBlock(headings, [_inline_row(row, span) for row in rows], span)


def _inline_row(node: YamlNode, near: Span) -> BlockRow:
    if not isinstance(node, YamlSequence) or any(isinstance(c, list | dict) for c in node):
        raise refuse(
            "a row must be a list of numbers",
            near if node is None else node.span,
            'write them like "rows": [[0, 1e-6], [60, 2e-6]]',
            code=Code.INVALID_VALUE,
        )
    return BlockRow([cell or "" for cell in node], node.span)
