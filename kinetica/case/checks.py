"""Whether a case and its mechanism fit together: names, dimensions and contradictions."""

from collections.abc import Iterable, Sequence

from kinetica.case.case import Case
from kinetica.case.name_checks import check_names
from kinetica.diagnostics import Findings, suggest
from kinetica.expressions import quantities
from kinetica.expressions.tree import Expression, Number, Series
from kinetica.io.kin import library
from kinetica.io.yaml.tree import Text
from kinetica.mechanism.builtins import RESERVED_SPECIES
from kinetica.mechanism.checks import check_mechanism
from kinetica.mechanism.mechanism import GAS, PROTON
from kinetica.mechanism.phases import concentration_dimension
from kinetica.units import MOLARITY, NUMBER_DENSITY, Dimension, parse_unit

Expected = Sequence[tuple[Expression, tuple[Dimension, ...], str]]


def check_case(case: Case, expected: Expected) -> None:
    with_values = Findings()
    check_mechanism(
        case.mechanism,
        library(),
        with_values,
        case.supplied,
        case.file.geometry.names,
        imported=True,
    )
    case.findings.add(with_values.errors)
    for expression, dimensions, what in expected:
        _check_dimension(case, expression, dimensions, what)
    expressions = [expression for expression, _, _ in expected]
    check_names(case, expressions)
    _check_signs(case)
    _check_species(case)
    _check_output(case)
    labels = (r.label or f"#{n + 1}" for n, r in enumerate(case.mechanism.reactions))
    remedy = "'kinetica show' lists them"
    require_known(case, case.file.scale, labels, "the label of a reaction", remedy)
    rates = [*case.file.photolysis, *case.mechanism.photolysis]
    remedy = "give its calculated value under 'photolysis'"
    require_known(case, case.file.light.scale_to, rates, "a calculated photolysis rate", remedy)
    sides = case.file.geometry.sides
    remedy = f"its sides are {', '.join(sides)}" if sides else "use 'emissions' and 'deposition'"
    require_known(
        case, case.file.boundaries, sides, f"a side of a {case.file.geometry.type}", remedy
    )


def require_known(
    case: Case, names: Iterable[Text], known: Iterable[str], what: str, remedy: str = ""
) -> None:
    known = set(known)
    for name in names:
        if name not in known:
            case.findings.error(f"'{name}' is not {what}", name.span, suggest(name, known, remedy))


def matching_dimension(
    case: Case, expression: Expression, dimensions: Sequence[Dimension]
) -> Dimension:
    """The first of these dimensions that the expression can have, or else simply the first."""
    found = case.checker.measure(expression)
    exact = [dimension for dimension in dimensions if dimension == found.known_dimension]
    return next(iter(exact or [d for d in dimensions if quantities.fits(found, d)]), dimensions[0])


def _check_dimension(
    case: Case, expression: Expression, dimensions: Sequence[Dimension], what: str
) -> None:
    dimension = matching_dimension(case, expression, dimensions) if dimensions else None
    case.checker.check(expression, dimension, what)


def _check_signs(case: Case) -> None:
    file = case.file
    values = [
        *((f"j({name})", rate.value) for name, rate in file.photolysis.items()),
        *((f"the deposition of {name}", value) for name, value in file.deposition.items()),
        *((f"the amount of {name}", amount.value) for name, amount in file.fixed.items()),
        ("the rate of dilution", file.dilution.rate if file.dilution else None),
    ]
    for what, value in values:
        if isinstance(value, Number) and value.value < 0:
            case.findings.error(f"{what} must not be negative", value.span, "remove the sign")
        elif isinstance(value, Series) and (count := sum(x < 0 for x in value.values)):
            message = f"{what} is negative in {count} of its rows, down to {min(value.values):g}"
            remedy = "name the series under 'environment', and write 'max(0, NAME)' here"
            case.findings.warn(message, value.span, remedy)


def _check_species(case: Case) -> None:
    file, mechanism, error = case.file, case.mechanism, case.findings.error
    background = file.dilution.background if file.dilution else {}
    amounts = [
        (name, a.value, a.per)
        for section in (file.fixed, file.initial)
        for name, a in section.items()
    ]
    amounts += [(name, value, None) for name, value in background.items()]
    conditions = [item for side in file.boundaries.values() for item in side.items()]
    amounts += [(name, c.value, None) for name, c in conditions if c.value is not None]
    changed = [*file.emissions, *file.deposition, *background, *(name for name, _ in conditions)]
    for name in (*file.fixed, *file.initial, *changed):
        base = name.partition("@")[0]
        if base not in mechanism.species and (base not in mechanism.families or name in changed):
            remedy = suggest(base, [*mechanism.species, *mechanism.families], "declare it there")
            error(f"'{base}' is not a species of the mechanism", name.span, remedy)
    for name, value, per in amounts:
        if own := concentration_dimension(mechanism, name.partition("@")[0]):
            dimensions = (MOLARITY,) if per else (own, NUMBER_DENSITY)
            _check_dimension(case, value, dimensions, f"the amount of {name}")
    for name, condition in conditions:
        if condition.value is not None and (condition.flux or condition.deposition):
            error(f"{name} has both a value and a flux here", name.span, "keep one")
    for name in (*file.initial, *changed):
        is_open = name in file.initial and name in mechanism.fixed and mechanism.fixed[name] is None
        if name in file.fixed and name in mechanism.species:
            other = next(key for key in file.fixed if key == name).span
            error(f"'{name}' is also held under 'fixed', at {other}", name.span, "keep one")
        elif name in mechanism.fixed and not is_open:
            remedy = "give it another value under 'fixed'"
            error(f"'{name}' is fixed by the mechanism, so this has no effect", name.span, remedy)
        elif name == PROTON and name in mechanism.species and mechanism.species[name].phase != GAS:
            error("H+ follows from the charge balance", name.span, "or give the phase a 'pH'")
    given = {*file.fixed, *file.initial, *mechanism.initial}
    for held, amount in mechanism.fixed.items():
        if amount is None and held not in given:
            message = f"'{held}' is fixed, and the case gives it no value"
            error(message, mechanism.species[held].span, f"add '{held}: ...' under 'fixed'")


def _check_output(case: Case) -> None:
    output, mechanism, error = case.file.output, case.mechanism, case.findings.error
    known = [*mechanism.species, *mechanism.families]
    require_known(case, output.species or (), known, "a species of the mechanism")
    with case.findings.catching():
        if output.units and parse_unit(output.units, output.units.span).dimension != NUMBER_DENSITY:
            remedy = "use molecule/cm3, mol/m3, mol/mol, ppm, ppb or ppt"
            error(f"'{output.units}' is not a unit for gases", output.units.span, remedy)
    for name, derived in output.derived.items():
        if name in RESERVED_SPECIES or name in known:
            error(f"the results already have a '{name}'", name.span, "choose another name")
        with case.findings.catching():
            if derived.unit:
                unit = parse_unit(derived.unit, derived.unit.span)
                case.checker.check(derived.value, unit.dimension, f"'{name}', in {derived.unit},")
