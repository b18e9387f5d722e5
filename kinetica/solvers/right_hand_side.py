"""A system's formulas as JAX functions, with each part evaluated only when it can change.

The formulas are evaluated in three stages: `constants` once for each run, `known_at` once for
each time, and `tendency` or `factor` for each state.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator, Known
from kinetica.solvers.algebraic import AlgebraicSolver
from kinetica.solvers.linear import FactoredMatrix, KrylovTolerances, LinearSolver
from kinetica.solvers.settings import SolverSettings
from kinetica.symbolic.graph import ScatterSum, Stage, nodes_of, vectors_read
from kinetica.symbolic.hoisting import hoist
from kinetica.symbolic.jacobian import jacobian
from kinetica.symbolic.state_events import StateEvents, find_state_events
from kinetica.symbolic.system import System
from kinetica.symbolic.time_events import freeze_switches

Constants = tuple[Array, ...]  # the values of the formulas that depend on the inputs alone


class TimeSegment(NamedTuple):
    """What holds between two time events."""

    switches: Array
    last_time: Array  # at which the switches have these values


class RightHandSide:
    """The f and g of dy/dt = f(t, y, z), 0 = g(t, y, z), with their Jacobian and its solver.

    In its methods, `order` is how many derivatives will be taken of the result. That many of the
    derivatives of z(t, y) are then exact.
    """

    def __init__(self, system: System, settings: SolverSettings) -> None:
        self.system, self.settings = system, settings
        (tendency, residuals), self.switches = freeze_switches([system.tendency, system.residuals])
        formulas = [tendency, residuals]
        events = find_state_events(tendency)
        if events is not None:
            formulas += [events.conditions, events.levels, events.saltation]
        formulas = hoist(formulas)
        self._tendency, residuals = formulas[:2]
        self.state_events: StateEvents | None = None
        if events is not None:
            conditions, levels, saltation = formulas[2:]
            self.state_events = StateEvents(conditions, levels, events.extra_time, saltation)

        self.jacobian = jacobian([self._tendency, residuals], [system.state, system.algebraic])
        # With many cells the time goes into the linear algebra, so unrolling would not pay.
        is_box = not system.cells.max(initial=0)
        self.evaluate = KernelEvaluator(settings.native, is_hot=is_box)
        self._algebraic = AlgebraicSolver(residuals, system.algebraic, self.evaluate)
        tolerances = _krylov_tolerances(system, settings)
        self.linear_solver = LinearSolver(
            self.jacobian, system.cells, system.state.size, settings.native, is_box, tolerances
        )

        self._constants = self.evaluate.needed(formulas, Stage.INPUT)
        without_state = self.evaluate.needed(formulas, Stage.TIME)
        self._functions_of_time = [part for part in without_state if part.stage == Stage.TIME]
        self.is_autonomous = system.time not in vectors_read(nodes_of(formulas))

    def constants(self, inputs: Array) -> Constants:
        """Evaluate everything that depends on the inputs alone."""
        return tuple(self.evaluate(part, {self.system.inputs: inputs}) for part in self._constants)

    def known_at(self, constants: Constants, switches: Array, t: Array) -> Known:
        """Evaluate everything at time `t` that does not depend on the state."""
        known: Known = {
            **dict(zip(self._constants, constants, strict=True)),
            self.switches.frozen: switches,
            self.system.time: jnp.reshape(t, 1),
        }
        return {**known, **{part: self.evaluate(part, known) for part in self._functions_of_time}}

    def algebraic_guess(self) -> Array:
        """Return the guess for z where no earlier solution is at hand."""
        return jnp.full(self.system.algebraic.size, self.system.algebraic_guess)

    def solve_algebraic(self, known: Known, y: Array, guess: Array) -> Array:
        """Return the z for which g(t, y, z) = 0."""
        return self._algebraic.solve({**known, self.system.state: y}, guess)

    def tendency(self, known: Known, y: Array, z: Array, order: int = 0) -> Array:
        """Return f(t, y, z), where z has been solved for."""
        return self.evaluate_at(self._tendency, known, y, z, order)

    def evaluate_at(
        self, formulas: ScatterSum, known: Known, y: Array, z: Array, order: int = 0
    ) -> Array:
        """Evaluate formulas of the state, where z has been solved for."""
        known = {**known, self.system.state: y}
        z = self._algebraic.differentiable(known, z, order)
        return self.evaluate(formulas, {**known, self.system.algebraic: z})

    def factor(
        self, known: Known, y: Array, z: Array, shift: Array, scale: Array
    ) -> FactoredMatrix:
        """Factor shift * I - J. `scale` is the typical size of each state."""
        known = {**known, self.system.state: y, self.system.algebraic: z}
        entries = self.evaluate(self.jacobian.values, known)
        return self.linear_solver.factor(jnp.full(y.shape, shift), entries, scale)

    def absolute_tolerance(self, known: Known, y0: Array, span: Array) -> Array:
        """Return the atol of the settings, or else min(1e-3, 1e-16 max|y0|).

        The default is thus smaller where the numbers are small, as in a scaled problem. If y0
        is zero, the change that the initial tendency would make over `span` takes its place.
        """
        if self.settings.atol is not None:
            return jnp.asarray(self.settings.atol)
        f0 = self.tendency(known, y0, self.solve_algebraic(known, y0, self.algebraic_guess()))
        largest = jnp.max(jnp.abs(y0))
        largest = jnp.where(largest > 0, largest, jnp.max(jnp.abs(f0)) * span)
        return jnp.where(largest > 0, jnp.minimum(1e-16 * largest, 1e-3), 1e-20)


def _krylov_tolerances(system: System, settings: SolverSettings) -> KrylovTolerances:
    if system.is_steady:
        return KrylovTolerances()
    # A time step that needs many iterations is better rejected, and taken shorter.
    return KrylovTolerances(float(np.clip(settings.rtol / 10, 1e-13, 1e-4)), max_iterations=200)
