"""Fan plots: the median of an ensemble, within bands between its quantiles."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kinetica.durations import duration
from kinetica.report.plotting.figures import COLOURS, label, new_figure, styled
from kinetica.report.plotting.run import coordinate
from kinetica.report.text import counted

if TYPE_CHECKING:
    import xarray

_SPAN_FOR_LOGARITHM = 1e3


@styled
def fan_figure(spread: "xarray.Dataset", names: Sequence[str]) -> Figure:
    """Quantiles pair up from the outside in. Profiles are shown at the last time."""
    title = f"{spread.attrs['title']}: {counted(spread.attrs['members'], 'member')}"
    size = (6.4, 4.2) if len(names) == 1 else (4.2, 3.0)
    figure, panels = new_figure(len(names), 2 if len(names) == 4 else 3, size, title.lstrip(": "))
    for name, axes in zip(names, panels, strict=True):
        output, where = spread[name].sortby("quantile"), []
        if "time" in output.dims and output.ndim > 2:
            output = output.isel(time=-1)
            where.append(duration(float(output["time"])))
        if output.ndim > 2:
            output = output.isel(z=0)
            where.append(f"z = {float(output['z']):.4g} m")
        axes.set_title(f"at {', '.join(where)}" if where else "")
        _fan(axes, output)
    panels[0].legend()
    return figure


def _fan(axes: Axes, output: "xarray.DataArray") -> None:
    levels, name = output["quantile"].values, str(output.dims[-1])
    is_upright = name in ("z", "depth")
    along, across = "yx" if is_upright else "xy"
    if output.ndim == 1:
        points, rows = np.array([-0.3, 0.3]), np.repeat(output.values[:, None], 2, axis=1)
        axes.set(xlim=(-1, 1), xticks=[])
    else:
        axis = coordinate(output, name)
        points, rows = axis.points, output.values[:, axis.kept]
        scale = "log" if axis.is_log else "linear"
        axes.set(**{f"{along}label": axis.title, f"{along}scale": scale})
    fill, middle = axes.fill_betweenx if is_upright else axes.fill_between, len(levels) // 2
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
