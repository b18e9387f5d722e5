"""Draw the sources and sinks of a budget."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kinetica.report.budget_summary import budget_heading, rank_terms, ranking_measure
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

_MAX_BARS = 7  # of sources, and again of sinks
_MAX_LINES = 6
_FEWEST_ROWS = 5  # so that a few bars are not drawn very thick


@styled
def budget_figure(budget: "xarray.Dataset") -> Figure:
    """Return bars of the largest sources and sinks, and their rates against time if it varies."""
    panels = 2 if "time" in budget.dims else 1
    figure, axes = new_figure(panels, columns=1, size=(8.0, 3.8), title=budget_heading(budget))
    _draw_bars(axes[0], budget)
    if "time" in budget.dims:
        _draw_rates(axes[1], budget)
    return figure


def _draw_bars(axes: Axes, budget: "xarray.Dataset") -> None:
    sides = rank_terms(budget, _MAX_BARS)
    names: list[str] = []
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
    values = ranking_measure(budget)
    axes.set_xlabel(label(values.name, values.attrs["units"]))


def _draw_rates(axes: Axes, budget: "xarray.Dataset") -> None:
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
