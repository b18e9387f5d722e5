"""The test of whether a step could pass over a narrow feature of a formula, such as a pulse.

A solver samples a formula v at a few points of a step. Here v gets its values v0 and v1 at the two
ends, and its bounds over the whole step (intervals.py). The step may hide a feature of v if

1. the bounds pass the ends by more than |v1 - v0| / 4 + rtol max(|v0|, |v1|); and
2. some nonlinear operation within v is unresolved: its argument moves so far that the result is
   not close to a polynomial of low degree. For exp(u), that is a change of u by more than 2.

The first condition alone would hold wherever the bounds are merely too wide. The second alone
would hold at sunrise, however short the step. Neither depends on the form in which v is written.

Bounds that are too wide would cost steps. So they are exact for what is monotonic by its structure,
or is a line or a parabola during the step.

A trend could mask a small pulse, so the test is also made on each operand of an operation that
has several which vary. Two steep fronts in different formulas could cancel, so a sigmoid that is
unresolved about its centre always counts.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    Stage,
    apply,
    linear_combination,
    maximum,
    minimum,
    toposort,
    total,
    where,
    with_operands,
)
from kinetica.symbolic.intervals import MONOTONIC, Interval, enclose, enclose_operation
from kinetica.symbolic.operations import DISCRETE

_SHARE_OF_CHANGE = 0.25
_SIGMOIDS = ("tanh", "erf", "erfc", "atan", "exp")  # exp is the heart of the logistic function
_SIGMOID_WIDTH = 4.0
# How far an argument may move, and the size beyond which the function is flat or negligible.
_ARGUMENT_LIMITS = {
    **dict.fromkeys(("exp", "sinh", "cosh"), (2.0, 70.0)),
    **dict.fromkeys(("sin", "cos", "tan"), (2.0, float("inf"))),
    "tanh": (2.0, 20.0),
    **dict.fromkeys(("erf", "erfc"), (1.0, 9.0)),
}
_DENOMINATOR_RATIO, _POWER_RATIO, _SHALLOW_RATIO = 3.0, 8.0, 1.25


class Sweep(NamedTuple):
    """What a formula does during a step. A flag is above zero where it holds."""

    start: Node
    end: Node
    bounds: Interval
    is_monotonic: bool = False  # whether that is known from its structure
    is_curved: Node = ONE  # whether it may be anything but a line
    bulge: Node | None = None  # of a parabola: its middle, less the mean of its ends
    is_unresolved: Node = ZERO
    hides: Node = ZERO  # whether one of its operands may hide a feature


def hidden_features(
    roots: Sequence[Node],
    leaves: Mapping[Node, Sweep],
    varies: Callable[[Node], bool],
    rtol: float,
) -> list[Node]:
    """Return, for each root, a node that is above zero where the step may hide a feature of it.

    Every node that `varies` must do so only through the `leaves`.
    """
    sweeps = dict(leaves)
    for node in toposort(roots, stop=lambda node: node in leaves or not varies(node)):
        if node in leaves:
            continue
        if varies(node):
            sweeps[node] = _sweep(node, sweeps, rtol)
        else:
            sweeps[node] = Sweep(node, node, Interval(node, node), True, ZERO, ZERO)
    return [_may_hide(sweeps[root], rtol) for root in roots]


def unresolved_operations(
    roots: Sequence[Node], leaves: Mapping[Node, Interval], varies: Callable[[Node], bool]
) -> list[Node]:
    """Return, for each root, a node that is zero if it is resolved all over the leaves' bounds.

    No step that stays within those bounds can then hide a feature of it, by condition 2.
    """

    def given(node: Node) -> Interval | None:
        return leaves.get(node, None if varies(node) else Interval(node, node))

    bounds, flags = enclose(roots, given), dict[Node, Node]()
    for node, result in bounds.items():
        if given(node) is not None:
            continue
        ranges = [bounds[x] for x in node.args]
        below = [_inherited(node, result, x, lambda y: flags.get(y, ZERO)) for x in node.args]
        if node.op == "where" and ranges[0].is_point:
            flags[node] = where(ranges[0].low, *below[1:])
            continue
        own = _is_unresolved(node, ranges, result)
        if own is not ZERO:  # A comparison with a bound that has no value proves nothing.
            ends = dict.fromkeys(end for bound in ranges for end in bound)
            own += total(where(apply("equal", end, end), ZERO, ONE) for end in ends)
        flags[node] = total([own, *below])
    return [flags.get(root, ZERO) for root in roots]


def _inherited(
    node: Node, bounds: Interval, operand: Node, is_unresolved: Callable[[Node], Node]
) -> Node:
    """Return whether an operand leaves a node unresolved.

    A square that passes through zero does not count within a sum that hardly changes, as in Troe's
    1 + (log10 r)^2. That is a shallow parabola in its own operand.
    """
    if node.op != "sum" or not is_square(operand):
        return is_unresolved(operand)
    is_steep = bounds.magnitude > _SHALLOW_RATIO * bounds.mignitude
    return where(is_steep, is_unresolved(operand), is_unresolved(operand.args[0]))


def _sweep(node: Node, sweeps: Mapping[Node, Sweep], rtol: float) -> Sweep:
    args = [sweeps[arg] for arg in node.args]
    start = with_operands(node, [arg.start for arg in args])
    end = with_operands(node, [arg.end for arg in args])
    varying = [arg for arg in dict.fromkeys(args) if not arg.bounds.is_point]
    if node.op == "where" and args[0].bounds.is_point:
        condition, a, b = args[0].start, *args[1:]
        return Sweep(
            start,
            end,
            enclose_operation(node, [arg.bounds for arg in args]),
            a.is_monotonic and b.is_monotonic,
            where(condition, a.is_curved, b.is_curved),
            None,
            where(condition, a.is_unresolved, b.is_unresolved),
            where(condition, a.hides, b.hides),
        )
    is_monotonic = len(varying) == 1 and varying[0].is_monotonic and _keeps_order(node)
    ranges = [arg.bounds for arg in args]
    ends, is_curved, bulge = (
        Interval.between(start, end),
        _is_curved(node, args),
        _bulge(node, args),
    )
    if is_monotonic:
        bounds = ends
    elif bulge is not None and not is_square(node):
        bounds = _parabola_bounds(start, end, bulge)
    else:
        pairs = zip(enclose_operation(node, ranges), ends, strict=True)
        bounds = Interval(*(where(is_curved, wide, exact) for wide, exact in pairs))
    own = where(is_curved, _is_unresolved(node, ranges, bounds), ZERO)

    def is_unresolved(operand: Node) -> Node:
        return sweeps[operand].is_unresolved if operand in sweeps else ZERO

    moving = (arg for arg in dict.fromkeys(node.args) if not sweeps[arg].bounds.is_point)
    unresolved = [own, *(_inherited(node, bounds, arg, is_unresolved) for arg in moving)]
    hides = [_may_hide(arg, rtol) if len(varying) > 1 else arg.hides for arg in varying]
    if node.op in _SIGMOIDS:
        (x,) = ranges
        hides.append(where(maximum(x.low, -x.high) < -1, x.width > _SIGMOID_WIDTH, ZERO))
    return Sweep(
        start, end, bounds, is_monotonic, is_curved, bulge, total(unresolved), total(hides)
    )


def _is_scaling(node: Node, args: Sequence[Sweep]) -> bool:
    return node.op == "multiply" and any(arg.bounds.is_point for arg in args)


def _is_curved(node: Node, args: Sequence[Sweep]) -> Node:
    compares = node.op in ("minimum", "maximum", "less", "less_equal")
    is_linear = compares or node.op in ("sum", "where", "jump") or _is_scaling(node, args)
    if not is_linear or any(arg.is_curved is ONE for arg in args):
        return ONE
    flags = [arg.is_curved for arg in args]
    if compares:
        a, b = args
        flags.append(apply("abs", _sign(a.start, b.start) - _sign(a.end, b.end)))
    if node.op == "where":
        flags[1:] = [where(args[0].start, *flags[1:]), apply("abs", args[0].end - args[0].start)]
    return total(flags)


def _sign(a: Node, b: Node) -> Node:
    return (b < a) - (a < b)


def _bulge(node: Node, args: Sequence[Sweep]) -> Node | None:
    bulges = [arg.bulge for arg in args if arg.bulge is not None]
    if len(bulges) < len(args):
        return None
    if node.op == "sum":
        return linear_combination(zip(node.detail, bulges, strict=True))
    if _is_scaling(node, args):
        return bulges[0] * args[1].start + bulges[1] * args[0].start
    if node.op == "multiply" and bulges == [ZERO, ZERO]:
        return -0.25 * (args[0].end - args[0].start) * (args[1].end - args[1].start)
    return None


def _parabola_bounds(start: Node, end: Node, bulge: Node) -> Interval:
    if bulge is ZERO:
        return Interval.between(start, end)
    rise = end - start
    vertex = (start + end) / 2 + bulge + rise * rise / (16 * bulge)
    turning = where(apply("abs", rise) < 4 * apply("abs", bulge), vertex, start)
    return Interval(minimum(start, end, turning), maximum(start, end, turning))


def _keeps_order(node: Node) -> bool:
    """Return whether the operation is monotonic in an operand while the others stay the same."""
    if node.op == "multiply":
        return node.args[0] is not node.args[1]
    return node.op in ("sum", "minimum", "maximum", "less", "less_equal", "jump", *MONOTONIC)


def _is_unresolved(node: Node, args: Sequence[Interval], result: Interval) -> Node:
    x = args[0]
    if node.op in _ARGUMENT_LIMITS:
        width, flat = _ARGUMENT_LIMITS[node.op]
        return minimum(x.high, flat) - maximum(x.low, -flat) > width
    if node.op == "atan":
        return ONE + x.magnitude > _DENOMINATOR_RATIO * (ONE + x.mignitude)
    if node.op == "divide" and not args[1].is_point:
        return args[1].magnitude > _DENOMINATOR_RATIO * args[1].mignitude
    if node.op in ("power", "safe_pow") or is_square(node):
        return result.magnitude > _POWER_RATIO * result.mignitude
    if node.op in ("minimum", "maximum") and (node.length or node.stage > Stage.TIME):
        # Any other kink is a time event, which no step crosses.
        return where(x.low < args[1].high, args[1].low < x.high, ZERO)
    # A comparison in time that is not marked only chooses between forms of a continuous formula.
    is_switch = node.op == "jump" or (node.op in DISCRETE and node.stage == Stage.STATE)
    return result.low < result.high if is_switch else ZERO


def is_square(node: Node) -> bool:
    return node.op == "multiply" and node.args[0] is node.args[1]


def _may_hide(sweep: Sweep, rtol: float) -> Node:
    if sweep.is_monotonic or sweep.is_unresolved is ZERO:
        return sweep.hides
    ends = Interval.between(sweep.start, sweep.end)
    excess = maximum(sweep.bounds.high - ends.high, ends.low - sweep.bounds.low)
    allowed = _SHARE_OF_CHANGE * ends.width + rtol * ends.magnitude
    return sweep.hides + where(sweep.is_unresolved, apply("less", allowed, excess), ZERO)
