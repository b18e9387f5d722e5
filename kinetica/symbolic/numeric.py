"""Expression graphs evaluated directly with NumPy, for checks and for explaining failures."""

from collections.abc import Mapping, Sequence

import numpy as np

from kinetica.symbolic.graph import (
    ConstantVector,
    HashableArray,
    Node,
    ScatterSum,
    Vector,
    positions_of,
    term_length,
    toposort,
)
from kinetica.symbolic.operations import NUMERIC


def evaluate(roots: Sequence[Node], given: Mapping[Vector, np.ndarray]) -> list[np.ndarray]:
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
            value = _contents(vector, known)[
                index.values if isinstance(index, HashableArray) else index
            ]
        elif node.op == "sum":
            value = sum(weight * arg for weight, arg in zip(node.detail, args, strict=True))
        else:
            value = NUMERIC[node.op](np, *args, *([node.detail.values] if node.detail else []))
        values[node] = np.asarray(value, float)
    return [values[root] for root in roots]


def _contents(vector: Vector, known: dict[Vector, np.ndarray]) -> np.ndarray:
    if isinstance(vector, ConstantVector):
        return vector.values
    if vector not in known and isinstance(vector, ScatterSum):
        result = np.zeros(vector.size)
        values = _evaluate([node for node, _ in vector.terms], known)
        for value, (node, index) in zip(values, vector.terms, strict=True):
            np.add.at(result, positions_of(index, term_length(node, index)), value)
        known[vector] = result
    return known[vector]
