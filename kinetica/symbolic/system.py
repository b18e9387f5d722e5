"""A system of equations, with nothing left of the chemistry or geometry that it came from."""

from dataclasses import dataclass, field

import numpy as np

from kinetica.symbolic.graph import Node, ScatterSum, Vector

TIME_TOLERANCE = 1e-12  # relative, and in seconds; an output this near a jump comes after it


@dataclass(frozen=True)
class Jumps:
    """The events at which the state jumps.

    A timed event fires when its entry of `counts` rises. That is a formula of t and p, which is
    constant between its switches. An output within rounding of such a time shows the state after
    it. A conditional event fires when its entry of `conditions` goes from 0 to 1.

    `state` reads y and z, and any switches in time, as they were just before the event.
    """

    counts: ScatterSum
    conditions: ScatterSum
    rounds: int  # the number of conditional events, which is the length of their longest chain
    fired: Vector  # 1 for each entry of `counts`, and then of `conditions`, that fires now
    rows: np.ndarray  # the states that an event can change
    state: ScatterSum  # as long as y; its `rows` hold their new values, or else their old ones


@dataclass(frozen=True)
class System:
    """The semi-explicit DAE dy/dt = f(t, y, z; p), 0 = g(t, y, z; p), y(t0) = y0(t0; p).

    The formulas read the four vectors. Each g_i must increase with its own z_i.
    """

    inputs: Vector  # p
    time: Vector  # t
    state: Vector  # y
    algebraic: Vector  # z
    tendency: ScatterSum  # f
    residuals: ScatterSum  # g
    initial: ScatterSum  # y0
    times: ScatterSum  # the output times; the first is t0, and a steady state has no other
    cells: np.ndarray  # the cell of each y_i and then each z_i, numbered in order of elimination
    algebraic_guess: float = 0.0  # where the iteration for each z_i starts
    tangent_tolerance_factor: float = 1.0  # the tolerance of derivatives, over that of the state
    jumps: Jumps | None = None
    # A number for each y_i, which the same species has in every cell. Only grids need it.
    species: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    # Results that may be far more sensitive than the state to an error of interpolation.
    observed: ScatterSum = field(default_factory=lambda: ScatterSum(0, []))
    # Functions of time that f reads only through a scatter-sum; see forcing.py.
    hidden_forcing: tuple[Node, ...] = ()
    saved: np.ndarray | None = None  # the y_i that are kept at the output times, if not all

    @property
    def is_steady(self) -> bool:
        """Return whether the steady state is wanted, and not a solution in time."""
        return self.times.size == 1

    @property
    def saved_size(self) -> int:
        """Return the number of states that are kept at each output time."""
        return self.state.size if self.saved is None else len(self.saved)

    @property
    def is_quadrature(self) -> np.ndarray:
        """Return which states are quadratures: integrals over time that no equation reads.

        They belong to no cell, and stay out of the error norm.
        """
        return self.cells[: self.state.size] < 0


@dataclass(frozen=True)
class OutputSystem:
    """Results that are formulas of a system's four vectors."""

    inputs: Vector
    time: Vector
    state: Vector
    algebraic: Vector
    formulas: ScatterSum
    residuals: ScatterSum | None  # None if the formulas do not read the algebraic variables
    algebraic_guess: float
