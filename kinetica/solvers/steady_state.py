"""Steady states, by linearly implicit Euler steps that grow until they are Newton's.

The steps never become infinite. Finite ones conserve what the equations conserve, so a closed
system, whose Jacobian is singular, ends in the state that belongs to its initial amounts.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.kernel import Kernel
from kinetica.codegen.progress_monitor import ProgressMonitor
from kinetica.solvers.events import Breaks
from kinetica.solvers.integrate import Problem
from kinetica.solvers.right_hand_side import Constants, RightHandSide
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.symbolic.graph import ScatterSum, Stage, Vector, apply

_FIRST_STEP, _SHORTEST_LAST_STEP, _LONGEST_STEP = 1e-6, 1e4, 1e24  # s
_MAX_WANTED = 1e80  # s: the step that is asked for goes on growing, and counts the attempts
_LONGEST_RETRIED = 1e13  # s; a longer step goes wrong only by the rounding of what has piled up
_GROWTH, _SHRINKAGE = 5.0, 0.3
_MAX_ITERATIONS, _MAX_UNSOLVED = 3000, 12
_SETTLED, _MAX_NOISE = 1e-10, 1e-4
_ROUNDING = 2e-14
_DERIVATIVE_ITERATIONS = 4


class Settled(NamedTuple):
    report: SolveStats
    length: Array  # of the next step
    probe: Array
    peak: Array
    unsolved: Array  # how many linear solves have failed
    is_done: Array


class SteadySolver:
    def __init__(self, equations: RightHandSide, beacon: ProgressMonitor) -> None:
        self._beacon = beacon
        self.equations, matrix = equations, equations.matrix
        size, entries = (
            equations.system.state.size,
            Vector("entries", Stage.STATE, len(matrix.rows)),
        )
        own = np.flatnonzero((matrix.rows == matrix.columns) & (matrix.rows < size))
        terms = [(apply("abs", entries[own]), matrix.rows[own])] if len(own) else []
        self._loss_frequency = Kernel(len(own), [entries], [ScatterSum(size, terms)], is_hot=False)

    def settle(self, problem: Problem, breaks: Breaks) -> Settled:
        equations, y, t = self.equations, problem.initial, problem.stops[0]
        known = equations.at(problem.constants, breaks.switches[0], t)
        atol, zero = equations.absolute_tolerance(known, y, jnp.ones(())), jnp.zeros(())
        # A disturbance of the state dies away once the steps outlast the slowest mode that
        # is not conserved. Only then is the state known to be steady, and its derivative right.
        disturbance = np.random.default_rng(0).uniform(0.5, 1.0, len(y))

        def iterate(now: Settled) -> Settled:
            report, h = now.report, jnp.minimum(now.length, _LONGEST_STEP)
            y, roots = report.state, equations.find_roots(known, report.state, report.algebraic)
            slope, scale = equations.tendency(known, y, roots), jnp.abs(y) + atol
            factored = equations.factor(known, y, roots, 1 / h, scale)
            change = equations.solve(factored, slope)
            probe = equations.solve(factored, now.probe / h)
            (frequency,) = self._loss_frequency(factored.entries, native=equations.settings.native)
            is_positive = y + change >= -(atol + _SETTLED * now.peak)
            is_accepted = jnp.all(is_positive & jnp.isfinite(change + probe))
            # Fast exchange can hide a slow source in its rounding, but not the growth from it.
            is_noise = jnp.abs(slope) <= _ROUNDING * frequency * y
            is_still = jnp.abs(change) <= jnp.where(is_noise, _MAX_NOISE, _SETTLED) * scale
            is_still |= (change <= 0) & (y <= atol)  # a second-order loss never quite ends
            noise = _SETTLED + _ROUNDING * h * frequency * jnp.abs(probe)
            has_faded = jnp.abs(probe - now.probe) <= noise * jnp.maximum(jnp.abs(probe), 1)
            is_done = is_accepted & jnp.all(is_still & has_faded) & (h >= _SHORTEST_LAST_STEP)
            steps, rejected = report.steps + is_accepted, report.rejected + ~is_accepted
            is_lost = ~is_accepted & (h > _LONGEST_RETRIED)
            unsolved = now.unsolved + ~jnp.all(jnp.isfinite(change + probe))
            (is_stopped,) = self._beacon(jnp.reshape(t, 1), native=equations.settings.native)
            is_spent = (steps + rejected >= _MAX_ITERATIONS) | (now.length > _MAX_WANTED)
            is_spent |= (unsolved > _MAX_UNSOLVED) | (is_stopped[0] > 0)
            is_hopeless = (is_spent | is_lost | (h < 1e-40)) & ~is_done
            status = jnp.where(is_hopeless, Status.NO_STEADY_STATE.value, report.status)
            blame = jnp.where(is_accepted | ~is_positive, change / scale, 0.0)
            blame = jnp.where(is_lost, report.error_components, blame)
            y = jnp.where(is_accepted, jnp.maximum(y + change, 0.0), y)
            roots = jnp.where(is_accepted, roots, report.algebraic)
            return Settled(
                SolveStats(status, steps, rejected, atol, t, y, roots, blame),
                now.length * jnp.where(is_accepted, _GROWTH, _SHRINKAGE),
                jnp.where(is_accepted, probe, now.probe),
                jnp.maximum(now.peak, y),
                unsolved,
                is_done | is_hopeless,
            )

        report = SolveStats(
            zero, zero, zero, atol, t, y, equations.algebraic_guess(), jnp.zeros_like(y)
        )
        start = Settled(
            report, zero + _FIRST_STEP, jnp.asarray(disturbance), y, zero, jnp.array(False)
        )
        return jax.lax.while_loop(lambda now: ~now.is_done, iterate, start)

    def tangent(self, problem: Problem, breaks: Breaks, settled: Settled, change: Problem) -> Array:
        """The change of the steady state, which keeps the tendency zero; linear in `change`."""
        equations, report, switches = self.equations, settled.report, breaks.switches[0]
        y, t = report.state, problem.stops[0]
        known = equations.at(problem.constants, switches, t)
        roots = equations.find_roots(known, y, report.algebraic)
        shift = 1 / jnp.minimum(settled.length, _LONGEST_STEP)
        factored = equations.factor(known, y, roots, shift, jnp.abs(y) + report.atol)

        def tendency(constants: Constants, y: Array) -> Array:
            return equations.tendency(equations.at(constants, switches, t), y, roots, order=1)

        moved = change.initial
        for _ in range(_DERIVATIVE_ITERATIONS):
            _, slope = jax.jvp(tendency, (problem.constants, y), (change.constants, moved))
            moved = moved + equations.solve(factored, slope)
        return moved * jnp.where(report.status == Status.OK.value, 1.0, jnp.nan)
