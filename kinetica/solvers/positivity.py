"""The rejection of steps that make a species negative, although its equations cannot.

A state y_i cannot become negative if f_i >= 0 wherever y_i = 0. So a step that takes some states
below -atol is tested by evaluating f at its end, with those states set to zero. If one of them has
no net loss there, the step has overshot, and is rejected. Otherwise the equations themselves
remove what is not there, as a negative yield does, and the step stands. Nothing is ever clipped,
which would create mass.

The error estimate does not notice an overshoot if the rate is nearly constant on both sides of
zero, as k [Y] / ([Y] + K) is for a small K. If K is below atol, a state that is negative within the
tolerance would go on falling. So any step that passes zero is tested too, if there is still a net
loss at -atol.

Reference: Shampine, Thompson, Kierzenka and Byrne (2005), Non-negative solutions of ODEs, Applied
Mathematics and Computation 170, 556-569.
"""

import jax.numpy as jnp
from jax import Array

from kinetica.solvers.conditional import only_if
from kinetica.solvers.right_hand_side import RightHandSide
from kinetica.solvers.rosenbrock import Rodas4Step


def overshoots(rhs: RightHandSide, step: Rodas4Step, atol: Array, is_candidate: Array) -> Array:
    """Return which states the step has wrongly made negative; none unless `is_candidate`."""
    old, new = step.inputs.y, step.y
    is_beyond = (new < -atol) & (old >= -atol)
    slow = atol / (jnp.abs(step.inputs.t) + step.h)  # a loss that needs the whole run to matter
    is_suspect = is_beyond | ((new < 0) & (old > 0) & (old - new > slow * step.h))
    if rhs.system.is_quadrature.any():
        is_suspect &= ~rhs.system.is_quadrature

    def tendency(y: Array) -> Array:
        known = step.known_at_end
        return rhs.tendency(known, y, rhs.solve_algebraic(known, y, step.z))

    def has_overshot() -> Array:
        goes_on = is_beyond | (tendency(jnp.where(is_suspect, -atol, new)) < -slow)
        return is_suspect & goes_on & ~(tendency(jnp.where(is_suspect, 0.0, new)) < 0)

    return only_if(is_candidate & jnp.any(is_suspect), has_overshot, jnp.zeros(len(new), bool))
