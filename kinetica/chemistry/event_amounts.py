"""What an event adds to the totals in a set of cells, or sets them to."""

from collections.abc import Mapping

from kinetica.chemistry.cell_means import mean_amount
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.initial import Totals, require_water
from kinetica.chemistry.state_layout import StateLayout
from kinetica.diagnostics import Code, refuse
from kinetica.lowering.context import LoweringContext
from kinetica.lowering.schedules import Schedule
from kinetica.lowering.timeline import time_tolerance
from kinetica.spec.chemistry import Amount, Basis
from kinetica.spec.events import EventSpec
from kinetica.symbolic.graph import ZERO, Stage, rewrite, where


def event_totals(cells: Cells, amounts: Mapping[str, Amount]) -> Totals:
    """Return the amount for each component that has a state in these cells, as `initial` would."""
    totals: Totals = {}
    for name, given in amounts.items():
        key, component = cells.layout.component(name, given.span)
        if component in cells.rows:
            value = mean_amount(cells, cells.scope, name, given)
            totals[component] = totals.get(component, ZERO) + cells.amount_of(key, given, value)
    return totals


def check_event(cells: Cells, event: EventSpec, schedule: Schedule | None) -> None:
    """Refuse an event that would have no effect, or that sets an amount below zero."""
    context = cells.place.context
    for name, given in [*event.sets.items(), *event.adds.items()]:
        is_set, value = event.sets.get(name) is given, cells.scope(given.value)
        _require_free(context, cells.layout, name, given, schedule, is_set)
        if cells.medium.gas is ZERO and given.basis == Basis.AIR and not given.is_zero:
            message = f"this amount of {name} is per air, and a film holds no air"
            remedy = "give a solute a molarity"
            raise refuse(message, given.span, remedy, code=Code.NOT_ALLOWED_HERE)
        if schedule:
            (value,) = rewrite([value], {context.time[0]: schedule.first_time}.get)
            value = where(schedule.is_past, 0.0, value)
        if is_set and value.stage < Stage.TIME:
            message, remedy = f"{event.name} sets {name} below zero", "check its value and its sign"
            context.require(where(value < 0, 0.0, 1.0), message, given.value.span, remedy)
        if schedule and not cells.length:  # On a grid a liquid may well be absent from some cells.
            key, _ = cells.layout.component(name, given.span)
            require_water(cells, key, given, value, schedule.first_time, f"at {event.name}")


def _require_free(
    context: LoweringContext,
    layout: StateLayout,
    name: str,
    given: Amount,
    schedule: Schedule | None,
    is_set: bool,
) -> None:
    """Require that a total is not held. Adding to a member of a held family changes its share."""
    _, component = layout.component(name, given.span)
    family = layout.held_family_of.get(component)
    is_share = family is not None and len(layout.held_families[family].weights) > 1
    if (is_share and not is_set) or not (family or component in layout.held_species):
        return
    release = layout.release_of(component)
    if release is None:
        message = f"'{family}' is held, so an event cannot decide how much {name} there is"
        remedy = "use 'add' to change its share" if is_share else "release it with 'until'"
        raise refuse(message, given.span, remedy, code=Code.CONFLICT)
    if schedule:
        is_free = release.at < schedule.first_time + time_tolerance(release.at)
        message = f"{name} is still held when this event happens, so it would have no effect"
        remedy = "put the event at or after 'until'"
        context.require(where(schedule.is_past, 1.0, is_free), message, given.span, remedy)
