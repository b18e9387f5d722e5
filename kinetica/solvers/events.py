"""Time events: where they are, how they move with the inputs, and the loop's place among them.

A switch is a discrete function of the time t and the inputs p, such as `t < 100 s` (see
symbolic/time_events.py). It changes when a continuous level g(t, p) passes a threshold. Such a
moment is a time event, and the intervals between events are segments. Within a segment the
switches are frozen, so the equations are smooth in t, and no step crosses an event.

No switch reads the state, so all events are located before the run. A scan finds an interval in
which a switch changes, and bisection narrows it to adjacent floating-point numbers. By the
implicit function theorem, the time tau of an event, at which g(tau, p) is constant, moves as

    d tau / dp = -(dg/dp) / (dg/dt).

Events that depend on the state are not located. The solver steps across them, and rosenbrock.py
adds their effect to derivatives.

References
----------
Shampine and Thompson (2000), Event location for ordinary differential equations, Computers and
Mathematics with Applications 39, 43-54.
Galan, Feehery and Barton (1999), Parametric sensitivity functions for hybrid discrete/continuous
systems, Applied Numerical Mathematics 31, 17-47.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.codegen.fusion import fuse
from kinetica.solvers.right_hand_side import RightHandSide, TimeSegment
from kinetica.solvers.rows import row, with_row
from kinetica.symbolic.graph import ScatterSum, nodes_of, vectors_read

MAX_TIME_EVENTS = 1 << 19
_FIRST_CAPACITY, _CAPACITY_GROWTH = 64, 16
_SCAN_INTERVALS = 256  # switches nest, and the innermost are monotonic, so a coarse scan finds them


class TimeEvents(NamedTuple):
    """The events of a run, with a row for the segment that each ends.

    The last segment, and every row that is not needed, ends at infinity.
    """

    times: Array
    times_before: Array  # the last time at which the segment's switches still hold
    switches: Array  # their values during the segment
    triggers: Array  # the index of the switch whose change ends the segment
    are_complete: Array  # false if there were more events than rows

    def segment(self, index: Array) -> TimeSegment:
        """Return what holds during one segment."""
        return TimeSegment(row(self.switches, index), row(self.times_before, index))


class EventState(NamedTuple):
    """The time loop's place among the events."""

    segment: Array


class EventTracker:
    """Makes the time loop stop at each event. Their stops start at `first_stop` in its table."""

    def __init__(self, first_stop: int) -> None:
        self._first_stop = first_stop

    def init(self) -> EventState:
        """Return the state before the first step."""
        return EventState(jnp.array(0))

    def next_stop(self, state: EventState) -> Array:
        """Return the index of the stop that ends the current segment."""
        return self._first_stop + state.segment

    def update(self, state: EventState, stop: Array, is_at_stop: Array) -> EventState:
        """Enter the next segment, if the step has reached `stop` and that is an event."""
        return EventState(state.segment + (is_at_stop & (stop >= self._first_stop)))


class EventLocator:
    """Locates a system's time events, as a differentiable function of its inputs.

    Arrays have fixed sizes, so the `nominal` inputs decide how many events there is room for:
    as many as they cause, or about twice that if other inputs can move the events.
    """

    def __init__(self, rhs: RightHandSide, nominal: np.ndarray) -> None:
        self._system, self._switches = rhs.system, rhs.switches
        self._evaluate = KernelEvaluator(rhs.settings.native)
        self._fixed_events: TimeEvents | None = None
        if not self._switches.frozen.size:
            self._fixed_events = _no_events()
            return
        events = self._locate_now(nominal)
        count = min(int(np.isfinite(events.times).sum()) + 1, len(events.times))
        formulas = nodes_of([self._switches.values, self._system.times])
        if self._system.inputs in vectors_read(formulas):
            self._locate = self._fused_search(capacity=2 * count + 16)
        else:
            self._fixed_events = jax.tree.map(lambda x: x[:count] if x.ndim else x, events)

    def __call__(self, inputs: Array) -> TimeEvents:
        """Return the events. Only their `times` have derivatives."""
        if self._fixed_events is not None:
            return jax.tree.map(jnp.asarray, self._fixed_events)
        events = self._locate(jax.lax.stop_gradient(inputs))
        differentiable = jax.vmap(partial(self._differentiable_time, inputs))
        return events._replace(times=differentiable(events.times, events.switches, events.triggers))

    def _locate_now(self, inputs: np.ndarray) -> TimeEvents:
        """Return the events as NumPy arrays, even if the caller is being traced."""
        capacity = _FIRST_CAPACITY
        with jax.core.eval_context():
            while True:
                events = jax.tree.map(np.asarray, jax.jit(self._fused_search(capacity))(inputs))
                capacity *= _CAPACITY_GROWTH
                if events.are_complete or capacity > 2 * MAX_TIME_EVENTS:
                    return events

    def _differentiable_time(
        self, inputs: Array, time: Array, switches: Array, trigger: Array
    ) -> Array:
        """Return the same time, with the derivative that keeps the level on its threshold."""

        def level(inputs: Array, t: Array) -> Array:
            levels = self._evaluate_at(self._switches.levels, inputs, switches, t)
            return levels[trigger.astype(int)]

        t = jnp.where(jnp.isfinite(time), time, 0.0)
        _, dgdt = jax.jvp(partial(level, jax.lax.stop_gradient(inputs)), (t,), (jnp.ones(()),))
        can_move = jnp.isfinite(time) & (jnp.abs(dgdt) > 0)
        return _with_tangent(time, jnp.where(can_move, -1 / dgdt, 0.0), level(inputs, t))

    def _evaluate_at(self, formulas: ScatterSum, inputs: Array, switches: Array, t: Array) -> Array:
        known = {self._system.inputs: inputs, self._switches.frozen: switches}
        return self._evaluate(formulas, {**known, self._system.time: jnp.reshape(t, 1)})

    def _fused_search(self, capacity: int) -> Callable[[Array], TimeEvents]:
        def search(inputs: Array) -> TimeEvents:
            times = self._evaluate(self._system.times, {self._system.inputs: inputs})
            values = partial(self._evaluate_at, self._switches.values, inputs)
            start, end = times[0], times[len(times) - 1]
            return _EventSearch(values, self._switches.frozen.size, start, end).run(capacity)

        return fuse(search, self._evaluate.native)


def _no_events() -> TimeEvents:
    never = np.array([np.inf])
    return TimeEvents(never, never, np.zeros((1, 0)), np.zeros(1), np.True_)  # type: ignore[arg-type]


class _Bracket(NamedTuple):
    low: Array
    high: Array


class _PropagationState(NamedTuple):
    switches: Array
    has_changed: Array


class _SearchState(NamedTuple):
    event_count: Array
    bracket: _Bracket  # of the last event
    switches: Array  # their values after it
    times: Array
    times_before: Array
    switch_rows: Array
    triggers: Array


class _EventSearch:
    """Finds the events from `start` to `end` by scanning and bisection.

    `values(switches, t)` evaluates every switch at t, with those nested in it frozen as given.
    """

    def __init__(
        self, values: Callable[[Array, Array], Array], switch_count: int, start: Array, end: Array
    ) -> None:
        self._values, self._switch_count, self._start, self._end = values, switch_count, start, end

    def run(self, capacity: int) -> TimeEvents:
        """Return the first `capacity` events."""
        count, t0 = self._switch_count, self._start
        never = jnp.full(capacity, jnp.inf)
        start = _SearchState(
            event_count=jnp.array(0),
            bracket=_Bracket(t0, t0),
            switches=self._propagate(jnp.zeros(count), t0, held=jnp.zeros(count, bool)),
            times=never,
            times_before=never,
            switch_rows=jnp.zeros((capacity, count)),
            triggers=jnp.zeros(capacity),
        )
        end = jax.lax.while_loop(
            lambda state: (state.event_count < capacity) & (state.bracket.high < jnp.inf),
            self._add_event,
            start,
        )
        are_complete = end.bracket.high == jnp.inf
        return TimeEvents(end.times, end.times_before, end.switch_rows, end.triggers, are_complete)

    def _add_event(self, state: _SearchState) -> _SearchState:
        bracket = self._next_event(state.switches, state.bracket)
        # Switches that change together get an event each, as each has its own derivative.
        has_changed = self._has_changed(state.switches, bracket.high)
        indices = np.arange(float(self._switch_count))
        trigger = jnp.min(jnp.where(has_changed, indices, self._switch_count - 1))
        held = has_changed & (indices != trigger)
        return _SearchState(
            event_count=state.event_count + 1,
            bracket=bracket,
            switches=self._propagate(state.switches, bracket.high, held),
            times=with_row(state.times, state.event_count, bracket.high),
            times_before=with_row(state.times_before, state.event_count, bracket.low),
            switch_rows=with_row(state.switch_rows, state.event_count, state.switches),
            triggers=with_row(state.triggers, state.event_count, trigger),
        )

    def _next_event(self, switches: Array, last: _Bracket) -> _Bracket:
        """Return the adjacent times between which a switch first changes; infinity if none does."""
        end = self._end
        stride = jnp.maximum((end - self._start) / _SCAN_INTERVALS, 1e-14 * jnp.abs(end))

        def is_past(t: Array) -> Array:
            return jnp.any(self._has_changed(switches, t))

        coarse = jax.lax.while_loop(
            lambda bracket: (bracket.high < end) & ~is_past(bracket.high),
            lambda bracket: _Bracket(bracket.high, jnp.minimum(bracket.high + stride, end)),
            last,
        )
        is_found = is_past(coarse.high)

        def can_bisect(bracket: _Bracket) -> Array:
            low, high = bracket
            middle = (low + high) / 2
            return is_found & (low < middle) & (middle < high) & (high - low > 1e-25 * stride)

        def bisect(bracket: _Bracket) -> _Bracket:
            low, high = bracket
            middle = (low + high) / 2
            is_early = is_past(middle)
            return _Bracket(jnp.where(is_early, low, middle), jnp.where(is_early, middle, high))

        low, high = jax.lax.while_loop(can_bisect, bisect, coarse)
        return _Bracket(jnp.where(is_found, low, jnp.inf), jnp.where(is_found, high, jnp.inf))

    def _has_changed(self, switches: Array, t: Array) -> Array:
        return jnp.abs(self._values(switches, t) - switches) > 0  # NaN is no change

    def _propagate(self, switches: Array, t: Array, held: Array) -> Array:
        """Carry a change outwards through nested switches, except those that are `held`."""

        def update(state: _PropagationState) -> _PropagationState:
            new = jnp.where(held, state.switches, self._values(state.switches, t))
            return _PropagationState(new, jnp.any(jnp.abs(new - state.switches) > 0))

        start = _PropagationState(switches, jnp.array(True))
        return jax.lax.while_loop(lambda state: state.has_changed, update, start).switches


@jax.custom_jvp
def _with_tangent(time: Array, factor: Array, level: Array) -> Array:
    """Return `time`, whose tangent is `factor` times that of `level`."""
    return time


@_with_tangent.defjvp
def _with_tangent_jvp(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    time, factor, _ = primals
    _, _, level_tangent = tangents
    return time, jnp.where(factor == 0, 0.0, factor * level_tangent)
