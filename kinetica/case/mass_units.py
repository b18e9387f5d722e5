"""Amounts and sources that a case gives by mass, and its key `molar_mass`."""

from kinetica.case.dimensions import CaseChecker
from kinetica.diagnostics import Code, refuse, suggest
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.tree import (
    Concentration,
    Expression,
    Name,
    Number,
    Series,
    walk,
)
from kinetica.mechanism.composition import LIGHTEST_MOLECULE
from kinetica.units import DIMENSIONLESS, MASS, NUMBER_DENSITY, is_mass_ratio, is_unit, parse_unit

_HEAVIEST = 1e7  # g/mol


def units_in(checker: CaseChecker, value: Expression) -> list[str]:
    """Return the units that are written in a value, and in the values that it names."""
    nodes = checker.symbols.reachable([value])
    return [x.unit for x in nodes if isinstance(x, Number | Series) and x.unit and is_unit(x.unit)]


def amount_in_molecules(
    checker: CaseChecker, name: str, value: Expression, is_per_melt: bool = False
) -> Expression:
    """Return an amount without its mass unit. One that has none is returned as it is."""
    masses = checker.case.masses
    if is_per_melt and (unit := _unit_per_water(checker, name, value)):
        return masses.molarity(name, value, is_mass_ratio(unit))
    if not masses.is_by_mass(name, checker.measure(value).known_dimension):
        return value
    is_per_liquid = any(masses.is_per_liquid(name, unit) for unit in units_in(checker, value))
    return masses.counted(name, value, is_per_liquid)


def _unit_per_water(checker: CaseChecker, name: str, value: Expression) -> str | None:
    """Return the unit, such as ng/g or umol/kg, that makes a solute's amount one per mass."""
    dimension = checker.measure(value).dimension
    units = units_in(checker, value) if dimension in (DIMENSIONLESS, MASS**-1) else []
    suitable = (x for x in units if parse_unit(x).dimension == dimension)
    return next((x for x in suitable if checker.case.masses.is_per_water(name, x)), None)


def check_per_water(checker: CaseChecker, name: str, value: Expression, is_per_melt: bool) -> None:
    """Refuse ppb in melted snow, and a unit such as ng/g that does not say of what."""
    if is_per_melt and checker.measure(value).dimension == NUMBER_DENSITY:
        if unit := next((x for x in units_in(checker, value) if parse_unit(x).air), None):
            message = (
                f"{unit} is a mixing ratio in air; in melted snow it may be by mass or by mole"
            )
            remedy = "write ng/g for ppb by mass, ug/g for ppm by mass, or give it in umol/kg or uM"
            raise refuse(message, value.span, remedy, code=Code.AMBIGUOUS_INPUT)
    elif unit := _unit_per_water(checker, name, value):
        message = f"it is not clear of what mass the {unit} of {name} is"
        remedy = "for melted snow write '{value: ..., per: melt}'; for the liquid, use M or mg/L"
        raise refuse(message, value.span, remedy, code=Code.WRONG_DIMENSION)


def source_in_molecules(checker: CaseChecker, name: str, value: Expression) -> Expression:
    """Return an emission or a flux without its mass unit, if it has one."""
    dimension = checker.measure(value).known_dimension
    return checker.case.masses.counted(name, value) if dimension and dimension.mass == 1 else value


def only_species(expression: Expression) -> str | None:
    """Return the species or the family that an expression reads, if there is exactly one."""
    names = {x.name.partition("@")[0] for x in walk(expression) if isinstance(x, Concentration)}
    return names.pop() if len(names) == 1 else None


def check_molar_masses(checker: CaseChecker) -> None:
    """Check the names and the values under `molar_mass`."""
    file, findings = checker.case.file, checker.findings
    known = [*checker.symbols.concentrations, *file.output.derived]
    for name, value in file.molar_mass.items():
        if name not in known:
            message = f"'{name}' is not a species, a family or a derived output"
            findings.error(message, name.span, suggest(name, known), code=Code.UNKNOWN_NAME)
        grams = _grams_per_mole(checker, value)
        if grams is not None and not LIGHTEST_MOLECULE < grams < _HEAVIEST:
            message = f"the molar mass of {name} is {grams:.4g} g/mol, which no molecule has"
            remedy = "check its sign and its unit, as in '70.09 g/mol'"
            findings.error(message, value.span, remedy, code=Code.OUT_OF_RANGE)


def _grams_per_mole(checker: CaseChecker, mass: Expression) -> float | None:
    if checker.findings.errors:
        return None
    if isinstance(mass, Name):
        mass = checker.case.supplied.get(mass.name, mass)
    grams = ConstantEvaluator(checker.symbols, {}).value(mass)
    return None if grams is None else grams / parse_unit("g/mol").factor
