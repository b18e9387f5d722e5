"""Runs work that spends long in native code, so that Ctrl-C raises KeyboardInterrupt at once."""

import ctypes
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cache, partial
from typing import TypeVar

from kinetica.codegen.llvm.interrupts import INTERRUPTED_MESSAGE, Word, shared_words
from kinetica.memory import release_freed_memory
from kinetica.timing import timed

Result = TypeVar("Result")
_POLL_SECONDS = 0.2
_STOPPING_SECONDS = 0.3


def run_here(work: Callable[[], Result]) -> Result:
    """Return `work()`, which must wait for its own results, or raise why there are none.

    Ctrl-C stops the solves of all threads, so each of them raises KeyboardInterrupt.
    """
    words = shared_words()
    while words[Word.IS_PENDING] or words[Word.IS_HELD]:  # an earlier interrupt is not yet over
        time.sleep(0.001)
    interrupts = words[Word.INTERRUPTS]
    try:
        result = work()
    except (RuntimeError, ValueError) as error:  # JAX raises either for XLA.
        if INTERRUPTED_MESSAGE in str(error):
            raise KeyboardInterrupt from None
        if "RESOURCE_EXHAUSTED" in str(error) or "Out of memory" in str(error):
            raise MemoryError(str(error)) from None
        raise
    if words[Word.INTERRUPTS] != interrupts:
        raise KeyboardInterrupt
    return result


def run_in_background(
    work: Callable[[], Result], meanwhile: Callable[[], None] | None = None
) -> Result:
    """Do as `run_here` in another thread, and call `meanwhile` now and then in this one.

    This thread stays free to run any signal's handler, even while the other compiles. If an
    exception arises here, the work is stopped, or abandoned if it cannot stop yet.
    """
    outcome: Future[Result] = Future()
    worker = threading.Thread(target=_fulfil, args=(outcome, work), name="kinetica solve")
    try:
        worker.start()
        while not wait([outcome], _POLL_SECONDS).done:
            if meanwhile:
                meanwhile()
    except BaseException:
        _stop(worker)
        raise
    return outcome.result()


def to_numpy(results: Result) -> Result:
    """Return JAX's results as NumPy arrays.

    `jax.device_get` alone would wait for ever for an array that XLA failed to allocate.
    """
    import jax

    return jax.device_get(jax.block_until_ready(results))


def interruptible(function: Callable[..., Result]) -> Callable[..., Result]:
    """Return a JAX function that runs in the background, and gives NumPy arrays."""
    release_once = cache(release_freed_memory)  # The first call compiles, which leaves much behind.

    @timed("solving through JAX")
    def work(*args: object) -> Result:
        results = to_numpy(function(*args))
        release_once()
        return results

    return lambda *args: run_in_background(partial(work, *args))


def _fulfil(outcome: Future[Result], work: Callable[[], Result]) -> None:
    try:
        outcome.set_result(run_here(work))
    except BaseException as error:
        if not outcome.done():
            outcome.set_exception(error)


def _stop(worker: threading.Thread) -> None:
    """Stop the solve that the thread is in, and make it exit when it next runs Python."""
    if not worker.is_alive():
        return
    words = shared_words()
    try:
        words[Word.IS_HELD] = words[Word.STOP] = 1
        thread = ctypes.c_ulong(worker.ident or 0)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(SystemExit))
        worker.join(_STOPPING_SECONDS)
    finally:
        words[Word.IS_HELD] = 0
