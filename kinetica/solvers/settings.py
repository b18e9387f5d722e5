"""What a solver is asked for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SolverSettings:
    """The tolerances and limits of a solve, and its back end."""

    rtol: float
    atol: float | None  # None: chosen from the size of the initial state
    max_step: float  # s
    max_steps: int  # attempted steps, besides those that stops force
    native: bool  # whether to compile with LLVM, or else use the array back end
