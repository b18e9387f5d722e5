"""Read a column as times: written dates, clock times, or numbers with a unit of time."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from kinetica.constants import SECONDS_PER_DAY
from kinetica.diagnostics import Code, Findings, InputError, refuse
from kinetica.io.tables import dates
from kinetica.io.tables.cells import format_number, plain_cell
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.headers import other_time_unit, split_words, unit_in_name
from kinetica.io.tables.time_words import as_words, factor_or_cycle
from kinetica.units import TIME, parse_unit

_UNIT_SINCE_EPOCH = re.compile(r"(?P<unit>\w+) +(?:since|after|from) +(?P<epoch>\d.*)", re.I)
_MIDNIGHT = re.compile(r"[T ]00?:00(?::00(?:\.0+)?)?$")
_ORIGIN_IN_NAME = re.compile(r"\b(?:since|from|after|past) (?:0*[1-9]\w*|noon|midday)\b")
_DATE_WORDS = frozenset(["date", "datetime", "timestamp"])
_CELLS_SAMPLED = 20
_HOW_TO_WRITE_DATES = (
    "write dates as 2008-07-11 04:00, or give the option date_format: '%d/%m/%Y %H:%M'"
)
_HOW_TO_GIVE_ZONE = "write dates as 2008-07-11T12:00+08:00, or give the option 'timezone: UTC+8'"


def holds_dates(column: TableColumn) -> bool:
    """Return whether a column holds written dates, or numbers that count from a date."""
    return holds_written_dates(column) or column.epoch is not None or bool(_since_epoch(column))


def holds_clock_times(column: TableColumn) -> bool:
    """Return whether a column holds times such as 13:30."""
    return _mostly(column, dates.looks_like_clock)


def has_time_of_day(column: TableColumn) -> bool:
    """Return whether a column of dates says more than the day."""
    has_clock = any(":" in day or "T" in day[len("YYYYMMDD") :] for day in _days(column))
    return has_clock or not holds_written_dates(column)


def is_in_timezone(column: TableColumn) -> bool:
    """Return whether the option `timezone` places some of a column's dates, or agrees with them."""
    timezone, since = column.source.options.timezone, _since_epoch(column)

    def agrees(moment: dt.datetime) -> bool:
        return moment.utcoffset() == moment.astimezone(timezone).utcoffset()

    if not holds_written_dates(column):
        if since and not column.epoch:
            with suppress(InputError):  # It is reported if the column is read.
                return agrees(dates.parse_instant(since["epoch"], column.span, timezone))
        return column.epoch is not None and agrees(column.epoch)
    texts = [plain_cell(text) for text in column.texts()]
    order, stated = dates.day_order(texts), _stated_zone(column)
    for text in texts:
        with suppress(dates.DateError, OverflowError):
            moment = dates.parse_date(text, order, column.source.options.date_format)
            zone = moment.tzinfo or stated
            if zone is None or agrees(moment.replace(tzinfo=zone)):
                return True
    return False


def join_date_and_clock(days: TableColumn, clock: TableColumn) -> TableColumn:
    """Return one column of dates from a column of days and a column of clock times."""
    pairs = zip(_days(days), clock.texts(), strict=True)
    cells = [f"{day} {time}" if time else "" for day, time in pairs]
    return replace(days, cells=cells, zone=_stated_zone(days) or _stated_zone(clock))


def read_seconds(column: TableColumn, start: dt.datetime | None, findings: Findings) -> np.ndarray:
    """Return the times in seconds, with dates counted from `start`.

    A gap is NaN. So is a bad cell, which is recorded in `findings`.
    """
    if holds_written_dates(column):
        return _converted_dates(column, start, findings)
    if holds_clock_times(column):
        return _seconds_from_clock(column, start, findings)
    return _seconds_from_numbers(column, start, findings)


def _seconds_from_numbers(
    column: TableColumn, start: dt.datetime | None, findings: Findings
) -> np.ndarray:
    doubt = column.time_doubt
    if doubt and doubt.severity == "error":
        raise InputError(doubt)
    spelling = _time_unit(column)
    unit = parse_unit(spelling, column.span)
    if unit.dimension != TIME:
        remedy = f"head the column '{column.name} [s]', or with another unit of time"
        message = f"'{spelling}' is not a unit of time"
        raise refuse(message, column.span, remedy, code=Code.WRONG_DIMENSION)
    seconds = column.read_numbers(findings, is_coordinate=True) * unit.factor
    if column.epoch and unit.factor == SECONDS_PER_DAY:
        seconds = _in_whole_seconds(seconds)
    if doubt and (start is not None or doubt.code == Code.UNKNOWN_UNIT):
        findings.add([doubt])
    if start is None:
        return seconds
    epoch = column.epoch
    if epoch is None and (since := _since_epoch(column)):
        zone = column.source.options.timezone or column.zone
        epoch = dates.parse_instant(since["epoch"], column.span, zone)
    if epoch is None and not doubt:
        _warn_of_origin_in_name(column, spelling, findings)
    return seconds if epoch is None else seconds + _elapsed(start, epoch)


def _warn_of_origin_in_name(column: TableColumn, unit: str, findings: Findings) -> None:
    if _ORIGIN_IN_NAME.search(as_words(column.name)):
        findings.warn(
            f"'{column.name}' is counted from the date of the case, whatever its name says",
            column.span,
            f"head it 'time [{unit} since 2008-07-11 04:00 UTC]', or the like",
            code=Code.ASSUMED_VALUE,
        )


def _in_whole_seconds(seconds: np.ndarray) -> np.ndarray:
    """Undo the rounding of days to six decimals, by which EBAS writes an hour as 0.041667."""
    whole = np.round(seconds)
    return seconds if (np.abs(seconds - whole) > 0.5e-6 * SECONDS_PER_DAY).any() else whole


def _time_unit(column: TableColumn) -> str:
    """Return the unit of a column of numbers: seconds, if its heading suggests nothing else."""
    since = _since_epoch(column)
    own = column.time_unit or column.unit or unit_in_name(column.name)
    spelling = since["unit"].lower() if since else own
    is_named_date = not _DATE_WORDS.isdisjoint(split_words(column.name))
    if (spelling is None and is_named_date) or dates.find_zone(spelling or ""):
        raise refuse(
            f"column '{column.name}' holds no dates that can be read",
            column.span,
            "give the option date_format, such as '%Y%m%d%H%M', or a unit such as [s], "
            "[s since 1970-01-01 UTC] or, for Excel's day numbers, [d since 1899-12-30 UTC]",
            code=Code.MISSING_UNIT,
        )
    word = None if spelling else other_time_unit(column.name)
    if not (word or column.unit or column.epoch):
        word = factor_or_cycle(column.name, spelling or "s")
    if word:
        raise refuse(
            f"cannot read the unit of time in '{column.name}': it mentions '{word}', not seconds",
            column.span,
            "give the unit in brackets, as in 'time [h]' or 'time [days since 2008-07-11 UTC]'",
            code=Code.UNKNOWN_UNIT,
        )
    return spelling or "s"


def _converted_dates(
    column: TableColumn, start: dt.datetime | None, findings: Findings
) -> np.ndarray:
    """Convert sound dates only once, although each series of the table asks for them."""
    known = column.source.converted_dates
    key = (tuple(column.cells), _stated_zone(column), start)
    if key not in known:
        faults = Findings()
        seconds = _seconds_from_dates(column, start, faults)
        if faults.errors:
            findings.add(faults.errors)
            return seconds
        known[key] = seconds
    return known[key].copy()


def _seconds_from_dates(
    column: TableColumn, start: dt.datetime | None, findings: Findings
) -> np.ndarray:
    if start is None:
        findings.error(
            f"column '{column.name}' holds dates, but the run has no date to count them from",
            column.span,
            "start the case at a date, as in 'time: {start: 2008-07-11 00:00 UTC, ...}'",
            code=Code.MISSING_VALUE,
        )
    options = column.source.options
    texts = [plain_cell(text) for text in column.texts()]
    order = dates.day_order(texts)
    zone = _stated_zone(column) or options.timezone

    def to_seconds(text: str) -> float:
        moment = dates.parse_date(text, order, options.date_format)
        if moment.tzinfo is None:
            if zone is None:
                raise dates.TimeZoneError("it has no time zone", Code.MISSING_VALUE)
            moment = dates.localize(moment, zone)
        return math.nan if start is None else _elapsed(start, moment)

    return _convert_cells(column, texts, to_seconds, findings)


def _seconds_from_clock(
    column: TableColumn, start: dt.datetime | None, findings: Findings
) -> np.ndarray:
    if (column.unit or "").lower().startswith("m"):  # min, or mm:ss
        raise refuse(
            f"column '{column.name}' is in '{column.unit}', but clock times must start with hours",
            column.span,
            "write hours:minutes:seconds, or give the time since the start as a number with a unit",
            code=Code.UNSUPPORTED_FORMAT,
        )
    if start is not None:
        raise refuse(
            f"column '{column.name}' holds clock times with no date",
            column.span,
            "add a column 'date', or give the time since the start as a number with a unit",
            code=Code.MISSING_VALUE,
        )
    texts = [plain_cell(text) for text in column.texts()]
    return _convert_cells(column, texts, dates.clock_seconds, findings)


def _convert_cells(
    column: TableColumn, texts: list[str], to_seconds: Callable[[str], float], findings: Findings
) -> np.ndarray:
    """Convert each text that is not a gap, and report the rows that fail alike together."""
    seconds = np.full(len(texts), np.nan)
    errors: dict[str, dates.DateError] = {}
    failed_rows = defaultdict(list)
    for row, text in enumerate(texts):
        if text.lower() not in column.source.options.gap_words:
            try:
                seconds[row] = to_seconds(text)
            except dates.DateError as error:
                errors.setdefault(error.reason, error)
                failed_rows[error.reason].append(row)
    for reason, first in errors.items():
        is_about_zone = isinstance(first, dates.TimeZoneError)
        remedy = _HOW_TO_GIVE_ZONE if is_about_zone else _HOW_TO_WRITE_DATES
        fault = f"cannot be placed in time: {reason}"
        column.report_cells(failed_rows[reason], fault, remedy, findings, code=first.code)
    return seconds


def _elapsed(start: dt.datetime, moment: dt.datetime) -> float:
    # Python subtracts two times of one zone by the clock on the wall.
    fixed = start.replace(tzinfo=dt.timezone(start.utcoffset() or dt.timedelta()))
    return (moment - fixed).total_seconds()


def _days(column: TableColumn) -> list[str]:
    # Spreadsheets and data frames store a day as its midnight.
    return [_MIDNIGHT.sub("", text) for text in column.texts()]


def _since_epoch(column: TableColumn) -> re.Match[str] | None:
    return _UNIT_SINCE_EPOCH.fullmatch(column.unit or "")


def _stated_zone(column: TableColumn) -> dt.tzinfo | None:
    in_unit = dates.find_zone(column.unit or "")
    in_name = dates.find_zone(unit_in_name(column.name) or "")
    return in_unit or in_name or column.zone


def holds_written_dates(column: TableColumn) -> bool:
    """Return whether a column holds dates such as 2008-07-11, rather than numbers."""
    if _mostly(column, dates.looks_like_date):
        return True
    date_format = column.source.options.date_format
    return bool(date_format) and _mostly(column, partial(_matches_format, date_format))


def _matches_format(date_format: str | None, text: str) -> bool:
    try:
        dates.parse_date(text, None, date_format)
    except dates.DateError:
        return False
    return True


def _mostly(column: TableColumn, test: Callable[[str], bool]) -> bool:
    """Return whether at least half of the first cells that are not gaps pass a test."""
    texts = (plain_cell(c) if isinstance(c, str) else format_number(c) for c in column.cells)
    filled = (text for text in texts if text.lower() not in column.source.options.gap_words)
    passed = [test(text) for text in islice(filled, _CELLS_SAMPLED)]
    return bool(passed) and 2 * sum(passed) >= len(passed)
