"""The arrays that pass between a solver's compiled functions. They need no JAX."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from kinetica.solvers.statistics import SolveStats

NamedValues = Mapping[str, Any]

MAX_TIME_EVENTS = 1 << 19
LAST_TIME = 1e30  # s; the only output time of a steady state


class InputPacking(NamedTuple):
    """How named values become a system's input vector."""

    pack: Callable[[NamedValues], Any]
    nominal: np.ndarray  # the input vector when no value is given
    # Each value's typical scale, from the values and the initial state. It sizes tangents.
    typical_scales: Callable[[NamedValues, Any], NamedValues]


class InitialValueProblem(NamedTuple):
    """The data of dy/dt = f(t, y; constants), y(t0) = y0.

    Tangents and cotangents of a problem have this type too. For a steady state, t0 is zero, and
    the only output time is far in the future.
    """

    constants: tuple[Any, ...]
    t0: Any
    y0: Any
    save_times: Any  # when the solution is wanted; the first is t0
    event_times: Any  # when f changes form; see events.py
    # The rest have no derivatives.
    output_count: Any  # Any further entries of `save_times` are arbitrary.
    atol: Any  # unless the solver chooses it
    first_step: Any  # zero unless a long one is known to suit


class EventTable(NamedTuple):
    """The time events of a run, with a row for the segment that each ends.

    The last segment ends at infinity. Any rows after it are arbitrary.
    """

    times: Any
    first_times: Any  # at which the segment's switches are sure to hold
    last_times: Any
    switches: Any  # their values during the segment
    triggers: Any  # the index of the switch whose change ends the segment
    fired: Any  # 1 for each timed jump that fires at the segment's end
    next_jumps: Any  # the time of the first jump from the segment's end on
    segment_count: Any
    are_complete: Any  # zero if there were more segments than rows


class Shortcut(NamedTuple):
    """Where the derivatives of a steady state can start, if it `is_isolated`."""

    is_isolated: Any
    y: Any
    h: Any


class PrimalResult(NamedTuple):
    states: Any
    stats: SolveStats
    shortcut: Shortcut | None
