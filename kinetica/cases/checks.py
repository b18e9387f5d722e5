"""Whether a case and its mechanism fit together: names, dimensions and contradictions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from kinetica.cases.case import CASE_FUNCTIONS, Case
from kinetica.diagnostics import Findings, suggest
from kinetica.files.tree import Text
from kinetica.language import library
from kinetica.mechanism import quantities
from kinetica.mechanism.builtins import RESERVED_SPECIES, VARIABLES
from kinetica.mechanism.checks import check_mechanism, inputs, photolyses
from kinetica.mechanism.expressions import Call, Expression, Name, Photolysis, walk
from kinetica.mechanism.parts import GAS, PROTON
from kinetica.mechanism.phases import concentration_dimension
from kinetica.mechanism.references import reached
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
    _check_environment(case, expressions)
    _check_names(case, expressions)
    _check_species(case)
    _check_output(case)
    labels = [reaction.label for reaction in case.mechanism.reactions if reaction.label]
    require_known(case, case.file.scale, labels, "the label of a reaction")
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


def _check_environment(case: Case, expressions: Sequence[Expression]) -> None:
    file, mechanism, error = case.file, case.mechanism, case.findings.error
    used = {node.name for e in expressions for node in walk(e) if isinstance(node, Name)}
    used |= {node.name for node in reached(mechanism) if isinstance(node, Name)}
    for name in file.parameters:
        if name in VARIABLES:
            error(
                f"'{name}' is built in", name.span, f"set it under 'environment', as '{name}: ...'"
            )
        elif not name.isidentifier() and name not in mechanism.parameters:
            error(f"'{name}' cannot name a parameter", name.span, "use letters, digits and _")
    for name in (*file.parameters, *file.environment):
        if name in mechanism.definitions:
            remedy = "make it a 'param' or a 'default' there, if a case may change it"
            error(f"'{name}' is defined by 'let' in the mechanism", name.span, remedy)
    known = {*used, *mechanism.defaults, *mechanism.parameters, *VARIABLES}
    for name, value in file.environment.items():
        if name in ("t", "pi", *file.geometry.coordinates) or (name == "sza" and file.sun):
            error(
                f"'{name}' follows from the rest of the case, and cannot be set",
                name.span,
                "remove it",
            )
        elif name in VARIABLES:
            case.checker.check(value, VARIABLES[name], f"'{name}'")
        elif name in file.parameters:
            remedy = "keep one: a parameter supplies an input of the same name"
            error(f"'{name}' is both a parameter and part of the environment", name.span, remedy)
        elif name not in known and name in mechanism.species:
            remedy = f"to hold the species {name} at this value, move it to 'fixed'"
            error(f"nothing reads environment.{name}", name.span, remedy)
        elif name not in known:
            remedy = suggest(name, known - {name}, "remove it")
            case.findings.warn(f"nothing reads environment.{name}", name.span, remedy)
    if all(name in file.environment for name in ("T", "p", "M")):
        message = "T, p and M are all given, but any two decide the third"
        error(message, file.environment["M"].span, "remove p or M")  # type: ignore[index]


def _check_names(case: Case, expressions: Sequence[Expression]) -> None:
    file, mechanism, error = case.file, case.mechanism, case.findings.error
    known = {*VARIABLES, *case.supplied, *case.derived, *file.geometry.names}
    known |= {
        *mechanism.definitions,
        *mechanism.defaults,
        *(case.spectrum.names if case.spectrum else ()),
    }
    for name, span in inputs(mechanism, library()).items():
        if name not in known and not _is_replaced(case, name):
            remedy = suggest(name, known, f"add '{name}: ...' under 'environment' or 'parameters'")
            remedy = (
                f"write [{name}] for its concentration" if name in mechanism.species else remedy
            )
            error(f"the mechanism needs '{name}', and the case does not supply it", span, remedy)
    rates = dict(photolyses(mechanism))
    for expression in expressions:
        labels = {
            id(argument)
            for node in walk(expression)
            if isinstance(node, Call) and node.function not in mechanism.functions
            for argument, kind in zip(
                node.arguments, (*CASE_FUNCTIONS.get(node.function, ()), ""), strict=False
            )
            if kind in ("phase", "reaction", "side") or node.function == "rate"
        }
        for node in walk(expression):
            if isinstance(node, Photolysis):
                rates.setdefault(node.name, node.span)
            elif isinstance(node, Name) and node.name not in known and id(node) not in labels:
                remedy = suggest(node.name, known, "declare it under 'parameters'")
                if concentration_dimension(mechanism, node.name):
                    remedy = f"write [{node.name}] for its concentration"
                error(f"unknown name '{node.name}'", node.span, remedy)
    for name, span in rates.items():
        if name not in file.photolysis and name not in mechanism.photolysis:
            remedy = suggest(name, file.photolysis, f"add '{name}: ...' under 'photolysis'")
            error(f"the case does not supply the photolysis rate j({name})", span, remedy)
    for name in (*file.photolysis, *file.light.scale_to):
        if (
            name not in rates
            and name not in mechanism.photolysis
            and name not in file.light.scale_to
        ):
            remedy = suggest(name, rates, "remove it")
            case.findings.warn(f"nothing reads the photolysis rate j({name})", name.span, remedy)
    require_known(
        case, file.light.scale_to, [*file.photolysis, *mechanism.photolysis], "a photolysis rate"
    )
    for name, rate in file.photolysis.items():
        if sum(form is not None for form in (rate.value, rate.l, rate.cross_section)) != 1:
            remedy = "give a value, or l, m and n, or a cross_section"
            error(f"j({name}) must be given in exactly one way", name.span, remedy)
        elif rate.cross_section is not None and not case.spectrum:
            error(
                "a cross section needs a spectrum", name.span, "add 'spectrum: FILE' under 'light'"
            )


def _is_replaced(case: Case, name: str) -> bool:
    """Whether the case replaces every default of the mechanism that needs this input."""

    def kept(defaults: Mapping, replaced: Iterable[str]) -> dict:
        return {key: value for key, value in defaults.items() if key not in replaced}

    m, file = case.mechanism, case.file
    rest = replace(
        m,
        defaults=kept(m.defaults, case.supplied),
        photolysis=kept(m.photolysis, file.photolysis),
        fixed=kept(m.fixed, file.fixed),
        initial=kept(m.initial, file.initial),
    )
    return name not in inputs(rest, library())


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
    for name, held in mechanism.fixed.items():
        if held is None and not any(
            name in s for s in (file.fixed, file.initial, mechanism.initial)
        ):
            message = f"'{name}' is fixed, and the case gives it no value"
            error(message, mechanism.species[name].span, f"add '{name}: ...' under 'fixed'")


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
