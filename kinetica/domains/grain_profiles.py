"""The transfer of recorded profiles inside grains to the shells of a new run.

A half-space is followed deeper in a longer run, so a restart has other shells than its result.
Their depths may depend on parameters, so the transfer is a formula. It interpolates linearly in a
table that a cubic spline has refined, in the logarithm of the depth, in which shells are evenly
spaced. Each profile is then corrected so that its grain holds what it held before. The correction
grows with the square of the depth, as the error is in the deep and coarse shells.

If a profile was still falling at the old bottom, that closed end has reflected its tail, and so
doubled it. The reflection is unfolded into the ice that is added. Otherwise the solute is at every
depth, and the added ice has the concentration of the deepest shell.
"""

from dataclasses import dataclass

import numpy as np

from kinetica.symbolic.graph import (
    ONE,
    Node,
    ScatterSum,
    apply,
    constant_items,
    interpolate,
    maximum,
    minimum,
    where,
)

_REFINEMENT = 16
_DECAY_LENGTH = 0.074  # of the tail of erfc, as a fraction of the depth of a half-space
_ABOVE_BOTTOM = 0.7  # the fraction of the depth at which a falling profile is at least doubled


@dataclass(frozen=True, eq=False)
class RadialGrid:
    """The shells of one grain, from the inside out."""

    depths: np.ndarray  # of their nodes
    volumes: np.ndarray  # of each, and then of the surface layer


def transfer_profiles(profiles: np.ndarray, old: RadialGrid, new: RadialGrid, scale: Node) -> Node:
    """Return the concentration in each new shell, grain after grain.

    `profiles` has a row for each grain. In a half-space `scale` multiplies the depths and volumes
    of `new`; otherwise it is one.
    """
    count = len(profiles)
    grain = np.repeat(np.arange(count), len(new.depths))
    depth = constant_items(np.tile(new.depths, count)) * scale
    found = _interpolated(profiles, old.depths, grain, depth)
    deep, outer = profiles[:, 0], profiles[:, -1]
    if scale is not ONE:
        deep, beyond = _deep_values(profiles, old.depths), depth / old.depths[0] - 1
        decay = apply("exp", apply("abs", beyond) / -_DECAY_LENGTH)
        tail = constant_items((profiles[:, 0] - deep)[grain] / 2) * decay
        found = where(beyond > 0, constant_items(deep[grain]) + tail, found - tail)

    held = profiles @ old.volumes[:-1] + outer * old.volumes[-1] - deep * old.volumes.sum()
    per_scale = deep * new.volumes.sum() - outer * new.volumes[-1]
    target = constant_items(held[grain]) + constant_items(per_scale[grain]) * scale
    volume = constant_items(np.tile(new.volumes[:-1], count)) * scale

    def per_grain(concentration: Node) -> Node:
        return ScatterSum(count, [(concentration * volume, grain)])[grain]

    shape = maximum(found, 0.0) * depth**2
    weight = per_grain(shape)
    factor = (target - per_grain(found)) / where(weight > 0, weight, 1.0)
    return found + maximum(factor * shape, -maximum(found, 0.0))


def _deep_values(profiles: np.ndarray, depths: np.ndarray) -> np.ndarray:
    above = np.argmax(depths <= _ABOVE_BOTTOM * depths[0])
    return np.where(profiles[:, above] > 2 * profiles[:, 0], 0.0, profiles[:, 0])


def _interpolated(profiles: np.ndarray, depths: np.ndarray, grain: np.ndarray, depth: Node) -> Node:
    if len(depths) == 1:
        return constant_items(profiles[grain, 0])
    from scipy.interpolate import CubicSpline

    knots, count = np.log(depths[0] / depths), len(depths)
    fine = np.interp(np.arange((count - 1) * _REFINEMENT + 1) / _REFINEMENT, range(count), knots)
    table = CubicSpline(knots, profiles, axis=1)(fine)
    table = table.clip(profiles.min(axis=1, keepdims=True), profiles.max(axis=1, keepdims=True))
    # The grains' tables are joined end to end, with a gap between each and the next.
    offsets = (knots[-1] + 1) * np.arange(len(profiles))
    position = minimum(maximum(apply("log", depths[0] / depth), 0.0), knots[-1])
    joined = (offsets[:, None] + fine).ravel().tolist()
    shifted = position + constant_items(offsets[grain])
    return interpolate(shifted, joined, table.ravel().tolist(), stepwise=False)
