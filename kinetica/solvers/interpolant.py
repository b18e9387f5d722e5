"""The cubic that gives the solution within a step, at the fraction theta of its length:

    u(theta) = y + theta (change + (1 - theta) (a + theta b)).

Reference: Hairer and Wanner (1996), Solving Ordinary Differential Equations II, section VI.4, and
the dense output of their code RODAS.
"""

from typing import NamedTuple

from jax import Array


class Interpolant(NamedTuple):
    """The cubic's coefficients, in which it is linear; also their tangents and cotangents."""

    y: Array
    change: Array
    a: Array
    b: Array

    def at(self, theta: Array | float) -> Array:
        """Return u."""
        return self.y + theta * (self.change + (1 - theta) * (self.a + theta * self.b))

    def slope(self, theta: Array | float) -> Array:
        """Return du / d theta."""
        return self.change + (1 - 2 * theta) * self.a + theta * (2 - 3 * theta) * self.b
