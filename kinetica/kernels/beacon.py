"""Lets Python watch, and stop, a solve that is running in native code."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.kernels.routine import Routine

if TYPE_CHECKING:
    from kinetica.kernels.native.assembler import Function

_CELLS: list[np.ndarray] = []  # compiled code holds their addresses


class Beacon(Routine):
    """Shows the time that it is given, and returns 1 once it has been told to stop."""

    input_sizes = output_sizes = (1,)

    def __init__(self) -> None:
        self._cell = np.zeros(2)
        _CELLS.append(self._cell)

    @property
    def time(self) -> float:
        return float(self._cell[0])

    def reset(self) -> None:
        self._cell[:] = np.nan, 0

    def stop(self) -> None:
        self._cell[1] = 1

    def on_arrays(self, *args: Array) -> list[Array]:
        return [jnp.zeros(1)]

    def emit(self, code: "Function", inputs: Sequence[str], outputs: Sequence[str]) -> None:
        cell = code.address(self._cell.ctypes.data)
        if code.lanes == 1:  # threads that share a batch would fight over the cache line
            code.do(f"store volatile double {code.load('double', inputs[0])}, ptr {cell}")
        is_stopped = code.op(f"load volatile double, ptr {code.at('double', cell, 1)}")
        code.store(code.type, code.splat(is_stopped, code.lanes), outputs[0])
