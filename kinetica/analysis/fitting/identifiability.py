"""What the data determine: the covariance, and the combinations left when unknowns trade off."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from kinetica.analysis.fitting.identifiable_combinations import STRIDE, name_combinations
from kinetica.analysis.fitting.problem import FitProblem, Trial
from kinetica.analysis.fitting.results import Combination

_ON_BOUND = 1e-5  # in u
_COLLINEAR = 0.05
_INVOLVED = 0.03


class Curvature:
    """The problem, linearised at its best point. Arrays refer to u.

    The Jacobian's columns are scaled to length one. A singular value of that matrix which is
    below the model's own accuracy marks a direction that no data of this kind could determine.
    """

    def __init__(self, problem: FitProblem, best: Trial) -> None:
        self._problem, self.best = problem, best
        low, high = problem.bounds
        self.side = np.where(
            best.u - low < _ON_BOUND, -1, np.where(high - best.u < _ON_BOUND, 1, 0)
        )
        # A telling change in u: by a factor e, or by as much as the value or its start.
        self._telling = np.where(problem.is_log, 1.0, np.maximum(np.abs(best.u), 1))
        self.resolution = problem.rtol * problem.signal(best)
        lengths = np.linalg.norm(best.jacobian, axis=0)
        self.is_idle = lengths * self._telling <= self.resolution / 100
        self._lengths = np.where(self.is_idle, 1.0, lengths)
        self._matrix = np.where(self.is_idle, 0.0, best.jacobian / self._lengths)

        # A row of its own keeps each idle unknown out of the other directions.
        square = np.vstack([self._matrix, np.diag(self.is_idle.astype(float))])
        _, self._strengths, self._directions = np.linalg.svd(square, full_matrices=False)
        self._is_null = self._strengths < self._problem.accuracy

        rank = int((~self._is_null).sum() - self.is_idle.sum())
        self.degrees_of_freedom = len(best.residuals) - rank
        self.noise = 1.0
        if not problem.has_errors:
            self.noise = (
                math.sqrt(best.cost / self.degrees_of_freedom)
                if self.degrees_of_freedom
                else math.nan
            )
        kept = self._directions[~self._is_null] / self._strengths[~self._is_null, None]
        self.unit_covariance = (kept.T @ kept) / np.outer(self._lengths, self._lengths)
        in_null = np.linalg.norm(self._directions[self._is_null], axis=0)
        self.is_determined = ~self.is_idle & (in_null < min(_INVOLVED, 10 * self._problem.accuracy))

    @property
    def valleys(self) -> np.ndarray:
        """A telling step along each direction in which the unknowns trade off exactly."""
        steps = self._directions[self._is_null] / self._lengths
        return STRIDE * steps / np.max(np.abs(steps) / self._telling, axis=1, keepdims=True)

    def is_rivalled_by(self, trial: Trial) -> bool:
        """Whether that point is as good, to within a little of the noise or the solver's error."""
        slack = 0.1 * np.nan_to_num(self.noise) + 10 * self.resolution
        return bool(trial.cost - self.best.cost <= slack**2)

    @property
    def stderr(self) -> np.ndarray:
        """NaN for what is not determined."""
        errors = self.noise * np.sqrt(np.diag(self.unit_covariance))
        return np.where(self.is_determined, errors, np.nan)

    @property
    def correlation(self) -> np.ndarray:
        # Unknowns that trade off exactly are correlated by plus or minus one.
        spread = self._directions / np.maximum(self._strengths, 1e-12)[:, None]
        covariance = spread.T @ spread
        sizes = np.where(self.is_idle, np.nan, np.sqrt(np.diag(covariance)))
        return np.clip(covariance / np.outer(sizes, sizes), -1, 1)

    @property
    def has_converged(self) -> bool:
        """Whether a Gauss-Newton step would gain nothing beside the noise or the solver's error."""
        residuals = self.best.residuals
        is_blocked = self.side * (self._matrix.T @ residuals) < 0
        left, strengths, _ = np.linalg.svd(self._matrix[:, ~is_blocked], full_matrices=False)
        gain = np.linalg.norm(left[:, strengths > 3 * self._problem.accuracy].T @ residuals)
        return bool(gain <= 0.1 * np.nan_to_num(self.noise) + 10 * self.resolution)

    def trade_offs(self) -> Iterator[tuple[list[int], list[Combination], bool]]:
        """Groups of unknowns that are not separately identifiable, with what is.

        The flag says that the trade-off is exact, so that more precise data would not help.
        """
        reach = np.max(np.abs(self._directions) / (self._lengths * self._telling), axis=1)
        is_vague = (self._strengths < _COLLINEAR) & (self.noise * reach > self._strengths)
        weak = self._directions[self._is_null | is_vague]
        projector = weak.T @ weak
        _, groups = connected_components(np.abs(projector) > _INVOLVED / 2, directed=False)
        for group in np.unique(groups):
            members = np.flatnonzero(groups == group)
            if len(members) > 1:
                shares, vectors = np.linalg.eigh(projector[np.ix_(members, members)])
                determined, loose = vectors[:, shares < 0.5].T, vectors[:, -1]
                lengths = self._lengths[members]
                covariance = self.noise**2 * self.unit_covariance[np.ix_(members, members)]
                rows, valley = _echelon(determined) * lengths, loose / lengths
                found = name_combinations(
                    self._problem, self.best, members, rows, valley, covariance
                )
                yield members.tolist(), found, not self.is_determined[members].all()


def _echelon(rows: np.ndarray) -> np.ndarray:
    """The same space, spanned by rows with as many zeros as elimination gives."""
    rows, pivot = rows.copy(), 0
    for column in range(rows.shape[1]):
        if pivot == len(rows) or np.max(np.abs(rows[pivot:, column])) < _INVOLVED:
            continue
        largest = pivot + int(np.argmax(np.abs(rows[pivot:, column])))
        rows[[pivot, largest]] = rows[[largest, pivot]]
        leading = rows[pivot] / rows[pivot, column]
        rows -= np.outer(rows[:, column], leading)
        rows[pivot], pivot = leading, pivot + 1
    return np.where(np.abs(rows) < _INVOLVED / 10, 0.0, rows)
