"""The weighted, bounded, nonlinear least-squares problem.

With measurements y_i and the model's values m_i(x), a fit solves

    minimise S(u) = Σ r_i²  subject to  low ≤ x(u) ≤ high.

The residuals r_i and the weights w_i depend on whether the errors σ_i are stated:

    kind      r_i                 w_i with errors   w_i without
    absolute  w_i (m_i - y_i)     1 / σ_i           1, after converting units
    relative  w_i (m_i - y_i)     1 / σ_i           1 / |y_i|
    log       w_i ln(m_i / y_i)   y_i / σ_i         1

If the residuals are independent and normal with one variance, the minimum is the maximum-likelihood
estimate. With stated errors, S is chi-square.

The optimiser works in scaled variables: u_j = ln x_j on a log scale, and otherwise u_j = x_j / s_j,
where s_j is a typical size. The Jacobian is J_ij = (∂r_i/∂m_i) (∂m_i/∂x_j) (dx_j/du_j).

References
----------
Bates and Watts (1988), Nonlinear Regression Analysis and Its Applications, Wiley.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kinetica.analysis.fitting.observations import ObservedColumn
from kinetica.analysis.fitting.parameters import FitParameter
from kinetica.analysis.fitting.prediction import ExperimentRuns, Predictor, has_succeeded
from kinetica.case.schema.fit import Residuals
from kinetica.diagnostics import Code, InputError, refuse
from kinetica.model.failures import SolverError
from kinetica.model.running import run_checked
from kinetica.units import parse_unit

_GRID_ERROR = 2e-3


@dataclass(frozen=True, eq=False)
class TrialPoint:
    """The model, the residuals and their Jacobian at one point u."""

    u: np.ndarray
    model: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray  # of the residuals, with respect to u
    runs: ExperimentRuns

    @property
    def cost(self) -> float:
        """Return the sum of squares, S."""
        return float(self.residuals @ self.residuals)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.cost) and np.isfinite(self.jacobian).all())


class FitProblem:
    """The weighted residuals as a function of the scaled parameters u.

    Attributes
    ----------
    sizes
        The typical size s of each parameter that is on a linear scale.
    accuracy
        The relative numerical error that a column of the Jacobian may have. Columns that differ
        by less cannot be told apart.
    evaluations
        The number of times that the model has been evaluated.
    """

    def __init__(
        self,
        predictor: Predictor,
        measured: Sequence[ObservedColumn],
        parameters: Sequence[FitParameter],
        kind: Residuals,
    ) -> None:
        self.predictor = predictor
        self.measured = measured
        self.parameters = parameters
        self.kind = kind
        self.observed = np.concatenate([series.values for series in measured])
        self.has_errors = _have_errors(measured)
        self.weights, self.mixes_units = _weights(measured, kind, self.has_errors)
        self.is_log = np.array([parameter.is_log for parameter in parameters])
        self.sizes = np.array([_typical_size(parameter) for parameter in parameters])
        self.evaluations = 0
        self.rtol = predictor.engine.settings.rtol
        has_grid = predictor.engine.assembly.has_grid
        self.accuracy = max(min(10 * self.rtol, 1e-3), _GRID_ERROR if has_grid else 1e-8)
        self._rescale_zero_starts()

    def _rescale_zero_starts(self) -> None:
        """Give a parameter that starts at zero the size ‖r‖ / ‖∂r/∂x‖, within its range."""
        needs_size = np.array([not p.is_log and p.start == 0 for p in self.parameters])
        if needs_size.any() and (trial := self.evaluate(self.start)) is not None:
            slopes = np.linalg.norm(trial.jacobian, axis=0)
            needs_size &= (slopes > 0) & (trial.cost > 0)
            sizes = self.sizes * np.sqrt(trial.cost) / np.where(needs_size, slopes, 1.0)
            widths = np.array([parameter.high - parameter.low for parameter in self.parameters])
            self.sizes = np.where(needs_size, np.minimum(sizes, widths), self.sizes)

    def to_u(self, x: Sequence[float] | np.ndarray) -> np.ndarray:
        """Return the scaled variables for values in the parameters' declared units."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.is_log, np.log(x), x / self.sizes)

    def to_x(self, u: Any, xp: Any = np) -> Any:
        """Return the parameters' values for scaled variables. `xp` is NumPy or jax.numpy."""
        with np.errstate(over="ignore"):
            return xp.where(self.is_log, xp.exp(xp.where(self.is_log, u, 0.0)), u * self.sizes)

    def dx_du(self, u: np.ndarray) -> np.ndarray:
        """Return the derivative of each parameter with respect to its scaled variable."""
        return np.where(self.is_log, self.to_x(u), self.sizes)

    @property
    def start(self) -> np.ndarray:
        """Return the starting point, in u."""
        return self.to_u([parameter.start for parameter in self.parameters])

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and upper bounds, in u."""
        low = self.to_u([parameter.low for parameter in self.parameters])
        high = self.to_u([parameter.high for parameter in self.parameters])
        return low, high

    def residuals(self, model: Any, xp: Any = np) -> Any:
        """Return the weighted residuals r for the model's values."""
        if self.kind == "log":
            return self.weights * xp.log(model / self.observed)
        return self.weights * (model - self.observed)

    def signal(self, trial: TrialPoint) -> float:
        """Return ‖m ∂r/∂m‖, the change in the residuals per relative change in the model."""
        return float(np.linalg.norm(self.weights * (1.0 if self.kind == "log" else trial.model)))

    def evaluate(self, u: np.ndarray) -> TrialPoint | None:
        """Evaluate u, or return None if it is unphysical, the solver fails or r is not finite."""
        with np.errstate(all="ignore"):
            if not (np.isfinite(x := self.to_x(u)).all() and self.predictor.is_allowed(x)):
                return None
            trial = self._evaluate_unchecked(u)
            return trial if has_succeeded(trial.runs).all() and trial.is_finite else None

    def _evaluate_unchecked(self, u: np.ndarray) -> TrialPoint:
        self.evaluations += 1
        slopes, (model, runs) = self.predictor.jacobian_and_results(self.to_x(u))
        weights = self.weights / model if self.kind == "log" else self.weights
        jacobian = weights[:, None] * slopes * self.dx_du(u)
        return TrialPoint(u, model, self.residuals(model), jacobian, runs)

    def explain_bad_start(self) -> InputError | SolverError:
        """Return the error that says why the starting point cannot be evaluated."""
        with np.errstate(all="ignore"):
            trial = self._evaluate_unchecked(self.start)
        predictor, preface = self.predictor, "the fit cannot start"
        failed = np.flatnonzero(~has_succeeded(trial.runs))
        if failed.size:
            experiment = int(failed[0])
            if predictor.settings:
                preface = str(
                    predictor.error_in_experiment(
                        self.measured, experiment, preface, code=Code.UNRELIABLE_RESULT
                    )
                )
            try:
                run_checked(predictor.engine, predictor.values_of(experiment, self.to_x(trial.u)))
            except SolverError as error:
                return SolverError(f"{preface}; at the starting values:\n{error}")
        is_bad = ~np.isfinite(trial.residuals)
        fault, remedy = "has no finite value", "start from other values, or delete these rows"
        if not is_bad.any():
            is_bad, fault = ~np.isfinite(trial.jacobian).all(axis=1), "has no finite derivative"
        elif np.isfinite(trial.model[is_bad]).all():
            fault, remedy = "is not above zero", f"{remedy}, or use 'residuals: absolute'"
        for series, bad in zip(self.measured, self.split_by_column(is_bad), strict=True):
            if bad.any():
                message = f"{preface}: the model's {series.output} {fault}"
                return series.error_at(bad, message, remedy, code=Code.UNRELIABLE_RESULT)
        return refuse(
            f"{preface}: the misfit is too large to compute",
            None,
            "check the units",
            code=Code.UNRELIABLE_RESULT,
        )

    def split_by_column(self, values: np.ndarray) -> list[np.ndarray]:
        """Split an array over all the measurements into one for each observed column."""
        return np.split(values, np.cumsum([len(series.rows) for series in self.measured])[:-1])


def _typical_size(parameter: FitParameter) -> float:
    width = parameter.high - parameter.low
    if parameter.start != 0:
        return min(abs(parameter.start), width)
    return width if parameter.is_bounded else 1.0


def _have_errors(measured: Sequence[ObservedColumn]) -> bool:
    """Return whether the columns have errors. Either all must have them, or none."""
    lacking = [series for series in measured if series.errors is None]
    if lacking and len(lacking) < len(measured):
        name = lacking[0].output
        remedy = f"add a column '{name}_error', or '{name}: ...' under 'fit.errors'"
        raise refuse(
            f"'{name}' has no errors, though other columns have",
            lacking[0].span,
            remedy,
            code=Code.MISSING_VALUE,
        )
    return not lacking


def _weights(
    measured: Sequence[ObservedColumn], kind: Residuals, has_errors: bool
) -> tuple[np.ndarray, bool]:
    """Return each residual's weight, and whether different kinds of quantity were balanced."""
    for series in measured:
        is_bad = series.values <= 0 if kind == "log" else series.values == 0
        if is_bad.any() and (kind == "log" or (kind == "relative" and not has_errors)):
            message = f"a {kind} residual needs '{series.output}' to be above zero"
            remedy = "leave these cells empty, or use 'residuals: absolute'"
            raise series.error_at(is_bad, message, remedy, code=Code.OUT_OF_RANGE)
    values = np.concatenate([series.values for series in measured])
    if has_errors:
        errors = np.concatenate([series.errors for series in measured if series.errors is not None])
        return (values if kind == "log" else 1.0) / errors, False
    if kind != "absolute":
        return (np.ones_like(values) if kind == "log" else 1 / np.abs(values)), False
    return _balanced_weights(measured, values)


def _balanced_weights(
    measured: Sequence[ObservedColumn], values: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Return the weights of absolute residuals with no errors, and whether the kinds differ.

    Columns of one kind of quantity count alike, in the unit of the first of them. If there are
    several kinds, each is divided by its root mean square.
    """
    units = [parse_unit(series.unit or "1") for series in measured]
    kinds = [(unit.dimension, unit.air) for unit in units]
    sizes = [len(series.rows) for series in measured]
    first_of_kind = np.repeat([kinds.index(each) for each in kinds], sizes)
    factors = np.array([unit.factor for unit in units])
    weights = np.repeat(factors, sizes) / factors[first_of_kind]
    if not first_of_kind.any():
        return weights, False
    for group in np.unique(first_of_kind):
        among = first_of_kind == group
        weights[among] /= np.sqrt(np.mean((weights * values)[among] ** 2)) or 1.0
    return weights, True
