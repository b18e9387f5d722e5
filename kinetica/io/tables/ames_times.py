"""Find the unit and the origin of the times in an ICARTT, NASA Ames or EBAS file.

These formats count time from 00:00 UTC on the date in the header. ICARTT counts seconds, and EBAS
days. NASA Ames leaves the unit, and any other origin, to the free text on a variable's line.
"""

import datetime as dt
import re
from dataclasses import replace

import numpy as np

from kinetica.diagnostics import Code, Diagnostic, Findings
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.dates import find_zone
from kinetica.io.tables.headers import coordinate_of, split_words, unit_in_name
from kinetica.io.tables.time_origins import in_zone, read_origin
from kinetica.io.tables.time_words import (
    LOCAL,
    UNIVERSAL,
    as_words,
    factor_or_cycle,
    unit_among,
    unknown_words,
)
from kinetica.units import TIME, is_unit, parse_unit

_LONGEST_LINE = 300
_CALENDAR_COUNT = re.compile(
    r"\b(?:(?:decimal|fractional|julian) (?:day|date|year)s?|days? of (?:the )?year|doy|jday"
    r"|weeks|months|years|yrs?|(?:micro|nano)seconds|hh ?mm(?: ?ss)?|yy\w*)\b"
)
_ORIGIN = re.compile(r"(?i)\b(since|from|after|past) +(?:the +)?")
_START_OF_DAY = re.compile(r"\b(?:midnight|reference|day|date|0+z?|zero)\b")
_START_OF_YEAR = re.compile(r"\b(?:year|jan|january|(?:19|20)\d\d|\d+ \d+ \d\d)\b")
_AN_EVENT = re.compile(r"\b(?:launch|take ?off|start|begin\w*|ignition|injection|release)\b")
_ZONE = re.compile(
    r"(?i:\b(?:UTC?|GMT) ?[+-] ?\d\d?(?::?\d\d)?)(?!\.?\d)(?: ?(?:hours?|hrs?|h)\b)?"
    r"|\b[A-Z][a-z]+(?:/[A-Z][\w-]+){1,2}"
)
# A symbol such as t0 or TC says nothing.
_SHORT_NAME = re.compile(r"^\s*[A-Za-z]{1,2}\d?(?=\s*(?:[,(\[]|$))")
_CLOCK_NAME = re.compile(r"utc|gmt|^ut|ut(?:sec)?$|start|stop|^end|end$|mid|cent(?:er|re)|begin")
_UNIX = re.compile(r"\b(?:unix|posix|since (?:the )?epoch)\b")
_UNIX_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def in_files_zone(line: str, zone: str) -> str:
    """Return a variable's line with the zone that the file's comments state, unless it has one."""
    line, words = line[:_LONGEST_LINE], as_words(line[:_LONGEST_LINE])
    is_usual = zone.upper() in ("", "N/A") or find_zone(zone) == dt.UTC
    if is_usual or UNIVERSAL.search(words) or _stated_zone(line):
        return line
    return f"{line}, {'UTC' if zone[0] in '+-' else ''}{zone[:_LONGEST_LINE]}"


def as_independent_time(column: TableColumn, line: str, midnight: dt.datetime) -> TableColumn:
    """Return the first variable with its unit and epoch, unless it is no time.

    `line` describes it in the header, and `midnight` starts the file's date.
    """
    coordinate = coordinate_of(column.name)
    if (coordinate and coordinate.along != "t") or not _may_be_time(column):
        return column
    return _with_doubt(*_dated(column, line, midnight, "s"))


def as_further_time(
    column: TableColumn, line: str, midnight: dt.datetime, first: TableColumn
) -> TableColumn:
    """Return another variable with its unit and epoch, if it is a time such as a mid-point."""
    name, usual_unit = "".join(split_words(column.name)), first.unit if first.epoch else "s"
    is_named_so = _CLOCK_NAME.search(name) is not None or name == "time"
    has_no_unit = column.unit is None and not (is_named_so and re.search("time|utc|gmt", name))
    if has_no_unit or column.unit == "1":
        return _as_time_with_no_unit(column, first, is_named_so)
    if not _may_be_time(column):
        return column
    dated, unknown = _dated(column, line, midnight, usual_unit)
    words = as_words(line)
    states_zone = UNIVERSAL.search(words) or LOCAL.search(words) or _stated_zone(line)
    if _ORIGIN.search(words) or dated.time_doubt or _UNIX.search(words):
        return _with_doubt(dated, unknown)
    is_in_same_zone = dated.epoch and first.epoch and dated.epoch.tzinfo == first.epoch.tzinfo
    if (is_in_same_zone or not states_zone) and _keeps_pace(dated, first):
        return replace(dated, epoch=first.epoch, time_doubt=first.time_doubt)
    if is_named_so or states_zone or dated.epoch != midnight:
        return _with_doubt(dated, unknown)
    return _without_origin(dated, "does not say from when it counts")


def _as_time_with_no_unit(
    column: TableColumn, first: TableColumn, is_named_so: bool
) -> TableColumn:
    """Return a column as it is read if it serves as the time. As values, it gains no unit."""
    if is_named_so and _keeps_pace(replace(column, unit=first.unit), first):
        return replace(column, time_unit=first.unit, epoch=first.epoch, time_doubt=first.time_doubt)
    unplaced = _without_origin(replace(column, unit="s"), "has no unit and no origin")
    return replace(column, time_doubt=unplaced.time_doubt)


def _may_be_time(column: TableColumn) -> bool:
    if column.unit is None:
        return True
    if is_unit(column.unit):
        return parse_unit(column.unit).dimension == TIME
    words = as_words(column.unit)
    if re.search(r"\bper\b|[^\W\d]/|[^\W\d]\^?-\d\b", _ZONE.sub("", column.unit)):
        return False
    return bool(unit_among(words) or UNIVERSAL.search(words) or _CALENDAR_COUNT.search(words))


def _stated_unit(column: TableColumn, line: str) -> str | None:
    if column.unit and is_unit(column.unit):
        return column.unit
    names = [name for name in (column.name, line.partition(",")[0]) if " " not in name.strip()]
    in_names = (unit for unit in map(unit_in_name, names) if unit and unit != "UTC")
    in_text = unit_among(as_words(column.unit or "")) or unit_among(as_words(line))
    return in_text or next((unit for unit in in_names if parse_unit(unit).dimension == TIME), None)


def _dated(
    column: TableColumn, line: str, midnight: dt.datetime, usual_unit: str | None
) -> tuple[TableColumn, list[str]]:
    """Return a column with the unit and the epoch on its line, and the words that are left over."""
    stated_unit, words = _stated_unit(column, line), as_words(f"{column.name} {line}")
    unit, zone = stated_unit or usual_unit or "s", _zone(column, line)
    before, word, phrase = [*_ORIGIN.split(_with_spaces(line), maxsplit=1), "", ""][:3]
    origin = read_origin(phrase, zone or column.source.options.timezone or dt.UTC)
    epoch = _UNIX_EPOCH if _UNIX.search(words) else origin.date
    phrase = phrase.partition(",")[0].strip(" )]")
    is_in_day = origin.time_of_day is not None or _START_OF_DAY.search(as_words(phrase))
    is_clear = stated_unit and (parse_unit(unit).factor == 1 or epoch or is_in_day)
    if (count := _CALENDAR_COUNT.search(words)) and not is_clear:
        return _unreadable(column, f"it mentions '{count[0]}'"), []
    if not epoch and _START_OF_YEAR.search(as_words(origin.rest.partition(",")[0])):
        return _unreadable(column, f"'{phrase}' is not a date such as 2008-07-11"), []
    unread = _unread(column, f"{before}{word} {origin.rest}", line)
    if factor := factor_or_cycle(unread, unit):
        return _unreadable(column, f"it mentions '{factor}'", unit), []
    column, unknown = replace(column, unit=unit), unknown_words(unread, unit)
    if epoch:
        return replace(column, epoch=epoch), unknown
    is_from_event = word.lower() == "since" or _AN_EVENT.search(as_words(phrase))
    if is_from_event and not is_in_day and not UNIVERSAL.search(words):
        return _without_origin(column, f"counts from '{phrase}'"), []
    if word and origin.time_of_day is None and not _is_usual_origin(phrase):
        unknown = [word, phrase]
    return _in_its_zone(column, line, midnight + (origin.time_of_day or dt.timedelta()), unknown)


def _is_usual_origin(phrase: str) -> bool:
    """Return whether a phrase names the start of the day, or else the clock that was read."""
    words = re.split(r" (?:to|at|until) ", as_words(phrase))[0]
    if re.search(r"\b(?:end|mid|middle|cent(?:er|re))\b", words):
        return False
    return bool(_START_OF_DAY.search(words) or re.match(r"(?:gps|utc?|gmt)\b|.*\bclock\b", words))


def _with_spaces(line: str) -> str:
    """Return a line without the underscores between its words. America/New_York keeps its own."""
    return re.sub(rf"({_ZONE.pattern})|_", lambda match: match[1] or " ", line)


def _unread(column: TableColumn, text: str, line: str) -> str:
    """Return a description and a name, without the zone and the unit that have been read."""
    if column.written_unit and is_unit(column.unit or ""):
        text = re.sub(rf"(?<![\w.])(?<!\d ){re.escape(column.written_unit)}(?!\w)", " ", text)
    text = _ZONE.sub(lambda match: " " if _as_zone(match) else match[0], text)
    name = "" if column.name in line else _SHORT_NAME.sub("", column.name[:_LONGEST_LINE])
    return f"{_SHORT_NAME.sub('', text)}, {name}"


def _in_its_zone(
    column: TableColumn, line: str, clock: dt.datetime, unknown: list[str]
) -> tuple[TableColumn, list[str]]:
    """Return a column that counts from the moment when the clocks of its zone show `clock`."""
    zone, options = _zone(column, line), column.source.options
    words = as_words(_ZONE.sub("", f"{column.name} {line}"))
    local = LOCAL.search(words)
    if UNIVERSAL.search(words) and not LOCAL.search(as_words(column.name)):
        other = _ZONE.search(line) if _stated_zone(line) not in (None, dt.UTC) else local
        return replace(column, epoch=clock), [*unknown, other[0]] if other else unknown
    if zone:
        return replace(column, epoch=in_zone(clock, zone)), unknown
    if options.timezone and (local or (unknown and options.is_timezone_own)):
        # The option answers for one unknown word, as in 'Beijing time' or 'NZST'.
        is_answered = options.is_timezone_own and len(unknown) == 1 and unknown[0].isalpha()
        column = replace(column, epoch=in_zone(clock, options.timezone))
        return column, [] if is_answered and not local else unknown
    if local:
        return _without_origin(column, "is a local time", "add the option 'timezone', or "), []
    return replace(column, epoch=clock), unknown


def _as_zone(match: re.Match[str]) -> dt.tzinfo | None:
    return find_zone(re.sub(r"(?<=\d) ?h\w*$", "", match[0]))


def _stated_zone(line: str) -> dt.tzinfo | None:
    return next(filter(None, map(_as_zone, _ZONE.finditer(line))), None)


def _zone(column: TableColumn, line: str) -> dt.tzinfo | None:
    """Return a zone that is stated, unless the variable's name says that it is in UTC."""
    return None if UNIVERSAL.search(as_words(_ZONE.sub("", column.name))) else _stated_zone(line)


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


def _unreadable(column: TableColumn, reason: str, unit: str = "days") -> TableColumn:
    error = Diagnostic(
        f"cannot read the unit of time of '{column.name}': {reason}",
        column.span,
        f"add an option such as 'along: {column.name} [{unit} since 2008-07-11 UTC]'",
        code=Code.UNKNOWN_UNIT,
    )
    return replace(column, time_doubt=error)


def _with_doubt(column: TableColumn, unknown: list[str]) -> TableColumn:
    """Return a column that warns of the words in its description that were not understood."""
    if not unknown or column.epoch is None:
        return column
    reading = f"{column.unit} since {column.epoch:%Y-%m-%d %H:%M:%S} {column.epoch.tzname()}"
    warning = Diagnostic(
        f"'{' '.join(unknown)}' is not understood, and '{column.name}' is read as {reading}",
        column.span,
        f"confirm or correct that with the option 'along: {column.name} [{reading}]'",
        "warning",
        code=Code.UNKNOWN_UNIT,
    )
    return replace(column, time_doubt=warning)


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
