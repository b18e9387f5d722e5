"""Read ICARTT and NASA Ames files with one independent variable (format index 1001).

Each of the first twelve lines of the header has a fixed meaning. They are followed by one line for
each dependent variable, the special comments and the normal comments. The last line of the header
usually names the columns.
"""

import datetime as dt
import re
from dataclasses import replace
from typing import NamedTuple

from kinetica.diagnostics import Code, InputError, Span, refuse
from kinetica.io.tables.ames_times import as_further_time, as_independent_time, in_files_zone
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.ebas import at_ebas_state, without_invalid_values
from kinetica.io.tables.headers import clean_unit, split_heading
from kinetica.io.tables.limits import check_size
from kinetica.io.tables.name_units import split_name
from kinetica.io.tables.numerals import parse_numeral
from kinetica.io.tables.origin import TableOptions, TableOrigin
from kinetica.io.tables.rows import TableLayout, TableRow, check_widths
from kinetica.io.tables.standard_state import at_standard_state, doubt_from_notes
from kinetica.io.tables.table import Table
from kinetica.io.tables.unit_spellings import standard_spelling
from kinetica.units import is_unit

_FIRST_LINE = re.compile(
    r" *(\d{1,6})[, \t]+(1001|1010|1020|2\d[16]0|[34]010)\b(?:[, ]+V\S+)?[,\s]*"
)
_LIMIT_FLAG = re.compile(r"\s*[UL]LOD_FLAG\s*[:=](.*)", re.IGNORECASE)
_ZONE = re.compile(r"\s*time[ _]?zone\s*[:=](.*)", re.IGNORECASE)
_DATE_LINE = 7
_INDEPENDENT_LINE = 9
_COUNT_LINE = 10
_SCALE_LINE = 11
_MISSING_LINE = 12


class _IcarttVariable(NamedTuple):
    """A variable as its line of the header describes it."""

    name: str
    unit: str | None
    line: int


def is_icartt(text: str) -> bool:
    """Return whether text opens with a header's length, a format index and an author."""
    first, _, rest = text[:1000].partition("\n")
    author = rest.partition("\n")[0]
    return bool(_FIRST_LINE.fullmatch(first) and re.search(r"[^\W\d_]{2}", author))


def read_icartt(text: str, file: str, options: TableOptions) -> Table:
    """Read text for which `is_icartt` holds, with its scale factors, fill values and date."""
    lines = text.split("\n")
    header = _IcarttHeader(lines, file)
    count = header.count(_COUNT_LINE, "the number of variables")
    scales = header.numbers(_SCALE_LINE, count, "scale factors")
    fills = header.numbers(_MISSING_LINE, count, "missing-value flags")
    header.check_length(count)
    check_size(len(lines) - header.length, count + 1, file)
    rows = [
        TableRow(number, _split_line(line))
        for number, line in enumerate(lines[header.length :], header.length + 1)
        if line.strip(", \t")
    ]
    if not rows:
        span = header.span(header.length)
        raise refuse("the table has headings but no data", span, code=Code.MISSING_VALUE)
    variables = header.variables(count)
    variables = header.as_headed(variables)
    names = [variable.name for variable in variables]
    # Any separator but a space, a tab or a comma gives the remedy that suits both of ICARTT's.
    check_widths(TableLayout(TableRow(header.length, names), None, rows), file, lines, ";")
    source = TableOrigin(file, options, [row.line for row in rows], lines)
    source.cells = list(zip(*(row.cells for row in rows), strict=False))

    independent, *dependents = (
        TableColumn(variable.name, variable.unit, header.span(variable.line), cells, source)
        for variable, cells in zip(variables, source.cells, strict=False)
    )
    midnight, limit_flags = header.date(), header.limit_flags()
    comments = lines[_MISSING_LINE + count : header.length - 1]
    zone, notes = _stated_zone(comments), "\n".join(comments)
    line = in_files_zone(independent.span.text, zone)
    independent = as_independent_time(independent, line, midnight)
    columns = [independent]
    for column, scale, fill in zip(dependents, scales, fills, strict=True):
        column = replace(column, fill_values=(fill, *limit_flags), scale=scale)
        column, line = _at_stated_state(column, notes), in_files_zone(column.span.text, zone)
        columns.append(as_further_time(column, line, midnight, independent))
    return Table(source, without_invalid_values(columns), independent.name)


def _stated_zone(comments: list[str]) -> str:
    """Return what a comment such as 'Timezone: UTC+1' says, or else nothing."""
    return next((match[1].strip() for match in map(_ZONE.match, comments) if match), "")


def _at_stated_state(column: TableColumn, notes: str) -> TableColumn:
    """Return a column at the standard state that its line or the comments give for its volume."""
    line = column.span.text
    if unit := at_ebas_state(column.unit, line, notes):
        return replace(column, unit=unit)
    unit = at_standard_state(column.unit, line, notes)
    return replace(column, unit=unit, unit_doubt=doubt_from_notes(unit, line, notes, column.span))


def _unit_on_line(heading: str, fields: list[str]) -> str | None:
    """Return the unit after a variable's name. In NASA Ames it may stand anywhere in the text."""
    first, *later = [clean_unit(field) for field in fields] or [None]
    if not fields:
        return split_name(heading.strip()).unit if " " in heading.strip() else None
    if first is None or is_unit(standard_spelling(first)):
        return first
    # The description may come before the unit. A short field is itself a unit, though unreadable.
    is_prose = len(first.split()) > 2 and not re.search(r"since|from|after|past", first)
    readable = (unit for unit in later if unit and is_unit(standard_spelling(unit)))
    return (is_prose and (split_heading(first)[1] or next(readable, None))) or first


def _split_line(line: str) -> list[str]:
    return line.split(",") if "," in line else line.split()


class _IcarttHeader:
    """The header of an ICARTT file. Its lines count from 1."""

    def __init__(self, lines: list[str], file: str) -> None:
        self.lines, self._file = lines, file
        first = _FIRST_LINE.fullmatch(lines[0])
        assert first is not None
        if first[2] != "1001":
            raise refuse(
                f"ICARTT format {first[2]} has more than one independent variable",
                self.span(1),
                "only format 1001 is read; save the series you need as CSV or NetCDF",
                code=Code.UNSUPPORTED_FORMAT,
            )
        self.length = int(first[1])
        if not _MISSING_LINE < self.length <= len(lines):
            message = f"the header cannot be {self.length} lines long in this file"
            raise refuse(message, self.span(1), "check that the file is complete", code=Code.SYNTAX)

    def span(self, line: int) -> Span:
        return Span(self._file, line, 1, len(self.lines[line - 1]), self.lines[line - 1])

    def _expected(self, what: str, line: int) -> InputError:
        return refuse(
            f"an ICARTT header has {what} on this line",
            self.span(min(line, self.length)),
            "restore the header: each of its lines has a fixed place",
            code=Code.SYNTAX,
        )

    def numbers(self, line: int, count: int | None, what: str) -> list[float]:
        """Return the numbers on a line, of which there must be `count` unless that is None."""
        text = self.lines[line - 1] if line <= self.length else ""
        fields = re.findall(r"[^,\s]+", text.partition(";")[0])  # ';' starts a comment
        found = [parse_numeral(field).get(".") for field in fields]
        numbers = [number for number in found if number is not None and abs(number) < 1e300]
        if not found or len(numbers) != len(found) or count not in (None, len(numbers)):
            raise self._expected(f"{count} {what}" if (count or 0) > 1 else what, line)
        return numbers

    def count(self, line: int, what: str) -> int:
        """Return the number on a line that counts other lines of the header."""
        (number,) = self.numbers(line, 1, what)
        if not (number.is_integer() and 0 <= number <= self.length):
            raise self._expected(what, line)
        return int(number)

    def date(self) -> dt.datetime:
        """Return 00:00 UTC on the day when the data begin."""
        what = "the year, month and day of the data"
        try:
            year, month, day = map(int, self.numbers(_DATE_LINE, None, what)[:3])
            return dt.datetime(year, month, day, tzinfo=dt.UTC)
        except (ValueError, OverflowError):
            raise self._expected(what, _DATE_LINE) from None

    def check_length(self, count: int) -> None:
        """Refuse a wrong length, which would lose rows of data or read comments as data."""
        line = _MISSING_LINE + count + 1
        line += self.count(line, "the number of special comment lines") + 1
        line += self.count(line, "the number of normal comment lines")
        last = _split_line(self.lines[self.length - 1])
        ends_in_data = line < self.length and all(parse_numeral(cell.strip()) for cell in last)
        if ends_in_data or (line > self.length and len(last) != count + 1):
            message = (
                f"the header is said to be {self.length} lines long, but its parts make {line}"
            )
            raise refuse(
                message, self.span(1), "correct the number on the first line", code=Code.CONFLICT
            )

    def variables(self, count: int) -> list[_IcarttVariable]:
        """Return the independent variable, and then the `count` dependent ones."""
        dependent_lines = range(_MISSING_LINE + 1, _MISSING_LINE + 1 + count)
        return [self._variable(line) for line in (_INDEPENDENT_LINE, *dependent_lines)]

    def _variable(self, line: int) -> _IcarttVariable:
        """Parse a line of the form 'name, unit, description'."""
        heading, *fields = re.split(r",(?![^()\[\]]{0,80}[)\]])", self.lines[line - 1])
        name, unit = split_heading(heading)
        if not name:
            raise self._expected("a variable's name and unit", line)
        return _IcarttVariable(name, unit or _unit_on_line(heading, fields), line)

    def as_headed(self, variables: list[_IcarttVariable]) -> list[_IcarttVariable]:
        """Return the variables with the names on the header's last line, if those fit."""
        cells = _split_line(self.lines[self.length - 1].rstrip(", "))
        headings = [split_heading(cell) for cell in cells]
        names, described = [name for name, _ in headings], [each.name for each in variables]
        if len(names) != len(described) or not all(names):
            return variables
        if names != described and sorted(names) == sorted(described):
            message = "these columns are in another order than the variables described above"
            raise refuse(
                message,
                self.span(self.length),
                "put both in the order of the data",
                code=Code.CONFLICT,
            )
        return [
            _IcarttVariable(name, each.unit or unit or split_name(each.name).unit, each.line)
            if name != each.name or unit
            else each
            for (name, unit), each in zip(headings, variables, strict=True)
        ]

    def limit_flags(self) -> list[float]:
        """Return the flags for values beyond the upper and lower limits of detection."""
        stated = filter(None, map(_LIMIT_FLAG.match, self.lines[: self.length]))
        flags = (flag for match in stated for flag in re.findall(r"-\d+\.?\d*", match[1]))
        return [float(flag) for flag in dict.fromkeys(flags)]
