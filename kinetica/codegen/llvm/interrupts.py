"""Native code that lets Ctrl-C stop the solves that are running.

Python's C handler for SIGINT only notes the signal. KeyboardInterrupt is raised when the main
thread next runs Python, which it does not while it runs a solve or waits for one. So a solve puts
a hook in front of that C handler, which sets a flag that solvers poll, and passes the signal on.

The hook stops nothing unless Python's handler is `signal.default_int_handler`. `signal.signal`
removes the hook, and the next solve puts it back. It never replaces SIG_IGN, SIG_DFL, or the C
handler of another library.

A call that was stopped ends in one of two ways:

- While KeyboardInterrupt is pending, it returns its failed result, which the main thread never gets
  to read. An error from XLA would be raised in the place of KeyboardInterrupt. Every further call
  stops at once too, as it may be part of the same computation.
- Once KeyboardInterrupt has been raised, it returns an error. That abandons the rest of a
  computation that XLA runs in the background, and is raised wherever its result is used.
"""

import _signal  # type: ignore[import-not-found]
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from enum import IntEnum
from functools import cache

import numpy as np

from kinetica.codegen.llvm.ir_builder import FunctionBuilder, IntegerOperand
from kinetica.codegen.llvm.relocatable import SharedMemory

INTERRUPTED_MESSAGE = "Kinetica: this solve was interrupted"
WORDS_VARIABLE = "words"  # the global variable that must be given the address of `shared_words`

_PAUSE_MICROSECONDS = 1000
_PAUSES_TO_START = 10  # enough for a main thread that is running Python
_PAUSES_TO_END = 250  # JAX looks for signals every 0.2 s in some of its waits


class Word(IntEnum):
    """The 64-bit integers that Python, the hook and the solvers share."""

    STOP = 0  # whether solvers must stop. The first call to start once all have, clears it
    IS_PENDING = 1  # whether the main thread has yet to raise KeyboardInterrupt
    IS_OVERDUE = 2  # whether a call has already waited for that in vain
    IS_HELD = 3  # whether Python keeps STOP set, for calls that have yet to start
    INTERRUPTS = 4  # how many there have been
    RUNNING_CALLS = 5
    IS_DEFAULT = 6  # whether Python's handler was the default when the hook was installed
    C_HANDLER = 7  # the address of Python's C handler
    LAST_HANDLER = 8  # the address of the C handler that the last call left in place
    MAIN_THREAD = 9
    GETSIGNAL = 10  # the addresses of two Python objects
    DEFAULT_HANDLER = 11


_MEMORY = SharedMemory("interrupts", len(Word))


@cache
def shared_words() -> np.ndarray:
    """Return the shared integers, which `Word` indexes."""
    words = _MEMORY.array.view(np.uint64)
    words[Word.MAIN_THREAD] = threading.main_thread().ident or 0
    # This one is written in C. A function in Python would run the handlers of pending signals.
    words[Word.GETSIGNAL] = id(_signal.getsignal)
    words[Word.DEFAULT_HANDLER] = id(signal.default_int_handler)
    return words


def emit_stop_flag(code: FunctionBuilder) -> str:
    """Return whether solvers must stop, as a double."""
    pointer = code.at("i64", code.address(_MEMORY), Word.STOP.value)
    return code.op(f"uitofp i64 {code.op(f'load volatile i64, ptr {pointer}')} to double")


def emit_start_of_call(code: FunctionBuilder) -> None:
    """Emit what precedes a call that can be stopped."""
    if os.name == "posix":
        _install_hook(code)
    with _if_set(code, Word.STOP):
        with _if_set(code, Word.IS_PENDING):
            _wait_for_main_thread(code, _PAUSES_TO_START)
        _clear_stop_if_over(code)
    code.op(f"atomicrmw add ptr {_pointer(code, Word.RUNNING_CALLS)}, i64 1 seq_cst")


def emit_end_of_call(code: FunctionBuilder) -> str:
    """Emit what follows a call that can be stopped. Return whether it must give XLA an error."""
    must_fail = code.alloca("i64", 0)
    with _if_set(code, Word.STOP):
        _wait_for_main_thread(code, _PAUSES_TO_END)
        _store(code, Word.IS_OVERDUE, 1)
        with _if_set(code, Word.IS_PENDING, is_set=False):
            code.store("i64", 1, must_fail)
    code.op(f"atomicrmw sub ptr {_pointer(code, Word.RUNNING_CALLS)}, i64 1 seq_cst")
    return code.op(f"icmp ne i64 {code.load('i64', must_fail)}, 0")


def _clear_stop_if_over(code: FunctionBuilder) -> None:
    """If the interrupt is over, wait for the calls that it stopped, and let later ones run."""
    with code.endless_loop() as after:
        code.break_unless(_is_set(code, Word.STOP), after)
        code.break_unless(_is_set(code, Word.IS_PENDING, is_set=False), after)
        code.break_unless(_is_set(code, Word.IS_HELD, is_set=False), after)
        with _if_set(code, Word.RUNNING_CALLS, is_set=False):
            _store(code, Word.STOP, 0)
        _pause(code)


def _wait_for_main_thread(code: FunctionBuilder, pauses: int) -> None:
    """Give the main thread the chance to show that it has raised KeyboardInterrupt."""
    if os.name != "posix":
        return
    thread = code.call_external("i64", "pthread_self")
    is_main = code.op(f"icmp eq i64 {thread}, {_load(code, Word.MAIN_THREAD)}")
    with code.if_then(is_main), _holding_the_gil(code):
        # This runs `_acknowledgement` if the signal has been handled, and otherwise handles it.
        status = code.call_external("i32", "Py_MakePendingCalls")
        with code.if_then(code.op(f"icmp ne i32 {status}, 0")):
            code.call_external("void", "PyErr_Clear")
            code.call_external("void", "PyErr_SetInterrupt")
    with (
        code.if_then(code.op(f"xor i1 {is_main}, true")),
        code.loop(0, pauses),
        _if_set(code, Word.IS_PENDING),
        _if_set(code, Word.IS_OVERDUE, is_set=False),
    ):
        _pause(code)


def _install_hook(code: FunctionBuilder) -> None:
    """Put the hook in front of Python's C handler, if that has been installed anew."""
    found = _current_handler(code)
    has_changed = code.op(f"icmp ne i64 {found}, {_load(code, Word.LAST_HANDLER)}")
    with code.if_then(has_changed), _holding_the_gil(code):  # `signal.signal` needs it too
        handler = _current_handler(code)
        with _if_set(code, Word.C_HANDLER, is_set=False), _if_in_python(code, handler):
            _store(code, Word.C_HANDLER, handler)
        is_pythons = code.op(f"icmp eq i64 {handler}, {_load(code, Word.C_HANDLER)}")
        with code.if_then(is_pythons), _if_set(code, Word.C_HANDLER):
            _store(code, Word.IS_DEFAULT, _is_default_handler(code))
            hook = code.embed(_hook())
            code.call_external("i64", "PyOS_setsig", ("i32", signal.SIGINT.value), ("ptr", hook))
        _store(code, Word.LAST_HANDLER, _current_handler(code))


def _current_handler(code: FunctionBuilder) -> str:
    return code.call_external("i64", "PyOS_getsig", ("i32", signal.SIGINT.value))


@contextmanager
def _if_in_python(code: FunctionBuilder, address: str) -> Iterator[None]:
    """Run the block only if this address lies in the file that holds Python's interpreter."""

    def start_of_file(pointer: str) -> str:
        info = code.alloca("[4 x i64]")  # a Dl_info
        code.store("i64", 0, info, 1)
        code.call_external("i32", "dladdr", ("ptr", pointer), ("ptr", info))
        return code.load("i64", info, 1)

    own, pythons = start_of_file(_as_pointer(code, address)), start_of_file("@PyOS_getsig")
    is_known = code.op(f"icmp ne i64 {own}, 0")
    with code.if_then(is_known), code.if_then(code.op(f"icmp eq i64 {own}, {pythons}")):
        yield


def _is_default_handler(code: FunctionBuilder) -> str:
    number = code.call_external("ptr", "PyLong_FromLong", ("i64", signal.SIGINT.value))
    getsignal = _as_pointer(code, _load(code, Word.GETSIGNAL))
    handler = code.call_external("ptr", "PyObject_CallOneArg", ("ptr", getsignal), ("ptr", number))
    default = _as_pointer(code, _load(code, Word.DEFAULT_HANDLER))
    is_default = code.op(f"icmp eq ptr {handler}, {default}")
    for reference in (number, handler):
        code.call_external("void", "Py_DecRef", ("ptr", reference))
    return code.op(f"zext i1 {is_default} to i64")


def _hook() -> FunctionBuilder:
    """Return the C handler for SIGINT."""
    code = FunctionBuilder(["i32 %signal"])
    with _if_set(code, Word.IS_DEFAULT), _if_set(code, Word.IS_PENDING, is_set=False):
        _store(code, Word.INTERRUPTS, code.add(_load(code, Word.INTERRUPTS), 1))
        _store(code, Word.IS_OVERDUE, 0)
        _store(code, Word.IS_PENDING, 1)
        _store(code, Word.STOP, 1)
        # This takes a lock, which Python holds only for a moment, and only after another signal.
        arguments = ("ptr", code.embed(_acknowledgement())), ("ptr", "null")
        status = code.call_external("i32", "Py_AddPendingCall", *arguments)
        with code.if_then(code.op(f"icmp ne i32 {status}, 0")):
            _store(code, Word.IS_PENDING, 0)
    code.call("void", _as_pointer(code, _load(code, Word.C_HANDLER)), ("i32", "%signal"))
    return code


def _acknowledgement() -> FunctionBuilder:
    """Return the function that the main thread runs just after it has handled the signal."""
    code = FunctionBuilder(["ptr %unused"], returns="i32")
    _store(code, Word.IS_PENDING, 0)
    return code


@contextmanager
def _holding_the_gil(code: FunctionBuilder) -> Iterator[None]:
    state = code.call_external("i32", "PyGILState_Ensure")
    yield
    code.call_external("void", "PyGILState_Release", ("i32", state))


def _pause(code: FunctionBuilder) -> None:
    if os.name == "posix":
        code.call_external("i32", "usleep", ("i32", _PAUSE_MICROSECONDS))


def _pointer(code: FunctionBuilder, word: Word) -> str:
    """Return a pointer to a word. A signal handler has no `%addresses`, so it is a global."""
    return code.at("i64", code.load("ptr", code.global_variable(WORDS_VARIABLE, "ptr")), word.value)


def _load(code: FunctionBuilder, word: Word) -> str:
    return code.op(f"load atomic i64, ptr {_pointer(code, word)} seq_cst, align 8")


def _store(code: FunctionBuilder, word: Word, value: IntegerOperand) -> None:
    code.emit(f"store atomic i64 {value}, ptr {_pointer(code, word)} seq_cst, align 8")


def _is_set(code: FunctionBuilder, word: Word, is_set: bool = True) -> str:
    return code.op(f"icmp {'ne' if is_set else 'eq'} i64 {_load(code, word)}, 0")


def _if_set(code: FunctionBuilder, word: Word, is_set: bool = True) -> AbstractContextManager[None]:
    return code.if_then(_is_set(code, word, is_set))


def _as_pointer(code: FunctionBuilder, address: str) -> str:
    return code.op(f"inttoptr i64 {address} to ptr")
