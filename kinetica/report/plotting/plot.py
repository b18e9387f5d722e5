"""The public function `kinetica.plot`, which chooses the figure that suits a result."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import xarray
from matplotlib.figure import Figure

from kinetica.analysis.ensembles.quantiles import quantiles
from kinetica.analysis.fitting.results import Fit
from kinetica.analysis.sensitivity import Sensitivity
from kinetica.diagnostics import Code, refuse, suggest
from kinetica.report.plotting.budget import budget_figure
from kinetica.report.plotting.ensemble import fan_figure
from kinetica.report.plotting.figures import render_figure
from kinetica.report.plotting.fit import fit_figure
from kinetica.report.plotting.run import MAX_PANELS, results_figure
from kinetica.report.plotting.sensitivity import sensitivity_figure
from kinetica.report.selection import select_outputs


def plot(result: xarray.Dataset | Fit | Sensitivity, outputs: str | Sequence[str] = ()) -> Figure:
    """Return the figure of a result, as the command line's ``--plot`` draws it.

    The figure is made without pyplot. Jupyter shows it, and its ``savefig`` writes it to a file.

    Parameters
    ----------
    result
        What `Model.run`, `kinetica.ensemble`, `kinetica.quantiles`, `kinetica.budget`,
        `kinetica.sensitivity` or `kinetica.fit` returned.
    outputs
        The outputs to draw, one in each panel. This applies only to a run or an ensemble. By
        default, up to 12 outputs are chosen: the derived ones, and the species that vary most.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, whose axes may be changed further.

    Raises
    ------
    InputError
        If `result` is of another kind, if an output does not exist, or if `outputs` is given for a
        budget, a sensitivity or a fit.

    Examples
    --------
    >>> import kinetica
    >>> model = kinetica.load("examples/troposphere_box.yaml", {"time.end": "6 h"})
    >>> figure = kinetica.plot(model.run(), ["O3", "NO2"])
    >>> [axes.get_ylabel() for axes in figure.axes]
    ['O3 [mol/mol]', 'NO2 [mol/mol]']
    >>> figure.savefig("ozone.png")
    """
    figure: Any = _choose_figure(result, [outputs] if isinstance(outputs, str) else list(outputs))
    figure._repr_png_ = partial(render_figure, figure, "png")  # so Jupyter shows it without pyplot
    return figure


def _choose_figure(result: object, names: list[str]) -> Figure:
    if isinstance(result, xarray.Dataset) and "term" not in result.dims:
        return _outputs_figure(result, names)
    if names:
        raise refuse(
            "only a run or an ensemble has outputs to choose",
            remedy="leave them out",
            code=Code.WRONG_ARGUMENTS,
        )
    if isinstance(result, xarray.Dataset):
        return budget_figure(result)
    if isinstance(result, Fit):
        return fit_figure(result)
    if isinstance(result, Sensitivity):
        return sensitivity_figure(result)
    remedy = "give it what run, ensemble, budget, sensitivity or fit returned"
    raise refuse(
        f"a {type(result).__name__} cannot be plotted", remedy=remedy, code=Code.INVALID_VALUE
    )


def _outputs_figure(data: xarray.Dataset, names: list[str]) -> Figure:
    known = list(map(str, data.data_vars))
    for name in names:
        if name not in known:
            raise refuse(
                f"there is no output '{name}'", remedy=suggest(name, known), code=Code.UNKNOWN_NAME
            )
    if "member" not in data.dims and "quantile" not in data.dims:
        return results_figure(data, names)
    summary = quantiles(data) if "member" in data.dims else data
    median = summary.isel(quantile=summary.sizes["quantile"] // 2)
    return fan_figure(summary, names or select_outputs(median, MAX_PANELS))
