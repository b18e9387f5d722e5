"""What the translator cannot do, it refuses."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from kinetica.codegen.fusion import FusedFunction
from kinetica.codegen.llvm.flatten_jaxpr import flatten
from kinetica.codegen.llvm.jaxpr_support import UnsupportedJaxprError
from kinetica.codegen.progress_monitor import ProgressMonitor

MATRIX = np.arange(6.0).reshape(3, 2)


def count_down(x):
    return lax.while_loop(lambda v: v > 0, lambda v: v - 1, x)


def call_routine(x):
    return ProgressMonitor()(x[:1], native=True)[0]


REFUSED = {
    "tanh": (jnp.tanh, "primitive 'tanh'"),
    "transpose": (lambda m: m.T, "primitive 'transpose'"),
    "scan": (lambda m: lax.map(lax.neg, m), "primitive 'scan'"),
    "in a call": (jax.jit(jnp.sin), "primitive 'sin'"),
    "in a loop": (lambda m: lax.while_loop(lambda v: v[0, 0] < 1, jnp.cos, m), "primitive 'cos'"),
    "side effect": (lambda m: jax.debug.print("{}", m), "side effects"),
    "column": (lambda m: lax.slice(m, (0, 1), (3, 2)), "'slice'.*contiguous"),
    "stride": (lambda m: lax.slice(m, (0, 0), (3, 2), (2, 1)), "'slice'.*strides"),
    "split columns": (lambda m: jnp.split(m, 2, axis=1), "'split'.*first axis"),
    "join columns": (lambda m: jnp.concatenate([m, m], 1), "'concatenate'.*first axis"),
    "stack columns": (lambda m: jnp.stack([m[0], m[1]], 1), "first axis"),
    "permuting reshape": (lambda m: lax.reshape(m, (6,), (1, 0)), "parameter dimensions"),
    "broadcast a row": (lambda m: jnp.broadcast_to(m[0], (3, 2)), "'broadcast_in_dim'"),
    "implicit broadcast": (lambda m: m + m[:1], "'add'.*one size"),
    "sum of rows": (lambda m: m.sum(0), "'reduce_sum'.*whole array"),
    "pad a matrix": (lambda m: jnp.pad(m, 1), "'pad'"),
    "interior padding": (lambda m: lax.pad(m[0], 0.0, [(0, 0, 1)]), "'pad'"),
    "negative padding": (lambda m: lax.pad(m[0], 0.0, [(-1, 0, 0)]), "'pad'"),
    "read two rows": (lambda m: lax.dynamic_slice(m, (1, 0), (2, 2)), "one whole row"),
    "write half a row": (lambda m: lax.dynamic_update_slice(m, m[:1, :1], (1, 1)), "one whole row"),
    "three cases": (lambda m: lax.select_n(m.astype(int), m, -m, 2 * m), "two cases"),
    "integer division": (lambda m: lax.div(m.astype(int), 2), "'div'.*int64"),
    "bitwise and": (lambda m: m.astype(int) & 6, "'and'.*int64"),
    "bitwise not": (lambda m: ~m.astype(int), "'not'.*int64"),
    "large integer": (lambda m: m.astype(int) + (2**53 + 1), r"beyond 2\*\*53"),
    "float32 inside": (lambda m: m.astype(np.float32).astype(float), "float32"),
    "float32 constant": (lambda m: (m, np.ones(2, np.float32)), "float32"),
    "int32": (lambda m: m.astype(np.int32).astype(float), "int32"),
    "complex": (lambda m: m.astype(complex) != 0, "complex128"),
    "batched loop": (lambda m: jax.vmap(count_down)(m[0]), "'while'.*vmap"),
    "batched routine": (lambda m: jax.vmap(call_routine)(m[:1]), "'kinetica_routine'.*vmap"),
    "fused twice": (lambda m: FusedFunction(lax.neg, MATRIX).apply(m), "itself fused"),
}


@pytest.mark.parametrize(("function", "reason"), REFUSED.values(), ids=REFUSED)
def test_it_is_refused(function, reason):
    with pytest.raises(UnsupportedJaxprError, match=reason):
        FusedFunction(function, MATRIX)


@pytest.mark.parametrize("dtype", [np.float32, np.int32, np.uint64, np.complex128])
def test_an_argument_of_another_dtype_is_refused(dtype):
    with pytest.raises(UnsupportedJaxprError, match=np.dtype(dtype).name):
        FusedFunction(lambda x: x, MATRIX.astype(dtype))


def test_a_traced_constant_is_refused():
    with pytest.raises(UnsupportedJaxprError, match="traced value"):
        jax.jit(lambda c: FusedFunction(lambda x: x * c, MATRIX).apply(MATRIX))(2.0)


def test_a_new_parameter_is_refused_once_it_is_set():
    jaxpr = jax.make_jaxpr(lax.neg)(MATRIX)
    jaxpr.eqns[0].params["rounding"] = None
    flatten(jaxpr)
    jaxpr.eqns[0].params["rounding"] = "up"
    with pytest.raises(UnsupportedJaxprError, match="parameter rounding=up"):
        flatten(jaxpr)


def test_unsupported_code_that_is_never_used_does_no_harm():
    function = FusedFunction(lambda m: (jnp.tanh(m), -m)[1], MATRIX)
    np.testing.assert_array_equal(function.apply(MATRIX), -MATRIX)
