"""Calls a routine's native code from JAX, through XLA's foreign function interface (FFI).

A program is a routine together with the code that copies its operands from XLA's buffers into
SIMD lanes, and its results back. ffi_handler.py runs programs.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Protocol
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.llvm.cpu_target import host
from kinetica.codegen.llvm.ffi_handler import (
    BUFFER_DATA,
    BUFFER_RANK,
    ProgramCall,
    ffi_target,
    register_program,
)
from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.llvm.relocatable import RelocatableModule
from kinetica.codegen.threads import thread_count

_FEWEST_MEMBERS_FOR_LANES = 3


class NativeRoutine(Protocol):
    """The part of a `Routine` that is needed to compile and call it."""

    input_sizes: tuple[int, ...]
    output_sizes: tuple[int, ...]
    uses_lanes: bool
    is_fused: bool
    is_interruptible: bool

    def emit(self, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        """Emit code that computes from and into these pointers."""


class _LinkedProgram(NamedTuple):
    """What a call needs to know of a program that the handler has."""

    key: int
    workspace_bytes: int


_PROGRAMS: WeakKeyDictionary[NativeRoutine, dict[int, _LinkedProgram]] = WeakKeyDictionary()


def call(routine: NativeRoutine, operands: Sequence[Array], batch: tuple[int, ...]) -> list[Array]:
    """Apply the routine's native code. `batch` is empty, or holds the number of members."""
    members = batch[0] if batch else 1
    lanes = 1 if routine.uses_lanes else lanes_for(members)
    programs = _PROGRAMS.setdefault(routine, {})
    if lanes not in programs:
        code = build_program(routine, lanes)
        key = register_program(code.module())
        programs[lanes] = _LinkedProgram(key, code.workspace.allocate().size)
    key, workspace_bytes = programs[lanes]
    threads = min(thread_count(), -(-members // lanes)) if routine.is_fused else 1
    request = ProgramCall(key, lanes, workspace_bytes, threads, members, routine.is_interruptible)
    fields = np.array(request, np.int64)
    shapes = [jax.ShapeDtypeStruct((*batch, n), jnp.float64) for n in routine.output_sizes]
    return list(jax.ffi.ffi_call(ffi_target(), shapes)(fields, *operands))


def lanes_for(members: int) -> int:
    """Return how many members of a batch are solved side by side, if no cells fill the lanes."""
    return host().width if members >= _FEWEST_MEMBERS_FOR_LANES else 1


def build_program(routine: NativeRoutine, lanes: int) -> FunctionBuilder:
    """Return the routine for the `lanes` members from `%first` on, between XLA's buffers."""
    pointers = [f"ptr %{name}" for name in ("addresses", "arguments", "results", "workspace")]
    code = FunctionBuilder([*pointers, "i64 %first", "i64 %last"], lanes)

    def copy(buffers: str, i: int, own: str, size: int, is_input: bool) -> None:
        function = code.address(_copy_module(lanes, is_input))
        args = ("ptr", code.load("ptr", buffers, i)), ("ptr", own), ("i64", size)
        code.call("void", function, *args, ("i64", "%first"), ("i64", "%last"))

    inputs = [code.workspace.buffer(size * lanes) for size in routine.input_sizes]
    outputs = [code.workspace.buffer(size * lanes) for size in routine.output_sizes]
    for i, (own, size) in enumerate(zip(inputs, routine.input_sizes, strict=True)):
        copy("%arguments", i + 1, own, size, is_input=True)
    routine.emit(code, inputs, outputs)
    for i, (own, size) in enumerate(zip(outputs, routine.output_sizes, strict=True)):
        copy("%results", i, own, size, is_input=False)
    return code


@cache
def _copy_module(lanes: int, is_input: bool) -> RelocatableModule:
    """Return code that copies a buffer's rows into lanes, or back; spare lanes repeat the last."""
    code = FunctionBuilder(["ptr %buffer", "ptr %own", "i64 %size", "i64 %first", "i64 %last"])
    is_batch = code.op(f"icmp eq i64 {code.load('i64', '%buffer', BUFFER_RANK)}, 2")
    stride = code.op(f"select i1 {is_batch}, i64 %size, i64 0")
    data, rows = code.load("ptr", "%buffer", BUFFER_DATA), []
    for lane in range(lanes):
        member = code.minimum(code.add("%first", lane), "%last")
        rows.append(code.at("double", data, code.mul(member, stride)))
    with code.loop(0, "%size") as i:
        own = code.at("double", "%own", code.mul(i, lanes))
        for lane, row in enumerate(rows):
            if is_input:
                code.store("double", code.load("double", row, i), own, lane)
            else:
                code.store("double", code.load("double", own, lane), row, i)
    return code.module()
