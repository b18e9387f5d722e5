"""Dates, clock times and time zones. None is ever guessed."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Iterable
from typing import Literal

from kinetica.diagnostics import Span, refuse, suggest
from kinetica.io.tables.numerals import plain_cell

Order = Literal["day first", "month first"]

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
_CLOCK_ALONE = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?( ?[ap]m)?", re.I | re.A)
_OFFSET = re.compile(r"(?:UTC?|GMT|Z)? ?(?:([+-]) ?(\d\d?)(?::?([0-5]\d))?)?", re.I | re.A)
_LONGEST_DATE = 80


def _fields(text: str) -> dict[str, str] | None:
    if len(text) <= _LONGEST_DATE:
        for form in _DATE_FORMS:
            if match := form.fullmatch(text):
                fields = {name: found for name, found in match.groupdict().items() if found}
                month = fields.get("month", "1").lower()
                return fields if month.isdigit() or month in _MONTH_NUMBERS else None
    return None


def looks_like_date(text: str) -> bool:
    return _fields(text) is not None


def looks_like_clock(text: str) -> bool:
    return _CLOCK_ALONE.fullmatch(text) is not None


def clock_seconds(text: str) -> float:
    """The seconds in hours:minutes or hours:minutes:seconds."""
    match = _CLOCK_ALONE.fullmatch(text)
    if match is None:
        raise ValueError("it is not hours:minutes or hours:minutes:seconds")
    hour = _hour_of_day(int(match[1]), (match[4] or "").strip()[:1])
    return 3600 * hour + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))


def _hour_of_day(hour: int, half: str) -> int:
    if half and hour > 12:
        raise ValueError("an hour with AM or PM is at most 12")
    return hour % 12 + 12 * (half.lower() == "p") if half else hour


def day_order(texts: Iterable[str]) -> Order | None:
    """Whether dates such as 13/07/2008 put the day first, if they show it and agree."""
    shown: set[Order] = set()
    for fields in map(_fields, texts):
        if fields and "first" in fields:
            if int(fields["first"]) > 12:
                shown.add("day first")
            elif int(fields["next"]) > 12:
                shown.add("month first")
    return shown.pop() if len(shown) == 1 else None


def read_date(text: str, order: Order | None, date_format: str | None = None) -> dt.datetime:
    """A date, with its zone if it states one. A ValueError says what is wrong with it."""
    fields = _fields(text)
    if date_format:
        try:
            return dt.datetime.strptime(text, date_format)
        except (ValueError, re.error):
            # A spreadsheet's own dates arrive in ISO form, whatever format it displays.
            if not (fields and text.startswith(fields["year"]) and "T" in text):
                raise ValueError(f"it does not match the date_format '{date_format}'") from None
    if fields is None:
        raise ValueError("it is not a date such as 2008-07-11 04:00")
    if len(fields["year"]) == 2:
        raise ValueError("its two-digit year could be taken for the day")
    if "first" in fields:
        pair = fields["first"], fields["next"]
        if order is None and int(pair[0]) != int(pair[1]):
            raise ValueError("the order of day and month is ambiguous")
        fields["day"], fields["month"] = pair if order == "day first" else pair[::-1]
    month = _MONTH_NUMBERS.get(fields["month"].lower()) or int(fields["month"])
    hour = _hour_of_day(int(fields.get("hour", 0)), fields.get("half", ""))
    minute, second = int(fields.get("minute", 0)), fields.get("second", "0").replace(",", ".")
    clock = dt.timedelta(hours=hour, minutes=minute, seconds=float(second))
    if minute > 59 or float(second) >= 61 or clock > dt.timedelta(hours=24):
        raise ValueError("there is no such time of day")
    try:
        moment = dt.datetime(int(fields["year"]), month, int(fields["day"])) + clock
    except (ValueError, OverflowError):
        raise ValueError("there is no such day") from None
    if "zone" not in fields:
        return moment
    if (zone := find_zone(fields["zone"])) is None:
        raise ValueError(f"'{fields['zone']}' is not a zone such as UTC, +08:00 or Europe/London")
    return in_zone(moment, zone)


def find_zone(text: str) -> dt.tzinfo | None:
    """UTC, an offset east of it, or an IANA zone. Abbreviations such as CST are ambiguous."""
    text = plain_cell(text)
    if text and (offset := _OFFSET.fullmatch(text)):
        size = dt.timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        is_possible = size <= dt.timedelta(hours=14)
        return dt.timezone(-size if offset[1] == "-" else size) if is_possible else None
    if not re.fullmatch(r"[A-Z][a-z]+(?:/[\w+-]{1,30}){1,2}", text, re.ASCII):
        return None
    try:
        return zoneinfo.ZoneInfo(text)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def parse_zone(zone: str | dt.tzinfo, span: Span | None = None) -> dt.tzinfo:
    found = zone if isinstance(zone, dt.tzinfo) else find_zone(str(zone))
    if found is None:
        places = (name for name in zoneinfo.available_timezones() if "/" in name)
        usual = "write UTC, an offset such as UTC+8, or a name such as Europe/London"
        remedy = suggest(str(zone), places, usual) if "/" in str(zone) else usual
        raise refuse(f"unknown time zone '{zone}'", getattr(zone, "span", span), remedy)
    return found


def in_zone(moment: dt.datetime, zone: dt.tzinfo) -> dt.datetime:
    """A local time with its offset fixed, so that differences are true across clock changes."""
    offset = zone.utcoffset(moment.replace(fold=0))
    if offset is None or offset != zone.utcoffset(moment.replace(fold=1)):
        raise ValueError(f"clocks in {zone} skip or repeat that time, so it needs an offset")
    return moment.replace(tzinfo=dt.timezone(offset))


def parse_instant(
    text: str, span: Span | None, timezone: str | dt.tzinfo | None = None
) -> dt.datetime:
    """A date and time with a fixed offset; `timezone` applies if the text states none."""
    plain = plain_cell(text)
    zone = None if timezone is None else parse_zone(timezone, span)
    try:
        moment = read_date(plain, day_order([plain]))
        if moment.tzinfo is None and zone is not None:
            moment = in_zone(moment, zone)
    except ValueError as reason:
        remedy = "write it as 2008-07-11 04:00 UTC, or 2008-07-11T12:00+08:00"
        raise refuse(f"cannot read the date '{text}': {reason}", span, remedy) from None
    if moment.tzinfo is None:
        remedy = f"add one, as in '{plain} UTC', '{plain} UTC+8' or '{plain} Europe/London'"
        raise refuse(f"the date '{text}' has no time zone", span, remedy)
    return moment
