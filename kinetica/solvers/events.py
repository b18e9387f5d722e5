"""Time events: where they are, how they move with the inputs, and the loop's place among them.

A switch is a discrete function of the time t and the inputs p, such as `t < 100 s` (see
symbolic/time_events.py). It changes when a continuous level g(t, p) passes a threshold. Such a
moment is a time event, and the intervals between events are segments. Within a segment the
switches are frozen, so the equations are smooth in t, and no step crosses an event.

No switch reads the state, so all events are located before the run (event_search.py). By the
implicit function theorem, the time tau of an event, at which g(tau, p) is constant, moves as

    d tau / dp = -(dg/dp) / (dg/dt).

The state jumps at some of these events (jumps.py). An output within 1e-12 |t| of such an event
comes after it. At any other event, an output of the same time comes first.

References
----------
Shampine and Thompson (2000), Event location for ordinary differential equations, Computers and
Mathematics with Applications 39, 43-54.
Galan, Feehery and Barton (1999), Parametric sensitivity functions for hybrid discrete/continuous
systems, Applied Numerical Mathematics 31, 17-47.
"""

from functools import cached_property, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator, Known
from kinetica.codegen.progress_monitor import ProgressMonitor
from kinetica.solvers.event_search import EventSearch, FoundEvents, SwitchFunctions
from kinetica.solvers.problem import EventTable
from kinetica.solvers.right_hand_side import RightHandSide, TimeSegment
from kinetica.solvers.rows import row, with_row
from kinetica.symbolic.graph import ScatterSum, nodes_of, vectors_read
from kinetica.symbolic.system import TIME_TOLERANCE
from kinetica.symbolic.time_events import SwitchDoubts, switch_doubts


class TimeEvents:
    """The table of a run's events, as the time loop reads it."""

    def __init__(self, table: EventTable, has_jumps: bool) -> None:
        self.table, self._has_jumps = table, has_jumps

    def segment(self, index: Array) -> TimeSegment:
        """Return what holds during one segment."""
        table = self.table
        return TimeSegment(
            *(row(x, index) for x in (table.switches, table.first_times, table.last_times))
        )

    def segment_just_after(self, start: Array) -> TimeSegment:
        """Return the first segment that lasts beyond the rounding of the start."""

        def is_over(index: Array) -> Array:
            is_early = row(self.table.times, index) <= _just_after(start)
            return is_early & (index + 1 < self.table.segment_count)

        return self.segment(jax.lax.while_loop(is_over, lambda index: index + 1, jnp.array(0)))

    def fired_by(self, index: Array) -> Array:
        """Return which timed jumps fire at the end of one segment."""
        return row(self.table.fired, index)

    def comes_before(self, index: Array, time: Array) -> Array:
        """Return whether the end of one segment comes before an output at this time."""
        is_earlier = row(self.table.times, index) < time
        if not self._has_jumps:
            return is_earlier
        return is_earlier | (row(self.table.next_jumps, index) <= _just_after(time))


def _just_after(time: Array) -> Array:
    return time + TIME_TOLERANCE * (jnp.abs(time) + 1)


class _JumpColumns(NamedTuple):
    """The columns of an `EventTable` that say where the state jumps, filled from `first` on."""

    first: Array
    fired: Array
    next_jumps: Array


class EventLocator:
    """Locates a system's time events, and differentiates their times."""

    def __init__(self, rhs: RightHandSide, monitor: ProgressMonitor) -> None:
        self._rhs, self._system, self._switches = rhs, rhs.system, rhs.switches
        self._evaluate, self._monitor = KernelEvaluator(rhs.settings.native), monitor

    @cached_property
    def _doubts(self) -> SwitchDoubts:
        return switch_doubts(self._switches, self._system.time)

    def search(
        self, inputs: Array, start: Array, end: Array, room: Array, like: Array
    ) -> EventTable:
        """Return the first `room` segments, in columns that are as long as `like`."""
        can_part = self._rhs.switches_can_move and self._switches.frozen.size > 1
        functions = SwitchFunctions(
            values=partial(self._evaluate_at, self._switches.values, inputs),
            doubts=partial(self._evaluate_doubts, inputs),
            drifts=partial(self._drifts, inputs) if can_part else None,
            is_opaque=self._doubts.is_opaque,
            is_cancelled=partial(self._monitor.is_cancelled, native=self._evaluate.native),
        )
        found, count = EventSearch(functions, start, _just_after(end)).run(room, len(like))
        _, fired, next_jumps = self._jump_columns(inputs, found, count)
        return EventTable(
            **found._asdict(), fired=fired, next_jumps=next_jumps, segment_count=count
        )

    def _jump_columns(self, inputs: Array, found: FoundEvents, count: Array) -> _JumpColumns:
        jumps, rows = self._rhs.formulas.jumps, len(found.times)
        fired = jnp.zeros((rows, jumps.counts.size if jumps else 0))
        start = _JumpColumns(count - 1, fired, jnp.full(rows, jnp.inf))
        if jumps is None:
            return start
        # A change of these switches may make a condition true.
        read = vectors_read(nodes_of([jumps.conditions])).get(self._switches.frozen, [])
        is_watched = np.isin(np.arange(self._switches.frozen.size), np.array(read, int))

        def counts_in(index: Array) -> Array:
            segment = row(found.switches, index), row(found.first_times, index)
            return self._evaluate_at(jumps.counts, inputs, *segment)

        def add_row(columns: _JumpColumns) -> _JumpColumns:
            index, after = columns.first - 1, columns.first
            rises = counts_in(after) > counts_in(index)
            changes = is_watched & (row(found.switches, after) != row(found.switches, index))
            may_jump = jnp.any(jnp.concatenate([changes, rises]))
            time = jnp.where(may_jump, row(found.times, index), row(columns.next_jumps, after))
            fired = with_row(columns.fired, index, rises.astype(float))
            return _JumpColumns(index, fired, with_row(columns.next_jumps, index, time))

        return jax.lax.while_loop(lambda columns: columns.first > 0, add_row, start)

    def differentiable_time(
        self, inputs: Array, time: Array, switches: Array, trigger: Array
    ) -> Array:
        """Return an event's time, with the derivative that keeps the level on its threshold."""

        def level(inputs: Array, t: Array) -> Array:
            levels = self._evaluate_at(self._switches.levels, inputs, switches, t)
            return jnp.sum(jnp.where(np.arange(float(len(levels))) == trigger, levels, 0.0))

        t = jnp.where(jnp.isfinite(time), time, 0.0)
        g, dgdt = jax.jvp(partial(level, jax.lax.stop_gradient(inputs)), (t,), (jnp.ones(()),))
        can_move = jnp.isfinite(time) & jnp.isfinite(g) & (jnp.abs(dgdt) > 0)
        factor = jnp.where(can_move, -1 / dgdt, 0.0)
        return time + jnp.where(factor == 0, 0.0, factor * (level(inputs, t) - g))

    def _drifts(self, inputs: Array, switches: Array, t: Array) -> Array:
        """Return how far each switch would move, were it to change at t, for one change of p."""
        shares = np.random.default_rng(0).uniform(0.5, 1, len(inputs))
        change = shares * jnp.where(inputs == 0, 1.0, inputs)
        levels = partial(self._evaluate_at, self._switches.levels)
        _, dg = jax.jvp(lambda inputs: levels(inputs, switches, t), (inputs,), (change,))
        _, dgdt = jax.jvp(partial(levels, inputs, switches), (t,), (jnp.ones(()),))
        return -dg / dgdt

    def _known(self, inputs: Array, switches: Array) -> Known:
        return {self._system.inputs: inputs, self._switches.frozen: switches}

    def _evaluate_at(self, formulas: ScatterSum, inputs: Array, switches: Array, t: Array) -> Array:
        return self._evaluate(
            formulas, {**self._known(inputs, switches), self._system.time: t[None]}
        )

    def _evaluate_doubts(self, inputs: Array, switches: Array, low: Array, high: Array) -> Array:
        known = {**self._known(inputs, switches), self._doubts.ends: jnp.stack([low, high])}
        return self._evaluate(self._doubts.doubts, known)
