"""The discrete adjoint: reverse-mode derivatives of a run, in bounded memory.

With constants c and a stop s, step n of a run is (see stepper.py)

    y_{n+1} = Phi(c, t_n, s, y_n),    t_{n+1} = t_n + theta_n (s - t_n).

Write x_bar for the cotangent of x. All cotangents start at zero, and the accepted steps are
transposed from the last to the first, with each theta_n held fixed:

    y_bar_n  = (dPhi/dy)^T y_bar_{n+1}
    t_bar_n  = (dPhi/dt)^T y_bar_{n+1} + (1 - theta_n) t_bar_{n+1}
    s_bar   += (dPhi/ds)^T y_bar_{n+1} + theta_n t_bar_{n+1}
    c_bar   += (dPhi/dc)^T y_bar_{n+1}

The cotangents of the outputs enter through saving.py, at the steps that saved them.

Transposing a step needs y_n. The forward pass divides the steps into blocks of equal length. It
keeps the time and plan of every step, the states of the latest block, and the first state of
every block as a checkpoint. The backward pass recomputes each earlier block from its checkpoint.

References
----------
Sandu, Daescu and Carmichael (2003), Direct and adjoint sensitivity analysis of chemical kinetic
systems with KPP: Part I, Atmospheric Environment 37, 5083-5096.
Griewank and Walther (2008), Evaluating Derivatives, 2nd edition, chapter 12 (checkpointing).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.solvers.events import TimeEvents
from kinetica.solvers.integrate import IntegrationResult, Integrator
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.right_hand_side import Constants
from kinetica.solvers.rows import row, with_row
from kinetica.solvers.statistics import Status
from kinetica.solvers.stepper import StepperState, StepPlan

_MIN_BLOCK_STEPS, _MAX_BLOCK_STEPS = 256, 1024
_BLOCK_DOUBLES = 1 << 23  # between those limits, a block holds about this many numbers


class AdjointTape(NamedTuple):
    """What the forward pass keeps. Steps are numbered in floating point, as in `SolveStats`."""

    plans: Array  # t and the three fields of the `StepPlan`, for every step
    block: Array  # y and z at the start of each step of the latest block
    checkpoints: Array  # y and z at the start of each block

    @classmethod
    def empty(cls, max_steps: int, width: int) -> "AdjointTape":
        """Return an uninitialised tape for states of which y and z together have this width."""
        length = max(min(_MAX_BLOCK_STEPS, _BLOCK_DOUBLES // width), _MIN_BLOCK_STEPS)
        return cls(
            plans=jax.lax.empty((max_steps, 4), jnp.float64),
            block=jax.lax.empty((length, width), jnp.float64),
            checkpoints=jax.lax.empty((max_steps // length + 2, width), jnp.float64),
        )

    def record(self, number: Array, state: StepperState, plan: StepPlan) -> "AdjointTape":
        """Return the tape with the start of this step added."""
        length = len(self.block)
        first = jnp.floor(number / length) * length
        # Each checkpoint is overwritten until the step that starts its block.
        checkpoint = jnp.floor((number + length - 1) / length)
        yz = jnp.concatenate([state.y, state.z])
        return AdjointTape(
            with_row(self.plans, _as_index(number), jnp.stack([state.t, *plan])),
            with_row(self.block, _as_index(number - first), yz),
            with_row(self.checkpoints, _as_index(checkpoint), yz),
        )


class _Cotangents(NamedTuple):
    constants: Constants
    stops: Array
    t: Array
    y: Array


class _BlockLoopState(NamedTuple):
    end: Array  # the number of steps that are still to be transposed
    block: Array
    cotangents: _Cotangents


class _StepLoopState(NamedTuple):
    end: Array
    cotangents: _Cotangents


class _RecomputeState(NamedTuple):
    number: Array
    yz: Array
    block: Array


def discrete_adjoint(
    integrator: Integrator,
    problem: InitialValueProblem,
    events: TimeEvents,
    probe: InitialValueProblem,
    ys_bar: Array,
) -> InitialValueProblem:
    """Return the problem's cotangent, given that of the outputs. It is NaN if the run fails.

    The steps must be short enough for the derivative too. No tangent is known in reverse mode,
    so the forward pass controls the error of the tangent `probe` in its place.
    """
    system = integrator.rhs.system
    max_steps = integrator.max_attempts(events, has_tangent=True) + 1
    tape = AdjointTape.empty(max_steps, system.state.size + system.algebraic.size)
    run = integrator.integrate(problem, events, probe, tape)
    is_ok = run.stats.status == Status.OK.value
    step_count = jnp.where(is_ok, run.stats.steps, 0.0)

    bar = _BackwardPass(integrator, run, step_count, ys_bar).transpose_steps()
    transpose_stops = jax.linear_transpose(
        integrator.stops, problem.save_times, problem.event_times
    )
    save_times_bar, event_times_bar = transpose_stops(bar.stops)
    y0_bar = bar.y + integrator.saving.transpose_init(ys_bar)
    result = InitialValueProblem(bar.constants, bar.t, y0_bar, save_times_bar, event_times_bar)
    return jax.tree.map(lambda part: jnp.where(is_ok, part, jnp.nan), result)


class _BackwardPass:
    """Transposes the first `step_count` steps of a recorded run, block by block."""

    def __init__(
        self, integrator: Integrator, run: IntegrationResult, step_count: Array, ys_bar: Array
    ) -> None:
        self._stepper, self._saving = integrator.stepper, integrator.saving
        self._inputs, self._step_count, self._ys_bar = run.inputs, step_count, ys_bar
        self._tape: AdjointTape = run.recorder
        self._state_size = integrator.rhs.system.state.size

    def transpose_steps(self) -> _Cotangents:
        """Return the cotangents at the start of the run."""
        zeros = _Cotangents(
            constants=jax.tree.map(jnp.zeros_like, self._inputs.constants),
            stops=jnp.zeros_like(self._inputs.stops),
            t=jnp.zeros(()),
            y=jnp.zeros(self._state_size),
        )
        start = _BlockLoopState(self._step_count, self._tape.block, zeros)
        end = jax.lax.while_loop(lambda state: state.end > 0, self._transpose_block, start)
        return end.cotangents

    def _transpose_block(self, state: _BlockLoopState) -> _BlockLoopState:
        length = len(state.block)
        first = jnp.floor((state.end - 1) / length) * length
        block = self._recompute_block(state.block, first, state.end)

        def transpose_last_step(state: _StepLoopState) -> _StepLoopState:
            number = state.end - 1
            yz = row(block, _as_index(number - first))
            return _StepLoopState(number, self._transpose_step(number, yz, state.cotangents))

        start = _StepLoopState(state.end, state.cotangents)
        end = jax.lax.while_loop(lambda state: state.end > first, transpose_last_step, start)
        return _BlockLoopState(first, block, end.cotangents)

    def _transpose_step(self, number: Array, yz: Array, after: _Cotangents) -> _Cotangents:
        state, plan = self._recorded_step(number, yz)
        step = self._stepper.step(self._inputs, state, plan)
        bar = self._saving.transpose_step(plan, step, after.y, self._ys_bar)
        stop_bar = row(after.stops, plan.stop) + bar.stop + plan.fraction * after.t
        return _Cotangents(
            constants=jax.tree.map(jnp.add, after.constants, bar.constants),
            stops=with_row(after.stops, plan.stop, stop_bar),
            t=bar.t + (1 - plan.fraction) * after.t,
            y=bar.y,
        )

    def _recompute_block(self, block: Array, first: Array, end: Array) -> Array:
        """Return the states of the steps from `first` to `end`. The last block has them already."""

        def is_missing(state: _RecomputeState) -> Array:
            return (state.number < end) & (end < self._step_count)

        def repeat_step(state: _RecomputeState) -> _RecomputeState:
            step = self._stepper.step(self._inputs, *self._recorded_step(state.number, state.yz))
            return _RecomputeState(
                number=state.number + 1,
                yz=jnp.concatenate([step.y, step.z]),
                block=with_row(state.block, _as_index(state.number - first), state.yz),
            )

        checkpoint = row(self._tape.checkpoints, _as_index(first / len(block)))
        start = _RecomputeState(first, checkpoint, block)
        return jax.lax.while_loop(is_missing, repeat_step, start).block

    def _recorded_step(self, number: Array, yz: Array) -> tuple[StepperState, StepPlan]:
        values = row(self._tape.plans, _as_index(number))
        state = StepperState(values[0], yz[: self._state_size], yz[self._state_size :])
        return state, StepPlan(values[1], _as_index(values[2]), _as_index(values[3]))


def _as_index(whole_number: Array) -> Array:
    return jax.lax.convert_element_type(whole_number, jnp.int64)
