"""Reading a model's outputs at chosen times and places."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kinetica.assembly.assembly import Assembly
from kinetica.case.case import Case
from kinetica.expressions.tree import Expression, Number

_ROUNDING = 1e-9


def stopping_at(case: Case, seconds: Sequence[float] | None) -> Case:
    """The case with results at its start and at these times alone; or else at its end alone."""
    time = case.file.time
    if time is None:
        return case
    at: list[Expression | None] = [time.at[-1] if time.at else time.end]
    if seconds is not None:
        at = [Number(float(t), "s", span=case.tree["time"].span) for t in seconds]
    time = time.model_copy(update={"at": at, "end": None, "every": None})
    return replace(case, file=case.file.model_copy(update={"time": time}))


def with_species(case: Case, names: Sequence[str]) -> Case:
    """The case with no species or family among its outputs but those that these names refer to."""
    mechanism = case.mechanism
    bases = dict.fromkeys(name.partition("@")[0] for name in names)
    species = [name for name in bases if name in mechanism.species or name in mechanism.families]
    output = case.file.output.model_copy(update={"species": species})
    return replace(case, file=case.file.model_copy(update={"output": output}))


def start_and_end(assembly: Assembly, inputs: np.ndarray) -> tuple[float, float]:
    times = assembly.timeline.times
    start, end = assembly.values([assembly.timeline.start, times[times.size - 1]], inputs)
    return float(start), float(end)


def extent(assembly: Assembly, axis: str, inputs: np.ndarray) -> tuple[float, float]:
    """The ends of the domain along an axis, in metres."""
    collection = assembly.coordinates[axis]
    (points,) = assembly.values([collection[np.arange(collection.size)]], inputs)
    low, high = points[0], points[-1]
    if not assembly.ledger.transport.ends and len(points) > 1:  # the points are cells' centres
        low, high = low - (points[1] - low) / 2, high + (high - points[-2]) / 2
    return float(low), float(high)


def lies_outside(places: Any, low: float, high: float) -> Any:
    slack = _ROUNDING * (high - low)
    return (places < low - slack) | (places > high + slack)


def interpolate(
    profiles: Any, coordinates: Mapping[str, Any], places: Mapping[str, Any], xp: Any
) -> Any:
    """Each of the profiles at its own place, linearly along each axis.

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
