"""Finding the least sum of squares: from one start, from many, and with one unknown held."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from kinetica.analysis.fitting.problem import FitProblem, Trial

_MAX_EVALUATIONS = 100  # and as many again for each unknown
_PROFILE_STEPS = 24
_PROFILE_TOLERANCE = 1e-3
_FARTHEST = 30.0  # in u: thirteen powers of ten, or thirty times the size


def descend(
    problem: FitProblem, start: np.ndarray, held: int | None = None, anchored: bool = False
) -> Trial | None:
    """The nearest minimum, or the best point reached; None if the start cannot be evaluated.

    An `anchored` search takes no step in a direction that the data leave open.
    """
    low, high = problem.bounds
    start = np.clip(start, low, high)
    free = np.arange(len(start)) != held
    best = latest = problem.at(start)
    if best is None or not free.any() or not best.jacobian[:, free].any() or best.cost == 0:
        return best
    # SciPy's first step is as long as its starting vector, and its gradient test is absolute.
    offset, size, last = start[free] - 1, math.sqrt(best.cost), np.ones(free.sum())
    padding = np.zeros(free.sum() if anchored else 0)

    def residuals(shifted: np.ndarray) -> np.ndarray:
        nonlocal best, latest, last
        if not np.array_equal(shifted, last):
            u = start.copy()
            u[free] = np.clip(shifted + offset, low[free], high[free])
            latest, last = problem.at(u), shifted.copy()
        if latest is None:  # SciPy rejects the step, and tries a shorter one
            return np.full(len(problem.observed) + len(padding), np.nan)
        best = latest if best is None or latest.cost < best.cost else best
        return np.concatenate([latest.residuals / size, padding])

    def jacobian(shifted: np.ndarray) -> np.ndarray:
        residuals(shifted)
        assert latest is not None
        slopes = latest.jacobian[:, free] / size
        return _anchored(slopes, problem.accuracy) if anchored else slopes

    with np.errstate(all="ignore"):
        least_squares(
            residuals,
            last,
            jacobian,
            (np.minimum(low[free] - offset, 1), np.maximum(high[free] - offset, 1)),
            ftol=1e-10,
            xtol=max(problem.rtol / 100, 1e-13),
            gtol=1e-15,
            max_nfev=_MAX_EVALUATIONS * (1 + int(free.sum())),
        )
    return best


def _anchored(jacobian: np.ndarray, accuracy: float) -> np.ndarray:
    """With further rows, whose residuals are zero, that resist a step in each open direction."""
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths[lengths == 0] = lengths.max() or 1.0
    square = np.vstack([jacobian / lengths, np.zeros((len(lengths), len(lengths)))])
    _, strengths, directions = np.linalg.svd(square, full_matrices=False)
    return np.vstack([jacobian, (strengths < accuracy)[:, None] * directions * lengths])


def scattered_starts(problem: FitProblem, count: int) -> np.ndarray:
    """A Latin hypercube within the bounds. An open end lies a hundredfold from the start."""
    low, high = problem.bounds
    start = problem.start
    reach = np.where(problem.is_log, math.log(100), np.maximum(np.abs(start), 1))
    low = np.where(np.isfinite(low), low, start - reach)
    high = np.where(np.isfinite(high), high, start + reach)
    random = np.random.default_rng(0)
    strata = random.permuted(np.tile(np.arange(count), (len(start), 1)), axis=1).T
    return low + (high - low) * (strata + random.random(strata.shape)) / count


def profile_limit(
    problem: FitProblem,
    best: Trial,
    index: int,
    step: float,
    rise: float,
    seen: Callable[[Trial], None],
) -> float | None:
    """The u at which the cost, least over the other unknowns, is `rise` above the best.

    The search sets out by `step`. None if the cost stays lower up to the bound, or far away.
    """
    direction = math.copysign(1, step)
    bound = problem.bounds[1 if step > 0 else 0][index]
    room = min(abs(bound - best.u[index]), max(_FARTHEST, 100 * abs(step)))
    # The root of the rise is about linear in the distance, and 1 at the limit.
    inner, inner_root, inner_u = 0.0, 0.0, best.u
    outer, outer_root = math.inf, math.inf
    distance = min(abs(step), room)
    for attempt in range(_PROFILE_STEPS):
        u = inner_u + (inner_u - best.u) * (min(distance / inner - 1, 1) if inner else 0)
        u[index] = best.u[index] + direction * distance
        trial = descend(problem, u, index)
        if trial is not None:
            seen(trial)
        root = math.inf if trial is None else math.sqrt(max(trial.cost - best.cost, 0) / rise)
        if abs(root - 1) < _PROFILE_TOLERANCE:
            return float(u[index])
        if trial is not None and root < 1:
            if distance >= room:
                return None
            inner, inner_root, inner_u = distance, root, trial.u
        else:
            outer, outer_root = distance, root
        if outer == math.inf:
            distance = min(distance * min(1.02 / max(root, 1e-9), 3), room)
        else:
            share = (1 - inner_root) / (outer_root - inner_root)
            is_stuck = not share or (attempt > 3 and attempt % 2)
            distance = inner + (outer - inner) * (0.5 if is_stuck else share)
    return float(best.u[index] + direction * distance) if outer_root < math.inf else None
