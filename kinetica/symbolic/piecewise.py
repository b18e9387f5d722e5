"""The pieces of a formula that is defined piecewise along a coordinate u.

A break is a comparison, a minimum, a maximum, an absolute value, a floor or the row of a table. If
its level is linear, L(u) = s u + c, then it switches at u* = -c / s, and cuts an interval [a, b]
into [a, m] and [m, b], with m = max(min(b, u*), a). On each side it is replaced by the branch that
it takes there. That may make another level linear, as in |u - u0| < w, which is then cut in turn.

The ends of the pieces are nodes. So they can depend on parameters and on the time, and an integral
over the pieces has the derivative of Leibniz's rule,

    d/dp integral f du = integral df/dp du + sum over the breaks of (f_before - f_after) du*/dp.

Intervals are half open: a break on the edge between two belongs to the later one, so that its term
is counted once.

Reference: Bangaru et al. (2021), Systematically differentiating parametric discontinuities, ACM
Trans. Graph. 40(4), 107.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from kinetica.symbolic.differentiation import forward
from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    HashableArray,
    Node,
    Stage,
    Vector,
    apply,
    constant_items,
    linear_combination,
    safe_mul,
    toposort,
    total,
    vectors_read,
    where,
)
from kinetica.symbolic.numeric import evaluate
from kinetica.symbolic.state_events import mark_state_event

KINKS = ("minimum", "maximum", "abs")
_STAIRCASES = ("floor", "search")
_BREAKS = ("less", "less_equal", *KINKS, *_STAIRCASES)
SLIVER = 1e-13  # A piece this narrow, on an axis of unit length, comes from rounding.
_FAR = 1e30
_MAX_PIECES = 1000
# n breaks that move can make 2^n pieces, one for each order. More than this many are sorted.
_MAX_UNSORTED = 3
# A parameter may stretch an interval over more of a table's rows than it covers nominally.
_STRETCH, _SPARE_STEPS = 4, 4


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of each item's interval, and the formula that holds there."""

    formula: Node
    low: Node
    high: Node
    exists: Node  # 0 for an item whose interval lies wholly beyond one of the piece's breaks
    is_wide: Node  # whether it also is more than a sliver; a change in time is a state event
    least: np.ndarray  # the bounds on `low` and `high` that hold whatever the inputs are
    greatest: np.ndarray

    @classmethod
    def whole(cls, formula: Node, low: np.ndarray, high: np.ndarray) -> "Piece":
        """Return the piece that covers the whole of each interval."""
        return cls(formula, constant_items(low), constant_items(high), ONE, ONE, low, high)

    @property
    def width(self) -> Node:
        return self.high - self.low

    def value_at(self, variable: Node, share: float) -> Node:
        """Return the formula at this share of the way from the low end to the high one."""
        return replaced(self.formula, {variable: self.low + self.width * share})


class _Crossing(NamedTuple):
    """Where a comparison changes."""

    position: Node
    falls: Node  # whether it is true before that position, and not after

    @classmethod
    def of_line(cls, slope: Node, offset: Node, comparison: str) -> "_Crossing":
        """Return the crossing of 0 < s u + c, or of 0 <= s u + c."""
        if_flat = where(apply(comparison, ZERO, offset), -_FAR, _FAR)
        return cls(where(apply("equal", slope, ZERO), if_flat, -offset / slope), slope < 0)


def degrees(root: Node, variables: Collection[Node]) -> dict[Node, float]:
    """Return the degree in the variables of each node that depends on them, operands first.

    What is not a polynomial has an infinite degree. The variables must have a value for each item.
    """
    found: dict[Node, float] = {}
    for node in toposort([root], stop=lambda node: not node.length):
        if node in variables:
            found[node] = 1
        elif any(arg in found for arg in node.args):
            found[node] = _degree(node.op, [found.get(arg, 0) for arg in node.args])
    return found


def _degree(op: str, of_operands: list[float]) -> float:
    if op in ("multiply", "safe_mul"):
        return sum(of_operands)
    if (
        op == "sum"
        or (op, of_operands[0]) == ("where", 0)
        or (op, of_operands[-1]) == ("divide", 0)
    ):
        return max(of_operands)
    return math.inf


def breaks_in(root: Node, variables: Collection[Node]) -> dict[Node, bool]:
    """Return the breaks that depend on the variables, and whether each is linear in one of them."""
    found: dict[Node, bool] = {}
    for variable in variables:
        degree = degrees(root, [variable])
        for node in degree:
            if node.op in _BREAKS:
                is_linear = all(degree.get(arg, 0) <= 1 for arg in node.args)
                found[node] = is_linear or found.get(node, False)
    return found


def replaced(root: Node, values: Mapping[Node, Node]) -> Node:
    """Return the formula with some nodes, which have a value for each item, replaced.

    Unlike `rewrite`, this simplifies, so that a branch which is not taken disappears.
    """
    new = dict(values)
    for node in toposort([root], stop=lambda node: not node.length or node in values):
        if node not in new and any(arg in new for arg in node.args):
            new[node] = _rebuilt(node, [new.get(arg, arg) for arg in node.args])
    return new.get(root, root)


def _rebuilt(node: Node, args: list[Node]) -> Node:
    match node.op:
        case "sum":
            return linear_combination(zip(node.detail, args, strict=True))
        case "multiply":
            return args[0] * args[1]
        case "safe_mul":
            return safe_mul(*args)
        case "where":
            return where(*args)
    return apply(node.op, *args, table=node.detail)


@dataclass(frozen=True)
class PieceFinder:
    """Cuts formulas at their breaks along one variable."""

    variable: Node
    ignored: Collection[Node]  # the breaks that are not worth a cut
    nominal: Mapping[Vector, np.ndarray]  # the inputs, by which the steps of a table are counted

    def pieces(self, whole: Piece) -> list[Piece]:
        """Return the pieces. A break that is not linear, or is one too many, stays in them."""
        done: list[Piece] = []
        pending = [whole]
        while pending:
            piece = pending.pop()
            parts = self._cut_once(piece, _MAX_PIECES - len(done) - len(pending))
            if parts is None:
                done.append(piece)
            else:
                pending += [part for part in parts if (part.least < part.greatest).any()]
        return done

    def _cut_once(self, piece: Piece, room: int) -> list[Piece] | None:
        """Cut at the first break that gives no more than `room` pieces, if there is one."""
        breaks = breaks_in(piece.formula, [self.variable])
        linear = [node for node in breaks if breaks[node] and node not in self.ignored]
        conditions = dict.fromkeys(_condition(x) for x in linear if x.op not in _STAIRCASES)
        crossings = {condition: self._crossing(condition) for condition in conditions}
        moving = {x: at for x, at in crossings.items() if at.position.stage > Stage.CONSTANT}
        if _MAX_UNSORTED < len(moving) < room:
            return list(_sorted_branches(piece, moving, linear))
        for node in linear:
            if node.op not in _STAIRCASES and room >= 2:
                sides = zip(_sides(piece, crossings[_condition(node)]), (ONE, ZERO), strict=True)
                return [_decided(side, linear, {_condition(node): truth}) for side, truth in sides]
            if node.op in _STAIRCASES and (count := self._step_count(piece, node)) <= room:
                return list(self._steps(piece, node, int(count)))
        return None

    def _line(self, level: Node) -> tuple[Node, Node]:
        """Return s and c."""
        (slope,) = forward([level], {self.variable: ONE})
        return slope, replaced(level, {self.variable: ZERO})

    def _crossing(self, condition: Node) -> _Crossing:
        smaller, larger = condition.args
        return _Crossing.of_line(*self._line(larger - smaller), condition.op)

    def _step_count(self, piece: Piece, stairs: Node) -> float:
        """Return how many steps of a staircase an interval can meet, or infinity if not known."""
        slope, offset = self._line(stairs.args[0])
        most = len(stairs.detail.values) + 1 if stairs.op == "search" else math.inf
        if max(slope.stage, offset.stage) == Stage.CONSTANT:
            ends = [constant_items(end) for end in (piece.least, piece.greatest)]
            first, last = evaluate([replaced(stairs, {self.variable: end}) for end in ends], {})
            return min(most, np.abs(last - first).max() + 2)
        if any(x.stage > Stage.CONSTANT and x not in self.nominal for x in vectors_read([slope])):
            return most
        reach = np.max(np.abs(evaluate([slope], self.nominal)[0]) * (piece.greatest - piece.least))
        reach *= 1 if slope.stage == Stage.CONSTANT else _STRETCH
        if stairs.op == "search":
            knots = stairs.detail.values
            reach = np.max(np.searchsorted(knots, knots + reach, "right") - np.arange(len(knots)))
        return min(most, np.ceil(reach) + _SPARE_STEPS)

    def _steps(self, piece: Piece, stairs: Node, count: int) -> Iterator[Piece]:
        """Yield the parts in which a floor, or the row of a table, is constant."""
        slope, offset = self._line(stairs.args[0])
        lowest = offset + slope * where(slope < 0, piece.high, piece.low)
        # The first step ends at or before the interval, so that a break on its edge is counted.
        first, rest = apply(stairs.op, lowest, table=stairs.detail) - 1, piece
        if stairs.op == "search":
            latest = len(stairs.detail.values) + 1 - count
            first = apply("maximum", apply("minimum", first, latest), ZERO)
        first = _folded(first)
        for number in range(count):
            step = rest
            if number < count - 1:
                beyond = offset - _end_of_step(stairs, first + number)
                crossing = _Crossing.of_line(slope, beyond, "less_equal")
                rest, step = _sides(rest, crossing)
            yield replace(step, formula=replaced(piece.formula, {stairs: first + number}))


def _end_of_step(stairs: Node, step: Node) -> Node:
    """Return the level at which a staircase leaves this step for the next."""
    if stairs.op == "floor":
        return step + 1
    knots: HashableArray = stairs.detail
    return apply("lookup", step, table=knots)


def _condition(node: Node) -> Node:
    """Return the comparison that decides a break, as `differentiation.py` does at a tie."""
    match node.op:
        case "minimum":
            return node.args[1] < node.args[0]
        case "maximum":
            return node.args[0] < node.args[1]
        case "abs":
            return node.args[0] < 0
    return node


def _decided(piece: Piece, breaks: Collection[Node], truths: Mapping[Node, Node]) -> Piece:
    """Return the piece with the breaks replaced whose conditions are known to be true or false."""
    branches = {x: _branch(x, truths[_condition(x)]) for x in breaks if _condition(x) in truths}
    return replace(piece, formula=replaced(piece.formula, branches))


def _branch(node: Node, truth: Node) -> Node:
    if node.op == "abs":
        return where(truth, -node.args[0], node.args[0])
    return where(truth, node.args[1], node.args[0]) if node.op in KINKS else truth


def _sorted_branches(
    piece: Piece, crossings: Mapping[Node, _Crossing], breaks: Collection[Node]
) -> Iterator[Piece]:
    """Yield the n + 1 parts between n crossings, whose order is found when the graph is run."""
    positions = [crossing.position for crossing in crossings.values()]
    ranks = [
        total([*(1 - (own < x) for x in positions[:i]), *(x < own for x in positions[i + 1 :])])
        for i, own in enumerate(positions)
    ]
    for number in range(len(ranks) + 1):
        part = piece
        if number < len(ranks):
            is_next = [apply("equal", rank, number) for rank in ranks]
            part, piece = _cut(piece, total(map(where, is_next, positions, repeat(ZERO))))
        truths = {
            condition: where(crossing.falls, 1 - (rank < number), rank < number)
            for (condition, crossing), rank in zip(crossings.items(), ranks, strict=True)
        }
        yield _decided(part, breaks, truths)


def _sides(piece: Piece, crossing: _Crossing) -> tuple[Piece, Piece]:
    """Return the parts in which a comparison is true and false."""
    before, after = _cut(piece, crossing.position)
    return _either(crossing.falls, before, after), _either(crossing.falls, after, before)


def _cut(piece: Piece, position: Node) -> tuple[Piece, Piece]:
    """Return the parts before and after a position."""
    latest, earliest = piece.greatest, piece.least
    if position.stage == Stage.CONSTANT:
        (known,) = evaluate([position], {})
        known = np.where(known > piece.greatest - SLIVER, _FAR, known)
        known = np.where(known < piece.least + SLIVER, -_FAR, known)
        latest = earliest = np.clip(known, piece.least, piece.greatest)
        position = constant_items(known)
    # At a tie, each operation takes the derivative of its first operand.
    middle = _folded(apply("maximum", apply("minimum", piece.high, position), piece.low))
    has_before = _folded(where(position < piece.low, ZERO, piece.exists))
    has_after = _folded(where(position < piece.high, piece.exists, ZERO))
    wide_before = _folded(
        where(mark_state_event(position > piece.low + SLIVER), piece.is_wide, ZERO)
    )
    wide_after = _folded(
        where(mark_state_event(position < piece.high - SLIVER), piece.is_wide, ZERO)
    )
    return (
        replace(piece, high=middle, exists=has_before, is_wide=wide_before, greatest=latest),
        replace(piece, low=middle, exists=has_after, is_wide=wide_after, least=earliest),
    )


def _either(condition: Node, a: Piece, b: Piece) -> Piece:
    if condition.op == "constant":
        return a if condition.detail else b
    return Piece(
        a.formula,
        where(condition, a.low, b.low),
        where(condition, a.high, b.high),
        where(condition, a.exists, b.exists),
        where(condition, a.is_wide, b.is_wide),
        np.minimum(a.least, b.least),
        np.maximum(a.greatest, b.greatest),
    )


def _folded(node: Node) -> Node:
    """Return the values of a formula that is known already, in place of the formula."""
    if node.stage > Stage.CONSTANT or not node.length or not node.args:
        return node
    return constant_items(evaluate([node], {})[0])
