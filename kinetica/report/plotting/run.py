"""Draw the results of a run, with a panel for each output that suits its coordinates."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.figure import Figure

from kinetica.durations import duration
from kinetica.report.plotting.coordinates import coordinate_axis, set_coordinate_axis
from kinetica.report.plotting.figures import label, new_figure, new_output_figure, styled
from kinetica.report.selection import select_outputs

if TYPE_CHECKING:
    import xarray

MAX_PANELS = 12
MAX_PROFILES = 5
_MAX_RANKED = 30
_MAX_MARKED = 25  # points on a line
_MAX_PIXELS = 800  # along one side of a map
_FLAT = 1e-9  # a relative range that is only rounding


@styled
def results_figure(
    data: "xarray.Dataset", names: Sequence[str] = (), as_profiles: bool = False
) -> Figure:
    """Return a figure of the outputs `names`, or else of the most informative ones.

    With `as_profiles`, lines at a few times replace each heat map against time.
    """
    data = data[list(names)] if names else data
    drawable = data.drop_vars([name for name in data.data_vars if not data.variables[name].dims])
    if not drawable.data_vars:
        return _steady_box_figure(data)
    names = list(map(str, drawable)) if names else select_outputs(drawable, MAX_PANELS)
    figure, panels = new_output_figure(len(names), data.attrs.get("title", ""))
    for name, axes in zip(names, panels, strict=True):
        output = data[name]
        space = [axis for axis in output.dims if axis != "time"]
        if not space:
            _draw_time_series(axes, output)
        elif len(space) == 2:
            _draw_cross_section(axes, output)
        elif as_profiles or output.sizes.get("time", 0) <= MAX_PROFILES:
            _draw_profiles(axes, output)
        else:
            _draw_heat_map(axes, output, "time", str(space[0]))
    return figure


def _output_label(output: "xarray.DataArray") -> str:
    return label(output.name, output.attrs.get("units"))


def _needs_log_scale(values: np.ndarray) -> bool:
    """Return whether a linear scale would flatten most values, and a logarithmic one hold all."""
    low, high = np.min(values), np.max(values)
    return bool(1e-12 * high < low < 0.01 * high and np.median(values) < 0.05 * high)


def _flat_limits(values: np.ndarray) -> tuple[float, float] | None:
    """Return limits for an axis if the values are constant to rounding, or else None."""
    middle = float(np.mean(values))
    if not np.isfinite(middle) or np.ptp(values) > _FLAT * abs(middle):
        return None
    return (middle - 0.05 * abs(middle), middle + 0.05 * abs(middle)) if middle else (-1.0, 1.0)


def _set_value_axis(axes: Axes, side: str, output: "xarray.DataArray", values: np.ndarray) -> None:
    axes.set(**{f"{side}label": _output_label(output)})
    axes.grid()
    if _needs_log_scale(values):
        axes.set(**{f"{side}scale": "log"})
    elif limits := _flat_limits(values):
        axes.set(**{f"{side}lim": limits})


def _steady_box_figure(data: "xarray.Dataset") -> Figure:
    """Return a ranking of outputs that are single numbers, with a panel for each unit."""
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


def _draw_time_series(axes: Axes, output: "xarray.DataArray") -> None:
    time = coordinate_axis(output, "time")
    values = output.values[time.kept]
    axes.plot(time.points, values, marker="o" if len(values) <= _MAX_MARKED else "", ms=3)
    set_coordinate_axis(axes, "x", "time", time)
    _set_value_axis(axes, "y", output, values)


def _draw_profiles(axes: Axes, output: "xarray.DataArray") -> None:
    name = str(output.dims[-1])
    along = coordinate_axis(output, name)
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
    set_coordinate_axis(axes, "y" if is_upright else "x", name, along)
    _set_value_axis(axes, "x" if is_upright else "y", output, rows[chosen])


def _draw_cross_section(axes: Axes, output: "xarray.DataArray") -> None:
    if "time" not in output.dims:
        _draw_heat_map(axes, output, "x", "z")
        return
    _draw_heat_map(axes, output.isel(time=-1), "x", "z")
    axes.set_title(f"{label(output.name)} at {duration(float(output['time'][-1]))}")


def _draw_heat_map(axes: Axes, output: "xarray.DataArray", across: str, up: str) -> None:
    strides = {axis: math.ceil(size / _MAX_PIXELS) for axis, size in output.sizes.items()}
    output = output.isel({axis: slice(None, None, stride) for axis, stride in strides.items()})
    x, y = coordinate_axis(output, across), coordinate_axis(output, up)
    values = output.transpose(up, across).values[y.kept, x.kept]
    norm, colours = _colour_scale(values)
    edges = (
        _cell_edges(each.points, are_centres=across == "x" and not each.is_log) for each in (x, y)
    )
    mesh = axes.pcolormesh(*edges, values, norm=norm, cmap=colours, rasterized=True)
    scale = axes.figure.colorbar(mesh, label=_output_label(output)).ax.yaxis
    scale.set_offset_position("left")
    scale.OFFSETTEXTPAD = 6  # clear of the top tick's label
    axes.set_title(label(output.name))
    set_coordinate_axis(axes, "x", across, x)
    set_coordinate_axis(axes, "y", up, y)


def _cell_edges(points: np.ndarray, are_centres: bool) -> np.ndarray:
    """Return the edges around points, which are either centres of cells or include both ends."""
    if len(points) == 1:
        return points[0] + np.array([-0.5, 0.5]) * (abs(points[0]) or 1)
    between = (points[1:] + points[:-1]) / 2
    first, last = points[0], points[-1]
    if are_centres:
        first, last = 2 * first - between[0], 2 * last - between[-1]
    return np.array([first, *between, last])


def _colour_scale(values: np.ndarray) -> tuple[Normalize, str]:
    """Return the normalisation and the name of the colour map that suit the values."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return Normalize(0, 1), "viridis"
    if limits := _flat_limits(finite):
        return Normalize(*limits), "viridis"
    low, high = finite.min(), finite.max()
    if min(-low, high) > 0.02 * (high - low):
        return CenteredNorm(), "RdBu_r"
    norm = LogNorm() if _needs_log_scale(finite) else Normalize()
    return norm, "viridis"
