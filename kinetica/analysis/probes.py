"""The reading of a model's outputs at chosen times and places."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kinetica.assembly.assembly import Assembler, Assembly
from kinetica.expressions.tree import Number
from kinetica.spec.model import ModelSpec

_ROUNDING = 1e-9


def reduced_assembler(
    spec: ModelSpec, outputs: Sequence[str], seconds: Sequence[float] | None
) -> Assembler:
    """Return an assembler for the same model with fewer results, which is cheaper to differentiate.

    It reports only the species and families that `outputs` refer to, besides the derived outputs.
    It reports them at the start and at `seconds`, or else at the start and the end.
    """
    time = spec.time
    if time is not None:
        later = time.later[-1:]
        if seconds is not None:
            later = tuple(Number(float(t), "s", span=time.span, is_data=True) for t in seconds)
        time = replace(time, later=later, is_listed=True, every=None)
    names = dict.fromkeys(name.partition("@")[0] for name in outputs)
    species = tuple(name for name in names if name in spec.symbols.concentrations)
    return Assembler(replace(spec, time=time, outputs=replace(spec.outputs, species=species)))


def start_and_end(assembly: Assembly, inputs: np.ndarray) -> tuple[float, float]:
    """Return the first and the last time of a run, in seconds."""
    start, end = assembly.values([assembly.timeline.start, assembly.timeline.end], inputs)
    return float(start), float(end)


def extent(assembly: Assembly, axis: str, inputs: np.ndarray) -> tuple[float, float]:
    """Return the ends of the domain along an axis, in metres."""
    axis_points = assembly.coordinates[axis]
    (points,) = assembly.values([axis_points[np.arange(axis_points.size)]], inputs)
    low, high = points[0], points[-1]
    if not assembly.terms.ends and len(points) > 1:  # the points are cells' centres
        low, high = low - (points[1] - low) / 2, high + (high - points[-2]) / 2
    return float(low), float(high)


def lies_outside(places: Any, low: float, high: float) -> Any:
    """Return whether each place is outside the interval by more than rounding."""
    slack = _ROUNDING * (high - low)
    return (places < low - slack) | (places > high + slack)


def interpolate_profiles(
    profiles: Any, coordinates: Mapping[str, Any], places: Mapping[str, Any], xp: Any
) -> Any:
    """Interpolate each profile at its own place, linearly along each axis.

    The first axis of every array counts the profiles; `xp` is NumPy or jax.numpy.
    """
    each = np.arange(len(profiles))
    for axis, points in coordinates.items():
        if points.shape[1] == 1:
            profiles = profiles[:, 0]
            continue
        below = xp.clip(xp.sum(points <= places[axis][:, None], axis=1) - 1, 0, points.shape[1] - 2)
        left, right = points[each, below], points[each, below + 1]
        share = (places[axis] - left) / (right - left)
        share = xp.where(share < 0, 0.0, xp.where(share > 1, 1.0, share))
        share = share.reshape((-1,) + (1,) * (profiles.ndim - 2))
        profiles = (1 - share) * profiles[each, below] + share * profiles[each, below + 1]
    return profiles
