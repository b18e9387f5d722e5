"""The results of a run, one output a panel, each drawn as its coordinates suit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure

from kinetica.durations import duration
from kinetica.report.plotting.figures import label, new_figure, styled, time_axis
from kinetica.report.selection import select_outputs

if TYPE_CHECKING:
    import xarray

MAX_PANELS = 12
MAX_PROFILES = 5
_MAX_RANKED = 30
_MAX_MARKED = 25  # points on a line
_MAX_PIXELS = 800  # along one side of a map
_FLAT = 1e-9  # a relative range that is only rounding
# The least extent that each unit suits, and its size.
_LENGTH_UNITS = {
    "km": (3e3, 1e3),
    "m": (0.5, 1.0),
    "cm": (0.01, 0.01),
    "mm": (5e-4, 1e-3),
    "µm": (5e-7, 1e-6),
}
_LONG_NAMES = {"z": "height", "x": "distance"}


class Coordinate(NamedTuple):
    points: np.ndarray
    title: str
    is_log: bool
    kept: slice  # a logarithmic axis has no place for zero


@styled
def results_figure(
    data: "xarray.Dataset", names: Sequence[str] = (), as_profiles: bool = False
) -> Figure:
    """`as_profiles` draws lines at a few times where there would be a map against time."""
    data = data[list(names)] if names else data
    drawable = data.drop_vars([name for name in data.data_vars if not data.variables[name].dims])
    if not drawable.data_vars:
        return _values_figure(data)
    names = list(map(str, drawable)) if names else select_outputs(drawable, MAX_PANELS)
    size = (6.4, 4.2) if len(names) == 1 else (4.2, 3.0)
    columns = 2 if len(names) == 4 else 3
    figure, panels = new_figure(len(names), columns, size, data.attrs.get("title", ""))
    for name, axes in zip(names, panels, strict=True):
        output = data[name]
        space = [axis for axis in output.dims if axis != "time"]
        if not space:
            _series(axes, output)
        elif len(space) == 2:
            _section(axes, output)
        elif as_profiles or output.sizes.get("time", 0) <= MAX_PROFILES:
            _profiles(axes, output)
        else:
            _map(axes, output, "time", str(space[0]))
    return figure


def coordinate(output: "xarray.DataArray", name: str) -> Coordinate:
    """In a unit that suits it, and logarithmic where the points crowd towards zero."""
    points = output[name].values
    is_log = bool(
        len(points) > 3
        and points[0] >= 0
        and 0 < points[1] < 2e-3 * points[-1]
        and np.median(points) < 0.1 * points[-1]
        and (name == "time" or _varies_near_zero(output, name))
    )
    if name == "time":
        points, title = (points, "time [s]") if is_log else time_axis(points)
    else:
        extent = np.max(np.abs(points))
        fitting = ((u, size) for u, (least, size) in _LENGTH_UNITS.items() if extent >= least)
        unit, size = next(fitting, ("nm", 1e-9))
        points, title = points / size, f"{_LONG_NAMES.get(name, name)} [{unit}]"
    kept = slice(int(is_log and points[0] == 0), None)
    return Coordinate(points[kept], title, is_log, kept)


def _varies_near_zero(output: "xarray.DataArray", name: str) -> bool:
    """A grid may be stretched only for accuracy, while most of the change lies further on."""
    values, points = np.moveaxis(output.values, output.dims.index(name), 0), output[name].values
    steps = np.abs(np.diff(values, axis=0)).reshape(len(points) - 1, -1).sum(axis=1)
    return bool(steps[points[1:] < 0.03 * points[-1]].sum() > 0.6 * steps.sum())


def _title(output: "xarray.DataArray") -> str:
    return label(output.name, output.attrs.get("units"))


def _is_wide(values: np.ndarray) -> bool:
    """Whether a linear scale would flatten most of the values, and a logarithmic one hold all."""
    low, high = np.min(values), np.max(values)
    return bool(1e-12 * high < low < 0.01 * high and np.median(values) < 0.05 * high)


def _flat_limits(values: np.ndarray) -> tuple[float, float] | None:
    middle = float(np.mean(values))
    if not np.isfinite(middle) or np.ptp(values) > _FLAT * abs(middle):
        return None
    return (middle - 0.05 * abs(middle), middle + 0.05 * abs(middle)) if middle else (-1.0, 1.0)


def _set_coordinate(axes: Axes, side: str, name: str, along: Coordinate) -> None:
    axes.set(**{f"{side}label": along.title, f"{side}scale": "log" if along.is_log else "linear"})
    if name == "depth":
        axes.invert_yaxis()


def _set_values(axes: Axes, side: str, output: "xarray.DataArray", values: np.ndarray) -> None:
    axes.set(**{f"{side}label": _title(output)})
    axes.grid()
    if _is_wide(values):
        axes.set(**{f"{side}scale": "log"})
    elif limits := _flat_limits(values):
        axes.set(**{f"{side}lim": limits})


def _values_figure(data: "xarray.Dataset") -> Figure:
    """A steady box has one number an output: they are ranked, with a panel for each unit."""
    by_unit: dict[str, dict[str, float]] = {}
    for name in select_outputs(data, _MAX_RANKED):
        by_unit.setdefault(data[name].attrs["units"], {})[name] = float(data[name])
    height = 1.2 + 0.22 * max(map(len, by_unit.values()))
    figure, panels = new_figure(len(by_unit), 2, (6.0, height), data.attrs.get("title", ""))
    for (unit, values), axes in zip(by_unit.items(), panels, strict=True):
        names = sorted(values, key=values.__getitem__)
        numbers = np.array([values[name] for name in names])
        axes.plot(numbers, range(len(names)), "o")
        axes.set_yticks(range(len(names)), [label(name) for name in names])
        axes.set(xlabel=label("steady value", unit), ylim=(-0.7, len(names) - 0.3))
        axes.grid()
        sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
        if sizes.size and sizes.min() < 0.01 * sizes.max():
            if numbers.min() > 0:
                axes.set_xscale("log")
            else:
                axes.set_xscale("symlog", linthresh=max(sizes.min(), 1e-12 * sizes.max()))
    return figure


def _series(axes: Axes, output: "xarray.DataArray") -> None:
    time = coordinate(output, "time")
    values = output.values[time.kept]
    axes.plot(time.points, values, marker="o" if len(values) <= _MAX_MARKED else "", ms=3)
    _set_coordinate(axes, "x", "time", time)
    _set_values(axes, "y", output, values)


def _profiles(axes: Axes, output: "xarray.DataArray") -> None:
    name = str(output.dims[-1])
    along = coordinate(output, name)
    rows = np.atleast_2d(output.values)[:, along.kept]
    chosen = np.unique(np.linspace(0, len(rows) - 1, MAX_PROFILES).round().astype(int))
    is_upright = name != "x"
    shades = colormaps["viridis"](np.linspace(0.85, 0, len(chosen)))
    for row, shade in zip(chosen, shades, strict=True):
        line = (rows[row], along.points) if is_upright else (along.points, rows[row])
        if "time" in output.dims:
            axes.plot(*line, color=shade, label=duration(float(output["time"][row])))
        else:
            axes.plot(*line)
    if "time" in output.dims:
        axes.legend()
    _set_coordinate(axes, "y" if is_upright else "x", name, along)
    _set_values(axes, "x" if is_upright else "y", output, rows[chosen])


def _section(axes: Axes, output: "xarray.DataArray") -> None:
    if "time" not in output.dims:
        _map(axes, output, "x", "z")
        return
    _map(axes, output.isel(time=-1), "x", "z")
    axes.set_title(f"{label(output.name)} at {duration(float(output['time'][-1]))}")


def _map(axes: Axes, output: "xarray.DataArray", across: str, up: str) -> None:
    strides = {axis: -(-size // _MAX_PIXELS) for axis, size in output.sizes.items()}
    output = output.isel({axis: slice(None, None, stride) for axis, stride in strides.items()})
    x, y = coordinate(output, across), coordinate(output, up)
    values = output.transpose(up, across).values[y.kept, x.kept]
    norm, colours = _colour_scale(values)
    edges = (_edges(each.points, are_centres=across == "x" and not each.is_log) for each in (x, y))
    mesh = axes.pcolormesh(*edges, values, norm=norm, cmap=colours, rasterized=True)
    scale = axes.figure.colorbar(mesh, label=_title(output)).ax.yaxis
    scale.set_offset_position("left")
    scale.OFFSETTEXTPAD = 6  # clear of the top tick's label
    axes.set_title(label(output.name))
    _set_coordinate(axes, "x", across, x)
    _set_coordinate(axes, "y", up, y)


def _edges(points: np.ndarray, are_centres: bool) -> np.ndarray:
    """A slab's points are the centres of cells; times and profiles include their ends."""
    if len(points) == 1:
        return points[0] + np.array([-0.5, 0.5]) * (abs(points[0]) or 1)
    between = (points[1:] + points[:-1]) / 2
    first, last = 2 * points[[0, -1]] - between[[0, -1]] if are_centres else points[[0, -1]]
    return np.array([first, *between, last])


def _colour_scale(values: np.ndarray) -> tuple[Normalize, str]:
    finite = values[np.isfinite(values)]
    if not finite.size:
        return Normalize(0, 1), "viridis"
    if limits := _flat_limits(finite):
        return Normalize(*limits), "viridis"
    low, high = finite.min(), finite.max()
    if min(-low, high) > 0.02 * (high - low):
        return CenteredNorm(), "RdBu_r"
    return LogNorm() if _is_wide(finite) else Normalize(), "viridis"
