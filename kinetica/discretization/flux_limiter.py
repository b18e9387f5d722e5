"""A smooth slope limiter for advection.

With a cell's value r, its upwind difference a and its downwind difference b, the limited
difference across the cell is

    s (2 - s) (a + 2 b) / 3,    s = 3 a b / (2 a^2 + 2 b^2 - a b + (1e-7 r)^2)

if a b > 0, and otherwise zero. The term in r keeps rounding errors from counting as a slope.

(a + 2 b) / 3 is the third-order upwind-biased slope. With the factor s alone this would be
Koren's differentiable limiter, which smears fronts; s (2 - s) = 1 - (1 - s)^2 squares its
shortfall. A limiter made of minima and maxima would cost an implicit solver many times the steps.

Reference: Koren (1990), Int. J. Numer. Methods Fluids 11, 99-117.
"""

from kinetica.symbolic.graph import Node, where

TINY_SQUARE = 1e-90
_RESOLUTION = 1e-7  # A difference smaller than this share of the value counts as none.


def limited_slope(upwind: Node, downwind: Node, value: Node) -> Node:
    """Return the difference across a cell: third order where smooth, and zero at an extreme."""
    both = upwind * downwind
    spread = 2 * upwind**2 + 2 * downwind**2 - both + (_RESOLUTION * value) ** 2 + TINY_SQUARE
    smoothness = where(both > 0, 3 * both / spread, 0.0)
    return smoothness * (2 - smoothness) * (upwind + 2 * downwind) / 3
