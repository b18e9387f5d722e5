"""Chooses the length of the next step from the errors of the last two."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

_SAFETY, _LEAST_FACTOR, _GREATEST_FACTOR = 0.9, 0.1, 6.0
_MAX_ROOM = 3.0  # a very small error says little about the trend


class Pace(NamedTuple):
    proposed: Array
    may_grow: Array
    last_ideal: Array  # the length that would have just met the tolerance in the last good step


def first_pace(span: Array, rtol: float) -> Pace:
    length = max(rtol, 1e-3) * jnp.minimum(1e-3 * span, 1.0) + 1e-30
    return Pace(length, jnp.array(True), jnp.zeros(()))


def next_pace(pace: Pace, length: Array, squared_error: Array, is_accepted: Array) -> Pace:
    room = 1 / jnp.sqrt(jnp.sqrt(jnp.sqrt(squared_error)))  # the estimate is of order 4
    factor, ideal = _SAFETY * room, length * jnp.minimum(room, _MAX_ROOM)
    # Where the ideal length is shrinking, expect it to shrink as much again (Gustafsson 1994).
    trend = jnp.where(ideal < pace.last_ideal, length * room / pace.last_ideal, 1.0)
    foreseen = length * jnp.maximum(factor * jnp.minimum(trend, 1.0), 2 * _LEAST_FACTOR)
    longest = jnp.maximum(_GREATEST_FACTOR * length, pace.proposed)
    longer = jnp.minimum(foreseen, jnp.where(pace.may_grow, longest, length))
    shorter = length * jnp.where((factor > _LEAST_FACTOR) & (factor < 1), factor, _LEAST_FACTOR)
    # A step that a stop cut very short says nothing about the next.
    is_telling = length >= 0.01 * pace.proposed
    return Pace(
        jnp.where(is_accepted, jnp.where(is_telling, longer, pace.proposed), shorter),
        is_accepted,
        jnp.where(is_accepted & is_telling, ideal, pace.last_ideal),
    )
