"""Parse dates, clock times and time zones, and refuse any that are ambiguous."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Iterable
from contextlib import suppress
from itertools import filterfalse
from typing import Literal

from kinetica.diagnostics import Code, Span, refuse, suggest
from kinetica.io.tables.cells import plain_cell

DayOrder = Literal["day first", "month first"]

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_CLOCK = (
    r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d+)?))?)?"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?"
)
_ZONE = r"(?: ?(?P<zone>[a-z][\w/+:.\[\]-]*(?: ?[+-] ?[\d:.]+)?|[+-]\d[\d:]*))?"
_AFTER_DAY = rf"(?:(?:[t_]|,? +){_CLOCK})?{_ZONE}"
_DATE_FORMS = [
    re.compile(form, re.IGNORECASE | re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[a-z]{3,9})[-/.](?P<day>\d\d?)" + _AFTER_DAY,
        r"(?P<first>\d\d?)[-/.](?P<next>\d\d?)[-/.](?P<year>\d{4}|\d\d)" + _AFTER_DAY,
        r"(?P<day>\d\d?)[-/ ]?(?P<month>[a-z]{3,9})[-/ ]?(?P<year>\d{4}|\d\d)" + _AFTER_DAY,
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})" + _AFTER_DAY,
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)t"
        r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d(?:\.\d+)?)?" + _ZONE,
    )
]
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?Z?", re.ASCII)
_CLOCK_ALONE = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?( ?[ap]m)?", re.I | re.A)
_OFFSET = re.compile(r"(?:UTC?|GMT|Z)? ?(?:([+-]) ?(\d\d?)(?::?([0-5]\d))?)?", re.I | re.A)
# In a column '10:00 - 11:00' is an interval, so only a single date may space out its offset.
_SPACED_OFFSET = re.compile(r"(?<=:\d\d)(\.\d+)? +([+-]?) *(\d\d?:\d\d)$")
_LARGEST_OFFSET = dt.timedelta(hours=14)
_LONGEST_DATE = 80


class DateError(ValueError):
    """A date or a clock time cannot be read. The caller adds the place and the remedy."""

    def __init__(self, reason: str, code: Code = Code.INVALID_VALUE) -> None:
        super().__init__(reason, code)
        self.reason = reason
        self.code = code


class TimeZoneError(DateError):
    """A date can be read, but its offset from UTC is not known."""


def _date_fields(text: str) -> dict[str, str] | None:
    """Return the named parts of a date, or None if the text has none of the known forms."""
    if len(text) > _LONGEST_DATE:
        return None
    for form in _DATE_FORMS:
        if match := form.fullmatch(text):
            fields = {name: part for name, part in match.groupdict().items() if part}
            month = fields.get("month", "1").lower()
            return fields if month.isdigit() or month in _MONTH_NUMBERS else None
    return None


def looks_like_date(text: str) -> bool:
    """Return whether text has the form of a date, even an impossible one."""
    return _date_fields(text) is not None


def looks_like_clock(text: str) -> bool:
    """Return whether text is hours:minutes or hours:minutes:seconds."""
    return _CLOCK_ALONE.fullmatch(text) is not None


def clock_seconds(text: str) -> float:
    """Return the seconds in hours:minutes or hours:minutes:seconds."""
    match = _CLOCK_ALONE.fullmatch(text)
    if match is None:
        raise DateError("it is not hours:minutes or hours:minutes:seconds")
    hours, minutes, seconds, half = match.groups("")
    hour = _hour_of_day(int(hours), half.strip()[:1])
    return 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".") or 0)


def _hour_of_day(hour: int, half: str) -> int:
    """Return the hour on a 24-hour clock; `half` is 'a' for AM, 'p' for PM, or empty."""
    if not half:
        return hour
    if hour > 12:
        raise DateError("an hour with AM or PM is at most 12")
    return hour % 12 + (12 if half.lower() == "p" else 0)


def day_order(texts: Iterable[str]) -> DayOrder | None:
    """Return the order of day and month, if dates such as 13/07/2008 show it and all agree."""
    shown: set[DayOrder] = set()
    for fields in map(_date_fields, filterfalse(_PLAIN_ISO.fullmatch, texts)):
        if fields and "first" in fields:
            if int(fields["first"]) > 12:
                shown.add("day first")
            elif int(fields["next"]) > 12:
                shown.add("month first")
    return shown.pop() if len(shown) == 1 else None


def parse_date(text: str, order: DayOrder | None, date_format: str | None = None) -> dt.datetime:
    """Return a date, with its zone if it states one, or raise a DateError."""
    if not date_format and _PLAIN_ISO.fullmatch(text):
        with suppress(ValueError):  # The general way reads 24:00, and explains a mistake.
            return dt.datetime.fromisoformat(text)
    fields = _date_fields(text)
    if date_format:
        try:
            return dt.datetime.strptime(text, date_format)
        except (ValueError, re.error):
            # A spreadsheet's own dates arrive in ISO form, whatever format it displays.
            is_iso = fields and text.startswith(fields["year"]) and "T" in text
            if not is_iso:
                raise DateError(f"it does not match the date_format '{date_format}'") from None
    if fields is None:
        raise DateError("it is not a date such as 2008-07-11 04:00")
    if len(fields["year"]) == 2:
        raise DateError("its two-digit year could be taken for the day", Code.AMBIGUOUS_INPUT)
    month, day = _month_and_day(fields, order)
    time_of_day = _time_of_day(fields)
    try:
        moment = dt.datetime(int(fields["year"]), month, day) + time_of_day
    except (ValueError, OverflowError):
        raise DateError("there is no such day") from None
    if "zone" not in fields:
        return moment
    if (zone := find_zone(fields["zone"])) is None:
        reason = f"'{fields['zone']}' is not a zone such as UTC, +08:00 or Europe/London"
        raise TimeZoneError(reason, Code.UNKNOWN_NAME)
    return localize(moment, zone)


def _month_and_day(fields: dict[str, str], order: DayOrder | None) -> tuple[int, int]:
    if "first" not in fields:
        month = _MONTH_NUMBERS.get(fields["month"].lower()) or int(fields["month"])
        return month, int(fields["day"])
    first, second = int(fields["first"]), int(fields["next"])
    if order is None and first != second:
        raise DateError("the order of day and month is ambiguous", Code.AMBIGUOUS_INPUT)
    return (second, first) if order == "day first" else (first, second)


def _time_of_day(fields: dict[str, str]) -> dt.timedelta:
    hour = _hour_of_day(int(fields.get("hour", 0)), fields.get("half", ""))
    minute = int(fields.get("minute", 0))
    second = float(fields.get("second", "0").replace(",", "."))
    time = dt.timedelta(hours=hour, minutes=minute, seconds=second)
    if minute > 59 or second >= 61 or time > dt.timedelta(hours=24):  # 60 is a leap second
        raise DateError("there is no such time of day")
    return time


def find_zone(text: str) -> dt.tzinfo | None:
    """Return the zone that text names, or None: UTC, an offset east of it, or an IANA zone.

    Abbreviations such as CST are ambiguous, and give None.
    """
    text = plain_cell(text)
    if text and (offset := _OFFSET.fullmatch(text)):
        size = dt.timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        if size > _LARGEST_OFFSET:
            return None
        return dt.timezone(-size if offset[1] == "-" else size)
    if not re.fullmatch(r"[A-Z][a-z]+(?:/[\w+-]{1,30}){1,2}", text, re.ASCII):
        return None
    try:
        return zoneinfo.ZoneInfo(text)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def parse_zone(zone: str | dt.tzinfo, span: Span | None = None) -> dt.tzinfo:
    """Return the zone that the user names, or refuse an unknown one."""
    found = zone if isinstance(zone, dt.tzinfo) else find_zone(str(zone))
    if found is None:
        places = (name for name in zoneinfo.available_timezones() if "/" in name)
        usual = "write UTC, an offset such as UTC+8, or a name such as Europe/London"
        remedy = suggest(str(zone), places, usual) if "/" in str(zone) else usual
        raise refuse(
            f"unknown time zone '{zone}'",
            getattr(zone, "span", span),
            remedy,
            code=Code.UNKNOWN_NAME,
        )
    return found


def localize(moment: dt.datetime, zone: dt.tzinfo) -> dt.datetime:
    """Return a local time with a fixed offset, so that differences are true over clock changes."""
    offset = zone.utcoffset(moment.replace(fold=0))
    if offset is None or offset != zone.utcoffset(moment.replace(fold=1)):
        reason = f"clocks in {zone} skip or repeat that time, so it needs an offset"
        raise TimeZoneError(reason, Code.AMBIGUOUS_INPUT)
    return moment.replace(tzinfo=dt.timezone(offset))


def _closed_offset(match: re.Match[str]) -> str:
    sign = match[2] or ("" if match[3].strip("0:") else "+")  # Only zero needs no sign.
    return f"{match[1] or ''} {sign}{match[3]}"


def parse_instant(
    text: str, span: Span | None, timezone: str | dt.tzinfo | None = None
) -> dt.datetime:
    """Return a date and time with a fixed offset; `timezone` applies if the text states none."""
    plain = _SPACED_OFFSET.sub(_closed_offset, plain_cell(text))
    zone = None if timezone is None else parse_zone(timezone, span)
    try:
        moment = parse_date(plain, day_order([plain]))
        if moment.tzinfo is None and zone is not None:
            moment = localize(moment, zone)
    except DateError as error:
        remedy = "write it as 2008-07-11 04:00 UTC, or 2008-07-11T12:00+08:00"
        message = f"cannot read the date '{text}': {error.reason}"
        raise refuse(message, span, remedy, code=error.code) from None
    if moment.tzinfo is None:
        remedy = f"add one, as in '{plain} UTC', '{plain} UTC+8' or '{plain} Europe/London'"
        raise refuse(f"the date '{text}' has no time zone", span, remedy, code=Code.MISSING_VALUE)
    return moment
