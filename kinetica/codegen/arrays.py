"""Array operations for code that runs on NumPy alone until it is given an array of JAX."""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from kinetica.symbolic.graph import ScatterSum, Stage, Vector
from kinetica.symbolic.numeric import evaluate


def use_64_bits() -> None:
    """Switch JAX to 64-bit numbers, if it has been imported."""
    if jax := sys.modules.get("jax"):
        jax.config.update("jax_enable_x64", True)


def is_numpy(values: Iterable[Any]) -> bool:
    """Return whether all the values are arrays or numbers of NumPy or Python."""
    return all(isinstance(value, np.ndarray | np.generic | float | int) for value in values)


def namespace(*values: Any) -> Any:
    """Return jax.numpy if any of the values belongs to JAX, and otherwise NumPy."""
    return np if is_numpy(values) else sys.modules["jax.numpy"]


def stop_gradient(value: Any) -> Any:
    """Return the value, without a derivative."""
    return value if is_numpy([value]) else sys.modules["jax"].lax.stop_gradient(value)


class InputFormulas:
    """Evaluates short formulas of the inputs alone, such as the output times.

    They are kept out of the cached programs, which would otherwise depend on their lengths.
    """

    def __init__(self, inputs: Vector, native: bool) -> None:
        self._inputs, self._native = inputs, native
        self._kernels: Any = None

    def __call__(self, formulas: ScatterSum, inputs: Any) -> Any:
        if formulas.stage == Stage.CONSTANT or is_numpy([inputs]):
            return evaluate([formulas[np.arange(formulas.size)]], {self._inputs: inputs})[0]
        from kinetica.codegen.evaluator import KernelEvaluator

        self._kernels = self._kernels or KernelEvaluator(self._native)
        return self._kernels(formulas, {self._inputs: inputs})
