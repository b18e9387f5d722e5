"""The formulas of a kernel, as both back ends read them.

A kernel has `length` items, such as the cells of a column, or is scalar if `length` is 0. Each of
its outputs is a scatter-sum of terms (f_k, index_k), where f_k is an expression graph:

    output[index_k[i]] += f_k(inputs, i)     for each term k and each item i
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import count

import numpy as np

from kinetica.codegen.level_schedule import LevelSchedule, schedule_by_level
from kinetica.symbolic.graph import (
    ConstantVector,
    Index,
    Node,
    ScatterSum,
    Stage,
    Vector,
    positions_of,
    rewrite,
    toposort,
    total,
)


class KernelGraph:
    """The expression graph that leads from a kernel's inputs to its outputs."""

    def __init__(
        self, length: int, inputs: Sequence[Vector], outputs: Sequence[ScatterSum]
    ) -> None:
        self.length, self.inputs = length, list(inputs)
        self.outputs = [_one_term_per_index(output) for output in outputs]

    @cached_property
    def roots(self) -> list[Node]:
        """The node of every term of every output."""
        return [node for output in self.outputs for node, _ in output.terms]

    @cached_property
    def nodes(self) -> list[Node]:
        """All the nodes, each after its operands."""
        return toposort(self.roots)

    @cached_property
    def data(self) -> list[ConstantVector]:
        """The vectors that the kernel reads besides its inputs."""
        vectors = (node.detail[0] for node in self.nodes if node.op == "read")
        return list(dict.fromkeys(x for x in vectors if isinstance(x, ConstantVector)))

    @cached_property
    def reads(self) -> list[list[Node]]:
        """For each input and then each vector of `data`, the nodes that read it, by position."""
        found = defaultdict(list)
        for node in self.nodes:
            if node.op == "read":
                found[node.detail[0]].append(node)
        return [
            sorted(found[vector], key=lambda node: _first_position(node.detail[1]))
            for vector in (*self.inputs, *self.data)
        ]

    @cached_property
    def schedule(self) -> LevelSchedule:
        """The nodes grouped into loops."""
        return schedule_by_level([node for nodes in self.reads for node in nodes], self.roots)

    @cached_property
    def of_one_item(self) -> "KernelGraph":
        """The scalar kernel from the values of all the reads to those of the distinct roots."""
        reads = [node for nodes in self.reads for node in nodes]
        given, roots = Vector("reads", Stage.STATE, len(reads)), list(dict.fromkeys(self.roots))
        results = rewrite(roots, {node: given[i] for i, node in enumerate(reads)}.get)
        return KernelGraph(0, [given], [ScatterSum(len(roots), zip(results, count()))])

    def positions(self, indices: Sequence[Index]) -> np.ndarray:
        """Return the indices as a matrix, with a row for each index and a column for each item."""
        if not self.length:
            return np.array(indices, int).reshape(-1, 1)
        rows = [positions_of(index, self.length) for index in indices]
        return np.array(rows, int).reshape(-1, self.length)


def _first_position(index: Index) -> int:
    return index if isinstance(index, int) else index.values[0]


def _one_term_per_index(output: ScatterSum) -> ScatterSum:
    parts = defaultdict(list)
    for node, index in output.terms:
        parts[index].append(node)
    merged = [(nodes[0] if len(nodes) == 1 else total(nodes), i) for i, nodes in parts.items()]
    return ScatterSum(output.size, merged)
