"""The checks that a case and its mechanism fit together: names, dimensions and contradictions."""

from collections.abc import Iterable, Sequence

from kinetica.case.case import Case
from kinetica.case.dimensions import CaseChecker
from kinetica.case.mass_ratios import check_mass_ratios
from kinetica.case.mass_units import amount_in_molecules, check_molar_masses, check_per_water
from kinetica.case.name_checks import check_names
from kinetica.case.output_units import resolve_outputs
from kinetica.case.pure_numbers import check_amount_is_no_share, check_densities
from kinetica.case.schema.fields import ExpectedDimension
from kinetica.case.schema.sections import CaseFile
from kinetica.diagnostics import Code, Findings, suggest
from kinetica.expressions.instants import warn_of_instants
from kinetica.expressions.symbols import Origin
from kinetica.expressions.tree import Expression, Number, Series
from kinetica.io.yaml.tree import Text
from kinetica.mechanism.builtins import RESERVED_SPECIES
from kinetica.mechanism.mechanism import GAS, PROTON, reaction_name
from kinetica.mechanism.phases import concentration_dimension
from kinetica.mechanism.references import root_expressions
from kinetica.units import MOLARITY, NUMBER_DENSITY


def check_case(case: Case, expected: Sequence[ExpectedDimension], findings: Findings) -> None:
    """Report the case's errors and warnings. `expected` lists every expression in its file."""
    checker = CaseChecker(case, findings)
    _check_dimensions(checker, expected)
    check_names(checker, [entry.expression for entry in expected])
    if not findings.errors:
        roots = [*root_expressions(case.mechanism), *(entry.expression for entry in expected)]
        warn_of_instants(case.symbols, roots, findings, ("t", "sza") if case.file.sun else ("t",))
    _check_signs(case.file, findings)
    _check_species_names(case, findings)
    _check_amounts(checker)
    _check_fixed_species(case, findings)
    check_molar_masses(checker)
    check_densities(checker)
    check_mass_ratios(checker)
    _check_temperature(checker)
    _check_output(checker)
    _check_keys(case, findings)


def require_known(
    findings: Findings, names: Iterable[Text], known: Iterable[str], what: str, remedy: str = ""
) -> None:
    """Report each of the names that is not among the known ones."""
    known = set(known)
    for name in names:
        if name not in known:
            advice = suggest(name, known, remedy)
            findings.error(f"'{name}' is not {what}", name.span, advice, code=Code.UNKNOWN_NAME)


def _check_dimensions(checker: CaseChecker, expected: Sequence[ExpectedDimension]) -> None:
    case = checker.case
    columns = case.spectrum.columns if case.spectrum else ()
    bands = {column.name: Number(1.0, column.unit) for column in columns}
    in_bands = CaseChecker(case, checker.findings, case.symbols.with_values(Origin.SPECTRUM, bands))
    spectral = {id(expression) for expression in _spectral_expressions(case.file)}
    for entry in expected:
        expression = entry.expression
        chosen = in_bands if id(expression) in spectral else checker
        with checker.findings.catching():
            chosen.check_one_of(expression, entry.dimensions, entry.what)


def _spectral_expressions(file: CaseFile) -> list[Expression | None]:
    """Return the expressions that are evaluated in each band of the spectrum."""
    light = file.light
    found: list[Expression | None] = [light.photons, light.albedo]
    for optics in light.constituents.values():
        found += [optics.absorption, optics.scattering, optics.asymmetry]
    for layer in light.above:
        found += [layer.absorption, layer.scattering, layer.asymmetry]
    for rate in file.photolysis.values():
        found += [rate.cross_section, rate.quantum_yield]
    return found


def _check_temperature(checker: CaseChecker) -> None:
    """Warn of a T such as `T0 - 2 {degC}`, which is some 273 K too low."""
    value = checker.symbols.value("T")
    level = checker.measure(value).level if value else None
    if value and level and level.has_celsius and level.weight == 0:
        checker.warn_of_celsius("'T' is the difference of two temperatures", value)


def _check_keys(case: Case, findings: Findings) -> None:
    file, mechanism = case.file, case.mechanism
    if file.scale:
        labels = [reaction_name(reaction, n) for n, reaction in enumerate(mechanism.reactions)]
        remedy = "'kinetica show' lists them"
        require_known(findings, file.scale, labels, "the label of a reaction", remedy)
    rates = [*file.photolysis, *mechanism.photolysis]
    remedy = "give its calculated value under 'photolysis'"
    require_known(findings, file.light.scale_to, rates, "a calculated photolysis rate", remedy)
    sides = file.geometry.sides
    remedy = f"its sides are {', '.join(sides)}" if sides else "use 'emissions' and 'deposition'"
    require_known(findings, file.boundaries, sides, f"a side of a {file.geometry.type}", remedy)


def _check_signs(file: CaseFile, findings: Findings) -> None:
    values = [
        *((f"j({name})", rate.value) for name, rate in file.photolysis.items()),
        *((f"the deposition of {name}", value) for name, value in file.deposition.items()),
        *((f"the amount of {name}", amount.value) for name, amount in file.fixed.items()),
        ("the rate of dilution", file.dilution.rate if file.dilution else None),
    ]
    for what, value in values:
        if isinstance(value, Number) and value.value < 0:
            message = f"{what} must not be negative"
            findings.error(message, value.span, "remove the sign", code=Code.OUT_OF_RANGE)
        elif isinstance(value, Series) and (count := sum(x < 0 for x in value.values)):
            message = f"{what} is negative in {count} of its rows, down to {min(value.values):g}"
            remedy = "name the series under 'environment', and write 'max(0, NAME)' here"
            findings.warn(message, value.span, remedy, code=Code.IMPLAUSIBLE_VALUE)


def _exchanged_species(file: CaseFile) -> list[Text]:
    """Return the names under which the case adds a species or takes it away."""
    background = file.dilution.background if file.dilution else {}
    on_boundaries = [name for side in file.boundaries.values() for name in side]
    return [*file.emissions, *file.deposition, *background, *on_boundaries]


def _check_species_names(case: Case, findings: Findings) -> None:
    file, species, families = case.file, case.mechanism.species, case.mechanism.families
    exchanged = _exchanged_species(file)
    for name in (*file.fixed, *file.initial_names, *file.event_names, *exchanged):
        base = name.partition("@")[0]
        if base not in species and (base not in families or name in exchanged):
            remedy = suggest(base, [*species, *families], "declare it there")
            message = f"'{base}' is not a species of the mechanism"
            findings.error(message, name.span, remedy, code=Code.UNKNOWN_NAME)


def _check_amounts(checker: CaseChecker) -> None:
    file, mechanism = checker.case.file, checker.case.mechanism

    def check(name: str, value: Expression, is_per_melt: bool = False) -> None:
        if own := concentration_dimension(mechanism, name.partition("@")[0]):
            choices = (MOLARITY,) if is_per_melt else (own, NUMBER_DENSITY)
            with checker.findings.catching():
                counted = amount_in_molecules(checker, name, value, is_per_melt)
                check_per_water(checker, name, counted, is_per_melt)
                checker.check_one_of(counted, choices, f"the amount of {name}")
                check_amount_is_no_share(checker, name, value, choices[0])

    for name, amount in (*file.fixed.items(), *file.initial_amounts, *file.event_amounts):
        check(name, amount.value, is_per_melt=amount.per == "melt")
    for name, value in file.dilution.background.items() if file.dilution else ():
        check(name, value)
    for side in file.boundaries.values():
        for name, condition in side.items():
            if condition.value is None:
                continue
            check(name, condition.value)
            if condition.flux or condition.deposition:
                message = f"{name} has both a value and a flux here"
                checker.findings.error(message, name.span, "keep one", code=Code.CONFLICT)


def _check_fixed_species(case: Case, findings: Findings) -> None:
    """Report what would change a species that is held, and what is held without a value."""
    file, mechanism, species = case.file, case.mechanism, case.mechanism.species
    released = {name for name, amount in file.fixed.items() if amount.until}
    changed = [
        name for name in (*file.event_names, *_exchanged_species(file)) if name not in released
    ]
    for name in (*file.initial_names, *changed):
        awaits_value = name in mechanism.fixed and mechanism.fixed[name] is None
        if name in file.fixed and name in species:
            other = next(key for key in file.fixed if key == name).span
            message, remedy = f"'{name}' is also held under 'fixed', at {other}", "keep one"
            if name not in file.initial_names:
                remedy += ", or release it with 'until'"
        elif name in mechanism.fixed and not (awaits_value and name in file.initial_names):
            message = f"'{name}' is fixed by the mechanism, so this has no effect"
            remedy = "give it another value under 'fixed'"
        elif name == PROTON and name in species and species[name].phase != GAS:
            message, remedy = "H+ follows from the charge balance", "or give the phase a 'pH'"
        else:
            continue
        findings.error(message, name.span, remedy, code=Code.CONFLICT)
    given = {*file.fixed, *file.initial_names, *mechanism.initial}
    for held, amount in mechanism.fixed.items():
        if amount is None and held not in given:
            message = f"'{held}' is fixed, and the case gives it no value"
            remedy = f"add '{held}: ...' under 'fixed'"
            findings.error(message, species[held].span, remedy, code=Code.MISSING_VALUE)


def _check_output(checker: CaseChecker) -> None:
    output, findings = checker.case.file.output, checker.findings
    known = checker.symbols.concentrations
    require_known(findings, output.species or (), known, "a species of the mechanism")
    for name in output.derived:
        if name in RESERVED_SPECIES or name in known:
            message = f"the results already have a '{name}'"
            findings.error(message, name.span, "choose another name", code=Code.RESERVED_NAME)
    resolve_outputs(checker)
