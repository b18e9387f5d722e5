"""The table of a run's time events, from the compiled search of events.py. It needs no JAX."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from kinetica.codegen.arrays import InputFormulas, stop_gradient
from kinetica.codegen.cached_function import CachedFunction, FunctionCache
from kinetica.codegen.interruptible import run_here
from kinetica.codegen.shapes import SCALAR, ArrayShape, vector_shape
from kinetica.solvers.problem import MAX_TIME_EVENTS, EventTable
from kinetica.symbolic.graph import HashableArray, Stage
from kinetica.symbolic.system import System

_EVENT_CAPACITIES = (1 << 8, 1 << 14, 1 << 17, 2 * MAX_TIME_EVENTS + 16)


class EventFinder:
    """Gives a system's time events.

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
