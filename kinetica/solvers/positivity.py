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
import numpy as np
from jax import Array

from kinetica.solvers.conditional import only_if
from kinetica.solvers.right_hand_side import RightHandSide
from kinetica.solvers.rosenbrock import Rodas4Step


def overshot_row(rhs: RightHandSide, step: Rodas4Step, atol: Array, is_candidate: Array) -> Array:
    """Return a state that the step has wrongly made negative, or -1; -1 unless `is_candidate`."""
    old, new = step.inputs.y, step.y
    slow = atol / (jnp.abs(step.inputs.t) + step.h)  # a loss that needs the whole run to matter

    def is_beyond() -> Array:
        return (new < -atol) & (old >= -atol)

    def is_suspect() -> Array:
        found = is_beyond() | ((new < 0) & (old > 0) & (old - new > slow * step.h))
        return found & ~rhs.system.is_quadrature if rhs.system.is_quadrature.any() else found

    def tendency(value: Array | float) -> Array:
        known, y = step.known_at_end, jnp.where(is_suspect(), value, new)
        return rhs.tendency(known, y, rhs.solve_algebraic(known, y, step.z))

    def find() -> Array:
        has_overshot = (
            is_suspect() & (is_beyond() | (tendency(-atol) < -slow)) & ~(tendency(0.0) < 0)
        )
        return jnp.max(jnp.where(has_overshot, np.arange(float(len(new))), -1.0))

    return only_if(is_candidate & jnp.any(is_suspect()), find, jnp.array(-1.0))
