"""A least-squares problem: weighted residuals as a function of scaled unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from kinetica.analysis.fitting.observations import Measured
from kinetica.analysis.fitting.parameters import Unknown
from kinetica.analysis.fitting.prediction import Predictor, Runs, has_succeeded
from kinetica.case.schema.fit import Residuals
from kinetica.diagnostics import InputError, refuse
from kinetica.model.failures import SolverError
from kinetica.model.model import run_checked
from kinetica.units import parse_unit

_GRID_ERROR = 2e-3


@dataclass(frozen=True, eq=False)
class Trial:
    u: np.ndarray
    model: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray  # of the residuals, by u
    runs: Runs

    @property
    def cost(self) -> float:
        """The sum of squares."""
        return float(self.residuals @ self.residuals)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.cost) and np.isfinite(self.jacobian).all())


class FitProblem:
    """The search moves u: ln(x) for an unknown on a log scale, and x over its size otherwise."""

    def __init__(
        self,
        predictor: Predictor,
        measured: Sequence[Measured],
        unknowns: Sequence[Unknown],
        kind: Residuals,
    ) -> None:
        self.predictor, self.measured, self.unknowns, self.kind = (
            predictor,
            measured,
            unknowns,
            kind,
        )
        self.observed = np.concatenate([series.values for series in measured])
        self.has_errors = _have_errors(measured)
        self.weights, self.mixes_units = _weights(measured, kind, self.has_errors)
        self.is_log = np.array([unknown.is_log for unknown in unknowns])
        self.sizes = np.array([_size(unknown) for unknown in unknowns])
        self.evaluations = 0
        self.rtol = predictor.engine.settings.rtol
        # How far numerical error alone may tell apart two columns of the Jacobian that are alike.
        has_grid = bool(predictor.engine.assembly.domain.axes)
        self.accuracy = max(min(10 * self.rtol, 1e-3), _GRID_ERROR if has_grid else 1e-8)
        self._size_those_at_zero()

    def _size_those_at_zero(self) -> None:
        """With no size of its own, an unknown gets the change that would matter to the misfit."""
        is_open = np.array([not (u.is_log or u.start) for u in self.unknowns])
        if is_open.any() and (trial := self.at(self.start)) is not None:
            slopes = np.linalg.norm(trial.jacobian, axis=0)
            is_open &= (slopes > 0) & (trial.cost > 0)
            sizes = self.sizes * np.sqrt(trial.cost) / np.where(is_open, slopes, 1.0)
            widths = np.array([unknown.high - unknown.low for unknown in self.unknowns])
            self.sizes = np.where(is_open, np.minimum(sizes, widths), self.sizes)

    def to_u(self, x: Sequence[float] | np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.is_log, np.log(x), x / self.sizes)

    def to_x(self, u: Any, xp: Any = np) -> Any:
        with np.errstate(over="ignore"):
            return xp.where(self.is_log, xp.exp(xp.where(self.is_log, u, 0.0)), u * self.sizes)

    def stretch(self, u: np.ndarray) -> np.ndarray:
        """dx/du."""
        return np.where(self.is_log, self.to_x(u), self.sizes)

    @property
    def start(self) -> np.ndarray:
        return self.to_u([unknown.start for unknown in self.unknowns])

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        unknowns = self.unknowns
        return self.to_u([each.low for each in unknowns]), self.to_u([u.high for u in unknowns])

    def residuals(self, model: Any, xp: Any = np) -> Any:
        if self.kind == "log":
            return self.weights * xp.log(model / self.observed)
        return self.weights * (model - self.observed)

    def signal(self, trial: Trial) -> float:
        """How far the residuals move, per relative change in all the model's values."""
        return float(np.linalg.norm(self.weights * (1.0 if self.kind == "log" else trial.model)))

    def at(self, u: np.ndarray) -> Trial | None:
        """None where the inputs make no sense, the solver fails, or a residual has no value."""
        with np.errstate(all="ignore"):
            if not (np.isfinite(x := self.to_x(u)).all() and self.predictor.is_allowed(x)):
                return None
            trial = self._evaluate(u)
            return trial if has_succeeded(trial.runs).all() and trial.is_finite else None

    def _evaluate(self, u: np.ndarray) -> Trial:
        self.evaluations += 1
        slopes, (model, runs) = jax.device_get(self.predictor.linearised(self.to_x(u)))
        weights = self.weights / model if self.kind == "log" else self.weights
        jacobian = weights[:, None] * slopes * self.stretch(u)
        return Trial(u, model, self.residuals(model), jacobian, runs)

    def explain_bad_start(self) -> InputError | SolverError:
        with np.errstate(all="ignore"):
            trial = self._evaluate(self.start)
        predictor, preface = self.predictor, "the fit cannot start"
        for experiment in np.flatnonzero(~has_succeeded(trial.runs))[:1]:
            if predictor.settings:
                preface = str(predictor.in_experiment(self.measured, experiment, preface))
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
        for series, bad in zip(self.measured, self.by_series(is_bad), strict=True):
            if bad.any():
                message = f"{preface}: the model's {series.output} {fault}"
                return series.refusal(bad, message, remedy)
        return refuse(f"{preface}: the misfit is too large to compute", None, "check the units")

    def by_series(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, np.cumsum([len(series.rows) for series in self.measured])[:-1])


def _size(unknown: Unknown) -> float:
    width = unknown.high - unknown.low
    return min(abs(unknown.start), width) or (width if unknown.is_bounded else 1.0)


def _have_errors(measured: Sequence[Measured]) -> bool:
    lacking = [series for series in measured if series.errors is None]
    if lacking and len(lacking) < len(measured):
        name = lacking[0].output
        remedy = f"add a column '{name}_error', or '{name}: ...' under 'fit.errors'"
        raise refuse(f"'{name}' has no errors, though other columns have", lacking[0].span, remedy)
    return not lacking


def _weights(
    measured: Sequence[Measured], kind: Residuals, has_errors: bool
) -> tuple[np.ndarray, bool]:
    """The weight of each residual, and whether quantities of different kinds had to be balanced."""
    for series in measured:
        is_bad = series.values <= 0 if kind == "log" else series.values == 0
        if is_bad.any() and (kind == "log" or (kind == "relative" and not has_errors)):
            message = f"a {kind} residual needs '{series.output}' to be above zero"
            remedy = "leave these cells empty, or use 'residuals: absolute'"
            raise series.refusal(is_bad, message, remedy)
    values = np.concatenate([series.values for series in measured])
    if has_errors:
        errors = np.concatenate([series.errors for series in measured if series.errors is not None])
        return (values if kind == "log" else 1.0) / errors, False
    if kind != "absolute":
        return (np.ones_like(values) if kind == "log" else 1 / np.abs(values)), False
    # Columns of one kind count alike, in the unit of the first of them.
    units = [parse_unit(series.unit or "1") for series in measured]
    kinds = [(unit.dimension, unit.air) for unit in units]
    sizes = [len(series.rows) for series in measured]
    leader = np.repeat([kinds.index(each) for each in kinds], sizes)
    factors = np.array([unit.factor for unit in units])
    weights = np.repeat(factors, sizes) / factors[leader]
    if not leader.any():
        return weights, False
    for group in np.unique(leader):
        among = leader == group
        weights[among] /= np.sqrt(np.mean((weights * values)[among] ** 2)) or 1.0
    return weights, True
