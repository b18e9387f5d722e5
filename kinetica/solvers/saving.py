"""Saving: the part of the time loop that keeps the solution at the output times.

There is no interpolation. Every output time T_k is made a stop, so some step n ends on it, and

    Y_0 = y_0,    Y_k = y_{n+1}  where t_{n+1} = T_k.

The tangent of Y_k is that of y_{n+1}, and the cotangent of Y_k is added to that of y_{n+1}.

Only this module knows that an output is a stop. The loop asks it which stops it needs and shows
it every step, and the adjoint asks it to transpose every step.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.rosenbrock import Rodas4Step, StepInputs, StepTangent
from kinetica.solvers.rows import row, with_row
from kinetica.solvers.stepper import StepPlan


class SaveState(NamedTuple):
    """The outputs so far, with a row for each output time. Rows not yet reached are NaN."""

    next_row: Array
    ys: Array
    tangents: Array | None  # of `ys`, in forward mode


class SaveAtStops:
    """Saves the solution by ending a step on each of `count` output times.

    Its stops are the first `stop_count` in the loop's table.
    """

    def __init__(self, count: int) -> None:
        self._count = self.stop_count = count

    def stops(self, save_times: Array) -> Array:
        """Return the times on which steps must end; linear in `save_times`."""
        return save_times

    def init(self, problem: InitialValueProblem, tangent: InitialValueProblem | None) -> SaveState:
        """Return the state in which only the initial value is saved."""

        def starting_with(y0: Array) -> Array:
            return with_row(jnp.full((self._count, len(y0)), jnp.nan), 0, y0)

        tangents = None if tangent is None else starting_with(tangent.y0)
        return SaveState(jnp.array(1), starting_with(problem.y0), tangents)

    def next_stop(self, state: SaveState) -> Array:
        """Return the index of the first of its stops that has not been reached."""
        return state.next_row

    def is_pending(self, state: SaveState) -> Array:
        """Return whether any output is still to be saved."""
        return state.next_row < self._count

    def update(
        self,
        state: SaveState,
        plan: StepPlan,
        step: Rodas4Step,
        tangent: StepTangent | None,
        is_accepted: Array,
    ) -> SaveState:
        """Save the output that the step reaches, if there is one."""
        is_output = is_accepted & self._ends_on_output(plan)

        def saved(rows: Array, y: Array) -> Array:
            # The row is written at every step, as the native loop has no branches.
            return with_row(rows, state.next_row, jnp.where(is_output, y, jnp.nan))

        tangents = None
        if state.tangents is not None and tangent is not None:
            tangents = saved(state.tangents, tangent.y)
        return SaveState(state.next_row + is_output, saved(state.ys, step.y), tangents)

    def transpose_step(
        self, plan: StepPlan, step: Rodas4Step, y_bar: Array, ys_bar: Array
    ) -> StepInputs:
        """Return the cotangent of an accepted step's inputs.

        It comes from `y_bar`, the cotangent of the state that the step hands to the next, and
        from those rows of `ys_bar`, the cotangent of all outputs, that the step saved.
        """
        saved_bar = jnp.where(self._ends_on_output(plan), row(ys_bar, plan.stop), 0.0)
        return step.transpose(y_bar + saved_bar)

    def transpose_init(self, ys_bar: Array) -> Array:
        """Return the cotangent that the initial value gets from being saved."""
        return ys_bar[0]

    def _ends_on_output(self, plan: StepPlan) -> Array:
        return (plan.fraction == 1) & (plan.stop < self._count)
