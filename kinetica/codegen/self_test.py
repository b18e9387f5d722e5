"""A small calculation that shows whether native code works with this JAX on this machine.

It passes through every stage that a solver does: a kernel, a linear map, the jaxpr translator,
LLVM, and XLA's foreign function interface.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from kinetica.codegen.arrays import use_64_bits
from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.codegen.fusion import FusedFunction
from kinetica.codegen.linear_map import linear_map
from kinetica.symbolic.graph import ScatterSum, Stage, Vector

_ARGUMENT = (6.0, 7.0)
_EXPECTED = (42.0, 7.0, -12.0, 14.0, 12.0)


class _RowFilling(NamedTuple):
    """The state of the test's loop."""

    filled: Array
    rows: Array


def run_self_test() -> None:
    """Raise an exception, which may be of any type, unless native code gives the right result."""
    use_64_bits()
    x = np.array(_ARGUMENT)
    # Compiled and run here and now, even if the caller is being traced.
    with jax.core.eval_context():
        result = np.asarray(jax.jit(FusedFunction(_calculation, x).apply)(x))
    if tuple(result) != _EXPECTED:
        raise ArithmeticError("a test calculation came out wrong")


def _calculation(x: Array) -> Array:
    state = Vector("x", Stage.STATE, 2)
    product = KernelEvaluator(native=True)(ScatterSum(1, [(state[0] * state[1], 0)]), {state: x})
    signed = linear_map(lax.mul, lax.mul, jnp.where(x > 6.5, 1.0, -1.0), x, like=x)  # -6, 7

    def add_row(loop: _RowFilling) -> _RowFilling:
        row, index = loop.filled * signed, loop.filled.astype(int)
        rows = lax.dynamic_update_index_in_dim(loop.rows, row, index, 0)
        return _RowFilling(loop.filled + 1, rows)

    start = _RowFilling(jnp.zeros(()), jnp.zeros((4, 2)))
    count, rows = lax.while_loop(lambda loop: loop.filled < 4, add_row, start)
    third_row = lax.dynamic_index_in_dim(rows, (count / 1.5).astype(int), keepdims=False)
    return lax.concatenate([product, x[1:], third_row, 2 * jnp.sum(rows)[None]], 0)
