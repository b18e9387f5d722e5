"""The search for the best minimum, by local minimisations from several starting points.

The first start is the user's. The other N form a Latin hypercube between the bounds on u:

    u_ij = low_j + (high_j - low_j) (π_j(i) + U_ij) / N,

where π_j is a random permutation of 0, ..., N - 1 and U_ij is uniform on [0, 1). The seed is fixed,
so a fit is repeatable.

References
----------
McKay, Beckman and Conover (1979), A comparison of three methods for selecting values of input
variables in the analysis of output from a computer code, Technometrics 21, 239-245.
"""

import math
from collections.abc import Sequence

import numpy as np

from kinetica.analysis.fitting.identifiability import LinearizedFit
from kinetica.analysis.fitting.optimize import minimize
from kinetica.analysis.fitting.problem import FitProblem, TrialPoint
from kinetica.model.running import Progress

_RESCUE_STARTS = 7


def find_minimum(
    problem: FitProblem, starts: int, report: Progress
) -> tuple[list[TrialPoint | None], LinearizedFit]:
    """Return where each start led, or None if it failed, and the linearisation at the best."""
    minima = []
    for start in [problem.start, *_latin_hypercube_starts(problem, starts - 1)]:
        minima.append(minimize(problem, start))
        report(len(minima) / starts)
    if not any(minima):
        raise problem.explain_bad_start()
    linearized = LinearizedFit(problem, _best_minimum(minima))
    if starts == 1 and (linearized.is_insensitive.any() or not linearized.has_converged):
        # Far from the answer a model often does not respond at all.
        minima += [
            minimize(problem, start) for start in _latin_hypercube_starts(problem, _RESCUE_STARTS)
        ]
        linearized = LinearizedFit(problem, _best_minimum(minima))
    if len(linearized.null_steps):
        # Two like processes that start alike stay so, though the data may tell them apart.
        nudged = minimize(problem, linearized.best.u + linearized.null_steps[0])
        linearized = LinearizedFit(problem, _best_minimum([linearized.best, nudged]))
    if len(linearized.null_steps):
        # Rounding errors carry an unanchored search along a null direction, to absurd values.
        near = minimize(problem, problem.start, anchored=True)
        if near is not None and linearized.is_matched_by(near):
            linearized = LinearizedFit(problem, near)
    return minima, linearized


def _best_minimum(minima: Sequence[TrialPoint | None]) -> TrialPoint:
    """Return the lowest minimum. Among near ties it is the earliest, so the user's start wins."""
    reached = [trial for trial in minima if trial is not None]
    least = min(trial.cost for trial in reached)
    return next(trial for trial in reached if trial.cost <= least * (1 + 1e-7))


def _latin_hypercube_starts(problem: FitProblem, count: int) -> np.ndarray:
    """Return `count` starting points within the bounds, as rows.

    An open end is put a factor of 100 from the start on a log scale, and otherwise the start's own
    size away.
    """
    low, high = problem.bounds
    start = problem.start
    reach = np.where(problem.is_log, math.log(100), np.maximum(np.abs(start), 1))
    low = np.where(np.isfinite(low), low, start - reach)
    high = np.where(np.isfinite(high), high, start + reach)
    random = np.random.default_rng(0)
    strata = random.permuted(np.tile(np.arange(count), (len(start), 1)), axis=1).T
    return low + (high - low) * (strata + random.random(strata.shape)) / count
