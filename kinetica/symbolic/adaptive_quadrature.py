"""The means of a formula over boxes, as numbers, by a quadrature that cannot miss a thin peak.

Interval arithmetic bounds the formula on a box of volume V by [low, high], so the error of the
midpoint rule there is at most V (high - low). Each box in which that is more than a small share of
the whole integral is divided, until there is none. The sums of V low and V high enclose the result.

Reference: Moore, Kearfott and Cloud (2009), Introduction to Interval Analysis, chapter 9.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from kinetica.symbolic.graph import Node, Stage, Vector, rewrite, toposort
from kinetica.symbolic.intervals import Interval, enclose
from kinetica.symbolic.numeric import evaluate
from kinetica.symbolic.piecewise import degrees

_TOLERANCE = 2e-5  # of the integral of |f|, for each box
_PARTS, _MAX_LEVELS = 4, 16  # along each axis; together they reach 2e-10 of a box
# One level has at most this many new boxes times nodes, and so has one batch of evaluations.
_MAX_VALUES = 4_000_000
_LEAST_DIVIDED = 16
_QUANTILES = (np.arange(3) + 0.5) / 3


class Means(NamedTuple):
    """The mean over each box, and bounds on it."""

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray


class WeightedSamples(NamedTuple):
    """Values of a variable, and the share of an integral that each stands for."""

    positions: np.ndarray
    shares: np.ndarray


class _Boxes(NamedTuple):
    low: np.ndarray  # by variable, and then by box
    high: np.ndarray
    owner: np.ndarray  # the number of the given box that each is a part of

    @property
    def volume(self) -> np.ndarray:
        return np.prod(self.high - self.low, axis=0)

    def divided(self, chosen: np.ndarray) -> "_Boxes":
        """Return the parts of the chosen boxes."""
        corners = np.array(list(product(range(_PARTS), repeat=len(self.low)))).T
        step = (self.high - self.low)[:, chosen, None] / _PARTS
        low = self.low[:, chosen, None] + step * corners[:, None, :]
        shape = len(self.low), -1
        owner = np.repeat(self.owner[chosen], corners.shape[1])
        return _Boxes(low.reshape(shape), (low + step).reshape(shape), owner)


class AdaptiveQuadrature:
    """Integrates one formula. Its `coefficients` are its parts that are uniform within a box.

    A `coarseness` above one multiplies the tolerance and divides the work.
    """

    def __init__(self, formula: Node, variables: Sequence[Node], coarseness: int = 1) -> None:
        varying = degrees(formula, variables)
        operands = (arg for node in varying for arg in node.args if arg not in varying)
        self.coefficients = [arg for arg in dict.fromkeys(operands) if arg.op != "constant"]
        self._known, self._low, self._high = (Vector(x, Stage.INPUT) for x in ("c", "low", "high"))
        ranges = [Interval(self._low[i], self._high[i]) for i in range(len(variables))]
        leaves = {node: self._known[i] for i, node in enumerate(self.coefficients)}
        middles = [(low + high) / 2 for low, high in ranges]
        leaves |= dict(zip(variables, middles, strict=True))
        (middle,) = rewrite([formula], leaves.get, leaves.__contains__)
        bounds = enclose([middle], dict(zip(middles, ranges, strict=True)).get)[middle]
        self._roots = [middle, *bounds]
        self._batch = max(_MAX_VALUES // coarseness // len(toposort(self._roots)), 1)
        self._tolerance = _TOLERANCE * coarseness

    def means(self, coefficients: np.ndarray, low: np.ndarray, high: np.ndarray) -> Means:
        """Return the means. Each argument has a column for each box."""
        given, sums = _Boxes(low, high, np.arange(low.shape[1])), np.zeros((3, low.shape[1]))
        for boxes, integrals in self._levels(coefficients, given):
            np.add.at(sums.T, boxes.owner, integrals.T)
        return Means(*sums / given.volume)

    def samples(
        self, coefficients: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> WeightedSamples:
        """Return values of the last variable that together stand for the integral of |f|.

        Each level of division gives its own quantiles. So a thin peak, which lies in the smallest
        boxes, is sampled even if it is a small part of the integral.
        """
        positions, amounts = [], []
        given = _Boxes(low, high, np.arange(low.shape[1]))
        for boxes, integrals in self._levels(coefficients, given):
            middles = (boxes.low[-1] + boxes.high[-1]) / 2
            order = np.argsort(middles)
            below = np.cumsum(np.abs(integrals[0, order]))
            if below.any():
                positions += [*middles[order[np.searchsorted(below, below[-1] * _QUANTILES)]]]
                amounts += [below[-1]] * len(_QUANTILES)
        shares = np.array(amounts) / (sum(amounts) or 1.0)
        matters = shares > _TOLERANCE
        return WeightedSamples(np.array(positions)[matters], shares[matters])

    def _levels(
        self, coefficients: np.ndarray, boxes: _Boxes
    ) -> Iterator[tuple[_Boxes, np.ndarray]]:
        """Yield the boxes that are not divided further, with their integrals and their bounds."""
        most_divided, size = max(self._batch // _PARTS ** len(boxes.low), _LEAST_DIVIDED), 0.0
        for levels_left in reversed(range(_MAX_LEVELS)):
            integrals = self._values(coefficients, boxes) * boxes.volume
            error = integrals[2] - integrals[1]
            is_rough = error > self._tolerance * (size + np.abs(integrals[0]).sum())
            is_rough[np.argsort(-error)[most_divided if levels_left else 0 :]] = False
            yield _Boxes(*(x[..., ~is_rough] for x in boxes)), integrals[:, ~is_rough]
            size += np.abs(integrals[0, ~is_rough]).sum()
            if not is_rough.any():
                break
            boxes = boxes.divided(is_rough)

    def _values(self, coefficients: np.ndarray, boxes: _Boxes) -> np.ndarray:
        """Return the value in the middle of each box, and the two bounds, as finite numbers."""
        values = np.empty((3, len(boxes.owner)))
        for start in range(0, len(boxes.owner), self._batch):
            some = slice(start, start + self._batch)
            known = {self._known: coefficients[:, boxes.owner[some]]}
            known |= {self._low: boxes.low[:, some], self._high: boxes.high[:, some]}
            values[:, some] = np.broadcast_arrays(*evaluate(self._roots, known))
        fallback = np.array([[0.0], [-1e200], [1e200]])
        return np.where(np.isfinite(values), values, fallback)
