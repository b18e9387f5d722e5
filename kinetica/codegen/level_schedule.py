"""Groups the nodes of an expression graph into loops over index tables, by level scheduling.

    level(node) = 1 + the highest level among its operands, or 0 if it has none

Nodes of one level do not depend on each other, so those that also share an operation form one
loop. The number of loops grows with the depth of the graph, but not with its width.

Reference: Y. Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, SIAM (2003),
chapter 11, which applies level scheduling to triangular solves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinetica.symbolic.graph import HashableArray, Node, toposort


@dataclass(frozen=True)
class ScheduledLoop:
    """One operation on many operands. The results go to consecutive slots from `first`."""

    op: str
    first: int
    count: int
    operands: np.ndarray  # slots: a row for each result, or for sums one long list
    table: HashableArray | None = None  # of a search or a lookup
    lengths: np.ndarray | None = None  # of each sum
    weights: np.ndarray | None = None  # of each operand of a sum


@dataclass(frozen=True)
class LevelSchedule:
    """The loops, and each node's slot: first the reads, then the constants, then the results."""

    slot: dict[Node, int]
    constants: np.ndarray
    loops: list[ScheduledLoop]


def schedule_by_level(reads: Sequence[Node], roots: Sequence[Node]) -> LevelSchedule:
    """Return loops that compute the roots, given the values of the `reads` in the first slots."""
    slot = {node: i for i, node in enumerate(reads)}
    constants = []
    level: dict[Node, int] = {}
    groups: dict[tuple[int, str, HashableArray | None], list[Node]] = {}
    for node in toposort(roots):
        level[node] = 1 + max([level[arg] for arg in node.args], default=-1)
        if node.op == "constant":
            slot[node] = len(slot)
            constants.append(node.detail)
        elif node.args:
            table = node.detail if isinstance(node.detail, HashableArray) else None
            groups.setdefault((level[node], node.op, table), []).append(node)
    loops = []
    for key in sorted(groups, key=lambda key: key[0]):
        _, op, table = key
        # Sums of equal length side by side keep the processor's branch predictor right.
        nodes = sorted(groups[key], key=lambda node: len(node.args))
        first = len(slot)
        slot.update((node, first + i) for i, node in enumerate(nodes))
        operands = np.array([slot[arg] for node in nodes for arg in node.args])
        if op == "sum":
            lengths = np.array([len(node.args) for node in nodes])
            weights = np.array([weight for node in nodes for weight in node.detail])
            loops.append(ScheduledLoop(op, first, len(nodes), operands, None, lengths, weights))
        else:
            loops.append(
                ScheduledLoop(op, first, len(nodes), operands.reshape(len(nodes), -1), table)
            )
    return LevelSchedule(slot, np.array(constants, float), loops)
