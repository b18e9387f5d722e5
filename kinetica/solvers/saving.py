"""Saving: the part of the time loop that keeps the solution at the output times.

A step ends on the last output time that is within its reach, and those that it passes are
interpolated. So frequent outputs cost no steps, and sparse ones have the accuracy of a step's end.
For an output at T within a step from t to s, with the interpolant u and theta = (T - t) / (s - t),

    Y = u(theta),    dY = du(theta) + u'(theta) (dT - (1 - theta) dt - theta ds) / (s - t).

The error of u is estimated at two points of the step (see rosenbrock.py). It must meet the
tolerance in the state, in its tangent, and in any observed results, which may be small differences
of large terms. Otherwise the step is rejected, and its reach shrinks; at worst, to one output.
Below atol the cubic is mere noise. Where that would be negative, the line between its ends is used.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.solvers.attempt import Attempt, SavedCotangents
from kinetica.solvers.error_norm import ErrorNorm
from kinetica.solvers.interpolant import Interpolant
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.right_hand_side import RightHandSide
from kinetica.solvers.rosenbrock import Rodas4Step
from kinetica.solvers.rows import row, with_row
from kinetica.solvers.statistics import SolveStats
from kinetica.solvers.stepper import LoopInputs, StepPlan

_FIRST_CHECK, _LAST_CHECK = 0.25, 0.75  # theta
_SAFETY, _MIN_FACTOR, _MAX_FACTOR = 0.8, 0.1, 6.0
_RECOVERY = 1.1  # of the reach, after each step that interpolates nothing
_OBSERVED_TOLERANCE = 3.0  # times rtol
_WEIGHT_OF_PEAK = 1e-3  # An observed result that passes through zero is measured against its peak.


class SaveState(NamedTuple):
    """The outputs so far, with a row for each output time. Rows not yet reached are arbitrary."""

    output_count: Array
    next_row: Array
    ys: Array
    tangents: Array | None  # of `ys`, in forward mode
    reach: Array  # the longest step whose interpolant is expected to be accurate
    observed_peak: Array


class InterpolationError(NamedTuple):
    """The test of a step's interpolant."""

    squared: Array  # the norm; zero if the step interpolates nothing
    observed_peak: Array


class _RowTangent(NamedTuple):
    """What the tangent of an interpolated output is linear in."""

    interpolant: Interpolant
    t: Array
    stop: Array
    time: Array  # T


class SaveAtTimes:
    """Saves the solution at up to `count` output times: the first stops in the loop's table."""

    def __init__(self, rhs: RightHandSide, count: int) -> None:
        self._rhs, self._norm, self.stop_count = rhs, ErrorNorm(rhs), count
        self.interpolates = count > 2
        # An event at the very start comes before the first output.
        self._first_row = 0 if rhs.formulas.jumps else 1

    def _saved(self, y: Array) -> Array:
        """Return the part of a state, or of its tangent, that is saved."""
        system = self._rhs.system
        if self._rhs.saved_states is None:
            return y
        return self._rhs.evaluate(self._rhs.saved_states, {system.state: y})

    def _from_saved(self, bar: Array) -> Array:
        """Return the transpose of `_saved`."""
        return jax.linear_transpose(self._saved, jnp.zeros(self._rhs.system.state.size))(bar)[0]

    def stops(self, save_times: Array) -> Array:
        """Return the times on which steps may end; linear in `save_times`."""
        return save_times

    def init(self, problem: InitialValueProblem, tangent: InitialValueProblem | None) -> SaveState:
        """Return the state in which only the initial value is saved."""

        def starting_with(y0: Array) -> Array:
            rows = jax.lax.empty((self.stop_count, self._rhs.system.saved_size), jnp.float64)
            return with_row(rows, 0, self._saved(y0))

        return SaveState(
            output_count=problem.output_count,
            next_row=jnp.array(self._first_row),
            ys=starting_with(problem.y0),
            tangents=None if tangent is None else starting_with(tangent.y0),
            reach=jnp.array(jnp.inf),
            observed_peak=jnp.zeros(self._rhs.formulas.observed.size * self.interpolates),
        )

    def is_pending(self, state: SaveState) -> Array:
        """Return whether any output is still to be saved."""
        return state.next_row < state.output_count

    def finished(self, state: SaveState, rows: Array) -> Array:
        """Return the saved states or their tangents, with NaN in the rows that were not reached."""

        def fill(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            index, rows = carry
            return index + 1, with_row(rows, index, jnp.full(rows.shape[1], jnp.nan))

        start = state.next_row, rows
        return jax.lax.while_loop(lambda carry: carry[0] < state.output_count, fill, start)[1]

    def leaves_path(self, state: SaveState) -> Array:
        """Return whether the steps need no longer follow the solution, which is never."""
        return jnp.array(False)

    def final_stats(self, state: SaveState, stats: SolveStats) -> SolveStats:
        """Return the statistics of the run, given those of its loop."""
        return stats

    def next_stops(
        self, state: SaveState, inputs: LoopInputs, segment: Array, t: Array, reach: Array
    ) -> tuple[Array, Array]:
        """Return the first output that is not saved, and the one at which the step should aim."""
        if not self.interpolates:
            return state.next_row, state.next_row
        reach = jnp.minimum(reach, state.reach)

        def can_pass(index: Array) -> Array:
            time = row(inputs.stops, index + 1)
            is_near = (time - t <= reach) & ~inputs.events.comes_before(segment, time)
            return is_near & (index + 1 < state.output_count)

        return state.next_row, jax.lax.while_loop(can_pass, lambda i: i + 1, state.next_row)

    def check(self, state: SaveState, attempt: Attempt, is_candidate: Array) -> InterpolationError:
        """Return the error of what the step interpolates, if it `is_candidate` for acceptance."""
        exact = InterpolationError(jnp.zeros(()), state.observed_peak)
        if not self.interpolates:
            return exact
        is_needed = is_candidate & (self._last_passed(attempt.plan) > attempt.plan.first_output)

        def check_next(carry: tuple[Array, InterpolationError]) -> tuple[Array, InterpolationError]:
            theta, so_far = carry
            return theta + (_LAST_CHECK - _FIRST_CHECK), self._error_at(theta, attempt, so_far)

        start = jnp.where(is_needed, _FIRST_CHECK, 1.0), exact
        return jax.lax.while_loop(lambda carry: carry[0] < 1, check_next, start)[1]

    def _error_at(
        self, theta: Array, attempt: Attempt, so_far: InterpolationError
    ) -> InterpolationError:
        rhs, norm, step = self._rhs, self._norm, attempt.step.smooth
        known, y = step.known_at(step.inputs, theta), step.interpolant.at(theta)
        z, solve = rhs.solve_algebraic(known, y, step.z), partial(rhs.solve, step.matrix)
        error = solve(step.defect(theta, z, 0, step.inputs, step.interpolant))
        tolerance = norm.at_point(attempt.tolerance, y)
        squared = jnp.maximum(so_far.squared, norm.squared(norm.components(error, tolerance)))
        if tangent := attempt.tangent:
            primals = step.inputs, step.interpolant
            tangents = tangent.inputs, tangent.result.interpolant
            _, defect = jax.jvp(partial(step.defect, theta, z, 1), primals, tangents)
            components = norm.components(solve(defect), tangent.tolerance)
            squared = jnp.maximum(squared, norm.squared(components))
        observed, rtol = rhs.formulas.observed, rhs.settings.rtol
        if not observed.size:
            return so_far._replace(squared=squared)
        # An error that is within atol says nothing of a result that is as small.
        corrected = y + error * (rtol * jnp.abs(y) / rhs.scale(y, tolerance.atol))
        value = rhs.evaluate_at(observed, known, y, z)
        better = rhs.evaluate_at(
            observed, known, corrected, rhs.solve_algebraic(known, corrected, z)
        )
        size = jnp.maximum(jnp.abs(value), _WEIGHT_OF_PEAK * so_far.observed_peak)
        ratio = jnp.abs(better - value) / (_OBSERVED_TOLERANCE * rtol * size)
        squared = jnp.maximum(squared, jnp.max(jnp.where(ratio > 0, ratio, 0.0)) ** 2)
        is_peak = (jnp.abs(value) > so_far.observed_peak) & jnp.isfinite(value)
        return InterpolationError(squared, jnp.where(is_peak, jnp.abs(value), so_far.observed_peak))

    def update(
        self, state: SaveState, attempt: Attempt, error: InterpolationError, is_accepted: Array
    ) -> SaveState:
        """Save the outputs that the step reaches, if it is accepted."""
        plan, tangent = attempt.plan, attempt.tangent
        is_saved = is_accepted & self._ends_on_output(plan)
        last = jnp.where(is_saved, plan.stop, state.next_row)
        if self.interpolates:
            save_rows = partial(self._save_interpolated, attempt, last)
            # This loop runs at most once, and spares other steps the forming of the interpolant.
            state = jax.lax.while_loop(lambda state: state.next_row < last, save_rows, state)
            state = state._replace(
                reach=_next_reach(state.reach, attempt.step.smooth.h, error.squared),
                observed_peak=jnp.where(is_accepted, error.observed_peak, state.observed_peak),
            )

        def save_end(state: SaveState) -> SaveState:
            dy = self._saved(tangent.result.y) if tangent else None
            saved = _with_next_row(state, self._saved(attempt.step.end.y), dy)
            return saved._replace(next_row=state.next_row + 1)

        return jax.lax.while_loop(lambda state: state.next_row < last + is_saved, save_end, state)

    def _save_interpolated(self, attempt: Attempt, last: Array, state: SaveState) -> SaveState:
        """Save the outputs before the one at `last`."""
        step, tangent, atol = attempt.step.smooth, attempt.tangent, attempt.tolerance.atol
        system, end = self._rhs.system, self._saved(step.y)
        u, du = jax.tree.map(
            self._saved, (step.interpolant, tangent and tangent.result.interpolant)
        )
        is_small = jnp.maximum(jnp.abs(u.y), jnp.abs(end)) < atol
        if system.is_quadrature.any():
            is_small &= ~system.is_quadrature[slice(None) if system.saved is None else system.saved]

        def save_row(state: SaveState) -> SaveState:
            theta, dy = _fraction_of(step, row(attempt.inputs.stops, state.next_row)), None
            if tangent:
                time, moved = row(tangent.stops, state.next_row), tangent.inputs
                parts = _RowTangent(du, moved.t, moved.stop, time)
                dy = _row_tangent(u, step.h, theta, parts)
            cubic, line = u.at(theta), (1 - theta) * u.y + theta * end
            y = jnp.where(is_small & (cubic < 0) & (cubic > -atol), line, cubic)
            return _with_next_row(state, y, dy)._replace(next_row=state.next_row + 1)

        return jax.lax.while_loop(lambda state: state.next_row < last, save_row, state)

    def transpose_step(
        self, inputs: LoopInputs, plan: StepPlan, step: Rodas4Step, ys_bar: Array, stops_bar: Array
    ) -> SavedCotangents:
        """Return what an accepted step gets from `ys_bar`, the cotangent of all the outputs."""
        y_bar = self._from_saved(jnp.where(self._ends_on_output(plan), row(ys_bar, plan.stop), 0.0))
        zero = jnp.zeros(())
        if not self.interpolates:
            return SavedCotangents(y_bar, None, zero, zero, stops_bar)
        like = _RowTangent(jax.tree.map(self._saved, step.interpolant), zero, zero, zero)

        def add_row(carry: tuple[Array, _RowTangent, Array]) -> tuple[Array, _RowTangent, Array]:
            index, total, stops_bar = carry
            theta = _fraction_of(step, row(inputs.stops, index))
            linear = partial(_row_tangent, like.interpolant, step.h, theta)
            (bar,) = jax.linear_transpose(linear, like)(row(ys_bar, index))
            stops_bar = with_row(stops_bar, index, row(stops_bar, index) + bar.time)
            return index + 1, jax.tree.map(jnp.add, total, bar), stops_bar

        last, start = self._last_passed(plan), jax.tree.map(jnp.zeros_like, like)
        _, total, stops_bar = jax.lax.while_loop(
            lambda carry: carry[0] < last, add_row, (plan.first_output, start, stops_bar)
        )
        u_bar = jax.tree.map(self._from_saved, total.interpolant)
        return SavedCotangents(y_bar, u_bar, total.t, total.stop, stops_bar)

    def transpose_start(self, ys_bar: Array) -> Array:
        """Return the cotangent that the initial value gets from being saved."""
        return self._from_saved(ys_bar[0]) * self._first_row

    def transpose_end(self, ys_bar: Array) -> Array:
        """Return the cotangent that the last state gets besides that of `transpose_step`."""
        return jnp.zeros(self._rhs.system.state.size)

    def _ends_on_output(self, plan: StepPlan) -> Array:
        return (plan.fraction == 1) & (plan.stop < self.stop_count)

    def _last_passed(self, plan: StepPlan) -> Array:
        """Return the index after that of the last output which the step interpolates."""
        return jnp.where(self._ends_on_output(plan), plan.stop, plan.first_output)


def _with_next_row(state: SaveState, y: Array, dy: Array | None) -> SaveState:
    tangents = state.tangents
    if tangents is not None and dy is not None:
        tangents = with_row(tangents, state.next_row, dy)
    return state._replace(ys=with_row(state.ys, state.next_row, y), tangents=tangents)


def _fraction_of(step: Rodas4Step, time: Array) -> Array:
    return jnp.clip((time - step.inputs.t) / step.h, 0.0, 1.0)


def _row_tangent(u: Interpolant, h: Array, theta: Array, x: _RowTangent) -> Array:
    lag = x.time - (1 - theta) * x.t - theta * x.stop
    return x.interpolant.at(theta) + u.slope(theta) * (1 / h) * lag


def _next_reach(reach: Array, h: Array, squared_error: Array) -> Array:
    """Return the reach after a step of size h. The interpolant's error is O(h^3) at worst."""
    factor = _SAFETY * squared_error ** (-1 / 6)
    tested = h * jnp.where(factor > _MIN_FACTOR, jnp.minimum(factor, _MAX_FACTOR), _MIN_FACTOR)
    # A step that was short for another reason is no evidence against a longer one.
    tested = jnp.where(factor > 1, jnp.maximum(tested, reach), tested)
    return jnp.where(squared_error == 0, _RECOVERY * jnp.maximum(reach, h), tested)
