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

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator, Known
from kinetica.codegen.fusion import fuse
from kinetica.codegen.progress_monitor import ProgressMonitor
from kinetica.solvers.event_search import EventSearch, FoundEvents, SwitchFunctions
from kinetica.solvers.right_hand_side import RightHandSide, TimeSegment
from kinetica.solvers.rows import row
from kinetica.symbolic.graph import ScatterSum, nodes_of, vectors_read
from kinetica.symbolic.system import TIME_TOLERANCE
from kinetica.symbolic.time_events import switch_doubts

MAX_TIME_EVENTS = 1 << 19
_FIRST_CAPACITY, _CAPACITY_GROWTH = 64, 16


class TimeEvents(NamedTuple):
    """The events of a run, with a row for the segment that each ends.

    The last segment, and every row that is not needed, ends at infinity.
    """

    times: Array
    first_times: Array
    last_times: Array
    switches: Array  # their values during the segment
    are_complete: Array  # false if there were more events than rows
    fired: Array | None = None  # how often each timed jump fires at the segment's end
    next_jumps: Array | None = None  # the time of the first jump from the segment's end on

    def segment(self, index: Array) -> TimeSegment:
        """Return what holds during one segment."""
        return TimeSegment(
            *(row(x, index) for x in (self.switches, self.first_times, self.last_times))
        )

    def segment_just_after(self, start: Array) -> TimeSegment:
        """Return the first segment that lasts beyond the rounding of the start."""
        return self.segment(jnp.sum((self.times <= _just_after(start)).astype(int)))

    def fired_by(self, index: Array) -> Array:
        """Return which timed jumps fire at the end of one segment."""
        return jnp.zeros(0) if self.fired is None else row(self.fired, index)

    def comes_before(self, index: Array, time: Array) -> Array:
        """Return whether the end of one segment comes before an output at this time."""
        is_earlier = row(self.times, index) < time
        if self.next_jumps is None:
            return is_earlier
        return is_earlier | (row(self.next_jumps, index) <= _just_after(time))


def _just_after(time: Array) -> Array:
    return time + TIME_TOLERANCE * (jnp.abs(time) + 1)


class EventLocator:
    """Locates a system's time events, as a differentiable function of its inputs.

    Arrays have fixed sizes, so the `nominal` inputs decide how many events there is room for:
    as many as they cause, or about twice that if other inputs can move the events.
    """

    def __init__(self, rhs: RightHandSide, nominal: np.ndarray, monitor: ProgressMonitor) -> None:
        self._system, self._switches, self._jumps = rhs.system, rhs.switches, rhs.formulas.jumps
        self._evaluate, self._monitor = KernelEvaluator(rhs.settings.native), monitor
        self._fixed_events: FoundEvents | None = None
        if not self._switches.frozen.size:
            self._fixed_events = _no_events()
            return
        self._doubts = switch_doubts(self._switches, self._system.time)
        self._can_move = rhs.switches_can_move
        events = self._locate_now(nominal)
        count = min(int(np.isfinite(events.times).sum()) + 1, len(events.times))
        if self._can_move or self._system.inputs in vectors_read(nodes_of([self._system.times])):
            self._locate = self._fused_search(capacity=2 * count + 16)
        else:
            self._fixed_events = jax.tree.map(lambda x: x[:count] if x.ndim else x, events)

    def __call__(self, inputs: Array) -> TimeEvents:
        """Return the events. Only their `times` have derivatives."""
        fixed_inputs = jax.lax.stop_gradient(inputs)
        if self._fixed_events is not None:
            found = jax.tree.map(jnp.asarray, self._fixed_events)
            times = found.times
        else:
            found = self._locate(fixed_inputs)
            differentiable = jax.vmap(partial(self._differentiable_time, inputs))
            times = differentiable(found.times, found.switches, found.triggers)
        events = TimeEvents(
            times, found.first_times, found.last_times, found.switches, found.are_complete
        )
        if self._jumps is None:
            return events
        is_event, fired = jnp.isfinite(found.times), None
        read = vectors_read(nodes_of([self._jumps.conditions])).get(self._switches.frozen, [])
        watched = found.switches[:, np.array(read, int)]  # These may make a condition true.
        may_jump = jnp.any(jnp.diff(watched, axis=0, append=watched[-1:]) != 0, axis=1)
        if self._jumps.counts.size:
            count = partial(self._evaluate_at, self._jumps.counts, fixed_inputs)
            counts = jax.vmap(count)(found.switches, found.first_times)
            rises = (jnp.diff(counts, axis=0, append=counts[-1:]) > 0) & is_event[:, None]
            fired, may_jump = rises.astype(float), may_jump | rises.any(axis=1)
        jump_times = jnp.where(may_jump, found.times, jnp.inf)
        return events._replace(fired=fired, next_jumps=jax.lax.cummin(jump_times, reverse=True))

    def _locate_now(self, inputs: np.ndarray) -> FoundEvents:
        """Return the events as NumPy arrays, even if the caller is being traced."""
        capacity = _FIRST_CAPACITY
        with jax.core.eval_context():
            while True:
                events = jax.tree.map(
                    np.asarray, jax.jit(self._fused_search(capacity, False))(inputs)
                )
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

    def _fused_search(
        self, capacity: int, can_cancel: bool = True
    ) -> Callable[[Array], FoundEvents]:
        """Return the search. One whose result is kept must not be cancelled."""
        native = self._evaluate.native
        can_part = self._can_move and self._switches.frozen.size > 1

        def is_cancelled(t: Array) -> Array:
            return (
                self._monitor(t[None], native=native)[0][0] > 0 if can_cancel else jnp.array(False)
            )

        def search(inputs: Array) -> FoundEvents:
            functions = SwitchFunctions(
                values=partial(self._evaluate_at, self._switches.values, inputs),
                doubts=partial(self._evaluate_doubts, inputs),
                drifts=partial(self._drifts, inputs) if can_part else None,
                is_opaque=self._doubts.is_opaque,
                is_cancelled=is_cancelled,
            )
            times = self._evaluate(self._system.times, {self._system.inputs: inputs})
            return EventSearch(functions, times[0], _just_after(times[len(times) - 1])).run(
                capacity
            )

        return fuse(search, native)


def _no_events() -> FoundEvents:
    never = np.array([np.inf])
    return FoundEvents(never, -never, never, np.zeros((1, 0)), np.zeros(1), np.True_)  # type: ignore[arg-type]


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
