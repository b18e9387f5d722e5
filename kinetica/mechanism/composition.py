"""Chemical formulas: the atoms and charge that a name or a stated composition stands for."""

import re
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal

from kinetica.diagnostics import Code, Span, refuse
from kinetica.frozen import FrozenDict
from kinetica.mechanism.mechanism import GAS, Species
from kinetica.mechanism.plausible_formulas import has_hydrogen, is_plausible_formula, spells

UNKNOWN = "?"  # the formula of a species whose atoms are not known
NO_ATOMS = "0"  # the formula of a species without atoms, such as an electron
LIGHTEST_MOLECULE = 0.9  # g/mol

# Standard atomic weights in g/mol, abridged to five digits or fewer.
_NON_METALS = """
    H 1.008  He 4.0026  B 10.81  C 12.011  N 14.007  O 15.999  F 18.998  Ne 20.180  Si 28.085
    P 30.974  S 32.06  Cl 35.45  Ar 39.95  Se 78.971  Br 79.904  Kr 83.798  Te 127.60
    I 126.90  Xe 131.29  Rn 222
"""
_METALS = """
    Li 6.94  Be 9.0122  Na 22.990  Mg 24.305  Al 26.982  K 39.098  Ca 40.078  Sc 44.956
    Ti 47.867  V 50.942  Cr 51.996  Mn 54.938  Fe 55.845  Co 58.933  Ni 58.693  Cu 63.546
    Zn 65.38  Ga 69.723  Ge 72.630  As 74.922  Rb 85.468  Sr 87.62  Zr 91.224  Mo 95.95
    Ru 101.07  Rh 102.91  Pd 106.42  Ag 107.87  Cd 112.41  In 114.82  Sn 118.71  Sb 121.76
    Cs 132.91  Ba 137.33  La 138.91  Ce 140.12  W 183.84  Os 190.23  Ir 192.22  Pt 195.08
    Au 196.97  Hg 200.59  Tl 204.38  Pb 207.2  Bi 208.98  Po 209  Ra 226  Th 232.04  U 238.03
"""


def _parse_weights(table: str) -> dict[str, float]:
    words = table.split()
    return dict(zip(words[::2], map(float, words[1::2]), strict=True))


ATOMIC_WEIGHTS: Mapping[str, float] = FrozenDict(_parse_weights(_NON_METALS + _METALS))
_METAL_SYMBOLS = frozenset(_parse_weights(_METALS))

_FORMULA_TOKEN = re.compile(r"\(|([A-Z][a-z]*|\))([0-9]{1,9}(?:\.[0-9]+)?)?")
# A phase, an electronic state or an oxidation state: (aq), (1D), (III).
_SUFFIX = re.compile(r"(?:\((?:[a-z][a-z0-9_]*|[1-4][A-Z][a-z]*|I{1,3}|IV|VI{0,3})\)|\*)\Z")
_DIGIT_AS_CHARGE = re.compile(r"([A-Z][a-z]?)([2-9])")  # the stem of Fe3+
_OXYANION_WITH_DIGIT = re.compile(r"(.*O[2-9])([2-4])")  # the stem of SO42-
_NUMBERED_CHARGE = re.compile(r"(.+)(?:-([1-4])|\(([1-4])-\))")  # SO4-2, SO4(2-)
_MAX_ATOMS_IN_A_NAME = 99  # beyond this the digits are a serial number, as in C510O2
_MAX_FORMULA_LENGTH = 200

# The names that mean one molecule in every tool's mechanism, in any letter case.
_COMMON_FORMULAS = """
    O O2 O3 H H2 H2O H2O2 OH HO HO2 N N2 NO NO2 NO3 N2O N2O4 N2O5 HONO HNO2 HNO3 HNO4 HO2NO2 NH3 HCN
    CO CO2 CH4 C2H2 C2H4 C2H6 C3H6 C3H8 C4H10 C5H8 C6H6 HCHO CH2O CH3OH C2H5OH CH3CHO CH3COCH3
    CH3O CH3NO3 CH3O2NO2 C2H5O2 C2H5OOH CH3CO3 CH3CO2H CH3CO3H
    HCOOH CH3COOH CH3O2 CH3OOH CH3CN SO2 SO3 H2S H2SO4 CS2 OCS CH3SCH3 SF6 HF Ar He Hg Rn
    Cl Cl2 ClO OClO Cl2O2 HCl HOCl ClNO2 ClONO2 CH3Cl CH2Cl2 CHCl3 CCl4
    Br Br2 BrO HBr HOBr BrCl BrNO2 BrONO2 CH3Br CH2Br2 CHBr3 I I2 IO OIO HI HOI ICl IBr CH3I
"""
_COMMON_SPECIES = {name.upper(): name for name in _COMMON_FORMULAS.split()} | {
    "O1D": "O",
    "O3P": "O",
}
# These read as formulas, but VOC holds no vanadium and BC no boron.
_ACRONYM = re.compile(r"[A-Z]*VOC[0-9]*|(?:[BOH]C|[PS]OC|WSOC)")


def is_common_species(name: str) -> bool:
    return name.upper() in _COMMON_SPECIES


def likely_composition(species: Species, is_imported: bool) -> Mapping[str, float] | None:
    """Return the atoms that a species' mass would be derived from. See also `is_certain`.

    Another tool's name is no formula, unless it is that of a common species: the MCM's C58OOH
    has five carbons. Nor is a composition whole that KPP gives only for a balance of some elements.
    """
    atoms, is_from_name = species.composition, _is_from_name(species)
    if is_imported:
        common = _common_atoms(species.name)
        if is_from_name or len(atoms or ()) == 1 or _omitted_from(common, atoms):
            return common
    if not atoms or (is_from_name and _ACRONYM.fullmatch(species.name)):
        return None
    return atoms if atoms.keys() <= ATOMIC_WEIGHTS.keys() else None


def is_certain(species: Species, is_imported: bool, omitted: Collection[str] = ()) -> bool:
    """Return whether the likely composition is that of the whole molecule, beyond real doubt.

    `omitted` are the elements that an imported file leaves out of some of its declarations.
    """
    name, atoms = species.name, likely_composition(species, is_imported)
    stem, _ = _split_charge(name)
    if atoms is None or atoms == _common_atoms(stem):
        return atoms is not None
    if _is_from_name(species):
        return is_plausible_formula(stem, atoms, species.charge)
    if not is_imported:
        return len(atoms) == 1 or has_hydrogen(atoms, species.charge)
    if spells(name, atoms):
        return has_hydrogen(atoms)
    is_saturated = "H" in atoms or ("C" in atoms and not atoms.keys().isdisjoint(("F", "Cl", "Br")))
    named = _atoms_from_name(stem)
    is_part = _omitted_from(named, atoms) and is_plausible_formula(stem, named or {}, 0)
    return is_saturated and has_hydrogen(atoms) and not is_part and atoms.keys() >= set(omitted)


def omitted_elements(species: Iterable[Species]) -> frozenset[str]:
    """Return the elements that the declared atoms of some common species leave out."""
    omitted = (_omitted_from(_common_atoms(each.name), each.composition) for each in species)
    return frozenset(element for each in omitted for element in each)


def _omitted_from(whole: Mapping[str, float] | None, part: Mapping[str, float] | None) -> set[str]:
    """Return the elements that a part lacks, if it agrees with the whole in all others."""
    is_part = whole and part and part.items() <= whole.items()
    return set(whole or ()).difference(part or ()) if is_part else set()


def _common_atoms(name: str) -> Mapping[str, float] | None:
    formula = _COMMON_SPECIES.get(name.upper())
    return parse_formula(formula) if formula else None


def _is_from_name(species: Species) -> bool:
    return species.composition == make_species(species.name, species.phase).composition


def molar_mass(composition: Mapping[str, float]) -> float:
    """Return the molar mass in g/mol."""
    return sum(ATOMIC_WEIGHTS[element] * count for element, count in composition.items())


def parse_formula(formula: str) -> Mapping[str, float] | None:
    """Return the atoms of a formula such as CH3C(O)OOH, or None if the text is not one."""
    if len(formula) > _MAX_FORMULA_LENGTH:
        return None
    groups: list[dict[str, float]] = [{}]  # the whole formula, then each open bracket
    position = 0
    while position < len(formula):
        token = _FORMULA_TOKEN.match(formula, position)
        if token is None or (token[1] == ")" and len(groups) == 1):
            return None
        position = token.end()
        if token[0] == "(":
            groups.append({})
            continue
        atoms = groups.pop() if token[1] == ")" else {token[1]: 1.0}
        multiplier = float(token[2] or 1)
        for element, count in atoms.items():
            groups[-1][element] = groups[-1].get(element, 0.0) + count * multiplier
    return FrozenDict(groups[0]) if len(groups) == 1 and groups[0] else None


def _split_charge(text: str) -> tuple[str, int | None]:
    """Return the text without its suffixes and signs, and its charge (None without signs)."""
    signs = ""
    while len(text) <= _MAX_FORMULA_LENGTH:
        stem = text.rstrip("+-")
        signs += text[len(stem) :]
        text = _SUFFIX.sub("", stem)
        if text == stem:
            break
    if not signs:
        return text, None
    return text, signs.count("+") - signs.count("-")


def _atoms_from_name(stem: str) -> Mapping[str, float] | None:
    """Return the atoms of a name that is a plausible formula of real elements, or else None."""
    atoms = parse_formula(stem)
    if atoms is None or stem == "O3P":  # an electronic state, not a phosphorus oxide
        return None
    is_real = all(e in ATOMIC_WEIGHTS and 0 < n <= _MAX_ATOMS_IN_A_NAME for e, n in atoms.items())
    return atoms if is_real else None


def intended_ion(name: str, phase: str = GAS) -> str | None:
    """Return the formula that is meant by a name whose last digit is surely a charge.

    Fe3+ gives Fe+++, and SO42- gives SO4--. Any other name gives None.
    """
    stem, charge = _split_charge(name)
    numbered = _NUMBERED_CHARGE.fullmatch(stem)
    if numbered and phase != GAS and _atoms_from_name(numbered[1]):  # as a gas, C4H8-2 is an isomer
        return numbered[1] + "-" * int(numbered[2] or numbered[3])
    if charge not in (1, -1):
        return None
    sign = "+" if charge == 1 else "-"
    lone = _DIGIT_AS_CHARGE.fullmatch(stem)
    if lone and lone[1] in _METAL_SYMBOLS:
        return lone[1] + sign * int(lone[2])
    anion = _OXYANION_WITH_DIGIT.fullmatch(stem)
    if anion and charge == -1 and _atoms_from_name(stem):
        return anion[1] + sign * int(anion[2])
    return None


def make_species(
    name: str, phase: str = GAS, formula: str | None = None, span: Span | None = None
) -> Species:
    """Return a species with the atoms and charge of `formula`, or else those of its name."""
    stem, charge = _split_charge(name)
    if formula is None:
        atoms = None if intended_ion(name) else _atoms_from_name(stem)
        return Species(name, phase, atoms, charge or 0, span=span)
    stated, stated_charge = _split_charge(formula)
    atoms = FrozenDict({}) if stated == NO_ATOMS else parse_formula(stated)
    if atoms is None and stated != UNKNOWN:
        raise refuse(
            f"'{formula}' is not a formula",
            span,
            "write element symbols and counts, then a sign for each charge: C4H6O, Fe+++",
            code=Code.INVALID_VALUE,
        )
    if stated_charge is not None:
        charge = stated_charge
    elif charge in (1, -1) and _ends_in_charge_number(stem, atoms):
        charge *= int(stem[-1])
    return Species(name, phase, atoms, charge or 0, span=span)


def _ends_in_charge_number(stem: str, atoms: Mapping[str, float] | None) -> bool:
    """Return whether the last digit counts charges and not atoms, as in ``Fe3+ = Fe``."""
    if atoms is None or not re.fullmatch(r".+[2-9]", stem):
        return False
    return parse_formula(stem[:-1]) == atoms


def format_atoms(composition: Mapping[str, float] | None) -> str:
    """Return a formula that reads back as exactly this composition."""
    if composition is None:
        return UNKNOWN

    def count(number: float) -> str:
        return "" if number == 1 else format(Decimal(repr(float(number))).normalize(), "f")

    return "".join(element + count(n) for element, n in composition.items()) or NO_ATOMS


def stated_formula(species: Species) -> str | None:
    """Return the formula that the species' declaration needs, or None if its name is enough."""
    name, phase = species.name, species.phase
    if species == make_species(name, phase) and not intended_ion(name, phase):
        return None
    formula = format_atoms(species.composition)
    if species.charge:
        return formula + ("+" if species.charge > 0 else "-") * abs(species.charge)
    # Signs that cancel overrule those that the name happens to end in.
    _, charge_of_name = _split_charge(name)
    return formula + "+-" if charge_of_name else formula
