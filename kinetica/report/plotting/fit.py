"""Draw a fit's model, measurements and residuals."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from kinetica.report.plotting.figures import COLOURS, label, styled, time_axis

if TYPE_CHECKING:
    from kinetica.analysis.fitting.results import Comparison, Fit, FitStatistics

_COLUMNS = 3
_MAX_PANELS = 24
_RESIDUAL_LABELS = {"log": "ln(model / data)", "relative": "model / data − 1"}
_POINT_STYLE: dict[str, Any] = {"marker": "o", "markersize": 3.5, "linestyle": "none"}


@styled
def fit_figure(result: "Fit") -> Figure:
    """Return a panel for each column of measurements, with its residuals below it."""
    shown = result.data[:_MAX_PANELS]
    columns = min(_COLUMNS, len(shown))
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(4.6 * columns, 4.4 * rows), layout="constrained")
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 1] * rows)
    if len(shown) < len(result.data):
        figure.suptitle(f"The first {len(shown)} of {len(result.data)} columns")
    for number, comparison in enumerate(shown):
        row, column = divmod(number, columns)
        above = figure.add_subplot(grid[2 * row, column])
        below = figure.add_subplot(grid[2 * row + 1, column], sharex=above)
        if comparison.along:
            _draw_curves(comparison, above, below)
        else:
            _draw_parity_plot(comparison, above, below)
        if result.statistics.residuals == "log":
            _use_log_axes(above, both=not comparison.along)
        above.tick_params(labelbottom=False, which="both")
        below.axhline(0, color="black", linewidth=0.8)
        below.set_ylabel(_residual_label(result.statistics))
    return figure


def _use_log_axes(axes: Axes, both: bool) -> None:
    axes.set(yscale="log", xscale="log" if both else "linear")
    for axis in (axes.yaxis, axes.xaxis) if both else (axes.yaxis,):
        low, high = axis.get_data_interval()
        if high < 100 * low:  # matplotlib's labels between the powers of ten would overlap
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())


def _residual_label(statistics: "FitStatistics") -> str:
    if statistics.has_errors:
        return "residual / error"
    return _RESIDUAL_LABELS.get(statistics.residuals, "residual")


def _draw_points(
    data: "Comparison", rows: list[int], x: np.ndarray, colour: str, above: Axes, below: Axes
) -> None:
    errors = None if data.error is None else np.take(data.error, rows)
    above.errorbar(
        x, np.take(data.observed, rows), errors, color=colour, elinewidth=0.7, **_POINT_STYLE
    )
    below.plot(x, np.take(data.residual, rows), color=colour, **_POINT_STYLE)


def _draw_curves(data: "Comparison", above: Axes, below: Axes) -> None:
    assert data.along is not None
    positions, unit = np.array(data.conditions[data.along]), 1.0
    name = label(data.along, data.condition_units[data.along])
    if data.along == "time":
        scaled, name = time_axis(positions)
        unit = np.ptp(positions) / np.ptp(scaled)
    for curve, colour in zip(data.curves, COLOURS, strict=False):
        _draw_points(data, curve.points, positions[curve.points] / unit, colour, above, below)
        text = label(curve.label or "model")
        above.plot(np.array(curve.x) / unit, curve.y, color=colour, linestyle="-", label=text)
    above.legend(fontsize="x-small", loc="lower right", bbox_to_anchor=(1, 1))
    above.set_ylabel(label(data.output, data.unit))
    below.set_xlabel(name)


def _draw_parity_plot(data: "Comparison", above: Axes, below: Axes) -> None:
    _draw_points(data, list(range(len(data.model))), np.array(data.model), COLOURS[0], above, below)
    ends = [min(*data.model, *data.observed), max(*data.model, *data.observed)]
    above.plot(ends, ends, color="black", linewidth=0.8, linestyle="-", label="1:1")
    above.legend()
    above.set_ylabel(label(f"measured {data.output}", data.unit))
    below.set_xlabel(label(f"modelled {data.output}", data.unit))
