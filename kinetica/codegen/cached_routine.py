"""A cached function as a routine: how JAX calls it, traces it and differentiates it."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.arrays import use_64_bits
from kinetica.codegen.fusion import FusedFunction, to_vectors
from kinetica.codegen.interruptible import to_numpy
from kinetica.codegen.llvm.jaxpr_support import UnsupportedJaxprError
from kinetica.codegen.routine import Routine, routine_p
from kinetica.codegen.shapes import ArrayShape, leaves, vector_shape, with_leaves
from kinetica.memory import paused_collection
from kinetica.timing import timed

if TYPE_CHECKING:
    from kinetica.codegen.llvm.program import LinkedProgram, Program

use_64_bits()


class _CachedFunctionView(Protocol):
    """What a routine needs of a `CachedFunction`."""

    make: Callable[[], Callable]
    arguments: tuple
    results: Any
    native: bool

    def program(self, members: int) -> "LinkedProgram | None": ...

    def derivative(
        self, suffix: str, make: Callable[[], Callable], arguments: tuple, results: Any
    ) -> Any: ...


class CachedRoutine(Routine):
    """The function of flat vectors. Where it has no native code, XLA compiles it."""

    is_fused = True

    def __init__(self, function: _CachedFunctionView) -> None:
        self._function, self._native = function, function.native
        self._shapes = leaves(function.arguments)
        self.input_sizes = tuple(shape.size for shape in self._shapes)
        self.output_sizes = tuple(shape.size for shape in leaves(function.results))
        self._derivatives: dict[str, CachedRoutine] = {}

    def on_operands(self, operands: Sequence[Any]) -> list[Array]:
        """Return the outputs for vectors, or for matrices with a row for each member."""
        return routine_p.bind(*map(jnp.asarray, operands), routine=self, native=self._native)

    def on_numpy(self, operands: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Do as `on_operands` here and now, even if the caller is being traced."""
        with jax.core.eval_context():
            return to_numpy(self._jitted_call(operands))

    @cached_property
    def _jitted_call(self) -> Callable:
        return jax.jit(self.on_operands)

    def on_arrays(self, *args: Array) -> list[Array]:
        return self._jitted(*args)

    @cached_property
    def _jitted(self) -> Callable:
        return jax.jit(self._flat(self._shapes))  # so that it is traced only once

    def _flat(self, shapes: Sequence[ArrayShape]) -> Callable[..., list[Array]]:
        function = self._function.make()

        def flat(*vectors: Array) -> list[Array]:
            arrays = (x.reshape(shape.shape) for x, shape in zip(vectors, shapes, strict=True))
            return to_vectors(function(*with_leaves(self._function.arguments, arrays)))

        return flat

    def program(self, members: int) -> "LinkedProgram | None":
        return self._function.program(members)

    def translated(self, lanes: int) -> "Program | None":
        """Return the function as LLVM IR, or None if the translator refuses it."""
        from kinetica.codegen.llvm.program import build_program

        with timed("generating code"), paused_collection():
            fused = self._fused()
            return build_program(fused, lanes) if fused else None

    def _fused(self) -> FusedFunction | None:
        shapes = [shape.padded for shape in self._shapes]
        examples = [jax.ShapeDtypeStruct((shape.size,), float) for shape in shapes]
        try:
            with timed("tracing"), jax.core.eval_context():
                fused = FusedFunction(self._flat(shapes), *examples)
        except UnsupportedJaxprError as error:
            warnings.warn(
                f"Kinetica cannot translate a solver into native code with JAX {jax.__version__} "
                f"({error}). JAX runs it instead, which gives the same results more slowly.",
                RuntimeWarning,
                stacklevel=2,
            )
            return None
        # Native code trusts these sizes when it copies the results.
        assert fused.output_sizes == tuple(x.padded.size for x in leaves(self._function.results))
        return fused

    def tangent(self, active: tuple[bool, ...]) -> "CachedRoutine":
        inputs = [*self.input_sizes, *_chosen(self.input_sizes, active)]
        return self._derivative(_tangent, active, inputs, self.output_sizes)

    def transposed(self, linear: tuple[bool, ...]) -> "CachedRoutine":
        others = _chosen(self.input_sizes, [not is_linear for is_linear in linear])
        outputs = _chosen(self.input_sizes, linear)
        return self._derivative(_transposed, linear, [*others, *self.output_sizes], outputs)

    def _derivative(
        self, rule: Callable, marks: tuple[bool, ...], inputs: Sequence[int], outputs: Sequence[int]
    ) -> "CachedRoutine":
        name = f"{rule.__name__}{marks}"
        if name not in self._derivatives:

            def make() -> Callable:
                return partial(rule, self._flat(self._shapes), self.input_sizes, marks)

            shapes = (tuple(map(vector_shape, sizes)) for sizes in (inputs, outputs))
            self._derivatives[name] = self._function.derivative(name, make, *shapes).routine
        return self._derivatives[name]


def _chosen(items: Sequence[Any], marks: Sequence[bool]) -> list[Any]:
    return [item for item, is_chosen in zip(items, marks, strict=True) if is_chosen]


def _of_marked(function: Callable, marks: Sequence[bool], others: Sequence[Array]) -> Callable:
    """Return the function of its marked arguments alone."""

    def restricted(*marked: Array) -> list[Array]:
        moving, held = iter(marked), iter(others)
        return function(*(next(moving if is_marked else held) for is_marked in marks))

    return restricted


def _tangent(
    function: Callable, sizes: Sequence[int], active: Sequence[bool], *args: Array
) -> list[Array]:
    primals, tangents = args[: len(sizes)], args[len(sizes) :]
    held = _chosen(primals, [not is_active for is_active in active])
    return jax.jvp(_of_marked(function, active, held), _chosen(primals, active), list(tangents))[1]


def _transposed(
    function: Callable, sizes: Sequence[int], linear: Sequence[bool], *args: Array
) -> list[Array]:
    count = len(sizes) - sum(linear)
    like = [jax.ShapeDtypeStruct((size,), float) for size in _chosen(sizes, linear)]
    transpose = jax.linear_transpose(_of_marked(function, linear, args[:count]), *like)
    return list(transpose(list(args[count:])))
