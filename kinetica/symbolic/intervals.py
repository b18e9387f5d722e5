"""Interval arithmetic on expression graphs.

Given a range for some leaves, such as the time or the height, each node gets two new nodes, `low`
and `high`, between which its value must lie. This is the natural interval extension: every
operation is applied to the ranges of its operands. The enclosure is exact if each leaf occurs
once. Otherwise it is too wide by an amount that is proportional to the leaves' widths.

Rounding is not directed outwards. The bounds of a monotonic chain of operations are its values at
the ends, to the last bit. A bound is NaN where the formula has no value.

Reference: Moore, Kearfott and Cloud (2009), Introduction to Interval Analysis, chapters 2 and 5.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    TableExtremes,
    apply,
    as_node,
    linear_combination,
    maximum,
    minimum,
    safe_mul,
    toposort,
    where,
)

_INFINITY = as_node(math.inf)
_INCREASING = ("exp", "log", "log10", "sqrt", "asin", "atan", "sinh", "tanh", "erf")
_STAIRCASES = ("floor", "search", "jump")  # These increase too.
_DECREASING = ("acos", "erfc")
MONOTONIC = (*_INCREASING, *_DECREASING)


class Interval(NamedTuple):
    """The bounds of a node. They are the same node if its value is known exactly."""

    low: Node
    high: Node

    @classmethod
    def between(cls, a: Node, b: Node) -> "Interval":
        """Return the interval whose ends are these, in either order."""
        return cls(minimum(a, b), maximum(a, b))

    @property
    def is_point(self) -> bool:
        return self.low is self.high

    @property
    def width(self) -> Node:
        return self.high - self.low

    @property
    def magnitude(self) -> Node:
        """The greatest absolute value."""
        return apply("abs", self.low) if self.is_point else maximum(-self.low, self.high)

    @property
    def mignitude(self) -> Node:
        """The least absolute value."""
        return maximum(self.low, -self.high, ZERO)


def enclose(
    roots: Sequence[Node], given: Callable[[Node], Interval | None]
) -> dict[Node, Interval]:
    """Return the bounds of the roots, and of the nodes below them.

    `given` returns the bounds of a node if they are known, or else None. Such a node's operands
    are not visited. Any other leaf stands for itself.
    """
    bounds: dict[Node, Interval] = {}

    def is_given(node: Node) -> bool:
        if (known := given(node)) is not None:
            bounds[node] = known
        return known is not None

    for node in toposort(roots, stop=is_given):
        if node not in bounds:
            bounds[node] = enclose_operation(node, [bounds[arg] for arg in node.args])
    return bounds


def enclose_operation(node: Node, args: Sequence[Interval]) -> Interval:
    """Return the bounds of a node, given those of its operands."""
    if all(bound.low is bound.high is arg for bound, arg in zip(args, node.args, strict=True)):
        return Interval(node, node)
    if node.op == "sum":
        return _sum(node.detail, args)
    if node.op in ("multiply", "safe_mul") and node.args[0] is node.args[1]:
        smallest, largest = args[0].mignitude, args[0].magnitude
        return Interval(smallest * smallest, largest * largest)
    if node.op in (*_INCREASING, *_STAIRCASES, *_DECREASING):
        low, high = (apply(node.op, x, table=node.detail) for x in _in_domain(node.op, args[0]))
        return Interval(high, low) if node.op in _DECREASING else Interval(low, high)
    if node.op == "equal" and node.args[0] is node.args[1]:  # whether it has a value
        return Interval.between(*(apply("equal", end, end) for end in args[0]))
    if node.op == "lookup":
        return _lookup(node, args[0])
    return _RULES[node.op](*args)


def _in_domain(op: str, x: Interval) -> Interval:
    """Return the part of an interval that is in a function's domain, as it may be too wide."""
    if op in ("log", "log10", "sqrt"):
        return Interval(maximum(x.low, 0.0), x.high)
    if op in ("asin", "acos"):
        return Interval(maximum(x.low, -1.0), minimum(x.high, 1.0))
    return x


def _sum(weights: Sequence[float], terms: Sequence[Interval]) -> Interval:
    pairs = list(zip(weights, terms, strict=True))
    return Interval(
        linear_combination((w, x.low if w > 0 else x.high) for w, x in pairs),
        linear_combination((w, x.high if w > 0 else x.low) for w, x in pairs),
    )


def _corners(function: Callable[[Node, Node], Node], a: Interval, b: Interval) -> Interval:
    """Return the bounds of a function that is monotonic in each argument."""
    values = [function(x, y) for x in dict.fromkeys(a) for y in dict.fromkeys(b)]
    return Interval(minimum(*values), maximum(*values))


def _unless(condition: Node, bounds: Interval, other: Interval) -> Interval:
    return Interval(*(where(condition, y, x) for x, y in zip(bounds, other, strict=True)))


EVERYTHING = Interval(-_INFINITY, _INFINITY)


def _divide(a: Interval, b: Interval) -> Interval:
    if b.is_point:
        return _corners(lambda x, y: apply("divide", x, y), a, b)
    # An end that is exactly zero has an infinite reciprocal, of the sign of the other end.
    reciprocal = Interval(
        where(apply("equal", b.high, 0.0), -_INFINITY, ONE / b.high),
        where(apply("equal", b.low, 0.0), _INFINITY, ONE / b.low),
    )
    return _corners(safe_mul, a, _unless(_straddles_zero(b), reciprocal, EVERYTHING))


def _straddles_zero(x: Interval) -> Node:
    return where(x.low < 0, x.high > 0, ZERO)


def _power(base: Interval, exponent: Interval) -> Interval:
    """Return the bounds of a power, which is monotonic on each side of a base of zero."""
    bounds = _corners(lambda x, p: apply("safe_pow", x, p), base, exponent)
    at_zero = Interval(minimum(bounds.low, 0.0), maximum(bounds.high, 0.0))
    reaches_zero = where(base.low > 0, ZERO, base.high > 0)
    return _unless(reaches_zero, bounds, _unless(exponent.low < 0, at_zero, EVERYTHING))


def _holds_multiple(x: Interval, phase: float, period: float) -> Node:
    """Return whether the interval holds phase + n period, for a whole n."""
    first, last = (apply("floor", (end - phase) / period) for end in x)
    return first < last


def _wave(op: str, crest: float) -> Callable[[Interval], Interval]:
    def bounds(x: Interval) -> Interval:
        ends = Interval.between(apply(op, x.low), apply(op, x.high))
        return Interval(
            where(_holds_multiple(x, crest + math.pi, 2 * math.pi), -1.0, ends.low),
            where(_holds_multiple(x, crest, 2 * math.pi), 1.0, ends.high),
        )

    return bounds


def _tangent(x: Interval) -> Interval:
    ends = Interval(apply("tan", x.low), apply("tan", x.high))
    return _unless(_holds_multiple(x, math.pi / 2, math.pi), ends, EVERYTHING)


def _comparison(op: str) -> Callable[[Interval, Interval], Interval]:
    return lambda a, b: Interval(apply(op, a.high, b.low), apply(op, a.low, b.high))


def _equal(a: Interval, b: Interval) -> Interval:
    at_most = _comparison("less_equal")
    return Interval(*(x * y for x, y in zip(at_most(a, b), at_most(b, a), strict=True)))


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    if condition.is_point:
        return _unless(condition.low, b, a)
    either = Interval(_ignoring_nan(minimum, a.low, b.low), _ignoring_nan(maximum, a.high, b.high))
    return _unless(condition.mignitude, _unless(condition.magnitude, b, either), a)


def _ignoring_nan(choose: Callable[[Node, Node], Node], a: Node, b: Node) -> Node:
    return where(apply("equal", a, a), where(apply("equal", b, b), choose(a, b), a), b)


def _lookup(node: Node, index: Interval) -> Interval:
    """Return one entry of the table, or the bounds of all if the index is not known."""
    entry, ends = apply("lookup", index.low, table=node.detail), TableExtremes(node.detail)
    return _unless(index.low < index.high, Interval(entry, entry), Interval(ends[0], ends[1]))


_RULES: dict[str, Callable[..., Interval]] = {
    "multiply": lambda a, b: _corners(safe_mul, a, b),
    "safe_mul": lambda a, b: _corners(safe_mul, a, b),
    "divide": _divide,
    "power": _power,
    "safe_pow": _power,
    "abs": lambda x: Interval(x.mignitude, x.magnitude),
    "cosh": lambda x: Interval(apply("cosh", x.mignitude), apply("cosh", x.magnitude)),
    "minimum": lambda a, b: Interval(minimum(a.low, b.low), minimum(a.high, b.high)),
    "maximum": lambda a, b: Interval(maximum(a.low, b.low), maximum(a.high, b.high)),
    "cos": _wave("cos", 0.0),
    "sin": _wave("sin", math.pi / 2),
    "tan": _tangent,
    "less": _comparison("less"),
    "less_equal": _comparison("less_equal"),
    "equal": _equal,
    "where": _where,
}
