"""The forcing: the parts of the equations that depend on the time, but not on the state.

Before each step, the solver asks whether the forcing could hide a feature between the step's two
ends (resolution.py). Switches are frozen then, so only what is continuous is tested, and what
switches at a different time in each cell.

A scatter-sum that varies in time holds radiative transfer, whose bounds would be uselessly wide.
It is opaque here. It has no narrow features of its own, so what enters it is tested in its place.

With a measured temperature, hundreds of rate coefficients vary, and the test would cost as much as
the step. But they vary through a few drivers, such as T, each of which is a line during a step. So
the coefficients are shown to be resolved over a whole box of the drivers' values, and no step that
stays in that box needs the test.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinetica.symbolic.graph import (
    ZERO,
    Node,
    ScatterSum,
    Stage,
    Vector,
    nodes_of,
    rewrite,
    scatter_sum_read_by,
    toposort,
)
from kinetica.symbolic.intervals import Interval
from kinetica.symbolic.resolution import Sweep, hidden_features, unresolved_operations

_COSTLY_NODES, _AVOIDED_NODES = 1500, 5000


@dataclass(frozen=True)
class ForcingTest:
    """A formula that is above zero if the forcing may hide a feature between two times."""

    ends: Vector
    hides: ScatterSum
    is_costly: bool
    # If the test is worth avoiding: the drivers at one end and then at the other; their least and
    # then their greatest values; and a formula that is zero if all is resolved between those.
    drivers: ScatterSum | None = None
    box: Vector | None = None
    unresolved: ScatterSum | None = None


class TimeDependence:
    """Which nodes below some roots vary with the time, and which of those are opaque."""

    def __init__(self, roots: Iterable[Node], time: Vector) -> None:
        self.varying: dict[Node, None] = {}  # in topological order
        self.opaque: set[Node] = set()
        now = time[0]
        for node in toposort(roots, stop=lambda node: node.stage < Stage.TIME):
            if node.stage != Stage.TIME:
                continue
            if scatter_sum_read_by(node) or not self.opaque.isdisjoint(node.args):
                self.opaque.add(node)
            elif node is now or any(arg in self.varying for arg in node.args):
                self.varying[node] = None


def forcing_test(formulas: Sequence[Node], time: Vector, rtol: float) -> ForcingTest | None:
    """Return the test for these formulas, or None if their structure shows that none is needed."""
    dependence = TimeDependence(formulas, time)
    varying = dependence.varying

    def is_mixed(node: Node) -> bool:
        return node.stage == Stage.STATE or node in dependence.opaque

    outermost = toposort(formulas, stop=lambda node: not is_mixed(node))
    roots = dict.fromkeys(_unscaled(node, varying) for node in outermost if node in varying)
    ends = Vector("ends", Stage.TIME, 2)
    clock = Sweep(ends[0], ends[1], Interval(ends[0], ends[1]), True, ZERO, ZERO)
    flags = hidden_features(list(roots), {time[0]: clock}, varying.__contains__, rtol)
    hides = any_of(flags)
    if not hides.terms:
        return None
    size = len(toposort(nodes_of([hides]), stop=lambda node: node.stage < Stage.TIME))
    test = ForcingTest(ends, hides, is_costly=size > _COSTLY_NODES)
    return _with_box(test, list(roots), varying, time[0]) if size > _AVOIDED_NODES else test


def _with_box(
    test: ForcingTest, roots: list[Node], varying: dict[Node, None], now: Node
) -> ForcingTest:
    """Return the test with its drivers: the greatest parts that are linear during a step."""
    lines = {now}
    for node in varying:
        moving = [arg for arg in node.args if arg in varying]
        is_linear = node.op == "sum" or (node.op == "multiply" and len(moving) == 1)
        if is_linear and not node.length and lines.issuperset(moving):
            lines.add(node)

    def is_curved(node: Node) -> bool:
        return node in varying and node not in lines

    below = toposort(roots, stop=lambda node: not is_curved(node))
    drivers = [node for node in below if node.stage == Stage.TIME and not is_curved(node)]
    if any(node.length for node in drivers):
        return test
    count = len(drivers)
    box = Vector("box", Stage.TIME, 2 * count)
    leaves = {x: Interval(box[i], box[i + count * (x in lines)]) for i, x in enumerate(drivers)}
    at_ends = [x for end in range(2) for x in rewrite(drivers, {now: test.ends[end]}.get)]
    return replace(
        test,
        drivers=ScatterSum(2 * count, [(node, i) for i, node in enumerate(at_ends)]),
        box=box,
        unresolved=any_of(unresolved_operations(roots, leaves, is_curved)),
    )


def any_of(flags: Iterable[Node]) -> ScatterSum:
    """Return the sum of the flags over all their items."""
    terms = [(x, np.zeros(x.length, int) if x.length else 0) for x in dict.fromkeys(flags)]
    return ScatterSum(1, terms)


def _unscaled(node: Node, varying: dict[Node, None]) -> Node:
    """Return a formula without its constant factors, as thousands of rates may share the rest."""
    while node.op == "multiply" or (node.op == "sum" and len(node.args) == 1):
        moving = [arg for arg in node.args if arg in varying]
        if len(moving) > 1:
            break
        (node,) = moving
    return node
