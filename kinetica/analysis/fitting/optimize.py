"""The local minimisation of the sum of squares, by SciPy's trust-region reflective method.

Each step δ approximately solves the Gauss-Newton problem

    minimise ‖r + J δ‖²  subject to  ‖δ‖ ≤ Δ,

in variables that are scaled by their distance from the bounds. A point at which the model cannot be
evaluated is a rejected step, which shrinks the radius Δ.

An anchored search adds the penalty Σ_k (v_kᵀ D δ)² over the null directions v_k of the Jacobian
(see identifiability.py). It then does not drift along directions that the data leave open.

References
----------
Branch, Coleman and Li (1999), A subspace, interior, and conjugate gradient method for large-scale
bound-constrained minimization problems, SIAM J. Sci. Comput. 21, 1-23.
"""

import math

import numpy as np
from scipy.optimize import least_squares

from kinetica.analysis.fitting.problem import FitProblem, TrialPoint

_MAX_EVALUATIONS = 100  # and as many again for each parameter


def minimize(
    problem: FitProblem, start: np.ndarray, held: int | None = None, anchored: bool = False
) -> TrialPoint | None:
    """Return the best point that a local search reaches, or None if the start cannot be evaluated.

    `held` is the index of a parameter that keeps its starting value. An `anchored` search takes no
    step in a direction that the data leave open.
    """
    low, high = problem.bounds
    start = np.clip(start, low, high)
    free = np.arange(len(start)) != held
    best = latest = problem.evaluate(start)
    if best is None or not free.any() or not best.jacobian[:, free].any() or best.cost == 0:
        return best
    # SciPy's first step is as long as its starting vector, so u is shifted to start at ones.
    offset = start[free] - 1
    latest_shifted = np.ones(free.sum())
    # SciPy's gradient test is absolute, so the residuals are scaled to start at length one.
    initial_norm = math.sqrt(best.cost)
    xtol = max(problem.rtol / 100, 1e-13)
    padding = np.zeros(free.sum() if anchored else 0)

    def residuals(shifted: np.ndarray) -> np.ndarray:
        nonlocal best, latest, latest_shifted
        # A step this short ends the search, and could not be told from the solver's own error.
        if np.linalg.norm(shifted - latest_shifted) > xtol * np.linalg.norm(latest_shifted):
            u = start.copy()
            u[free] = np.clip(shifted + offset, low[free], high[free])
            latest, latest_shifted = problem.evaluate(u), shifted.copy()
        if latest is None:  # SciPy rejects the step, and tries a shorter one
            return np.full(len(problem.observed) + len(padding), np.nan)
        if best is None or latest.cost < best.cost:
            best = latest
        return np.concatenate([latest.residuals / initial_norm, padding])

    def jacobian(shifted: np.ndarray) -> np.ndarray:
        residuals(shifted)
        assert latest is not None
        slopes = latest.jacobian[:, free] / initial_norm
        return _penalize_null_directions(slopes, problem.accuracy) if anchored else slopes

    with np.errstate(all="ignore"):
        least_squares(
            residuals,
            latest_shifted,
            jacobian,
            (np.minimum(low[free] - offset, 1), np.maximum(high[free] - offset, 1)),
            ftol=1e-10,
            xtol=xtol,
            gtol=1e-15,
            max_nfev=_MAX_EVALUATIONS * (1 + int(free.sum())),
        )
    return best


def _penalize_null_directions(jacobian: np.ndarray, accuracy: float) -> np.ndarray:
    """Append rows to the Jacobian that resist a step in each null direction."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = norms.max() or 1.0
    padded = np.vstack([jacobian / norms, np.zeros((len(norms), len(norms)))])
    _, singular_values, right_vectors = np.linalg.svd(padded, full_matrices=False)
    is_null = singular_values < accuracy
    return np.vstack([jacobian, is_null[:, None] * right_vectors * norms])
