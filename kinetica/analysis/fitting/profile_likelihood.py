"""Confidence intervals from the profile likelihood.

The profile of parameter j is the sum of squares, minimised over all the other parameters:

    S_j(c) = min S(u)  subject to  u_j = c.

Its 95% interval holds the values c for which S_j(c) - S_min ≤ (q s)², with the noise s and the
critical value q of identifiability.py. With stated errors this is the likelihood-ratio test, and
q² = 3.84. With estimated noise it is the F test.

Each end is a root of τ(c) = 1, where τ = √(S_j(c) - S_min) / (q s). For a linear model τ is linear
on each side. So the root is bracketed by extrapolation, and then found by regula falsi, with
bisection as a safeguard.

References
----------
Bates and Watts (1988), Nonlinear Regression Analysis and Its Applications, Wiley, chapter 6.

Raue et al. (2009), Structural and practical identifiability analysis of partially observed
dynamical models by exploiting the profile likelihood, Bioinformatics 25, 1923-1929.
"""

import math
from collections.abc import Callable, Iterator

from kinetica.analysis.fitting.identifiability import LinearizedFit
from kinetica.analysis.fitting.optimize import minimize
from kinetica.analysis.fitting.problem import FitProblem, TrialPoint
from kinetica.analysis.fitting.results import Interval

_MAX_STEPS = 24
_TOLERANCE = 1e-3  # on τ
_FARTHEST = 30.0  # in u: thirteen powers of ten, or thirty times the size


def profile_intervals(
    problem: FitProblem, linearized: LinearizedFit, seen: Callable[[TrialPoint], None]
) -> Iterator[Interval]:
    """Yield each parameter's 95% interval. `seen` is called with each point of the profiles."""
    critical_value = linearized.critical_value
    # Below the solver's own error, a rise in the cost means nothing.
    rise = max(critical_value * linearized.noise, linearized.resolution) ** 2
    for index, stderr in enumerate(linearized.stderr):
        if not rise > 0:
            yield None, None
            continue
        step = min(critical_value * stderr, 1.0) if stderr > 0 else 1.0
        limits = (
            _profile_limit(problem, linearized.best, index, sign * step, rise, seen)
            for sign in (-1, 1)
        )
        low, high = (None if u is None else float(problem.to_x(u)[index]) for u in limits)
        yield low, high


def _profile_limit(
    problem: FitProblem,
    best: TrialPoint,
    index: int,
    step: float,
    rise: float,
    seen: Callable[[TrialPoint], None],
) -> float | None:
    """Return the u of parameter `index` at which its profile is `rise` above the best cost.

    `step` is the first step, and its sign chooses the side. The result is None if the profile stays
    lower as far as the bound, or for a long way.
    """
    direction = math.copysign(1, step)
    bound = problem.bounds[1 if step > 0 else 0][index]
    room = min(abs(bound - best.u[index]), max(_FARTHEST, 100 * abs(step)))
    # The distances from the best point that bracket the limit: τ < 1 inside, and τ > 1 outside.
    inner, inner_tau, inner_u = 0.0, 0.0, best.u
    outer, outer_tau = math.inf, math.inf
    distance = min(abs(step), room)
    for attempt in range(_MAX_STEPS):
        # The other parameters start from a linear extrapolation of the profile so far.
        extrapolation = min(distance / inner - 1, 1) if inner else 0
        u = inner_u + (inner_u - best.u) * extrapolation
        u[index] = best.u[index] + direction * distance
        trial = minimize(problem, u, held=index)
        if trial is not None:
            seen(trial)
        tau = math.inf if trial is None else math.sqrt(max(trial.cost - best.cost, 0) / rise)
        if abs(tau - 1) < _TOLERANCE:
            return float(u[index])
        if trial is not None and tau < 1:
            if distance >= room:
                return None
            inner, inner_tau, inner_u = distance, tau, trial.u
        else:
            outer, outer_tau = distance, tau
        if outer == math.inf:
            distance = min(distance * min(1.02 / max(tau, 1e-9), 3), room)
        else:
            share = (1 - inner_tau) / (outer_tau - inner_tau)
            should_bisect = not share or (attempt > 3 and attempt % 2 == 1)
            distance = inner + (outer - inner) * (0.5 if should_bisect else share)
    return float(best.u[index] + direction * distance) if outer_tau < math.inf else None
