"""The jumps of the state at events.

Every formula reads the switches in time as they were just before the event, so what is released
now still shows its held amount. Releases come first: each stores that amount in the state. The
events follow in the order of their list, and each reads the state that the one before has left.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kinetica.assembly.tendency import RowTerms, TendencyTerms, as_vector
from kinetica.assembly.triggers import Triggers, check_condition, describe_changes, record_region
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.components import Component
from kinetica.chemistry.event_amounts import check_event, event_totals
from kinetica.lowering.schedules import Schedule
from kinetica.lowering.timeline import Timeline
from kinetica.spec.events import EventSpec
from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Index,
    Node,
    ScatterSum,
    Stage,
    positions_of,
    substitute,
    where,
)
from kinetica.symbolic.system import Jumps


@dataclass(frozen=True)
class EventTerm:
    """The amount that an event adds to a component, which is zero unless the event fires."""

    event: str
    changes: str  # in words
    cells: Cells
    component: Component
    amount: Node


class EventTerms:
    """The events and releases of a model, with what each changes."""

    def __init__(
        self, terms: TendencyTerms, schedules: Mapping[str, Schedule], timeline: Timeline
    ) -> None:
        cells = terms.main_cells
        self._context, self._layout = cells.place.context, cells.layout
        self._state, self._all_cells = cells.unknowns.state, list(terms.local)
        self.timed, self.terms = schedules, list[EventTerm]()
        self.schedules = [*self._layout.releases.values(), *schedules.values()]
        self._triggers = Triggers(self.schedules)
        self._new: dict[Index, Node] = dict(self._released())  # the states that can change
        for event in self._context.spec.events:
            with self._context.findings.catching():
                if event.when is not None:
                    check_condition(event.when, cells)
                    record_region(event.when, cells, timeline)
                check_event(cells, event, schedules.get(event.name))
                self._new |= dict(self._after(event))

    def jumps(self, counters: RowTerms) -> Jumps | None:
        """Return the jumps, with `counters` added to some quadratures. The state must be whole."""
        triggers = self._triggers
        if not triggers.fired.size:
            return None
        new = self._new | {rows: self._state[rows] + amount for amount, rows in counters}
        return Jumps(
            counts=triggers.counts,
            conditions=triggers.conditions,
            rounds=len(self._context.spec.events) - len(self.timed),
            fired=triggers.fired,
            rows=_rows(new),
            state=self._whole_state(new),
        )

    def for_outputs(self, formulas: Sequence[ScatterSum]) -> list[ScatterSum]:
        """Return the formulas as they hold at output times, which see the state after a release."""
        shown = {release.count: release.is_shown for release in self._layout.releases.values()}
        return substitute(formulas, shown.get, Stage.TIME) if shown else list(formulas)

    def _whole_state(self, new: Mapping[Index, Node]) -> ScatterSum:
        others = np.setdiff1d(np.arange(self._state.size), _rows(new))
        unchanged = [(self._state[others], others)] if len(others) else []
        return ScatterSum(self._state.size, [*((x, rows) for rows, x in new.items()), *unchanged])

    def _released(self) -> Iterator[tuple[Index, Node]]:
        for cells in self._all_cells:
            for component, rows in cells.rows.items():
                if release := self._layout.release_of(component):
                    held = cells.total(component) / cells.expansion
                    yield rows, where(self._triggers.on_schedule(release), held, self._state[rows])

    def _after(self, event: EventSpec) -> Iterator[tuple[Index, Node]]:
        """Yield the states that an event changes, and record its terms."""
        schedule, changes = self.timed.get(event.name), describe_changes(event)
        for cells in self._all_cells:
            sets, adds = event_totals(cells, event.sets), event_totals(cells, event.adds)
            for component in sets | adds:
                fires, rows = self._fires(event, cells), cells.rows[component]
                amount = sum(each[component] for each in (sets, adds) if component in each)
                share = self._share(cells, component)
                value = self._as_fired(amount / cells.expansion, schedule) / share
                old = self._new.get(rows, self._state[rows])
                new, step = (value, value - old) if component in sets else (old + value, value)
                added = where(fires, step * share * cells.expansion, 0.0)
                self.terms.append(EventTerm(event.name, changes, cells, component, added))
                yield rows, where(fires, new, old)

    def _fires(self, event: EventSpec, cells: Cells) -> Node:
        if event.when is None:
            return self._triggers.on_schedule(self.timed[event.name])
        return self._triggers.on_condition(event.when, cells)

    def _share(self, cells: Cells, component: Component) -> Node:
        """Return the amount for a unit of the state, apart from any expansion."""
        family, release = (
            self._layout.held_family_of.get(component),
            self._layout.release_of(component),
        )
        if family is None:
            return ONE
        share = cells.family_scaling(family) / cells.expansion
        return where(self._triggers.on_schedule(release), ONE, share) if release else share

    def _as_fired(self, value: Node, schedule: Schedule | None) -> Node:
        """Return a value at the very time of its event, and after the events that come before.

        So a series with a step at that time gives its new value.
        """
        now, state = self._context.time[0], self._state
        releases = {release.count for release in self._layout.releases.values()}
        earlier = self._whole_state(self._new) if self._new and value.stage == Stage.STATE else None

        def replaced(node: Node) -> Node | None:
            if node in releases:
                return node
            if earlier and node.op == "read" and node.detail[0] is state:
                return earlier[node.detail[1]]
            return schedule.next_time if schedule and node is now else None

        (result,) = substitute([as_vector(value)], replaced, Stage.TIME)
        return next((node for node, _ in result.terms), ZERO)


def _rows(states: Mapping[Index, Node]) -> np.ndarray:
    return np.sort(np.concatenate([np.zeros(0, int), *map(positions_of, states)]))
