"""Find a unit that is a part of a column's name, as in O3_ppbv or MusicBox's CONC.O3.mol m-3."""

import re
from typing import NamedTuple

from kinetica.io.tables.unit_spellings import standard_spelling
from kinetica.units import LONGEST_UNIT, is_unit

_MUSICBOX = re.compile(r"(CONC|ENV|PHOTO|EMIS|LOSS|USER|SURF)\.(.+)")
_SEPARATOR = re.compile(r"(?:[_ .,;:()\[\]]|-(?=[^\W\d]))+")
_MOST_WORDS = 16
# A lone symbol such as m, s or h may as well be a label, so only these are taken for units.
_SURE_SYMBOL = re.compile(
    r"pp[mbtq][vV]?|[hk]?Pa|mbar|mb|atm|[Tt]orr|degC|°C|℃|Celsius|celsius|[Kk]elvin|degK"
    r"|deg|degrees?|%|percent|[munpµμ]M|[kc]m|DU"
)
# A quotient, a negative power, or a mixing ratio of another kind, such as ppbC.
_UNREADABLE_UNIT = re.compile(
    r"(?i)(?:[mnpuµμk]?(?:g|mol)[CNS]?|molec\w*) ?/.+|.*[a-z]m\^?-[23]|pp[mbt][cmw]"
)
_TEMPERATURE = re.compile(r"T|(?i:(?:air|amb|ambient|static)?[_ ]?(?:temp|temperature)|t_?air)")
_TEMPERATURE_SYMBOLS = ("K", "C", "F", "degF")


class NameWithUnit(NamedTuple):
    """The parts of a column's name."""

    subject: str  # what is measured: O3 in O3_ppbv, and in CONC.O3.mol m-3
    unit: str | None


def is_temperature_name(name: str) -> bool:
    return _TEMPERATURE.fullmatch(name) is not None


def is_musicbox_amount(name: str) -> bool:
    """Return whether MusicBox would take a column of this name to be in moles and metres."""
    return name.startswith(("CONC.", "EMIS."))


def split_name(name: str) -> NameWithUnit:
    """Return what a column measures, and the unit that its name states, readable or not."""
    if match := _MUSICBOX.fullmatch(name):
        # PHOTO.NO2 and EMIS.NO2 are not NO2, so they keep their prefix.
        rest = match[2] if match[1] == "CONC" else name
        subject, _, unit = rest.rpartition(".")
        # The name of a reaction may have dots of its own.
        is_stated = is_unit(standard_spelling(unit)) or match[1] in ("CONC", "ENV")
        if "." in match[2] and is_stated:
            return NameWithUnit(subject, standard_spelling(unit))
        return NameWithUnit(rest, None)
    return _with_unit_inside(name) or NameWithUnit(name, None)


def _with_unit_inside(name: str) -> NameWithUnit | None:
    """Find the first and longest run of words, after the first word, that is surely a unit."""
    gaps = list(_SEPARATOR.finditer(name[: 2 * LONGEST_UNIT]))[:_MOST_WORDS]
    for number, gap in enumerate(gaps):
        before = name[: gap.start()]
        for end in (len(name), *(later.start() for later in reversed(gaps[number + 1 :]))):
            words = name[gap.end() : end]
            if before and _is_sure_unit(words, before):
                is_last = not _SEPARATOR.sub("", name[end:])
                return NameWithUnit(before if is_last else name, standard_spelling(words))
    return None


def _is_sure_unit(words: str, subject: str) -> bool:
    if words in _TEMPERATURE_SYMBOLS:
        return is_temperature_name(subject)
    unit = standard_spelling(words)
    if not is_unit(unit):
        return _UNREADABLE_UNIT.fullmatch(words) is not None and not _SEPARATOR.search(words)
    if len(words) < 3 and unit != words:  # the c in O3_c
        return False
    is_compound = re.search(r"[^\W\d]/|[1#]/[^\W\d]|[^\W\d]\^?[-⁻]", unit) is not None
    return is_compound or _SURE_SYMBOL.fullmatch(unit) is not None
