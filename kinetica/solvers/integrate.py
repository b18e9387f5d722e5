"""Adaptive time stepping, exactly onto every output time and break."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import dynamic_update_index_in_dim as with_row

from kinetica.codegen.progress_monitor import ProgressMonitor
from kinetica.solvers.events import Breaks
from kinetica.solvers.right_hand_side import Constants, RightHandSide, Segment
from kinetica.solvers.rosenbrock import Point, Step
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.solvers.step_size_controller import Pace, first_pace, next_pace
from kinetica.symbolic.system import System

# An error counts against the new value, or a species that falls steeply would lose its digits.
_SHARE_OF_OLD = 1e-3
_MAX_AVERAGED = 200  # species
_STRETCH = 0.05  # a step may be this much longer than proposed, to reach a stop


class Problem(NamedTuple):
    """What a run is a differentiable function of."""

    constants: Constants
    initial: Array
    stops: Array  # the output times, and then the ends of the segments


class Position(NamedTuple):
    """Where a step starts, and how far it goes: enough to take it again."""

    t: Array
    fraction: Array
    stop: Array
    segment: Array


class _Tangent(NamedTuple):
    t: Array
    y: Array
    peak: Array
    outputs: Array


class _March(NamedTuple):
    report: SolveStats
    pace: Pace
    output: Array
    segment: Array
    outputs: Array
    tangent: _Tangent | None
    record: Any


def row(array: Array, index: Array) -> Array:
    return jax.lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def _error_weights(system: System) -> np.ndarray | float:
    """Of a mean square, in which thousands of quiet species cannot hide the error of one."""
    counts = ~system.is_quadrature
    cell_count = len(np.unique(system.cells[: len(counts)][counts]))
    weight = 1 / min(int(counts.sum()), _MAX_AVERAGED * cell_count)
    return weight if counts.all() else counts * weight


class Stepper:
    def __init__(self, equations: RightHandSide) -> None:
        self.equations, self.monitor = equations, ProgressMonitor()
        self.output_count = equations.system.times.size
        self._weights = _error_weights(equations.system)

    def step(
        self, problem: Problem, breaks: Breaks, at: Position, y: Array, roots: Array, atol: Array
    ) -> Step:
        point = Point(problem.constants, at.t, row(problem.stops, at.stop), y)
        segment = Segment(row(breaks.switches, at.segment), row(breaks.latest, at.segment))
        scale = atol + self.equations.settings.rtol * jnp.abs(y)
        return Step(self.equations, point, segment, at.fraction, roots, scale)

    def march(
        self,
        problem: Problem,
        breaks: Breaks,
        change: Problem | None = None,
        record: Any = None,
        note: Callable[[Any, Array, Position, Array, Array], Any] | None = None,
    ) -> _March:
        """Run to the last output time.

        With a `change` of the problem its tangent is carried along, and held to the same
        tolerance: steps chosen for the solution alone can be far too long for its derivative.
        `note` adds a step's number, position, state and roots to `record`.
        """

        def goes_on(march: _March) -> Array:
            return (march.output < self.output_count) & (march.report.status == Status.OK.value)

        def attempt(march: _March) -> _March:
            at = self._position(problem, march)
            if note:
                number, y = march.report.steps, march.report.state
                march = march._replace(
                    record=note(march.record, number, at, y, march.report.algebraic)
                )
            return self._attempt(problem, breaks, change, march, at)

        return jax.lax.while_loop(goes_on, attempt, self._start(problem, breaks, change, record))

    def _start(
        self, problem: Problem, breaks: Breaks, change: Problem | None, record: Any
    ) -> _March:
        equations, count, y = self.equations, self.output_count, problem.initial
        times = problem.stops[:count]
        t, span = times[0], times[count - 1] - times[0]
        known = equations.at(problem.constants, breaks.switches[0], t)
        status = jnp.where(breaks.are_complete, Status.OK.value, Status.TOO_MANY_BREAKS.value)
        is_ordered = jnp.all(times[1:] >= times[: count - 1]) & jnp.isfinite(span)
        status = jnp.where(is_ordered, status, Status.BAD_TIMES.value).astype(float)
        atol, zero = equations.absolute_tolerance(known, y, span), jnp.zeros(())
        roots = equations.algebraic_guess()

        def outputs_from(first: Array) -> Array:
            return with_row(jnp.full((count, len(y)), jnp.nan), first, 0, 0)

        tangent = change and _Tangent(
            change.stops[0], change.initial, jnp.abs(change.initial), outputs_from(change.initial)
        )
        return _March(
            report=SolveStats(status, zero, zero, atol, t, y, roots, jnp.zeros_like(y)),
            pace=first_pace(span, equations.settings.rtol),
            output=jnp.array(1),
            segment=jnp.array(0),
            outputs=outputs_from(y),
            tangent=tangent,
            record=record,
        )

    def _position(self, problem: Problem, march: _March) -> Position:
        end = self.output_count + march.segment
        is_output = row(problem.stops, march.output) <= row(problem.stops, end)
        stop, t = jnp.where(is_output, march.output, end), march.report.time
        longest = jnp.minimum(march.pace.proposed, self.equations.settings.max_step)
        # Equal steps to the stop are no more numerous than long ones and a short remainder.
        count = jnp.floor((row(problem.stops, stop) - t) / longest + (1 - _STRETCH))
        return Position(t, 1 / jnp.maximum(count, 1.0), stop, march.segment)

    def _attempt(
        self, problem: Problem, breaks: Breaks, change: Problem | None, march: _March, at: Position
    ) -> _March:
        settings, report, old = self.equations.settings, march.report, march.tangent
        step = self.step(problem, breaks, at, report.state, march.report.algebraic, report.atol)
        size = jnp.maximum(_SHARE_OF_OLD * jnp.abs(report.state), jnp.abs(step.y))
        blame = (step.error / (report.atol + settings.rtol * size)) ** 2 * self._weights
        error = jnp.sum(blame)
        if change and old:
            stop = row(change.stops, at.stop)
            moved, moved_error = step.tangent(Point(change.constants, old.t, stop, old.y))
            # A tangent that passes through zero is measured against what it has been.
            size = jnp.maximum(jnp.minimum(size, old.peak), jnp.abs(old.y))
            size = jnp.maximum(size, jnp.abs(moved))
            allowed = (
                report.atol + settings.rtol * size
            ) * self.equations.system.tangent_tolerance_factor
            scaled = moved_error / allowed
            error = jnp.maximum(error, jnp.sum(scaled**2 * self._weights))
        is_accepted = (error <= 1) & jnp.all(jnp.isfinite(step.y))
        has_arrived = is_accepted & (at.fraction == 1)
        is_output = has_arrived & (at.stop < self.output_count)

        def kept(new: Array, before: Array) -> Array:
            return jnp.where(is_accepted, new, before)

        def stored(outputs: Array, y: Array) -> Array:
            return with_row(outputs, jnp.where(is_output, y, jnp.nan), march.output, 0)

        tangent = None
        if old:
            y, t = kept(moved, old.y), kept(old.t + at.fraction * (stop - old.t), old.t)
            tangent = _Tangent(t, y, jnp.maximum(old.peak, jnp.abs(y)), stored(old.outputs, y))
        t = jnp.where(has_arrived, row(problem.stops, at.stop), kept(at.t + step.length, at.t))
        y, pace = kept(step.y, report.state), next_pace(march.pace, step.length, error, is_accepted)
        steps, rejected = report.steps + is_accepted, report.rejected + ~is_accepted
        (is_stopped,) = self.monitor(jnp.reshape(t, 1), native=settings.native)
        is_spent = (steps + rejected > self.most_steps(problem, bool(change))) | (is_stopped[0] > 0)
        status = jnp.where(is_spent, Status.TOO_MANY_STEPS.value, report.status)
        has_collapsed = pace.proposed < 1e-20 * jnp.abs(t) + 1e-45
        status = jnp.where(has_collapsed, Status.STEP_COLLAPSED.value, status)
        roots = kept(step.roots, report.algebraic)
        return _March(
            report=SolveStats(status, steps, rejected, report.atol, t, y, roots, blame),
            pace=pace,
            output=march.output + is_output,
            segment=march.segment + (has_arrived & ~is_output),
            outputs=stored(march.outputs, y),
            tangent=tangent,
            record=march.record,
        )

    def most_steps(self, problem: Problem, has_tangent: bool) -> int:
        """The limit is on the steps that the stops do not force. A tangent needs more."""
        return (1 + has_tangent) * (self.equations.settings.max_steps + 10 * len(problem.stops))
