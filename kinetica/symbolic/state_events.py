"""State events: the comparisons at which the equations jump, at a time that is not known before.

They compare a concentration, or the time with a value that differs from cell to cell, or take the
floor of either. A minimum or maximum of concentrations counts too. The solver closes in on each,
and crosses it in one very short step (see solvers/crossings.py). If a change of the inputs makes a
comparison hold for an extra time d tau, the state gains the saltation term

    dy = (f_on - f_off) d tau,

where f_on and f_off are the tendency with the comparison true and false. For a floor that passes
the whole number n, they are the tendency with n and with n - 1.

A formula of the state can also switch on and off again within one step, or have a narrow peak. Its
smooth parts are sampled along the step, and the rest is tested as in resolution.py.

Reference
---------
Galan, Feehery and Barton (1999), Parametric sensitivity functions for hybrid discrete/continuous
systems, Applied Numerical Mathematics 31, 17-47.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinetica.symbolic.forcing import any_of
from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Index,
    Node,
    ScatterSum,
    Stage,
    Vector,
    apply,
    nodes_of,
    positions_of,
    rewrite,
    safe_mul,
    toposort,
    total,
)
from kinetica.symbolic.intervals import Interval
from kinetica.symbolic.operations import DISCRETE
from kinetica.symbolic.resolution import Sweep, hidden_features, is_square

# The operations that can turn a smooth function of the state into a narrow feature.
_SHAPING = ("jump", "minimum", "maximum", "exp", "tanh", "erf", "erfc", "atan", "sin", "cos")


@dataclass(frozen=True)
class StateEvents:
    """The formulas of a system's state events, with an entry for each event."""

    values: ScatterSum  # of the comparison or the floor
    levels: ScatterSum  # a smooth quantity that rises when the value does
    distances: ScatterSum  # one that passes zero when the value changes
    inner: ScatterSum  # a number that changes with any event that is nested in this one
    extra_time: Vector  # d tau
    saltation: ScatterSum  # dy, summed over the events; it reads `extra_time`
    is_trigger: np.ndarray  # whether the event is part of the condition of a jump


@dataclass(frozen=True)
class ExcursionTest:
    """A formula that is above zero if a step may hide a feature of a function of the state."""

    samples: ScatterSum  # the smooth parts
    sweeps: tuple[Vector, Vector, Vector, Vector]  # their start, end, least and greatest value
    hides: ScatterSum


def mark_state_event(switch: Node) -> Node:
    """Mark a comparison or a floor at which a formula may jump, if it is a state event.

    It is none if it cannot change during a run, or if it is a time event.
    """
    is_time_event = switch.stage == Stage.TIME and not switch.length
    if switch.stage < Stage.TIME or is_time_event:
        return switch
    return apply("jump", switch)


def _marks_in(formulas: Sequence[ScatterSum]) -> list[Node]:
    # A marked comparison that has since been frozen as a time event is a read, with no operands.
    nodes = toposort(nodes_of(formulas), stop=lambda node: node.stage < Stage.TIME)
    return [n for n in nodes if n.op == "jump" and n.stage >= Stage.TIME and n.args[0].args]


def find_state_events(
    tendency: ScatterSum, residuals: ScatterSum, conditions: ScatterSum
) -> StateEvents | None:
    """Return the events that are marked in these formulas, or None if there are none."""
    marks = _marks_in([tendency, residuals, conditions])
    if not marks:
        return None
    extra_time = Vector("extra_time", Stage.STATE)
    places = {mark: extra_time.allocate(mark.length) for mark in marks}
    is_trigger = np.zeros(extra_time.size, bool)
    for mark in _marks_in([conditions]):
        is_trigger[positions_of(places[mark])] = True
    users = _users_of(set(marks), nodes_of([tendency]))
    saltation = [
        term
        for mark, at in places.items()
        for term in _saltation_terms(tendency, mark, users[mark], extra_time[at])
    ]
    return StateEvents(
        ScatterSum(extra_time.size, places.items()),
        ScatterSum(extra_time.size, [(_level(mark), at) for mark, at in places.items()]),
        ScatterSum(extra_time.size, [(_distance(mark), at) for mark, at in places.items()]),
        ScatterSum(extra_time.size, [(_inner(mark), at) for mark, at in places.items()]),
        extra_time,
        ScatterSum(tendency.size, saltation),
        is_trigger,
    )


def _level(mark: Node) -> Node:
    (switch,) = mark.args
    return switch.args[0] if switch.op == "floor" else switch.args[1] - switch.args[0]


def _distance(mark: Node) -> Node:
    return apply("sin", math.pi * _level(mark)) if mark.args[0].op == "floor" else _level(mark)


def _inner(mark: Node) -> Node:
    nested = _marks_in([ScatterSum(1, [(_level(mark), 0)])])
    return total(each * math.sqrt(2 + number) for number, each in enumerate(nested))


def _users_of(marks: set[Node], roots: Sequence[Node]) -> dict[Node, set[Node]]:
    """Return, for each mark, the nodes that jump with it. A kink, as in max(), is no jump."""
    below: dict[Node, set[Node]] = {}
    users: dict[Node, set[Node]] = {mark: set() for mark in marks}
    for node in toposort(roots, stop=lambda node: node.stage < Stage.TIME):
        operands = node.args[1:] if _is_kink(node) else node.args
        found = marks.intersection([node]).union(*(below[x] for x in operands if x in below))
        if found:
            below[node] = found
            for mark in found:
                users[mark].add(node)
    return users


def _is_kink(node: Node) -> bool:
    if node.op != "where" or node.args[0].op != "jump":
        return False
    sides, branches = node.args[0].args[0].args, set(node.args[1:])
    return branches == set(sides) or (sides[1:] == (ZERO,) and branches == {sides[0], -sides[0]})


def _saltation_terms(
    tendency: ScatterSum, mark: Node, users: set[Node], extra_time: Node
) -> list[tuple[Node, Index]]:
    terms = [(node, index) for node, index in tendency.terms if node in users]
    upper = apply("floor", _level(mark) + 0.5) if mark.args[0].op == "floor" else ONE

    def with_value(value: Node) -> list[Node]:
        def replace(node: Node) -> Node | None:
            return value if node is mark else None if node in users else node

        return rewrite([node for node, _ in terms], replace, lambda node: node not in users)

    return [
        (safe_mul(extra_time, on - off), index)
        for on, off, (_, index) in zip(with_value(upper), with_value(upper - 1), terms, strict=True)
    ]


def excursion_test(
    formulas: Sequence[ScatterSum], algebraic: Vector, rtol: float
) -> ExcursionTest | None:
    """Return the test for these formulas, or None if they are smooth functions of the state."""

    def is_invariant(node: Node) -> bool:
        return node.stage < Stage.STATE

    def is_shaping(node: Node) -> bool:
        if is_invariant(node) or node.op not in _SHAPING:
            return False
        (x, *_) = node.args  # exp(z) is [H+], which every liquid has.
        return not (node.op == "exp" and x.op == "read" and x.detail[0] is algebraic)

    nodes = toposort(nodes_of(formulas), stop=is_invariant)
    roots = [_about_zero(node) for node in nodes if is_shaping(node)]
    rough: set[Node] = set()
    for node in toposort(roots, stop=is_invariant):
        turns = node.op == "abs" or (is_square(node) and node.args[0].op != "read")
        is_rough = is_shaping(node) or turns or node.op in DISCRETE
        if not is_invariant(node) and (is_rough or not rough.isdisjoint(node.args)):
            rough.add(node)
    below = toposort(roots, stop=lambda node: node not in rough)
    smooth = [node for node in below if node not in rough and node.stage >= Stage.TIME]
    return _test_on_samples(roots, smooth, rough, rtol) if roots else None


def _about_zero(node: Node) -> Node:
    """Return a switch or a kink as the sign of one difference, whose bounds are then tight."""
    if node.op in ("minimum", "maximum"):
        return node.args[0] - node.args[1] < ZERO
    if node.op == "jump" and node.args[0].op != "floor":
        return apply(node.args[0].op, ZERO, _level(node))
    return node


def _test_on_samples(
    roots: Sequence[Node], smooth: Sequence[Node], rough: set[Node], rtol: float
) -> ExcursionTest:
    layout = Vector("layout", Stage.STATE)
    places = {node: layout.allocate(node.length) for node in smooth}
    start, end, low, high = (Vector("sweep", Stage.STATE, layout.size) for _ in range(4))
    leaves = {
        node: Sweep(start[at], end[at], Interval(low[at], high[at])) for node, at in places.items()
    }
    hides = any_of(hidden_features(roots, leaves, rough.__contains__, rtol))
    return ExcursionTest(ScatterSum(layout.size, places.items()), (start, end, low, high), hides)
