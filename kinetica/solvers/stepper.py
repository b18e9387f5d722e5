"""The stepper: the part of the time loop that advances the solution by one step.

A stop is a time on which a step must end exactly. The stepper is given a table of stops. A step
from t_n covers a fraction theta of the way to a stop s:

    y_{n+1} = Phi(constants, t_n, s, y_n),    t_{n+1} = t_n + theta (s - t_n),    0 < theta <= 1.

Phi is one step of Rodas4 (rosenbrock.py), and then any jumps (jumps.py). Derivatives hold theta
fixed, not the step size, so the steps stretch when a stop moves. Otherwise the derivative with
respect to the time of an event would vanish.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from kinetica.solvers.crossings import Crossings
from kinetica.solvers.events import TimeEvents
from kinetica.solvers.jumps import StepEnd, StepJumps
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.right_hand_side import Constants, RightHandSide
from kinetica.solvers.rosenbrock import Rodas4Step, StepInputs, StepTangent
from kinetica.solvers.rows import row


class StepperState(NamedTuple):
    """The solution at the end of the last accepted step."""

    t: Array
    y: Array
    z: Array  # the algebraic variables, as the first guess for the next step
    held: Array  # 1 for each condition of a jump that holds


class StepPlan(NamedTuple):
    """How far a step goes. With a `StepperState`, this is enough to take the step again."""

    fraction: Array  # theta
    euler: Array  # not zero for a step of Euler's method; see `Rodas4Step`
    stop: Array  # the index of s in the table of stops
    segment: Array  # the index of the interval between two time events that holds the step
    first_output: Array  # the index of the first stop that the step reaches or passes


class LoopInputs(NamedTuple):
    """What every step of a run reads."""

    constants: Constants
    stops: Array  # those of the outputs, and then those of the time events
    events: TimeEvents
    atol: Array

    def ends_segment(self, plan: StepPlan) -> Array:
        """Return whether the step ends on a time event."""
        return (plan.fraction == 1) & (plan.stop >= len(self.stops) - len(self.events.table.times))


class HybridStep:
    """A step of Rodas4, `smooth`, with the state events in it and the jumps at its end."""

    def __init__(
        self,
        rhs: RightHandSide,
        inputs: LoopInputs,
        state: StepperState,
        plan: StepPlan,
        packed_stages: Array | None = None,
    ) -> None:
        self.inputs = StepInputs(inputs.constants, state.t, row(inputs.stops, plan.stop), state.y)
        segment, scale = inputs.events.segment(plan.segment), rhs.scale(state.y, inputs.atol)
        events, jumps = rhs.formulas.state_events, rhs.formulas.jumps
        euler = plan.euler if events or rhs.system.is_steady else None
        smooth = Rodas4Step(
            rhs, self.inputs, segment, plan.fraction, state.z, scale, euler, packed_stages
        )
        self.smooth = smooth
        # t + h may miss the stop by rounding.
        t = jnp.where(plan.fraction == 1, self.inputs.stop, state.t + smooth.h)
        self.end = StepperState(t, smooth.y, smooth.z, state.held)
        self.crossings = Crossings(rhs, events, smooth) if events else None
        self._has_triggers = events is not None and events.is_trigger.any()
        self._jumps = None
        if jumps:
            is_at_event = inputs.ends_segment(plan)
            segments = segment, inputs.events.segment(plan.segment + is_at_event)
            timed = inputs.events.fired_by(plan.segment) * is_at_event
            before = StepEnd(inputs.constants, t, smooth.y)
            self._jumps = StepJumps(rhs, jumps, before, smooth.z, segments, timed, state.held)
            self.end = StepperState(t, self._jumps.y, self._jumps.z, self._jumps.held)

    def tangent(self, tangent: StepInputs) -> StepTangent:
        """Return the tangent of the step's results; linear in `tangent`, that of its inputs."""
        result = self.smooth.tangent(tangent)
        y, delay = result.y, None
        if self.crossings:
            moved = self.crossings.tangent(tangent)
            y, delay = y + moved.saltation, moved.delay if self._has_triggers else None
        if self._jumps:
            y = self._jumps.tangent(StepEnd(tangent.constants, result.t, y), delay)
        return result._replace(y=y)


def initial_state(
    rhs: RightHandSide, problem: InitialValueProblem, events: TimeEvents
) -> StepperState:
    """Return the state before the first step. A condition that holds at the start does not fire."""
    z, held, jumps = rhs.algebraic_guess(), jnp.zeros(0), rhs.formulas.jumps
    if jumps and jumps.conditions.size:
        # An earlier run that ended here has already seen the switches within rounding of its end.
        known = rhs.known_in(problem.constants, events.segment_just_after(problem.t0), problem.t0)
        z = rhs.solve_algebraic(known, problem.y0, z)
        held = rhs.evaluate_at(jumps.conditions, known, problem.y0, z)
    return StepperState(problem.t0, problem.y0, z, held)
