"""Turns expression graphs and sparse linear algebra into JAX operations.

Each has two back ends: native code from LLVM, and arrays, which use only `jax.numpy`.
"""
