"""The exact sparse Jacobian of a system of equations.

A quantity q(y) that depends on many unknowns and has many uses, such as the sum of RO2, would fill
a dense block of df/dy. Such a shared quantity becomes an unknown of its own, with the equation
0 = q(y) - q. The matrix then has one more row and column, and stays sparse:

    | df/dy   df/dq |
    | dq/dy    -I   |.

Its Schur complement, df/dy + df/dq dq/dy, is the Jacobian of f(y, q(y)).

Reference: Griewank and Walther (2008), Evaluating Derivatives, 2nd edition, chapter 9 (the
extended Jacobian).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kinetica.symbolic.differentiation import sparse_gradients
from kinetica.symbolic.graph import (
    ONE,
    Node,
    Positions,
    ScatterSum,
    Vector,
    positions_of,
    term_length,
)

# A quantity is shared if it depends on more unknowns than this, and has at least this many uses.
_MANY_UNKNOWNS, _MANY_USES = 12, 4


@dataclass(frozen=True)
class SparseJacobian:
    """A square matrix of formulas in coordinate form, sorted by row and then by column."""

    size: int
    rows: np.ndarray
    columns: np.ndarray
    values: ScatterSum


class _EquationTerm(NamedTuple):
    node: Node
    rows: np.ndarray  # to which its items are added
    length: int


class _JacobianTerm(NamedTuple):
    derivative: Node
    keys: np.ndarray  # row * size + column, for each item
    length: int


def jacobian(
    equations: Sequence[ScatterSum], unknowns: Sequence[Vector], share: bool = True
) -> SparseJacobian:
    """Return the Jacobian of the stacked equations with respect to the stacked unknowns.

    Each scatter-sum of equations has the size of its vector of unknowns. With `share`, the rows
    and columns of shared quantities follow theirs.
    """
    size = 0
    offsets: dict[Vector, int] = {}
    terms: list[_EquationTerm] = []
    for equation, vector in zip(equations, unknowns, strict=True):
        offsets[vector] = size
        for node, index in equation.terms:
            length = term_length(node, index)
            terms.append(_EquationTerm(node, size + positions_of(index, length), length))
        size += vector.size

    def is_shared(unknown_count: int, use_count: int) -> bool:
        return share and unknown_count > _MANY_UNKNOWNS and use_count >= _MANY_USES

    gradients, shared = sparse_gradients([term.node for term in terms], is_shared)
    shared_rows: dict[Node, np.ndarray] = {}
    for node, gradient in shared.items():
        shared_rows[node] = size + np.arange(max(node.length, 1))
        size += len(shared_rows[node])
        terms.append(_EquationTerm(node, shared_rows[node], node.length))
        gradients.append({**gradient, node: -ONE})

    entries: list[_JacobianTerm] = []
    for term, gradient in zip(terms, gradients, strict=True):
        for unknown, derivative in gradient.items():
            columns = _columns_of(unknown, offsets, shared_rows)
            if columns is not None:
                entries.append(_JacobianTerm(derivative, term.rows * size + columns, term.length))
    return _assemble(entries, size)


def _columns_of(
    unknown: Node, offsets: Mapping[Vector, int], shared_rows: Mapping[Node, np.ndarray]
) -> np.ndarray | None:
    """Return the columns of a shared quantity or a read; None if it reads some other vector."""
    if unknown in shared_rows:
        return shared_rows[unknown]
    vector, index = unknown.detail
    return offsets[vector] + positions_of(index) if vector in offsets else None


def _assemble(entries: Sequence[_JacobianTerm], size: int) -> SparseJacobian:
    """Return the matrix in which terms with the same row and column are added."""
    all_keys = np.concatenate([np.zeros(0, int), *(entry.keys for entry in entries)])
    keys, slots = np.unique(all_keys, return_inverse=True)
    terms: list[tuple[Node, Positions]] = []
    start = 0
    for derivative, _, length in entries:
        terms.append((derivative, slots[start : start + length] if length else int(slots[start])))
        start += max(length, 1)
    rows, columns = np.divmod(keys, max(size, 1))
    return SparseJacobian(size, rows, columns, ScatterSum(len(keys), terms))
