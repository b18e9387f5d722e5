"""Find the unit and the origin of the times in an ICARTT, NASA Ames or EBAS file.

These formats count time from 00:00 UTC on the date in the header. ICARTT counts seconds, and EBAS
days. NASA Ames leaves the unit, and any other origin, to the free text on a variable's line.
"""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from kinetica.diagnostics import Code, Diagnostic, Findings, InputError
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.dates import find_zone, localize, parse_instant
from kinetica.io.tables.headers import coordinate_of, split_words, unit_in_name
from kinetica.units import TIME, is_unit, parse_unit

_LONGEST_LINE = 300
_MOST_WORDS_IN_A_DATE = 8
_UNIT_WORDS = {
    "s": r"seconds?|(?:utc?)?secs?|s",
    "ms": r"milliseconds|msec|ms",
    "min": r"minutes|mins",
    "h": r"hours|hrs|(?:decimal|fractional) hour",
    "day": r"days",
}
# After a number, as in 'from 0 hours' or '10 minutes mean', the word is not the column's unit.
_UNITS = {
    unit: re.compile(rf"(?<!\d )(?<!zero )\b(?:{words})\b") for unit, words in _UNIT_WORDS.items()
}
_SYMBOL_BEFORE_ORIGIN = re.compile(
    r"(?<!\d )(?<!of )\b(min|minute|h|hr|hour|d|day) (?:since|from|after)\b"
)
_CALENDAR_COUNT = re.compile(
    r"\b(?:(?:decimal|fractional|julian) (?:day|date|year)s?|days? of (?:the )?year|doy|jday"
    r"|weeks|months|years|yrs?|(?:micro|nano)seconds|hh ?mm(?: ?ss)?|yy\w*)\b"
)
_ORIGIN = re.compile(r"(?i)\b(since|from|after|past) +(?:the +)?")
_MIDNIGHT = re.compile(r"(?i)(?:midnight|0+(?::00)*(?![\d/.-]) ?(?:hours?|h|z)?)[ ,]*(?:utc?|gmt)?")
_START_OF_DAY = re.compile(r"\b(?:midnight|reference|day|date|0+z?|zero)\b")
_START_OF_YEAR = re.compile(r"\b(?:year|jan|january|(?:19|20)\d\d|\d+ \d+ \d\d)\b")
_AN_EVENT = re.compile(r"\b(?:launch|take ?off|start|begin\w*|ignition|injection|release)\b")
_UNIVERSAL = re.compile(r"\b(?:utc?|gmt|utc?secs?)\b")
_LOCAL = re.compile(r"\b(?:local|lt|l[sd]t|(?:[ecmph]|ak)[sd]t|ces?t|[bjk]st)\b")
_OFFSET = re.compile(r"(?i)\b(?:UTC|GMT) ?[+-] ?\d\d?(?::?\d\d)?")
_CLOCK_NAME = re.compile(r"utc|gmt|^ut|ut(?:sec)?$|start|stop|^end|end$|mid|cent(?:er|re)|begin")
_UNIX = re.compile(r"\b(?:unix|posix|since (?:the )?epoch)\b")
_UNIX_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def as_independent_time(column: TableColumn, line: str, midnight: dt.datetime) -> TableColumn:
    """Return the first variable with its unit and epoch, unless it is no time.

    `line` describes it in the header, and `midnight` starts the file's date.
    """
    coordinate = coordinate_of(column.name)
    if (coordinate and coordinate.along != "t") or not _may_be_time(column):
        return column
    return _dated(column, line[:_LONGEST_LINE], midnight, "s")


def as_further_time(
    column: TableColumn, line: str, midnight: dt.datetime, first: TableColumn
) -> TableColumn:
    """Return another variable with its unit and epoch, if it is a time such as a mid-point."""
    if not _may_be_time(column):
        return column
    line, name = line[:_LONGEST_LINE], "".join(split_words(column.name))
    is_named_so = _CLOCK_NAME.search(name) is not None or name == "time"
    if column.unit is None and not (is_named_so and re.search("time|utc|gmt", name)):
        return column
    dated = _dated(column, line, midnight, first.unit if first.epoch else "s")
    words = _words(line)
    is_stated = _ORIGIN.search(words) or _UNIVERSAL.search(words) or _LOCAL.search(words)
    if is_stated or dated.time_doubt or dated.epoch != midnight:
        return dated
    if _keeps_pace(dated, first):
        return replace(dated, epoch=first.epoch, time_doubt=first.time_doubt)
    return dated if is_named_so else _without_origin(dated, "does not say from when it counts")


def _words(text: str) -> str:
    return " ".join(split_words(text))


def _may_be_time(column: TableColumn) -> bool:
    if column.unit is None:
        return True
    if is_unit(column.unit):
        return parse_unit(column.unit).dimension == TIME
    words = _words(column.unit)
    if re.search(r"\bper\b|[^\W\d]/|[^\W\d]\^?-\d\b", _OFFSET.sub("", column.unit)):
        return False
    return bool(_unit_among(words) or _UNIVERSAL.search(words) or _CALENDAR_COUNT.search(words))


def _unit_among(words: str) -> str | None:
    if symbol := _SYMBOL_BEFORE_ORIGIN.search(words):
        return symbol[1]
    return next((unit for unit, pattern in _UNITS.items() if pattern.search(words)), None)


def _stated_unit(column: TableColumn, line: str) -> str | None:
    if column.unit and is_unit(column.unit):
        return column.unit
    names = [name for name in (column.name, line.partition(",")[0]) if " " not in name.strip()]
    in_names = (unit for unit in map(unit_in_name, names) if unit and unit != "UTC")
    in_text = _unit_among(_words(column.unit or "")) or _unit_among(_words(line))
    return in_text or next((unit for unit in in_names if parse_unit(unit).dimension == TIME), None)


def _dated(
    column: TableColumn, line: str, midnight: dt.datetime, usual_unit: str | None
) -> TableColumn:
    unit, words = _stated_unit(column, line), _words(f"{column.name} {line}")
    zone, timezone = _zone(column, line), column.source.options.timezone
    origin = _ORIGIN.search(line.replace("_", " "))
    phrase = origin.string[origin.end() :] if origin else ""
    epoch = (
        _UNIX_EPOCH if _UNIX.search(words) else _written_date(phrase, zone or timezone or dt.UTC)
    )
    phrase = phrase.partition(",")[0].strip(" )]")
    is_from_midnight = _START_OF_DAY.search(_words(phrase)) is not None
    is_clear = unit and (parse_unit(unit).factor == 1 or epoch or is_from_midnight)
    if (count := _CALENDAR_COUNT.search(words)) and not is_clear:
        return _unreadable(column, f"it mentions '{count[0]}'")
    column = replace(column, unit=unit or usual_unit)
    if epoch:
        return replace(column, epoch=epoch)
    if _START_OF_YEAR.search(_words(phrase)):
        return _unreadable(column, f"'{phrase}' is not a date such as 2008-07-11")
    is_from_event = origin and (origin[1].lower() == "since" or _AN_EVENT.search(_words(phrase)))
    if is_from_event and not is_from_midnight and not _UNIVERSAL.search(words):
        return _without_origin(column, f"counts from '{phrase}'")
    if zone or not _is_local(column, words):
        return replace(column, epoch=_midnight_in(zone, midnight))
    if timezone is None:
        return _without_origin(column, "is a local time", "add the option 'timezone', or ")
    return replace(column, epoch=_midnight_in(timezone, midnight))


def _zone(column: TableColumn, line: str) -> dt.tzinfo | None:
    """Return an offset that is stated, unless the variable's name says that it is in UTC."""
    offset = _OFFSET.search(line)
    is_universal = _UNIVERSAL.search(_words(_OFFSET.sub("", column.name)))
    return find_zone(offset[0]) if offset and not is_universal else None


def _is_local(column: TableColumn, words: str) -> bool:
    if _LOCAL.search(_words(column.name)):
        return True
    return bool(_LOCAL.search(words)) and not _UNIVERSAL.search(words)


def _midnight_in(zone: dt.tzinfo | None, midnight: dt.datetime) -> dt.datetime:
    local = midnight.replace(tzinfo=None)
    with suppress(ValueError):  # The clocks may skip midnight.
        return localize(local, zone or dt.UTC)
    return local.replace(tzinfo=zone)


def _written_date(phrase: str, zone: dt.tzinfo) -> dt.datetime | None:
    """Return the date with which a phrase starts, as in '00:00 UTC on 2008-07-11, at the inlet'."""
    if start := _MIDNIGHT.match(phrase):
        zone = dt.UTC if _UNIVERSAL.search(_words(start[0])) else zone
        phrase = re.sub(r"^[^\d,]*(?=\d{4}-)|^[ ,]*(?:on|of)? *", "", phrase[start.end() :])
    words = re.sub(r"[()\[\];]", " ", phrase).split()[:_MOST_WORDS_IN_A_DATE]
    if words and re.fullmatch(r"(?:19|20)\d\d,?", words[0]) and not re.search(r"\d", phrase[4:]):
        words = [f"{words[0][:4]}-01-01"]
    for count in range(len(words), 0, -1):
        with suppress(InputError):
            date = parse_instant(" ".join(words[:count]).rstrip(",."), None, zone)
            # A clock time or a zone that follows is a part of the date, and may not be dropped.
            following = " ".join(words[count : count + 2])
            is_cut = re.match(r"(?:at )?[\d+-]|[A-Z]{3,4}\b", following) or "local" in following
            return None if is_cut else date
    return None


def _keeps_pace(column: TableColumn, first: TableColumn) -> bool:
    """Return whether each time is within a step of the first variable, as a mid-point is."""
    if not (column.unit and first.unit and is_unit(first.unit)):
        return False
    own, starts = (
        each.read_numbers(Findings(), is_coordinate=True) * parse_unit(each.unit or "s").factor
        for each in (column, first)
    )
    is_known = np.isfinite(own + starts)
    own, starts = own[is_known], starts[is_known]
    if len(own) < 2 or parse_unit(first.unit).dimension != TIME:
        return False
    return bool((np.abs(own - starts) <= np.diff(starts).max()).all())


def _unreadable(column: TableColumn, reason: str) -> TableColumn:
    error = Diagnostic(
        f"cannot read the unit of time of '{column.name}': {reason}",
        column.span,
        f"add an option such as 'along: {column.name} [days since 2008-07-11 UTC]'",
        code=Code.UNKNOWN_UNIT,
    )
    return replace(column, time_doubt=error)


def _without_origin(column: TableColumn, reason: str, alternative: str = "") -> TableColumn:
    since = f"{column.name} [{column.unit} since 2008-07-11 04:00 UTC]"
    warning = Diagnostic(
        f"'{column.name}' {reason}, so it is counted from the date of the case",
        column.span,
        f"{alternative}give its origin, as in 'along: {since}'",
        "warning",
        code=Code.ASSUMED_VALUE,
    )
    return replace(column, epoch=None, time_doubt=warning)
