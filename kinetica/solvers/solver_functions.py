"""The functions of a solver that are compiled and cached. solver.py calls them."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from kinetica.codegen.progress_monitor import ProgressMonitor
from kinetica.solvers.adjoint import discrete_adjoint
from kinetica.solvers.events import EventLocator, TimeEvents
from kinetica.solvers.integrate import Integrator
from kinetica.solvers.problem import EventTable, InitialValueProblem, Shortcut
from kinetica.solvers.refinement import RefinedRightHandSide
from kinetica.solvers.right_hand_side import RightHandSide
from kinetica.solvers.saving import SaveAtTimes
from kinetica.solvers.settings import SolverSettings
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.solvers.steady_state import SaveSteadyState, autonomous, roughly_if_possible
from kinetica.symbolic.system import System


class SolverFunctions:
    """A system's constants, events and time loop, as pure JAX functions."""

    def __init__(self, system: System, settings: SolverSettings) -> None:
        self._monitor = ProgressMonitor()
        self.rhs = (
            RefinedRightHandSide(autonomous(system), settings)
            if system.is_steady
            else RightHandSide(system, settings)
        )
        locator = EventLocator(self.rhs, self._monitor)
        self.constants = self.rhs.constants
        self.search, self.event_time = locator.search, locator.differentiable_time
        self.facts = {
            "constants": self.rhs.constant_sizes,
            "switches": self.rhs.switches.frozen.size,
            "switches_can_move": self.rhs.switches_can_move,
        }

    def primal(
        self, problem: InitialValueProblem, events: EventTable
    ) -> tuple[Array, SolveStats, Shortcut | None]:
        integrator = self._integrator(problem)

        def run(is_rough: Array | bool) -> tuple[Any, SolveStats]:
            return integrator.integrate(problem, self._events(events), is_rough=is_rough)[:2]

        if isinstance(integrator.saving, SaveAtTimes):
            saved, stats = run(False)
            return integrator.saving.finished(saved, saved.ys), stats, None
        saved, stats = roughly_if_possible(run) if self.rhs.can_be_rough else run(False)
        ys = jnp.where(stats.status == Status.OK.value, saved.ys, jnp.nan)
        return ys, stats, Shortcut(saved.verdict.is_isolated, stats.state, saved.h)

    def tangent(
        self, problem: InitialValueProblem, events: EventTable, tangent: InitialValueProblem
    ) -> Array:
        integrator = self._integrator(problem)
        saved, stats, *_ = integrator.integrate(problem, self._events(events), tangent)
        if isinstance(integrator.saving, SaveAtTimes):
            return integrator.saving.finished(saved, saved.tangents)
        return jnp.where(stats.status == Status.OK.value, saved.tangents, jnp.nan)

    def adjoint(
        self,
        problem: InitialValueProblem,
        events: EventTable,
        probe: InitialValueProblem,
        ys_bar: Array,
    ) -> InitialValueProblem:
        integrator = self._integrator(problem)
        return discrete_adjoint(integrator, problem, self._events(events), probe, ys_bar)

    def _integrator(self, problem: InitialValueProblem) -> Integrator:
        if isinstance(self.rhs, RefinedRightHandSide):
            return Integrator(self.rhs, SaveSteadyState(self.rhs), self._monitor)
        return Integrator(self.rhs, SaveAtTimes(self.rhs, len(problem.save_times)), self._monitor)

    def _events(self, table: EventTable) -> TimeEvents:
        return TimeEvents(table, has_jumps=self.rhs.formulas.jumps is not None)
