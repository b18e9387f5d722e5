"""Routines as machine code: LLVM IR, compiled by llvmlite and called through jax.ffi."""
