"""A system's formulas as JAX functions, each part evaluated only when it can change."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator, Known
from kinetica.solvers.algebraic import Roots
from kinetica.solvers.linear import Accuracy, Factored, LinearSolver
from kinetica.solvers.statistics import SolverSettings
from kinetica.symbolic.graph import ScatterSum, Stage, vectors_read
from kinetica.symbolic.hoisting import hoist
from kinetica.symbolic.jacobian import jacobian
from kinetica.symbolic.state_events import Jumps, find_jumps
from kinetica.symbolic.system import System
from kinetica.symbolic.time_events import freeze

Constants = tuple[Array, ...]


class Segment(NamedTuple):
    """What holds between two breaks."""

    switches: Array
    latest: Array  # the last time at which they do


class RightHandSide:
    def __init__(self, system: System, settings: SolverSettings) -> None:
        self.system, self.settings = system, settings
        frozen, self.switches = freeze([system.tendency, system.residuals])
        jumps = find_jumps(frozen[0])
        about_jumps = [jumps.holds, jumps.levels, jumps.effect] if jumps else []
        used = hoist([*frozen, *about_jumps])
        self._tendency, residuals = used[:2]
        self.jumps = jumps and Jumps(used[2], used[3], jumps.longer, used[4])
        self.matrix = jacobian([self._tendency, residuals], [system.state, system.algebraic])
        # With many cells the time goes into the linear algebra, so unrolling would not pay.
        is_box = not system.cells.max(initial=0)
        self.evaluate = KernelEvaluator(settings.native, is_hot=is_box)
        self._roots = Roots(residuals, system.algebraic, self.evaluate)
        # A step in time that needs many iterations is better taken shorter.
        per_step = Accuracy(float(np.clip(settings.rtol / 10, 1e-13, 1e-4)), 200)
        accuracy = Accuracy() if system.is_steady else per_step
        self._linear = LinearSolver(
            self.matrix, system.cells, system.state.size, settings.native, is_box, accuracy
        )
        self.solve = self._linear.solve
        self._constants = self.evaluate.needed(used, Stage.INPUT)
        slower = self.evaluate.needed(used, Stage.TIME)
        self._coefficients = [part for part in slower if part.stage == Stage.TIME]
        self.reads_time = system.time in vectors_read(n for c in used for n, _ in c.terms)

    def constants(self, inputs: Array) -> Constants:
        return tuple(self.evaluate(part, {self.system.inputs: inputs}) for part in self._constants)

    def at(self, constants: Constants, switches: Array, t: Array) -> Known:
        """Everything that does not depend on the state."""
        known: Known = {
            **dict(zip(self._constants, constants, strict=True)),
            self.switches.frozen: switches,
            self.system.time: jnp.reshape(t, 1),
        }
        return {**known, **{part: self.evaluate(part, known) for part in self._coefficients}}

    def find_roots(self, known: Known, y: Array, guess: Array) -> Array:
        return self._roots.find({**known, self.system.state: y}, guess)

    def tendency(self, known: Known, y: Array, roots: Array, order: int = 0) -> Array:
        return self.value(self._tendency, known, y, roots, order)

    def value(
        self, formulas: ScatterSum, known: Known, y: Array, roots: Array, order: int = 0
    ) -> Array:
        """`order` is how many derivatives will be taken."""
        known = {**known, self.system.state: y}
        roots = self._roots.differentiable(known, roots, order)
        return self.evaluate(formulas, {**known, self.system.algebraic: roots})

    def factor(self, known: Known, y: Array, roots: Array, shift: Array, scale: Array) -> Factored:
        """The factors of shift * I - J."""
        known = {**known, self.system.state: y, self.system.algebraic: roots}
        entries = self.evaluate(self.matrix.values, known)
        return self._linear.factor(jnp.full(y.shape, shift), entries, scale)

    def algebraic_guess(self) -> Array:
        return jnp.full(self.system.algebraic.size, self.system.algebraic_guess)

    def absolute_tolerance(self, known: Known, y: Array, span: Array) -> Array:
        """By default 1e-3, or less where the numbers are small, as in a scaled problem."""
        if self.settings.atol is not None:
            return jnp.asarray(self.settings.atol)
        slope = self.tendency(known, y, self.find_roots(known, y, self.algebraic_guess()))
        largest = jnp.max(jnp.abs(y))
        largest = jnp.where(largest > 0, largest, jnp.max(jnp.abs(slope)) * span)
        return jnp.where(largest > 0, jnp.minimum(1e-16 * largest, 1e-3), 1e-20)
