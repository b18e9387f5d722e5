"""The location of state events, and their effect on derivatives.

A state event is the change of a comparison whose distance g(t, y) passes zero (see
symbolic/state_events.py). No comparison is frozen, so a formula is never evaluated on the wrong
side of its condition, where it may have no value. The solver instead closes in on the event, and
crosses it in a step so short that the jump in f does no harm.

Let b be the change in g that the tolerances of the state allow. An accurate step may cross an event
if g changes by no more than 3 b, or if the step is below 1e-11 |t|. Any other is rejected. The
steps then each go 99% of the way to the zero of g that the secant predicts. The last changes g by
about 1e-4 b, and is one of Euler's method, which the jump in f cannot disturb.

By the implicit function theorem, a tangent dg of the level makes the comparison hold for the extra
time dg / |dg/dt + dg/dy f|. That gives the saltation term, and the delay of a jump. If f
points towards the threshold from both sides, the solution slides along it in many short steps. The
extra time is then dg / |dg/dy (f_on - f_off)|, which keeps the tangent on the threshold too.

References
----------
Shampine and Thompson (2000), Event location for ordinary differential equations, Computers and
Mathematics with Applications 39, 43-54.
Filippov (1988), Differential Equations with Discontinuous Righthand Sides, chapter 2.
Esposito and Kumar (2007), A state event detection algorithm for numerically simulating hybrid
systems with model singularities, ACM Transactions on Modeling and Computer Simulation 17, 1.
"""

from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.solvers.conditional import choose
from kinetica.solvers.right_hand_side import RightHandSide
from kinetica.solvers.rosenbrock import Rodas4Step, StepInputs
from kinetica.solvers.sampling import sample, time_resolution, tolerance_band
from kinetica.symbolic.state_events import StateEvents

_WIDEST_CROSSING, _AIMED_CROSSING = 3.0, 1e-4  # times b
_APPROACH = 0.99
_LEVEL_ROUNDING = 1e-14  # of the states, which is the least that a step can be aimed at
_LONGEST_RETRY = 0.7  # of a rejected step, whose secant the jump in f may have spoiled


class LocatorState(NamedTuple):
    """The search for a state event that a rejected step has found."""

    deadline: Array  # the end of that step
    longest: Array  # the limit on the next step
    is_across: Array  # whether that is meant to cross

    @classmethod
    def idle(cls) -> "LocatorState":
        return cls(jnp.array(-jnp.inf), jnp.array(jnp.inf), jnp.array(False))


class _Aim(NamedTuple):
    """The step that ends short of every distant zero, and the one that passes a very near one."""

    short: Array
    across: Array


class CrossingTangent(NamedTuple):
    """What a tangent does to the state events within a step."""

    saltation: Array  # the gain of the state
    delay: Array  # the mean delay of the events that trigger jumps


class Crossings:
    """The state events that one step crosses."""

    def __init__(self, rhs: RightHandSide, events: StateEvents, step: Rodas4Step) -> None:
        self._rhs, self._events, self._step = rhs, events, step
        before, after = sample(rhs, events.values, step, ends_only=True)
        direction = jnp.where(after > before, 1.0, jnp.where(after < before, -1.0, 0.0))
        # In mod([A], 10) < 1, the floor's event changes the comparison too, and accounts for that.
        inner_before, inner_after = sample(rhs, events.inner, step, ends_only=True)
        self._direction = jnp.where(inner_before == inner_after, direction, 0.0)
        self._is_crossed = self._direction != 0
        self._is_repeated = jnp.abs(after - before) > 1  # a floor that passes several numbers

    @cached_property
    def _distances(self) -> list[Array]:
        return sample(self._rhs, self._events.distances, self._step)

    @cached_property
    def _band(self) -> Array:
        return tolerance_band(self._rhs, self._events.distances, self._step)

    @cached_property
    def are_located(self) -> Array:
        """Whether the step is short enough for the events that it crosses."""
        step = self._step
        before, after = sample(self._rhs, self._events.levels, step, ends_only=True)
        is_coarse = self._is_crossed & (jnp.abs(after - before) > _WIDEST_CROSSING * self._band)
        return ~jnp.any(is_coarse | self._is_repeated) | (step.h <= time_resolution(step.inputs.t))

    def update(self, state: LocatorState, is_accurate: Array, is_accepted: Array) -> LocatorState:
        """Return the state of the search after this step."""
        step, end = self._step, self._step.inputs.t + self._step.h
        crosses = jnp.any(self._is_crossed)
        is_missed = crosses & ~(is_accurate & self.are_located)
        is_nearing = is_accepted & ~crosses & (end < state.deadline)
        aim = choose(is_missed, self._aim_back(), self._aim_onward())
        cap = jnp.where(is_missed, _LONGEST_RETRY * step.h, jnp.inf)
        is_across = aim.across < aim.short
        longest = jnp.minimum(jnp.minimum(aim.short, aim.across), cap)
        aimed = LocatorState(jnp.where(is_missed, end, state.deadline), longest, is_across)
        otherwise = choose(is_accepted, LocatorState.idle(), state)
        return choose(is_missed | is_nearing, aimed, otherwise)

    def _aim_back(self) -> _Aim:
        """Aim from the start of the step at the first zero between the samples of the distances."""
        times, g = self._step.sample_times, self._distances
        remaining = slopes = jnp.full(len(g[0]), jnp.nan)
        for i in reversed(range(len(g) - 1)):
            slope = (g[i + 1] - g[i]) / (times[i + 1] - times[i])
            changes_sign = self._is_crossed & (g[i] * g[i + 1] <= 0) & (slope != 0)
            remaining = jnp.where(changes_sign, times[i] - g[i] / slope, remaining)
            slopes = jnp.where(changes_sign, slope, slopes)
        return self._aim(remaining, slopes)

    def _aim_onward(self) -> _Aim:
        """Aim from the end of the step at the first zero that the last two samples predict."""
        times, g = self._step.sample_times, self._distances
        slope = (g[-1] - g[-2]) / (times[-1] - times[-2])
        return self._aim(-g[-1] / slope, slope)

    def _aim(self, remaining: Array, slope: Array) -> _Aim:
        share = max(_AIMED_CROSSING, _LEVEL_ROUNDING / self._rhs.settings.rtol)
        width = share * self._band / jnp.abs(slope) + 0.2 * time_resolution(self._step.inputs.t)
        short = jnp.minimum(_APPROACH * remaining, remaining - width)
        is_near = (remaining >= 0) & (remaining <= 2 * width)  # NaN is no limit
        return _Aim(
            short=jnp.min(jnp.where(remaining > 2 * width, short, jnp.inf)),
            across=jnp.min(jnp.where(is_near, remaining + width, jnp.inf)),
        )

    def tangent(self, tangent: StepInputs) -> CrossingTangent:
        """Return the effect of moving the events; linear in the tangent of the step's inputs."""
        rhs, events, step = self._rhs, self._events, self._step
        inputs, z = step.inputs, step.z_at_start

        def levels(x: StepInputs) -> Array:
            return rhs.evaluate_at(events.levels, step.known_at(x, 0.0), x.y, z, order=1)

        def rate_of_levels(dt: float, dy: Array) -> Array:
            along = jnp.full((), dt), dy
            return jax.jvp(
                lambda t, y: levels(inputs._replace(t=t, y=y)), (inputs.t, inputs.y), along
            )[1]

        def saltation(extra_time: Array) -> Array:
            known = {**start, events.extra_time: extra_time}
            return rhs.evaluate_at(events.saltation, known, inputs.y, z)

        start = step.known_at(inputs, 0.0)
        before = rate_of_levels(1.0, rhs.tendency(start, inputs.y, z))
        change = rate_of_levels(0.0, saltation(self._direction))
        slides = before * (before + change) < 0
        speed = jnp.abs(jnp.where(slides, change, before))
        is_moved = self._is_crossed & (speed > 0)
        extra_time = jnp.where(is_moved, jax.jvp(levels, (inputs,), (tangent,))[1], 0.0)
        extra_time *= jnp.where(is_moved, 1 / speed, 0.0)
        triggers = self._direction * np.asarray(events.is_trigger, float)
        return CrossingTangent(
            saltation=saltation(extra_time),
            delay=-jnp.sum(triggers * extra_time) / jnp.maximum(jnp.sum(jnp.abs(triggers)), 1.0),
        )
