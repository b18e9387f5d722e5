"""The tendency as f = S r, with sums that lose nothing where fast terms cancel.

r holds each distinct term once, such as the rate of a reaction, and S holds its weights. An error
in r_j changes f along the column S_j, which conserves all that the reaction does. But the rounding
of an ordinary sum is 1e-16 of its largest term, which makes or destroys mass at that rate.

So each term x of a row is split, without error, on a grid that all of them share:

    sigma = 4 sum |x|,    high = (sigma + x) - sigma,    low = x - high.

The sum of the high parts is exact, and that of the low parts is wrong by 1e-32 of sigma.

Reference: Rump, Ogita and Oishi (2008), Accurate floating-point summation part I: faithful
rounding, SIAM Journal on Scientific Computing 31, 189-224.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.codegen.linear_map import linear_map
from kinetica.symbolic.graph import (
    HashableArray,
    Index,
    Node,
    Positions,
    ScatterSum,
    Stage,
    Vector,
    apply,
    constant_items,
    positions_of,
    total,
)

_LARGEST_SPLIT_WEIGHT = 64


class _Term(NamedTuple):
    weight: float
    columns: Index  # in r


class ExactSums:
    """Splits a scatter-sum into the formulas `terms`, r, and the map from those to S r."""

    def __init__(self, sums: ScatterSum, evaluate: KernelEvaluator) -> None:
        self._evaluate, self._size = evaluate, sums.size
        layout, places = Vector("layout", Stage.STATE), dict[Node, Index]()
        by_rows: dict[Index, list[_Term]] = defaultdict(list)
        for whole, rows in sums.terms:
            for weight, node in _summands(1.0, whole):
                if node not in places:
                    places[node] = layout.allocate(node.length)
                by_rows[rows] += [_Term(part, places[node]) for part in _powers_of_two(weight)]
        self.terms = ScatterSum(max(layout.size, 1), places.items())
        self._r = Vector("terms", Stage.STATE, self.terms.size)
        self._f_bar = Vector("sums", Stage.STATE, sums.size)
        self._halves: list[tuple[Node, Positions]] = []  # the high parts, and then the low ones
        self._transposed: list[tuple[Node, Positions]] = []
        single = []
        for rows, terms in by_rows.items():
            if isinstance(rows, HashableArray):
                self._add_for_cells(rows.values, terms)
            else:
                single += [(rows, j, w) for w, columns in terms for j in positions_of(columns)]
        if single:
            self._add_for_single_rows(*map(np.array, zip(*single, strict=True)))
        self._forward = ScatterSum(2 * sums.size, self._halves)
        self._backward = ScatterSum(self.terms.size, self._transposed)

    def _add_for_cells(self, rows: np.ndarray, terms: Sequence[_Term]) -> None:
        """Add the terms of one species, as formulas with an item for each cell."""
        xs = [weight * self._r[columns] for weight, columns in terms]
        sigma = 4 * total(abs(weight) * apply("abs", self._r[j]) for weight, j in terms)
        highs = [(sigma + x) - sigma for x in xs]
        lows = [x - high for x, high in zip(xs, highs, strict=True)]
        if len(xs) <= 2:  # One addition is exact where its terms cancel.
            highs, lows = xs, []
        self._halves += [(total(highs), rows), (total(lows), self._size + rows)]
        self._transposed += [(weight * self._f_bar[rows], columns) for weight, columns in terms]

    def _add_for_single_rows(
        self, rows: np.ndarray, columns: np.ndarray, weights: np.ndarray
    ) -> None:
        """Add any terms as one formula with an item for each, however large the mechanism is."""
        x = constant_items(weights) * self._r[columns]
        sigma = 4 * ScatterSum(self._size, [(apply("abs", x), rows)])[rows]
        high = (sigma + x) - sigma
        self._halves += [(high, rows), (x - high, self._size + rows)]
        self._transposed.append((constant_items(weights) * self._f_bar[rows], columns))

    def __call__(self, r: Array) -> Array:
        """Return S r."""

        def forward(_: None, r: Array) -> Array:
            halves = self._evaluate(self._forward, {self._r: r})
            return halves[: self._size] + halves[self._size :]

        def backward(_: None, f_bar: Array) -> Array:
            return self._evaluate(self._backward, {self._f_bar: f_bar})

        return linear_map(forward, backward, None, r, like=jnp.zeros(self._size))


def _summands(weight: float, node: Node) -> Iterator[tuple[float, Node]]:
    """Yield the terms of a sum, and of the sums in it whose weights are powers of two."""
    if node.op != "sum" or abs(math.frexp(weight)[0]) != 0.5:
        yield weight, node
        return
    for own, arg in zip(node.detail, node.args, strict=True):
        yield from _summands(weight * own, arg)


def _powers_of_two(weight: float) -> list[float]:
    """Return a small whole weight as a sum of powers of two, by which products are exact."""
    size = abs(weight)
    if size % 1 or size > _LARGEST_SPLIT_WEIGHT:
        return [weight]
    return [math.copysign(1 << n, weight) for n in range(7) if int(size) >> n & 1]
