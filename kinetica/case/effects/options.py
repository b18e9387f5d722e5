"""How to judge the keys of a case that are no formulas, and so are not found in the graph."""

from collections.abc import Callable, Mapping

from kinetica.assembly.dependence import Dependence, air_density
from kinetica.case.case import Case
from kinetica.case.effects.entries import Entry
from kinetica.case.schema.sections import LOOKS_LIKE_DATE
from kinetica.chemistry.network import Process
from kinetica.diagnostics import InputError
from kinetica.expressions.tree import Expression
from kinetica.io.tables.dates import parse_instant
from kinetica.io.yaml.tree import Text, texts_in
from kinetica.lowering.read_log import RADIATION, photolysis_key
from kinetica.mechanism.mechanism import reaction_name, transfer_arguments
from kinetica.mechanism.phases import condensed_phases
from kinetica.symbolic.graph import Stage
from kinetica.units import NUMBER_DENSITY

# A rule says whether an entry has an effect, or returns None to leave that to what is inside it.
Rule = Callable[[Case, Dependence, Entry], bool | None]

# Every model uses these as they stand: they shape it, steer its solver or go into its results.
# Molar masses also convert what a run, a restart, a budget or a fit may yet be given by mass.
ALWAYS_USED = frozenset(
    {
        "title",
        "mechanism",
        "molar_mass",
        "date",
        "time",
        "geometry.type",
        "geometry.cells",
        "geometry.stretch",
        "geometry.x.cells",
        "geometry.x.stretch",
        "geometry.z.cells",
        "geometry.z.stretch",
        "geometry.grains.shells",
        "geometry.grains.stretch",
        "phases.*.of",
        "initial.*.whole",
        "events",
        "solver.rtol",
        "solver.max_steps",
        "solver.backend",
        "output.species",
        "output.derived",
        "fit",
        "ensemble",
    }
)


def _is_named_value_read(case: Case, depends: Dependence, entry: Entry) -> bool:
    return depends.on(entry.names[0])


def _is_amount_used(case: Case, depends: Dependence, entry: Entry) -> bool:
    """An amount of an integrated species sets its state, or else takes it out of the state."""
    return entry.names[-1] not in case.mechanism.fixed or depends.on(entry.value.value)


def _is_rate_read(case: Case, depends: Dependence, entry: Entry) -> bool | None:
    (name,) = entry.names
    if name in case.file.light.scale_to:  # That key needs it, even with no other rate to scale.
        formulas = (each.value for each in entry.children() if isinstance(each.value, Expression))
        return None if any(map(depends.on, formulas)) else True
    return None if depends.on(photolysis_key(name)) else False


def _is_tuvx_asked(case: Case, depends: Dependence, entry: Entry) -> bool:
    return depends.on(case.file.light.tuvx.ozone)


def _is_radiation_read(case: Case, depends: Dependence, entry: Entry) -> bool:
    return depends.on(RADIATION)


def _is_reaction_used(case: Case, depends: Dependence, entry: Entry) -> bool:
    reactions = enumerate(case.mechanism.reactions)
    number = next(n for n, each in reactions if reaction_name(each, n) == entry.names[0])
    return depends.on_input(number)


def _does_air_change(case: Case, depends: Dependence, entry: Entry) -> bool:
    air = air_density(depends.assembly)
    return air is not None and air.stage > Stage.INPUT


def _is_anything_advected(case: Case, depends: Dependence, entry: Entry) -> bool:
    transport = depends.assembly.terms.transport.values()
    return any(term.process == "advection" for terms in transport for term in terms)


def _is_integrated(case: Case, depends: Dependence, entry: Entry) -> bool:
    assembly = depends.assembly
    return bool(assembly.layout.components(assembly.network.weights(entry.value, entry.span)))


def _processes_in(depends: Dependence, phase: str) -> list[Process]:
    return [each for each in depends.assembly.network.processes if phase in each.phases.values()]


def _has_transfer(case: Case, depends: Dependence, entry: Entry) -> bool:
    return any(each.kind == "transfer" for each in _processes_in(depends, entry.names[0]))


def _replaces_transfer(case: Case, depends: Dependence, entry: Entry) -> bool:
    return any(
        each.kind == "equilibrium" and entry.value in ("all", *each.reactants)
        for each in _processes_in(depends, entry.names[0])
        if transfer_arguments(each.reaction) is not None
    )


def _is_reaction_of_phase(case: Case, depends: Dependence, entry: Entry) -> bool:
    reaction = next(each for each in case.mechanism.reactions if each.label == entry.value)
    involved = condensed_phases(case.mechanism, (*reaction.reactants, *reaction.products))
    return depends.assembly.network.phases[entry.names[0]].of in involved


def _has_gas_results(case: Case, depends: Dependence, entry: Entry) -> bool:
    """Budgets and sensitivities can report a gas that is not among the outputs."""
    dimensions = (symbol.dimension for symbol in case.symbols.concentrations.values())
    units = (output.unit for output in depends.assembly.outputs.values())
    return NUMBER_DENSITY in dimensions or entry.value in units


def _may_date_lack_zone(case: Case, depends: Dependence, entry: Entry) -> bool:
    """The dates in tables count from the case's own date, so without that there are none."""
    has_tables = case.series or case.file.fit or depends.assembly.spec.chemistry.stored_states
    return case.date is not None and bool(has_tables or any(map(_lacks_zone, texts_in(case.tree))))


def _lacks_zone(text: Text) -> bool:
    try:
        if LOOKS_LIKE_DATE.match(text):
            parse_instant(text, text.span)
    except InputError:
        return True
    return False


RULES: Mapping[str, Rule] = {
    "parameters.*": _is_named_value_read,
    "environment.*": _is_named_value_read,
    "fixed.*": _is_amount_used,
    "initial.*.amounts.*": _is_amount_used,
    "photolysis.*": _is_rate_read,
    "photolysis.*.tuvx": _is_tuvx_asked,
    "light.tuvx": _is_tuvx_asked,
    "light.spectrum": _is_radiation_read,
    "light.layers": _is_radiation_read,
    "scale.*": _is_reaction_used,
    "air": _does_air_change,
    "timezone": _may_date_lack_zone,
    "geometry.advection": _is_anything_advected,
    "geometry.untransported.*": _is_integrated,
    "phases.*.gas_diffusion": _has_transfer,
    "phases.*.equilibrium.*": _replaces_transfer,
    "phases.*.without.*": _is_reaction_of_phase,
    "output.units": _has_gas_results,
}
