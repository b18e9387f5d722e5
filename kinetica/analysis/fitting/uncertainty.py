"""The estimates, their confidence intervals and the statistics of a fit.

With the covariance C of the scaled parameters u (see identifiability.py), the standard error of a
parameter x_j is √C_jj dx_j/du_j. Its 95% Wald interval is

    u_j ± q √C_jj,

cut at the bounds and mapped to x. The critical value q is the 97.5% quantile of the normal
distribution if the errors are stated, and of Student's t if the noise is estimated.

The explained share of the variance is R² = 1 - S / S0. Here S is the sum of squares, and S0 is that
of a model which gives each column its weighted mean.

References
----------
Seber and Wild (1989), Nonlinear Regression, Wiley.
"""

import json
import math
from collections.abc import Sequence

import numpy as np

from kinetica.analysis.fitting.fitted_values import compare_with_data
from kinetica.analysis.fitting.identifiability import LinearizedFit, TradeOff
from kinetica.analysis.fitting.notes import fit_notes
from kinetica.analysis.fitting.problem import FitProblem, TrialPoint
from kinetica.analysis.fitting.results import (
    Estimate,
    Fit,
    FitStatistics,
    Interval,
    finite_or_none,
)
from kinetica.version import __version__


def summarize_fit(
    problem: FitProblem,
    minima: Sequence[TrialPoint | None],
    linearized: LinearizedFit,
    profiles: Sequence[Interval] | None,
) -> Fit:
    """Return the result of a fit, from the minima that were found and the best of them."""
    best = linearized.best
    names = [parameter.name for parameter in problem.parameters]
    trade_offs = list(linearized.trade_offs())
    estimates = _estimates(problem, linearized, trade_offs, profiles)
    notes = list(fit_notes(problem, minima, linearized, trade_offs, estimates))
    return Fit(
        parameters=estimates,
        converged=linearized.has_converged,
        notes=notes,
        combinations=[each for group in trade_offs for each in group.combinations],
        correlation={
            name: dict(zip(names, map(finite_or_none, row), strict=True))
            for name, row in zip(names, linearized.correlation, strict=True)
        },
        statistics=FitStatistics(
            observations=len(best.residuals),
            experiments=problem.predictor.count,
            degrees_of_freedom=linearized.degrees_of_freedom,
            residuals=problem.kind,
            has_errors=problem.has_errors,
            sum_of_squares=best.cost,
            rms=math.sqrt(best.cost / len(best.residuals)),
            explained=_explained_variance(problem, best),
            starts=len(minima),
            evaluations=problem.evaluations,
        ),
        kinetica_version=__version__,
        case=json.loads(problem.predictor.engine.spec.provenance.case),
        data=compare_with_data(problem, best),
    )


def _estimates(
    problem: FitProblem,
    linearized: LinearizedFit,
    trade_offs: Sequence[TradeOff],
    profiles: Sequence[Interval] | None,
) -> dict[str, Estimate]:
    best = linearized.best
    confounded = {member for group in trade_offs for member in group.members}
    x, stderr = problem.to_x(best.u), linearized.stderr
    half_width = linearized.critical_value * stderr
    low, high = problem.bounds
    lower = problem.to_x(np.maximum(best.u - half_width, low))
    upper = problem.to_x(np.minimum(best.u + half_width, high))
    return {
        parameter.name: Estimate(
            value=float(x[i]),
            stderr=finite_or_none(stderr[i] * problem.dx_du(best.u)[i]),
            unit=parameter.unit,
            interval=(finite_or_none(lower[i]), finite_or_none(upper[i])),
            profile_interval=profiles[i] if profiles else None,
            scale="log" if parameter.is_log else "linear",
            bounds=(finite_or_none(parameter.low), finite_or_none(parameter.high)),
            start=parameter.start,
            at_bound=bool(linearized.active_bound[i]),
            identifiable=bool(linearized.is_determined[i]) and i not in confounded,
        )
        for i, parameter in enumerate(problem.parameters)
    }


def _explained_variance(problem: FitProblem, best: TrialPoint) -> float | None:
    """Return R², or None if no column varies."""
    values = np.log(problem.observed) if problem.kind == "log" else problem.observed
    columns = problem.split_by_column(values)
    spread = 0.0
    for column, weights in zip(columns, problem.split_by_column(problem.weights), strict=True):
        if np.ptp(column):
            mean = np.average(column, weights=weights**2)
            spread += np.sum((weights * (column - mean)) ** 2)
    return float(1 - best.cost / spread) if spread else None
