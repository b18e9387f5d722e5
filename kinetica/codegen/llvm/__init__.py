"""The native back end: it writes LLVM IR, compiles it with llvmlite, and calls it from JAX."""
