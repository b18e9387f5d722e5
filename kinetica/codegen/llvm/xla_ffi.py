"""Calls a program from JAX, through XLA's foreign function interface (FFI)."""

import ctypes
from collections.abc import Sequence
from functools import cache

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.codegen.llvm.ffi_handler import handler_address
from kinetica.codegen.llvm.program import LinkedProgram

_TARGET_NAME = "kinetica_routine"


@cache
def ffi_target() -> str:
    """Register the handler with JAX, and return the name by which to call it."""
    function = ctypes.cast(handler_address(), ctypes.CFUNCTYPE(ctypes.c_void_p))
    jax.ffi.register_ffi_target(_TARGET_NAME, jax.ffi.pycapsule(function), platform="cpu")
    return _TARGET_NAME


def call(
    program: LinkedProgram, operands: Sequence[Array], sizes: Sequence[int], batch: tuple[int, ...]
) -> list[Array]:
    """Return results of these sizes. `batch` is empty, or holds the number of members."""
    request = program.request(batch[0] if batch else 1)
    shapes = [jax.ShapeDtypeStruct((*batch, size), jnp.float64) for size in sizes]
    return list(jax.ffi.ffi_call(ffi_target(), shapes)(request, *operands))
