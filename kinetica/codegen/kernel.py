"""An expression graph as a routine, whose derivatives are kernels too.

For a kernel y = f(x) with the Jacobian J = ∂f/∂x, symbolic differentiation gives

    the tangent kernel       (x, dx) ↦ J dx     (forward mode)
    the transpose of that    (x, w)  ↦ Jᵀ w     (reverse mode)

Reference: A. Griewank and A. Walther, Evaluating Derivatives, 2nd edition, SIAM (2008),
chapter 3.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.kernel_graph import KernelGraph
from kinetica.codegen.level_schedule import ScheduledLoop
from kinetica.codegen.llvm import looped_kernel, unrolled_kernel
from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.llvm.relocatable import BoundData
from kinetica.codegen.llvm.unrolled_kernel import MAX_OPTIMIZED_OPERANDS
from kinetica.codegen.routine import Routine
from kinetica.symbolic import differentiation
from kinetica.symbolic.graph import ScatterSum, Stage, Vector
from kinetica.symbolic.operations import NUMERIC

# Straight-line code is several times faster than loops over tables, but slow to compile.
MAX_UNROLLED_OPERATIONS = 30_000
_FEW_OPERANDS = 20  # With no more, a kernel over items spends its time in moving values.


class Kernel(KernelGraph, Routine):
    """A routine that evaluates the terms of each output for each item, and adds them up.

    `is_hot` says that it runs at every step, so that it is worth unrolling if it is small.
    """

    def __init__(
        self, length: int, inputs: Sequence[Vector], outputs: Sequence[ScatterSum], is_hot: bool
    ) -> None:
        super().__init__(length, inputs, outputs)
        self.is_hot = is_hot
        self.input_sizes = tuple(vector.size for vector in inputs)
        self.output_sizes = tuple(output.size for output in outputs)
        self.uses_lanes = length > 0
        self._tangents: dict[tuple[bool, ...], Kernel] = {}
        self._transposes: dict[tuple[bool, ...], Kernel] = {}

    def on_arrays(self, *args: Array) -> list[Array]:
        schedule, items = self.schedule, max(self.length, 1)
        vectors = [*args, *(jnp.asarray(vector.values) for vector in self.data)]
        known = [
            arg[self.positions([node.detail[1] for node in nodes])]
            for arg, nodes in zip(vectors, self.reads, strict=True)
            if nodes
        ]
        constants = schedule.constants[:, None]
        known.append(jnp.broadcast_to(constants, (len(constants), items)))
        values = jnp.concatenate(known)  # a row for each slot, and a column for each item
        values = jnp.pad(values, ((0, len(schedule.slot) - len(values)), (0, 0)))
        for loop in schedule.loops:
            results = _run_loop(loop, values).astype(float)
            values = jax.lax.dynamic_update_slice(values, results, (loop.first, 0))
        outputs = []
        for output in self.outputs:
            positions = self.positions([index for _, index in output.terms])
            slots = np.array([schedule.slot[node] for node, _ in output.terms], int)
            outputs.append(jnp.zeros(output.size).at[positions].add(values[slots]))
        return outputs

    def emit(self, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        inputs = [*inputs, *(code.address(BoundData(vector, code.lanes)) for vector in self.data)]
        operands = sum(len(node.args) for node in self.nodes)
        if self.is_hot and not self.length and operands <= 2 * MAX_UNROLLED_OPERATIONS:
            unrolled_kernel.emit_kernel(self, code, inputs, outputs)
        elif self.is_hot and self.length and _FEW_OPERANDS < operands <= MAX_OPTIMIZED_OPERANDS:
            looped_kernel.emit_unrolled_over_items(self, code, inputs, outputs)
        else:
            looped_kernel.emit_kernel(self, code, inputs, outputs)

    def tangent(self, active: tuple[bool, ...]) -> "Kernel":
        if active not in self._tangents:
            self._tangents[active] = self._differentiate(active)
        return self._tangents[active]

    def transposed(self, linear: tuple[bool, ...]) -> "Kernel":
        if linear not in self._transposes:
            self._transposes[linear] = self._transpose(linear)
        return self._transposes[linear]

    def _differentiate(self, active: tuple[bool, ...]) -> "Kernel":
        inputs, seeds = list(self.inputs), {}
        for vector, nodes, is_active in zip(self.inputs, self.reads, active, strict=False):
            if is_active:
                tangent = Vector("tangent", Stage.STATE, vector.size)
                inputs.append(tangent)
                seeds.update({node: tangent[node.detail[1]] for node in nodes})
        tangents = iter(differentiation.forward(self.roots, seeds))
        outputs = [
            ScatterSum(output.size, [(next(tangents), index) for _, index in output.terms])
            for output in self.outputs
        ]
        return Kernel(self.length, inputs, outputs, self.is_hot)

    def _transpose(self, linear: tuple[bool, ...]) -> "Kernel":
        inputs = [v for v, is_linear in zip(self.inputs, linear, strict=True) if not is_linear]
        weighted = []
        for output in self.outputs:
            cotangent = Vector("cotangent", Stage.STATE, output.size)
            inputs.append(cotangent)
            weighted += [(node, cotangent[index]) for node, index in output.terms]
        chosen = [i for i, is_linear in enumerate(linear) if is_linear]
        leaves = [node for i in chosen for node in self.reads[i]]
        adjoints = iter(differentiation.reverse(weighted, leaves))
        outputs = []
        for i in chosen:
            terms = [(next(adjoints), node.detail[1]) for node in self.reads[i]]
            outputs.append(ScatterSum(self.inputs[i].size, terms))
        return Kernel(self.length, inputs, outputs, self.is_hot)


def _run_loop(loop: ScheduledLoop, values: Array) -> Array:
    if loop.lengths is not None and loop.weights is not None:
        segments = np.repeat(np.arange(loop.count), loop.lengths)
        terms = loop.weights[:, None] * values[loop.operands]
        return jax.ops.segment_sum(terms, segments, loop.count, indices_are_sorted=True)
    table = [loop.table.values] if loop.table else []
    return NUMERIC[loop.op](jnp, *values[loop.operands.T], *table)
