"""Read a table from text, with cells between commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from kinetica.diagnostics import Code, InputError, Span, refuse
from kinetica.io.tables.layout import find_layout
from kinetica.io.tables.limits import check_size
from kinetica.io.tables.origin import TableOptions
from kinetica.io.tables.rows import COMMENT, TableRow, build_table, check_widths, is_value
from kinetica.io.tables.table import Table

_SEPARATORS = "\t;|,"  # in order of preference
_LINES_SAMPLED = 60
_CHARACTERS_SAMPLED = 2000
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\w])"?[,;]*', re.IGNORECASE)
_HORIZONTAL_RULE = re.compile(r"(?=.*[-=]{3})[-=+|: \t]+")
# One cell between spaces: quoted text, a trailing comment, a date with its time, a unit in
# brackets, or a word with the unit that follows it.
_SPACED_CELL = re.compile(
    r'"(?P<quoted>[^"]*+)"(?!\S)'
    r"|(?P<comment>#(?: .*|$))"
    r"|(?P<dated>(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4} ++\d\d?:\d\S*+(?: [AP]M)?(?: UTC\S*+)?"
    r"|date ++time\b)(?: \[[^\]]{0,80}\])?)"
    r"|[\[(][^\])]{0,80}[\])](?!\S)"
    r"|(?:[^\s\[]|\[[^\]]{0,80}\]|\[)++(?: \[[^\]]{0,80}\]| \([^)]{0,80}\))?",
    re.IGNORECASE,
)


def read_delimited(text: str, file: str, options: TableOptions) -> Table:
    """Read a table, with the separator that Excel's 'sep=' declares or that its rows show."""
    check_size(text.count("\n"), 1, file)
    lines = text.split("\n")
    if declared := _DECLARED_SEPARATOR.fullmatch(lines[0]):
        return _read_with_separator(["", *lines[1:]], declared[1], file, options)
    separator = _find_separator(lines, options.decimal)
    try:
        return _read_with_separator(lines, separator, file, options)
    except InputError:
        if separator == "\t":  # perhaps runs of tabs, which only line the columns up
            with suppress(InputError):
                return _read_with_separator(lines, " ", file, options)
        raise


def _read_with_separator(
    lines: list[str], separator: str, file: str, options: TableOptions
) -> Table:
    counts = [line.count(separator) if separator != " " else len(line.split()) for line in lines]
    check_size(1, max(counts), file)
    check_size(len(lines), sum(counts) // len(lines), file)
    rows, comments = _split_rows(lines, separator, file)
    layout = find_layout(rows, comments, file)
    check_widths(layout, file, lines, separator)
    return build_table(layout, file, lines, options)


def _split_rows(
    lines: list[str], separator: str, file: str
) -> tuple[list[TableRow], list[TableRow]]:
    """Return the rows that are not empty, and the comments, which may hold the headings."""
    rows, comments = [], []
    remaining = enumerate(lines, 1)
    for number, line in remaining:
        if comment := COMMENT.match(line):
            comments.append(TableRow(number, _split_line(line[comment.end() :], separator)))
        elif separator != " " and '"' in line:
            span = Span(file, number, 1, 1, line)
            rows.append(TableRow(number, _split_quoted_row(line, remaining, separator, span)))
        elif not _HORIZONTAL_RULE.fullmatch(line):
            rows.append(TableRow(number, _split_line(line, separator)))
    return [row for row in rows if not row.is_empty], comments


def _split_quoted_row(
    first: str, remaining: Iterator[tuple[int, str]], separator: str, span: Span
) -> list[str]:
    """Return the cells of a row in which a quoted cell may run over several lines."""
    unclosed = refuse(
        "a quote on this line is never closed", span, "close it, or remove it", code=Code.SYNTAX
    )

    def lines() -> Iterator[str]:
        yield first + "\n"
        for _, line in remaining:
            yield line + "\n"
        raise unclosed

    try:
        cells = next(csv.reader(lines(), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise unclosed from None
    # Two stray quotes would otherwise swallow the rows between them.
    swallowed = (line for cell in cells for line in cell.split("\n")[1:])
    if any(
        line.count(separator) >= max(1, len(cells) - 1) and _count_values([line.split(separator)])
        for line in swallowed
    ):
        raise unclosed
    return cells


def _split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        found = _SPACED_CELL.finditer(line)
        return [cell["quoted"] or cell[0].strip('"') for cell in found if not cell["comment"]]
    if '"' in line:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def _count_values(rows: Sequence[Sequence[str]]) -> int:
    return sum(is_value(cell) for cells in rows for cell in cells)


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """Return the separator that cuts the lines of data into the most numbers."""
    sample = _sample_lines(lines)
    marks = _SEPARATORS + " "
    cells_of = {line: {mark: _split_line(line, mark) for mark in marks} for line in sample}
    word_lines = {line for line in cells_of if not _count_values(list(cells_of[line].values()))}
    data_lines = [line for line in sample if line not in word_lines][-_LINES_SAMPLED:] or sample
    rows = {mark: [cells_of[line][mark] for line in data_lines] for mark in marks}
    candidates = [mark for mark in _SEPARATORS if _are_mostly_split(rows[mark])]
    if not candidates:
        return " "
    best = max(candidates, key=lambda mark: _count_values(rows[mark]))
    if not all(is_value(cell) for cells in rows[" "] for cell in cells):
        return best

    # Spaces alone give nothing but numbers: commas may be decimal marks, and tabs just spaces.
    # A line of headings with as many cells as the data settles it.
    if any(len(cells_of[line][best]) == len(rows[best][-1]) for line in word_lines if best in line):
        return best
    spaced_lines = [line for line in word_lines if best not in line]
    if any(len(cells_of[line][" "]) == len(rows[" "][-1]) for line in spaced_lines):
        return " "
    leaves_words = any(cell.strip() and not is_value(cell) for row in rows[best] for cell in row)
    return " " if leaves_words or best == decimal else best


def _sample_lines(lines: list[str]) -> list[str]:
    """Return the beginnings of the first and last lines that are neither empty nor comments."""
    content = [line for line in lines if line.strip() and not COMMENT.match(line)]
    first, rest = content[:_LINES_SAMPLED], content[_LINES_SAMPLED:]
    return [line[:_CHARACTERS_SAMPLED] for line in first + rest[-_LINES_SAMPLED:]]


def _are_mostly_split(rows: list[list[str]]) -> bool:
    return bool(rows) and 2 * sum(len(cells) > 1 for cells in rows) >= len(rows)
