"""A system's formulas as JAX functions, with each part evaluated only when it can change.

The formulas are evaluated in three stages: `constants` once for each run, `known_in` once for
each time, and `tendency` or `factor` for each state.
"""

from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient

from kinetica.codegen.evaluator import KernelEvaluator, Known
from kinetica.codegen.kernel import MAX_UNROLLED_OPERATIONS
from kinetica.solvers.algebraic import AlgebraicSolver
from kinetica.solvers.linear import FactoredMatrix, KrylovTolerances, LinearSolver
from kinetica.solvers.settings import SolverSettings
from kinetica.symbolic.graph import ScatterSum, Stage, nodes_of, vectors_read
from kinetica.symbolic.jacobian import jacobian
from kinetica.symbolic.preparation import prepare
from kinetica.symbolic.system import System

_NEGLIGIBLE = 1e-3  # of the tolerance
_FEW_ENTRIES = 2500  # The factors of a grid with no more are worth unrolling.

Constants = tuple[Array, ...]  # the values of the formulas that depend on the inputs alone


class TimeSegment(NamedTuple):
    """What holds between two time events."""

    switches: Array
    first_time: Array  # at which the switches are sure to have these values
    last_time: Array

    def clamp(self, t: Array) -> Array:
        """Return the nearest time at which the switches are sure to have their values."""
        return jnp.minimum(jnp.maximum(t, self.first_time), self.last_time)


class RightHandSide:
    """The f and g of dy/dt = f(t, y, z), 0 = g(t, y, z), with their Jacobian and its solver.

    In its methods, `order` is how many derivatives will be taken of the result. That many of the
    derivatives of z(t, y) are then exact.
    """

    def __init__(self, system: System, settings: SolverSettings) -> None:
        self.system, self.settings = system, settings
        formulas, self.switches = prepare(system, settings.rtol)
        self.formulas, residuals = formulas, formulas.residuals
        self._tendency = formulas.tendency
        self.jacobian = jacobian([self._tendency, residuals], [system.state, system.algebraic])
        is_box = not system.cells.max(initial=0)
        # If the largest kernels must be loops, unrolling the others would only delay the start.
        is_small = len(self.jacobian.values.terms) < MAX_UNROLLED_OPERATIONS
        self.evaluate = KernelEvaluator(settings.native, is_hot=is_small)
        self._algebraic = AlgebraicSolver(residuals, system.algebraic, self.evaluate)
        is_hot = is_box or len(self.jacobian.rows) < _FEW_ENTRIES
        self.linear_solver = LinearSolver(
            self.jacobian,
            system.cells,
            system.state.size,
            settings.native,
            is_hot,
            _krylov_tolerances(system, settings),
            system.species,
        )

        self._constants = self.evaluate.needed(formulas.differentiated, Stage.INPUT)
        only_tested = self.evaluate.needed(formulas.tests, Stage.INPUT)
        self._test_constants = [part for part in only_tested if part not in self._constants]
        without_state = self.evaluate.needed(formulas.differentiated, Stage.TIME)
        self._functions_of_time = [part for part in without_state if part.stage == Stage.TIME]
        # A linear system has the same steady state by any path.
        is_linear = self.jacobian.values.stage < Stage.STATE and not formulas.state_events
        self.follows_path = not (system.is_steady and is_linear)
        self.can_be_rough = system.is_steady and self.follows_path and not is_box
        self.switches_can_move = system.inputs in vectors_read(nodes_of([self.switches.values]))
        self.is_autonomous = system.time not in vectors_read(nodes_of([self._tendency, residuals]))

    def constants(self, inputs: Array) -> Constants:
        """Evaluate everything that depends on the inputs alone."""
        varying, fixed = {self.system.inputs: inputs}, {self.system.inputs: stop_gradient(inputs)}
        return (
            *(self.evaluate(part, varying) for part in self._constants),
            *(self.evaluate(part, fixed) for part in self._test_constants),
        )

    @cached_property
    def saved_states(self) -> ScatterSum | None:
        """The states that are kept at the output times, or None if all are."""
        if (rows := self.system.saved) is None:
            return None
        return ScatterSum(len(rows), [(self.system.state[row], i) for i, row in enumerate(rows)])

    @property
    def constant_sizes(self) -> list[int]:
        return [part.size for part in (*self._constants, *self._test_constants)]

    def known_throughout(self, constants: Constants, switches: Array) -> Known:
        """Return what is known for a whole segment of time."""
        parts = [*self._constants, *self._test_constants]
        return {**dict(zip(parts, constants, strict=True)), self.switches.frozen: switches}

    def known_in(self, constants: Constants, segment: TimeSegment, t: Array) -> Known:
        """Evaluate everything at time `t` that does not depend on the state."""
        if self.switches.frozen.size:
            # At an event itself a branch may have no value, as exp(-1/cos) has none at dusk.
            t = stop_gradient(segment.clamp(t)) + (t - stop_gradient(t))
        known = {**self.known_throughout(constants, segment.switches), self.system.time: t[None]}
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

    def scale(self, y: Array, atol: Array) -> Array:
        """Return the tolerance of each state."""
        return atol + self.settings.rtol * jnp.abs(y)

    def solve(self, matrix: FactoredMatrix, b: Array) -> Array:
        """Solve a linear system, to a small share of the tolerance if that is done by iteration."""
        return self.linear_solver.solve(matrix, b, _NEGLIGIBLE)

    def solve_linearly(self, matrix: FactoredMatrix, b: Array) -> Array:
        """Solve a linear system so that the solution is linear in `b`, and can be transposed."""
        return self.linear_solver.solve(matrix, b)

    def factor(
        self, known: Known, y: Array, z: Array, shift: Array, scale: Array
    ) -> FactoredMatrix:
        """Factor shift * I - J. `scale` is the typical size of each state."""
        known = {**known, self.system.state: y, self.system.algebraic: z}
        entries = self.evaluate(self.jacobian.values, known)
        return self.linear_solver.factor(jnp.full(y.shape, shift), entries, scale)


def _krylov_tolerances(system: System, settings: SolverSettings) -> KrylovTolerances:
    if system.is_steady:
        # Long steps spread a change across the grid, by about one cell in each iteration.
        return KrylovTolerances(expected_iterations=float(np.sqrt(system.cells.max(initial=0))))
    # A time step that needs many iterations is better rejected, and taken shorter.
    return KrylovTolerances(float(np.clip(settings.rtol / 10, 1e-13, 1e-4)), max_iterations=200)
