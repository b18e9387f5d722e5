"""The exact sparse Jacobian of a system of equations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kinetica.symbolic.differentiation import sparse_gradients
from kinetica.symbolic.graph import (
    ONE,
    HashableArray,
    Index,
    Node,
    ScatterSum,
    Vector,
    positions_of,
    term_length,
)

# A quantity such as the RO2 sum would fill a dense block of the Jacobian, so beyond these
# counts it becomes an unknown of its own, with one row and one column.
_MANY_UNKNOWNS, _MANY_USES = 12, 4


@dataclass(frozen=True)
class SparseJacobian:
    """Entries in coordinate form, sorted by row and then by column."""

    size: int
    rows: np.ndarray
    columns: np.ndarray
    values: ScatterSum


def jacobian(
    equations: Sequence[ScatterSum], unknowns: Sequence[Vector], share: bool = True
) -> SparseJacobian:
    """Derivatives of the stacked equations by the stacked unknowns, which match in size.

    Rows beyond those stand for shared quantities q, and are the derivatives of q(y) - q.
    """
    starts = np.cumsum([0] + [vector.size for vector in unknowns]).tolist()
    offsets: Mapping[Vector, int] = dict(zip(unknowns, starts, strict=False))
    terms = [
        (node, positions_of(index, length) + start, length)
        for equation, start in zip(equations, starts, strict=False)
        for node, index in equation.terms
        for length in [term_length(node, index)]
    ]
    gradients, shared = sparse_gradients(
        [node for node, _, _ in terms],
        lambda reads, uses: share and reads > _MANY_UNKNOWNS and uses >= _MANY_USES,
    )
    size = starts[-1]
    own_rows: dict[Node, np.ndarray] = {}
    for node, gradient in shared.items():
        own_rows[node] = size + np.arange(max(node.length, 1))
        size += max(node.length, 1)
        terms.append((node, own_rows[node], node.length))
        gradients.append({**gradient, node: -ONE})

    nodes: list[Node] = []
    keys: list[np.ndarray] = []
    lengths: list[int] = []
    for (_, rows, length), gradient in zip(terms, gradients, strict=True):
        for unknown, derivative in gradient.items():
            if unknown in own_rows:
                columns = own_rows[unknown]
            elif unknown.detail[0] in offsets:
                columns = positions_of(unknown.detail[1]) + offsets[unknown.detail[0]]
            else:
                continue
            nodes.append(derivative)
            keys.append(rows * size + columns)
            lengths.append(length)
    unique, slots = np.unique(np.concatenate([*keys, np.zeros(0, int)]), return_inverse=True)
    places: list[Index] = []
    start = 0
    for length in lengths:
        places.append(HashableArray(slots[start : start + length]) if length else int(slots[start]))
        start += max(length, 1)
    values = ScatterSum(len(unique), zip(nodes, places, strict=True))
    return SparseJacobian(size, unique // max(size, 1), unique % max(size, 1), values)
