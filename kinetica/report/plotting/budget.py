"""The figure of a budget."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kinetica.report.budget_summary import heading, measure, rank_terms
from kinetica.report.plotting.figures import (
    NEGATIVE,
    POSITIVE,
    label,
    new_figure,
    styled,
    time_axis,
)

if TYPE_CHECKING:
    import xarray

_MAX_BARS, _MAX_LINES, _FEWEST_ROWS = 7, 6, 5


@styled
def budget_figure(budget: "xarray.Dataset") -> Figure:
    """The largest sources and sinks as bars, and their rates in time if there are several times."""
    panels = 1 + ("time" in budget.dims)
    figure, axes = new_figure(panels, columns=1, size=(8.0, 3.8), title=heading(budget))
    _bars(axes[0], budget)
    if "time" in budget.dims:
        _lines(axes[1], budget)
    return figure


def _bars(axes: Axes, budget: "xarray.Dataset") -> None:
    sides, names = rank_terms(budget, _MAX_BARS), list[str]()
    for rows, sign, colour in ((sides["sources"], 1, POSITIVE), (sides["sinks"], -1, NEGATIVE)):
        places = len(names) + np.arange(len(rows))
        bars = axes.barh(places, [sign * row.value for row in rows], color=colour)
        axes.bar_label(bars, [f"{row.share:.1%}" for row in rows], padding=3, fontsize="small")
        names += [label(f"{row.term}: {row.equation}".removesuffix(": ")) for row in rows]
    axes.set_yticks(range(len(names)), names, fontsize="small")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.15)
    axes.set_ylim(max(len(names), _FEWEST_ROWS) - 0.4, -0.6)
    values = measure(budget)
    axes.set_xlabel(label(values.name, values.attrs["units"]))


def _lines(axes: Axes, budget: "xarray.Dataset") -> None:
    times, time_label = time_axis(budget["time"].values)
    budget = budget.isel(term=budget["rate"].values.any(axis=0))
    rates = budget["rate"].values
    for name, rate in zip(budget["term"].values[:_MAX_LINES], rates.T, strict=False):
        axes.plot(times, rate, label=label(name))
    if rates.shape[1] > _MAX_LINES:
        axes.plot(times, rates[:, _MAX_LINES:].sum(1), color="0.6", label="others")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel=time_label, ylabel=label("rate", budget["rate"].attrs["units"]))
    if rates.shape[1]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
