"""Algorithmic differentiation of expression graphs: forward, reverse, and as sparse gradients.

For a node v with operands u_j, the chain rule gives its tangent, and the operands' adjoints:

    forward:  dv = sum_j (dv/du_j) du_j,        reverse:  u_bar_j += (dv/du_j) v_bar.

The results are graphs too. Sums and products, and so mass action, are differentiated by their
structure. Functions are left to SymPy, which sees each once however many reactions use it.

A partial derivative may be infinite or NaN where its seed, du_j or v_bar, is zero: sqrt at zero
is an example, and so is the branch that a `where` does not take. Such partials multiply with
`safe_mul`, for which zero times anything is zero.

Reference
---------
Griewank and Walther (2008), Evaluating Derivatives, 2nd edition, chapters 3 and 7.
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

# Multiplies a seed, which is a tangent or an adjoint, by one partial derivative of a node.
ApplyPartial = Callable[[Node], Node]


class _ChainRule:
    """The partial derivatives of the nodes in `order`, which lists operands first."""

    def __init__(self, order: Iterable[Node]) -> None:
        self._polynomials: set[Node] = set()  # these are finite, so need no `safe_mul`
        for node in order:
            is_polynomial = node.op in ("read", "constant", "sum", "multiply")
            if is_polynomial and all(arg in self._polynomials for arg in node.args):
                self._polynomials.add(node)

    def _times(self, factor: Node) -> ApplyPartial:
        if factor in self._polynomials or factor.op == "constant":
            return lambda seed: seed * factor
        return _safe_times(factor)

    def partials_of(self, node: Node) -> Iterator[tuple[Node, ApplyPartial]]:
        """Yield each operand on which the node depends smoothly, with its partial derivative."""
        args = node.args
        if node.op == "sum":
            for weight, arg in zip(node.detail, args, strict=True):
                yield arg, _times_weight(weight)
        elif node.op == "multiply":
            yield args[0], self._times(args[1])
            yield args[1], self._times(args[0])
        elif node.op == "safe_mul":
            yield args[0], _safe_times(args[1])
            yield args[1], _safe_times(args[0])
        elif node.op == "divide":
            yield args[0], _safe_times(ONE / args[1])
            yield args[1], _safe_times(-(node / args[1]))
        elif node.op == "where":
            yield from _branches(*args)
        elif node.op == "maximum":
            yield from _branches(args[0] < args[1], args[1], args[0])
        elif node.op == "minimum":
            yield from _branches(args[1] < args[0], args[1], args[0])
        elif node.op == "abs":
            yield args[0], lambda seed: where(args[0] < 0, -seed, seed)
        elif args and node.op not in (*DISCRETE, "lookup", "jump"):
            # SymPy is slow to import, and mass action alone does not need it.
            from kinetica.symbolic.function_derivatives import partials

            for arg, partial in zip(args, partials(node.op, args), strict=True):
                yield arg, _safe_times(partial)


def _times_weight(weight: float) -> ApplyPartial:
    return lambda seed: linear_combination([(weight, seed)])


def _safe_times(factor: Node) -> ApplyPartial:
    return lambda seed: safe_mul(seed, factor)


def _branches(
    condition: Node, if_true: Node, if_false: Node
) -> Iterator[tuple[Node, ApplyPartial]]:
    yield if_true, lambda seed: where(condition, seed, ZERO)
    yield if_false, lambda seed: where(condition, ZERO, seed)


def forward(roots: Sequence[Node], seeds: Mapping[Node, Node]) -> list[Node]:
    """Return the tangent of each root, given the tangents of the nodes in `seeds`."""
    order = toposort(roots)
    rule = _ChainRule(order)
    tangents = dict(seeds)
    for node in order:
        if any(arg in tangents for arg in node.args):
            tangent = total(
                apply_partial(tangents[arg])
                for arg, apply_partial in rule.partials_of(node)
                if arg in tangents
            )
            if tangent is not ZERO:
                tangents[node] = tangent
    return [tangents.get(root, ZERO) for root in roots]


def reverse(weighted: Sequence[tuple[Node, Node]], leaves: Sequence[Node]) -> list[Node]:
    """Return the adjoint of each leaf, given pairs of a root and its adjoint."""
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
        if not node.args or node not in active:
            continue
        adjoint = total(parts.pop(node, ()))
        if adjoint is ZERO:
            continue
        for arg, apply_partial in rule.partials_of(node):
            if arg in active:
                parts[arg].append(apply_partial(adjoint))
    return [total(parts[leaf]) for leaf in leaves]


Gradient = dict[Node, Node]  # the nonzero derivatives of one node, by unknown


def sparse_gradients(
    roots: Sequence[Node], shares_widely: Callable[[int, int], bool]
) -> tuple[list[Gradient], dict[Node, Gradient]]:
    """Return each root's gradient with respect to the state-dependent values that it reads.

    A node is shared if `shares_widely(count of unknowns it depends on, count of its uses)` holds.
    It then counts as an unknown itself, and the second result holds its own gradient.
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
        for arg, apply_partial in rule.partials_of(node):
            for unknown, derivative in gradients.get(arg, {}).items():
                parts[unknown].append(apply_partial(derivative))
        sums = ((unknown, total(terms)) for unknown, terms in parts.items())
        gradient = {unknown: value for unknown, value in sums if value is not ZERO}
        if shares_widely(len(gradient), uses[node]):
            shared[node] = gradient
        gradients[node] = {node: ONE} if node.op == "read" or node in shared else gradient
    return [gradients.get(root, {}) for root in roots], shared
