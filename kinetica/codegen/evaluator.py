"""Computes the collections of an expression graph with JAX, through kernels."""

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
    """`is_hot` says that kernels which run at every step are worth unrolling."""

    def __init__(self, native: bool, is_hot: bool = False) -> None:
        self.native, self._is_hot = native, is_hot
        self._kernels: dict[ScatterSum, list[Kernel]] = {}

    def __call__(self, collection: ScatterSum, known: Known) -> Array:
        return self._value(collection, dict(known))

    def needed(self, collections: Iterable[ScatterSum], stage: Stage) -> list[ScatterSum]:
        """The collections up to `stage` that those of a later stage read on the way to these."""
        found: dict[ScatterSum, None] = {}
        for collection in collections:
            for kernel in self._kernels_of(collection):
                for vector in kernel.inputs:
                    if isinstance(vector, ScatterSum):
                        deeper = [vector] if vector.stage <= stage else self.needed([vector], stage)
                        found.update(dict.fromkeys(deeper))
        return list(found)

    def _value(self, vector: Vector, known: dict[Vector, Array]) -> Array:
        if isinstance(vector, ConstantVector):
            return jnp.asarray(vector.values)
        if vector not in known and isinstance(vector, ScatterSum):
            parts = [
                kernel(*(self._value(v, known) for v in kernel.inputs), native=self.native)[0]
                for kernel in self._kernels_of(vector)
            ]
            known[vector] = reduce(add, parts) if parts else jnp.zeros(vector.size)
        return known[vector]

    def _kernels_of(self, collection: ScatterSum) -> list[Kernel]:
        if collection not in self._kernels:
            by_length = defaultdict(list)
            for node, index in collection.terms:
                by_length[term_length(node, index)].append((node, index))
            is_hot = self._is_hot and collection.stage > Stage.INPUT
            kernels = []
            for length, terms in by_length.items():
                reads = (n for n in toposort(node for node, _ in terms) if n.op == "read")
                inputs = list(dict.fromkeys(node.detail[0] for node in reads))
                kernels.append(Kernel(length, inputs, [ScatterSum(collection.size, terms)], is_hot))
            self._kernels[collection] = kernels
        return self._kernels[collection]
