"""What a solver is asked for, and what it reports."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from jax import Array


@dataclass(frozen=True)
class SolverSettings:
    rtol: float
    atol: float | None  # None: chosen from the size of the initial state
    max_step: float
    max_steps: int
    native: bool


class Status(IntEnum):
    OK = 0
    STEP_COLLAPSED = 1
    TOO_MANY_STEPS = 2
    TOO_MANY_BREAKS = 3
    NO_STEADY_STATE = 4
    BAD_TIMES = 5


class SolveStats(NamedTuple):
    """How a solve ended. All are floating-point, so that they pass through derivatives."""

    status: Array
    steps: Array
    rejected: Array
    atol: Array
    time: Array
    state: Array
    algebraic: Array
    error_components: Array  # each state's share of the last error estimate, or of the last change
