"""The mean of a formula over an interval, by Gauss-Legendre quadrature on each of its pieces.

With the pieces [a_k, b_k] of `piecewise.py`, and the rule's points x_j and weights w_j on [0, 1],

    mean f = sum_k (b_k - a_k) / (b - a) sum_j w_j f_k(a_k + (b_k - a_k) x_j).

n points are exact for a polynomial of degree 2 n - 1, and one point is the midpoint rule. Factors
that are the same all along the interval stay outside the mean. So for a profile times a function
of the time, the mean is formed once for each run.

Reference: Davis and Rabinowitz (1984), Methods of Numerical Integration, 2nd edition, chapter 2.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    constant_items,
    linear_combination,
    product,
    safe_mul,
    total,
    where,
)
from kinetica.symbolic.piecewise import Piece, PieceFinder, degrees


def interval_mean(
    formula: Node, finder: PieceFinder, low: np.ndarray, high: np.ndarray, points: int
) -> Node:
    """Return the mean over each item's interval, with at most this many points on a piece."""
    varying, whole = degrees(formula, [finder.variable]), Piece.whole(formula, low, high)
    width = constant_items(high - low)

    def mean(node: Node) -> Node:
        if node not in varying:
            return node
        if node.op == "sum" and all(arg.op != "lookup" for arg in node.args):
            return linear_combination(zip(node.detail, map(mean, node.args), strict=True))
        if node.op == "where" and node.args[0] not in varying:
            return where(node.args[0], mean(node.args[1]), mean(node.args[2]))
        uniform, profile = separated(node, varying)
        if uniform is not ONE:
            return uniform * interval_mean(profile, finder, low, high, points)
        pieces = finder.pieces(replace(whole, formula=node))
        return total(_share(piece, finder.variable, width, points) for piece in pieces)

    return mean(formula)


def separated(node: Node, varying: Collection[Node]) -> tuple[Node, Node]:
    """Return the product of the factors that are not among `varying`, and that of the others."""
    factors = list(_factors(node, varying))
    uniform = product(factor for factor, is_varying in factors if not is_varying)
    if uniform is ONE:
        return ONE, node
    return uniform, product(factor for factor, is_varying in factors if is_varying)


def _factors(node: Node, varying: Collection[Node]) -> Iterator[tuple[Node, bool]]:
    if node not in varying:
        yield node, False
    elif node.op == "multiply" and node.args[0] is not node.args[1]:
        for arg in node.args:
            yield from _factors(arg, varying)
    elif node.op == "sum" and len(node.args) == 1:
        yield ONE * node.detail[0], False
        yield from _factors(node.args[0], varying)
    elif node.op == "divide":
        yield from _factors(node.args[0], varying)
        yield ONE / node.args[1], node.args[1] in varying
    else:
        yield node, True


def _share(piece: Piece, variable: Node, width: Node, most_points: int) -> Node:
    """Return one piece's term in the mean."""
    degree = degrees(piece.formula, [variable]).get(piece.formula, 0)
    points, weights = np.polynomial.legendre.leggauss(int(min(most_points, degree / 2 + 1)))
    values = [piece.value_at(variable, (1 + float(x)) / 2) for x in points]
    mean = linear_combination(zip((weights / 2).tolist(), values, strict=True))
    # Where a piece does not exist, its formula need not have a value.
    return where(piece.exists, safe_mul(piece.width / width, mean), ZERO)
