"""Chooses between the native back end and the array back end."""

import os
import warnings
from functools import cache

from kinetica.codegen.self_test import run_self_test


def use_native_code(backend: str | None) -> bool:
    """Return True unless the case or KINETICA_BACKEND asks for arrays, or the self-test fails."""
    return (backend or os.environ.get("KINETICA_BACKEND")) != "array" and _native_works()


@cache
def _native_works() -> bool:
    try:
        run_self_test()
    except Exception as error:
        warnings.warn(
            f"Kinetica cannot use native code here ({type(error).__name__}: {error}). "
            "It uses its array kernels instead, which give the same results far more slowly.",
            RuntimeWarning,
            stacklevel=2,
        )
        return False
    return True
