"""The adaptive time loop, which joins parts that each keep their own state.

    stepper.py               StepperState      takes a step towards a stop
    error_norm.py            ToleranceState    measures its error
    step_size_controller.py  ControllerState   sizes the next step
    crossings.py             LocatorState      closes in on state events
    forcing_guard.py         ResolvedBox       shortens a step that could hide a pulse
    saving.py                SaveState         keeps the solution at the output times

Every pass of the loop attempts one step, towards an output or the next time event (events.py).
The step is first shortened until the forcing can hide nothing in it (symbolic/forcing.py). It is
rejected if its error is too large, if it overshoots zero (positivity.py), if it passes over a
feature of a function of the state (sampling.py), if it crosses a state event too coarsely, or if
it interpolates badly.

In forward mode a tangent is carried along, and is held to the same tolerance as the solution:
steps chosen for the solution alone can be far too long for its derivative.

The division into parts is that of diffrax: Kidger (2021), On Neural Differential Equations,
doctoral thesis, University of Oxford.
"""

from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.progress_monitor import ProgressMonitor
from kinetica.solvers.attempt import Attempt, AttemptTangent, Saving
from kinetica.solvers.conditional import choose
from kinetica.solvers.crossings import LocatorState
from kinetica.solvers.error_norm import ErrorNorm, ToleranceState
from kinetica.solvers.events import TimeEvents
from kinetica.solvers.forcing_guard import ForcingGuard, ResolvedBox
from kinetica.solvers.positivity import overshot_row
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.right_hand_side import Constants, RightHandSide
from kinetica.solvers.rosenbrock import GAMMA, StepInputs
from kinetica.solvers.rows import row
from kinetica.solvers.sampling import hides_excursion, time_resolution
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.solvers.step_size_controller import ControllerState, PredictiveController
from kinetica.solvers.stepper import HybridStep, LoopInputs, StepperState, StepPlan, initial_state

_EXTRA_ATTEMPTS_PER_STOP = 10
_LONGEST_EULER_STEP = 1e-3  # of the controller's proposal
_INSIGNIFICANT_ERROR = 1e-8  # squared
_ERROR_OF_VETO = 256.0  # a squared norm that makes the controller halve the step


class StepRecorder(Protocol):
    """A tree of arrays that the loop carries, and to which it shows every attempted step."""

    def record(self, number: Array, state: StepperState, attempt: Attempt) -> "StepRecorder":
        """Return the recorder with this step added. A rejected step's `number` is used again."""
        ...


class TangentState(NamedTuple):
    """The tangent of a `StepperState`."""

    t: Array
    y: Array
    peak: Array  # the largest |y| so far


class LoopState(NamedTuple):
    """All that changes from one pass of the time loop to the next."""

    stepper: StepperState
    tolerances: ToleranceState
    controller: ControllerState
    locator: LocatorState
    forcing: ResolvedBox | None
    segment: Array  # the index of the interval between two time events
    saving: Any
    tangent: TangentState | None
    recorder: StepRecorder | None
    status: Array
    accepted: Array
    rejected: Array
    error_components: Array  # of the last attempt
    lowest: Array  # the least of each state so far


class IntegrationResult(NamedTuple):
    """What a run of the time loop gives."""

    saved: Any
    stats: SolveStats
    inputs: LoopInputs
    recorder: Any  # of the type that was passed in


class _LoopTangents(NamedTuple):
    """The tangents of the differentiable `LoopInputs`."""

    constants: Constants
    stops: Array


class _StepError(NamedTuple):
    squared: Array
    components: Array
    is_significant: Array  # whether the error itself, and not a veto, limits the step


class _PlanSearch(NamedTuple):
    plan: StepPlan
    limit: Array  # on the next plan's step
    is_doubtful: Array
    box: ResolvedBox | None


class Integrator:
    """Integrates a system in time, with adaptive steps."""

    def __init__(self, rhs: RightHandSide, saving: Saving, monitor: ProgressMonitor) -> None:
        self.rhs, self.saving, self._monitor = rhs, saving, monitor
        self._controller, self._norm = PredictiveController(rhs.settings), ErrorNorm(rhs)
        test = rhs.formulas.forcing
        self._guard = ForcingGuard(test, rhs.evaluate) if test else None

    def stops(self, save_times: Array, event_times: Array) -> Array:
        """Return the table of stops; linear in both arguments."""
        return jnp.concatenate([self.saving.stops(save_times), event_times])

    def max_attempts(self, stop_count: Any, has_tangent: bool) -> Any:
        """Return the limit on attempted steps. Stops raise it, and a tangent doubles it."""
        limit = self.rhs.settings.max_steps + _EXTRA_ATTEMPTS_PER_STOP * stop_count
        return 2 * limit if has_tangent else limit

    def is_cancelled(self, t: Array) -> Array:
        """Report the time to the progress monitor, and return whether that says to stop."""
        return self._monitor.is_cancelled(t, self.rhs.settings.native)

    def integrate(
        self,
        problem: InitialValueProblem,
        events: TimeEvents,
        tangent: InitialValueProblem | None = None,
        recorder: StepRecorder | None = None,
        is_rough: Array | bool = False,
    ) -> IntegrationResult:
        """Run until every output is saved, or the run fails."""
        stops = self.stops(problem.save_times, problem.event_times)
        span = row(stops, problem.output_count.astype(int) - 1) - problem.t0
        zero, first = jnp.zeros(()), jnp.array(0)
        tolerances = self._norm.init(problem.y0, problem.atol, jnp.asarray(is_rough))
        inputs = LoopInputs(problem.constants, stops, events, tolerances.atol)
        tangents, tangent_state = None, None
        if tangent is not None:
            tangent_stops = self.stops(tangent.save_times, tangent.event_times)
            tangents = _LoopTangents(tangent.constants, tangent_stops)
            tangent_state = TangentState(tangent.t0, tangent.y0, jnp.abs(tangent.y0))
        start = LoopState(
            stepper=initial_state(self.rhs, problem, events),
            tolerances=tolerances,
            controller=self._controller.init(span, problem.first_step),
            locator=LocatorState.idle(),
            forcing=self._guard.init() if self._guard else None,
            segment=first,
            saving=self.saving.init(problem, tangent),
            tangent=tangent_state,
            recorder=recorder,
            status=_initial_status(problem, span, events),
            accepted=zero,
            rejected=zero,
            error_components=jnp.zeros_like(problem.y0),
            lowest=problem.y0,
        )
        limit = self.max_attempts(
            problem.output_count + events.table.segment_count, tangent is not None
        )
        attempt = partial(self._pass, inputs, tangents, limit)
        end = jax.lax.while_loop(self._is_running, attempt, start)
        (t, y, z, _), atol = end.stepper, end.tolerances.atol
        counts = end.status, end.accepted, end.rejected
        stats = SolveStats(*counts, atol, t, y, z, end.error_components, end.lowest, left_path=zero)
        stats = self.saving.final_stats(end.saving, stats)
        return IntegrationResult(end.saving, stats, inputs._replace(atol=atol), end.recorder)

    def _is_running(self, state: LoopState) -> Array:
        return self.saving.is_pending(state.saving) & (state.status == Status.OK.value)

    def _pass(
        self, inputs: LoopInputs, tangents: _LoopTangents | None, limit: Array, state: LoopState
    ) -> LoopState:
        """Attempt one step, and return the state after it is accepted or rejected."""
        inputs = inputs._replace(atol=state.tolerances.atol)
        (plan, forcing), recorder = self._resolved_plan(inputs, state), state.recorder
        attempt = self._attempt(inputs, tangents, state, plan)
        if recorder is not None:
            recorder = recorder.record(state.accepted, state.stepper, attempt)
        step, error = attempt.step, self._error(state, attempt)
        is_accurate = error.squared <= 1
        is_candidate = is_accurate & (step.crossings.are_located if step.crossings else True)
        checked = self.saving.check(state.saving, attempt, is_candidate)
        is_accepted = is_candidate & (checked.squared <= 1)

        # A step that is accurate, but rejected all the same, is shortened by whoever rejects it.
        controller = self._controller.update(
            state.controller, step.smooth.h, error.squared, is_accurate
        )
        state = LoopState(
            stepper=choose(is_accepted, step.end, state.stepper),
            tolerances=self._norm.update(
                state.tolerances, step.smooth, attempt.tolerance, error.components, is_accepted
            ),
            controller=choose(is_accurate == is_accepted, controller, state.controller),
            locator=(
                step.crossings.update(state.locator, is_accurate, is_accepted)
                if step.crossings
                else state.locator
            ),
            forcing=forcing,
            segment=state.segment + (is_accepted & inputs.ends_segment(plan)),
            saving=self.saving.update(state.saving, attempt, checked, is_accepted),
            tangent=_updated_tangent(state.tangent, attempt.tangent, is_accepted),
            recorder=recorder,
            status=state.status,
            accepted=state.accepted + is_accepted,
            rejected=state.rejected + ~is_accepted,
            error_components=error.components,
            lowest=jnp.minimum(state.lowest, state.stepper.y),
        )
        return state._replace(status=self._status(state, limit, error.is_significant))

    def _plan(self, inputs: LoopInputs, state: LoopState, limit: Array) -> StepPlan:
        t, segment = state.stepper.t, state.segment
        reach = self._controller.reach(state.controller, limit)
        first, output = self.saving.next_stops(state.saving, inputs, segment, t, reach)
        is_event_first = inputs.events.comes_before(segment, row(inputs.stops, output))
        stop = jnp.where(is_event_first, self.saving.stop_count + segment, output)
        fraction = self._controller.fraction(state.controller, limit, row(inputs.stops, stop) - t)
        crosses = state.locator.is_across & (limit <= _LONGEST_EULER_STEP * state.controller.h)
        euler = jnp.where(self.saving.leaves_path(state.saving), 1.0, crosses / GAMMA)
        return StepPlan(fraction, euler, stop, segment, first)

    def _resolved_plan(
        self, inputs: LoopInputs, state: LoopState
    ) -> tuple[StepPlan, ResolvedBox | None]:
        """Return the plan of a step that is halved until the forcing can hide nothing in it."""
        guard, t = self._guard, state.stepper.t
        if guard is None:
            return self._plan(inputs, state, state.locator.longest), None
        segment = inputs.events.segment(state.segment)
        known = self.rhs.known_throughout(inputs.constants, segment.switches)

        def try_plan(search: _PlanSearch) -> _PlanSearch:
            plan = self._plan(inputs, state, search.limit)
            h = plan.fraction * (row(inputs.stops, plan.stop) - t)
            ends = jnp.stack([segment.clamp(t), segment.clamp(t + h)])
            may_hide, box = guard.may_hide(search.box, known, ends)
            return _PlanSearch(plan, h / 2, may_hide & (h > time_resolution(t)), box)

        unplanned = StepPlan(t, t, state.segment, state.segment, state.segment)
        start = _PlanSearch(unplanned, state.locator.longest, jnp.array(True), state.forcing)
        end = jax.lax.while_loop(lambda search: search.is_doubtful, try_plan, start)
        return end.plan, end.box

    def _attempt(
        self, inputs: LoopInputs, tangents: _LoopTangents | None, state: LoopState, plan: StepPlan
    ) -> Attempt:
        step = HybridStep(self.rhs, inputs, state.stepper, plan)
        tolerance, old = self._norm.of_step(state.tolerances, step.smooth), state.tangent
        if old is None or tangents is None:
            return Attempt(inputs, plan, step, tolerance, None)
        moved = StepInputs(tangents.constants, old.t, row(tangents.stops, plan.stop), old.y)
        result = step.tangent(moved)
        its_tolerance = self._norm.of_tangent(tolerance, old.y, result.y, old.peak)
        tangent = AttemptTangent(tangents.stops, moved, result, its_tolerance)
        return Attempt(inputs, plan, step, tolerance, tangent)

    def _error(self, state: LoopState, attempt: Attempt) -> _StepError:
        """Return the step's error, which is made too large if the step fails another test."""
        rhs, norm, step = self.rhs, self._norm, attempt.step.smooth
        components = norm.components(step.error, attempt.tolerance)
        squared = norm.squared(components)
        if tangent := attempt.tangent:
            of_tangent = norm.squared(norm.components(tangent.result.error, tangent.tolerance))
            # At a kink in f the tangent's slope jumps, and no step may be short enough for that.
            is_exempt = (step.h <= time_resolution(step.inputs.t)) & jnp.isfinite(of_tangent)
            squared = jnp.maximum(squared, jnp.where(is_exempt, 0.0, of_tangent))
        squared = jnp.where(jnp.all(jnp.isfinite(attempt.step.end.y)), squared, jnp.nan)
        negative = overshot_row(
            rhs, step, norm.of_zero(state.tolerances, attempt.tolerance), squared <= 1
        )
        is_vetoed = negative >= 0
        if test := rhs.formulas.excursions:
            is_vetoed |= hides_excursion(rhs, test, step)
        if rhs.follows_path:  # Newton's method, which then takes over, needs freedom.
            is_vetoed &= ~self.saving.leaves_path(state.saving)
        return _StepError(
            jnp.where(is_vetoed, jnp.maximum(squared, _ERROR_OF_VETO), squared),
            jnp.where(np.arange(float(len(step.y))) == negative, _ERROR_OF_VETO, components),
            ~(squared < _INSIGNIFICANT_ERROR),
        )

    def _status(self, state: LoopState, limit: Array, is_limited_by_error: Array) -> Array:
        """Return the status after an attempt, given the limit on their number."""
        t = state.stepper.t
        must_end = (state.accepted + state.rejected > limit) | self.is_cancelled(t)
        status = jnp.where(must_end, Status.TOO_MANY_STEPS.value, state.status)
        has_collapsed = self._controller.has_collapsed(state.controller, t, is_limited_by_error)
        status = jnp.where(has_collapsed, Status.STEP_COLLAPSED.value, status)
        return jnp.where(self.saving.is_pending(state.saving), status, state.status)


def _initial_status(problem: InitialValueProblem, span: Array, events: TimeEvents) -> Array:
    status = jnp.where(events.table.are_complete > 0, Status.OK.value, Status.TOO_MANY_BREAKS.value)
    times, rows = problem.save_times, len(problem.save_times)
    is_unused = np.arange(1.0, rows) >= problem.output_count
    is_increasing = jnp.all((times[1:] >= times[: rows - 1]) | is_unused)
    is_valid = is_increasing & jnp.isfinite(span)
    return jnp.where(is_valid, status, Status.BAD_TIMES.value).astype(float)


def _updated_tangent(
    old: TangentState | None, tangent: AttemptTangent | None, is_accepted: Array
) -> TangentState | None:
    if old is None or tangent is None:
        return None
    t, y = choose(is_accepted, (tangent.result.t, tangent.result.y), (old.t, old.y))
    return TangentState(t, y, jnp.maximum(old.peak, jnp.abs(y)))
