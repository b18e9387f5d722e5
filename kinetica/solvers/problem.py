"""The arrays of which a solution is a differentiable function."""

from typing import NamedTuple

from jax import Array

from kinetica.solvers.right_hand_side import Constants


class InitialValueProblem(NamedTuple):
    """The data of dy/dt = f(t, y; constants), y(t0) = y0.

    Tangents and cotangents of a problem have this type too. For a steady state, t0 is zero, and
    the only output time is far in the future.
    """

    constants: Constants
    t0: Array
    y0: Array
    save_times: Array  # when the solution is wanted; the first is t0
    event_times: Array  # when f changes form; see events.py
    first_step: Array  # zero unless a long one is known to suit
