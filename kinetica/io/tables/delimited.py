"""Tables as text: cells between commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from kinetica.diagnostics import InputError, Span, refuse
from kinetica.io.tables.layout import COMMENT, Row, build_table, check_widths, find_layout, is_value
from kinetica.io.tables.origin import Options, check_size
from kinetica.io.tables.table import Table

_SEPARATORS = "\t;|,"  # in order of preference
_LINES_SAMPLED = 60
_CHARACTERS_SAMPLED = 2000
_DECLARED = re.compile(r'"?sep=([^"\w])"?[,;]*', re.IGNORECASE)
_RULE = re.compile(r"(?=.*[-=]{3})[-=+|: \t]+")
_SPACED_CELL = re.compile(
    r'"(?P<quoted>[^"]*+)"(?!\S)'
    r"|(?P<comment>#(?: .*|$))"
    r"|(?P<dated>(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4} ++\d\d?:\d\S*+(?: [AP]M)?(?: UTC\S*+)?"
    r"|date ++time\b)(?: \[[^\]]{0,80}\])?)"
    r"|[\[(][^\])]{0,80}[\])](?!\S)"
    r"|(?:[^\s\[]|\[[^\]]{0,80}\]|\[)++(?: \[[^\]]{0,80}\]| \([^)]{0,80}\))?",
    re.IGNORECASE,
)


def read_delimited(text: str, file: str, options: Options) -> Table:
    check_size(text.count("\n"), 1, file)
    lines = text.split("\n")
    if declared := _DECLARED.fullmatch(lines[0]):
        return _read(["", *lines[1:]], declared[1], file, options)
    separator = _find_separator(lines, options.decimal)
    try:
        return _read(lines, separator, file, options)
    except InputError:
        if separator == "\t":  # perhaps runs of tabs, which only line the columns up
            with suppress(InputError):
                return _read(lines, " ", file, options)
        raise


def _read(lines: list[str], separator: str, file: str, options: Options) -> Table:
    counts = [line.count(separator) if separator != " " else len(line.split()) for line in lines]
    check_size(1, max(counts), file)
    check_size(len(lines), sum(counts) // len(lines), file)
    comments: list[Row] = []
    rows = [row for row in _rows(lines, separator, comments, file) if not row.is_empty]
    layout = find_layout(rows, comments, file)
    check_widths(layout, file, lines, separator)
    return build_table(layout, file, lines, options)


def _rows(lines: list[str], separator: str, comments: list[Row], file: str) -> Iterator[Row]:
    remaining = enumerate(lines, 1)
    for number, line in remaining:
        if comment := COMMENT.match(line):
            comments.append(Row(number, _split(line[comment.end() :], separator)))
        elif separator == " " or '"' not in line:
            if not _RULE.fullmatch(line):
                yield Row(number, _split(line, separator))
        else:
            yield Row(
                number, _quoted_row(line, remaining, separator, Span(file, number, 1, 1, line))
            )


def _quoted_row(
    first: str, remaining: Iterator[tuple[int, str]], separator: str, span: Span
) -> list[str]:
    """The cells of a row in which a quoted cell may run over several lines."""
    unclosed = refuse("a quote on this line is never closed", span, "close it, or remove it")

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


def _split(line: str, separator: str) -> list[str]:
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
    """The separator that cuts the lines of data into the most numbers."""
    content = [line for line in lines if line.strip() and not COMMENT.match(line)]
    ends = content[:_LINES_SAMPLED] + content[_LINES_SAMPLED:][-_LINES_SAMPLED:]
    sample = [line[:_CHARACTERS_SAMPLED] for line in ends]
    cuts = {line: {mark: _split(line, mark) for mark in _SEPARATORS + " "} for line in sample}
    worded = {line for line in cuts if not _count_values(list(cuts[line].values()))}
    data = [line for line in sample if line not in worded][-_LINES_SAMPLED:] or sample
    rows = {mark: [cuts[line][mark] for line in data] for mark in _SEPARATORS + " "}
    candidates = [
        mark
        for mark in _SEPARATORS
        if 2 * sum(len(cells) > 1 for cells in rows[mark]) >= max(1, len(data))
    ]
    if not candidates:
        return " "
    best = max(candidates, key=lambda mark: _count_values(rows[mark]))
    if not all(is_value(cell) for cells in rows[" "] for cell in cells):
        return best
    # Spaces alone give nothing but numbers: commas may be decimal marks, and tabs just spaces.
    for mark in (best, " "):
        headings = (line for line in worded if (best in line) == (mark == best))
        if any(len(cuts[line][mark]) == len(rows[mark][-1]) for line in headings):
            return mark
    leaves_words = any(cell.strip() and not is_value(cell) for row in rows[best] for cell in row)
    return " " if leaves_words or best == decimal else best
