"""The step-size controller: Gustafsson's predictive choice of the next step.

A step of size h is accepted if the norm of its error estimate is err <= 1 (error_norm.py).
The estimate is O(h^4), so a step of h r with r = err^(-1/4) would just have met the tolerance.
With H = h min(r, 3) from the previous accepted step, the next step is

    h_new = 0.9 h r min(1, h r / H)    after an accepted step, within [0.2 h, 6 h];
    h_new = 0.9 h r                    after a rejected one, but at least 0.1 h.

The factor h r / H is the prediction: where the ideal step is shrinking, it is expected to shrink
as much again. It is applied only if h min(r, 3) < H. Three rules change the upper limit:

- If the step followed a rejection, the limit is h.
- If a stop cut the step short, the limit is the greater of 6 h and the size that was proposed.
- If the step was below 1% of the size that was proposed, that proposal stands.

The step that is taken divides the distance to the next stop equally. It may be up to 5% longer
than the proposal, but no longer than any limit on it, such as `max_step`.

References
----------
Gustafsson (1994), Control-theoretic techniques for stepsize selection in implicit Runge-Kutta
methods, ACM Transactions on Mathematical Software 20, 496-517.
Hairer and Wanner (1996), Solving Ordinary Differential Equations II, section IV.8.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from kinetica.solvers.settings import SolverSettings

_SAFETY = 0.9
_MIN_FACTOR_REJECTED, _MIN_FACTOR_ACCEPTED, _MAX_FACTOR = 0.1, 0.2, 6.0
_MAX_IDEAL_FACTOR = 3.0  # a very small error says little about the trend
_MIN_INFORMATIVE = 0.01  # of the proposed size; a step cut shorter says nothing about the next
_STRETCH = 0.05  # a step may be this much longer than proposed, to reach a stop
_ROUNDING = 1e-9  # of a limit, by which a step may still exceed it


class ControllerState(NamedTuple):
    """What the controller remembers from one step to the next."""

    h: Array  # the size proposed for the next step
    may_grow: Array  # false after a rejection
    last_ideal: Array  # H; zero before the first accepted step


class PredictiveController:
    """Chooses the size of each step from the errors of the last two."""

    def __init__(self, settings: SolverSettings) -> None:
        self._settings = settings

    def init(self, span: Array, first_step: Array) -> ControllerState:
        """Return the state before the first step of a run that lasts for `span`."""
        h = max(self._settings.rtol, 1e-3) * jnp.minimum(1e-3 * span, 1.0) + 1e-30
        return ControllerState(jnp.maximum(h, first_step), jnp.array(True), jnp.zeros(()))

    def reach(self, state: ControllerState, limit: Array) -> Array:
        """Return the length of the longest step that may be taken, given a further limit."""
        limit = jnp.minimum(limit, self._settings.max_step)
        return jnp.minimum(state.h * (1 + _STRETCH), limit * (1 + _ROUNDING))

    def fraction(self, state: ControllerState, limit: Array, distance: Array) -> Array:
        """Return the fraction of the `distance` to the next stop that the step should cover.

        The distance is divided equally, which takes no more steps than long ones and a short
        remainder would.
        """
        limit = jnp.minimum(limit, self._settings.max_step)
        count = jnp.maximum(distance / state.h + (1 - _STRETCH), distance / limit + (1 - _ROUNDING))
        return jnp.where(distance <= self.reach(state, limit), 1.0, 1 / jnp.floor(count))

    def update(
        self, state: ControllerState, h: Array, squared_error: Array, is_accepted: Array
    ) -> ControllerState:
        """Return the state after a step of size `h`, whose error norm squared is given."""
        r = 1 / jnp.sqrt(jnp.sqrt(jnp.sqrt(squared_error)))
        factor = _SAFETY * r
        ideal = h * jnp.minimum(r, _MAX_IDEAL_FACTOR)

        trend = jnp.where(ideal < state.last_ideal, h * r / state.last_ideal, 1.0)
        predicted = h * jnp.maximum(factor * jnp.minimum(trend, 1.0), _MIN_FACTOR_ACCEPTED)
        longest = jnp.where(state.may_grow, jnp.maximum(_MAX_FACTOR * h, state.h), h)
        is_informative = h >= _MIN_INFORMATIVE * state.h
        if_accepted = jnp.where(is_informative, jnp.minimum(predicted, longest), state.h)

        # The step shrinks most if its error is NaN, or is small although its result is not finite.
        is_in_range = (factor > _MIN_FACTOR_REJECTED) & (factor < 1)
        if_rejected = h * jnp.where(is_in_range, factor, _MIN_FACTOR_REJECTED)
        return ControllerState(
            h=jnp.where(is_accepted, if_accepted, if_rejected),
            may_grow=is_accepted,
            last_ideal=jnp.where(is_accepted & is_informative, ideal, state.last_ideal),
        )

    def has_collapsed(self, state: ControllerState, t: Array, is_limited_by_error: Array) -> Array:
        """Return whether the proposed step is too short for the run to go on from time `t`.

        Steps that close in on a zero need not advance the time, so they may be far shorter.
        """
        return state.h < jnp.where(is_limited_by_error, 1e-20 * jnp.abs(t), 0.0) + 1e-55
