"""Choose the unit and the scale with which a time or a position is drawn along an axis."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from kinetica.report.plotting.figures import time_axis

if TYPE_CHECKING:
    import xarray

_LONG_NAMES = {"z": "height", "x": "distance"}


class _LengthUnit(NamedTuple):
    symbol: str
    size: float  # in metres
    least_extent: float  # in metres, of an axis that the unit suits


_LENGTH_UNITS = (
    _LengthUnit("km", 1e3, 3e3),
    _LengthUnit("m", 1.0, 0.5),
    _LengthUnit("cm", 0.01, 0.01),
    _LengthUnit("mm", 1e-3, 5e-4),
    _LengthUnit("µm", 1e-6, 5e-7),
    _LengthUnit("nm", 1e-9, 0.0),
)


class CoordinateAxis(NamedTuple):
    """A coordinate as it is drawn."""

    points: np.ndarray
    title: str
    is_log: bool
    kept: slice  # of the result's points; a logarithmic axis has no place for zero


def coordinate_axis(output: "xarray.DataArray", name: str) -> CoordinateAxis:
    """Return a coordinate in a unit that suits it, logarithmic if it crowds towards zero."""
    points = output[name].values
    is_log = _crowds_towards_zero(points) and (name == "time" or _varies_near_zero(output, name))
    if name != "time":
        extent = np.max(np.abs(points))
        unit = next(unit for unit in _LENGTH_UNITS if extent >= unit.least_extent)
        points, title = points / unit.size, f"{_LONG_NAMES.get(name, name)} [{unit.symbol}]"
    elif is_log:
        title = "time [s]"
    else:
        points, title = time_axis(points)
    kept = slice(1 if is_log and points[0] == 0 else 0, None)
    return CoordinateAxis(points[kept], title, is_log, kept)


def set_coordinate_axis(axes: Axes, side: str, name: str, axis: CoordinateAxis) -> None:
    """Label and scale the side 'x' or 'y' of a panel. Depth increases downwards."""
    axes.set(**{f"{side}label": axis.title, f"{side}scale": "log" if axis.is_log else "linear"})
    if name == "depth":
        axes.invert_yaxis()


def _crowds_towards_zero(points: np.ndarray) -> bool:
    if len(points) <= 3 or points[0] < 0:
        return False
    return bool(0 < points[1] < 2e-3 * points[-1] and np.median(points) < 0.1 * points[-1])


def _varies_near_zero(output: "xarray.DataArray", name: str) -> bool:
    """Return whether most of the change lies near zero. A grid may be fine there for accuracy."""
    points = output[name].values
    values = np.moveaxis(output.values, output.dims.index(name), 0)
    steps = np.abs(np.diff(values, axis=0)).reshape(len(points) - 1, -1).sum(axis=1)
    return bool(steps[points[1:] < 0.03 * points[-1]].sum() > 0.6 * steps.sum())
