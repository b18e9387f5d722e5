from dataclasses import replace

import pytest

from kinetica.analysis.fitting.results import Comparison, Curve, Fit, FitStatistics
from kinetica.report.plotting.figures import render_figure
from kinetica.report.plotting.fit import fit_figure

NAME = r"$\bad{"  # matplotlib would fail on this as mathematics
COLUMN = Comparison(
    output=NAME + "$",
    unit="ppb",
    file="data.csv",
    lines=[2, 3],
    conditions={"time": [3600.0, 18000.0]},
    condition_units={"time": "s"},
    observed=[4.0, 2.0],
    error=[0.5, 0.5],
    model=[4.5, 1.5],
    residual=[1.0, -1.0],
    along="time",
    curves=[Curve(f"{NAME}$ = 1", [0, 1], [0.0, 3600.0, 18000.0], [6.0, 4.5, 1.5])],
)


@pytest.mark.parametrize("residuals", ["absolute", "log"])
def test_model_data_and_residuals_are_drawn_along_time_or_against_each_other(residuals):
    statistics = FitStatistics(4, 1, 3, residuals, True, 4.0, 1.0, None, 1, 5)
    data = [COLUMN, replace(COLUMN, along=None, curves=[])]
    figure = fit_figure(Fit({}, True, [], [], {}, statistics, "1", {}, data))

    def points(axes):
        return [line.get_xydata().tolist() for line in axes.lines]

    series, series_residuals, parity, parity_residuals = figure.axes
    assert points(series) == [[[1, 4], [5, 2]], [[0, 6], [1, 4.5], [5, 1.5]]]
    assert points(series_residuals)[0] == [[1, 1], [5, -1]]
    assert series_residuals.get_xlabel() == "time [h]"
    assert points(parity)[0] == [[4.5, 4], [1.5, 2]]
    assert points(parity_residuals)[0] == [[4.5, 1], [1.5, -1]]
    assert render_figure(figure, "png").startswith(b"\x89PNG")
