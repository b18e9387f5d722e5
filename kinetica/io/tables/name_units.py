"""Find a unit that is a part of a column's name, as in O3_ppbv, k/h-1 or CONC.O3.mol m-3."""

import re
from typing import NamedTuple

from kinetica.io.tables.unit_spellings import has_factor, standard_spelling
from kinetica.units import LONGEST_UNIT, is_unit, parse_unit

_MUSICBOX = re.compile(r"(CONC|ENV|PHOTO|EMIS|LOSS|USER|SURF)\.(.+)")
_SEPARATOR = re.compile(r"(?:[_ .,;:()\[\]]|-(?=[^\W\d]))+")
_SEPARATOR_OR_SLASH = re.compile(rf"(?:/|{_SEPARATOR.pattern.removesuffix('+')})+")
_MOST_WORDS = 16
# A lone symbol such as m, s or h may as well be a label, so only these are taken for units.
_SURE_SYMBOL = re.compile(
    r"pp[mbtq][vVmw]?|[hkM]?Pa|mbar|mb|atm|[Tt]orr|degC|°C|℃|Celsius|celsius|[Kk]elvin|degK"
    r"|deg|degrees?|%|percent|[munpµμ]M|[kc]m|DU"
)
# A quotient, a negative power, or a mixing ratio of another kind, such as ppbC.
_UNREADABLE_UNIT = re.compile(
    r"(?i)(?:[mnpuµμk]?(?:g|mol)[CNS]?|molec\w*) ?/.+|.*[a-z]m\^?-[23]|pp[mbt]v?[cmnw]"
)
_ELEMENT_PER_SPACE = re.compile(r"[mnpuµμk]?g[_ ]?[CNS][_ /](?:[kc]?m|ha)(?![a-z]).*")
_NEGATIVE_POWER = re.compile(r"(?<![^\W_])(?:[kc]?m|s|min|h|hr|d|day|a|y|yr|ha)\^?[-−⁻][1-3¹²³]")
_TEMPERATURE = re.compile(r"T|(?i:(?:air|amb|ambient|static)?[_ ]?(?:temp|temperature)|t_?air)")
_ANY_TEMPERATURE = re.compile(r"T(?:[a-z]{2}|[_\d]).*|(?i:.*temp.*)")  # but not Ti or TOC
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


def doubtful_divisor(name: str) -> str | None:
    """Return the h in z/h or k/h, which may be a name, a unit, or the unit's reciprocal."""
    _, slash, divisor = name.rpartition("/")
    if not (slash and divisor[:1].islower() and is_unit(divisor)):
        return None
    return divisor if parse_unit(divisor).factor != 1 else None


def _with_unit_inside(name: str) -> NameWithUnit | None:
    """Find the first and longest run of words, after the first word, that is surely a unit."""
    starts, ends = (
        list(pattern.finditer(name[: 2 * LONGEST_UNIT]))[:_MOST_WORDS]
        for pattern in (_SEPARATOR_OR_SLASH, _SEPARATOR)
    )
    for gap in starts:
        before, rest = name[: gap.start()], name[gap.end() :]
        if not before:
            continue
        later = [each.start() for each in reversed(ends) if each.start() > gap.end()]
        is_sure = _is_unit_after_slash if "/" in gap[0] else _is_sure_unit
        for end in (len(name), *later):
            if is_sure(words := name[gap.end() : end], before):
                if _NEGATIVE_POWER.search(name, end):  # The unit goes on, as in kg ha-1 a-1.
                    return NameWithUnit(before, rest)
                is_last = not _SEPARATOR.sub("", name[end:])
                return NameWithUnit(before if is_last else name, standard_spelling(words))
        # What starts in lower case is no formula, so with a power it is a unit, though unreadable.
        if "/" in gap[0] and not rest[:1].isupper() and _NEGATIVE_POWER.search(rest):
            return NameWithUnit(before, rest)
    return None


def _is_unit_after_slash(words: str, subject: str) -> bool:
    """Return whether subject/words is a quantity over its unit, and not a ratio such as CO/M."""
    if words in _TEMPERATURE_SYMBOLS and _ANY_TEMPERATURE.fullmatch(subject):
        return True
    if _is_sure_unit(words, subject):
        return not re.fullmatch(r"[A-Z]\d?(?:/[A-Z]\d?)+", words)  # as in C/N/K
    if not (words[:1].islower() and words.isalpha() and is_unit(words)):
        return False
    if parse_unit(words).factor == 1:  # In k/s and in tau/s the numbers need no conversion.
        return False
    return len(words) > 1 or len(subject) > 1 or words == "m"


def _is_sure_unit(words: str, subject: str) -> bool:
    if words in _TEMPERATURE_SYMBOLS:
        return is_temperature_name(subject)
    if has_factor(words) and not re.match(r"[x×]? ?1(?:[eE]|0[^\d.])", words):
        return False  # a label, as in 'inlet 2.5 L/min'
    unit = standard_spelling(words)
    if not is_unit(unit):
        if _ELEMENT_PER_SPACE.fullmatch(words):
            return True
        return _UNREADABLE_UNIT.fullmatch(words) is not None and not _SEPARATOR.search(words)
    if len(words) < 3 and unit != words:  # the c in O3_c
        return False
    is_compound = re.search(r"[^\W\d]/|[1#]/[^\W\d]|[^\W\d]\^?[-⁻]", unit) is not None
    return is_compound or _SURE_SYMBOL.fullmatch(unit) is not None
