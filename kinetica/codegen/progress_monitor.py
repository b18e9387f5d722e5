"""Lets Python watch, and stop, a solve that is running in native code."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.routine import Routine

if TYPE_CHECKING:
    from kinetica.codegen.llvm.ir_builder import FunctionBuilder

Result = TypeVar("Result")
_POLL_SECONDS = 0.2
_CELLS: list[np.ndarray] = []  # compiled code holds their addresses


class ProgressMonitor(Routine):
    """Shows the time that it is given, and returns 1 once it has been told to stop."""

    input_sizes = output_sizes = (1,)

    def __init__(self) -> None:
        self._cell = np.zeros(2)
        _CELLS.append(self._cell)

    def watch(
        self, solve: Callable[[], Result], tell: Callable[[float], None] | None = None
    ) -> Result:
        """Native code cannot be interrupted, so it runs beside this thread, which can stop it.

        `tell` is called now and then with the time reached, which is NaN until one is shown.
        """
        self._cell[:] = np.nan, 0
        with ThreadPoolExecutor(1) as pool:
            work = pool.submit(solve)
            try:
                while not wait([work], _POLL_SECONDS).done:
                    if tell:
                        tell(float(self._cell[0]))
            except BaseException:
                self._cell[1] = 1
                wait([work])
                self._cell[:] = np.nan, 0
                raise
        return work.result()

    def on_arrays(self, *args: Array) -> list[Array]:
        return [jnp.zeros(1)]

    def emit(self, code: "FunctionBuilder", inputs: Sequence[str], outputs: Sequence[str]) -> None:
        cell = code.address(self._cell.ctypes.data)
        if code.lanes == 1:  # threads that share a batch would fight over the cache line
            code.do(f"store volatile double {code.load('double', inputs[0])}, ptr {cell}")
        is_stopped = code.op(f"load volatile double, ptr {code.at('double', cell, 1)}")
        code.store(code.type, code.splat(is_stopped, code.lanes), outputs[0])
