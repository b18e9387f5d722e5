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
isolated, or is determined by conserved totals (steadiness.py).

Reference: Kelley and Keyes (1998), Convergence analysis of pseudo-transient continuation, SIAM
Journal on Numerical Analysis 35, 508-523.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.solvers.attempt import Attempt, SavedCotangents
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.refinement import RefinedRightHandSide
from kinetica.solvers.rosenbrock import Rodas4Step
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.solvers.steadiness import Steadiness, SteadinessTest
from kinetica.solvers.stepper import LoopInputs, StepPlan
from kinetica.symbolic.graph import ScatterSum, Stage, substitute
from kinetica.symbolic.system import System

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
    verdict: Steadiness
    is_over: Array  # whether the search has gone as far as it can
    y0: Array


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
        is_final = (saved.verdict.is_steady & saved.verdict.is_determined) | saved.is_over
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
        zero, y = jnp.zeros(()), problem.y0
        return SteadyState(
            ys=y[None],
            tangents=None if tangent is None else tangent.y0[None],
            changes=jnp.zeros_like(y),
            h=zero,
            # A run that starts with a long step is at its steady state already, and has no path.
            attempts=jnp.where(problem.first_step > 0, self._path_attempts, zero),
            ill_conditioned_steps=zero,
            verdict=Steadiness.unsettled(),
            is_over=jnp.array(False),
            y0=y,
        )

    def is_pending(self, state: SteadyState) -> Array:
        return ~state.verdict.is_steady & ~state.is_over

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
        step, tangents = attempt.step.smooth, None
        if tangent := attempt.tangent:
            tangents = jnp.where(is_accepted, tangent.result.y, tangent.inputs.y)[None]
        changes = (step.y - step.inputs.y) / (jnp.abs(step.y) + attempt.tolerance.atol)
        is_ill = ~(step.matrix.refinement.contraction <= _ILL_CONDITIONED)
        ill_steps = state.ill_conditioned_steps + is_ill
        is_over = is_accepted & (attempt.plan.fraction == 1)
        is_over |= ill_steps > _MAX_ILL_CONDITIONED_STEPS
        is_over |= state.attempts > self._path_attempts + _MAX_EULER_STEPS
        test = SteadinessTest(self._rhs, attempt, state.y0)
        return SteadyState(
            ys=jnp.where(is_accepted, step.y, step.inputs.y)[None],
            tangents=tangents,
            changes=jnp.where(is_accepted, changes, state.changes),
            h=step.h,
            attempts=state.attempts + 1,
            ill_conditioned_steps=ill_steps,
            verdict=test.verdict(is_accepted, state.ill_conditioned_steps > 0),
            is_over=is_over,
            y0=state.y0,
        )

    def final_stats(self, state: SteadyState, stats: SolveStats) -> SolveStats:
        """Return the statistics with the outcome of the search."""
        is_ill = state.ill_conditioned_steps > _MAX_ILL_CONDITIONED_STEPS
        is_unbounded = jnp.max(jnp.abs(stats.state)) > _UNBOUNDED
        left_path = self._rhs.follows_path & (state.attempts > self._path_attempts)
        is_unsettled = ~state.verdict.is_steady & (state.is_over | is_unbounded | left_path)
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
