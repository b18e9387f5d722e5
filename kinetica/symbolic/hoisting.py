"""Loop-invariant code motion: each part of a formula is evaluated only when it can change.

In the rate k(T) j(t) [A], the factor k(T) depends on the inputs alone and j(t) on the time.
Hoisting moves each such part into a scatter-sum of its own stage, and leaves a read of it behind.
A solver then evaluates the first once for each run, and the second once for each time.
"""

from collections.abc import Sequence

from kinetica.symbolic.graph import (
    Node,
    ScatterSum,
    Stage,
    Vector,
    nodes_of,
    rewrite_scatter_sums,
    scatter_sum_read_by,
    toposort,
)


def hoist(sums: Sequence[ScatterSum], stage: Stage = Stage.STATE) -> list[ScatterSum]:
    """Return equal scatter-sums, which read every part that changes less often than `stage`."""
    return _hoist(sums, stage, {})


def _hoist(
    sums: Sequence[ScatterSum], stage: Stage, hoisted: dict[Vector, ScatterSum]
) -> list[ScatterSum]:
    def is_invariant(node: Node) -> bool:
        return node.stage < stage and stage > Stage.INPUT

    groups: dict[tuple[Stage, int], list[Node]] = {}  # by stage and length
    replacements: dict[Node, Node] = {}
    for node in toposort(nodes_of(sums), stop=is_invariant):
        # Reads of the inputs move too, so that later stages need not carry every input.
        if is_invariant(node) and (node.args or _is_read_of_inputs(node)):
            groups.setdefault((max(node.stage, Stage.INPUT), node.length), []).append(node)
        elif (vector := scatter_sum_read_by(node)) is not None:
            if vector not in hoisted:
                (hoisted[vector],) = _hoist([vector], vector.stage, hoisted)
            _, index = node.detail
            replacements[node] = hoisted[vector][index]
    for (group_stage, length), nodes in groups.items():
        layout = Vector("layout", group_stage)
        indices = [layout.allocate(length) for _ in nodes]
        store = ScatterSum(layout.size, zip(nodes, indices, strict=True))
        (store,) = _hoist([store], group_stage, hoisted)
        for node, index in zip(nodes, indices, strict=True):
            replacements[node] = store[index]
    return rewrite_scatter_sums(sums, replacements.get, stop=is_invariant)


def _is_read_of_inputs(node: Node) -> bool:
    return node.stage == Stage.INPUT and scatter_sum_read_by(node) is None
