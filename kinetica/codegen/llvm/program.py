"""Programs: routines with the code that copies their operands into SIMD lanes and back.

An operand or a result is a buffer that holds a vector, or a matrix with a row for each member of a
batch. A row may be shorter than the routine's own vector. Only its length is then copied, so one
program serves for any number of output times up to its capacity. ffi_handler.py runs programs.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from kinetica.codegen.llvm.cpu_target import host
from kinetica.codegen.llvm.ffi_handler import (
    BUFFER_DATA,
    BUFFER_DIMENSIONS,
    BUFFER_RANK,
    ProgramCall,
    register_program,
)
from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.llvm.relocatable import Module, RelocatableModule
from kinetica.codegen.threads import thread_count

_FEWEST_MEMBERS_FOR_LANES = 3


class NativeRoutine(Protocol):
    """The part of a `Routine` that is needed to compile it."""

    input_sizes: tuple[int, ...]
    output_sizes: tuple[int, ...]
    uses_lanes: bool
    has_loop: bool
    is_interruptible: bool

    def emit_results(self, code: FunctionBuilder, inputs: Sequence[str]) -> list[str]:
        """Emit code that computes from these pointers, and return pointers to the results."""


class Program(NamedTuple):
    """A module that the handler can run, and what a call must know of it."""

    module: Module
    lanes: int
    workspace_bytes: int
    has_loop: bool  # If so, a batch is worth threads.
    is_interruptible: bool


class LinkedProgram:
    """A program that is loaded in this process."""

    def __init__(self, program: Program) -> None:
        self._key = register_program(program.module)
        _, self._lanes, self._workspace_bytes, self._has_loop, self._is_interruptible = program

    def request(self, members: int) -> np.ndarray:
        """Return the first operand of a call for this many members."""
        lanes = self._lanes
        threads = min(thread_count(), -(-members // lanes)) if self._has_loop else 1
        return np.array(
            ProgramCall(
                self._key, lanes, self._workspace_bytes, threads, members, self._is_interruptible
            ),
            np.int64,
        )


def lanes_for(members: int) -> int:
    """Return how many members of a batch are solved side by side, if no cells fill the lanes."""
    return host().width if members >= _FEWEST_MEMBERS_FOR_LANES else 1


def build_program(routine: NativeRoutine, lanes: int) -> Program:
    """Return the routine for the members from `%first` on: `lanes` of them, if it can."""
    lanes = 1 if routine.uses_lanes else lanes
    pointers = [f"ptr %{name}" for name in ("addresses", "arguments", "results", "workspace")]
    code = FunctionBuilder([*pointers, "i64 %first", "i64 %last"], lanes)

    def copy(buffers: str, i: int, own: str, is_input: bool) -> None:
        function = code.address(_copy_module(lanes, is_input))
        args = ("ptr", code.load("ptr", buffers, i)), ("ptr", own)
        code.call("void", function, *args, ("i64", "%first"), ("i64", "%last"))

    inputs = [code.workspace.buffer(size * lanes) for size in routine.input_sizes]
    for i, own in enumerate(inputs):
        copy("%arguments", i + 1, own, is_input=True)
    for i, own in enumerate(routine.emit_results(code, inputs)):
        copy("%results", i, own, is_input=False)
    size = code.workspace.allocate().size
    return Program(code.module(), lanes, size, routine.has_loop, routine.is_interruptible)


@cache
def _copy_module(lanes: int, is_input: bool) -> RelocatableModule:
    """Return code that copies a buffer's rows into lanes, or back; spare lanes repeat the last."""
    code = FunctionBuilder(["ptr %buffer", "ptr %own", "i64 %first", "i64 %last"])
    rank = code.load("i64", "%buffer", BUFFER_RANK)
    size = code.load("i64", code.load("ptr", "%buffer", BUFFER_DIMENSIONS), code.add(rank, -1))
    stride = code.op(f"select i1 {code.op(f'icmp eq i64 {rank}, 2')}, i64 {size}, i64 0")
    data, rows = code.load("ptr", "%buffer", BUFFER_DATA), []
    for lane in range(lanes):
        member = code.minimum(code.add("%first", lane), "%last")
        rows.append(code.at("double", data, code.mul(member, stride)))
    if lanes == 1:
        target, source = ("%own", rows[0]) if is_input else (rows[0], "%own")
        code.copy(target, source, size)
        return code.module()
    with code.loop(0, size) as i:
        own = code.at("double", "%own", code.mul(i, lanes))
        for lane, row in enumerate(rows):
            if is_input:
                code.store("double", code.load("double", row, i), own, lane)
            else:
                code.store("double", code.load("double", own, lane), row, i)
    return code.module()
