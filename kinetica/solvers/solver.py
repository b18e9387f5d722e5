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
from functools import cached_property, partial
from typing import Any

import numpy as np

from kinetica.codegen.arrays import InputFormulas, is_numpy, namespace, stop_gradient
from kinetica.codegen.cached_function import CachedFunction, FunctionCache
from kinetica.codegen.interruptible import run_here
from kinetica.codegen.shapes import SCALAR, ArrayShape, vector_shape
from kinetica.solvers.problem import (
    LAST_TIME,
    MAX_TIME_EVENTS,
    EventTable,
    InitialValueProblem,
    InputPacking,
    NamedValues,
    PrimalResult,
    Shortcut,
)
from kinetica.solvers.settings import SolverSettings
from kinetica.solvers.statistics import SolveStats
from kinetica.symbolic.graph import HashableArray, ScatterSum, Stage, Vector
from kinetica.symbolic.system import System

_OUTPUT_CAPACITIES = (1 << 10, 1 << 14)
_SPARE_NUMBERS = 1 << 23  # No more than this is set aside for outputs that a run does not have.
_EVENT_CAPACITIES = (1 << 8, 1 << 14, 1 << 17, 2 * MAX_TIME_EVENTS + 16)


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
        self._events = _EventFinder(self.cache, system, self._evaluate, packing.nominal)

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


class _EventFinder:
    """Gives a system's time events; see events.py.

    Arrays have fixed sizes, so the `nominal` inputs decide how many events there is room for:
    as many as they cause, or about twice that if other inputs can move the events.
    """

    def __init__(
        self, cache: FunctionCache, system: System, evaluate: InputFormulas, nominal: np.ndarray
    ) -> None:
        self._cache, self._inputs = cache, vector_shape(system.inputs.size)
        self._widths = cache.facts["switches"], system.jumps.counts.size if system.jumps else 0
        self._can_move = cache.facts["switches_can_move"]
        self._fixed: EventTable | None = None
        self._searches: dict[ArrayShape, CachedFunction] = {}
        if not self._widths[0]:
            never, rows = np.array([np.inf]), [np.zeros((1, width)) for width in self._widths]
            self._fixed = EventTable(
                never, -never, never, rows[0], np.zeros(1), rows[1], never, 1, 1
            )
            self.shapes = self._shapes(1, capacity=1)
            return
        table = self._find_all(nominal, evaluate(system.times, nominal))
        count = int(table.segment_count)
        if self._can_move or system.times.stage > Stage.CONSTANT:
            self.shapes = self._shapes(2 * count + 16)
        else:
            self.shapes = self._shapes(count)
            self._fixed = EventTable(*(x[:count].copy() if x.ndim else x for x in table))

    def find(self, inputs: Any, times: Any) -> EventTable:
        """Return the events from the first to the last of these times, without derivatives."""
        if self._fixed:
            return self._fixed
        return self._search(self.shapes, *map(stop_gradient, (inputs, times)))

    def moving_times(self, inputs: Any, events: EventTable) -> Any:
        """Return the times of the events, as a differentiable function of the inputs."""
        if not self._can_move:
            return events.times
        return self._event_time(inputs, events.times, events.switches, events.triggers)

    @cached_property
    def _event_time(self) -> CachedFunction:
        arguments = self._inputs, SCALAR, vector_shape(self._widths[0]), SCALAR
        return self._cache.function("event_time", arguments, SCALAR)

    def _find_all(self, inputs: np.ndarray, times: np.ndarray) -> EventTable:
        # Each row of a series in time is an event, so a long table needs no trial with less room.
        tables = [x.values for x in self._cache.structure.data if isinstance(x, HashableArray)]
        knots = [x for x in tables if times[0] < x[-1] and (x[1:] > x[:-1]).all()]
        least = min(max(map(len, knots), default=0), MAX_TIME_EVENTS)
        for rows in (x for x in (*_EVENT_CAPACITIES[:-1], MAX_TIME_EVENTS) if x >= least):
            table = run_here(partial(self._search, self._shapes(rows), inputs, times))
            if table.are_complete:
                break
        return table

    def _search(self, shapes: EventTable, inputs: Any, times: Any) -> EventTable:
        column = shapes.times
        if column not in self._searches:
            arguments = self._inputs, SCALAR, SCALAR, SCALAR, column
            self._searches[column] = self._cache.function("search", arguments, shapes)
        rows = column.size
        return self._searches[column](inputs, times[0], times[-1], float(rows), np.zeros(rows))

    def _shapes(self, rows: int, capacity: int | None = None) -> EventTable:
        capacity = capacity or next(x for x in _EVENT_CAPACITIES if x >= rows)
        column = ArrayShape((rows,), capacity)
        switches, fired = (ArrayShape((rows, width), capacity) for width in self._widths)
        return EventTable(column, column, column, switches, column, fired, column, SCALAR, SCALAR)
