"""A table and its columns, whatever file they came from. Cells are read only when asked for."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kinetica.diagnostics import Findings, Span, refuse
from kinetica.io.tables import dates, numerals
from kinetica.io.tables.headers import tidy, unit_in_name, words
from kinetica.io.tables.numerals import GAPS, Marks, plain_cell, readings
from kinetica.io.tables.origin import MAX_LISTED, Cell, TableOrigin
from kinetica.units import TIME, parse_unit

_SINCE = re.compile(r"(\w+) +(?:since|after|from) +(\d.*)", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[T ]00?:00(?::00(?:\.0+)?)?$")
_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")


@dataclass(frozen=True, eq=False)
class TableColumn:
    """One column. A column that is never asked for may hold anything."""

    name: str
    unit: str | None
    span: Span
    cells: Sequence[Cell] | np.ndarray = field(repr=False)
    source: TableOrigin = field(repr=False)
    flags: tuple[float, ...] = ()  # the fill values that the file declares
    scale: float = 1.0
    epoch: dt.datetime | None = None  # the date from which the numbers count, if the format says
    zone: dt.tzinfo | None = None  # the zone of its dates, if the format says

    def texts(self) -> list[str]:
        return [tidy(cell) if isinstance(cell, str) else _spelled(cell) for cell in self.cells]

    def numbers(self) -> np.ndarray:
        """The values, with NaN for gaps and declared fill values."""
        return _strictly(self.read_numbers)

    def seconds(self, start: dt.datetime | None) -> np.ndarray:
        """The times in seconds, with NaN for gaps. Dates are counted from `start`."""
        return _strictly(lambda findings: self.read_seconds(start, findings))

    @property
    def is_dates(self) -> bool:
        return self._is_written_dates or self.epoch is not None or bool(self._since)

    @property
    def is_clock(self) -> bool:
        return self._mostly(dates.looks_like_clock)

    @property
    def has_time_of_day(self) -> bool:
        """Whether these dates say more than the day."""
        has_clock = any(":" in day or "T" in day[8:] for day in self._days())
        return has_clock or not self._is_written_dates

    def with_clock(self, clock: "TableColumn") -> "TableColumn":
        """These days joined with a column of clock times."""
        pairs = zip(self._days(), clock.texts(), strict=True)
        cells = [f"{day} {time}" if time else "" for day, time in pairs]
        return replace(self, cells=cells, zone=self._stated_zone or clock._stated_zone)

    def read_numbers(self, findings: Findings, *, is_coordinate: bool = False) -> np.ndarray:
        """As `numbers`, but a bad cell is recorded in `findings` and becomes NaN."""
        values = self._parse(findings)
        declared = self._is_declared_fill(values)
        if is_coordinate:  # a time of 0 or 9999 is real, even where that marks a missing value
            declared &= numerals.is_surely_fill(values)
        values[declared] = np.nan
        self._report(np.flatnonzero(np.isinf(values)).tolist(), "is not finite", findings, "")
        values[np.isinf(values)] = np.nan
        is_fill = (numerals.is_surely_fill if is_coordinate else numerals.looks_like_fill)(values)
        if is_fill.any():
            fills = ", ".join(f"{fill:.10g}" for fill in np.unique(values[is_fill])[:MAX_LISTED])
            remedy = f"if that means no measurement, add the option 'missing: [{fills}]'"
            rows = np.flatnonzero(is_fill).tolist()
            self._report(rows, "looks like a fill value", findings, remedy)
            values[is_fill] = np.nan
        return values * self.scale

    def read_seconds(self, start: dt.datetime | None, findings: Findings) -> np.ndarray:
        """As `seconds`, but a bad cell is recorded in `findings` and becomes NaN."""
        if self._is_written_dates:
            return self._seconds_from_dates(start, findings)
        if self.is_clock:
            return self._seconds_from_clock(start, findings)
        spelled = self._since[1].lower() if self._since else self.unit or unit_in_name(self.name)
        is_named_date = {"date", "datetime", "timestamp"} & set(words(self.name))
        if (spelled is None and is_named_date) or dates.find_zone(spelled or ""):
            raise refuse(
                f"column '{self.name}' holds no dates that can be read",
                self.span,
                "give the option date_format, such as '%Y%m%d%H%M', or a unit such as [s], "
                "[s since 1970-01-01 UTC] or, for Excel's day numbers, [d since 1899-12-30 UTC]",
            )
        unit = parse_unit(spelled or "s", self.span)
        if unit.dimension != TIME:
            remedy = f"head the column '{self.name} [s]', or with another unit of time"
            raise refuse(f"'{spelled}' is not a unit of time", self.span, remedy)
        seconds = self.read_numbers(findings, is_coordinate=True) * unit.factor
        epoch = self.epoch
        if start is not None and epoch is None and self._since:
            zone = self.source.options.timezone or self.zone
            epoch = dates.parse_instant(self._since[2], self.span, zone)
        return seconds if start is None or epoch is None else seconds + _elapsed(start, epoch)

    def gap_rows(self) -> np.ndarray:
        """The rows that are empty or hold a declared fill value."""
        values = self._parse(Findings())
        is_gap = self._is_declared_fill(values)
        for row in np.flatnonzero(np.isnan(values)).tolist():
            cell = self.cells[row]
            is_gap[row] = not isinstance(cell, str) or plain_cell(cell).lower() in self._gaps
        return np.flatnonzero(is_gap)

    def _days(self) -> list[str]:
        # Spreadsheets and data frames store a day as its midnight.
        return [_MIDNIGHT.sub("", text) for text in self.texts()]

    def _is_declared_fill(self, values: np.ndarray) -> np.ndarray:
        missing = self.source.options.missing
        flags = [value for text in missing for value in list(readings(text).values())[:1]]
        return numerals.is_among(values, [*flags, *self.flags])

    @property
    def _since(self) -> re.Match[str] | None:
        return _SINCE.fullmatch(self.unit or "")

    @cached_property
    def _gaps(self) -> frozenset[str]:
        return GAPS | {text.lower() for text in self.source.options.missing if not readings(text)}

    @property
    def _is_written_dates(self) -> bool:
        return self._mostly(dates.looks_like_date) or self._mostly(self._matches_date_format)

    @property
    def _stated_zone(self) -> dt.tzinfo | None:
        stated = (dates.find_zone(text or "") for text in (self.unit, unit_in_name(self.name)))
        return next(filter(None, stated), self.zone)

    def _matches_date_format(self, text: str) -> bool:
        if date_format := self.source.options.date_format:
            try:
                return bool(dates.read_date(text, None, date_format))
            except ValueError:
                pass
        return False

    def _mostly(self, test: Callable[[str], bool]) -> bool:
        sample: list[bool] = []
        for cell in self.cells:
            text = plain_cell(cell) if isinstance(cell, str) else _spelled(cell)
            if text.lower() not in self._gaps:
                sample.append(test(text))
            if len(sample) == 20:
                break
        return bool(sample) and 2 * sum(sample) >= len(sample)

    def _report(self, rows: Sequence[int], fault: str, findings: Findings, remedy: str) -> None:
        if rows:
            cell = self.cells[rows[0]]
            text = cell.strip() if isinstance(cell, str) else _spelled(cell)
            findings.error(
                f"{text[:40]!r} in column '{self.name}' {fault} ({self.source.name_rows(rows)})",
                self.source.span(rows[0], text),
                remedy or "correct the cell, or leave it empty",
            )

    def _parse(self, findings: Findings) -> np.ndarray:
        if isinstance(self.cells, np.ndarray):
            return self.cells.astype(float)
        if (values := self._parse_plain()) is not None:
            return values
        values = np.full(len(self.cells), np.nan)
        words_at, ambiguous_at = [], []
        for row, cell in enumerate(self.cells):
            if not isinstance(cell, str):
                values[row] = cell
            elif (text := plain_cell(cell)).lower() not in self._gaps:
                found = self._readings(text)
                if len(set(found.values())) > 1:
                    mark = self._decimal_marks["," if "," in text else "."]
                    values[row] = found[mark] if mark else np.nan
                    ambiguous_at += [] if mark else [row]
                elif found:
                    values[row] = next(iter(found.values()))
                else:
                    words_at.append(row)
        remedy = (
            "write plain numbers such as -1.5e3, with the unit in the heading; if this text "
            "means no measurement, list it in the option 'missing'"
        )
        self._report(words_at, "is not a number", findings, remedy)
        remedy = "give the decimal mark with the option decimal: ',' or decimal: '.'"
        self._report(ambiguous_at, "may have a decimal mark or a thousands mark", findings, remedy)
        return values

    def _parse_plain(self) -> np.ndarray | None:
        """The quick way, for the usual column of ordinary numbers."""
        if self.source.options.decimal == "," or self.source.has_commas:
            return None
        if _NOT_PLAIN.search("".join(cell for cell in self.cells if isinstance(cell, str))):
            return None
        try:
            return np.array([math.nan if cell == "" else float(cell) for cell in self.cells])
        except ValueError:
            return None

    def _readings(self, text: str) -> dict[str, float]:
        is_fraction = text.endswith("%") and self.unit is None
        found = readings(text.removesuffix(self.unit or "%").rstrip())
        decimal = self.source.options.decimal
        return {
            mark: value / 100 if is_fraction else value
            for mark, value in found.items()
            if decimal in (None, mark)
        }

    @cached_property
    def _decimal_marks(self) -> dict[str, str | None]:
        """The decimal mark with which to read 1,234 or 1.234, by the mark that it holds."""
        own = Marks.shown_by(cell for cell in self.cells if isinstance(cell, str))
        shared = self.source.marks
        chosen = {}
        for mark, other in (".,", ",."):
            # Other columns settle it only if the table never uses both marks for decimals.
            agree = not {mark, other} <= own.decimal | shared.decimal
            chosen[mark] = own.decimal_mark_for(mark) or (
                shared.decimal_mark_for(mark) if agree else None
            )
        if "," not in own.decimal | shared.decimal:
            chosen["."] = chosen["."] or "."
        return chosen

    def _seconds_from_dates(self, start: dt.datetime | None, findings: Findings) -> np.ndarray:
        texts = [plain_cell(text) for text in self.texts()]
        order, date_format = dates.day_order(texts), self.source.options.date_format
        zone = self._stated_zone or self.source.options.timezone

        def convert(text: str) -> float:
            moment = dates.read_date(text, order, date_format)
            if moment.tzinfo is None and zone is None:
                raise ValueError("it has no time zone")
            if moment.tzinfo is None and zone is not None:
                moment = dates.in_zone(moment, zone)
            return math.nan if start is None else _elapsed(start, moment)

        if start is None:
            findings.error(
                f"column '{self.name}' holds dates, but the run has no date to count them from",
                self.span,
                "start the case at a date, as in 'time: {start: 2008-07-11 00:00 UTC, ...}'",
            )
        return self._convert_times(texts, convert, findings)

    def _seconds_from_clock(self, start: dt.datetime | None, findings: Findings) -> np.ndarray:
        if start is not None or (self.unit or "").lower().startswith("m"):
            raise refuse(
                f"column '{self.name}' holds clock times with no date",
                self.span,
                "add a column 'date', or give the time since the start as a number with a unit",
            )
        texts = [plain_cell(text) for text in self.texts()]
        return self._convert_times(texts, dates.clock_seconds, findings)

    def _convert_times(
        self, texts: list[str], convert: Callable[[str], float], findings: Findings
    ) -> np.ndarray:
        seconds = np.full(len(texts), np.nan)
        faults = defaultdict(list)
        for row, text in enumerate(texts):
            if text.lower() not in self._gaps:
                try:
                    seconds[row] = convert(text)
                except ValueError as reason:
                    faults[str(reason)].append(row)
        for fault, rows in faults.items():
            remedy = (
                "write dates as 2008-07-11 04:00, or give the option date_format: '%d/%m/%Y %H:%M'"
            )
            if "zone" in fault or "offset" in fault:
                remedy = (
                    "write dates as 2008-07-11T12:00+08:00, or give the option 'timezone: UTC+8'"
                )
            self._report(rows, f"cannot be placed in time: {fault}", findings, remedy)
        return seconds


def _spelled(value: float) -> str:
    return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")


def _elapsed(start: dt.datetime, moment: dt.datetime) -> float:
    # Python subtracts two times of one zone by the clock on the wall.
    fixed = start.replace(tzinfo=dt.timezone(start.utcoffset() or dt.timedelta()))
    return (moment - fixed).total_seconds()


def _strictly(read: Callable[[Findings], np.ndarray]) -> np.ndarray:
    findings = Findings()
    values = read(findings)
    findings.raise_errors()
    return values
