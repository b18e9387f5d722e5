"""The unit in which each output is reported, and the conversion of those that are masses."""

from kinetica.case.dimensions import CaseChecker
from kinetica.case.mass_ratios import has_molar_masses, reads_only_gases
from kinetica.case.mass_units import only_species, units_in
from kinetica.case.schema.sections import DerivedSection
from kinetica.constants import AIR_MOLAR_MASS, WATER_DENSITY
from kinetica.diagnostics import Code, InputError, refuse
from kinetica.expressions import quantities
from kinetica.expressions.quantities import Freedom
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Concentration, Expression, Name, Number, Product, Sum
from kinetica.frozen import FrozenDict
from kinetica.io.yaml.tree import Text
from kinetica.mechanism.mechanism import GAS
from kinetica.mechanism.phases import phase_of
from kinetica.spec.model import DerivedOutput, OutputSpec, reporting_unit
from kinetica.spec.molar_masses import unknown_masses
from kinetica.units import (
    DIMENSIONLESS,
    MASS,
    MASS_DENSITY,
    MOLARITY,
    NUMBER_DENSITY,
    is_mass_per_litre,
    is_mass_ratio,
    parse_unit,
)

_DENSITY_OF_MOLARITY = (1, Number(1.0, "mol/cm3")), (-1, Number(1000.0, "M"))


def resolve_outputs(checker: CaseChecker) -> OutputSpec:
    """Return the outputs with their units. Mistakes go to the checker's findings."""
    output, findings = checker.case.file.output, checker.findings
    known = checker.symbols.concentrations
    species = [str(name) for name in (known if output.species is None else output.species)]
    gas_unit, by_mass, derived = str(NUMBER_DENSITY), {}, {}
    with findings.catching():
        gas_unit = _gas_unit(output.units)
        if output.units and parse_unit(gas_unit).dimension == MASS_DENSITY:
            by_mass = _masses_per_volume(checker, output.units)
            gases = [x for x in species if x in known and known[x].dimension == NUMBER_DENSITY]
            _report_massless(checker, [x for x in gases if x not in by_mass], output.units)
    for name, given in output.derived.items():
        with findings.catching():
            if given.unit:
                derived[str(name)] = _in_stated_unit(checker, name, given.value, given.unit)
            else:
                derived[str(name)] = _in_inferred_unit(checker, name, given, gas_unit)
    span = output.units.span if output.units else None
    return OutputSpec(tuple(species), FrozenDict(derived), gas_unit, span, FrozenDict(by_mass))


def _gas_unit(given: Text | None) -> str:
    if given and parse_unit(given, given.span).dimension not in (NUMBER_DENSITY, MASS_DENSITY):
        remedy = "use molecule/cm3, mol/m3, mol/mol, ppm, ppb, ppt or ug/m3"
        message = f"'{given}' is not a unit for gases"
        raise refuse(message, given.span, remedy, code=Code.WRONG_DIMENSION)
    return str(given or NUMBER_DENSITY)


def _masses_per_volume(checker: CaseChecker, unit: Text) -> dict[str, Expression]:
    """Return the mass per volume of each gas and each family that has one, reported or not."""
    masses = checker.case.masses
    found: dict[str, Expression] = {}
    for name, symbol in checker.symbols.concentrations.items():
        members = _weighed_members(checker, name) if symbol.dimension == NUMBER_DENSITY else []
        if members and all(map(masses.is_known, members)):
            weighed = (_times(Concentration(x), masses.of(x, unit.span)) for x in members)
            found[name] = Sum(tuple((1, each) for each in weighed), span=unit.span)
    return found


def _report_massless(checker: CaseChecker, names: list[str], unit: Text) -> None:
    """Refuse outputs with no mass. A family that nobody has asked for by name is only counted."""
    case = checker.case
    counted = [x for x in names if x in case.mechanism.families and not case.file.output.species]
    if unknown := [name for name in names if name not in counted]:
        doubts = {name: case.masses.doubt(name, unit.span) for name in unknown}
        errors = [doubt for doubt in doubts.values() if doubt]
        if others := [name for name in unknown if not doubts[name]]:
            alternative = ", or list only other species under 'output.species'"
            errors[:0] = unknown_masses(others, unit.span, alternative).diagnostics
        raise InputError(*errors)
    if counted:
        message = (
            f"these families have no one mass, and are in {NUMBER_DENSITY}: {', '.join(counted)}"
        )
        remedy = "give each a 'molar_mass', such as that of the atom which it counts"
        checker.findings.warn(message, unit.span, remedy, code=Code.MISSING_VALUE)


def _weighed_members(checker: CaseChecker, name: str) -> list[str]:
    """Return the names whose masses add up to that of an output; none if it is no plain sum."""
    mechanism = checker.case.mechanism
    if name not in mechanism.families or checker.case.masses.is_known(name):
        return [name]
    terms = mechanism.families[name].members
    is_plain = all(x.coefficient == 1 and phase_of(mechanism, x.species) == GAS for x in terms)
    return [term.species for term in terms] if is_plain else []


def _times(value: Expression, mass: Expression) -> Product:
    return Product(((1, value), (1, mass)), span=value.span)


def _weighed_as(checker: CaseChecker, name: str, value: Expression) -> str:
    """Return the name whose molar mass converts a derived output: its own, or its one species'."""
    return name if name in checker.case.masses.stated else only_species(value) or name


def _in_stated_unit(
    checker: CaseChecker, name: Text, value: Expression, text: Text
) -> DerivedOutput:
    unit, found = parse_unit(text, text.span), checker.measure(value)
    if unit.dimension.mass == 1 and found.freedom != Freedom.ANY:
        value = _as_mass(checker, name, value, text)
    elif found.dimension == MOLARITY and (is_mass_ratio(text) or unit.dimension == MASS**-1):
        value = _per_mass_of_water(checker, name, value, text)
    elif found.known_dimension == MOLARITY and unit.air:
        message = f"{text} is a mixing ratio in air, but '{name}' is per volume of a liquid"
        remedy = "for ppb by mass of water write ng/g; for a share of the air, use per_air()"
        raise refuse(message, text.span, remedy, code=Code.WRONG_DIMENSION)
    elif is_mass_ratio(text) and reads_only_gases(checker, value):
        value = _per_mass_of_air(checker, name, value, text)
    checker.check(value, unit.dimension, f"'{name}', in {text},")
    is_difference = found.level is not None and found.level.is_difference
    is_unclear = found.level is not None and found.level.weight == 0 and not is_difference
    if unit.offset and is_unclear:
        message = f"'{name}' is reported as a temperature, so 273.15 is subtracted from it"
        remedy = "if it is a difference of temperatures, report it in K"
        checker.findings.warn(message, text.span, remedy, code=Code.AMBIGUOUS_INPUT)
    return DerivedOutput(value, str(text), is_difference)


def _as_mass(checker: CaseChecker, name: Text, value: Expression, unit: Text) -> Expression:
    """Return a count of molecules as a mass, if that suits the unit; else return it as it is."""
    found, counted = checker.measure(value), parse_unit(unit).dimension / MASS
    is_dissolved = found.dimension.molarity == 1 and is_mass_per_litre(unit)
    if found.is_bare_number or not (is_dissolved or quantities.fits(found, counted)):
        return value
    mass = _times(value, checker.case.masses.of(_weighed_as(checker, name, value), unit.span))
    return Product(((1, mass), *_DENSITY_OF_MOLARITY), span=value.span) if is_dissolved else mass


def _per_mass_of_water(
    checker: CaseChecker, name: Text, molarity: Expression, unit: Text
) -> Expression:
    """Return a molarity as a count, or else a mass, per mass of water."""
    per_water = (1, molarity), *_DENSITY_OF_MOLARITY, (-1, Number(WATER_DENSITY, "g/cm3"))
    count = Product(per_water, span=molarity.span)
    if not is_mass_ratio(unit):
        return count
    return _times(count, checker.case.masses.of(_weighed_as(checker, name, molarity), unit.span))


def _per_mass_of_air(checker: CaseChecker, name: Text, value: Expression, unit: Text) -> Expression:
    """Return an amount or a mole fraction of gas as a mass ratio, unless the formula makes one."""
    weighed, dimension = _weighed_as(checker, name, value), checker.measure(value).dimension
    nodes = list(checker.symbols.reachable([value]))
    is_fraction = dimension == DIMENSIONLESS and Name(AIR) in nodes
    if any(map(is_mass_ratio, units_in(checker, value))) or has_molar_masses(
        checker, weighed, value
    ):
        return value
    is_plain = not any(isinstance(node, Number) and not node.unit for node in nodes)
    if dimension == NUMBER_DENSITY or (is_fraction and is_plain):
        air = Number(AIR_MOLAR_MASS, "g/mol")
        factors = (1, value), (1, checker.case.masses.of(weighed, unit.span)), (-1, air)
        return Product(factors if is_fraction else (*factors, (-1, Name(AIR))), span=value.span)
    if dimension == DIMENSIONLESS:
        message = f"{unit} is a ratio of masses, but '{name}' seems to be one of molecules"
        remedy = "multiply it by the ratio of the molar masses, or report it in a unit such as %"
        checker.findings.warn(message, unit.span, remedy, code=Code.AMBIGUOUS_INPUT)
    return value


def _in_inferred_unit(
    checker: CaseChecker, name: Text, given: DerivedSection, gas_unit: str
) -> DerivedOutput:
    value, masses = given.value, checker.case.masses
    if value == Name(AIR):
        return DerivedOutput(value, str(NUMBER_DENSITY))  # As a mixing ratio it is always one.
    dimension = checker.output_dimension(value)
    if dimension is None and not checker.findings.errors and value != Number(0.0):
        checker.findings.warn(
            f"the unit of '{name}' cannot be inferred, so it is in molecule, cm and s, labelled 1",
            name.span,
            f"state it, as in '{name}: {{value: ..., unit: 1/s}}', or give its numbers their units",
            code=Code.MISSING_UNIT,
        )
    if dimension == NUMBER_DENSITY and parse_unit(gas_unit).dimension == MASS_DENSITY:
        weighed = _weighed_as(checker, name, value)
        if masses.is_known(weighed):
            return DerivedOutput(_times(value, masses.of(weighed, name.span)), gas_unit)
        message = f"'{name}' has no one molar mass, so it is in {NUMBER_DENSITY}, not in {gas_unit}"
        remedy = "give it a 'molar_mass', or a 'unit' of its own"
        checker.findings.warn(message, name.span, remedy, code=Code.MISSING_VALUE)
    level = checker.measure(value).level
    is_difference = level is not None and level.is_difference
    return DerivedOutput(value, reporting_unit(dimension, gas_unit), is_difference)
