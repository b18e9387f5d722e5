"""The one handler through which every compiled program is called, and its table of programs.

A call's first operand is a `ProgramCall`, which names a program by a hash of its content and not
by its address. The handler finds the program in a hash table that `register_program` fills, and
shares out the members of the batch among threads.

Offsets into XLA's structures are those of `xla/ffi/api/c_api.h`, version 0.3. A frame
without XLA's table of functions comes from direct_call.py, which gets the status of an error.
"""

import ctypes
import os
import threading
from functools import cache
from typing import NamedTuple

import numpy as np

from kinetica.codegen.llvm import compiler, interrupts, linker
from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.llvm.relocatable import AddressList, Module, RelocatableModule
from kinetica.codegen.threads import MAX_THREADS

# In 8-byte words: of an XLA_FFI_Buffer, of the call frame, and of the table of XLA's functions.
BUFFER_DATA, BUFFER_RANK, BUFFER_DIMENSIONS = 3, 4, 5
_EXTENSION, _API, FRAME_ARGUMENTS, FRAME_RESULTS = 1, 2, 9, 14
_CREATE_ERROR = 6

CANCELLED, _NOT_FOUND, RESOURCE_EXHAUSTED = 1, 5, 8
MEMORY_MESSAGE = "Kinetica: not enough memory for this model"
_FFI_VERSION = 0, 3
_METADATA_EXTENSION = 1

# The table of programs is an array of linked lists, whose records have these words.
_BUCKETS = 1024
_NEXT, _KEY, _ENTRY, _ADDRESSES = range(4)
_TABLE_LOCK = threading.Lock()
# The words of the task that threads share.
_FRAME, _PROGRAM, _NEXT_MEMBER = range(3)


class ProgramCall(NamedTuple):
    """The first operand of a call, as 64-bit integers."""

    key: int
    lanes: int
    workspace_bytes: int
    threads: int
    members: int
    is_interruptible: int = 0


@cache
def handler_address() -> int:
    """Load the handler into this process, and return its address."""
    _word(
        _handler_symbol(interrupts.WORDS_VARIABLE), 0
    ).value = interrupts.shared_words().ctypes.data
    return _handler_symbol("entry")


@cache
def _handler_symbol(name: str) -> int:
    handler = handler_module()
    return compiler.address_of(compiler.compiled([handler])[handler], name)


def register_program(program: Module) -> int:
    """Link a program into this process, and return its key, which is the same in any process."""
    key = int.from_bytes(program.digest[:8], "little") >> 1
    entry, addresses = linker.address_of(program), linker.address_of(AddressList(program))
    table = _handler_symbol("programs")
    with _TABLE_LOCK:
        link = _word(table, key % _BUCKETS)
        while link.value and _word(link.value, _KEY).value != key:
            link = _word(link.value, _NEXT)
        # A new record goes last, where a handler that is running in another thread never looks.
        if not link.value:
            link.value = linker.keep_in_memory(np.array([0, key, entry, addresses], np.uint64))
    return key


def _word(address: int, index: int) -> ctypes.c_uint64:
    return ctypes.c_uint64.from_address(address + 8 * index)


@cache
def handler_module() -> RelocatableModule:
    """Return the handler, which gives XLA a null pointer for success, or else an error."""
    code = FunctionBuilder(["ptr %frame"], returns="ptr")
    _answer_metadata_query(code)
    task = code.alloca("[3 x i64]")
    code.store("ptr", "%frame", task, _FRAME)
    code.store("ptr", _find_program(code), task, _PROGRAM)
    code.store("i64", 0, task, _NEXT_MEMBER)
    worker = code.embed(_worker())
    is_interruptible = code.op(f"icmp ne i64 {_call_field(code, '%frame', 'is_interruptible')}, 0")
    with code.if_then(is_interruptible):
        interrupts.emit_start_of_call(code)
    if os.name == "posix":
        _run_on_threads(code, worker, task)
    else:
        code.call("ptr", worker, ("ptr", task))
    with code.if_then(is_interruptible), code.if_then(interrupts.emit_end_of_call(code)):
        _return_error(code, CANCELLED, interrupts.INTERRUPTED_MESSAGE)
    # A worker takes no member if it cannot allocate its workspace.
    with code.if_then(code.op(f"icmp eq i64 {code.load('i64', task, _NEXT_MEMBER)}, 0")):
        _return_error(code, RESOURCE_EXHAUSTED, MEMORY_MESSAGE)
    return code.module()


def _call_field(code: FunctionBuilder, frame: str, name: str) -> str:
    """Load a field of the `ProgramCall`."""
    first_operand = code.load("ptr", code.load("ptr", frame, FRAME_ARGUMENTS))
    fields = code.load("ptr", first_operand, BUFFER_DATA)
    return code.load("i64", fields, ProgramCall._fields.index(name))


def _answer_metadata_query(code: FunctionBuilder) -> None:
    """Return early with the version of the interface, if that is all that XLA asks for."""
    extension = code.load("ptr", "%frame", _EXTENSION)
    with code.if_then(code.op(f"icmp ne ptr {extension}, null")):
        kind = code.load("i32", extension, 2)
        with code.if_then(code.op(f"icmp eq i32 {kind}, {_METADATA_EXTENSION}")):
            metadata = code.load("ptr", extension, 3)
            for i, value in enumerate([*_FFI_VERSION, 0], 6):  # the last is the traits
                code.store("i32", value, metadata, i)
            code.emit("ret ptr null")


def _find_program(code: FunctionBuilder) -> str:
    """Return a pointer to the record of the program that is called."""
    key = _call_field(code, "%frame", "key")
    table = code.global_variable("programs", f"[{_BUCKETS} x ptr]")
    first = code.load("ptr", table, code.op(f"urem i64 {key}, {_BUCKETS}"))
    cursor = code.alloca("ptr", first)
    with code.endless_loop() as after:
        record = code.load("ptr", cursor)
        with code.if_then(code.op(f"icmp eq ptr {record}, null")):
            _return_error(code, _NOT_FOUND, "Kinetica: this program is not loaded in this process")
        code.break_unless(code.op(f"icmp ne i64 {code.load('i64', record, _KEY)}, {key}"), after)
        code.store("ptr", code.load("ptr", record, _NEXT), cursor)
    return code.load("ptr", cursor)


def _run_on_threads(code: FunctionBuilder, worker: str, task: str) -> None:
    """Run the worker in this thread, and in as many of the others asked for as will start."""
    threads, started = code.alloca(f"[{MAX_THREADS} x ptr]"), code.alloca("i64", 0)
    with code.loop(1, _call_field(code, "%frame", "threads")):
        count = code.load("i64", started)
        pointers = code.at("ptr", threads, count), "null", worker, task
        error = code.call_external("i32", "pthread_create", *(("ptr", p) for p in pointers))
        with code.if_then(code.op(f"icmp eq i32 {error}, 0")):
            code.store("i64", code.add(count, 1), started)
    code.call("ptr", worker, ("ptr", task))
    with code.loop(0, code.load("i64", started)) as i:
        thread = code.load("ptr", threads, i)
        code.call_external("i32", "pthread_join", ("ptr", thread), ("ptr", "null"))


def _worker() -> FunctionBuilder:
    """Return the function that runs the program for `lanes` members at a time, until all are."""
    code = FunctionBuilder(["ptr %task"], returns="ptr")
    frame, program = (code.load("ptr", "%task", i) for i in (_FRAME, _PROGRAM))
    arguments, results = (code.load("ptr", frame, i) for i in (FRAME_ARGUMENTS, FRAME_RESULTS))
    entry, addresses = (code.load("ptr", program, i) for i in (_ENTRY, _ADDRESSES))
    lanes, members = (_call_field(code, frame, name) for name in ("lanes", "members"))
    size = code.add(_call_field(code, frame, "workspace_bytes"), 64)
    memory = code.call_external("ptr", "malloc", ("i64", size))
    with code.if_then(code.op(f"icmp ne ptr {memory}, null")):
        beyond = ("ptr", code.at("i8", memory, 63))
        aligned = code.call_external("ptr", "llvm.ptrmask.p0.i64", beyond, ("i64", -64))
        counter = code.at("i64", "%task", _NEXT_MEMBER)
        with code.endless_loop() as after:
            first = code.op(f"atomicrmw add ptr {counter}, i64 {lanes} monotonic")
            code.break_unless(code.op(f"icmp slt i64 {first}, {members}"), after)
            pointers = [("ptr", pointer) for pointer in (addresses, arguments, results, aligned)]
            code.call("void", entry, *pointers, ("i64", first), ("i64", code.add(members, -1)))
        code.call_external("void", "free", ("ptr", memory))
    return code


def _return_error(code: FunctionBuilder, status: int, message: str) -> None:
    api = code.load("ptr", "%frame", _API)
    with code.if_then(code.op(f"icmp eq ptr {api}, null")):
        code.emit(f"ret ptr inttoptr (i64 {status} to ptr)")
    request = code.alloca("[4 x i64]")  # an XLA_FFI_Error_Create_Args
    code.store("i64", 32, request, 0)  # its size
    code.store("ptr", "null", request, 1)  # no extension
    code.store("ptr", code.constant_text(message), request, 2)
    code.store("i64", status, request, 3)
    create = code.load("ptr", api, _CREATE_ERROR)
    code.emit(f"ret ptr {code.call('ptr', create, ('ptr', request))}")
