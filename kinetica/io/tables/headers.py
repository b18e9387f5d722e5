"""What a column's heading says: a name, a unit, perhaps that it is a coordinate."""

import re
import unicodedata

from kinetica.diagnostics import InputError
from kinetica.io.tables.dates import find_zone
from kinetica.io.text import ODD_SPACES
from kinetica.units import parse_unit

# In order of preference, spelled as `words` gives them.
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
_UNITS_IN_NAMES = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], "min"),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], "h"),
    **dict.fromkeys(["d", "day", "days"], "day"),
    **dict.fromkeys(["deg", "degree", "degrees"], "degree"),
    **dict.fromkeys(["utc", "gmt"], "UTC"),
    **{unit: unit for unit in ("ms", "km", "m", "cm", "mm", "rad")},
}
_NO_UNIT = frozenset(["", "-", "--", "n/a", "none", "unit", "units"])
_BRACKETED = re.compile(r"\[([^\[\]]*)\]$|\{([^{}]*)\}$")
_PARENTHESISED = re.compile(r"\(((?:[^()]|\([^()]*+\))*+)\)$")
# Phases, oxidation states and term symbols: SO2(aq), S(IV), Hg(0), O(1D).
_STATE = re.compile(r"aq|ads|ice|gas|liq|[gl]|[+-]?[IVX]+|0|\d[A-Z]\w?")
_DATE_PATTERN = re.compile(r"(?i)(?:yy|mm?[-/.]d|dd?[-/.]m|hh?:m|iso|local|lt$|ts$).*|.+ since .+")
_LONGEST_UNIT = 80
_ODD_SPACE = re.compile(f"[{ODD_SPACES}]")
_FORMULA_GUARD = re.compile(r"^'(?=\s*[=+\-@'])")


def tidy(cell: str) -> str:
    """A cell's text as it was meant: no padding, and no apostrophe put before a formula sign."""
    if not cell.isascii():
        cell = _ODD_SPACE.sub(" ", unicodedata.normalize("NFC", cell))
    return _FORMULA_GUARD.sub("", cell.strip())


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name and unit in `name [unit]`, `name (unit)` or `name / unit`."""
    name, unit = " ".join(tidy(heading).split()), None
    start = max(1, len(name) - _LONGEST_UNIT)
    if match := _BRACKETED.search(name, start):
        name, unit = name[: match.start()], match[1] or match[2] or ""
    elif (match := _PARENTHESISED.search(name, start)) and _is_unit_of(
        name[: match.start()], match[1]
    ):
        name, unit = name[: match.start()], match[1]
    elif (parts := name.partition(" / "))[2] and looks_like_unit(parts[2]):
        name, _, unit = parts
    name = name.rstrip(" ,")
    if concentration := re.fullmatch(r"\[([^\[\]]+)\]", name):
        name = concentration[1]
    return name, clean_unit(unit or "")


def _is_unit_of(name: str, inside: str) -> bool:
    if _STATE.fullmatch(inside):
        return False
    if name.endswith(" ") or coordinate_of(name):
        return True
    # Unspaced, one letter is a state, as in NaCl(s) and O2(a), and j(H2) names a photolysis.
    if name.lower() == "j" or (len(inside) == 1 and inside not in "KMm%" and name != "T"):
        return False
    return name == "T" or looks_like_unit(inside)


def clean_unit(text: str) -> str | None:
    """A unit without its brackets; None for the usual ways to give none."""
    text = tidy(text)
    if match := _BRACKETED.fullmatch(text) or _PARENTHESISED.fullmatch(text):
        text = (match[1] or match[match.lastindex or 1]).strip()
    if text.lower() in ("unitless", "dimensionless"):
        return "1"
    return None if text.lower() in _NO_UNIT else text


def looks_like_unit(text: str) -> bool:
    """Whether this could stand in a row of units, where dates have a zone or a pattern."""
    unit = clean_unit(text)
    if unit is None:
        return True
    if len(unit) > _LONGEST_UNIT:
        return False
    if find_zone(unit) or _DATE_PATTERN.fullmatch(unit):
        return True
    try:
        parse_unit(unit)
    except InputError:
        return False
    return True


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def unit_in_name(name: str) -> str | None:
    """The unit or zone that ends a coordinate's name, as in time_h, z_km or Time UTC."""
    parts = words(name)
    if not parts or parts[-2:] == ["of", "day"] or (len(parts) == 1 and len(parts[0]) < 3):
        return None
    return _UNITS_IN_NAMES.get(parts[-1])


def mixing_ratio_in_name(name: str) -> str | None:
    """The unit that ends a name such as O3_ppbv."""
    match = re.search(r"[_ .](pp[mbt]v?)$", name.lower())
    return match[1] if match else None


def coordinate_of(name: str) -> tuple[str, int] | None:
    """The coordinate that a column of this name holds, and the name's rank among its kind."""
    parts = words(name)
    if parts[:1] == ["t"] and name.lstrip().startswith("T"):
        return None  # the temperature
    spellings = [" ".join(parts), " ".join(parts[:-1]) if unit_in_name(name) else ""]
    for along, names in COORDINATE_NAMES.items():
        for spelling in spellings:
            if spelling in names:
                return along, names.index(spelling)
    return None
