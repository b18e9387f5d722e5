"""Reading and writing one row of an array, at an index that is known only at run time.

`array[index]` and `array.at[index].set(...)` can trace to gathers and scatters, which the
translator to native code does not support. These trace to dynamic slices, which it does.
"""

import jax
from jax import Array


def row(array: Array, index: Array) -> Array:
    """Return `array[index]`."""
    return jax.lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def with_row(array: Array, index: Array | int, value: Array) -> Array:
    """Return the array with `value` in place of `array[index]`."""
    return jax.lax.dynamic_update_index_in_dim(array, value, index, axis=0)
