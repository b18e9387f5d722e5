"""Draw fan plots: the median of an ensemble, within bands between its quantiles."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kinetica.durations import duration
from kinetica.report.plotting.coordinates import coordinate_axis
from kinetica.report.plotting.figures import COLOURS, label, new_output_figure, styled
from kinetica.report.text import counted

if TYPE_CHECKING:
    import xarray

_SPAN_FOR_LOGARITHM = 1e3


@styled
def fan_figure(quantiles: "xarray.Dataset", names: Sequence[str]) -> Figure:
    """Return a panel for each of the outputs `names`. Profiles are shown at the last time."""
    title = f"{quantiles.attrs['title']}: {counted(quantiles.attrs['members'], 'member')}"
    figure, panels = new_output_figure(len(names), title.lstrip(": "))
    for name, axes in zip(names, panels, strict=True):
        output, where = quantiles[name].sortby("quantile"), []
        if "time" in output.dims and output.ndim > 2:
            output = output.isel(time=-1)
            where.append(duration(float(output["time"])))
        if output.ndim > 2:
            output = output.isel(z=0)
            where.append(f"z = {float(output['z']):.4g} m")
        axes.set_title(f"at {', '.join(where)}" if where else "")
        _draw_fan(axes, output)
    panels[0].legend()
    return figure


def _draw_fan(axes: Axes, output: "xarray.DataArray") -> None:
    """Draw a band between each pair of quantiles from the outside in, and any middle one."""
    levels, name = output["quantile"].values, str(output.dims[-1])
    is_upright = name in ("z", "depth")
    along, across = ("y", "x") if is_upright else ("x", "y")
    if output.ndim == 1:
        points, rows = np.array([-0.3, 0.3]), np.repeat(output.values[:, None], 2, axis=1)
        axes.set(xlim=(-1, 1), xticks=[])
    else:
        axis = coordinate_axis(output, name)
        points, rows = axis.points, output.values[:, axis.kept]
        scale = "log" if axis.is_log else "linear"
        axes.set(**{f"{along}label": axis.title, f"{along}scale": scale})
    fill = axes.fill_betweenx if is_upright else axes.fill_between
    middle = len(levels) // 2
    for i in range(middle):
        band = f"{100 * levels[i]:g}% to {100 * levels[-1 - i]:g}%"
        shade = 0.2 + 0.3 * i / middle
        fill(points, rows[i], rows[-1 - i], color=COLOURS[0], alpha=shade, lw=0, label=band)
    if len(levels) % 2:
        line = (rows[middle], points) if is_upright else (points, rows[middle])
        level = "median" if levels[middle] == 0.5 else f"{100 * levels[middle]:g}%"
        axes.plot(*line, color="black", linewidth=1.2, label=level)
    axes.set(**{f"{across}label": label(output.name, output.attrs.get("units"))})
    axes.grid()
    if 1e-12 * rows.max() < rows.min() < rows.max() / _SPAN_FOR_LOGARITHM:
        axes.set(**{f"{across}scale": "log"})
    if name == "depth":
        axes.invert_yaxis()
