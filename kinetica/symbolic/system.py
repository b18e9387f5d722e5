"""A system of equations, with nothing left of the chemistry or geometry that it came from."""

from dataclasses import dataclass

import numpy as np

from kinetica.symbolic.graph import ScatterSum, Vector


@dataclass(frozen=True)
class System:
    """d(state)/dt = tendency, where the roots make the residuals zero.

    Each residual increases with its own root. The formulas read the four vectors.
    """

    inputs: Vector
    time: Vector
    state: Vector
    algebraic: Vector
    tendency: ScatterSum
    residuals: ScatterSum
    initial: ScatterSum
    times: ScatterSum  # of output; the first is the start, and a steady state has no other
    cells: np.ndarray  # of each state and then each root, in the order of elimination
    algebraic_guess: float = 0.0
    tangent_tolerance_factor: float = 1.0  # the tolerance of derivatives, over that of the state

    @property
    def is_steady(self) -> bool:
        return self.times.size == 1

    @property
    def is_quadrature(self) -> np.ndarray:
        """States of no cell only add up what others do, and stay out of the error norm."""
        return self.cells[: self.state.size] < 0
