"""Chooses between the native back end and the array back end."""

import warnings
from functools import cache
from importlib.metadata import version

from kinetica.cache import entry_name, read_entry, write_entry
from kinetica.environment_variables import choice_variable
from kinetica.timing import timed


def use_native_code(backend: str | None) -> bool:
    """Return True unless the case or KINETICA_BACKEND asks for arrays, or the self-test fails."""
    return (backend or _default_backend()) != "array" and _native_works()


def can_poll_natively() -> bool:
    """Return whether the array back end may call native code to learn of an interrupt."""
    return _default_backend() != "array" and not _self_test_failure()


def _default_backend() -> str:
    return choice_variable("KINETICA_BACKEND", "native", "array")


@cache
def environment() -> str:
    """Return the processor and the versions of the libraries that native code is made with."""
    from kinetica.codegen.llvm.compiler import toolchain  # llvmlite may be absent or broken

    return " ".join([toolchain(), *map(version, ("jax", "jaxlib", "numpy", "sympy"))])


@cache
def _native_works() -> bool:
    if failure := _self_test_failure():
        warnings.warn(
            f"Kinetica cannot use native code here ({failure}). "
            "It uses its array kernels instead, which give the same results far more slowly.",
            RuntimeWarning,
            stacklevel=2,
        )
    return not failure


@cache
def _self_test_failure() -> str:
    """Return why the self-test fails, or "" if it passes."""
    try:
        with timed("testing native code"):
            _test_native_code()
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return ""


def _test_native_code() -> None:
    """Run the self-test, unless it has passed in this environment; then only load the handler."""
    from kinetica.codegen.llvm import ffi_handler

    ffi_handler.handler_address()
    passed = entry_name("facts", "self-test", environment())
    if read_entry(passed) is None:
        with timed("importing JAX"):
            from kinetica.codegen.self_test import run_self_test
        run_self_test()
        write_entry(passed, b"")
