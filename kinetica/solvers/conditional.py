"""Choices that are made at run time, in forms that translate to native code."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

_Result = TypeVar("_Result")


def choose(condition: Array, if_true: _Result, if_false: _Result) -> _Result:
    """Return one of two trees of arrays, both of which have been computed."""
    return jax.tree.map(partial(jnp.where, condition), if_true, if_false)


def only_if(condition: Array, compute: Callable[[], _Result], otherwise: _Result) -> _Result:
    """Return `compute()` if the condition holds, and else `otherwise`.

    This is a loop that runs at most once. `jax.lax.cond` would do the work in any case under
    `vmap`, and the translator does not support it.
    """
    _, result = jax.lax.while_loop(
        lambda state: state[0], lambda _: (jnp.array(False), compute()), (condition, otherwise)
    )
    return result
