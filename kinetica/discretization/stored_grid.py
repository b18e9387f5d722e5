"""The check that a stored profile has the points of a model's own results."""

import numpy as np

from kinetica.constants import CM_PER_M
from kinetica.diagnostics import Code, refuse
from kinetica.discretization.grid import Grid
from kinetica.io.stored_state import StoredState
from kinetica.symbolic.graph import Node, apply, constant_items

REGRID = "interpolate it first, or read each species as '{file: FILE, column: NAME}', which does"
_SAME_PLACE = 1e-7  # of an axis' length; single precision keeps this much


def check_shape(grid: Grid, stored: StoredState, has_ends: bool) -> None:
    """Refuse a profile with other axes, or other numbers of points. One point suits any grid."""
    own = {name: len(fractions) for name, fractions in _points(grid, has_ends).items()}
    shape = {name: len(points) for name, points in stored.coordinates.items()}
    if shape and shape != own:
        message = f"{stored.name} has {_in_words(shape)}, but this case has {_in_words(own)}"
        remedy = REGRID if shape.keys() == own.keys() else "choose one place in it first"
        raise refuse(message, stored.span, remedy, code=Code.CONFLICT)


def same_places(grid: Grid, stored: StoredState, has_ends: bool) -> list[Node]:
    """Return the conditions that each point is in its place, which parameters may decide."""
    check_shape(grid, stored, has_ends)
    points, conditions = _points(grid, has_ends), []
    for axis in grid.axes if stored.coordinates else ():
        there = constant_items(stored.coordinates[axis.name] * CM_PER_M)
        distance = apply("abs", axis.at(points[axis.name]) - there)
        conditions.append(distance < axis.extent * _SAME_PLACE)
    return conditions


def _points(grid: Grid, has_ends: bool) -> dict[str, np.ndarray]:
    return {axis.name: axis.points if has_ends else axis.centres for axis in grid.axes}


def _in_words(shape: dict[str, int]) -> str:
    counts = (f"{count} points along {name}" for name, count in shape.items())
    return " and ".join(counts) or "no grid"
