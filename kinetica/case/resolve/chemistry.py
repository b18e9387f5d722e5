"""The resolution of a case's phases, amounts, emissions, deposition and dilution."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kinetica.case.case import Case
from kinetica.case.checks import require_known
from kinetica.case.dimensions import CaseChecker
from kinetica.case.mass_units import source_in_molecules
from kinetica.case.resolve.amounts import amount_in_section, resolve_amount
from kinetica.case.resolve.initial import initial_steps, without_fixed
from kinetica.case.schema.geometry import BoxSection
from kinetica.case.schema.sections import PhaseSection
from kinetica.diagnostics import Code, Findings, suggest
from kinetica.expressions.tree import Expression
from kinetica.frozen import FrozenDict
from kinetica.io.yaml.tree import Text
from kinetica.mechanism.mechanism import GAS, PROTON, Mechanism
from kinetica.mechanism.phases import (
    condensed_phases,
    henry_constants,
    henry_dimensions,
)
from kinetica.spec.chemistry import (
    Amount,
    ChemistrySpec,
    Dilution,
    Exchange,
    InitialStep,
    PhaseSpec,
    with_default_phases,
)
from kinetica.units import FREQUENCY, LENGTH, NUMBER_DENSITY, TIME, Dimension


def resolve_chemistry(checker: CaseChecker) -> ChemistrySpec:
    """Return what happens inside the cells, with the case's amounts over the mechanism's."""
    case, file = checker.case, checker.case.file
    phases = _phases(case, checker.findings)
    for name, section in file.phases.items():
        if name in phases:
            _check_phase(case, section, phases[name], phases, checker.findings)
    steps = initial_steps(checker)
    fixed = _fixed(checker, steps)
    dilution = None
    if file.dilution:
        given = file.dilution.background.items()
        background = {str(name): resolve_amount(checker, name, value) for name, value in given}
        dilution = Dilution(file.dilution.rate, FrozenDict(background))
    return ChemistrySpec(
        phases=FrozenDict(phases),
        fixed=FrozenDict(fixed),
        initial_steps=without_fixed(steps, fixed, case.mechanism),
        emissions=_exchanges(checker, file.emissions, NUMBER_DENSITY / TIME),
        deposition=_exchanges(checker, file.deposition, FREQUENCY),
        dilution=dilution,
        masses=case.masses,
        henry_dimensions=FrozenDict(henry_dimensions(case.mechanism, checker)),
        air=file.air,
    )


def _fixed(checker: CaseChecker, steps: Sequence[InitialStep]) -> dict[str, Amount]:
    case, mechanism = checker.case, checker.case.mechanism
    initial = {name: x for step in steps if isinstance(step, Mapping) for name, x in step.items()}
    overrides = {
        str(name): replace(
            amount_in_section(checker, name, given),
            is_measured=case.is_measured(given.value),
            until=given.until,
        )
        for name, given in case.file.fixed.items()
    }
    fixed = {}
    for name, value in mechanism.fixed.items():
        if name in overrides:
            fixed[name] = overrides[name]
        elif value is None:
            fixed[name] = replace(initial[name], is_initial=True)
        else:
            fixed[name] = resolve_amount(checker, name, value)
    return fixed | overrides


def _exchanges(
    checker: CaseChecker, given: Mapping[Text, Expression], per_volume: Dimension
) -> tuple[Exchange, ...]:
    """Return emissions or depositions, of which those per area go through the floor of a box."""
    geometry, error = checker.case.file.geometry, checker.findings.error
    exchanges = []
    for name, written in given.items():
        value = source_in_molecules(checker, name, written)
        if checker.matching_dimension(value, (per_volume, per_volume * LENGTH)) == per_volume:
            exchanges.append(Exchange(str(name), value, None, name.span))
        elif not isinstance(geometry, BoxSection):
            message = "this is an exchange with a surface"
            error(message, value.span, "move it to 'boundaries'", code=Code.NOT_ALLOWED_HERE)
        elif geometry.height is None:
            message = "an exchange with the ground needs the height of the box"
            remedy = "add 'geometry: {type: box, height: 1 km}'"
            error(message, value.span, remedy, code=Code.MISSING_VALUE)
        else:
            exchanges.append(Exchange(str(name), value, geometry.height, name.span))
    return tuple(exchanges)


def _phases(case: Case, findings: Findings) -> dict[str, PhaseSpec]:
    """Return the case's phases, and one for each of the mechanism's that the case leaves out."""
    declared, phases = case.mechanism.phases, {}
    for name, given in case.file.phases.items():
        of = given.of or name
        if of not in declared or name == GAS:
            remedy = suggest(of, declared, "say which of the mechanism's it is, with 'of: NAME'")
            message = f"the mechanism has no liquid or surface '{of}'"
            findings.error(message, of.span, remedy, code=Code.UNKNOWN_NAME)
            continue
        phases[str(name)] = PhaseSpec(
            name=str(name),
            of=str(of),
            kind=declared[of].kind,
            span=name.span,
            water=given.water,
            volume=given.volume,
            area=given.area,
            collects=FrozenDict({str(other): rate for other, rate in given.collects.items()}),
            radius=given.radius,
            pH=given.pH,
            equilibrium=frozenset(map(str, given.equilibrium)),
            scavenges=FrozenDict({str(gas): rate for gas, rate in given.scavenges.items()}),
            gas_diffusion=given.gas_diffusion,
            without=frozenset(map(str, given.without)),
            fall_speed=given.fall_speed,
            residual_water=given.residual_water,
        )
    findings.raise_errors()  # All else would be judged against the wrong phases.
    return with_default_phases(case.mechanism, phases)


def _soluble_gases(mechanism: Mechanism, phase: PhaseSpec) -> list[str]:
    reactions = [mechanism.reactions[number] for number in henry_constants(mechanism)]
    return [
        reaction.reactants[0].species
        for reaction in reactions
        if phase.of in condensed_phases(mechanism, reaction.products)
        and reaction.label not in phase.without
    ]


def _check_phase(
    case: Case,
    given: PhaseSection,
    phase: PhaseSpec,
    phases: Mapping[str, PhaseSpec],
    findings: Findings,
) -> None:
    mechanism, name = case.mechanism, phase.name
    labels = [reaction.label for reaction in mechanism.reactions if reaction.label]
    require_known(findings, given.without, labels, "the label of a reaction")
    soluble = _soluble_gases(mechanism, phase)
    what = f"a gas that dissolves in '{name}'"
    remedy = "the mechanism needs a '<=>' or a transfer() for it"
    if soluble:
        remedy = f"these do: {', '.join(soluble)}"
    require_known(findings, given.equilibrium, [*soluble, "all"], what, remedy)
    require_known(findings, given.scavenges, soluble, what, remedy)
    others = [other.name for other in phases.values() if other.of == phase.of and other != phase]
    require_known(findings, given.collects, others, f"another phase of '{phase.of}'")
    for gas in given.equilibrium:
        if gas in given.scavenges:
            message = f"{gas} is both scavenged and at equilibrium"
            findings.error(message, gas.span, "keep one", code=Code.CONFLICT)
    proton = mechanism.species.get(PROTON)
    has_protons = phase.kind == "liquid" and proton is not None and proton.phase == phase.of
    if given.pH is not None and not has_protons:
        remedy = "declare H+ in it, or remove the pH"
        findings.error(f"'{name}' has no H+", given.pH.span, remedy, code=Code.NOT_ALLOWED_HERE)
    if given.fall_speed and (kind := case.file.geometry.type) not in ("column", "slab"):
        message, span = f"'{name}' cannot fall in a {kind}", given.fall_speed.span
        findings.error(message, span, "use a column or slab", code=Code.NOT_ALLOWED_HERE)
