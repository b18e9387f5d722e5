"""Formulas of the state, sampled along a step, and the test for features between the samples.

The samples are at the two ends and at the times of two stages, with the state from the step's
interpolant. The cubic through them gives the range of a smooth formula over the whole step.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.solvers.right_hand_side import RightHandSide
from kinetica.solvers.rosenbrock import SAMPLE_FRACTIONS, Rodas4Step
from kinetica.symbolic.graph import ScatterSum
from kinetica.symbolic.state_events import ExcursionTest

_TIME_RESOLUTION = 1e-11
_CUBIC_FIT = np.linalg.inv(np.vander(SAMPLE_FRACTIONS, increasing=True))


def time_resolution(t: Array) -> Array:
    """Return the length below which a step is too short to be divided in search of anything."""
    return _TIME_RESOLUTION * jnp.abs(t) + 1e-20


def sample(
    rhs: RightHandSide, formulas: ScatterSum, step: Rodas4Step, ends_only: bool = False
) -> list[Array]:
    """Return the formulas' values at each of the step's `SAMPLE_FRACTIONS`, or at its ends."""
    points = [step.samples[0], step.samples[-1]] if ends_only else step.samples
    return [rhs.evaluate_at(formulas, known, y, z) for known, y, z in points]


def tolerance_band(rhs: RightHandSide, formulas: ScatterSum, step: Rodas4Step) -> Array:
    """Return about how far the formulas move if each state moves by its tolerance."""
    known, y, z = step.samples[0]
    random = np.random.default_rng(0)
    shares = random.uniform(0.5, 1, len(y)) * random.choice([-1, 1], len(y))
    moved = rhs.evaluate_at(formulas, known, y + shares * step.matrix.scale, z + rhs.settings.rtol)
    return jnp.abs(moved - rhs.evaluate_at(formulas, known, y, z))


def hides_excursion(rhs: RightHandSide, test: ExcursionTest, step: Rodas4Step) -> Array:
    """Return whether a function of the state may have a narrow feature within the step."""
    values = sample(rhs, test.samples, step)
    start, end, band = values[0], values[-1], tolerance_band(rhs, test.samples, step)
    low, high = jnp.minimum(start, end), jnp.maximum(start, end)
    for extreme in _turning_values(values):  # What is within the tolerance may be mere noise.
        low = jnp.where(extreme + band < low, extreme + band, low)
        high = jnp.where(extreme - band > high, extreme - band, high)
    known = {
        **step.samples[0].known,
        **dict(zip(test.sweeps, (start, end, low, high), strict=True)),
    }
    return (rhs.evaluate(test.hides, known)[0] > 0) & (step.h > time_resolution(step.inputs.t))


def _turning_values(values: Sequence[Array]) -> list[Array]:
    """Return the cubic's values at its two turning points; NaN if they are outside the step."""
    first, *others = values
    rises = [value - first for value in others]
    a, b, c = (sum(w * x for w, x in zip(row[1:], rises, strict=True)) for row in _CUBIC_FIT[1:])
    # These are the roots of a + 2 b x + 3 c x^2, in the form that does not cancel.
    root = jnp.sqrt(b * b - 3 * a * c)
    q = -(b + jnp.where(b < 0, -root, root))
    return [
        jnp.where((x > 0) & (x < 1), first + x * (a + x * (b + x * c)), jnp.nan)
        for x in (q / (3 * c), a / q)
    ]
