"""Whether a name that parses as a formula is one, and whether declared atoms are all there.

ISOP parses as iodine, sulfur, oxygen and phosphorus, and CFC11 as twelve carbons. These rules
pass only what a chemist would read as a formula. Whatever they fail can be given a `molar_mass`.
"""

import re
from collections.abc import Mapping

Atoms = Mapping[str, float]

_MONOVALENT = ("H", "F", "Cl", "Br", "I")
_RARE = frozenset("BIKPUVW")  # As letters, they are far more common in acronyms than in formulas.
_MOST_HETEROATOMS = 4  # of nitrogen or sulfur
# Real formulas that the rules would doubt.
_LISTED = """
    S S2 S8 SO HS CS COS CN NCO NS NH HN HNC C2N2 C3O2 F F2 FO FNO FNO2 COF2 NF3 SO2F2
    I2O I2O2 I2O3 I2O4 I2O5 INO INO2 INO3 IONO IONO2 IOOI HIO2 HIO3 HOIO HOIO2
    P4 PO PO2 PH3 P2O5 P4O10 H3PO4 BF3 B2H6 H3BO3 KOH KI KNO3 K2SO4 UF6
    HCOCO HCOCO3 ONO ONOO OONO NOO OCO OSO
"""
_KNOWN_FORMULAS = frozenset(_LISTED.split())
_ISOMER_PREFIX = re.compile(r"[INS]C[0-9]")  # NC4H10 is n-butane.
_ACRONYM_ENDING = re.compile(r"(?<![a-z])(?:C|[O0-9]S)[0-9]*\Z")  # as in BC, CFC11 and O3S


def is_plausible_formula(text: str, atoms: Atoms, charge: int) -> bool:
    """Return whether the text of a name, without its charge and suffix, is surely a formula."""
    if text in _KNOWN_FORMULAS:
        return True
    rare = _RARE.intersection(atoms)
    # Acronyms have no small letters, brackets or charges.
    is_marked = bool(charge) or not re.fullmatch(r"[A-Z0-9]+", text)
    is_iodocarbon = rare == {"I"} and text.startswith("C")
    if len(rare) > 1 or (rare and not (is_marked or is_iodocarbon)):
        return False
    if _ISOMER_PREFIX.match(text) or not (_has_valence(atoms) and has_hydrogen(atoms, charge)):
        return False
    if is_marked:
        return True
    if _ACRONYM_ENDING.search(text) and not re.search(r"H[0-9]S\Z", text):
        return False
    return any(map(str.isdigit, text)) or {"H", "O"} <= atoms.keys()


def _has_valence(atoms: Atoms) -> bool:
    """Return whether the other atoms can bind all the hydrogen, halogens and oxygen."""
    centres = {x: n for x, n in atoms.items() if x not in (*_MONOVALENT, "O")}
    bonds = 2 + sum(n * (2 if x == "C" else 4) for x, n in centres.items())
    monovalent = sum(atoms.get(x, 0) for x in _MONOVALENT)
    halogens = monovalent - atoms.get("H", 0)
    if not centres:  # Water, its clusters and the oxides of halogens.
        return atoms.get("H", 0) <= 2 * atoms.get("O", 0) + 2 and atoms.get("O", 0) <= 8
    has_few_heteroatoms = all(atoms.get(x, 0) <= _MOST_HETEROATOMS for x in "NS")
    has_room_for_oxygen = atoms.get("O", 0) <= 2 + 4 * (sum(centres.values()) + halogens)
    return monovalent <= bonds and has_few_heteroatoms and has_room_for_oxygen


def has_hydrogen(atoms: Atoms, charge: int = 0) -> bool:
    """Return whether a chain of carbon has the hydrogen, halogens or metals of a real molecule."""
    carbon = atoms.get("C", 0)
    others = sum(n * (1 if x in _MONOVALENT else 2) for x, n in atoms.items() if x not in "CNOS")
    return carbon < 2 or others + abs(charge) >= max(2, carbon / 2)


def spells(name: str, atoms: Atoms) -> bool:
    """Return whether a name, in any letter case, is a formula of exactly these atoms."""
    symbols = {symbol.upper(): symbol for symbol in sorted(atoms, key=len, reverse=True)}
    token = re.compile(f"({'|'.join(map(re.escape, symbols))})([0-9]{{0,3}})")
    counts = dict.fromkeys(atoms, 0)
    for symbol, digits in token.findall(name.upper()):
        counts[symbols[symbol]] += int(digits or 1)
    return counts == dict(atoms) and not token.sub("", name.upper())
