"""Recognise units that cannot be converted as they stand, and say what to write in their place."""

import re
from collections.abc import Collection

from kinetica.diagnostics import suggest

HOW_TO_SPELL = "write units like cm3/molecule/s, cm3 molecule-1 s-1 or 1/(M s)"

_COMMON_MISTAKES = {
    "C": "write degC for degrees Celsius",
    "sek": "write s or sec for seconds",
    "cms": "separate the symbols, as in cm/s or cm s-1",
    **dict.fromkeys(["month", "months"], "months differ in length; use days"),
    **dict.fromkeys(["a", "y"], "write yr for a year"),
    **dict.fromkeys(["t", "ton", "tons"], "write tonne for 1000 kg"),
}
_SHORTEST_NAME = 6
_ATOMIC_MASSES = {"C": 12.011, "N": 14.007, "S": 32.06}  # g/mol
_AMOUNT = r"(?P<amount>(?P<prefix>[fpnumkMGT]?)(?:g|mol|tonne)|pp[mbtq]v?)"
# The element follows the amount, as in ugC/m3 and kg N/ha, or ends the unit, as in ug/m3 as N.
_ELEMENT_UNITS = (
    re.compile(_AMOUNT + r"[ _-]?\(?(?P<element>[CNS])\)?(?P<rest>[/ .*].*|)"),
    re.compile(_AMOUNT + r"(?P<rest>[/ .*].*?|) (?:as )?\(?(?P<element>[CNS])\)?"),
)
# The N of a normal cubic metre and the s of a standard one are no newton and no second.
STANDARD_VOLUME = re.compile(
    r"(?:(?<=[/ _])(?:[sSN]|std\.? ?|standard |normal )(?=c?m\^?-?3)"
    r"|[ _,(]{0,4}(?:\b(?:at|@) )?(?:STP|NTP|stp)\b\)?)"
)
_FACTOR = re.compile(r"(?P<factor>\d+\.?\d*[eE][+-]?\d+)(?: +(?P<rest>\S.*))?")
_NAMED_FRACTIONS = {
    1e-3: ("mmol/mol", "g/kg"),
    1e-6: ("ppm", "ppmm"),
    1e-9: ("ppb", "ppbm"),
    1e-12: ("ppt", "pptm"),
}


def known_fault(unit: str) -> tuple[str, str] | None:
    """Return the reason and the remedy, if a unit leaves out something that converting it needs."""
    if STANDARD_VOLUME.search(unit):
        plain = STANDARD_VOLUME.sub("", unit).partition(" at ")[0].strip()
        return (
            "it does not give the temperature and the pressure of its standard volume",
            f"state them, as in '{plain} at 273.15 K and 1013.25 hPa'",
        )
    for pattern in _ELEMENT_UNITS:
        if match := pattern.fullmatch(unit):
            return _element_fault(match)
    if match := _FACTOR.fullmatch(unit):
        return _factor_fault(match["factor"], match["rest"])
    return None


def _element_fault(match: re.Match[str]) -> tuple[str, str]:
    amount, element, size = match["amount"], match["element"], 1.0
    if amount.endswith(("g", "tonne")):
        size = (1 if amount.endswith("g") else 1e6) / _ATOMIC_MASSES[element]
        amount = f"{match['prefix']}mol"
    digits, rest = "#.5g" if size < 1e3 else ".4e", match["rest"].replace("hectare", "ha")
    one, two = (f"{size / atoms:{digits}} {amount}{rest}" for atoms in (1, 2))
    return (
        f"it counts only the atoms of {element}",
        f"it equals '{one}' for a molecule with one such atom, '{two}' with two, and so on",
    )


def _factor_fault(factor: str, rest: str | None) -> tuple[str, str]:
    if rest:
        return "its factor stands apart", f"write {factor}*{rest}"
    by_mole, by_mass = _NAMED_FRACTIONS.get(float(factor), (f"{factor}*mol/mol", f"{factor}*g/g"))
    return (
        "a bare factor does not say what it is a fraction of",
        f"write '{by_mole}' for a mole fraction, '{by_mass}' for a mass fraction, "
        f"or '{factor}*1' for a pure number",
    )


def symbol_remedy(word: str, known: Collection[str]) -> str:
    """Return the remedy for an unknown symbol.

    Symbols are so short that a similar one is usually another unit. So only another letter case is
    offered, or the correct spelling of a whole name or of a mixing ratio.
    """
    if word in _COMMON_MISTAKES:
        return _COMMON_MISTAKES[word]
    near = [each for each in known if each.lower() == word.lower()]
    if not near and re.fullmatch(r"p[bmt][bmtp]", word):
        near = [f"pp{word[1] if word[2] == 'p' else word[2]}"]
    if near:
        return f"did you mean {' or '.join(map(repr, near))}?"
    if len(word) < _SHORTEST_NAME:
        return HOW_TO_SPELL
    names = [each for each in known if len(each) >= _SHORTEST_NAME and _is_misspelt(word, each)]
    return suggest(word, names, HOW_TO_SPELL)


def _is_misspelt(word: str, name: str) -> bool:
    """Return whether two words are the same once each has lost at most one letter."""
    own, other = (
        {text, *(text[:at] + text[at + 1 :] for at in range(len(text)))}
        for text in (word.lower(), name.lower())
    )
    return not own.isdisjoint(other)
