"""Steady states, f(y) = 0, by pseudo-transient continuation.

Each iteration is a linearly implicit Euler step of size h, with J = df/dy:

    (I / h - J) dy = f(y),    y <- max(y + dy, 0).

A step that would make a state negative, or has no finite result, is rejected. h starts at 1e-6 s,
and is multiplied by 5 after an accepted step and by 0.3 after a rejected one, so the steps become
Newton's. But h stays finite, at most 1e24 s. Finite steps conserve what the equations conserve,
so a closed system, whose J is singular, ends in the state that belongs to its initial amounts.

A small dy does not prove that a slow mode has decayed. So a random perturbation v takes the same
steps, (I / h - J) v_new = v / h, which leave only its conserved part once h outlasts the slowest
mode. The iteration has converged when h >= 1e4 s and both y and v have stopped changing, to
1e-10 or to the rounding of f.

The tangent solves J dy + (df/dc) dc = 0 for the constants c, with the conserved totals of dy_0.
It starts from dy_0, and takes four of the same steps with the last h:

    dy <- dy + (I / h - J)^-1 (J dy + (df/dc) dc).

Reference
---------
Kelley and Keyes (1998), Convergence analysis of pseudo-transient continuation, SIAM Journal on
Numerical Analysis 35, 508-523. The rule for h and the test with v are not theirs.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.evaluator import Known
from kinetica.codegen.kernel import Kernel
from kinetica.codegen.progress_monitor import ProgressMonitor
from kinetica.solvers.error_norm import ErrorNorm
from kinetica.solvers.events import TimeEvents
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.right_hand_side import Constants, RightHandSide
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.symbolic.graph import ScatterSum, Stage, Vector, apply
from kinetica.symbolic.jacobian import SparseJacobian

_FIRST_STEP, _MIN_STEP, _MAX_STEP = 1e-6, 1e-40, 1e24  # s
_MIN_FINAL_STEP = 1e4  # s
_MAX_PROPOSED_STEP = 1e80  # s; the proposal goes on growing, and so counts the longest steps
_MAX_RETRIED_STEP = 1e13  # s; a longer step goes wrong only by the rounding of what has piled up
_GROWTH, _SHRINKAGE = 5.0, 0.3
_MAX_ITERATIONS, _MAX_FAILED_SOLVES = 3000, 12
_RTOL = 1e-10
_RTOL_WITHIN_ROUNDING = 1e-4  # for a state whose tendency is no more than rounding error
_ROUNDING = 2e-14  # of a tendency, relative to the state's gross loss
_TANGENT_ITERATIONS = 4


class ContinuationState(NamedTuple):
    """The state of pseudo-transient continuation, and at the end its result."""

    stats: SolveStats
    h: Array  # the size proposed for the next step
    perturbation: Array  # v
    peak: Array  # the largest y so far
    failed_solves: Array  # how many steps have had no finite result
    is_done: Array


class _EulerStep(NamedTuple):
    h: Array
    z: Array
    f: Array
    scale: Array  # |y| + atol
    dy: Array
    perturbation: Array  # v_new
    loss_frequency: Array  # |J_ii|


class SteadyStateSolver:
    """Finds the steady state that a system reaches from its initial state, and its tangent."""

    def __init__(self, rhs: RightHandSide, monitor: ProgressMonitor) -> None:
        self._rhs, self._monitor = rhs, monitor
        self._loss_frequency = _absolute_diagonal(rhs.jacobian, rhs.system.state.size)

    def solve(self, problem: InitialValueProblem, events: TimeEvents) -> ContinuationState:
        """Iterate until the state is steady, or the search fails. The time stays at t0."""
        rhs, y, t = self._rhs, problem.y0, problem.t0
        known = rhs.known_in(problem.constants, events.segment(jnp.array(0)), t)
        atol, zero = ErrorNorm(rhs).init(y).atol, jnp.zeros(())
        stats = SolveStats(zero, zero, zero, atol, t, y, rhs.algebraic_guess(), jnp.zeros_like(y))
        start = ContinuationState(
            stats=stats,
            h=zero + _FIRST_STEP,
            perturbation=jnp.asarray(np.random.default_rng(0).uniform(0.5, 1.0, len(y))),
            peak=y,
            failed_solves=zero,
            is_done=jnp.array(False),
        )
        iterate = partial(self._iterate, known, t, atol)
        return jax.lax.while_loop(lambda state: ~state.is_done, iterate, start)

    def tangent(
        self,
        problem: InitialValueProblem,
        events: TimeEvents,
        solution: ContinuationState,
        tangent: InitialValueProblem,
    ) -> Array:
        """Return the tangent of the steady state; linear in `tangent`, that of the problem."""
        rhs, stats, switches = self._rhs, solution.stats, events.segment(jnp.array(0))
        y, t = stats.state, problem.t0
        known = rhs.known_in(problem.constants, switches, t)
        z = rhs.solve_algebraic(known, y, stats.algebraic)
        shift = 1 / jnp.minimum(solution.h, _MAX_STEP)
        matrix = rhs.factor(known, y, z, shift, jnp.abs(y) + stats.atol)

        def tendency(constants: Constants, y: Array) -> Array:
            return rhs.tendency(rhs.known_in(constants, switches, t), y, z, order=1)

        dy = tangent.y0
        for _ in range(_TANGENT_ITERATIONS):
            _, df = jax.jvp(tendency, (problem.constants, y), (tangent.constants, dy))
            dy = dy + rhs.linear_solver.solve(matrix, df)
        return dy * jnp.where(stats.status == Status.OK.value, 1.0, jnp.nan)

    def _iterate(
        self, known: Known, t: Array, atol: Array, state: ContinuationState
    ) -> ContinuationState:
        stats, step = state.stats, self._euler_step(known, atol, state)
        y_new = stats.state + step.dy
        is_positive = y_new >= -(atol + _RTOL * state.peak)
        is_finite = jnp.isfinite(step.dy + step.perturbation)
        is_accepted = jnp.all(is_positive & is_finite)
        has_converged = is_accepted & _is_steady(state, step, atol)

        accepted, rejected = stats.steps + is_accepted, stats.rejected + ~is_accepted
        failed_solves = state.failed_solves + ~jnp.all(is_finite)
        (is_cancelled,) = self._monitor(jnp.reshape(t, 1), native=self._rhs.settings.native)
        is_lost_in_rounding = ~is_accepted & (step.h > _MAX_RETRIED_STEP)
        must_end = (accepted + rejected >= _MAX_ITERATIONS) | (failed_solves > _MAX_FAILED_SOLVES)
        must_end |= (state.h > _MAX_PROPOSED_STEP) | (step.h < _MIN_STEP)
        must_end |= is_lost_in_rounding | (is_cancelled[0] > 0)
        has_failed = must_end & ~has_converged
        status = jnp.where(has_failed, Status.NO_STEADY_STATE.value, stats.status)

        # A failure is explained by what still changes, or by what would go negative.
        changes = jnp.where(is_accepted | ~is_positive, step.dy / step.scale, 0.0)
        changes = jnp.where(is_lost_in_rounding, stats.error_components, changes)
        y = jnp.where(is_accepted, jnp.maximum(y_new, 0.0), stats.state)
        z = jnp.where(is_accepted, step.z, stats.algebraic)
        return ContinuationState(
            stats=SolveStats(status, accepted, rejected, atol, t, y, z, changes),
            h=state.h * jnp.where(is_accepted, _GROWTH, _SHRINKAGE),
            perturbation=jnp.where(is_accepted, step.perturbation, state.perturbation),
            peak=jnp.maximum(state.peak, y),
            failed_solves=failed_solves,
            is_done=has_converged | has_failed,
        )

    def _euler_step(self, known: Known, atol: Array, state: ContinuationState) -> _EulerStep:
        rhs, y, h = self._rhs, state.stats.state, jnp.minimum(state.h, _MAX_STEP)
        z = rhs.solve_algebraic(known, y, state.stats.algebraic)
        f, scale = rhs.tendency(known, y, z), jnp.abs(y) + atol
        matrix = rhs.factor(known, y, z, 1 / h, scale)
        dy = rhs.linear_solver.solve(matrix, f)
        perturbation = rhs.linear_solver.solve(matrix, state.perturbation / h)
        (loss_frequency,) = self._loss_frequency(matrix.entries, native=rhs.settings.native)
        return _EulerStep(h, z, f, scale, dy, perturbation, loss_frequency)


def _is_steady(state: ContinuationState, step: _EulerStep, atol: Array) -> Array:
    """Return whether a long step has changed neither the state nor the perturbation."""
    y, v = state.stats.state, step.perturbation
    # Fast exchange can hide a slow source in its rounding, but not the growth from that source.
    is_rounding = jnp.abs(step.f) <= _ROUNDING * step.loss_frequency * y
    rtol = jnp.where(is_rounding, _RTOL_WITHIN_ROUNDING, _RTOL)
    y_is_steady = jnp.abs(step.dy) <= rtol * step.scale
    y_is_steady |= (step.dy <= 0) & (y <= atol)  # a second-order loss never quite ends
    v_rtol = _RTOL + _ROUNDING * step.h * step.loss_frequency * jnp.abs(v)
    v_is_steady = jnp.abs(v - state.perturbation) <= v_rtol * jnp.maximum(jnp.abs(v), 1)
    return jnp.all(y_is_steady & v_is_steady) & (step.h >= _MIN_FINAL_STEP)


def _absolute_diagonal(matrix: SparseJacobian, size: int) -> Kernel:
    """Return a kernel that takes the entries of J, and gives |J_ii| for the first `size` rows."""
    entries = Vector("entries", Stage.STATE, len(matrix.rows))
    diagonal = np.flatnonzero((matrix.rows == matrix.columns) & (matrix.rows < size))
    terms = [(apply("abs", entries[diagonal]), matrix.rows[diagonal])] if len(diagonal) else []
    return Kernel(len(diagonal), [entries], [ScatterSum(size, terms)], is_hot=False)
