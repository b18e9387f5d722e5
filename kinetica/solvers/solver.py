"""A system's states as a function of named values: the calls of its compiled functions.

    values -> inputs -> `InitialValueProblem`, `EventTable` -> states

The functions are those of solver_functions.py, and come from the cache whenever they can. This
module runs on NumPy alone until it is given arrays of JAX; derivatives.py then takes part.

Compiled code has room for more output times and time events than a run has, so that it also serves
when their numbers change. Memory that is never touched costs nothing.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from kinetica.codegen.arrays import InputFormulas, is_numpy, namespace
from kinetica.codegen.cached_function import CachedFunction, FunctionCache
from kinetica.codegen.shapes import SCALAR, ArrayShape, vector_shape
from kinetica.solvers.event_finder import EventFinder
from kinetica.solvers.problem import (
    LAST_TIME,
    EventTable,
    InitialValueProblem,
    InputPacking,
    NamedValues,
    PrimalResult,
    Shortcut,
)
from kinetica.solvers.settings import SolverSettings
from kinetica.solvers.statistics import SolveStats
from kinetica.symbolic.graph import ScatterSum, Vector
from kinetica.symbolic.system import System

_OUTPUT_CAPACITIES = (1 << 10, 1 << 14)
_SPARE_NUMBERS = 1 << 23  # No more than this is set aside for outputs that a run does not have.


class Solver:
    """Solves a system in time, or for its steady state."""

    def __init__(self, system: System, settings: SolverSettings, packing: InputPacking) -> None:
        self.system, self.settings, self.packing = system, settings, packing
        self._evaluate = InputFormulas(system.inputs, settings.native)
        # Compiled code knows that there are output times, or an atol, but not what they are.
        times = system.times if system.is_steady else ScatterSum(2, [])
        generic = replace(system, times=times, initial=ScatterSum(system.state.size, []))
        limits = replace(settings, atol=settings.atol and math.nan)
        self.cache = FunctionCache(_solver_functions, generic, limits, native=settings.native)
        self._inputs, self._y = (vector_shape(x.size) for x in (system.inputs, system.state))
        self._constants = tuple(map(vector_shape, self.cache.facts["constants"]))
        formula = system.initial, system.inputs, system.time, settings.native
        start = FunctionCache(_initial_function, *formula, native=settings.native)
        self._initial = start.function("initial", (self._inputs, SCALAR), self._y)
        self._constants_of = self.cache.function("constants", (self._inputs,), self._constants)
        self._events = EventFinder(self.cache, system, self._evaluate, packing.nominal)

    def states(self, values: NamedValues, until: Any) -> tuple[Any, SolveStats]:
        """Return the states, with a row for each output time, and the statistics.

        Output times later than `until` are replaced by it.
        """
        if is_numpy([*values.values(), until]):
            return self.solve(values, until)[:2]
        return self._differentiable(dict(values), until)

    @cached_property
    def _differentiable(self) -> Callable[[NamedValues, Any], tuple[Any, SolveStats]]:
        from kinetica.solvers.derivatives import DifferentiableSolve

        return DifferentiableSolve(self).states

    def solve(self, values: NamedValues, until: Any) -> PrimalResult:
        """Do as `states`, without derivatives."""
        return self._primal(*self.problem(values, until))

    def problem(
        self, values: NamedValues, until: Any, is_differentiated: bool = False
    ) -> tuple[InitialValueProblem, EventTable]:
        """Return the problem that these values pose, and its events."""
        inputs = self.packing.pack(values)
        times = self._evaluate(self.system.times, inputs)
        y0, events = self._initial(inputs, times[0]), self._events.find(inputs, times)
        event_times = (
            self._events.moving_times(inputs, events) if is_differentiated else events.times
        )
        times = namespace(times, until).where(times > until, until, times)
        t0, times = (0.0, np.full(1, LAST_TIME)) if self.system.is_steady else (times[0], times)
        constants = self._constants_of(inputs)
        others = float(len(times)), self.settings.atol or 0.0, 0.0
        return InitialValueProblem(constants, t0, y0, times, event_times, *others), events

    @cached_property
    def _states(self) -> ArrayShape:
        count, size = self.system.times.size, self.system.saved_size
        roomy = [x for x in (*_OUTPUT_CAPACITIES, 1 << count.bit_length()) if x >= count > 2]
        fitting = (x for x in roomy if (x - count) * size <= _SPARE_NUMBERS)
        return ArrayShape((count, size), next(fitting, count))

    @cached_property
    def _problem(self) -> InitialValueProblem:
        times = ArrayShape(self._states.shape[:1], self._states.capacity)
        return InitialValueProblem(
            self._constants, SCALAR, self._y, times, self._events.shapes.times, *[SCALAR] * 3
        )

    @cached_property
    def _primal(self) -> CachedFunction:
        y, z = self._y, vector_shape(self.system.algebraic.size)
        arrays = {"state": y, "algebraic": z, "error_components": y, "lowest": y}
        stats = SolveStats(*(arrays.get(name, SCALAR) for name in SolveStats._fields))
        shortcut = Shortcut(SCALAR, y, SCALAR) if self.system.is_steady else None
        results = PrimalResult(self._states, stats, shortcut)
        return self.cache.function("primal", (self._problem, self._events.shapes), results)

    @cached_property
    def tangent(self) -> CachedFunction:
        """The function from a problem, its events and its tangent to that of the states."""
        arguments = self._problem, self._events.shapes, self._problem
        return self.cache.function("tangent", arguments, self._states)

    @cached_property
    def adjoint(self) -> CachedFunction:
        """The transpose of `tangent`, which takes a probe tangent and the states' cotangent."""
        arguments = self._problem, self._events.shapes, self._problem, self._states
        return self.cache.function("adjoint", arguments, self._problem)


def _solver_functions(system: System, settings: SolverSettings) -> Any:
    from kinetica.solvers.solver_functions import SolverFunctions

    return SolverFunctions(system, settings)


def _initial_function(y0: ScatterSum, inputs: Vector, time: Vector, native: bool) -> Any:
    from kinetica.solvers.initial_function import InitialFunction

    return InitialFunction(y0, inputs, time, native)
