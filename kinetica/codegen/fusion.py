"""Turns a JAX function of kernels into a single routine, and chooses the back end."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr, jaxpr_as_fun, jaxprs_in_params

from kinetica.codegen.routine import Routine

if TYPE_CHECKING:
    from kinetica.codegen.llvm.ir_builder import FunctionBuilder


class _Fused(Routine):
    is_fused = True

    def __init__(self, jaxpr: ClosedJaxpr) -> None:
        self._jaxpr = jaxpr
        self.input_sizes = tuple(aval.size for aval in jaxpr.in_avals)
        self.output_sizes = tuple(aval.size for aval in jaxpr.out_avals)
        self.uses_lanes = any(routine.uses_lanes for routine in _routines(jaxpr.jaxpr))

    def on_arrays(self, *args: Array) -> list[Array]:
        shaped = map(_shaped, args, self._jaxpr.in_avals)
        return [x.ravel().astype(float) for x in jaxpr_as_fun(self._jaxpr)(*shaped)]

    def emit(self, code: "FunctionBuilder", inputs: Sequence[str], outputs: Sequence[str]) -> None:
        from kinetica.codegen.llvm.jaxpr_to_llvm import emit_jaxpr

        emit_jaxpr(self._jaxpr, code, inputs, outputs)


def _routines(jaxpr: Jaxpr) -> Iterator[Routine]:
    for equation in jaxpr.eqns:
        if "routine" in equation.params:
            yield equation.params["routine"]
        for inner in jaxprs_in_params(equation.params):
            yield from _routines(inner)


def _shaped(vector: Array, aval: Any) -> Array:
    return vector.reshape(aval.shape).astype(aval.dtype)


def fuse(function: Callable, native: bool) -> Callable:
    """The function as one native call, if `native`. The result cannot be differentiated."""
    if not native:
        return jax.jit(function)
    traced: dict[object, tuple[_Fused, Any]] = {}

    def fused(*args: Any) -> Any:
        leaves, tree = jax.tree.flatten(jax.tree.map(jnp.asarray, args))
        key = tree, tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        if key not in traced:
            shapes = jax.tree.unflatten(tree, [jax.ShapeDtypeStruct(*kind) for kind in key[1]])
            with jax.disable_jit(False):
                jaxpr, results = jax.make_jaxpr(function, return_shape=True)(*shapes)
            traced[key] = _Fused(jaxpr), results
        routine, results = traced[key]
        kinds, tree = jax.tree.flatten(results)
        vectors = routine(*(leaf.ravel() for leaf in leaves), native=True)
        return jax.tree.unflatten(tree, list(map(_shaped, vectors, kinds)))

    return fused
