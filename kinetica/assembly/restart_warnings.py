"""The warnings about what a stored state lacks, and about what it has that a run cannot use."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from kinetica.assembly.discretization import Discretization
from kinetica.assembly.event_warnings import events_taken_as_included
from kinetica.assembly.quadratures import Quadratures
from kinetica.chemistry.cells import LEAST_LIQUID
from kinetica.chemistry.components import Component
from kinetica.chemistry.stored_amounts import (
    phases_sized_by_state,
    size_name,
    stored_basis,
    stored_sources,
)
from kinetica.diagnostics import Code, Diagnostic, refuse
from kinetica.domains.grain import Grain
from kinetica.domains.slab import Slab
from kinetica.io.stored_state import StoredState
from kinetica.mechanism.mechanism import GAS
from kinetica.spec.chemistry import Basis
from kinetica.symbolic.graph import Stage, as_node

_MAX_NAMED = 40


def case_start_warnings(
    model: Discretization, quadratures: Quadratures, inputs: np.ndarray
) -> Iterator[Diagnostic]:
    """Yield the warnings about the results and tables that the case itself names."""
    layout, steps = model.layout, model.spec.chemistry.initial_steps
    supplied = [_components_in(model, step) for step in steps]
    stored = [number for number, step in enumerate(steps) if isinstance(step, StoredState)]
    for number, step in enumerate(steps):
        if isinstance(step, StoredState):
            # What they all lack is said once, of the first.
            later = set().union(*supplied[number + 1 :])
            others = later if number == stored[0] else layout.basis.components
            yield from stored_state_warnings(model, quadratures, inputs, step, others)


def _components_in(model: Discretization, step: object) -> set[Component]:
    if isinstance(step, StoredState):
        return set(stored_sources(model.layout, step))
    names = step if isinstance(step, Mapping) else ()
    return {model.layout.component(name, None)[1] for name in names}


def stored_state_warnings(
    model: Discretization,
    quadratures: Quadratures,
    inputs: np.ndarray,
    stored: StoredState,
    replaced: Collection[Component],
) -> Iterator[Diagnostic]:
    """Yield the warnings about one stored state, of which the totals `replaced` are not needed."""
    if not stored_sources(model.layout, stored):
        message = f"{stored.name} has none of the species that this case integrates"
        remedy = f"it has {_named([*stored.variables]) or 'nothing'}"
        raise refuse(message, stored.span, remedy, code=Code.MISSING_VALUE)
    if lacking := _lacking(model, stored, set(replaced)):
        remedy = "each keeps the case's own initial value, or counts as zero in its equilibrium"
        yield _warning(stored, f"lacks {_named(lacking)}", remedy, Code.INCOMPLETE_DATA)
    # A table does not say which columns are species, so one that is unknown may be an output.
    kinds = ("species", None) if lacking or not stored.is_result else ("species",)
    unknown = [name for name in _unknown(model, stored) if stored.variables[name].kind in kinds]
    if unknown:
        problem = f"has {_named(unknown)}, which this case does not"
        yield _warning(stored, problem, "check the spelling and the mechanism", Code.IGNORED_INPUT)
    if not stored.is_result and (lost := list(_without_a_phase(model, inputs, stored))):
        problem = f"gives {_named(lost)} per volume of a phase that is absent, so that is nothing"
        yield _warning(stored, problem, "give it in another phase's unit", Code.IGNORED_INPUT)
    if _is_spun_up_again(model, inputs, stored):
        problem = "ends where this run starts, but the spin-up comes between them"
        yield _warning(stored, problem, "to continue that run, remove 'spin_up'", Code.CONFLICT)
    if unrecorded := list(_unrecorded(model, quadratures, inputs, stored)):
        problem = f"does not record {'; nor '.join(unrecorded)}"
        remedy = "only a whole dataset or .nc file of this case does, and only for its last time"
        yield _warning(stored, problem, remedy, Code.INCOMPLETE_DATA)


def _lacking(model: Discretization, stored: StoredState, replaced: set[Component]) -> list[str]:
    layout, lacking = model.layout, []
    sources = stored_sources(layout, stored)
    for component in layout.basis.components:
        names = sources.get(component, {})
        is_family = not names.keys() <= set(component.members)
        # In a table, as under `initial`, one member stands for the total.
        if component not in replaced and not is_family and (stored.is_result or not names):
            lacking += [key for key in component.members if key not in names]
    return [key for key in lacking if key not in layout.network.waters.values()]


def _unknown(model: Discretization, stored: StoredState) -> list[str]:
    network, spec = model.network, model.spec
    known = {*network.species, *spec.outputs.derived, *spec.mechanism.families, "pH"}
    return [
        name
        for name in stored.variables
        if name not in known and name.partition("@")[0] not in known
    ]


def _without_a_phase(
    model: Discretization, inputs: np.ndarray, stored: StoredState
) -> Iterator[str]:
    """Yield the variables above zero whose liquid is dry at the start, or that have no air."""
    cells, species = model.terms.main_cells, model.network.species
    sizes = {phase: cells.size(phase) for phase in (GAS, *model.network.liquids)}
    sizes = {phase: size for phase, size in sizes.items() if size.stage < Stage.STATE}
    values = model.values(list(sizes.values()), inputs)
    absent = {
        phase for phase, size in zip(sizes, values, strict=True) if size.max() <= LEAST_LIQUID
    }
    for sources in stored_sources(model.layout, stored).values() if absent else ():
        for name, key in sources.items():
            is_per_air = stored_basis(model.layout, stored, name) == Basis.AIR
            phase = GAS if is_per_air else species[key].phase
            if phase in absent and stored.variables[name].values.any():
                yield name


def _is_spun_up_again(model: Discretization, inputs: np.ndarray, stored: StoredState) -> bool:
    time = model.context.last_time_of(stored)
    if time is None or not model.timeline.skipped:
        return False
    return bool(model.values([model.timeline.is_start(as_node(time))], inputs)[0])


def _unrecorded(
    model: Discretization, quadratures: Quadratures, inputs: np.ndarray, stored: StoredState
) -> Iterator[str]:
    """Yield what the run needs and the record lacks, each with what happens instead."""
    for phase in phases_sized_by_state(model.terms.main_cells):
        if stored.recorded(size_name(phase)) is None:
            yield f"the size of '{phase}', so what is in it is left out"
    for cells, domain in model.terms.domains.items() if stored.is_result else ():
        if isinstance(domain, Grain) and not domain.stored_amounts(cells, stored):
            yield "the inside of the grains, which keeps the case's own initial values"
        if isinstance(domain, Slab) and stored.coordinates and not domain.has_inflow(cells, stored):
            yield "the air that flows in, which takes the stored mixing ratios"
    if skipped := events_taken_as_included(model, inputs, stored):
        yield f"whether it includes {_named(skipped)}, which is taken to be so"
    (is_continued,) = model.values([quadratures.continues(stored)], inputs)
    if is_continued and quadratures.has_unrecorded(stored):
        yield "the values of integral(), which start from zero"


def _named(names: list[str]) -> str:
    more = f" and {len(names) - _MAX_NAMED:,} more" if len(names) > _MAX_NAMED else ""
    return ", ".join(names[:_MAX_NAMED]) + more


def _warning(stored: StoredState, problem: str, remedy: str, code: Code) -> Diagnostic:
    return Diagnostic(f"{stored.name} {problem}", stored.span, remedy, "warning", code=code)
