"""Read the origin that follows 'since' or 'from' in the description of a time."""

import datetime as dt
import re
from contextlib import suppress
from typing import NamedTuple

from kinetica.diagnostics import InputError
from kinetica.io.tables.dates import DateError, clock_seconds, localize, parse_instant

_MOST_WORDS_IN_A_DATE = 8
_UTC = r"(?:utc?|gmt|z)\b"
_HOURS = r"(?:hours?|hrs?|h)\b"
# A bare number is a time of day only beside a word that makes it one, as in '6 am' and '0600 UTC'.
_TIME_OF_DAY = re.compile(
    rf"""(?ix)(?:local\ |(?P<before>{_UTC})\ )?
    (?: (?:12(?::00)?\ )?(?P<word>midnight|noon|midday)
      | (?P<clock>\d\d?:\d\d(?::\d\d)?)(?!\d)(?:\ ?(?P<half>[ap])\.?m\b\.?)?
      | (?P<hour>\d\d?)\ ?(?P<hour_half>[ap])\.?m\b\.?
      | (?P<digits>0+(?![\d/.-])|\d\d?(?:\d\d)?(?=\ ?(?:{_UTC}|{_HOURS}|local|l[sd]?t\b)))
    )(?:\ ?{_HOURS})?(?:[\ ,]*(?P<after>{_UTC})(?!\ ?[+-]))?"""
)


class TimeOrigin(NamedTuple):
    """What the start of a phrase says about an origin."""

    date: dt.datetime | None  # the whole origin, if the phrase names a day
    time_of_day: dt.timedelta | None
    rest: str  # the part of the phrase that has not been read


def read_origin(phrase: str, zone: dt.tzinfo) -> TimeOrigin:
    """Read a phrase such as 'noon', '2008-07-11' or '06:00 UTC on 2008-07-11, at the inlet'."""
    start = _TIME_OF_DAY.match(phrase)
    time_of_day = _time_of_day(start) if start else None
    if start is None or time_of_day is None:
        date, rest = _leading_date(phrase, zone)
        return TimeOrigin(date, None, rest)
    zone, rest = dt.UTC if start["before"] or start["after"] else zone, phrase[start.end() :]
    link = re.match(r"[^\d,]*(?=\d{4}-)|[ ,]*(?:on|of)? *", rest)
    assert link is not None
    day, after = _leading_date(rest[link.end() :], zone)
    if day is None or (day.time() != dt.time() and time_of_day):
        return TimeOrigin(None, time_of_day, rest)
    return TimeOrigin(day + time_of_day, time_of_day, f"{link[0]} {after}")


def in_zone(local: dt.datetime, zone: dt.tzinfo) -> dt.datetime:
    """Return the moment at which the clocks of a zone show this time."""
    local = local.replace(tzinfo=None)
    with suppress(DateError):  # The clocks may skip it.
        return localize(local, zone)
    return local.replace(tzinfo=zone)


def _time_of_day(match: re.Match[str]) -> dt.timedelta | None:
    if match["word"]:
        return dt.timedelta(hours=0 if match["word"].lower() == "midnight" else 12)
    digits = match["hour"] or match["digits"] or ""
    clock = f"{digits[:-2]}:{digits[-2:]}" if len(digits) > 2 else f"{digits}:00"
    half = match["half"] or match["hour_half"]
    with suppress(DateError):
        seconds = clock_seconds((match["clock"] or clock) + (f" {half}m" if half else ""))
        if (time_of_day := dt.timedelta(seconds=seconds)) < dt.timedelta(days=1):
            return time_of_day
    return None


def _leading_date(phrase: str, zone: dt.tzinfo) -> tuple[dt.datetime | None, str]:
    """Return the date with which a phrase starts, if any, and the rest of the phrase."""
    words = re.sub(r"[()\[\];]", " ", phrase).split()
    if words and re.fullmatch(r"(?:19|20)\d\d,?", words[0]) and not re.search(r"\d", phrase[4:]):
        words[0] = f"{words[0][:4]}-01-01"
    for count in range(min(len(words), _MOST_WORDS_IN_A_DATE), 0, -1):
        with suppress(InputError):
            date = parse_instant(" ".join(words[:count]).rstrip(",."), None, zone)
            # A clock time or a zone that follows is a part of the date, and may not be dropped.
            following = " ".join(words[count : count + 2])
            is_cut = re.match(r"(?:at )?[\d+-]|[A-Z]{3,4}\b", following) or "local" in following
            return (None, phrase) if is_cut else (date, " ".join(words[count:]))
    return None, phrase
