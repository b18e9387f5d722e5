"""When timed events and releases happen, as counts that rise by one each time.

The solver fires an event when its count rises, and never at the initial time itself. So each is
put off by a little more than rounding, and one at the very start still finds its count at zero.
An event that a result already includes is skipped by a run that continues that result's clock.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

from kinetica.expressions.tree import Expression
from kinetica.io.restart_record import RecordedEvent
from kinetica.io.stored_state import StoredState
from kinetica.lowering.context import LoweringContext
from kinetica.lowering.scope import Scope
from kinetica.lowering.timeline import Timeline, time_tolerance
from kinetica.symbolic.graph import ZERO, Node, apply, maximum, where
from kinetica.symbolic.system import TIME_TOLERANCE

_DELAY = 1e-14  # relative to the start, plus one second
_NEVER = -1e100  # s


@dataclass(frozen=True)
class Schedule:
    """The times of a timed event."""

    changes: str  # what it does, by which a restart recognizes it
    at: Node
    every: Node | None
    count: Node  # It rises each time.
    next_time: Node  # as it is just before the count rises; in a spin-up, that of the forcing
    first_time: Node  # in this run
    is_past: Node  # whether it is over when the run begins
    is_skipped: Node  # whether it is due at the start, but a result already includes it


@dataclass(frozen=True)
class Release(Schedule):
    """The schedule of a release, whose count is one once what was held is free."""

    is_shown: Node  # the count for outputs, which are after the release within rounding of it


def event_schedule(
    context: LoweringContext,
    timeline: Timeline,
    changes: str,
    times: tuple[Expression, Expression | None],
    twins: int,
) -> Schedule:
    """Return the schedule for `times`, which are `at` and `every`.

    `twins` is the number of earlier events that are written in just the same way.
    """
    scope, start = Scope(context, {"t": timeline.start}), timeline.start
    at, every = scope(times[0]), scope.positive(times[1], "'every'") if times[1] else None
    is_included = _is_included(context, timeline, changes, twins)
    first = at
    if every:
        first += every * maximum(0.0, -apply("floor", (at - start) / every + TIME_TOLERANCE))
    is_skipped = is_included * timeline.goes_on_from(first)
    is_past = where(is_skipped, 1.0, first < start - time_tolerance(start))
    if every:
        first, is_past = where(is_skipped, first + every, first), ZERO
    moment = _delayed(maximum(first, start), timeline)

    def count_at(time: Node) -> Node:
        if every:
            return maximum(0.0, -apply("floor", (moment - time) / every))
        return where(is_past, 0.0, time > moment)

    count = done = count_at(timeline.forcing_time)
    if timeline.skipped:
        # The count goes on rising where the forcing of a spin-up begins again.
        in_period, cycle = count_at(start + timeline.period), timeline.cycle
        count = cycle * in_period + done
        done = where(cycle < 0, where(done < in_period, done, 0.0), done)
    next_time = first + every * done if every else first
    return Schedule(changes, at, every, count, next_time, first, is_past, is_skipped)


def release_schedule(
    context: LoweringContext,
    timeline: Timeline,
    name: str,
    until: Expression,
    keys: Collection[str],
) -> Release:
    """Return the release of a species or a family, which a result holds under one of `keys`.

    What was released before the run begins from its held value, unless the run has another from
    a result or a steady state. A spin-up does not repeat a release.
    """
    changes, beginning = f"release {name}", timeline.beginning
    at, tolerance = Scope(context, {"t": timeline.start})(until), time_tolerance(beginning)
    has_value = context.restart_input(
        f"whether {name} has a value",
        lambda stored: None if stored.variables.keys().isdisjoint(keys) else 1.0,
        float(context.spec.chemistry.starts_steady),
    )
    is_skipped = _is_included(context, timeline, changes, 0) * timeline.goes_on_from(at)
    is_past = has_value * where(is_skipped, 1.0, at < beginning - tolerance)
    first = maximum(at, beginning)
    now, moment = context.time[0], where(is_past, beginning - 1.0, _delayed(first, timeline))
    is_shown = now > moment - time_tolerance(moment)
    return Release(changes, at, None, now > moment, first, first, is_past, is_skipped, is_shown)


def _delayed(time: Node, timeline: Timeline) -> Node:
    return time + _DELAY * (apply("abs", timeline.start) + 1.0)


def _is_included(context: LoweringContext, timeline: Timeline, changes: str, twins: int) -> Node:
    name = f"when event {len(context.restart_inputs)} was last included"
    time = context.restart_input(name, partial(_included_at, context, changes, twins), _NEVER)
    return timeline.goes_on_from(time)


def _included_at(
    context: LoweringContext, changes: str, twins: int, stored: StoredState
) -> float | None:
    """Return a result's last time, if it has had such an event then or does not say."""
    if stored.time is None:
        return None
    if stored.record is not None:
        alike = [event for event in stored.record.events if event.changes == changes]
        if sum(_happens_at(event, stored.time) for event in alike) <= twins:
            return _NEVER
    return context.last_time_of(stored)


def _happens_at(event: RecordedEvent, time: float) -> bool:
    since = time - event.at
    if event.every and 0 < since < math.inf:
        since = math.remainder(since, event.every)
    return abs(since) < TIME_TOLERANCE * (abs(time) + 1)
