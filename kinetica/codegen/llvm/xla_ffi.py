"""Calls compiled routines from JAX: one FFI handler serves them all, and spreads a batch
over SIMD lanes and threads. Offsets are those of `xla/ffi/api/c_api.h`, version 0.3.
"""

import ctypes
import os
from collections.abc import Sequence
from functools import cache
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.llvm.compiler import host
from kinetica.codegen.llvm.ir_builder import Compiled, FunctionBuilder
from kinetica.codegen.routine import Routine

_FFI_VERSION = 0, 3
_METADATA_QUERY, _OUT_OF_MEMORY = 1, 8
# In 8-byte words: of the call frame, of a buffer, and of the table of XLA's functions.
_EXTENSION, _API, _ARGUMENTS, _RESULTS = 1, 2, 9, 14
_DATA, _RANK = 3, 4
_CREATE_ERROR = 6
# The first operand of every call is a job: these fields, as 64-bit integers.
_ENTRY, _ADDRESSES, _LANES, _BYTES, _THREADS, _MEMBERS = range(6)
_MAX_THREADS = 256
_FEWEST_MEMBERS_FOR_LANES = 3

_PROGRAMS: WeakKeyDictionary[Routine, dict[int, tuple[Compiled, int]]] = WeakKeyDictionary()


def thread_count() -> int:
    if os.name != "posix":
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    chosen = os.environ.get("KINETICA_THREADS", "")
    return min(max(int(chosen) if chosen.isdecimal() else cores or 1, 1), _MAX_THREADS)


def call(routine: Routine, operands: Sequence[Array], batch: tuple[int, ...]) -> list[Array]:
    members = batch[0] if batch else 1
    is_wide = members >= _FEWEST_MEMBERS_FOR_LANES and not routine.uses_lanes
    lanes = host().width if is_wide else 1
    programs = _PROGRAMS.setdefault(routine, {})
    if lanes not in programs:
        code = program(routine, lanes)
        programs[lanes] = code.compile(), code.workspace.lay_out()[1]
    compiled, size = programs[lanes]
    threads = min(thread_count(), -(-members // lanes)) if routine.is_long else 1
    job = np.array([compiled.entry, compiled.addresses, lanes, size, threads, members], np.int64)
    shapes = [jax.ShapeDtypeStruct((*batch, n), jnp.float64) for n in routine.output_sizes]
    return list(jax.ffi.ffi_call(_registered_handler(), shapes)(job, *operands))


def program(routine: Routine, lanes: int) -> FunctionBuilder:
    """The routine for the `lanes` members from `%first` on, between XLA's buffers."""
    pointers = [f"ptr %{name}" for name in ("addresses", "arguments", "results", "workspace")]
    code = FunctionBuilder([*pointers, "i64 %first", "i64 %last"], lanes)

    def exchange(buffers: str, i: int, own: str, size: int, is_input: bool) -> None:
        move = _mover(lanes, is_input)
        args = ("ptr", code.load("ptr", buffers, i)), ("ptr", own), ("i64", size)
        code.call("void", code.address(move), *args, ("i64", "%first"), ("i64", "%last"))

    inputs = [code.workspace.buffer(size * lanes) for size in routine.input_sizes]
    outputs = [code.workspace.buffer(size * lanes) for size in routine.output_sizes]
    for i, (own, size) in enumerate(zip(inputs, routine.input_sizes, strict=True)):
        exchange("%arguments", i + 1, own, size, is_input=True)
    routine.emit(code, inputs, outputs)
    for i, (own, size) in enumerate(zip(outputs, routine.output_sizes, strict=True)):
        exchange("%results", i, own, size, is_input=False)
    return code


@cache
def _mover(lanes: int, is_input: bool) -> int:
    """Copies rows of a buffer into lanes, or back. Spare lanes repeat the last member."""
    code = FunctionBuilder(["ptr %buffer", "ptr %own", "i64 %size", "i64 %first", "i64 %last"])
    is_batch = code.op(f"icmp eq i64 {code.load('i64', '%buffer', _RANK)}, 2")
    stride = code.op(f"select i1 {is_batch}, i64 %size, i64 0")
    data, rows = code.load("ptr", "%buffer", _DATA), []
    for lane in range(lanes):
        member = ("i64", code.add("%first", lane))
        clamped = code.external("i64", "llvm.smin.i64", member, ("i64", "%last"))
        rows.append(code.at("double", data, code.times(clamped, stride)))
    with code.loop(0, "%size") as i:
        own = code.at("double", "%own", code.times(i, lanes))
        for lane, row in enumerate(rows):
            source, target = ((row, i), (own, lane))[:: 1 if is_input else -1]
            code.store("double", code.load("double", *source), *target)
    return code.compile().entry


def _worker(code: FunctionBuilder) -> str:
    """Takes members from the task, which is the call frame and a counter, until none is left."""
    worker = FunctionBuilder(["ptr %task"], returns="ptr")
    frame, counter = worker.load("ptr", "%task"), worker.at("i64", "%task", 1)
    arguments, results = (worker.load("ptr", frame, i) for i in (_ARGUMENTS, _RESULTS))
    job = worker.load("ptr", worker.load("ptr", arguments), _DATA)
    lanes, size, members = (worker.load("i64", job, i) for i in (_LANES, _BYTES, _MEMBERS))
    memory = worker.external("ptr", "malloc", ("i64", worker.add(size, 64)))
    with worker.when(worker.op(f"icmp ne ptr {memory}, null")):
        beyond = ("ptr", worker.at("i8", memory, 63))
        aligned = worker.external("ptr", "llvm.ptrmask.p0.i64", beyond, ("i64", -64))
        with worker.repeat() as after:
            first = worker.op(f"atomicrmw add ptr {counter}, i64 {lanes} monotonic")
            worker.leave_unless(worker.op(f"icmp slt i64 {first}, {members}"), after)
            pointers = worker.load("ptr", job, _ADDRESSES), arguments, results, aligned
            span = ("i64", first), ("i64", worker.add(members, -1))
            entry = worker.load("ptr", job, _ENTRY)
            worker.call("void", entry, *(("ptr", pointer) for pointer in pointers), *span)
        worker.external("void", "free", ("ptr", memory))
    return code.helper(worker)


def _handler() -> FunctionBuilder:
    code = FunctionBuilder(["ptr %frame"], returns="ptr")
    extension = code.load("ptr", "%frame", _EXTENSION)
    with code.when(code.op(f"icmp ne ptr {extension}, null")):
        kind = code.load("i32", extension, 2)
        with code.when(code.op(f"icmp eq i32 {kind}, {_METADATA_QUERY}")):
            metadata = code.load("ptr", extension, 3)
            for i, value in enumerate([*_FFI_VERSION, 0], 6):  # the last is the traits
                code.store("i32", value, metadata, i)
            code.do("ret ptr null")
    task, worker = code.variable("[2 x i64]"), _worker(code)
    code.store("ptr", "%frame", task)
    code.store("i64", 0, task, 1)
    job = code.load("ptr", code.load("ptr", code.load("ptr", "%frame", _ARGUMENTS)), _DATA)
    threads, started = code.variable(f"[{_MAX_THREADS} x ptr]"), code.variable("i64", 0)
    if os.name == "posix":
        with code.loop(1, code.load("i64", job, _THREADS)):
            count = code.load("i64", started)
            pointers = code.at("ptr", threads, count), "null", worker, task
            error = code.external("i32", "pthread_create", *(("ptr", p) for p in pointers))
            with code.when(code.op(f"icmp eq i32 {error}, 0")):
                code.store("i64", code.add(count, 1), started)
    code.call("ptr", worker, ("ptr", task))
    if os.name == "posix":
        with code.loop(0, code.load("i64", started)) as thread:
            code.external(
                "i32", "pthread_join", ("ptr", code.load("ptr", threads, thread)), ("ptr", "null")
            )
    with code.when(code.op(f"icmp eq i64 {code.load('i64', task, 1)}, 0")):
        _return_out_of_memory(code)
    return code


def _return_out_of_memory(code: FunctionBuilder) -> None:
    message = code.constant_text("Kinetica: not enough memory for this model")
    request = code.variable("[4 x i64]")
    for i, number in ((0, 32), (1, 0), (3, _OUT_OF_MEMORY)):
        code.store("i64", number, request, i)
    code.store("ptr", message, request, 2)
    create = code.load("ptr", code.load("ptr", "%frame", _API), _CREATE_ERROR)
    code.do(f"ret ptr {code.call('ptr', create, ('ptr', request))}")


@cache
def _registered_handler() -> str:
    address = ctypes.cast(_handler().compile().entry, ctypes.CFUNCTYPE(ctypes.c_void_p))
    jax.ffi.register_ffi_target("kinetica_routine", jax.ffi.pycapsule(address), platform="cpu")
    return "kinetica_routine"
