"""Clocks, and the search for the loosest tolerance that is accurate enough."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.peers import Peer
from benchmarks.workloads import Workload

ENOUGH = 0.01
_TOLERANCES = [m * 10.0**-e for e in range(1, 7) for m in (1, 0.5, 0.3, 0.2)]
_SECONDS, _MAX_REPEATS = 1.0, 200


@dataclass(frozen=True)
class Trial:
    rtol: float
    error: float
    seconds: float  # a member
    steps: float


def best_time(function: Callable[[], Any]) -> float:
    """Of as many repeats as fit into about a second. The function must be compiled already."""
    times: list[float] = []
    while not times or (sum(times) < _SECONDS and len(times) < _MAX_REPEATS):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def trials(workload: Workload, peer: Peer) -> list[Trial]:
    """Ever tighter tolerances, until two in a row are accurate enough: one may be luck."""
    found: list[Trial] = []
    for rtol in _TOLERANCES:
        run = peer(workload, rtol)
        states, steps = run()
        states = workload.shaped(states)
        seconds = best_time(run) / len(states)
        found.append(Trial(rtol, workload.error(states), seconds, float(np.mean(steps))))
        if len(found) > 1 and all(trial.error <= ENOUGH for trial in found[-2:]):
            break
    return found


def loosest(found: list[Trial]) -> Trial | None:
    return found[-2] if all(trial.error <= ENOUGH for trial in found[-2:]) else None


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Holds every thread of this process, and those that it starts, to this many cores."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return

    def allow(cores: set[int]) -> None:
        for thread in os.listdir("/proc/self/task"):
            os.sched_setaffinity(int(thread), cores)

    allowed = os.sched_getaffinity(0)
    allow(set(sorted(allowed)[:count]))
    try:
        yield
    finally:
        allow(allowed)
