"""The stepper: the part of the time loop that advances the solution by one step.

A stop is a time on which a step must end exactly. The stepper is given a table of stops, and does
not know why each is there. A step from t_n covers a fraction theta of the way to a stop s:

    y_{n+1} = Phi(constants, t_n, s, y_n),    t_{n+1} = t_n + theta (s - t_n),    0 < theta <= 1.

Phi is one step of Rodas4 (rosenbrock.py). Derivatives hold theta fixed, not the step size, so
the steps stretch when a stop moves. Otherwise the derivative with respect to the time of an
event would vanish.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from kinetica.solvers.events import TimeEvents
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.right_hand_side import Constants, RightHandSide
from kinetica.solvers.rosenbrock import Rodas4Step, StepInputs
from kinetica.solvers.rows import row


class StepperState(NamedTuple):
    """The solution at the end of the last accepted step."""

    t: Array
    y: Array
    z: Array  # the algebraic variables, as the first guess for the next step


class StepPlan(NamedTuple):
    """How far a step goes. With a `StepperState`, this is enough to take the step again."""

    fraction: Array  # theta
    stop: Array  # the index of s in the table of stops
    segment: Array  # the index of the interval between two time events that holds the step


class LoopInputs(NamedTuple):
    """What every step of a run reads, and none changes."""

    constants: Constants
    stops: Array
    events: TimeEvents
    atol: Array


class Stepper:
    """Takes steps of Rodas4."""

    def __init__(self, rhs: RightHandSide) -> None:
        self._rhs = rhs

    def init(self, problem: InitialValueProblem) -> StepperState:
        """Return the state before the first step."""
        return StepperState(problem.t0, problem.y0, self._rhs.algebraic_guess())

    def step(self, inputs: LoopInputs, state: StepperState, plan: StepPlan) -> Rodas4Step:
        """Compute a step, which the controller may yet reject."""
        return Rodas4Step(
            self._rhs,
            StepInputs(inputs.constants, state.t, row(inputs.stops, plan.stop), state.y),
            inputs.events.segment(plan.segment),
            plan.fraction,
            z_guess=state.z,
            scale=inputs.atol + self._rhs.settings.rtol * jnp.abs(state.y),
        )

    def update(
        self, state: StepperState, step: Rodas4Step, is_accepted: Array, is_at_stop: Array
    ) -> StepperState:
        """Return the state at the end of the step if it is accepted, and else the same state."""
        t = jnp.where(is_accepted, state.t + step.h, state.t)
        return StepperState(
            t=jnp.where(is_at_stop, step.inputs.stop, t),  # t + h may miss the stop by rounding
            y=jnp.where(is_accepted, step.y, state.y),
            z=jnp.where(is_accepted, step.z, state.z),
        )
