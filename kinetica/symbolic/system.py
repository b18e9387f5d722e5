"""A system of equations, with nothing left of the chemistry or geometry that it came from."""

from dataclasses import dataclass

import numpy as np

from kinetica.symbolic.graph import ScatterSum, Vector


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

    @property
    def is_steady(self) -> bool:
        """Return whether the steady state is wanted, and not a solution in time."""
        return self.times.size == 1

    @property
    def is_quadrature(self) -> np.ndarray:
        """Return which states are quadratures: integrals over time that no equation reads.

        They belong to no cell, and stay out of the error norm.
        """
        return self.cells[: self.state.size] < 0
