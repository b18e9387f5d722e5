"""Find the headings, the units and the data among the rows of a text file or a sheet.

Each cell is a value (a number, a date or a clock time), a word, or a gap. Rows with words and no
values divide the file into blocks, and the block with the most values shows which columns hold
data. The headings are a row of words above the data that names most of those columns. Only what
stands above the headings is left out, so a stray row among the data is reported, not lost.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.tables.cells import GAPS
from kinetica.io.tables.headers import coordinate_of, looks_like_unit, split_heading
from kinetica.io.tables.rows import TableLayout, TableRow, is_value

_ROWS_SEARCHED = 1000
_CELLS_SEARCHED = 50  # of each row


class _CellKinds(NamedTuple):
    """The columns in which a row has values, and those in which it has words."""

    values: frozenset[int]
    words: frozenset[int]

    @property
    def is_only_words(self) -> bool:
        return bool(self.words) and not self.values


class _DataBlock(NamedTuple):
    """A run of rows that may be data, and the run of rows of words just above it."""

    above: range
    rows: range


def find_layout(rows: list[TableRow], comments: Sequence[TableRow], file: str) -> TableLayout:
    """Return the layout of rows that are not empty. The headings may be among the `comments`."""
    if not rows:
        remedy = "check that the export finished"
        raise refuse("the table is empty", Span(file), remedy, code=Code.MISSING_VALUE)
    kinds = [_classify_cells(row) for row in rows[:_ROWS_SEARCHED]]
    blocks = _split_into_blocks(kinds)
    main = _block_with_most_values(blocks, kinds)
    value_columns = _value_columns(main, kinds)
    if not value_columns:  # a table of text alone, whose first full row is the header
        header = max(range(len(kinds)), key=lambda index: len(kinds[index].words))
        return _layout_below(rows, header, kinds[header].words)

    block = _first_data_block(blocks, main, rows, kinds, value_columns)
    first = block.rows.start
    candidates = [index for index in block.above if _names_most_of(rows[index], value_columns)]
    if candidates:
        return _layout_below(rows, _choose_header(rows, candidates), value_columns)
    if block.above and len(kinds[first - 1].words) > 1 and _has_sure_heading(rows[first - 1]):
        # Headings that do not fit the data are a fault to report, not a title to skip.
        return _layout_below(rows, first - 1, value_columns)
    if min(value_columns) in kinds[first].words:  # headings that are numbers: sza, 290, 300
        return _layout_below(rows, first, value_columns)
    return _layout_from_comments(rows[first:], comments, value_columns)


def _classify_cells(row: TableRow) -> _CellKinds:
    searched = range(min(len(row.cells), _CELLS_SEARCHED))
    filled = frozenset(index for index in searched if row.text(index).lower() not in GAPS)
    values = frozenset(index for index in filled if is_value(row.cells[index]))
    return _CellKinds(values, filled - values)


def _split_into_blocks(kinds: list[_CellKinds]) -> list[_DataBlock]:
    blocks = []
    above = range(0)
    for is_words, group in groupby(range(len(kinds)), lambda index: kinds[index].is_only_words):
        indices = list(group)
        run = range(indices[0], indices[-1] + 1)
        if is_words:
            above = run
        else:
            blocks.append(_DataBlock(above, run))
    return blocks


def _block_with_most_values(blocks: list[_DataBlock], kinds: list[_CellKinds]) -> _DataBlock:
    """Return the last of the blocks with the most values, or an empty block if there is none."""
    return max(
        reversed(blocks),
        key=lambda block: sum(len(kinds[index].values) for index in block.rows),
        default=_DataBlock(range(0), range(0)),
    )


def _value_columns(block: _DataBlock, kinds: list[_CellKinds]) -> frozenset[int]:
    """Return the columns in which a block has values, and no more words than values."""
    values = Counter(column for index in block.rows for column in kinds[index].values)
    words = Counter(column for index in block.rows for column in kinds[index].words)
    return frozenset(column for column in values if values[column] >= words[column])


def _first_data_block(
    blocks: list[_DataBlock],
    main: _DataBlock,
    rows: list[TableRow],
    kinds: list[_CellKinds],
    value_columns: frozenset[int],
) -> _DataBlock:
    """Return the first block that has the headings or the columns of the main one.

    A block before the main one is either details of the export, or data cut off by a row of words.
    """
    main_headings = [rows[index].texts for index in main.above]
    fewest_values = min(2, len(value_columns))
    for block in blocks[: blocks.index(main)]:
        if any(rows[index].texts in main_headings for index in block.above):
            return block
        for index in block.rows:
            values, words = kinds[index]
            if not words & value_columns and len(values & value_columns) >= fewest_values:
                return block
    return main


def _names_most_of(row: TableRow, columns: frozenset[int]) -> bool:
    named = {index for index in columns if row.text(index)}
    names_all_but_first = bool(named) and named == columns - {0}  # as pandas and R write
    return 2 * len(named) > len(columns) or names_all_but_first


def _choose_header(rows: Sequence[TableRow], candidates: Sequence[int]) -> int:
    """Return the row of headings, given that titles stand above it and units below."""
    last = rows[candidates[-1]]
    if len(candidates) > 1:
        for index in reversed(candidates):
            if len(rows[index].cells) >= len(last.cells) and _has_sure_heading(rows[index]):
                return index
        if _is_unit_row(last, frozenset(range(len(last.cells)))):
            return candidates[-2]
    return candidates[-1]


def _has_sure_heading(row: TableRow) -> bool:
    """Return whether a cell has both a name and a unit, or names a coordinate and is no unit."""
    texts = row.texts[:_CELLS_SEARCHED]
    are_units = all(map(looks_like_unit, texts))
    for name, unit in map(split_heading, texts):
        if name and unit:
            return True
        is_unit = looks_like_unit(name) and (are_units or name.islower())
        if coordinate_of(name) and (name == "t" or not is_unit):
            return True
    return False


def _is_unit_row(row: TableRow, value_columns: frozenset[int]) -> bool:
    """Return whether at least half of a row's words are units, and its only number is 1."""
    kinds = _classify_cells(row)
    words = [row.text(index) for index in kinds.words & value_columns]
    if not words or any(row.text(index) != "1" for index in kinds.values):
        return False
    return 2 * sum(word[0] in "[(" or looks_like_unit(word) for word in words) >= len(words)


def _layout_below(rows: list[TableRow], index: int, value_columns: frozenset[int]) -> TableLayout:
    """Return the layout whose header is the row `index`."""
    header, below = rows[index], rows[index + 1 :]
    units = below[0] if below and _is_unit_row(below[0], value_columns) else None
    # Files that were joined end to end repeat their headings.
    headings = [header.cells, units.cells] if units else [header.cells]
    return TableLayout(header, units, [row for row in below if row.cells not in headings])


def _layout_from_comments(
    data: list[TableRow], comments: Sequence[TableRow], value_columns: frozenset[int]
) -> TableLayout:
    """Return the layout with headings and units from the last two comments, if those fit."""
    above = [row for row in comments if row.line < data[0].line][-2:]
    width = len(data[0].cells)
    fitting = [row for row in above if len(row.cells) == width and _classify_cells(row).words]
    if not fitting:
        return TableLayout(None, None, data)
    header = _choose_header(fitting, range(len(fitting)))
    unit_rows = [row for row in fitting[header + 1 :] if _is_unit_row(row, value_columns)]
    return TableLayout(fitting[header], unit_rows[0] if unit_rows else None, data)
