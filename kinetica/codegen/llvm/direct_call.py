"""Calls a program on NumPy arrays, without JAX, by building the call frame that XLA would."""

import ctypes
from collections.abc import Sequence

import numpy as np

from kinetica.codegen.llvm import ffi_handler
from kinetica.codegen.llvm.program import LinkedProgram
from kinetica.timing import timed

_HANDLER = ctypes.CFUNCTYPE(ctypes.c_size_t, ctypes.c_void_p)  # Python's lock is released in it.
_BUFFER_WORDS = ffi_handler.BUFFER_DIMENSIONS + 3  # The dimensions follow the pointer to them.


@timed("solving")
def call(
    program: LinkedProgram,
    operands: Sequence[np.ndarray],
    sizes: Sequence[int],
    batch: tuple[int, ...],
) -> list[np.ndarray]:
    """Return results of these sizes. `batch` is empty, or holds the number of members."""
    arguments = [program.request(batch[0] if batch else 1)]
    arguments += [np.ascontiguousarray(operand, float) for operand in operands]
    results = [np.empty((*batch, size)) for size in sizes]
    buffers = np.zeros((len(arguments) + len(results), _BUFFER_WORDS), np.uint64)
    pointers = buffers.ctypes.data + buffers.strides[0] * np.arange(len(buffers), dtype=np.uint64)
    dimensions = ffi_handler.BUFFER_DIMENSIONS + 1
    buffers[:, ffi_handler.BUFFER_DIMENSIONS] = pointers + 8 * dimensions
    for buffer, array in zip(buffers, [*arguments, *results], strict=True):
        buffer[ffi_handler.BUFFER_DATA] = array.ctypes.data
        buffer[ffi_handler.BUFFER_RANK] = array.ndim
        buffer[dimensions : dimensions + array.ndim] = array.shape
    frame = np.zeros(ffi_handler.FRAME_RESULTS + 1, np.uint64)
    frame[ffi_handler.FRAME_ARGUMENTS] = pointers.ctypes.data
    frame[ffi_handler.FRAME_RESULTS] = pointers[len(arguments) :].ctypes.data
    status = _HANDLER(ffi_handler.handler_address())(frame.ctypes.data)
    if status == ffi_handler.CANCELLED:
        raise KeyboardInterrupt
    if status == ffi_handler.RESOURCE_EXHAUSTED:
        raise MemoryError(ffi_handler.MEMORY_MESSAGE)
    assert not status
    return results
