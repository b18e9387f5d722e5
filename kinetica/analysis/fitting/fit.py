"""The driver of a fit: it sets up the problem, minimises it, and estimates the uncertainty."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from kinetica.analysis.fitting.identifiability import LinearizedFit
from kinetica.analysis.fitting.multistart import find_minimum
from kinetica.analysis.fitting.optimize import minimize
from kinetica.analysis.fitting.problem import FitProblem, TrialPoint
from kinetica.analysis.fitting.profile_likelihood import profile_intervals
from kinetica.analysis.fitting.results import Fit, Interval
from kinetica.analysis.fitting.setup import build_problem
from kinetica.analysis.fitting.uncertainty import summarize_fit
from kinetica.case.schema.fit import Residuals
from kinetica.diagnostics import Findings, InputWarning
from kinetica.model.model import Model
from kinetica.model.running import Progress, warn_of_inputs

Parameters = Mapping[str, Mapping[str, Any] | None] | Sequence[str]

_STARTS_PER_PROFILE = 4  # the work of one profile, for the progress bar
_MAX_PROFILE_PASSES = 2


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
    """Fit inputs of the model to measurements, by bounded least squares.

    An argument that is given replaces that key of the case's ``fit`` section.

    Parameters
    ----------
    model
        The model, from `kinetica.load`.
    data
        A table, or a list of tables. Each is a path, a dict with a ``file`` and its options, a
        DataFrame, a Dataset or a dict of columns. A column is named like an output, an input, a
        coordinate or an output's error, and may carry a unit, as in ``"O3 [ppb]"``.
    parameters
        The names of the inputs to fit, or a mapping from each name to its options: ``bounds``,
        ``scale`` (``"linear"`` or ``"log"``) and ``start``.
    residuals
        ``"absolute"``, ``"relative"`` or ``"log"``. If the case names none, they are absolute.
    errors
        One standard deviation for each output that has no column of errors, such as
        ``{"O3": "1 ppb", "NO": "5 %"}``. Without errors, the noise is estimated from the residuals.
    starts
        The number of starting points. Those after the first are spread between the bounds.
    profile
        Whether to add 95% intervals from the profile likelihood.

    Returns
    -------
    Fit
        The estimates with their uncertainties, and the model beside the data.

    Raises
    ------
    InputError
        If the data or the parameters cannot be used.
    SolverError
        If the solver fails at every starting point.

    Warns
    -----
    RuntimeWarning
        If the fit does not converge.

    See Also
    --------
    sample_posterior : Draw from the posterior of the same problem.

    Examples
    --------
    >>> import kinetica
    >>> model = kinetica.load("examples/chamber_fit.yaml")
    >>> data = {"time [min]": [10, 20, 30], "O3 [ppb]": [95.6, 91.9, 88.7]}
    >>> result = kinetica.fit(model, data, ["k_no2_o3"], errors={"O3": "1 ppb"})
    >>> result.converged
    True
    >>> print(f"{result.values['k_no2_o3']:.1e}")
    5.8e-17
    """
    changes = {"parameters": parameters, "residuals": residuals, "errors": errors, "starts": starts}
    result, _ = solve_fit(*set_up_fit(model, data, changes), profile)
    if not result.converged:
        warnings.warn(result.notes[0], RuntimeWarning, stacklevel=2)
    return result


def set_up_fit(model: Model, data: Any, changes: Mapping[str, Any]) -> tuple[FitProblem, int]:
    """Return the problem and the number of starts, and issue the warnings about the inputs."""
    findings = Findings()
    try:
        return build_problem(model, data, changes, findings)
    finally:  # an unused column may be the cause of an error
        for warning in findings.warnings:
            warnings.warn(InputWarning(warning), stacklevel=3)


def solve_fit(
    problem: FitProblem, starts: int, profile: bool = False, progress: Progress | None = None
) -> tuple[Fit, LinearizedFit]:
    """Return the fit, and the linearisation at its best point."""
    report = progress or (lambda fraction: None)
    profile_work = _STARTS_PER_PROFILE * len(problem.parameters) if profile else 0
    share = starts / (starts + profile_work)
    minima, linearized = find_minimum(problem, starts, lambda done: report(share * done))
    profiles = None
    if profile:
        profiles, linearized = _profile_all(
            problem, linearized, lambda done: report(share + (1 - share) * done)
        )
    predictor, best = problem.predictor, problem.to_x(linearized.best.u)
    warn_of_inputs(predictor.engine, (predictor.inputs_of(n, best) for n in range(predictor.count)))
    return summarize_fit(problem, minima, linearized, profiles), linearized


def _profile_all(
    problem: FitProblem, linearized: LinearizedFit, report: Progress
) -> tuple[list[Interval], LinearizedFit]:
    """Return the profile intervals and the best point, which a profile may have improved."""
    for _ in range(_MAX_PROFILE_PASSES):
        seen: list[TrialPoint] = []
        profiles = []
        for interval in profile_intervals(problem, linearized, seen.append):
            profiles.append(interval)
            report(len(profiles) / len(problem.parameters))
        # A profile can come upon a lower minimum, and must then start again from there.
        lowest = min([linearized.best, *seen], key=lambda trial: trial.cost)
        gain = linearized.best.cost - lowest.cost
        if not gain > max(0.3 * linearized.noise, 10 * linearized.resolution) ** 2:
            break
        linearized = LinearizedFit(problem, minimize(problem, lowest.u) or lowest)
    return profiles, linearized
