"""ICARTT files with one independent variable (format index 1001)."""

import datetime as dt
import re
from dataclasses import replace

from kinetica.diagnostics import InputError, Span, refuse
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.headers import clean_unit, coordinate_of, split_heading, words
from kinetica.io.tables.layout import Layout, Row, check_widths
from kinetica.io.tables.numerals import readings
from kinetica.io.tables.origin import Options, TableOrigin, check_size
from kinetica.io.tables.table import Table

_FIRST_LINE = re.compile(
    r" *(\d{1,6})[, \t]+(1001|1010|1020|2\d[16]0|[34]010)\b(?:[, ]+V\S+)?[,\s]*"
)
_LIMIT_FLAG = re.compile(r"\s*[UL]LOD_FLAG\s*[:=](.*)", re.IGNORECASE)
_DATE_LINE, _INDEPENDENT_LINE, _COUNT_LINE, _SCALE_LINE, _MISSING_LINE = 7, 9, 10, 11, 12


def is_icartt(text: str) -> bool:
    """Whether text opens as ICARTT does: the header's length and a format index, then a name."""
    first, _, rest = text[:1000].partition("\n")
    author = rest.partition("\n")[0]
    return bool(_FIRST_LINE.fullmatch(first) and re.search(r"[^\W\d_]{2}", author))


def read_icartt(text: str, file: str, options: Options) -> Table:
    header = _Header(text.split("\n"), file)
    count = header.count(_COUNT_LINE, "the number of variables")
    scales = [1.0, *header.numbers(_SCALE_LINE, count, "scale factors")]
    fills = header.numbers(_MISSING_LINE, count, "missing-value flags")
    header.check_length(count)
    lines = header.lines
    check_size(len(lines) - header.length, count + 1, file)
    rows = [
        Row(number, _fields(line))
        for number, line in enumerate(lines[header.length :], header.length + 1)
        if line.strip(", \t")
    ]
    if not rows:
        raise refuse("the table has headings but no data", header.span(header.length))
    described = [_INDEPENDENT_LINE, *range(_MISSING_LINE + 1, _MISSING_LINE + 1 + count)]
    variables = [header.variable(line) for line in described]
    names = header.column_names([name for name, _ in variables])
    check_widths(Layout(Row(header.length, names), None, rows), file, lines, ";")
    source = TableOrigin(file, options, [row.line for row in rows], lines)
    source.cells = list(zip(*(row.cells for row in rows), strict=False))
    limits = header.limit_flags()
    columns = []
    for index, (name, (_, unit)) in enumerate(zip(names, variables, strict=True)):
        flags = (fills[index - 1], *limits) if index else ()
        span = header.span(described[index])
        column = TableColumn(name, unit, span, source.cells[index], source, flags, scales[index])
        columns.append(_dated(column, header.date(), is_independent=index == 0))
    return Table(source, tuple(columns), names[0])


def _dated(column: TableColumn, midnight: dt.datetime, is_independent: bool) -> TableColumn:
    """Start, stop and mid-point times count seconds from 00:00 UTC on the file's date."""
    named, unit = set(words(column.name)), words(column.unit or "")
    in_seconds = bool({"s", "sec", "secs", "second", "seconds"} & set(unit))
    if is_independent:
        along, _ = coordinate_of(column.name) or ("t", 0)
        is_utc_time = along == "t" and (in_seconds or not unit or "utc" in unit)
    else:
        is_utc_time = in_seconds and bool(
            named & {"utc", "time"} and named & {"stop", "end", "mid"}
        )
    if not is_utc_time or "local" in named or re.search(r"since \d{4}-", column.unit or ""):
        return column
    return replace(column, unit="s", epoch=midnight)


def _fields(line: str) -> list[str]:
    return line.split(",") if "," in line else line.split()


class _Header:
    def __init__(self, lines: list[str], file: str) -> None:
        self.lines, self._file = lines, file
        first = _FIRST_LINE.fullmatch(lines[0])
        assert first is not None
        if first[2] != "1001":
            raise refuse(
                f"ICARTT format {first[2]} has more than one independent variable",
                self.span(1),
                "only format 1001 is read; save the series you need as CSV or NetCDF",
            )
        self.length = int(first[1])
        if not _MISSING_LINE < self.length <= len(lines):
            message = f"the header cannot be {self.length} lines long in this file"
            raise refuse(message, self.span(1), "check that the file is complete")

    def span(self, line: int) -> Span:
        return Span(self._file, line, 1, len(self.lines[line - 1]), self.lines[line - 1])

    def _expected(self, what: str, line: int) -> InputError:
        return refuse(
            f"an ICARTT header has {what} on this line",
            self.span(min(line, self.length)),
            "restore the header: each of its lines has a fixed place",
        )

    def numbers(self, line: int, count: int | None, what: str) -> list[float]:
        text = self.lines[line - 1] if line <= self.length else ""
        found = [readings(field).get(".") for field in re.findall(r"[^,\s]+", text.split(";")[0])]
        numbers = [number for number in found if number is not None and abs(number) < 1e300]
        if not found or len(numbers) != len(found) or count not in (None, len(numbers)):
            raise self._expected(f"{count} {what}" if (count or 0) > 1 else what, line)
        return numbers

    def count(self, line: int, what: str) -> int:
        (number,) = self.numbers(line, 1, what)
        if not (number.is_integer() and 0 <= number <= self.length):
            raise self._expected(what, line)
        return int(number)

    def date(self) -> dt.datetime:
        what = "the year, month and day of the data"
        try:
            year, month, day = map(int, self.numbers(_DATE_LINE, None, what)[:3])
            return dt.datetime(year, month, day, tzinfo=dt.UTC)
        except (ValueError, OverflowError):
            raise self._expected(what, _DATE_LINE) from None

    def check_length(self, count: int) -> None:
        """A wrong length on the first line would lose rows of data, or read comments as data."""
        line = _MISSING_LINE + count + 1
        line += self.count(line, "the number of special comment lines") + 1
        line += self.count(line, "the number of normal comment lines")
        last = _fields(self.lines[self.length - 1])
        ends_in_data = line < self.length and all(readings(cell.strip()) for cell in last)
        if ends_in_data or (line > self.length and len(last) != count + 1):
            message = (
                f"the header is said to be {self.length} lines long, but its parts make {line}"
            )
            raise refuse(message, self.span(1), "correct the number on the first line")

    def variable(self, line: int) -> tuple[str, str | None]:
        """The name and unit in 'name, unit, description'."""
        heading, _, rest = self.lines[line - 1].partition(",")
        name, unit = split_heading(heading)
        if not name:
            raise self._expected("a variable's name and unit", line)
        return name, unit or clean_unit(rest.partition(",")[0])

    def column_names(self, described: list[str]) -> list[str]:
        """The names on the header's last line, which users see above the data."""
        names = [
            split_heading(name)[0] for name in _fields(self.lines[self.length - 1].rstrip(", "))
        ]
        if len(names) != len(described) or not all(names):
            return described
        if names != described and sorted(names) == sorted(described):
            message = "these columns are in another order than the variables described above"
            raise refuse(message, self.span(self.length), "put both in the order of the data")
        return names

    def limit_flags(self) -> list[float]:
        """The flags for values beyond the upper and lower limits of detection."""
        stated = filter(None, map(_LIMIT_FLAG.match, self.lines[: self.length]))
        flags = (flag for match in stated for flag in re.findall(r"-\d+\.?\d*", match[1]))
        return [float(flag) for flag in dict.fromkeys(flags)]
