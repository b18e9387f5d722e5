"""Computes the scatter-sums of an expression graph with JAX, through kernels."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import reduce
from operator import add

import jax.numpy as jnp
from jax import Array

from kinetica.codegen.kernel import Kernel
from kinetica.symbolic.graph import ConstantVector, ScatterSum, Stage, Vector, term_length, toposort

Known = Mapping[Vector, Array]


class KernelEvaluator:
    """Evaluates scatter-sums, and those that they read, with one kernel for each length of term.

    `is_hot` says that it is called at every step, so that its kernels are worth unrolling.
    """

    def __init__(self, native: bool, is_hot: bool = False) -> None:
        self.native, self._is_hot = native, is_hot
        self._kernels: dict[ScatterSum, list[Kernel]] = {}

    def __call__(self, scatter_sum: ScatterSum, known: Known) -> Array:
        """Return the value of a scatter-sum, given those of the vectors in `known`."""
        return self._value(scatter_sum, dict(known))

    def needed(self, scatter_sums: Iterable[ScatterSum], stage: Stage) -> list[ScatterSum]:
        """Return the scatter-sums up to `stage` that these read, directly or via later ones.

        A caller can evaluate them once, and pass them as known while the later stages vary.
        """
        found: dict[ScatterSum, None] = {}
        for scatter_sum in scatter_sums:
            for kernel in self._kernels_of(scatter_sum):
                for vector in kernel.inputs:
                    if isinstance(vector, ScatterSum):
                        deeper = [vector] if vector.stage <= stage else self.needed([vector], stage)
                        found.update(dict.fromkeys(deeper))
        return list(found)

    def _value(self, vector: Vector, known: dict[Vector, Array]) -> Array:
        if vector not in known and isinstance(vector, ScatterSum):
            parts = [
                kernel(*(self._value(v, known) for v in kernel.inputs), native=self.native)[0]
                for kernel in self._kernels_of(vector)
            ]
            known[vector] = reduce(add, parts) if parts else jnp.zeros(vector.size)
        return known[vector]

    def _kernels_of(self, scatter_sum: ScatterSum) -> list[Kernel]:
        if scatter_sum not in self._kernels:
            by_length = defaultdict(list)
            for node, index in scatter_sum.terms:
                by_length[term_length(node, index)].append((node, index))
            is_hot = self._is_hot and scatter_sum.stage > Stage.INPUT
            kernels = []
            for length, terms in by_length.items():
                reads = (n for n in toposort(node for node, _ in terms) if n.op == "read")
                vectors = dict.fromkeys(node.detail[0] for node in reads)
                inputs = [vector for vector in vectors if not isinstance(vector, ConstantVector)]
                kernels.append(
                    Kernel(length, inputs, [ScatterSum(scatter_sum.size, terms)], is_hot)
                )
            self._kernels[scatter_sum] = kernels
        return self._kernels[scatter_sum]
