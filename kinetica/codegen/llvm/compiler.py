"""Compiles modules on all cores, through a cache of object code on disk, and loads the result."""

import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import astuple

import llvmlite
import llvmlite.binding as llvm

from kinetica.cache import digest_of, read_entry, write_entry
from kinetica.codegen.llvm.cpu_target import host
from kinetica.codegen.llvm.object_code import object_code, run_as_script, target_machine
from kinetica.codegen.llvm.relocatable import RelocatableModule
from kinetica.codegen.threads import thread_count
from kinetica.timing import timed

_WORTH_A_PROCESS = 500_000  # characters of IR, which take longer than Python does to start
_MAX_PROCESSES = 3
_ELF, _MACH_O, _COFF = b"\x7fELF", b"\xcf\xfa\xed\xfe", b"\x64\x86"

_COMPILED: dict[str, Future[bytes]] = {}  # by the name of its entry in the cache
_IN_THIS_PROCESS = threading.Lock()
_LLVM_THREAD = ThreadPoolExecutor(1)  # Each further thread would keep a heap of its own.
_IN_OTHERS = threading.Semaphore(min(thread_count() - 1, _MAX_PROCESSES))
# The linker hands out bare addresses, so loaded code stays for the life of the process.
_LOADED: dict[bytes, llvm.ExecutionEngine] = {}
_LOCK = threading.Lock()


def toolchain() -> str:
    """Return all that object code depends on besides its source."""
    return f"{llvmlite.__version__} {host()}"


def start_compiling(module: RelocatableModule) -> Future[bytes]:
    """Find or make a module's object code in another thread, so that Ctrl-C need not wait."""
    name = f"{digest_of(toolchain(), module.level.name, module.source)}.o"
    known = _COMPILED.get(name)
    if known is None or (known.done() and known.exception()):
        pool = ThreadPoolExecutor(1)
        _COMPILED[name] = pool.submit(_find_or_compile, name, module)
        pool.shutdown(wait=False)
    return _COMPILED[name]


def compiled(modules: Sequence[RelocatableModule]) -> dict[RelocatableModule, bytes]:
    """Return the object code of each module."""
    with timed("waiting for LLVM"):
        futures = {module: start_compiling(module) for module in modules}
        return {module: future.result() for module, future in futures.items()}


def _find_or_compile(name: str, module: RelocatableModule) -> bytes:
    if (code := read_entry(name)) is None:
        code = _compile([module.source, *astuple(host()), module.level.name])
        write_entry(name, code)
    return code


def _compile(arguments: list[str]) -> bytes:
    """Compile in this process when it is free, or in another if one is free sooner."""
    may_delegate = len(arguments[0]) > _WORTH_A_PROCESS and not getattr(sys, "frozen", False)
    while not _IN_THIS_PROCESS.acquire(timeout=0.01 if may_delegate else -1):
        if _IN_OTHERS.acquire(blocking=False):
            try:
                if code := _compile_elsewhere(arguments):
                    return code
            finally:
                _IN_OTHERS.release()
            may_delegate = False
    try:
        return _LLVM_THREAD.submit(object_code, *arguments).result()
    finally:
        _IN_THIS_PROCESS.release()


def _compile_elsewhere(arguments: list[str]) -> bytes | None:
    """Return the object code from a new process, or None if that fails for any reason."""
    try:
        finished = run_as_script(*arguments)
    except (OSError, TypeError):
        return None
    # A site's start-up script may have printed something first.
    is_object = finished.stdout.startswith((_ELF, _MACH_O, _COFF))
    return finished.stdout if is_object and not finished.returncode else None


def address_of(code: bytes, name: str = "entry") -> int:
    """Return the address of a function or global variable that this object code defines."""
    with _LOCK:
        if code not in _LOADED:
            empty = llvm.parse_assembly("")
            empty.triple = host().triple
            engine = llvm.create_mcjit_compiler(
                empty, target_machine(host().triple, host().cpu, host().features, opt=0)
            )
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _LOADED[code] = engine
        return _LOADED[code].get_global_value_address(name)
