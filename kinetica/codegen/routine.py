"""The one JAX primitive through which every kernel is called, on either back end."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

if TYPE_CHECKING:
    from kinetica.codegen.llvm.ir_builder import FunctionBuilder


class Routine(ABC):
    """A function from flat 64-bit vectors to flat 64-bit vectors, with two implementations."""

    input_sizes: tuple[int, ...]
    output_sizes: tuple[int, ...]
    uses_lanes = False  # whether it fills the SIMD lanes itself, with cells
    is_fused = False  # whether a batch of calls is worth several threads
    is_linear_in_last = False  # whether it is its own tangent by its last input

    @abstractmethod
    def on_arrays(self, *args: Array) -> Sequence[Array]:
        """Compute with jax.numpy."""

    @abstractmethod
    def emit(self, code: "FunctionBuilder", inputs: Sequence[str], outputs: Sequence[str]) -> None:
        """Write LLVM code that computes from and into these pointers."""

    def tangent(self, active: tuple[bool, ...]) -> "Routine":
        """The routine from all inputs, then the active ones' tangents, to output tangents."""
        raise NotImplementedError("Kinetica gives first derivatives only")

    def transposed(self, linear: tuple[bool, ...]) -> "Routine":
        """The routine from the other inputs, then output cotangents, to those of `linear`."""
        raise NotImplementedError("Kinetica gives first derivatives only")

    def __call__(self, *args: Any, native: bool) -> list[Array]:
        vectors = [jnp.asarray(arg, float) for arg in args]
        assert tuple(vector.shape for vector in vectors) == tuple((n,) for n in self.input_sizes)
        return routine_p.bind(*vectors, routine=self, native=native)


# An operand is a vector, or a matrix with a row for each member of a batch.
routine_p = Primitive("kinetica_routine")
routine_p.multiple_results = True


def _members(operands: Sequence[Any]) -> tuple[int, ...]:
    return max((operand.shape[:-1] for operand in operands), default=())


@routine_p.def_abstract_eval
def _shapes(*operands: Any, routine: Routine, native: bool) -> list[Any]:
    members = _members(operands)
    return [jax.core.ShapedArray((*members, n), jnp.float64) for n in routine.output_sizes]


@routine_p.def_impl
def _eagerly(*operands: Array, **params: Any) -> Any:
    with jax.disable_jit(False):
        return jax.jit(partial(routine_p.bind, **params))(*operands)


def _with_arrays(*operands: Array, routine: Routine, native: bool) -> list[Array]:
    if not _members(operands):
        return list(routine.on_arrays(*operands))
    axes = [0 if operand.ndim == 2 else None for operand in operands]
    return list(jax.vmap(routine.on_arrays, axes)(*operands))


def _on_cpu(*operands: Array, routine: Routine, native: bool) -> list[Array]:
    if not native:
        return _with_arrays(*operands, routine=routine, native=native)
    from kinetica.codegen.llvm.xla_ffi import call  # llvmlite may be absent or broken

    return call(routine, operands, _members(operands))


def _batch(operands: Sequence[Array], axes: Sequence[int | None], **params: Any) -> Any:
    pairs = list(zip(operands, axes, strict=True))
    outer = next(operand.shape[axis] for operand, axis in pairs if axis is not None)
    moved = [x if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in pairs]
    inner = max(x.shape[axis is not None : -1] for x, axis in zip(moved, axes, strict=True))
    if inner:  # a batch of batches is one long batch
        for i, (x, axis) in enumerate(zip(moved, axes, strict=True)):
            if x.ndim > 1:
                x = x[:, None] if axis is not None and x.ndim == 2 else x
                x = jnp.broadcast_to(x, (outer, *inner, x.shape[-1]))
                moved[i] = x.reshape(outer * inner[0], x.shape[-1])
    results = routine_p.bind(*moved, **params)
    return [x.reshape(outer, *inner, x.shape[-1]) for x in results], [0] * len(results)


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], routine: Routine, native: bool) -> Any:
    active = tuple(not isinstance(tangent, ad.Zero) for tangent in tangents)
    moving = [tangent for tangent, is_active in zip(tangents, active, strict=True) if is_active]
    results = routine_p.bind(*primals, routine=routine, native=native)
    if routine.is_linear_in_last and not any(active[:-1]):
        return results, routine_p.bind(*primals[:-1], *moving, routine=routine, native=native)
    tangent = routine.tangent(active)
    return results, routine_p.bind(*primals, *moving, routine=tangent, native=native)


def _transpose(cotangents: Sequence[Any], *operands: Any, routine: Routine, native: bool) -> Any:
    linear = tuple(ad.is_undefined_primal(operand) for operand in operands)
    results = iter(
        routine_p.bind(
            *(operand for operand in operands if not ad.is_undefined_primal(operand)),
            *map(ad.instantiate_zeros, cotangents),
            routine=routine.transposed(linear),
            native=native,
        )
    )

    def collected(operand: Any) -> Array:
        result = next(results)
        return result.sum(axis=0) if result.ndim > operand.aval.ndim else result

    return [collected(x) if ad.is_undefined_primal(x) else None for x in operands]


mlir.register_lowering(routine_p, mlir.lower_fun(_with_arrays))
mlir.register_lowering(routine_p, mlir.lower_fun(_on_cpu), platform="cpu")
batching.primitive_batchers[routine_p] = _batch
ad.primitive_jvps[routine_p] = _jvp
ad.primitive_transposes[routine_p] = _transpose
