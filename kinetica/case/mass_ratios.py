"""The warnings that a mixing ratio by mass, such as g/kg, is taken for one by moles.

A gas of molar mass m at the mass ratio w has the number density w M m_air / m. To the check of
dimensions w is a pure number, so this looks for the factor m_air / m in the formula instead.
"""

import math
from collections.abc import Iterator
from itertools import permutations

from kinetica.case.dimensions import CaseChecker
from kinetica.case.mass_units import only_species
from kinetica.case.pure_numbers import names_a_gas
from kinetica.constants import AIR_MOLAR_MASS, WATER_MOLAR_MASS
from kinetica.diagnostics import Code
from kinetica.expressions.symbols import AIR, Origin
from kinetica.expressions.tree import Concentration, Expression, Name, Number, Product, Series, walk
from kinetica.units import MASS, MASS_DENSITY, NUMBER_DENSITY, is_mass_ratio, is_unit, parse_unit

_TOLERANCE = 0.03  # of a rounded ratio of molar masses, such as 1.6 for water
_MOST_NUMBERS = 30


def check_mass_ratios(checker: CaseChecker) -> None:
    """Warn of each formula that turns a mass ratio into an amount without the molar masses."""
    if checker.findings.errors:
        return
    reported: set[int] = set()
    for name, formula in _formulas(checker):
        nodes = list(checker.symbols.reachable([formula]))
        ratios = [node for node in nodes if _is_mass_ratio(node) and id(node) not in reported]
        reads_air = any(isinstance(node, Name) and node.name in (AIR, "p") for node in nodes)
        if ratios and reads_air and not has_molar_masses(checker, name, formula):
            reported.update(map(id, ratios))
            unit = getattr(ratios[0], "unit", "")
            message = f"{unit} is a ratio of masses, but this takes it for one of molecules"
            checker.findings.warn(
                message, formula.span, _remedy(checker, name), code=Code.AMBIGUOUS_INPUT
            )


def _remedy(checker: CaseChecker, name: str | None) -> str:
    mass = _grams_per_mole(checker, name)
    factor = f"{AIR_MOLAR_MASS} / {f'{mass:.5g}' if mass else 'MOLAR_MASS'}"
    return f"multiply the ratio by '{factor}', the molar mass of air over that of the gas"


def _is_mass_ratio(node: Expression) -> bool:
    return isinstance(node, Number | Series) and bool(node.unit and is_mass_ratio(node.unit))


def _formulas(checker: CaseChecker) -> Iterator[tuple[str | None, Expression]]:
    """Yield the formulas that give or test an amount of gas, each with that gas if it is known."""
    file, mechanism = checker.case.file, checker.case.mechanism
    sections = [*file.initial_amounts, *file.fixed.items(), *file.event_amounts]
    given: list[tuple[str, Expression | None]] = [(name, each.value) for name, each in sections]
    given += [*mechanism.fixed.items(), *mechanism.initial.items(), *file.emissions.items()]
    given += file.dilution.background.items() if file.dilution else ()
    for side in file.boundaries.values():
        given += [(name, x) for name, each in side.items() for x in (each.value, each.flux)]
    yield from ((name, value) for name, value in given if value is not None)
    named = checker.symbols.values_from(
        Origin.DEFAULT, Origin.PARAMETER, Origin.CASE, Origin.DEFINITION
    )
    yield from ((name, value) for name, value in named.items() if names_a_gas(checker, name))
    tests = [event.when for event in file.events if event.when]
    for formula in (*tests, *(output.value for output in file.output.derived.values())):
        if species := only_species(formula):
            yield species, formula
    ratios = {Name(name) for name, value in named.items() if _is_mass_ratio(value)}
    for reaction in mechanism.reactions if ratios else ():
        for coefficient in reaction.coefficients:
            factors = (node.children() for node in walk(coefficient) if isinstance(node, Product))
            if any(Name(AIR) in each and ratios.intersection(each) for each in factors):
                yield None, coefficient


def _grams_per_mole(checker: CaseChecker, name: str | None) -> float | None:
    if name and ("H2O" in name.upper() or "WATER" in name.upper()) and "H2O2" not in name.upper():
        return WATER_MOLAR_MASS
    masses = checker.case.masses
    mass = masses.of(name, None) if name and masses.is_known(name) else None
    if isinstance(mass, Name):
        mass = checker.symbols.value(mass.name)
    if not (isinstance(mass, Number) and mass.unit):
        return None
    return mass.value * parse_unit(mass.unit).factor / parse_unit("g/mol").factor


def has_molar_masses(checker: CaseChecker, name: str | None, formula: Expression) -> bool:
    """Return whether a formula seems to hold the ratio of the molar masses of air and this gas."""
    nodes = [x for x in checker.symbols.reachable([formula]) if isinstance(x, Number | Series)]
    units = [node.unit for node in nodes if node.unit and is_unit(node.unit)]
    if any(parse_unit(unit).dimension in (MASS, MASS_DENSITY) for unit in units):
        return True
    bare = {abs(x.value) for x in nodes if isinstance(x, Number) and x.unit in (None, "1")}
    sizes = sorted(x for x in bare if 0 < x < math.inf and not _is_near(x, 1.0, 1e-9))
    mass = _grams_per_mole(checker, name)
    if mass is None:  # Any number that is no plain factor of a rate may be that ratio.
        return any(name is not None or 0.1 < x < 1000 for x in sizes)
    sizes = sizes[:_MOST_NUMBERS]
    candidates = [*sizes, *(1 / x for x in sizes), *(a / b for a, b in permutations(sizes, 2))]
    return any(_is_near(x, AIR_MOLAR_MASS / mass, _TOLERANCE) for x in candidates)


def _is_near(number: float, wanted: float, tolerance: float) -> bool:
    """Return whether two numbers agree, but for a power of ten."""
    if not 0 < number / wanted < math.inf:
        return False
    return abs(math.remainder(math.log10(number / wanted), 1.0)) < math.log10(1 + tolerance)


def reads_only_gases(checker: CaseChecker, formula: Expression) -> bool:
    """Return whether a formula reads some concentrations, and all of them are of gases."""
    nodes = checker.symbols.reachable([formula])
    names = {node.name.partition("@")[0] for node in nodes if isinstance(node, Concentration)}
    known = checker.symbols.concentrations
    return bool(names) and all(x in known and known[x].dimension == NUMBER_DENSITY for x in names)
