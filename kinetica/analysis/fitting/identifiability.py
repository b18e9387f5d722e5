"""The covariance of the estimates and their local identifiability, from the Jacobian's SVD.

At the best point, the columns of the Jacobian J = ∂r/∂u are scaled to length one, and

    J D⁻¹ = U diag(σ_k) Vᵀ,  D = diag(‖J_j‖).

A singular value σ_k below the Jacobian's numerical accuracy marks a null direction v_k, along which
the parameters trade off exactly. The others give the rank, and the covariance of u:

    C = s² D⁻¹ (Σ_k v_k v_kᵀ / σ_k²) D⁻¹,

which is s² (JᵀJ)⁻¹ at full rank. With stated errors s = 1. Otherwise s² = S / (n - rank), for n
residuals whose sum of squares is S. A parameter has the standard error √C_jj unless its column is
negligible or it takes part in a null direction.

A direction is practically non-identifiable if σ_k < 0.05, which is a collinearity index 1/σ_k above
20, and if its standard error s/σ_k moves some parameter by more than a typical change.

References
----------
Bates and Watts (1988), Nonlinear Regression Analysis and Its Applications, Wiley.

Brun, Reichert and Künsch (2001), Practical identifiability analysis of large environmental
simulation models, Water Resources Research 37, 1015-1030.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.sparse.csgraph import connected_components

from kinetica.analysis.fitting.identifiable_combinations import PROBE_STEP, name_combinations
from kinetica.analysis.fitting.problem import FitProblem, TrialPoint
from kinetica.analysis.fitting.results import Combination

_UPPER_TAIL = 0.975
_ON_BOUND = 1e-5  # in u
_COLLINEAR = 0.05  # a singular value below which noise may hide a direction
_INVOLVED = 0.03  # the least component by which a parameter takes part in a unit direction


class TradeOff(NamedTuple):
    """A group of parameters that are not separately identifiable."""

    members: list[int]
    combinations: list[Combination]  # what the data do determine
    is_exact: bool  # if so, more precise data would not help


class LinearizedFit:
    """The least-squares problem, linearised at its best point. All arrays refer to u.

    Attributes
    ----------
    active_bound
        For each parameter, -1 if it is on its lower bound, 1 if on its upper, and otherwise 0.
    resolution
        The change in the residuals that the solver's own error can cause.
    noise
        The standard deviation s of a weighted residual. It is NaN if it cannot be estimated.
    unit_covariance
        The covariance for s = 1.
    is_insensitive
        Whether each parameter has no effect on the residuals.
    is_determined
        Whether each parameter has an effect that the others cannot make up for.
    """

    def __init__(self, problem: FitProblem, best: TrialPoint) -> None:
        self._problem, self.best = problem, best
        low, high = problem.bounds
        is_at_lower, is_at_upper = best.u - low < _ON_BOUND, high - best.u < _ON_BOUND
        self.active_bound = np.select([is_at_lower, is_at_upper], [-1, 1], default=0)
        # A typical change is by a factor e, or by as much as the value or its start.
        self._typical_change = np.where(problem.is_log, 1.0, np.maximum(np.abs(best.u), 1))
        self.resolution = problem.rtol * problem.signal(best)
        norms = np.linalg.norm(best.jacobian, axis=0)
        self.is_insensitive = norms * self._typical_change <= self.resolution / 100
        self._column_norms = np.where(self.is_insensitive, 1.0, norms)
        scaled = best.jacobian / self._column_norms
        self._scaled_jacobian = np.where(self.is_insensitive, 0.0, scaled)

        # A row of its own keeps each insensitive parameter out of the other directions.
        augmented = np.vstack([self._scaled_jacobian, np.diag(self.is_insensitive.astype(float))])
        _, self._singular_values, self._right_vectors = np.linalg.svd(
            augmented, full_matrices=False
        )
        self._is_null = self._singular_values < self._problem.accuracy

        rank = int((~self._is_null).sum() - self.is_insensitive.sum())
        self.degrees_of_freedom = len(best.residuals) - rank
        if problem.has_errors:
            self.noise = 1.0
        elif self.degrees_of_freedom:
            self.noise = math.sqrt(best.cost / self.degrees_of_freedom)
        else:
            self.noise = math.nan
        kept = self._right_vectors[~self._is_null] / self._singular_values[~self._is_null, None]
        self.unit_covariance = (kept.T @ kept) / np.outer(self._column_norms, self._column_norms)
        null_component = np.linalg.norm(self._right_vectors[self._is_null], axis=0)
        is_in_null_space = null_component >= min(_INVOLVED, 10 * problem.accuracy)
        self.is_determined = ~self.is_insensitive & ~is_in_null_space

    @property
    def null_steps(self) -> np.ndarray:
        """Return a step of moderate length along each null direction, as rows."""
        steps = self._right_vectors[self._is_null] / self._column_norms
        largest = np.max(np.abs(steps) / self._typical_change, axis=1, keepdims=True)
        return PROBE_STEP * steps / largest

    def is_matched_by(self, trial: TrialPoint) -> bool:
        """Return whether a point fits as well, within the noise and the solver's error."""
        slack = 0.1 * np.nan_to_num(self.noise) + 10 * self.resolution
        return bool(trial.cost - self.best.cost <= slack**2)

    @property
    def stderr(self) -> np.ndarray:
        """Return the standard errors, with NaN for a parameter that is not determined."""
        errors = self.noise * np.sqrt(np.diag(self.unit_covariance))
        return np.where(self.is_determined, errors, np.nan)

    @property
    def critical_value(self) -> float:
        """Return the half-width of a 95% interval in standard errors: normal, or Student's t."""
        if self._problem.has_errors:
            return float(special.ndtri(_UPPER_TAIL))
        return float(special.stdtrit(self.degrees_of_freedom, _UPPER_TAIL))

    @property
    def correlation(self) -> np.ndarray:
        """Return the correlation matrix, with NaN for a parameter that has no effect."""
        # Parameters that trade off exactly are correlated by plus or minus one.
        spread = self._right_vectors / np.maximum(self._singular_values, 1e-12)[:, None]
        covariance = spread.T @ spread
        sizes = np.where(self.is_insensitive, np.nan, np.sqrt(np.diag(covariance)))
        return np.clip(covariance / np.outer(sizes, sizes), -1, 1)

    @property
    def has_converged(self) -> bool:
        """Return whether a Gauss-Newton step would gain little beside the noise and solver error.

        The gain is the norm of the residuals' projection on the range of J. Parameters that press
        against a bound are held.
        """
        residuals = self.best.residuals
        is_blocked = self.active_bound * (self._scaled_jacobian.T @ residuals) < 0
        left, singular_values, _ = np.linalg.svd(
            self._scaled_jacobian[:, ~is_blocked], full_matrices=False
        )
        gain = np.linalg.norm(left[:, singular_values > 3 * self._problem.accuracy].T @ residuals)
        return bool(gain <= 0.1 * np.nan_to_num(self.noise) + 10 * self.resolution)

    def trade_offs(self) -> Iterator[TradeOff]:
        """Yield the groups of parameters that are not separately identifiable.

        A group is a connected component of the projector on the null and the weak directions.
        """
        # How many typical changes a unit step along each direction makes, at most.
        scales = self._column_norms * self._typical_change
        reach = np.max(np.abs(self._right_vectors) / scales, axis=1)
        is_collinear = self._singular_values < _COLLINEAR
        is_weak = is_collinear & (self.noise * reach > self._singular_values)
        weak = self._right_vectors[self._is_null | is_weak]
        projector = weak.T @ weak
        _, groups = connected_components(np.abs(projector) > _INVOLVED / 2, directed=False)
        for group in np.unique(groups):
            members = np.flatnonzero(groups == group)
            if len(members) > 1:
                shares, vectors = np.linalg.eigh(projector[np.ix_(members, members)])
                determined, weakest = vectors[:, shares < 0.5].T, vectors[:, -1]
                norms = self._column_norms[members]
                covariance = self.noise**2 * self.unit_covariance[np.ix_(members, members)]
                gradients = _reduced_row_echelon(determined) * norms
                null_direction = weakest / norms
                found = name_combinations(
                    self._problem, self.best, members, gradients, null_direction, covariance
                )
                is_exact = not self.is_determined[members].all()
                yield TradeOff(members.tolist(), found, is_exact)


def _reduced_row_echelon(rows: np.ndarray) -> np.ndarray:
    """Return rows that span the same space with the most zeros, by Gauss-Jordan elimination."""
    rows, pivot = rows.copy(), 0
    for column in range(rows.shape[1]):
        if pivot == len(rows) or np.max(np.abs(rows[pivot:, column])) < _INVOLVED:
            continue
        largest = pivot + int(np.argmax(np.abs(rows[pivot:, column])))
        rows[[pivot, largest]] = rows[[largest, pivot]]
        leading = rows[pivot] / rows[pivot, column]
        rows -= np.outer(rows[:, column], leading)
        rows[pivot] = leading
        pivot += 1
    return np.where(np.abs(rows) < _INVOLVED / 10, 0.0, rows)
