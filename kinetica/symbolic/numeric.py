"""Expression graphs evaluated directly with NumPy, for checks and for explaining failures."""

from collections.abc import Mapping, Sequence

import numpy as np

from kinetica.symbolic.graph import (
    ConstantVector,
    Node,
    ScatterSum,
    Vector,
    index_values,
    nodes_of,
    positions_of,
    term_length,
    toposort,
)
from kinetica.symbolic.operations import NUMERIC


def evaluate(roots: Sequence[Node], given: Mapping[Vector, np.ndarray]) -> list[np.ndarray]:
    """Return the value of each root, from the values of the vectors that are `given`."""
    with np.errstate(all="ignore"):
        return _evaluate(roots, dict(given))


def _evaluate(roots: Sequence[Node], known: dict[Vector, np.ndarray]) -> list[np.ndarray]:
    values: dict[Node, np.ndarray] = {}
    for node in toposort(roots):
        args = [values[arg] for arg in node.args]
        if node.op == "constant":
            value = node.detail
        elif node.op == "read":
            vector, index = node.detail
            value = _vector_values(vector, known)[index_values(index)]
        elif node.op == "sum":
            value = sum(weight * arg for weight, arg in zip(node.detail, args, strict=True))
        elif node.detail is not None:  # a table
            value = NUMERIC[node.op](np, *args, node.detail.values)
        else:
            value = NUMERIC[node.op](np, *args)
        values[node] = np.asarray(value, float)
    return [values[root] for root in roots]


def _vector_values(vector: Vector, known: dict[Vector, np.ndarray]) -> np.ndarray:
    if isinstance(vector, ConstantVector):
        return vector.values
    if vector not in known and isinstance(vector, ScatterSum):
        result = np.zeros(vector.size)
        values = _evaluate(nodes_of([vector]), known)
        for value, (node, index) in zip(values, vector.terms, strict=True):
            np.add.at(result, positions_of(index, term_length(node, index)), value)
        known[vector] = result
    return known[vector]
