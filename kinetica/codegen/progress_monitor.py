"""Lets Python watch, and stop, a solve that is running in native code."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.llvm.relocatable import SharedMemory
from kinetica.codegen.routine import Routine

Result = TypeVar("Result")
_POLL_SECONDS = 0.2
_TIME, _STOP = range(2)  # the doubles that Python and native code share
_SERIAL_NUMBERS = itertools.count()


class ProgressMonitor(Routine):
    """A routine that publishes the time that it is given, and returns 1 once told to stop.

    On the array back end it publishes nothing, and always returns 0.
    """

    input_sizes = output_sizes = (1,)

    def __init__(self) -> None:
        self._memory = SharedMemory(f"progress monitor {next(_SERIAL_NUMBERS)}", size=2)

    def watch(
        self, solve: Callable[[], Result], tell: Callable[[float], None] | None = None
    ) -> Result:
        """Return `solve()`, which runs in another thread so that an interrupt here can stop it.

        `tell` is called now and then with the time reached, which is NaN until one is published.
        """
        shared = self._memory.array
        self._reset()
        with ThreadPoolExecutor(1) as pool:
            work = pool.submit(solve)
            try:
                while not wait([work], _POLL_SECONDS).done:
                    if tell:
                        tell(float(shared[_TIME]))
            except BaseException:
                shared[_STOP] = 1
                wait([work])
                self._reset()
                raise
        return work.result()

    def _reset(self) -> None:
        self._memory.array[[_TIME, _STOP]] = np.nan, 0

    def on_arrays(self, *args: Array) -> list[Array]:
        return [jnp.zeros(1)]

    def emit(self, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        shared = code.address(self._memory)
        if code.lanes == 1:  # threads that share a batch would fight over the cache line
            time = code.load("double", inputs[0])
            code.emit(f"store volatile double {time}, ptr {code.at('double', shared, _TIME)}")
        is_stopped = code.op(f"load volatile double, ptr {code.at('double', shared, _STOP)}")
        code.store(code.type, code.splat(is_stopped, code.lanes), outputs[0])
