"""The fitted model beside the measurements, with curves to draw through them."""

from dataclasses import replace

import numpy as np

from kinetica.analysis.fitting.observations import ObservedColumn, distinct_rows
from kinetica.analysis.fitting.prediction import ExperimentRuns, ObservationPoints, Predictor
from kinetica.analysis.fitting.problem import FitProblem, TrialPoint
from kinetica.analysis.fitting.results import Comparison, Curve

_MAX_CURVES = 7


def compare_with_data(problem: FitProblem, best: TrialPoint) -> list[Comparison]:
    """Return each observed column beside the model's values at the best point."""
    predictor = problem.predictor
    found = []
    parts = problem.split_by_column(best.model), problem.split_by_column(best.residuals)
    for series, points, model, residuals in zip(
        problem.measured, predictor.points, *parts, strict=True
    ):
        conditions = series.coordinates | series.settings
        units: dict[str, str | None] = {n: "s" if n == "time" else "m" for n in series.coordinates}
        units |= {name: predictor.engine.inputs.slots[name].unit for name in series.settings}
        along, groups = _group_into_curves(series)
        curves = []
        for rows in groups:
            assert along is not None
            x, y = _model_curve(predictor, best.runs, points, along, rows, conditions[along], model)
            label = ", ".join(
                f"{name} = {each[rows[0]]:.4g} {units[name] or ''}".strip()
                for name, each in conditions.items()
                if name != along and np.ptp(each)
            )
            is_drawn = np.isfinite(y)
            curves.append(Curve(label, rows.tolist(), x[is_drawn].tolist(), y[is_drawn].tolist()))
        found.append(
            Comparison(
                output=series.output,
                unit=series.unit or "1",
                file=series.table.source.file,
                lines=[int(series.table.source.line_numbers[row]) for row in series.rows],
                conditions={name: each.tolist() for name, each in conditions.items()},
                condition_units=units,
                observed=series.values.tolist(),
                error=None if series.errors is None else series.errors.tolist(),
                model=model.tolist(),
                residual=residuals.tolist(),
                along=along,
                curves=curves,
            )
        )
    return found


def _group_into_curves(series: ObservedColumn) -> tuple[str | None, list[np.ndarray]]:
    """Return the condition along which the measurements form the fewest curves, and their rows.

    The result is (None, []) if no condition varies, or if there would be too many curves.
    """
    conditions, count = series.coordinates | series.settings, len(series.rows)
    groupings = {
        along: distinct_rows([each for n, each in conditions.items() if n != along], count)[1]
        for along in conditions
        if np.ptp(conditions[along])
    }
    if not groupings:
        return None, []
    along = min(groupings, key=lambda name: groupings[name].max())
    curves = groupings[along].max() + 1
    if curves > min(_MAX_CURVES, count / 2):
        return None, []
    return along, [np.flatnonzero(groupings[along] == group) for group in range(curves)]


def _model_curve(
    predictor: Predictor,
    runs: ExperimentRuns,
    points: ObservationPoints,
    along: str,
    rows: np.ndarray,
    positions: np.ndarray,
    model: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y of the model through some rows: dense along a coordinate, else at the rows."""
    if along not in points.coordinates:
        order = rows[np.argsort(positions[rows])]
        return positions[order], model[order]
    first, experiment = rows[0], points.experiments[rows[0]]
    if along == "time":
        assert predictor.times is not None
        x = predictor.times[predictor.times <= positions[rows].max()]
    else:
        x = runs.coordinates[along][experiment]
    others = {name: np.full(len(x), each[first]) for name, each in points.coordinates.items()}
    dense = replace(
        points, experiments=np.full(len(x), experiment), coordinates=others | {along: x}
    )
    return x, predictor.read(runs, dense)
