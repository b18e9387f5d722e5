"""The search for time events, which misses none however close together they are.

The search moves through the run in intervals. Interval arithmetic shows that, in each, every
switch is constant or has a monotonic level; if it cannot, the interval is halved. A switch then
changes within the interval only if it differs at its end, and bisection narrows the change to
adjacent floating-point numbers.

Some switches cannot be decided: the level is opaque, or is zero but for rounding. Those are only
sampled, 256 times in the run.

Switches that change within 1e-13 |t| of each other are one event, as sunrise is in its several
forms. But if some change of the inputs would part them, each needs its own derivative, so they are
separate events with no time between them.

Reference: Moore, Kearfott and Cloud (2009), Introduction to Interval Analysis, chapters 6 and 8.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.solvers.conditional import choose
from kinetica.solvers.rows import with_row

_COINCIDENT = 1e-13  # of |t|
_NEAR_ZERO = 1e-27  # of the run's length; the resolution of times where |t| is smaller still
_SAMPLES = 256
_MAX_FAILURES = 5000  # to decide a switch, since an event or the last wide interval
_WIDE = 1e-4  # of the run
_GROWTH = 4.0
_SAME_DRIFT = 1e-6


class SwitchFunctions(NamedTuple):
    """What the search evaluates, from the frozen switches, with an entry for each switch."""

    values: Callable[[Array, Array], Array]  # at a time
    doubts: Callable[[Array, Array, Array], Array]  # between two times; see `SwitchDoubts`
    drifts: Callable[[Array, Array], Array] | None  # d tau for one change of all the inputs
    is_opaque: np.ndarray
    is_cancelled: Callable[[Array], Array]


class FoundEvents(NamedTuple):
    """A row for each segment of the run. The last, and every row not needed, ends at infinity."""

    times: Array  # of the event that ends the segment
    first_times: Array  # at which the segment's switches are sure to hold
    last_times: Array
    switches: Array
    triggers: Array  # the index of the switch whose change ends the segment
    are_complete: Array  # false if there were more events than rows


class _Bracket(NamedTuple):
    low: Array
    high: Array


class _ScanState(NamedTuple):
    bracket: _Bracket  # the interval to be tried next, or the one that holds a change
    failures: Array  # for each switch
    is_found: Array


class _PropagationState(NamedTuple):
    switches: Array
    has_changed: Array


class _SearchState(NamedTuple):
    event_count: Array
    bracket: _Bracket  # of the last event
    first_time: Array  # of the segment after it
    stride: Array  # the length of the first interval to try
    switches: Array
    found: FoundEvents


class EventSearch:
    """Finds the events from `start` to `end`."""

    def __init__(self, functions: SwitchFunctions, start: Array, end: Array) -> None:
        self._functions, self._start, self._end = functions, start, end
        self._count = len(functions.is_opaque)

    def run(self, room: Array, capacity: int) -> tuple[FoundEvents, Array]:
        """Return up to `room` segments in a table of `capacity` rows, and their number."""
        count, t0 = self._count, self._start
        never, rows = jnp.full(capacity, jnp.inf), jnp.zeros((capacity, count))
        start = _SearchState(
            event_count=jnp.array(0),
            bracket=_Bracket(t0, t0),
            first_time=t0,
            stride=self._end - t0,
            switches=self._propagate(jnp.zeros(count), t0, held=jnp.zeros(count, bool)),
            found=FoundEvents(never, never, never, rows, jnp.zeros(capacity), jnp.array(False)),
        )

        def is_running(state: _SearchState) -> Array:
            goes_on = (state.event_count < room) & (state.bracket.high < jnp.inf)
            return goes_on & ~self._functions.is_cancelled(t0)

        end = jax.lax.while_loop(is_running, self._add_event, start)
        return end.found._replace(are_complete=end.bracket.high == jnp.inf), end.event_count

    def _add_event(self, state: _SearchState) -> _SearchState:
        switches, found = state.switches, state.found
        is_parted = jnp.any(self._has_changed(switches, state.first_time))  # from the last event
        bracket = self._next_change(switches, state.first_time, state.stride, is_parted)
        low, high = choose(is_parted, state.bracket, bracket)
        margin = jnp.where(high < jnp.inf, _COINCIDENT * jnp.abs(high), 0.0)
        after = high + margin
        has_changed = self._has_changed(switches, after)
        indices = np.arange(float(self._count))
        trigger = jnp.min(jnp.where(has_changed, indices, self._count - 1))
        held = has_changed & self._moves_apart(switches, high, indices == trigger)
        last_time = jnp.where(is_parted, low - margin, jnp.maximum(low - margin, state.first_time))
        entries = (high, state.first_time, last_time, switches, trigger)
        columns = (with_row(x, state.event_count, y) for x, y in zip(found, entries, strict=False))
        return _SearchState(
            event_count=state.event_count + 1,
            bracket=_Bracket(low, high),
            first_time=after,
            stride=jnp.where(is_parted, state.stride, 2 * (after - state.first_time)),
            switches=self._propagate(switches, after, held),
            found=FoundEvents(*columns, are_complete=found.are_complete),  # type: ignore[misc]
        )

    def _moves_apart(self, switches: Array, t: Array, is_trigger: Array) -> Array:
        """Return which switches the inputs would move away from the trigger."""
        if self._functions.drifts is None:
            return jnp.zeros(self._count, bool)
        drifts = self._functions.drifts(switches, t)
        own = jnp.sum(jnp.where(is_trigger, drifts, 0.0))
        return jnp.abs(drifts - own) > _SAME_DRIFT * (jnp.abs(drifts) + jnp.abs(own))

    def _resolution(self, t: Array) -> Array:
        return _COINCIDENT * jnp.abs(t) + _NEAR_ZERO * (self._end - self._start)

    def _next_change(self, switches: Array, t: Array, stride: Array, skip: Array) -> _Bracket:
        """Return the adjacent times between which a switch first changes; infinity if none does."""
        failures = jnp.asarray(np.where(self._functions.is_opaque, np.inf, 0.0))
        start = _ScanState(self._interval(t, stride, failures), failures, jnp.array(False))
        scanned = jax.lax.while_loop(
            lambda state: ~skip & ~state.is_found & (state.bracket.low < self._end),
            partial(self._scan, switches),
            start,
        )

        def can_bisect(bracket: _Bracket) -> Array:
            low, high = bracket
            middle = (low + high) / 2
            is_wide = high - low > _NEAR_ZERO * (self._end - self._start)
            return scanned.is_found & (low < middle) & (middle < high) & is_wide

        def bisect(bracket: _Bracket) -> _Bracket:
            low, high = bracket
            middle = (low + high) / 2
            is_early = jnp.any(self._has_changed(switches, middle))
            return _Bracket(jnp.where(is_early, low, middle), jnp.where(is_early, middle, high))

        bracket = jax.lax.while_loop(can_bisect, bisect, scanned.bracket)
        return _Bracket(*(jnp.where(scanned.is_found, end, jnp.inf) for end in bracket))

    def _interval(self, low: Array, length: Array, failures: Array) -> _Bracket:
        is_sampled = jnp.any(failures > _MAX_FAILURES)
        longest = jnp.where(is_sampled, (self._end - self._start) / _SAMPLES, jnp.inf)
        length = jnp.maximum(jnp.minimum(length, longest), self._resolution(low))
        return _Bracket(low, jnp.minimum(low + length, self._end))

    def _scan(self, switches: Array, state: _ScanState) -> _ScanState:
        """Try one interval: halve it, or move past it, or find that it holds a change."""
        low, high = state.bracket
        is_doubtful = self._functions.doubts(switches, low, high) > 0
        is_shortest = high - low <= 2 * self._resolution(low)
        is_clear = is_shortest | ~jnp.any(is_doubtful & (state.failures <= _MAX_FAILURES))
        is_found = is_clear & jnp.any(self._has_changed(switches, high))
        is_decided = ~is_doubtful & (high - low > _WIDE * (self._end - self._start))
        is_forgiven = is_decided & ~self._functions.is_opaque
        failures = jnp.where(is_forgiven, 0.0, state.failures + is_doubtful)
        length = (high - low) * jnp.where(is_clear, _GROWTH, 0.5)
        following = self._interval(jnp.where(is_clear, high, low), length, failures)
        bracket = choose(is_found, state.bracket, following)
        return _ScanState(bracket, failures, is_found)

    def _has_changed(self, switches: Array, t: Array) -> Array:
        return jnp.abs(self._functions.values(switches, t) - switches) > 0  # NaN is no change

    def _propagate(self, switches: Array, t: Array, held: Array) -> Array:
        """Carry a change outwards through nested switches, except those that are `held`."""

        def update(state: _PropagationState) -> _PropagationState:
            new = jnp.where(held, state.switches, self._functions.values(state.switches, t))
            return _PropagationState(new, jnp.any(jnp.abs(new - state.switches) > 0))

        start = _PropagationState(switches, jnp.array(True))
        return jax.lax.while_loop(lambda state: state.has_changed, update, start).switches
