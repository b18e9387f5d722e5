"""The reference integrator: SciPy, restarted at every break point and every crossed threshold."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from tests.differential.problem import Method, ReferenceFailedError

# SciPy's method, its rtol, and its atol as a share of each state's typical size.
_SETTINGS = {Method.BEST: ("LSODA", 1e-11, 1e-17), Method.CHECK: ("Radau", 1e-7, 1e-15)}
_MAX_EVALUATIONS = 400_000


class Segment(NamedTuple):
    """What is constant between two restarts. No switch is evaluated where it changes."""

    middle: float  # a time that is well between the break points
    is_above: tuple[bool, ...]  # for each threshold


class Threshold(NamedTuple):
    state: int
    level: float
    on_rising: Callable | None = None  # changes the state in place


class Equations(NamedTuple):
    tendency: Callable  # of the time, the state as a list, and the segment
    sizes: np.ndarray
    breaks: Sequence[float] = ()
    jumps: Sequence[tuple[float, Callable]] = ()  # a time, and what changes the state in place
    thresholds: Sequence[Threshold] = ()


def integrate(equations, y0, times, method):
    """Return the state at each time. At the time of a jump it is the state after it."""
    inner = [*equations.breaks, *(time for time, _ in equations.jumps)]
    stops = np.unique([times[0], times[-1], *(t for t in inner if times[0] < t < times[-1])])
    run = _Run(equations, np.array(y0, float), np.asarray(times), method)
    for start, end in zip(stops, [*stops[1:], None], strict=True):
        for time, jump in equations.jumps:
            if time == start:
                jump(run.y)
        run.rows[run.times == start] = run.y
        if end is not None:
            run.advance(start, end)
    if not np.isfinite(run.rows).all():
        raise ReferenceFailedError("the solution is not finite")
    return run.rows


class _Run:
    def __init__(self, equations, y, times, method):
        self.equations, self.y, self.times, self.method = equations, y, times, method
        self.rows = np.full((len(times), len(y)), np.nan)
        self.evaluations = 0

    def advance(self, start, end):
        """Integrate from one break point to the next."""
        thresholds, middle = self.equations.thresholds, (start + end) / 2
        is_above = [self.y[each.state] > each.level for each in thresholds]
        while start < end:
            solution = self._solve(start, end, Segment(middle, tuple(is_above)))
            if solution.status == 0:
                self.y = solution.y[:, -1].copy()
                return
            number = next(i for i, found in enumerate(solution.t_events) if len(found))
            start, self.y = start + solution.t_events[number][0], solution.y_events[number][0]
            crossed = thresholds[number]
            self.y[crossed.state], is_above[number] = crossed.level, not is_above[number]
            if is_above[number] and crossed.on_rising:
                crossed.on_rising(self.y)
                is_above[number] = self.y[crossed.state] >= crossed.level

    def _solve(self, start, end, segment):
        """Integrate in the time since `start`, in which the first steps can be very short."""
        name, rtol, atol = _SETTINGS[self.method]

        def tendency(elapsed, y):
            self.evaluations += 1
            if self.evaluations > _MAX_EVALUATIONS:
                raise ReferenceFailedError(f"{name} takes too many steps")
            return self.equations.tendency(start + elapsed, y.tolist(), segment)

        wanted = np.flatnonzero((self.times > start) & (self.times < end))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A failure is in the status too.
            solution = solve_ivp(
                tendency,
                (0, end - start),
                self.y,
                name,
                t_eval=[*(self.times[wanted] - start), end - start],
                events=list(map(_crossing, self.equations.thresholds, segment.is_above)) or None,
                rtol=rtol,
                atol=atol * self.equations.sizes,
            )
        if solution.status < 0:
            raise ReferenceFailedError(f"{name}: {solution.message}")
        if reached := min(len(solution.t), len(wanted)):
            self.rows[wanted[:reached]] = solution.y.T[:reached]
        return solution


def _crossing(threshold, is_above):
    def distance(_, y):
        return y[threshold.state] - threshold.level

    distance.terminal, distance.direction = True, -1 if is_above else 1
    return distance
