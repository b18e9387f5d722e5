"""Work that is done only if it is needed, in a form that translates to native code."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

_Result = TypeVar("_Result")


def only_if(condition: Array, compute: Callable[[], _Result], otherwise: _Result) -> _Result:
    """Return `compute()` if the condition holds, and else `otherwise`.

    This is a loop that runs at most once. `jax.lax.cond` would do the work in any case under
    `vmap`, and the translator does not support it.
    """
    _, result = jax.lax.while_loop(
        lambda state: state[0], lambda _: (jnp.array(False), compute()), (condition, otherwise)
    )
    return result
