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
For a small system the block also holds each step's stages, which need then not be solved for again.

References
----------
Sandu, Daescu and Carmichael (2003), Direct and adjoint sensitivity analysis of chemical kinetic
systems with KPP: Part I, Atmospheric Environment 37, 5083-5096.
Griewank and Walther (2008), Evaluating Derivatives, 2nd edition, chapter 12 (checkpointing).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.solvers.attempt import Attempt
from kinetica.solvers.events import TimeEvents
from kinetica.solvers.integrate import IntegrationResult, Integrator
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.right_hand_side import Constants
from kinetica.solvers.rosenbrock import StepInputs, stage_count
from kinetica.solvers.rows import row, with_row
from kinetica.solvers.statistics import Status
from kinetica.solvers.stepper import HybridStep, StepperState, StepPlan

_MIN_BLOCK_STEPS, _MAX_BLOCK_STEPS = 256, 1024
_BLOCK_DOUBLES = 1 << 23  # between those limits, a block holds about this many numbers
_MAX_STAGE_DOUBLES = 1 << 12  # of one step, for them to be kept


class AdjointTape(NamedTuple):
    """What the forward pass keeps. Steps are numbered in floating point, as in `SolveStats`."""

    plans: Array  # t and the fields of the `StepPlan`, for every step
    block: Array  # the rest of the `StepperState`, at the start of each step of the latest block
    checkpoints: Array  # likewise, at the start of each block
    stages: Array | None  # of each step of the latest block

    @classmethod
    def empty(cls, max_steps: int, width: int, stage_width: int) -> "AdjointTape":
        """Return an uninitialised tape for states whose arrays together have this width."""
        length = max(min(_MAX_BLOCK_STEPS, _BLOCK_DOUBLES // width), _MIN_BLOCK_STEPS)
        stages = jax.lax.empty((length, stage_width), jnp.float64)
        return cls(
            plans=jax.lax.empty((max_steps, 1 + len(StepPlan._fields)), jnp.float64),
            block=jax.lax.empty((length, width), jnp.float64),
            checkpoints=jax.lax.empty((max_steps // length + 2, width), jnp.float64),
            stages=stages if stage_width <= _MAX_STAGE_DOUBLES else None,
        )

    def record(self, number: Array, state: StepperState, attempt: Attempt) -> "AdjointTape":
        """Return the tape with this step added."""
        length = len(self.block)
        first = jnp.floor(number / length) * length
        # Each checkpoint is overwritten until the step that starts its block.
        checkpoint = jnp.floor((number + length - 1) / length)
        packed = _packed(state)
        return AdjointTape(
            with_row(self.plans, _as_index(number), jnp.stack([state.t, *attempt.plan])),
            with_row(self.block, _as_index(number - first), packed),
            with_row(self.checkpoints, _as_index(checkpoint), packed),
            _with_stages(self.stages, number - first, attempt.step),
        )


class _Cotangents(NamedTuple):
    constants: Constants
    stops: Array
    t: Array
    y: Array


class _BlockLoopState(NamedTuple):
    end: Array  # the number of steps that are still to be transposed
    block: Array
    stages: Array | None
    cotangents: _Cotangents


class _StepLoopState(NamedTuple):
    end: Array
    cotangents: _Cotangents


class _RecomputeState(NamedTuple):
    number: Array
    packed: Array
    block: Array
    stages: Array | None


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
    most_stops = len(problem.save_times) + len(problem.event_times)
    max_steps = integrator.max_attempts(most_stops, has_tangent=True) + 1
    conditions = system.jumps.conditions.size if system.jumps else 0
    unknowns = system.state.size + system.algebraic.size
    tape = AdjointTape.empty(
        max_steps, unknowns + conditions, unknowns * stage_count(integrator.rhs)
    )
    run = integrator.integrate(problem, events, probe, tape)
    is_ok = run.stats.status == Status.OK.value
    step_count = jnp.where(is_ok, run.stats.steps, 0.0)

    bar = _BackwardPass(integrator, run, step_count, ys_bar).transpose_steps()
    is_ok &= ~integrator.is_cancelled(problem.t0)
    transpose_stops = jax.linear_transpose(
        integrator.stops, problem.save_times, problem.event_times
    )
    save_times_bar, event_times_bar = transpose_stops(bar.stops)
    y0_bar = bar.y + integrator.saving.transpose_start(ys_bar)
    result = InitialValueProblem(
        bar.constants, bar.t, y0_bar, save_times_bar, event_times_bar, *jnp.zeros(3)
    )
    return jax.tree.map(lambda part: jnp.where(is_ok, part, jnp.nan), result)


class _BackwardPass:
    """Transposes the first `step_count` steps of a recorded run, block by block."""

    def __init__(
        self, integrator: Integrator, run: IntegrationResult, step_count: Array, ys_bar: Array
    ) -> None:
        self._integrator, self._rhs, self._saving = integrator, integrator.rhs, integrator.saving
        self._inputs, self._step_count, self._ys_bar = run.inputs, step_count, ys_bar
        self._tape: AdjointTape = run.recorder

    def transpose_steps(self) -> _Cotangents:
        """Return the cotangents at the start of the run."""
        zeros = _Cotangents(
            constants=jax.tree.map(jnp.zeros_like, self._inputs.constants),
            stops=jnp.zeros_like(self._inputs.stops),
            t=jnp.zeros(()),
            y=self._saving.transpose_end(self._ys_bar),
        )
        start = _BlockLoopState(self._step_count, self._tape.block, self._tape.stages, zeros)
        end = jax.lax.while_loop(
            lambda state: self._exceeds(state.end, 0), self._transpose_block, start
        )
        return end.cotangents

    def _exceeds(self, number: Array, other: Array | int) -> Array:
        """Return whether one step's number is above another, unless the solve is cancelled."""
        return (number > other) & ~self._integrator.is_cancelled(self._inputs.stops[0])

    def _transpose_block(self, state: _BlockLoopState) -> _BlockLoopState:
        length = len(state.block)
        first = jnp.floor((state.end - 1) / length) * length
        _, _, block, stages = self._recompute_block(state, first)

        def transpose_last_step(state: _StepLoopState) -> _StepLoopState:
            number = state.end - 1
            index = _as_index(number - first)
            start, plan = self._recorded_step(number, row(block, index))
            known = None if stages is None else row(stages, index)
            step = HybridStep(self._rhs, self._inputs, start, plan, known)
            return _StepLoopState(number, self._transpose_step(step, plan, state.cotangents))

        start = _StepLoopState(state.end, state.cotangents)
        end = jax.lax.while_loop(
            lambda state: self._exceeds(state.end, first), transpose_last_step, start
        )
        return _BlockLoopState(first, block, stages, end.cotangents)

    def _transpose_step(self, step: HybridStep, plan: StepPlan, after: _Cotangents) -> _Cotangents:
        saved = self._saving.transpose_step(
            self._inputs, plan, step.smooth, self._ys_bar, after.stops
        )

        def results(tangent: StepInputs) -> tuple[Any, ...]:
            result = step.tangent(tangent)
            return result.t, result.y, saved.interpolant and result.interpolant

        transposed = jax.linear_transpose(results, step.inputs)
        (bar,) = transposed((after.t, after.y + saved.y, saved.interpolant))
        stop_bar = row(saved.stops, plan.stop) + saved.stop + bar.stop
        return _Cotangents(
            constants=jax.tree.map(jnp.add, after.constants, bar.constants),
            stops=with_row(saved.stops, plan.stop, stop_bar),
            t=bar.t + saved.t,
            y=bar.y,
        )

    def _recompute_block(self, loop: _BlockLoopState, first: Array) -> _RecomputeState:
        """Take the steps from `first` to the loop's end again. The last block has them already."""
        end = loop.end

        def is_missing(state: _RecomputeState) -> Array:
            return self._exceeds(end, state.number) & (end < self._step_count)

        def repeat_step(state: _RecomputeState) -> _RecomputeState:
            step = HybridStep(
                self._rhs, self._inputs, *self._recorded_step(state.number, state.packed)
            )
            return _RecomputeState(
                number=state.number + 1,
                packed=_packed(step.end),
                block=with_row(state.block, _as_index(state.number - first), state.packed),
                stages=_with_stages(state.stages, state.number - first, step),
            )

        checkpoint = row(self._tape.checkpoints, _as_index(first / len(loop.block)))
        start = _RecomputeState(first, checkpoint, loop.block, loop.stages)
        return jax.lax.while_loop(is_missing, repeat_step, start)

    def _recorded_step(self, number: Array, packed: Array) -> tuple[StepperState, StepPlan]:
        values = row(self._tape.plans, _as_index(number))
        system = self._rhs.system
        parts = jnp.split(packed, [system.state.size, system.state.size + system.algebraic.size])
        indices = (_as_index(values[i]) for i in range(3, len(values)))
        return StepperState(values[0], *parts), StepPlan(values[1], values[2], *indices)


def _packed(state: StepperState) -> Array:
    return jnp.concatenate([state.y, state.z, state.held])


def _with_stages(stages: Array | None, number: Array, step: HybridStep) -> Array | None:
    if stages is None:
        return None
    return with_row(stages, _as_index(number), step.smooth.packed_stages)


def _as_index(whole_number: Array) -> Array:
    return jax.lax.convert_element_type(whole_number, jnp.int64)
