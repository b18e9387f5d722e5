"""Splits formulas by what they depend on, so that each part runs only when it can change."""

from collections.abc import Callable, Sequence

from kinetica.symbolic.graph import Node, ScatterSum, Stage, Vector, rewrite, toposort


def rewrite_scatter_sums(
    collections: Sequence[ScatterSum],
    replace: Callable[[Node], Node | None],
    stop: Callable[[Node], bool] | None = None,
) -> list[ScatterSum]:
    nodes = iter(rewrite([node for c in collections for node, _ in c.terms], replace, stop))
    return [ScatterSum(c.size, [(next(nodes), i) for _, i in c.terms]) for c in collections]


def hoist(collections: Sequence[ScatterSum], stage: Stage = Stage.STATE) -> list[ScatterSum]:
    """The same collections, which now read whatever changes less often than `stage`."""
    return _hoist(collections, stage, {})


def _hoist(
    collections: Sequence[ScatterSum], stage: Stage, done: dict[Vector, ScatterSum]
) -> list[ScatterSum]:
    def is_slower(node: Node) -> bool:
        return node.stage < stage and stage > Stage.INPUT

    groups: dict[tuple[Stage, int], list[Node]] = {}
    replacements: dict[Node, Node] = {}
    for node in toposort((node for c in collections for node, _ in c.terms), is_slower):
        if is_slower(node) and (node.args or _reads_input(node)):
            groups.setdefault((max(node.stage, Stage.INPUT), node.length), []).append(node)
        elif node.op == "read" and isinstance(vector := node.detail[0], ScatterSum):
            if vector not in done:
                (done[vector],) = _hoist([vector], vector.stage, done)
            replacements[node] = done[vector][node.detail[1]]
    for (slower, length), nodes in groups.items():
        layout = Vector("layout", slower)
        places = [layout.allocate(length) for _ in nodes]
        store = ScatterSum(layout.size, zip(nodes, places, strict=True))
        (store,) = _hoist([store], slower, done)
        replacements.update(zip(nodes, (store[place] for place in places), strict=True))
    return rewrite_scatter_sums(collections, replacements.get, is_slower)


def _reads_input(node: Node) -> bool:
    """These are copied, so that later stages need not carry every input with them."""
    return node.stage == Stage.INPUT and not isinstance(node.detail[0], ScatterSum)
