"""The one JAX primitive through which every kernel is called, on either back end."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.timing import timed

if TYPE_CHECKING:
    from kinetica.codegen.llvm.program import LinkedProgram


class Routine(ABC):
    """A function from flat 64-bit vectors to flat 64-bit vectors, with two implementations."""

    input_sizes: tuple[int, ...]
    output_sizes: tuple[int, ...]
    uses_lanes = False  # whether it fills the SIMD lanes itself, with cells
    is_fused = False  # whether it is a whole JAX function, which no other can call natively
    has_loop = False  # whether it iterates, so that a batch is worth threads
    is_interruptible = False  # whether it polls the progress monitor, and so stops at Ctrl-C
    is_linear_in_last = False  # whether it is linear in its last input, and so its own tangent

    @abstractmethod
    def on_arrays(self, *args: Array) -> Sequence[Array]:
        """Return the outputs, computed with `jax.numpy`."""

    def emit(self, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        """Emit LLVM IR that computes from and into these pointers, unless `is_fused`."""
        raise NotImplementedError

    def emit_results(self, code: FunctionBuilder, inputs: Sequence[str]) -> list[str]:
        """Emit LLVM IR that computes from these pointers, and return pointers to the results."""
        outputs = [code.workspace.buffer(size * code.lanes) for size in self.output_sizes]
        self.emit(code, inputs, outputs)
        return outputs

    @cached_property
    def _programs(self) -> dict[int, "LinkedProgram"]:
        return {}

    def program(self, members: int) -> "LinkedProgram | None":
        """Return the native code for a batch of this size, or None if there can be none."""
        from kinetica.codegen.llvm import program  # llvmlite may be absent or broken

        lanes = 1 if self.uses_lanes else program.lanes_for(members)
        if lanes not in self._programs:
            with timed("generating code"):
                self._programs[lanes] = program.LinkedProgram(program.build_program(self, lanes))
        return self._programs[lanes]

    def tangent(self, active: tuple[bool, ...]) -> "Routine":
        """Return the routine from all inputs and the active ones' tangents to output tangents."""
        raise NotImplementedError("Kinetica gives first derivatives only")

    def transposed(self, linear: tuple[bool, ...]) -> "Routine":
        """Return the transpose with respect to the inputs that `linear` marks.

        It takes the other inputs and then the outputs' cotangents.
        """
        raise NotImplementedError("Kinetica gives first derivatives only")

    def __call__(self, *args: Any, native: bool) -> list[Array]:
        """Return the outputs, from native code if `native` and JAX runs on a CPU."""
        vectors = [jnp.asarray(arg, float) for arg in args]
        assert tuple(vector.shape for vector in vectors) == tuple((n,) for n in self.input_sizes)
        return routine_p.bind(*vectors, routine=self, native=native)


# An operand is a vector, or a matrix with a row for each member of a batch.
routine_p = Primitive("kinetica_routine")
routine_p.multiple_results = True


def _batch_shape(operands: Sequence[Any]) -> tuple[int, ...]:
    return max((operand.shape[:-1] for operand in operands), default=())


@routine_p.def_abstract_eval
def _abstract_eval(*operands: Any, routine: Routine, native: bool) -> list[Any]:
    members = _batch_shape(operands)
    return [jax.core.ShapedArray((*members, n), jnp.float64) for n in routine.output_sizes]


@routine_p.def_impl
def _run_eagerly(*operands: Array, **params: Any) -> Any:
    with jax.disable_jit(False):
        return jax.jit(partial(routine_p.bind, **params))(*operands)


def _lower_to_arrays(*operands: Array, routine: Routine, native: bool) -> list[Array]:
    if not _batch_shape(operands):
        return list(routine.on_arrays(*operands))
    axes = [0 if operand.ndim == 2 else None for operand in operands]
    return list(jax.vmap(routine.on_arrays, axes)(*operands))


def _lower_on_cpu(*operands: Array, routine: Routine, native: bool) -> list[Array]:
    batch = _batch_shape(operands)
    if not (native and (program := routine.program(batch[0] if batch else 1))):
        return _lower_to_arrays(*operands, routine=routine, native=native)
    from kinetica.codegen.llvm.xla_ffi import call

    return call(program, operands, routine.output_sizes, batch)


def _batch(operands: Sequence[Array], axes: Sequence[int | None], **params: Any) -> Any:
    """Apply `vmap`. If the operands are batches already, the two batches become one long one."""
    moved, outer = [], 0
    inner: tuple[int, ...] = ()
    for x, axis in zip(operands, axes, strict=True):
        if axis is None:
            inner = max(inner, x.shape[:-1])
        else:
            x = jnp.moveaxis(x, axis, 0)
            outer, inner = x.shape[0], max(inner, x.shape[1:-1])
        moved.append(x)
    if inner:
        moved = [
            _merge_batches(x, axis is not None, outer, inner[0])
            for x, axis in zip(moved, axes, strict=True)
        ]
    results = routine_p.bind(*moved, **params)
    return [x.reshape(outer, *inner, x.shape[-1]) for x in results], [0] * len(results)


def _merge_batches(x: Array, is_mapped: bool, outer: int, inner: int) -> Array:
    if x.ndim == 1:  # all members share it
        return x
    if is_mapped and x.ndim == 2:
        x = x[:, None]
    size = x.shape[-1]
    return jnp.broadcast_to(x, (outer, inner, size)).reshape(outer * inner, size)


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], routine: Routine, native: bool) -> Any:
    active = tuple(not isinstance(tangent, ad.Zero) for tangent in tangents)
    active_tangents = [
        tangent for tangent, is_active in zip(tangents, active, strict=True) if is_active
    ]
    results = routine_p.bind(*primals, routine=routine, native=native)
    if routine.is_linear_in_last and not any(active[:-1]):
        return results, routine_p.bind(
            *primals[:-1], *active_tangents, routine=routine, native=native
        )
    tangent = routine.tangent(active)
    return results, routine_p.bind(*primals, *active_tangents, routine=tangent, native=native)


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

    def cotangent_of(operand: Any) -> Array:
        result = next(results)  # an operand that all members share gets the sum of theirs
        return result.sum(axis=0) if result.ndim > operand.aval.ndim else result

    return [cotangent_of(x) if ad.is_undefined_primal(x) else None for x in operands]


mlir.register_lowering(routine_p, mlir.lower_fun(_lower_to_arrays))
mlir.register_lowering(routine_p, mlir.lower_fun(_lower_on_cpu), platform="cpu")
batching.primitive_batchers[routine_p] = _batch
ad.primitive_jvps[routine_p] = _jvp
ad.primitive_transposes[routine_p] = _transpose
