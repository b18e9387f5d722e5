"""The words that describe a time in a header: its units, and those that change nothing.

A word that is neither might state a zone, an origin or a factor, so it is never passed over.
"""

import re

from kinetica.io.tables.headers import split_words
from kinetica.units import parse_unit

_OF_A_SECOND = r"s? (?:of )?(?:a )?(?:seconds?|secs?|s)"
_UNIT_WORDS = {
    "ds": rf"tenth{_OF_A_SECOND}|deciseconds",
    "cs": rf"hundredth{_OF_A_SECOND}|centiseconds",
    "ms": rf"thousandth{_OF_A_SECOND}|milliseconds|msec|ms",
    "s": r"seconds?|(?:utc?)?secs?|s",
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
_SINGULARS = {"min": "minute|min", "h": "hour|hr|h", "day": "d"}
UNIVERSAL = re.compile(r"\b(?:utc?|gmt|utc?secs?|universal|zulu|greenwich)\b")
LOCAL = re.compile(
    r"\b(?:(?:[a-z]+ )?(?:standard|daylight(?: savings?)?|summer) time"
    r"|local(?: standard)?|lt|l[sd]t|(?:[ecmph]|ak)[sd]t|ces?t|[bjk]st)\b"
)

_NEUTRAL = frozenset(
    re.findall(
        r"\w+",
        """a an and as at by each for in is of on or the this to which when with was were that
        since from after past elapsed continuous continuing beyond number count counted decimal
        fractional fraction integer unit units none unitless dimensionless na n x
        time times timestamp stamp timewave wave clock date day midnight zero reference point file
        given above header line specified indicated current same first independent variable
        start starting started begin beginning began stop stopping end ending mid middle midpoint
        center centre centered centred coordinated unix posix
        sample samples sampling sampled measurement measurements measured observation observations
        data record recorded acquisition collection integration interval intervals period scan bin
        average averages averaged averaging avg mean merge resolution fill open close
        flight takeoff take off launch aircraft instrument inlet
        synchronized synchronised synced""",
    )
)
_PARTS_OF_NAMES = re.compile(r"(?:time|start|stop|end|mid|point|begin|center|utc|ut|gmt|secs?)+")
_DURATION = r"\d+(?: \d+)? ?(?:s|secs?|seconds?|min|mins|minutes?|h|hrs?|hours?|days?)"
_SAMPLING = r"(?:averag\w+|avg|means?|merge|data|resolution|intervals?|samples?|periods?|bins?)"
_NEUTRAL_PHRASES = re.compile(
    rf"\b(?:{_DURATION} {_SAMPLING}|(?:every|over) {_DURATION}|\d+ ?hz"
    r"|(?:0+|zero)(?: 00)* ?(?:hours?|hrs?|h|z|utc?|gmt)?|(?:from|by|to) (?:the )?gps"
    r"|(?:since (?:the )?|unix |posix )epoch)\b"
)
_FACTOR_OR_CYCLE = re.compile(
    r"\b(?:(?:ten|hundred|thousand|million)(?:th)?s|half|halves|quarters?|multiplied|divided|scaled"
    r"|(?<!day )(?<!days )(?:of|in|into) (?:the )?(?:gps )?(?:week|month|year)|sow|tow"
    r"|x ?\d+|\d+ ?(?:s|secs?|seconds?|ms|mins?|minutes?|h|hrs?|hours?|days?))\b"
)


def as_words(text: str) -> str:
    """Return the words of a text in lower case, between single spaces."""
    return " ".join(split_words(text))


def unit_among(words: str) -> str | None:
    """Return the unit of time that some words state, if any."""
    if symbol := _SYMBOL_BEFORE_ORIGIN.search(words):
        return symbol[1]
    return next((unit for unit, pattern in _UNITS.items() if pattern.search(words)), None)


def _without_known_phrases(text: str, unit: str) -> str:
    words = _NEUTRAL_PHRASES.sub("", as_words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)))
    size = parse_unit(unit).factor
    for symbol, pattern in _UNITS.items():
        if parse_unit(symbol).factor == size:
            words = pattern.sub("", words)
            words = re.sub(rf"(?<!\d )\b(?:{_SINGULARS.get(symbol, symbol)})\b", "", words)
    return words


def factor_or_cycle(text: str, unit: str) -> str | None:
    """Return the words that show a time not to be a plain count in `unit`, such as 'of week'."""
    found = _FACTOR_OR_CYCLE.search(_without_known_phrases(text, unit))
    return found[0] if found else None


def unknown_words(text: str, unit: str) -> list[str]:
    """Return the words that are not known to leave a time in `unit` as it is."""
    words = LOCAL.sub("", UNIVERSAL.sub("", _without_known_phrases(text, unit))).split()
    unknown = (x for x in words if x not in _NEUTRAL and not _PARTS_OF_NAMES.fullmatch(x))
    return list(dict.fromkeys(unknown))
