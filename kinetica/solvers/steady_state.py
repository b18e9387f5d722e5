"""Steady states, as the end of a run in time under constant inputs.

The steady state may depend on the path to it: there may be several, or a family of them, as when
two reactions compete for a reactant that runs out. So the path is followed, to the tolerance, by
the same loop as any other run, and has the same derivatives. As the state settles, the steps grow
until they are Newton's. Exact sums and refined solves keep every conserved total (refinement.py).

A linear system ends in the same state whatever the steps are, so it takes implicit Euler steps
that grow without error control. That is pseudo-transient continuation. It also takes over if the
path has not settled after a tenth of `max_steps`, as on a limit cycle.

On a grid, most steps would go into the far tails of fronts. So the path is first followed roughly
(error_norm.py), and again in full only if its end could depend on it. It cannot if the state is
isolated, or if all that the final Jacobian conserves has kept its initial value.

A small change in one step does not prove that no slower process is at work. The run ends if

- no state has changed by more than 1e-7 of itself, and the step would damp any perturbation a
  thousandfold. The steady state is then isolated, and its derivatives need no path; or
- no state has changed by more than 1e-11 of itself and what rounding explains, and the steps can
  grow no further: rounding would start to move the state, or the matrix is ill-conditioned, or
  1e26 s have passed.

A tangent must have settled in the same way.

Reference: Kelley and Keyes (1998), Convergence analysis of pseudo-transient continuation, SIAM
Journal on Numerical Analysis 35, 508-523. The tests of convergence are not theirs.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.solvers.attempt import Attempt, SavedCotangents
from kinetica.solvers.conditional import only_if
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.refinement import RefinedRightHandSide
from kinetica.solvers.right_hand_side import Constants
from kinetica.solvers.rosenbrock import GAMMA, Rodas4Step
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.solvers.stepper import LoopInputs, StepPlan
from kinetica.symbolic.graph import ScatterSum, Stage, substitute
from kinetica.symbolic.system import System

_SETTLED_TIME, LAST_TIME = 1e26, 1e30  # s
_NEARLY_STEADY, _STEADY_IF_ISOLATED, _STEADY = 1e-4, 1e-7, 1e-11
_DAMPING = 1e-3
_CONSERVED, _PROJECTIONS = 1e-8, 3
_NEGLIGIBLE = 1e-6  # of atol
_WEIGHT_OF_STATE = 1e-3  # A tangent near zero is measured against the state.
_ILL_CONDITIONED = 1e-3  # the contraction of the refinement
_MAX_ILL_CONDITIONED_STEPS, _MAX_EULER_STEPS = 400, 3000
_SHARE_FOR_PATH = 0.1  # of max_steps
_UNBOUNDED = 1e35  # molecule/cm3


class SteadyState(NamedTuple):
    """The latest state, as a single row of outputs, and how far it has settled."""

    ys: Array
    tangents: Array | None
    changes: Array  # relative, in the last step
    h: Array  # of that step
    attempts: Array
    ill_conditioned_steps: Array
    is_steady: Array
    is_isolated: Array
    is_determined: Array  # whether it is isolated, or decided by conserved totals
    is_over: Array
    y0: Array


class _Verdict(NamedTuple):
    is_steady: Array
    is_isolated: Array
    is_determined: Array


class _NoError(NamedTuple):
    squared: Array


def autonomous(system: System) -> System:
    """Return a steady system in which the time is replaced by its only output time."""
    now = system.time[0]
    formulas = substitute(
        [system.tendency, system.residuals], {now: system.times[0]}.get, Stage.TIME
    )
    return replace(
        system,
        tendency=formulas[0],
        residuals=formulas[1],
        observed=ScatterSum(0, []),
        hidden_forcing=(),
    )


def roughly_if_possible(
    run: Callable[[Array], tuple[SteadyState, SolveStats]],
) -> tuple[SteadyState, SolveStats]:
    """Return the result of a rough run if that cannot depend on the path, else of a full one."""

    def is_running(state: tuple[Array, tuple[SteadyState, SolveStats]]) -> Array:
        count, (saved, stats) = state
        is_final = (saved.is_steady & saved.is_determined) | saved.is_over
        is_final &= jnp.all(stats.state >= -stats.atol)
        return (count == 0) | ((count == 1) & ~is_final)

    def run_next(state: tuple[Array, Any]) -> tuple[Array, tuple[SteadyState, SolveStats]]:
        return state[0] + 1, run(state[0] == 0)

    run = jax.jit(run)  # so that it is traced only once
    nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(run, jnp.array(0) == 0))
    return jax.lax.while_loop(is_running, run_next, (jnp.array(0), nothing))[1]


class SaveSteadyState:
    """The part of the time loop that ends it when the state is steady, and saves that state."""

    stop_count = 1

    def __init__(self, rhs: RefinedRightHandSide) -> None:
        self._rhs = rhs
        self._path_attempts = _SHARE_FOR_PATH * rhs.settings.max_steps * rhs.follows_path

    def stops(self, save_times: Array) -> Array:
        return save_times

    def init(
        self, problem: InitialValueProblem, tangent: InitialValueProblem | None
    ) -> SteadyState:
        zero, no, y = jnp.zeros(()), jnp.array(False), problem.y0
        tangents = None if tangent is None else tangent.y0[None]
        # A run that starts with a long step is at its steady state already, and has no path.
        attempts = jnp.where(problem.first_step > 0, self._path_attempts, zero)
        return SteadyState(
            y[None], tangents, jnp.zeros_like(y), zero, attempts, zero, no, no, no, no, y
        )

    def is_pending(self, state: SteadyState) -> Array:
        return ~state.is_steady & ~state.is_over

    def leaves_path(self, state: SteadyState) -> Array:
        """Return whether pseudo-transient continuation has taken over."""
        return state.attempts >= self._path_attempts

    def next_stops(
        self, state: SteadyState, inputs: LoopInputs, segment: Array, t: Array, reach: Array
    ) -> tuple[Array, Array]:
        return jnp.array(0), jnp.array(0)

    def check(self, state: SteadyState, attempt: Attempt, is_candidate: Array) -> _NoError:
        return _NoError(jnp.zeros(()))

    def update(
        self, state: SteadyState, attempt: Attempt, error: _NoError, is_accepted: Array
    ) -> SteadyState:
        """Keep the state after an accepted step, and judge whether it is steady."""
        step, tangent, no = attempt.step.smooth, attempt.tangent, jnp.array(False)
        is_ill = ~(step.matrix.refinement.contraction <= _ILL_CONDITIONED)
        ill_steps = state.ill_conditioned_steps + is_ill
        is_near = is_accepted & self._has_settled(attempt, _NEARLY_STEADY)
        verdict = only_if(is_near, lambda: self._judge(state, attempt), _Verdict(no, no, no))
        changes = (step.y - step.inputs.y) / (jnp.abs(step.y) + attempt.tolerance.atol)
        is_over = (is_accepted & (attempt.plan.fraction == 1)) | (
            ill_steps > _MAX_ILL_CONDITIONED_STEPS
        )
        return SteadyState(
            ys=jnp.where(is_accepted, step.y, step.inputs.y)[None],
            tangents=jnp.where(is_accepted, tangent.result.y, tangent.inputs.y)[None]
            if tangent
            else None,
            changes=jnp.where(is_accepted, changes, state.changes),
            h=step.h,
            attempts=state.attempts + 1,
            ill_conditioned_steps=ill_steps,
            is_steady=verdict.is_steady,
            is_isolated=verdict.is_isolated,
            is_determined=verdict.is_determined,
            y0=state.y0,
            is_over=is_over | (state.attempts > self._path_attempts + _MAX_EULER_STEPS),
        )

    def _has_settled(
        self,
        attempt: Attempt,
        rtol: float,
        drift: Array | float = 0.0,
        tangent_drift: Array | float = 0.0,
    ) -> Array:
        step, atol = attempt.step.smooth, attempt.tolerance.atol

        def is_still(old: Array, new: Array, least: Array | float, drift: Array | float) -> Array:
            allowed = rtol * jnp.maximum(jnp.abs(new), least) + drift + _NEGLIGIBLE * atol
            is_dying = (jnp.abs(new) <= atol) & (jnp.abs(new) <= jnp.abs(old))  # as in 2 A -> B
            return jnp.all((jnp.abs(new - old) <= allowed) | is_dying)

        settled = is_still(step.inputs.y, step.y, 0.0, drift)
        if tangent := attempt.tangent:
            # The tangent of a state that is only known to its rounding is no better known.
            least = _WEIGHT_OF_STATE * jnp.abs(step.y)
            settled &= is_still(tangent.inputs.y, tangent.result.y, least, tangent_drift + drift)
        return settled

    def _judge(self, state: SteadyState, attempt: Attempt) -> _Verdict:
        step, atol = attempt.step.smooth, attempt.tolerance.atol
        perturbation = step.matrix.scale * np.random.default_rng(1).uniform(0.5, 1, len(step.y))
        is_isolated = jnp.all(jnp.abs(self._damped(step, perturbation)) <= _DAMPING * perturbation)
        is_isolated &= self._has_settled(attempt, _STEADY_IF_ISOLATED)

        drift, tangent_drift = self._drifts(attempt)
        size = (
            jnp.abs(step.y) + atol + (jnp.abs(attempt.tangent.result.y) if attempt.tangent else 0)
        )
        is_longest = (state.ill_conditioned_steps > 0) | (step.inputs.t > _SETTLED_TIME)
        is_longest |= jnp.any(drift + tangent_drift > _STEADY * size)
        is_steady = is_longest & self._has_settled(attempt, _STEADY, drift, tangent_drift)

        left = step.y - state.y0
        for _ in range(_PROJECTIONS):
            left = self._damped(step, left)
        is_conserved = jnp.all(jnp.abs(left) <= _CONSERVED * jnp.abs(step.y) + atol)
        return _Verdict(is_steady | is_isolated, is_isolated, is_isolated | is_conserved)

    def _damped(self, step: Rodas4Step, perturbation: Array) -> Array:
        """Return what an implicit Euler step leaves of a perturbation."""
        return self._rhs.solve(step.matrix, perturbation * (1 / (GAMMA * step.h)))

    def _drifts(self, attempt: Attempt) -> tuple[Array, Array]:
        """Return how far rounding could move the state in this step, and its tangent."""
        rhs, step = self._rhs, attempt.step.smooth
        constants, y, z = step.inputs.constants, step.inputs.y, step.z_at_start

        def tendency(constants: Constants, y: Array) -> Array:
            known = step.known_at(step.inputs._replace(constants=constants), 0.0)
            return rhs.tendency(known, y, z, order=1)

        drift = rhs.drift(step.matrix, partial(tendency, constants), y) / GAMMA
        if attempt.tangent is None:
            return drift, jnp.zeros_like(y)
        moved = attempt.tangent.inputs

        def tangent_tendency(dy: Array) -> Array:
            return jax.jvp(tendency, (constants, y), (moved.constants, dy))[1]

        return drift, rhs.drift(step.matrix, tangent_tendency, moved.y) / GAMMA

    def final_stats(self, state: SteadyState, stats: SolveStats) -> SolveStats:
        """Return the statistics with the outcome of the search."""
        is_ill = state.ill_conditioned_steps > _MAX_ILL_CONDITIONED_STEPS
        is_unbounded = jnp.max(jnp.abs(stats.state)) > _UNBOUNDED
        left_path = self._rhs.follows_path & (state.attempts > self._path_attempts)
        is_unsettled = ~state.is_steady & (state.is_over | is_unbounded | left_path)
        is_unsettled |= left_path & jnp.any(stats.state < -stats.atol)
        cause = jnp.where(
            is_ill & ~is_unbounded, Status.ILL_CONDITIONED.value, Status.NO_STEADY_STATE.value
        )
        return stats._replace(
            status=jnp.where(is_unsettled, cause, stats.status),
            error_components=jnp.where(is_unsettled, state.changes, stats.error_components),
            left_path=1.0 * left_path,
        )

    def transpose_step(
        self, inputs: LoopInputs, plan: StepPlan, step: Rodas4Step, ys_bar: Array, stops_bar: Array
    ) -> SavedCotangents:
        zero = jnp.zeros(())
        return SavedCotangents(jnp.zeros_like(step.y), None, zero, zero, stops_bar)

    def transpose_start(self, ys_bar: Array) -> Array:
        return jnp.zeros_like(ys_bar[0])

    def transpose_end(self, ys_bar: Array) -> Array:
        return ys_bar[0]
