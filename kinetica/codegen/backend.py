"""Chooses between the native back end and the array back end."""

import os
import warnings
from functools import cache

import jax
import numpy as np

from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.symbolic.graph import ScatterSum, Stage, Vector


def use_native_code(backend: str | None) -> bool:
    """Whether to use native code: unless the case or KINETICA_BACKEND says no, if it works."""
    return (backend or os.environ.get("KINETICA_BACKEND")) != "array" and _native_works()


@cache
def _native_works() -> bool:
    x = Vector("x", Stage.STATE, 2)
    product = ScatterSum(1, [(x[0] * x[1], 0)])
    try:
        evaluate = KernelEvaluator(native=True)
        # Compiled and run here and now, even if the caller is being traced.
        with jax.core.eval_context():
            result = np.asarray(jax.jit(lambda v: evaluate(product, {x: v}))(np.array([6.0, 7.0])))
        problem = "" if result[0] == 42 else "a test calculation came out wrong"
    except Exception as error:
        problem = f"{type(error).__name__}: {error}"
    if problem:
        warnings.warn(
            f"Kinetica cannot use native code here ({problem}). "
            "It uses its array kernels instead, which give the same results far more slowly.",
            RuntimeWarning,
            stacklevel=2,
        )
    return not problem
