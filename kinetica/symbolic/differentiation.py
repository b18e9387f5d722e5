"""The chain rule on expression graphs: forward, reverse, and as a sparse gradient.

Sums and products, and so mass action, differentiate by their structure. Functions are left
to SymPy, which sees each of them once however many reactions use it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    Stage,
    linear_combination,
    safe_mul,
    toposort,
    total,
    where,
)
from kinetica.symbolic.operations import DISCRETE

# Applies one partial derivative of a node to a tangent or an adjoint; the rule is the same.
Link = Callable[[Node], Node]


class _ChainRule:
    def __init__(self, order: Iterable[Node]) -> None:
        self._finite: set[Node] = set()
        for node in order:
            polynomial = node.op in ("read", "constant", "sum", "multiply")
            if polynomial and all(arg in self._finite for arg in node.args):
                self._finite.add(node)

    def _times(self, factor: Node) -> Link:
        if factor in self._finite or factor.op == "constant":
            return lambda seed: seed * factor
        return _guarded(factor)

    def links(self, node: Node) -> Iterator[tuple[Node, Link]]:
        """Each operand through which a change reaches the node, and how."""
        args = node.args
        if node.op == "sum":
            for weight, arg in zip(node.detail, args, strict=True):
                yield arg, _scaled(weight)
        elif node.op == "multiply":
            yield args[0], self._times(args[1])
            yield args[1], self._times(args[0])
        elif node.op == "safe_mul":
            yield args[0], _guarded(args[1])
            yield args[1], _guarded(args[0])
        elif node.op == "divide":
            yield args[0], _guarded(ONE / args[1])
            yield args[1], _guarded(-(node / args[1]))
        elif node.op == "where":
            yield from _branches(*args)
        elif node.op == "maximum":
            yield from _branches(args[0] < args[1], args[1], args[0])
        elif node.op == "minimum":
            yield from _branches(args[1] < args[0], args[1], args[0])
        elif node.op == "abs":
            yield args[0], lambda seed: where(args[0] < 0, -seed, seed)
        elif args and node.op not in (*DISCRETE, "lookup", "jump"):
            from kinetica.symbolic.calculus import partials  # SymPy is slow to import

            for arg, partial in zip(args, partials(node.op, args), strict=True):
                yield arg, _guarded(partial)


def _scaled(weight: float) -> Link:
    return lambda seed: linear_combination([(weight, seed)])


def _guarded(factor: Node) -> Link:
    return lambda seed: safe_mul(seed, factor)


def _branches(condition: Node, if_true: Node, if_false: Node) -> Iterator[tuple[Node, Link]]:
    yield if_true, lambda seed: where(condition, seed, ZERO)
    yield if_false, lambda seed: where(condition, ZERO, seed)


def forward(roots: Sequence[Node], seeds: Mapping[Node, Node]) -> list[Node]:
    """The change of each root when the nodes in `seeds` change by the given amounts."""
    order = toposort(roots)
    rule = _ChainRule(order)
    tangents = dict(seeds)
    for node in order:
        if any(arg in tangents for arg in node.args):
            tangent = total(
                link(tangents[arg]) for arg, link in rule.links(node) if arg in tangents
            )
            if tangent is not ZERO:
                tangents[node] = tangent
    return [tangents.get(root, ZERO) for root in roots]


def reverse(weighted: Sequence[tuple[Node, Node]], leaves: Sequence[Node]) -> list[Node]:
    """The derivative by each leaf of the sum of root times weight, the weights held fixed."""
    order = toposort(root for root, _ in weighted)
    rule = _ChainRule(order)
    active = set(leaves)
    for node in order:
        if any(arg in active for arg in node.args):
            active.add(node)
    parts: dict[Node, list[Node]] = defaultdict(list)
    for root, weight in weighted:
        parts[root].append(weight)
    for node in reversed(order):
        if node.args and node in active and (adjoint := total(parts.pop(node, ()))) is not ZERO:
            for arg, link in rule.links(node):
                if arg in active:
                    parts[arg].append(link(adjoint))
    return [total(parts[leaf]) for leaf in leaves]


Gradient = dict[Node, Node]


def sparse_gradients(
    roots: Sequence[Node], shares_widely: Callable[[int, int], bool]
) -> tuple[list[Gradient], dict[Node, Gradient]]:
    """Each root's derivatives by the unknowns that it reads.

    A node for which `shares_widely(unknowns it depends on, nodes that use it)` holds counts
    as an unknown itself, and its own gradient is in the second result.
    """
    order = toposort(roots, stop=lambda node: node.stage < Stage.STATE)
    rule = _ChainRule(order)
    uses: dict[Node, int] = defaultdict(int)
    for node in order:
        for arg in node.args:
            uses[arg] += 1
    gradients: dict[Node, Gradient] = {}
    shared: dict[Node, Gradient] = {}
    for node in order:
        if node.stage < Stage.STATE:
            continue
        parts: dict[Node, list[Node]] = defaultdict(list)
        for arg, link in rule.links(node):
            for unknown, derivative in gradients.get(arg, {}).items():
                parts[unknown].append(link(derivative))
        sums = ((unknown, total(terms)) for unknown, terms in parts.items())
        gradient = {unknown: value for unknown, value in sums if value is not ZERO}
        if shares_widely(len(gradient), uses[node]):
            shared[node] = gradient
        gradients[node] = {node: ONE} if node.op == "read" or node in shared else gradient
    return [gradients.get(root, {}) for root in roots], shared
