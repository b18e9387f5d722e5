"""Chooses between the native back end and the array back end."""

import os
import warnings
from functools import cache

from kinetica.codegen.self_test import run_self_test


def use_native_code(backend: str | None) -> bool:
    """Return True unless the case or KINETICA_BACKEND asks for arrays, or the self-test fails."""
    return (backend or os.environ.get("KINETICA_BACKEND")) != "array" and _native_works()


def can_poll_natively() -> bool:
    """Return whether the array back end may call native code to learn of an interrupt."""
    return os.environ.get("KINETICA_BACKEND") != "array" and not _self_test_failure()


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
        run_self_test()
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return ""
