"""What a solver reports."""

from enum import IntEnum
from typing import Any, NamedTuple


class Status(IntEnum):
    """Why a solve ended. Ensembles store these numbers and names, so neither may change."""

    OK = 0
    STEP_COLLAPSED = 1
    TOO_MANY_STEPS = 2
    TOO_MANY_BREAKS = 3  # more time events than there is room for
    NO_STEADY_STATE = 4
    BAD_TIMES = 5  # the output times decrease, or are not finite
    ILL_CONDITIONED = 6  # a steady state's slowest process is lost beside its fastest


class SolveStats(NamedTuple):
    """The statistics of a solve, and the state in which it ended.

    All fields are floating-point, so that they can pass through JAX's derivatives.
    """

    status: Any
    steps: Any  # accepted
    rejected: Any
    atol: Any
    time: Any
    state: Any
    algebraic: Any
    # Each state's term of the last error norm, or for a steady state its last relative change.
    error_components: Any
    lowest: Any  # each state's least value at the end of any step
    left_path: Any  # 1 if a steady state was found only by giving up the path to it
