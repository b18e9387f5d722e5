"""`kinetica.fit`."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from kinetica.analysis.fitting.identifiability import Curvature
from kinetica.analysis.fitting.optimize import descend, scattered_starts
from kinetica.analysis.fitting.problem import FitProblem, Trial
from kinetica.analysis.fitting.results import Fit, Interval
from kinetica.analysis.fitting.setup import pose
from kinetica.analysis.fitting.uncertainty import appraise, profile_intervals
from kinetica.case.schema.fit import Residuals
from kinetica.diagnostics import Findings, InputWarning
from kinetica.model.model import Model, Progress

Parameters = Mapping[str, Mapping[str, Any] | None] | Sequence[str]

_RESCUE_STARTS = 7


def fit(
    model: Model,
    data: Any = None,
    parameters: Parameters | None = None,
    *,
    residuals: Residuals | None = None,
    errors: Mapping[str, Any] | None = None,
    starts: int | None = None,
    profile: bool = False,
) -> Fit:
    """Fit inputs of the model to measurements, by least squares.

    An argument that is given replaces that key of the case's `fit` section. `data` may also be a
    DataFrame, a Dataset or a dict of columns. `profile` adds profile-likelihood intervals.
    """
    changes = {"parameters": parameters, "residuals": residuals, "errors": errors, "starts": starts}
    result, _ = solve_fit(*set_up_fit(model, data, changes), profile)
    if not result.converged:
        warnings.warn(result.notes[0], RuntimeWarning, stacklevel=2)
    return result


def set_up_fit(model: Model, data: Any, changes: Mapping[str, Any]) -> tuple[FitProblem, int]:
    findings = Findings()
    try:
        return pose(model, data, changes, findings)
    finally:  # an unused column may be the cause of an error
        for warning in findings.warnings:
            warnings.warn(str(warning), InputWarning, stacklevel=3)


def solve_fit(
    problem: FitProblem, starts: int, profile: bool = False, progress: Progress | None = None
) -> tuple[Fit, Curvature]:
    report = progress or (lambda fraction: None)
    share = starts / (starts + 4 * len(problem.unknowns) * profile)
    minima, curvature = search(problem, starts, lambda fraction: report(share * fraction))
    profiles: list[Interval] | None = None
    for _ in range(2 if profile else 0):
        seen: list[Trial] = []
        profiles = []
        for interval in profile_intervals(problem, curvature.best, curvature, seen.append):
            profiles.append(interval)
            report(share + (1 - share) * len(profiles) / len(problem.unknowns))
        # A profile can stumble on a lower minimum, and must then start again from there.
        lowest = min([curvature.best, *seen], key=lambda trial: trial.cost)
        gain = curvature.best.cost - lowest.cost
        if not gain > max(0.3 * curvature.noise, 10 * curvature.resolution) ** 2:
            break
        curvature = Curvature(problem, descend(problem, lowest.u) or lowest)
    return appraise(problem, minima, curvature, profiles), curvature


def search(
    problem: FitProblem, starts: int, report: Progress
) -> tuple[list[Trial | None], Curvature]:
    """Where each start led, and the shape of the problem at the best of them."""
    minima = []
    for start in [problem.start, *scattered_starts(problem, starts - 1)]:
        minima.append(descend(problem, start))
        report(len(minima) / starts)
    if not any(minima):
        raise problem.explain_bad_start()
    curvature = Curvature(problem, _best(minima))
    if starts == 1 and (curvature.is_idle.any() or not curvature.has_converged):
        # Far from the answer a model often does not respond at all.
        minima += [descend(problem, start) for start in scattered_starts(problem, _RESCUE_STARTS)]
        curvature = Curvature(problem, _best(minima))
    if len(curvature.valleys):
        # Two like processes that start alike stay so, though the data may tell them apart.
        nudged = descend(problem, curvature.best.u + curvature.valleys[0])
        curvature = Curvature(problem, _best([curvature.best, nudged]))
    if len(curvature.valleys):
        # Rounding errors carry a free search along a level valley, to absurd values.
        near = descend(problem, problem.start, anchored=True)
        if near is not None and curvature.is_rivalled_by(near):
            curvature = Curvature(problem, near)
    return minima, curvature


def _best(minima: Sequence[Trial | None]) -> Trial:
    """Of those that are equal but for rounding, the earliest: the user's own start comes first."""
    reached = [trial for trial in minima if trial is not None]
    least = min(trial.cost for trial in reached)
    return next(trial for trial in reached if trial.cost <= least * (1 + 1e-7))
