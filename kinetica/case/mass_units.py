"""Amounts, sources and thresholds that a case gives by mass, and its key `molar_mass`."""

from kinetica.case.dimensions import CaseChecker
from kinetica.diagnostics import Code, suggest
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.tree import (
    Concentration,
    Expression,
    Name,
    Number,
    Operation,
    Series,
    map_children,
    walk,
)
from kinetica.units import parse_unit

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_LIGHTEST, _HEAVIEST = 0.9, 1e7  # g/mol


def amount_in_molecules(checker: CaseChecker, name: str, value: Expression) -> Expression:
    """Return an amount without its mass unit. One that has none is returned as it is."""
    masses = checker.case.masses
    if not masses.is_by_mass(name, checker.measure(value).known_dimension):
        return value
    numbers = (x for x in checker.symbols.reachable([value]) if isinstance(x, Number | Series))
    is_per_liquid = any(x.unit and masses.is_per_liquid(name, x.unit) for x in numbers)
    return masses.counted(name, value, is_per_liquid)


def source_in_molecules(checker: CaseChecker, name: str, value: Expression) -> Expression:
    """Return an emission or a flux without its mass unit, if it has one."""
    dimension = checker.measure(value).known_dimension
    return checker.case.masses.counted(name, value) if dimension and dimension.mass == 1 else value


def condition_in_molecules(checker: CaseChecker, condition: Expression) -> Expression:
    """Return a condition without the mass unit in a comparison such as `[O3] > 120 {ug/m3}`."""
    if not isinstance(condition, Operation):
        return condition
    if condition.operator not in _COMPARISONS:
        return map_children(condition, lambda part: condition_in_molecules(checker, part))
    species = [part.name for part in condition.operands if isinstance(part, Concentration)]
    if len(species) != 1 or species[0].partition("@")[0] not in checker.symbols.concentrations:
        return condition
    return map_children(condition, lambda part: amount_in_molecules(checker, species[0], part))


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
        if grams is not None and not _LIGHTEST < grams < _HEAVIEST:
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
