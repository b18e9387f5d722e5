"""Expression graphs and sparse linear algebra as JAX operations, native or array."""
