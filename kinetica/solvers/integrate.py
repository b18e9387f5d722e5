"""The adaptive time loop, which joins four parts that each keep their own state.

    stepper.py               StepperState      takes a step towards a stop
    step_size_controller.py  ControllerState   measures its error, and sizes the next
    events.py                EventState        follows the segments between time events
    saving.py                SaveState         keeps the solution at the output times

Saving and events each name the stops, or times on which a step must end, that they need. Every
pass of the loop attempts one step towards the earliest stop that has not been reached.

In forward mode a tangent is carried along, and is held to the same tolerance as the solution:
steps chosen for the solution alone can be far too long for its derivative.

The division into parts is that of diffrax: Kidger (2021), On Neural Differential Equations,
doctoral thesis, University of Oxford.
"""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.codegen.progress_monitor import ProgressMonitor
from kinetica.solvers.events import EventState, EventTracker, TimeEvents
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.right_hand_side import Constants, RightHandSide
from kinetica.solvers.rosenbrock import StepInputs, StepTangent
from kinetica.solvers.rows import row
from kinetica.solvers.saving import SaveAtStops, SaveState
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.solvers.step_size_controller import ControllerState, ErrorNorm, PredictiveController
from kinetica.solvers.stepper import LoopInputs, Stepper, StepperState, StepPlan

_EXTRA_ATTEMPTS_PER_STOP = 10


class StepRecorder(Protocol):
    """A tree of arrays that the loop carries, and to which it shows every attempted step."""

    def record(self, number: Array, state: StepperState, plan: StepPlan) -> "StepRecorder":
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
    controller: ControllerState
    events: EventState
    saving: SaveState
    tangent: TangentState | None
    recorder: StepRecorder | None
    status: Array
    accepted: Array
    rejected: Array
    error_components: Array  # of the last attempt


class IntegrationResult(NamedTuple):
    """What a run of the time loop gives."""

    saved: SaveState
    stats: SolveStats
    inputs: LoopInputs
    recorder: Any  # of the type that was passed in


class _LoopTangents(NamedTuple):
    """The tangents of the differentiable `LoopInputs`."""

    constants: Constants
    stops: Array


class Integrator:
    """Integrates a system in time, with adaptive steps."""

    def __init__(self, rhs: RightHandSide, saving: SaveAtStops, monitor: ProgressMonitor) -> None:
        self.rhs, self.saving, self._monitor = rhs, saving, monitor
        self.stepper = Stepper(rhs)
        self._events = EventTracker(first_stop=self.saving.stop_count)
        self._controller = PredictiveController(rhs.settings)
        self._norm = ErrorNorm(rhs.system, rhs.settings.rtol)

    def stops(self, save_times: Array, event_times: Array) -> Array:
        """Return the table of stops; linear in both arguments."""
        return jnp.concatenate([self.saving.stops(save_times), event_times])

    def max_attempts(self, events: TimeEvents, has_tangent: bool) -> int:
        """Return the limit on attempted steps. Stops raise it, and a tangent doubles it."""
        stop_count = self.saving.stop_count + len(events.times)
        limit = self.rhs.settings.max_steps + _EXTRA_ATTEMPTS_PER_STOP * stop_count
        return 2 * limit if has_tangent else limit

    def integrate(
        self,
        problem: InitialValueProblem,
        events: TimeEvents,
        tangent: InitialValueProblem | None = None,
        recorder: StepRecorder | None = None,
    ) -> IntegrationResult:
        """Run until every output is saved, or the run fails."""
        span = problem.save_times[len(problem.save_times) - 1] - problem.t0
        known = self.rhs.known_at(problem.constants, events.switches[0], problem.t0)
        atol = self.rhs.absolute_tolerance(known, problem.y0, span)
        stops = self.stops(problem.save_times, problem.event_times)
        inputs = LoopInputs(problem.constants, stops, events, atol)
        tangents, tangent_state = None, None
        if tangent is not None:
            tangent_stops = self.stops(tangent.save_times, tangent.event_times)
            tangents = _LoopTangents(tangent.constants, tangent_stops)
            tangent_state = TangentState(tangent.t0, tangent.y0, jnp.abs(tangent.y0))

        zero = jnp.zeros(())
        start = LoopState(
            stepper=self.stepper.init(problem),
            controller=self._controller.init(span),
            events=self._events.init(),
            saving=self.saving.init(problem, tangent),
            tangent=tangent_state,
            recorder=recorder,
            status=_initial_status(problem.save_times, span, events),
            accepted=zero,
            rejected=zero,
            error_components=jnp.zeros_like(problem.y0),
        )
        end = jax.lax.while_loop(
            self._is_running, lambda state: self._attempt_step(inputs, tangents, state), start
        )
        t, y, z = end.stepper
        stats = SolveStats(
            end.status, end.accepted, end.rejected, atol, t, y, z, end.error_components
        )
        return IntegrationResult(end.saving, stats, inputs, end.recorder)

    def _is_running(self, state: LoopState) -> Array:
        return self.saving.is_pending(state.saving) & (state.status == Status.OK.value)

    def _plan_step(self, stops: Array, state: LoopState) -> StepPlan:
        for_saving = self.saving.next_stop(state.saving)
        for_events = self._events.next_stop(state.events)
        stop = jnp.where(row(stops, for_saving) <= row(stops, for_events), for_saving, for_events)
        fraction = self._controller.fraction(state.controller, row(stops, stop) - state.stepper.t)
        return StepPlan(fraction, stop, state.events.segment)

    def _attempt_step(
        self, inputs: LoopInputs, tangents: _LoopTangents | None, state: LoopState
    ) -> LoopState:
        plan = self._plan_step(inputs.stops, state)
        recorder = state.recorder
        if recorder is not None:
            recorder = recorder.record(state.accepted, state.stepper, plan)
        step = self.stepper.step(inputs, state.stepper, plan)

        magnitude = self._norm.magnitude(state.stepper.y, step.y)
        error_components = self._norm.components(step.error, magnitude, inputs.atol)
        squared_error = jnp.sum(error_components)
        tangent, step_tangent = state.tangent, None
        if tangent is not None and tangents is not None:
            stop = row(tangents.stops, plan.stop)
            step_tangent = step.tangent(StepInputs(tangents.constants, tangent.t, stop, tangent.y))
            tangent_error = self._tangent_error(tangent, step_tangent, magnitude, inputs.atol)
            squared_error = jnp.maximum(squared_error, tangent_error)
        is_accepted = (squared_error <= 1) & jnp.all(jnp.isfinite(step.y))
        is_at_stop = is_accepted & (plan.fraction == 1)

        if tangent is not None and step_tangent is not None:
            tangent = _updated_tangent(tangent, step_tangent, is_accepted)
        state = LoopState(
            stepper=self.stepper.update(state.stepper, step, is_accepted, is_at_stop),
            controller=self._controller.update(
                state.controller, step.h, squared_error, is_accepted
            ),
            events=self._events.update(state.events, plan.stop, is_at_stop),
            saving=self.saving.update(state.saving, plan, step, step_tangent, is_accepted),
            tangent=tangent,
            recorder=recorder,
            status=state.status,
            accepted=state.accepted + is_accepted,
            rejected=state.rejected + ~is_accepted,
            error_components=error_components,
        )
        return state._replace(status=self._status(state, inputs.events))

    def _tangent_error(
        self, old: TangentState, new: StepTangent, state_magnitude: Array, atol: Array
    ) -> Array:
        magnitude = self._norm.tangent_magnitude(state_magnitude, old.y, new.y, old.peak)
        return jnp.sum(self._norm.tangent_components(new.error, magnitude, atol))

    def _status(self, state: LoopState, events: TimeEvents) -> Array:
        """Report the time to the progress monitor, and return the status after an attempt."""
        t = state.stepper.t
        (is_cancelled,) = self._monitor(jnp.reshape(t, 1), native=self.rhs.settings.native)
        limit = self.max_attempts(events, has_tangent=state.tangent is not None)
        must_end = (state.accepted + state.rejected > limit) | (is_cancelled[0] > 0)
        status = jnp.where(must_end, Status.TOO_MANY_STEPS.value, state.status)
        has_collapsed = self._controller.has_collapsed(state.controller, t)
        return jnp.where(has_collapsed, Status.STEP_COLLAPSED.value, status)


def _initial_status(save_times: Array, span: Array, events: TimeEvents) -> Array:
    status = jnp.where(events.are_complete, Status.OK.value, Status.TOO_MANY_BREAKS.value)
    is_increasing = jnp.all(save_times[1:] >= save_times[: len(save_times) - 1])
    is_valid = is_increasing & jnp.isfinite(span)
    return jnp.where(is_valid, status, Status.BAD_TIMES.value).astype(float)


def _updated_tangent(old: TangentState, new: StepTangent, is_accepted: Array) -> TangentState:
    y = jnp.where(is_accepted, new.y, old.y)
    return TangentState(jnp.where(is_accepted, new.t, old.t), y, jnp.maximum(old.peak, jnp.abs(y)))
