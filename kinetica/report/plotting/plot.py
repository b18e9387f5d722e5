"""`kinetica.plot`: the figure that suits a result."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import xarray
from matplotlib.figure import Figure

from kinetica.analysis.ensembles.quantiles import quantiles
from kinetica.analysis.fitting.results import Fit
from kinetica.analysis.sensitivity import Sensitivity
from kinetica.diagnostics import refuse, suggest
from kinetica.report.plotting.budget import budget_figure
from kinetica.report.plotting.ensemble import fan_figure
from kinetica.report.plotting.figures import rendered
from kinetica.report.plotting.fit import fit_figure
from kinetica.report.plotting.run import MAX_PANELS, results_figure
from kinetica.report.plotting.sensitivity import sensitivity_figure
from kinetica.report.selection import select_outputs


def plot(result: xarray.Dataset | Fit | Sensitivity, outputs: str | Sequence[str] = ()) -> Figure:
    """The figure that `--plot` draws of a run, an ensemble, a budget, a sensitivity or a fit.

    `outputs` chooses the panels of a run or an ensemble. Keep the figure with its `savefig`.
    """
    figure: Any = _figure(result, [outputs] if isinstance(outputs, str) else list(outputs))
    figure._repr_png_ = partial(rendered, figure, "png")  # so Jupyter shows it without pyplot
    return figure


def _figure(result: object, names: list[str]) -> Figure:
    if isinstance(result, xarray.Dataset) and "term" not in result.dims:
        return _outputs_figure(result, names)
    if names:
        raise refuse("only a run or an ensemble has outputs to choose", remedy="leave them out")
    if isinstance(result, xarray.Dataset):
        return budget_figure(result)
    if isinstance(result, Fit):
        return fit_figure(result)
    if isinstance(result, Sensitivity):
        return sensitivity_figure(result)
    remedy = "give it what run, ensemble, budget, sensitivity or fit returned"
    raise refuse(f"a {type(result).__name__} cannot be plotted", remedy=remedy)


def _outputs_figure(data: xarray.Dataset, names: list[str]) -> Figure:
    known = list(map(str, data.data_vars))
    for name in names:
        if name not in known:
            raise refuse(f"there is no output '{name}'", remedy=suggest(name, known))
    if "member" not in data.dims and "quantile" not in data.dims:
        return results_figure(data, names)
    spread = quantiles(data) if "member" in data.dims else data
    median = spread.isel(quantile=spread.sizes["quantile"] // 2)
    return fan_figure(spread, names or select_outputs(median, MAX_PANELS))
