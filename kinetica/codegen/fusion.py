"""Compiles a whole JAX function, with its loops and the routines it calls, into one native call."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.codegen.llvm.flatten_jaxpr import flatten
from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.llvm.jaxpr_support import UnsupportedJaxprError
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
        self.uses_lanes = any(routine.uses_lanes for routine in routines)
        self.is_interruptible = any(routine.is_interruptible for routine in routines)

    def apply(self, *args: Any) -> Any:
        """Return the function's result, computed by native code."""
        return _from_vectors(self(*_to_vectors(args), native=True), self._results)

    def on_arrays(self, *args: Array) -> list[Array]:
        return _to_vectors(self._function(*_from_vectors(args, self._arguments)))

    def emit(self, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        emit_jaxpr(self._jaxpr, code, inputs, outputs)


def fuse(function: Callable, native: bool) -> Callable:
    """Return the function as one native call if `native`, and otherwise compiled by XLA.

    A function that cannot be translated is also left to XLA, with a RuntimeWarning; the routines
    that it calls stay native. The result supports `vmap`, but must not be differentiated.
    """
    if not native:
        return jax.jit(function)
    compiled: dict[object, Callable] = {}

    def fused(*args: Any) -> Any:
        args = jax.tree.map(jnp.asarray, args)
        leaves, tree = jax.tree.flatten(args)
        key = tree, tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        if key not in compiled:
            compiled[key] = _translate_or_fall_back(function, args)
        return compiled[key](*args)

    return fused


def _translate_or_fall_back(function: Callable, args: Sequence[Any]) -> Callable:
    try:
        return FusedFunction(function, *args).apply
    except UnsupportedJaxprError as error:
        warnings.warn(
            f"Kinetica cannot translate a solver into native code with JAX {jax.__version__} "
            f"({error}). JAX runs it instead, which gives the same results more slowly.",
            RuntimeWarning,
            stacklevel=3,
        )
        return jax.jit(function)


def _to_vectors(tree: Any) -> list[Array]:
    return [jnp.ravel(leaf).astype(float) for leaf in jax.tree.leaves(tree)]


def _from_vectors(vectors: Sequence[Array], like: Any) -> Any:
    kinds, tree = jax.tree.flatten(like)
    pairs = zip(vectors, kinds, strict=True)
    return jax.tree.unflatten(tree, [x.reshape(kind.shape).astype(kind.dtype) for x, kind in pairs])
