"""Time stepping, steady states and their derivatives, written once in JAX."""
