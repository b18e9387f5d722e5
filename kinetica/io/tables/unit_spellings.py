"""Rewrite units as data archives spell them, such as PPBV or molec_cm-3, for `parse_unit`.

These spellings hold only in tables. In an expression, `2 / Hours` and `1 / h_m` name parameters.
"""

import re
from functools import lru_cache

from kinetica.io.tables.standard_state import stated_states
from kinetica.unit_remedies import STANDARD_VOLUME
from kinetica.units import LONGEST_UNIT, is_per_volume, is_unit

# Whole units, by their words in lower case.
_PHRASES = {
    "degC": r"o?c|centigrade|(?:deg|degs|degrees?) ?(?:c|celsius|centigrade)",
    "K": r"k|(?:deg|degs|degrees?) ?(?:k|kelvin)|kelvins",
    "deg": r"(?:decimal )?(?:deg|degs|degrees?)(?: ?(?:n|e|north|east))?",
    "%": r"pct|per ?cent|% ?rh",
    "‰": r"per ?mill?e?",
    "mol/mol": r"v/v|vmr|ppv",
    "mmol/mol": r"ppthv?|parts per thousand(?: by volume)?",
    "ppm": r"ppm ?(?:v|\(v\))|parts per million(?: by volume)?",
    "ppb": r"ppb ?(?:v|\(v\))|parts per billion(?: by volume)?",
    "ppt": r"ppt ?(?:v|\(v\))|parts per trillion(?: by volume)?",
    "ppmm": r"ppm ?\([mw]\)|(?:ppm|parts per million) by (?:mass|weight)",
    "ppbm": r"ppb ?\([mw]\)|(?:ppb|parts per billion) by (?:mass|weight)",
    "kg/kg": r"w/w",
    "1": r"fraction|ratio",
}
_WORDS = {
    "degs": "deg",
    "pa": "Pa",
    "hpa": "hPa",
    "kpa": "kPa",
    "mbars": "mbar",
    "millibars": "mbar",
    "hectopascals": "hPa",
    "pascals": "Pa",
    "kilometers": "km",
    "kilometres": "km",
    "micrograms": "ug",
    "nanograms": "ng",
    "milligrams": "mg",
    "msec": "ms",
    "milliseconds": "ms",
    "mcg": "ug",
}
_COUNT_OR_MASS = r"[mnpuµμk]?g|molecs?|molecules?|[mnpuµμ]?mol"
# In ug_m3 and ugm3 the division is left out, as no amount is a mass times a volume.
_PER_VOLUME = re.compile(rf"({_COUNT_OR_MASS})_?(c?m)_?3")
_RUN_TOGETHER = re.compile(rf"\b({_COUNT_OR_MASS}|W)(c?m\^?-[23])")

# A factor before the unit: 1e12, 0.1, 10^12, 10-3 or 10¹².
_FACTOR = re.compile(
    r"(?:[x×] ?)?(?:(?P<number>\d+(?:\.\d+|(?:\.\d*)?[eE][+-]?\d+))"
    r"|10(?:\^|\*\*|(?=[-−⁻⁰¹²³⁴-⁹]))(?P<power>[-−⁻+]?[\d⁰¹²³⁴-⁹]{1,2}))"
    r"(?:[ _*]+|(?=/)|$)(?P<unit>.*)"
)
_PLAIN_POWER = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−", "0123456789--")


def has_factor(unit: str) -> bool:
    """Return whether a unit starts with a number, as '1e12 cm-3' does, and as a value would."""
    return _FACTOR.fullmatch(unit) is not None


@lru_cache(maxsize=4096)
def standard_spelling(unit: str) -> str:
    """Return a unit in a spelling that `parse_unit` reads, or else as it is."""
    if len(unit) > LONGEST_UNIT:
        return unit
    if scaled := _FACTOR.fullmatch(unit):
        factor = scaled["number"] or f"1e{scaled['power'].translate(_PLAIN_POWER)}"
        respelled = f"{factor}*{standard_spelling(scaled['unit'])}"
        return respelled if is_unit(respelled) else unit
    if STANDARD_VOLUME.search(unit) or " at " in unit:
        plain = standard_spelling(re.split(r" at |[ ,]\(", STANDARD_VOLUME.sub("", unit))[0])
        states = stated_states(unit)
        if is_per_volume(plain) and len(states) == 1:
            return f"{plain} at {states[0]}"
    words = " ".join(re.split(r"[_.\s]+", unit.lower())).strip()
    for spelling, pattern in _PHRASES.items():
        # 'deg N' would be read as a degree times a newton.
        if re.fullmatch(pattern, words) and (not is_unit(unit) or " " in words):
            return spelling
    if is_unit(unit):
        return unit
    respelled = _respelled(unit.lower() if unit.isupper() and len(unit) > 2 else unit)
    return respelled if is_unit(respelled) else unit


def _respelled(unit: str) -> str:
    if match := _PER_VOLUME.fullmatch(unit):
        return f"{match[1]}/{match[2]}3"
    text = _RUN_TOGETHER.sub(r"\1 \2 ", unit).replace("_", " ")
    text = re.sub(r"(?i)\bcubic (?:meter|metre)s?", "m3", text)
    text = re.sub(r"(?i)\bcubic (?:centimeter|centimetre)s?", "cm3", text)
    text = re.sub(r"(?i)^per ", "1/", text)
    text = re.sub(r"(?i) per ", "/", text)
    return " ".join(re.sub(r"[A-Za-z]+", _respelled_word, text).split())


def _respelled_word(match: re.Match[str]) -> str:
    word = match[0]
    if is_unit(word):
        return word
    # The case of a short symbol is its meaning, as in mm, mM and Mm.
    return _WORDS.get(word.lower(), word.lower() if len(word) > 2 else word)
