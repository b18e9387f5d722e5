"""Parse a column's heading into a name and a unit, and recognise the names of coordinates."""

import re
from typing import NamedTuple

from kinetica.io.tables.cells import clean_text
from kinetica.io.tables.dates import find_zone
from kinetica.io.tables.name_units import is_temperature_name
from kinetica.io.tables.unit_spellings import has_factor, standard_spelling
from kinetica.units import is_unit

# In order of preference, spelled as `split_words` gives them.
COORDINATE_NAMES = {
    "t": (
        *("time", "t", "datetime", "date time", "timestamp", "date", "time start", "start time"),
        *("elapsed time", "utc", "seconds", "minutes", "hours", "days"),
    ),
    "z": ("z", "altitude", "alt", "height"),
    "depth": ("depth",),
    "x": ("x", "distance"),
    "sza": ("sza", "solar zenith angle", "zenith angle", "zenith"),
}
SECOND_WORDS = frozenset(["s", "sec", "secs", "second", "seconds"])
_UNITS_IN_NAMES = {
    **dict.fromkeys(SECOND_WORDS, "s"),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], "min"),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], "h"),
    **dict.fromkeys(["d", "day", "days"], "day"),
    **dict.fromkeys(["deg", "degree", "degrees"], "degree"),
    **dict.fromkeys(["utc", "gmt"], "UTC"),
    **{unit: unit for unit in ("ms", "km", "m", "cm", "mm", "rad")},
}
_NO_UNIT = frozenset(["", "-", "--", "n/a", "none", "no unit", "unit", "units"])
_BRACKETED = re.compile(r"\[([^\[\]]*)\]$|\{([^{}]*)\}$")
_PARENTHESISED = re.compile(r"\(((?:[^()]|\([^()]*+\))*+)\)$")
# Phases, oxidation states and term symbols: SO2(aq), S(IV), Hg(0), O(1D).
_CHEMICAL_STATE = re.compile(r"aq|ads|ice|gas|liq|[gl]|[+-]?[IVX]+|0|\d[A-Z]\w?")
_DATE_PATTERN = re.compile(r"(?i)(?:yy|mm?[-/.]d|dd?[-/.]m|hh?:m|iso|local|lt$|ts$).*|.+ since .+")
_LONGEST_UNIT = 80
# After a number, as in 'from 0 hours' or '10 minutes mean', the word is not the column's unit.
_OTHER_TIME_UNIT = re.compile(
    r"(?<!\d )(?<!zero )\b"
    r"(?:(?:milli|micro|nano)seconds|msec|minutes|mins|hours|hrs|days|weeks|years|yrs?"
    r"|(?:decimal|fractional|julian) (?:hour|day|year)|day of (?:the )?year|doy|jday)\b"
)
# A symbol or a singular is a unit only beside a word that counts from an origin, as in 'h since'.
_UNIT_OF_ELAPSED_TIME = re.compile(
    r"(?<!\d )\b(?:[mµun]s|min|minute|h|hr|hour|d|day|week|year)"
    r"(?= (?:since|from|after|elapsed)\b)"
)


class CoordinateName(NamedTuple):
    """The coordinate that a column's name stands for."""

    along: str  # a key of COORDINATE_NAMES
    rank: int  # of several columns for one coordinate, the lowest is preferred


def split_heading(heading: str) -> tuple[str, str | None]:
    """Return the name and the unit in `name [unit]`, `name (unit)` or `name / unit`."""
    name, unit = _split_off_unit(" ".join(clean_text(heading).split()))
    name = name.rstrip(" ,/" if unit else " ,")
    if concentration := re.fullmatch(r"\[([^\[\]]+)\]", name):  # as in [NO2]
        name = concentration[1]
    return name, clean_unit(unit)


def _split_off_unit(heading: str) -> tuple[str, str]:
    start = max(1, len(heading) - _LONGEST_UNIT)
    if match := _BRACKETED.search(heading, start):
        return heading[: match.start()], match[1] or match[2] or ""
    if match := _PARENTHESISED.search(heading, start):
        name = heading[: match.start()]
        if _is_unit_in_parentheses(name, match[1]):
            return name, match[1]
    name, _, unit = heading.partition(" / ")
    if unit and looks_like_unit(unit):
        return name, unit
    return heading, ""


def _is_unit_in_parentheses(name: str, inside: str) -> bool:
    """Return whether `name(inside)` is a name and a unit, rather than one name."""
    if _CHEMICAL_STATE.fullmatch(inside):
        return False
    if name.endswith(" ") or is_temperature_name(name) or coordinate_of(name):
        return True
    if name.lower() == "j":  # j(H2) names a photolysis
        return False
    if len(inside) == 1 and inside not in "KMm%":  # a state, as in NaCl(s) and O2(a)
        return False
    return looks_like_unit(inside)


def clean_unit(text: str) -> str | None:
    """Return a unit without its brackets, or None for a placeholder such as '-'."""
    text = clean_text(text)
    if match := _BRACKETED.fullmatch(text) or _PARENTHESISED.fullmatch(text):
        text = "".join(match.groups("")).strip()
    if text.lower() in ("unitless", "dimensionless"):
        return "1"
    return None if text.lower() in _NO_UNIT else text


def looks_like_unit(text: str) -> bool:
    """Return whether text could stand in a row of units, where dates have a zone or a pattern."""
    unit = clean_unit(text)
    if unit is None:
        return True
    if len(unit) > _LONGEST_UNIT or has_factor(unit):
        return False
    if find_zone(unit) or _DATE_PATTERN.fullmatch(unit):
        return True
    return is_unit(standard_spelling(unit))


def split_words(name: str) -> list[str]:
    """Return the runs of letters and digits in a name, in lower case."""
    return re.findall(r"[^\W_]+", name.lower())


def unit_in_name(name: str) -> str | None:
    """Return the unit or zone that ends a coordinate's name, as in time_h, z_km or Time UTC."""
    words = split_words(name)
    is_symbol = len(words) == 1 and len(words[0]) < 3  # a column 'h' is not in hours
    if not words or is_symbol or words[-2:] == ["of", "day"]:
        return None
    return _UNITS_IN_NAMES.get(words[-1])


def other_time_unit(heading: str) -> str | None:
    """Return the words that show a time not to be in seconds, as in 'days from the start'."""
    words = split_words(heading)
    if SECOND_WORDS.intersection(words):
        return None
    if coordinate_of(heading) and unit_in_name(heading) not in (None, "UTC"):
        return words[-1]
    text = " ".join(words)
    match = _OTHER_TIME_UNIT.search(text) or _UNIT_OF_ELAPSED_TIME.search(text)
    return match[0] if match else None


def coordinate_of(name: str) -> CoordinateName | None:
    """Return the coordinate that a column of this name holds, if any."""
    words = split_words(name)
    if words[:1] == ["t"] and name.lstrip().startswith("T"):
        return None  # the temperature
    spellings = [" ".join(words)]
    if unit_in_name(name):
        spellings.append(" ".join(words[:-1]))
    for along, names in COORDINATE_NAMES.items():
        for spelling in spellings:
            if spelling in names:
                return CoordinateName(along, names.index(spelling))
    return None
