"""Formulas for one set of items as a routine, closed under differentiation and transposition."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.level_schedule import Schedule, schedule
from kinetica.codegen.routine import Routine
from kinetica.symbolic import differentiation
from kinetica.symbolic.graph import (
    Index,
    Node,
    ScatterSum,
    Stage,
    Vector,
    positions_of,
    toposort,
    total,
)
from kinetica.symbolic.operations import NUMERIC

if TYPE_CHECKING:
    from kinetica.codegen.llvm.ir_builder import FunctionBuilder

# Straight-line code is several times faster than loops over tables, but slow to compile.
MAX_UNROLLED_OPERATIONS = 30_000


class Kernel(Routine):
    """Evaluates every term of each output for each of `length` items, and adds them up."""

    def __init__(
        self, length: int, inputs: Sequence[Vector], outputs: Sequence[ScatterSum], is_hot: bool
    ) -> None:
        self.length, self.inputs, self.is_hot = length, list(inputs), is_hot
        self.outputs = [_merged(output) for output in outputs]
        self.input_sizes = tuple(vector.size for vector in inputs)
        self.output_sizes = tuple(output.size for output in outputs)
        self.uses_lanes = length > 0
        self._derived: dict[tuple, Kernel] = {}

    @cached_property
    def roots(self) -> list[Node]:
        return [node for output in self.outputs for node, _ in output.terms]

    @cached_property
    def nodes(self) -> list[Node]:
        return toposort(self.roots)

    @cached_property
    def reads(self) -> list[list[Node]]:
        """For each input, the nodes that read it."""
        found = defaultdict(list)
        for node in self.nodes:
            if node.op == "read":
                found[node.detail[0]].append(node)
        return [
            sorted(found[vector], key=lambda node: positions_of(node.detail[1])[0])
            for vector in self.inputs
        ]

    @cached_property
    def schedule(self) -> Schedule:
        return schedule([node for nodes in self.reads for node in nodes], self.roots)

    def positions(self, indices: Sequence[Index]) -> np.ndarray:
        """A row for each index and a column for each item."""
        if not self.length:
            return np.array(indices, int).reshape(-1, 1)
        rows = [positions_of(index, self.length) for index in indices]
        return np.array(rows, int).reshape(-1, self.length)

    def on_arrays(self, *args: Array) -> list[Array]:
        plan, items = self.schedule, max(self.length, 1)
        known = [
            arg[self.positions([node.detail[1] for node in nodes])]
            for arg, nodes in zip(args, self.reads, strict=True)
            if nodes
        ]
        known.append(jnp.broadcast_to(plan.constants[:, None], (len(plan.constants), items)))
        values = jnp.concatenate(known)
        values = jnp.pad(values, ((0, len(plan.slot) - len(values)), (0, 0)))
        for loop in plan.loops:
            if loop.lengths is not None and loop.weights is not None:
                segments = np.repeat(np.arange(loop.count), loop.lengths)
                terms = loop.weights[:, None] * values[loop.operands]
                results = jax.ops.segment_sum(terms, segments, loop.count, indices_are_sorted=True)
            else:
                table = [loop.table.values] if loop.table else []
                results = NUMERIC[loop.op](jnp, *values[loop.operands.T], *table)
            values = jax.lax.dynamic_update_slice(values, results.astype(float), (loop.first, 0))
        return [
            jnp.zeros(output.size)
            .at[self.positions([index for _, index in output.terms])]
            .add(values[np.array([plan.slot[node] for node, _ in output.terms], int)])
            for output in self.outputs
        ]

    def emit(self, code: "FunctionBuilder", inputs: Sequence[str], outputs: Sequence[str]) -> None:
        from kinetica.codegen.llvm import looped_kernel, unrolled_kernel

        is_small = sum(len(node.args) for node in self.nodes) <= 2 * MAX_UNROLLED_OPERATIONS
        emitter = unrolled_kernel if self.is_hot and not self.length and is_small else looped_kernel
        emitter.emit_kernel(self, code, inputs, outputs)

    def tangent(self, active: tuple[bool, ...]) -> "Kernel":
        if ("tangent", active) not in self._derived:
            inputs, seeds = list(self.inputs), {}
            for vector, nodes, is_active in zip(self.inputs, self.reads, active, strict=True):
                if is_active:
                    inputs.append(Vector("tangent", Stage.STATE, vector.size))
                    seeds.update({node: inputs[-1][node.detail[1]] for node in nodes})
            changes = iter(differentiation.forward(self.roots, seeds))
            outputs = [
                ScatterSum(output.size, [(next(changes), index) for _, index in output.terms])
                for output in self.outputs
            ]
            self._derived["tangent", active] = Kernel(self.length, inputs, outputs, self.is_hot)
        return self._derived["tangent", active]

    def transposed(self, linear: tuple[bool, ...]) -> "Kernel":
        if ("transposed", linear) not in self._derived:
            inputs = [v for v, is_linear in zip(self.inputs, linear, strict=True) if not is_linear]
            weighted = []
            for output in self.outputs:
                inputs.append(Vector("cotangent", Stage.STATE, output.size))
                weighted += [(node, inputs[-1][index]) for node, index in output.terms]
            chosen = [i for i, is_linear in enumerate(linear) if is_linear]
            leaves = [node for i in chosen for node in self.reads[i]]
            adjoints = iter(differentiation.reverse(weighted, leaves))
            outputs = [
                ScatterSum(
                    self.inputs[i].size,
                    [(next(adjoints), node.detail[1]) for node in self.reads[i]],
                )
                for i in chosen
            ]
            self._derived["transposed", linear] = Kernel(self.length, inputs, outputs, self.is_hot)
        return self._derived["transposed", linear]


def _merged(output: ScatterSum) -> ScatterSum:
    """The same, with one term for each index."""
    parts = defaultdict(list)
    for node, index in output.terms:
        parts[index].append(node)
    merged = [(nodes[0] if len(nodes) == 1 else total(nodes), i) for i, nodes in parts.items()]
    return ScatterSum(output.size, merged)
