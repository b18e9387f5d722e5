"""The identity as a JAX primitive, which is shown every shape in which states will be computed."""

from typing import Any

from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from kinetica.model.result_size import ResultSize


def checked_size(states: Array, size: ResultSize) -> Array:
    """Return the states. JAX's batches and derivatives of them are refused if too large."""
    return _checked_p.bind(states, size=size, is_derivative=False)


_checked_p = Primitive("kinetica_checked_size")
_checked_p.def_impl(lambda states, **params: states)


@_checked_p.def_abstract_eval
def _check_shape(states: Any, size: ResultSize, is_derivative: bool) -> Any:
    size.check_batch(states.size // max(size.times * size.states, 1), is_derivative)
    return states


def _derivative(tangent: Any, states: Any, size: ResultSize, is_derivative: bool) -> Array:
    return _checked_p.bind(ad.instantiate_zeros(tangent), size=size, is_derivative=True)


ad.defjvp(_checked_p, _derivative)
ad.primitive_transposes[_checked_p] = lambda *args, **params: [_derivative(*args, **params)]
batching.defvectorized(_checked_p)
mlir.register_lowering(_checked_p, lambda context, states, **params: [states])
