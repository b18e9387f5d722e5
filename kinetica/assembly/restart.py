"""Restarts: what a result records at its end, and the inputs that start a run from a result.

A case that names a result has it in the formulas of its initial state. `Model.run` cannot change
those, so it evaluates the same formulas with NumPy, and puts the numbers into the input vector.
"""

from collections.abc import Collection, Iterator, Mapping
from functools import partial

import numpy as np

from kinetica.assembly.assembly import Assembly
from kinetica.assembly.start import grid_conditions, totals_from
from kinetica.assembly.tendency import as_vector
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.components import Component
from kinetica.chemistry.initial import initial_amounts
from kinetica.chemistry.stored_amounts import phases_sized_by_state, size_name
from kinetica.diagnostics import Code, refuse
from kinetica.discretization.stored_grid import REGRID
from kinetica.domains.grain import Grain
from kinetica.domains.slab import Slab
from kinetica.io.restart_record import RecordedEvent, RestartRecord
from kinetica.io.stored_state import StoredState
from kinetica.lowering.inputs import GIVEN_STATE, IS_GIVEN
from kinetica.lowering.schedules import Schedule
from kinetica.symbolic.graph import ZERO, Index, Node, ScatterSum, Vector, index_values


def restart_inputs(
    assembly: Assembly, inputs: np.ndarray, stored: StoredState, kept: Collection[Component]
) -> np.ndarray:
    """Return the inputs of a run from a stored state, which leaves the totals `kept` alone."""
    conditions = list(grid_conditions(assembly.terms, stored))
    if not all(is_same.all() for is_same in assembly.values(conditions, inputs)):
        raise refuse(f"{stored.name} is on another grid", stored.span, REGRID, code=Code.CONFLICT)
    inputs, segments = inputs.copy(), assembly.inputs.segments
    for name, value_from in assembly.context.restart_inputs.items():
        if (value := value_from(stored)) is not None:
            inputs[segments[name]] = value
    if isinstance(slab := assembly.domain, Slab):
        inflow = slab.restart_inflow(assembly.terms.main_cells, stored, kept)
        for name, values in zip(inflow, assembly.values([*inflow.values()], inputs), strict=True):
            inputs[segments[name]] = values
    states = [*_stored_totals(assembly, stored, kept), *assembly.quadratures.continued(stored)]
    evaluated = assembly.values([node for node, _ in states], inputs)
    for (_, rows), values in zip(states, evaluated, strict=True):
        inputs[segments[GIVEN_STATE][index_values(rows)]] = values
        inputs[segments[IS_GIVEN][index_values(rows)]] = 1.0
    return inputs


def _stored_totals(
    assembly: Assembly, stored: StoredState, kept: Collection[Component]
) -> Iterator[tuple[Node, Index]]:
    for cells in assembly.terms.local:
        source = partial(totals_from, assembly.terms, cells)
        totals = {each: amount for each, amount in source(stored).items() if each not in kept}
        families = [family.weights for family in assembly.layout.held_families.values()]
        if shared := [each for family in families if family.keys() & totals for each in family]:
            amounts = initial_amounts(cells, source, totals)
            totals |= {each: amounts[each] for each in shared}
        yield from ((totals[each], rows) for each, rows in cells.rows.items() if each in totals)


def restart_record(
    assembly: Assembly, inputs: np.ndarray, last: Mapping[Vector, np.ndarray]
) -> RestartRecord | None:
    """Return what a result must record, if anything. `last` has the last time and unknowns."""
    unseen = dict(_unseen(assembly))
    events = tuple(_recorded_event(assembly, inputs, each) for each in assembly.events.schedules)
    if not unseen and not events:
        return None
    unseen |= assembly.coordinates
    nodes = [x[np.arange(x.size)] for x in assembly.events.for_outputs([*unseen.values()])]
    arrays = dict(zip(unseen, assembly.values(nodes, inputs, last), strict=True))
    time = None if assembly.spec.time is None else float(last[assembly.context.time][0])
    return RestartRecord(time, events, arrays)


def _recorded_event(assembly: Assembly, inputs: np.ndarray, schedule: Schedule) -> RecordedEvent:
    at, every = assembly.values([schedule.at, schedule.every or ZERO], inputs)
    return RecordedEvent(schedule.changes, float(at), float(every) or None)


def _unseen(assembly: Assembly) -> Iterator[tuple[str, ScatterSum]]:
    """Yield, by name, each part of a run's state that its variables do not show."""
    terms = assembly.terms
    for phase in phases_sized_by_state(terms.main_cells):
        yield size_name(phase), terms.profile(partial(Cells.size, phase=phase))
    nodes = assembly.quadratures.recorded()
    for cells, domain in terms.domains.items():
        if isinstance(domain, Grain | Slab):
            nodes |= domain.recorded(cells)
    yield from ((name, as_vector(node)) for name, node in nodes.items())
