"""Calls a program on NumPy arrays, without JAX, by building the call frame that XLA would."""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from kinetica.codegen.llvm import ffi_handler, linker
from kinetica.codegen.llvm.cpu_target import host
from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.llvm.program import LinkedProgram
from kinetica.codegen.llvm.relocatable import RelocatableModule
from kinetica.timing import timed

_CALLER = ctypes.CFUNCTYPE(ctypes.c_size_t, ctypes.c_void_p, ctypes.c_void_p)  # without the GIL
_FLUSH_ON_X86, _FLUSH_ON_ARM = 0x8040, 1 << 24  # bits of the registers MXCSR and FPCR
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
    status = _caller()(ffi_handler.handler_address(), frame.ctypes.data)
    if status == ffi_handler.CANCELLED:
        raise KeyboardInterrupt
    if status == ffi_handler.RESOURCE_EXHAUSTED:
        raise MemoryError(ffi_handler.MEMORY_MESSAGE)
    assert not status
    return results


@cache
def _caller() -> Callable[[int, int], int]:
    return _CALLER(linker.address_of(caller_module(host().triple)))


def caller_module(triple: str) -> RelocatableModule:
    """Return code that calls a handler with subnormal numbers flushed to zero, as XLA does.

    The results are then the same either way, and some processors are far slower without it.
    """
    code = FunctionBuilder(["ptr %handler", "ptr %frame"], returns="ptr")
    is_x86, is_arm = triple.startswith("x86_64"), triple.startswith(("aarch64", "arm64"))
    old, new = code.alloca("i32"), code.alloca("i32")
    if is_x86:
        code.call_external("void", "llvm.x86.sse.stmxcsr", ("ptr", old))
        code.store("i32", code.op(f"or i32 {code.load('i32', old)}, {_FLUSH_ON_X86}"), new)
        code.call_external("void", "llvm.x86.sse.ldmxcsr", ("ptr", new))
    if is_arm:
        mode = code.call_external("i64", "llvm.aarch64.get.fpcr")
        flushing = code.op(f"or i64 {mode}, {_FLUSH_ON_ARM}")
        code.call_external("void", "llvm.aarch64.set.fpcr", ("i64", flushing))
    status = code.call("ptr", "%handler", ("ptr", "%frame"))
    if is_x86:
        code.call_external("void", "llvm.x86.sse.ldmxcsr", ("ptr", old))
    if is_arm:
        code.call_external("void", "llvm.aarch64.set.fpcr", ("i64", mode))
    code.emit(f"ret ptr {status}")
    return code.module()
