"""The routine through which a solver reports its progress, and learns that it must stop."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from kinetica.codegen.backend import can_poll_natively
from kinetica.codegen.llvm.interrupts import emit_stop_flag
from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.progress import TIME_REACHED
from kinetica.codegen.routine import Routine


class ProgressMonitor(Routine):
    """A routine that publishes the time that it is given, and returns 1 after an interrupt.

    It is native code on the array back end too, where that is possible. Where it is not, it
    publishes nothing, and always returns 0.
    """

    input_sizes = output_sizes = (1,)
    is_interruptible = True

    def __call__(self, *args: Any, native: bool) -> list[Array]:
        return super().__call__(*args, native=native or can_poll_natively())

    def is_cancelled(self, t: Array, native: bool) -> Array:
        """Publish the time, and return whether the solver must stop."""
        return self(t[None], native=native)[0][0] > 0

    def on_arrays(self, *args: Array) -> list[Array]:
        return [jnp.zeros(1)]

    def emit(self, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        if code.lanes == 1:  # threads that share a batch would fight over the cache line
            time = code.load("double", inputs[0])
            code.emit(f"store volatile double {time}, ptr {code.address(TIME_REACHED)}")
        code.store(code.type, code.splat(emit_stop_flag(code), code.lanes), outputs[0])
