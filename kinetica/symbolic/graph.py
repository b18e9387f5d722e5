"""Expression graphs: the form in which equations travel from a case to the kernels.

A node is a formula that is either one number (`length` 0) or one number for each of `length`
items, such as cells or faces. So a graph does not grow with the grid. Nodes are interned
(hash-consed): equal formulas are the same object, and a common subexpression is evaluated once.

The leaves are constants and reads of a `Vector`. A `ScatterSum` is a vector whose entries are
sums of nodes. It is the result of a graph, and other nodes can read it, which is how values move
between sets of items, as from faces to cells.

The functions that build nodes simplify as they go: they fold constants, merge the terms of sums,
and group the factors that do not change during a run.
"""

from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from functools import reduce
from operator import attrgetter
from typing import Any
from weakref import ref

import numpy as np

from kinetica.symbolic.operations import NUMERIC


class Stage(IntEnum):
    """What a value depends on, and so how often it must be evaluated."""

    CONSTANT = 0
    INPUT = 1
    TIME = 2
    STATE = 3


class HashableArray:
    """An array that compares by content, so that it can be part of a node."""

    __slots__ = ("_key", "values")

    def __init__(self, values: np.ndarray) -> None:
        self.values = np.ascontiguousarray(values)
        self._key = (self.values.dtype.char, self.values.tobytes())

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HashableArray) and self._key == other._key


Index = int | HashableArray  # one position, or one for each item
Positions = int | np.ndarray | HashableArray


def as_index(positions: Positions) -> Index:
    """Return the positions in hashable form."""
    if isinstance(positions, HashableArray) or type(positions) is int:
        return positions
    return HashableArray(np.asarray(positions, np.int64)) if np.ndim(positions) else int(positions)


def index_values(index: Index) -> int | np.ndarray:
    """Return the index in the form that NumPy takes."""
    return index.values if isinstance(index, HashableArray) else index


def positions_of(index: Index, length: int = 0) -> np.ndarray:
    """Return the index as an array; a single position is repeated for each of `length` items."""
    return index.values if isinstance(index, HashableArray) else np.full(max(length, 1), index)


class Vector:
    """A flat array that formulas read, and whose values come from outside the graph."""

    def __init__(self, name: str, stage: Stage, size: int = 0) -> None:
        self.name, self.stage, self.size = name, stage, size

    def __getitem__(self, positions: Positions) -> "Node":
        """Return the node that reads one position, or one for each item."""
        index = as_index(positions)
        length = len(index.values) if isinstance(index, HashableArray) else 0
        return _intern("read", (), (self, index), self.stage, length)

    def allocate(self, length: int) -> Index:
        """Append room for a node of this length, and return its positions."""
        start = self.size
        self.size += max(length, 1)
        return HashableArray(np.arange(start, self.size)) if length else start


class ConstantVector(Vector):
    """A vector whose values are known already.

    They are data to compiled code, as the tables of nodes are. So nothing that works on a `System`
    may look at them, or the code would be wrong for the next model of its structure.
    """

    def __init__(self, values: np.ndarray) -> None:
        super().__init__("data", Stage.CONSTANT, len(values))
        self.values = np.asarray(values, float)

    def append(self, value: float) -> "Node":
        """Add a value, and return the node that reads it."""
        self.values = np.append(self.values, value)
        return self[self.allocate(0)]


class TableExtremes(ConstantVector):
    """The least and the greatest entry of a table. Those of equal tables are equal."""

    def __init__(self, table: HashableArray) -> None:
        super().__init__(np.array([table.values.min(), table.values.max()]))
        self._table = table

    def __hash__(self) -> int:
        return hash(self._table)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TableExtremes) and self._table == other._table


class ScatterSum(Vector):
    """A vector built from terms (node, index), each of which does `vector[index] += node`."""

    def __init__(self, size: int, terms: Iterable[tuple["Node", Positions]]) -> None:
        self.terms = [(node, as_index(where)) for node, where in terms if node is not ZERO]
        stage = max((node.stage for node, _ in self.terms), default=Stage.CONSTANT)
        super().__init__("scatter_sum", stage, size)


def term_length(node: "Node", index: Index) -> int:
    """Return the number of items in a term of a `ScatterSum`, or 0 if it is one number."""
    return len(index.values) if isinstance(index, HashableArray) else node.length


class Node:
    """One operation, `op`, on the nodes `args`. Build nodes with this module's functions.

    `detail` holds what else the operation needs: the value of a "constant", the (vector, index)
    of a "read", the weights of a "sum", or the table of a "search" or "lookup".
    """

    __slots__ = ("__weakref__", "args", "detail", "length", "op", "stage")
    __array_ufunc__ = None  # so that `numpy.float64 * node` comes here

    def __init__(self, op: str, args: tuple["Node", ...], detail: Any, stage: Stage, length: int):
        self.op, self.args, self.detail, self.stage, self.length = op, args, detail, stage, length

    def __add__(self, other: "Operand") -> "Node":
        return linear_combination([(1.0, self), (1.0, as_node(other))])

    def __sub__(self, other: "Operand") -> "Node":
        return linear_combination([(1.0, self), (-1.0, as_node(other))])

    def __rsub__(self, other: "Operand") -> "Node":
        return as_node(other) - self

    def __neg__(self) -> "Node":
        return linear_combination([(-1.0, self)])

    def __mul__(self, other: "Operand") -> "Node":
        return multiply(self, as_node(other))

    def __truediv__(self, other: "Operand") -> "Node":
        return divide(self, as_node(other))

    def __rtruediv__(self, other: "Operand") -> "Node":
        return divide(as_node(other), self)

    def __pow__(self, other: "Operand") -> "Node":
        return power(self, as_node(other))

    def __lt__(self, other: "Operand") -> "Node":
        return apply("less", self, other)

    def __gt__(self, other: "Operand") -> "Node":
        return apply("less", other, self)

    __radd__ = __add__
    __rmul__ = __mul__


Operand = Node | float


class _NodeReference(ref):
    """An entry of the table of nodes. A WeakValueDictionary would take twice as long."""

    __slots__ = ("key",)
    key: tuple


_NODES: dict[tuple, _NodeReference] = {}


def _forget(dead: Any, nodes: dict[tuple, _NodeReference] = _NODES) -> None:
    key = dead.key
    if nodes.get(key) is dead:
        del nodes[key]


def _intern(op: str, args: tuple[Node, ...], detail: Any, stage: Stage, length: int) -> Node:
    key = (op, args, detail)
    known = _NODES.get(key)
    node = None if known is None else known()
    if node is None:
        for arg in args:
            if arg.stage > stage:
                stage = arg.stage
            if arg.length:
                assert length in (0, arg.length), "operands belong to different items"
                length = arg.length
        node = Node(op, args, detail, stage, length)
        entry = _NodeReference(node, _forget)
        entry.key = key
        _NODES[key] = entry
    return node


def _make(op: str, args: tuple[Node, ...], detail: Any = None) -> Node:
    return _intern(op, args, detail, Stage.CONSTANT, 0)


def with_operands(node: Node, args: Iterable[Node]) -> Node:
    """Return the same operation on other operands, without simplifying it."""
    return _make(node.op, tuple(args), node.detail)


def as_node(value: Operand) -> Node:
    """Return a number as a constant node, and a node as it is."""
    if isinstance(value, Node):
        return value
    return ONE if value == 1 else _make("constant", (), float(value))


ZERO, ONE = _make("constant", (), 0.0), _make("constant", (), 1.0)


def constant_items(values: np.ndarray) -> Node:
    """Return the node that has one of these values for each item."""
    return ConstantVector(values)[np.arange(len(values))]


def linear_combination(terms: Iterable[tuple[float, Node]]) -> Node:
    """Return the sum of weight * node, with like terms merged and constants added up."""
    weights: dict[Node, float] = {}
    offset = 0.0
    for weight, node in terms:
        if node.op == "constant":
            offset += weight * node.detail
            continue
        if node.op == "sum" and len(node.args) == 1:
            weight, node = weight * node.detail[0], node.args[0]
        weights[node] = weights.get(node, 0.0) + weight
    if 0 in weights.values():
        weights = {node: weight for node, weight in weights.items() if weight}
    if not weights:
        return as_node(offset)
    if offset:
        weights[as_node(offset)] = 1.0
    nodes, factors = tuple(weights), tuple(weights.values())
    return nodes[0] if factors == (1.0,) else _make("sum", nodes, factors)


def total(nodes: Iterable[Node]) -> Node:
    """Return the sum of the nodes."""
    return linear_combination((1.0, node) for node in nodes)


def multiply(a: Node, b: Node) -> Node:
    """Return a * b, with the factor that changes less often first."""
    if a is ONE or b is ONE:
        return b if a is ONE else a
    if b.stage < a.stage or b.op == "constant":
        a, b = b, a
    if a.op == "constant":
        return linear_combination([(a.detail, b)])
    if a.stage <= Stage.INPUT < b.stage:
        # Gather the factors that never change, so that their product is formed once.
        if b.op == "sum" and len(b.args) == 1:
            return multiply(a * b.detail[0], b.args[0])
        if b.op == "multiply" and b.args[0].stage <= Stage.INPUT:
            return _make("multiply", (multiply(a, b.args[0]), b.args[1]))
    return _make("multiply", (a, b))


def product(factors: Iterable[Node]) -> Node:
    """Return the product, formed from the factors that change least to those that change most."""
    return reduce(multiply, sorted(factors, key=attrgetter("stage")), ONE)


def safe_mul(a: Node, b: Node) -> Node:
    """Return a product that is zero when either factor is, even if the other is not finite."""
    return a * b if "constant" in (a.op, b.op) else _make("safe_mul", (a, b))


def divide(a: Node, b: Node) -> Node:
    """Return a / b. If only `a` changes during a run, it is multiplied by the reciprocal."""
    if b is ONE or (a is ZERO and b is not ZERO):
        return a
    if b.stage <= Stage.INPUT < a.stage:
        return multiply(apply("divide", ONE, b), a)
    return apply("divide", a, b)


def power(base: Node, exponent: Node) -> Node:
    """Return base ** exponent. Small whole powers become products.

    A fractional power of a base that changes during a run is zero at and below zero, as a
    concentration may be slightly negative within the solver's tolerance.
    """
    if exponent is ONE:
        return base
    if exponent.op == "constant" and exponent.detail.is_integer() and abs(exponent.detail) <= 8:
        count = int(exponent.detail)
        if count == 0:
            return ONE
        if count < 0:
            return ONE / power(base, as_node(-count))
        half = power(base, as_node(count // 2))
        return half * half * base if count % 2 else half * half
    return apply("safe_pow" if base.stage > Stage.INPUT else "power", base, exponent)


def where(condition: Node, if_true: Operand, if_false: Operand) -> Node:
    """Return `if_true` where the condition is not zero, and `if_false` elsewhere."""
    if_true, if_false = as_node(if_true), as_node(if_false)
    if condition.op == "constant":
        return if_true if condition.detail else if_false
    return if_true if if_true is if_false else _make("where", (condition, if_true, if_false))


def apply(op: str, *operands: Operand, table: HashableArray | None = None) -> Node:
    """Return the node for one of the operations in `operations.NUMERIC`."""
    args = tuple(as_node(operand) for operand in operands)
    if table is None and all(arg.op == "constant" for arg in args):
        with np.errstate(all="ignore"):
            return as_node(NUMERIC[op](np, *(np.float64(arg.detail) for arg in args)))
    return _make(op, args, table)


def minimum(*operands: Operand) -> Node:
    return reduce(lambda a, b: apply("minimum", a, b), dict.fromkeys(map(as_node, operands)))


def maximum(*operands: Operand) -> Node:
    return reduce(lambda a, b: apply("maximum", a, b), dict.fromkeys(map(as_node, operands)))


def interpolate(x: Node, knots: Sequence[float], values: Sequence[float], stepwise: bool) -> Node:
    """Return the piecewise linear function of x through the knots, or the piecewise constant one.

    Beyond the knots it holds the first or last value.
    """
    xs, ys = np.asarray(knots, float), np.asarray(values, float)
    piece = apply("search", x, table=HashableArray(xs))

    def on_piece(column: np.ndarray) -> Node:
        return apply("lookup", piece, table=HashableArray(column))

    level = on_piece(np.r_[ys[0], ys])
    if stepwise:
        return level
    slope = on_piece(np.r_[0.0, np.diff(ys) / np.diff(xs), 0.0])
    return level + slope * (x - on_piece(np.r_[xs[0], xs]))


def toposort(roots: Iterable[Node], stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """Return the roots and every node below them, with operands before the nodes that use them.

    A node for which `stop` holds is listed, but its operands are not visited.
    """
    order: list[Node] = []
    seen: set[Node] = set()
    parents: list[Node] = []
    pending = [iter(roots)]  # what is left of the roots, and of each parent's operands
    while pending:
        for node in pending[-1]:
            if node not in seen:
                seen.add(node)
                if not (stop and stop(node)) and node.args:
                    parents.append(node)
                    pending.append(iter(node.args))
                    break
                order.append(node)
        else:
            pending.pop()
            if parents:
                order.append(parents.pop())
    return order


def rewrite(
    roots: Sequence[Node],
    replace: Callable[[Node], Node | None],
    stop: Callable[[Node], bool] | None = None,
) -> list[Node]:
    """Return the roots with `replace(node)` substituted for each node where that is not None.

    The operands of a node for which `stop` holds are not visited.
    """
    new: dict[Node, Node] = {}
    for node in toposort(roots, stop):
        changed = replace(node)
        if changed is None:
            args = tuple(new.get(arg, arg) for arg in node.args)
            changed = node if args == node.args else with_operands(node, args)
        new[node] = changed
    return [new[root] for root in roots]


def nodes_of(sums: Iterable[ScatterSum]) -> list[Node]:
    """Return the node of every term of the scatter-sums."""
    return [node for vector in sums for node, _ in vector.terms]


def rewrite_scatter_sums(
    sums: Sequence[ScatterSum],
    replace: Callable[[Node], Node | None],
    stop: Callable[[Node], bool] | None = None,
) -> list[ScatterSum]:
    """Return the scatter-sums with `rewrite` applied to their terms."""
    nodes = iter(rewrite(nodes_of(sums), replace, stop))
    return [
        ScatterSum(vector.size, [(next(nodes), index) for _, index in vector.terms])
        for vector in sums
    ]


def concatenate(sums: Iterable[ScatterSum]) -> ScatterSum:
    """Return the scatter-sums joined end to end."""
    size, terms = 0, []
    for vector in sums:
        terms += [(node, index_values(index) + size) for node, index in vector.terms]
        size += vector.size
    return ScatterSum(size, terms)


def substitute(
    sums: Sequence[ScatterSum], replace: Callable[[Node], Node | None], stage: Stage
) -> list[ScatterSum]:
    """Do as `rewrite_scatter_sums`, also inside the scatter-sums that the formulas read.

    Nodes that change less often than `stage` are left alone.
    """
    rewritten: dict[Vector, ScatterSum] = {}

    def is_left(node: Node) -> bool:
        return node.stage < stage

    def replace_inside(node: Node) -> Node | None:
        if is_left(node):
            return None
        vector, changed = scatter_sum_read_by(node), replace(node)
        if changed is not None or vector is None:
            return changed
        if vector not in rewritten:
            (rewritten[vector],) = rewrite_scatter_sums([vector], replace_inside, is_left)
        _, index = node.detail
        return rewritten[vector][index]

    return rewrite_scatter_sums(sums, replace_inside, is_left)


def scatter_sum_read_by(node: Node) -> ScatterSum | None:
    """Return the scatter-sum of which the node is a read, or None if it is anything else."""
    if node.op == "read" and isinstance(node.detail[0], ScatterSum):
        return node.detail[0]
    return None


def take_all(nodes: Sequence[Node], items: int | np.ndarray) -> list[Node]:
    """Return the formulas restricted to some items. One integer item gives single numbers."""

    def reindex(node: Node) -> Node | None:
        if node.op != "read" or not node.length:
            return None
        vector, index = node.detail
        return vector[index.values[items]]

    return rewrite(nodes, reindex, lambda node: not node.length)


def take(node: Node, items: int | np.ndarray) -> Node:
    """Return one formula restricted to some items, as `take_all` does."""
    return take_all([node], items)[0]


def sum_items(node: Node, length: int) -> Node:
    """Return the sum of a node over its `length` items."""
    return ScatterSum(1, [(node, np.zeros(length, int))])[0]


def stack(nodes: Sequence[Node]) -> Node:
    """Return the node whose items are these nodes, each of which is a single number."""
    vector = ScatterSum(len(nodes), [(node, position) for position, node in enumerate(nodes)])
    return vector[np.arange(len(nodes))]


def vectors_read(roots: Iterable[Node]) -> dict[Vector, list[Index]]:
    """Return the vectors that the formulas read, also through scatter-sums, and the indices."""
    found: dict[Vector, list[Index]] = {}
    pending = [list(roots)]
    while pending:
        for node in toposort(pending.pop()):
            if node.op == "read":
                vector, index = node.detail
                if vector not in found and isinstance(vector, ScatterSum):
                    pending.append([term for term, _ in vector.terms])
                found.setdefault(vector, []).append(index)
    return found
