"""Compiles a whole JAX function, with its loops and the routines it calls, into one native call."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.codegen.llvm.flatten_jaxpr import flatten
from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.llvm.jaxpr_to_llvm import emit_jaxpr
from kinetica.codegen.routine import Routine


class FusedFunction(Routine):
    """A JAX function as a routine, for arguments of the same shapes and dtypes as `examples`.

    The constructor raises UnsupportedJaxprError if the function cannot be translated.
    """

    is_fused = True

    def __init__(self, function: Callable, *examples: Any) -> None:
        self._function = function
        self._arguments = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), examples)
        with jax.disable_jit(False):
            jaxpr, self._results = jax.make_jaxpr(function, return_shape=True)(*self._arguments)
            self._jaxpr = flatten(jaxpr)
        self.input_sizes = tuple(value.size for value in self._jaxpr.inputs)
        self.output_sizes = tuple(value.size for value in self._jaxpr.outputs)
        routines = [
            equation.signature.params["routine"]
            for equation in self._jaxpr.walk()
            if equation.primitive == "kinetica_routine"
        ]
        self.has_loop = any(equation.blocks for equation in self._jaxpr.equations)
        self.uses_lanes = any(routine.uses_lanes for routine in routines)
        self.is_interruptible = any(routine.is_interruptible for routine in routines)

    def apply(self, *args: Any) -> Any:
        """Return the function's result, computed by native code."""
        return _from_vectors(self(*to_vectors(args), native=True), self._results)

    def on_arrays(self, *args: Array) -> list[Array]:
        return to_vectors(self._function(*_from_vectors(args, self._arguments)))

    def emit_results(self, code: FunctionBuilder, inputs: Sequence[str]) -> list[str]:
        return emit_jaxpr(self._jaxpr, code, inputs)


def to_vectors(tree: Any) -> list[Array]:
    """Return the leaves of a tree as vectors of floating-point numbers."""
    return [jnp.ravel(leaf).astype(float) for leaf in jax.tree.leaves(tree)]


def _from_vectors(vectors: Sequence[Array], like: Any) -> Any:
    kinds, tree = jax.tree.flatten(like)
    pairs = zip(vectors, kinds, strict=True)
    return jax.tree.unflatten(tree, [x.reshape(kind.shape).astype(kind.dtype) for x, kind in pairs])
