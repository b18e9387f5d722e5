"""From a best point to estimates, intervals, and words about what can be trusted."""

import json
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import special

from kinetica.analysis.fitting.fitted_values import compare
from kinetica.analysis.fitting.identifiability import Curvature
from kinetica.analysis.fitting.optimize import profile_limit
from kinetica.analysis.fitting.problem import FitProblem, Trial
from kinetica.analysis.fitting.results import (
    Combination,
    Estimate,
    Fit,
    FitStatistics,
    Interval,
    or_none,
)
from kinetica.version import __version__

_UPPER_TAIL = 0.975
_UNLIKELY = 1e-3


def quantile(problem: FitProblem, curvature: Curvature) -> float:
    """How many standard errors a 95% interval reaches; more if the noise is itself estimated."""
    if problem.has_errors:
        return float(special.ndtri(_UPPER_TAIL))
    return float(special.stdtrit(curvature.degrees_of_freedom, _UPPER_TAIL))


def profile_intervals(
    problem: FitProblem, best: Trial, curvature: Curvature, seen: Callable[[Trial], None]
) -> Iterator[Interval]:
    reach = quantile(problem, curvature)
    # Below the solver's own error, a rise in the cost means nothing.
    rise = max(reach * curvature.noise, curvature.resolution) ** 2
    for index, stderr in enumerate(curvature.stderr):
        step = min(reach * stderr, 1.0) if stderr > 0 else 1.0
        limits = (
            profile_limit(problem, best, index, sign * step, rise, seen) if rise > 0 else None
            for sign in (-1, 1)
        )
        low, high = (None if u is None else float(problem.to_x(u)[index]) for u in limits)
        yield low, high


def appraise(
    problem: FitProblem,
    minima: Sequence[Trial | None],
    curvature: Curvature,
    profiles: Sequence[Interval] | None,
) -> Fit:
    best, names = curvature.best, [unknown.name for unknown in problem.unknowns]
    notes, combinations, confounded = [], [], set()
    if not curvature.has_converged:
        notes.append(
            "The fit did not converge: the misfit still falls in some direction, so these values "
            "and errors are not final. Try other starting values, 'scale: log', bounds, more "
            "'starts', or a smaller solver.rtol."
        )
    for members, found, is_exact in curvature.trade_offs():
        confounded.update(members)
        combinations += found
        notes.append(_trade_off([names[member] for member in members], found, is_exact))

    x, stderr = problem.to_x(best.u), curvature.stderr
    reach = quantile(problem, curvature) * stderr
    low, high = problem.bounds
    ends = (
        problem.to_x(np.maximum(best.u - reach, low)),
        problem.to_x(np.minimum(best.u + reach, high)),
    )
    estimates = {
        unknown.name: Estimate(
            value=float(x[i]),
            stderr=or_none(stderr[i] * problem.stretch(best.u)[i]),
            unit=unknown.unit,
            interval=(or_none(ends[0][i]), or_none(ends[1][i])),
            profile_interval=profiles[i] if profiles else None,
            scale="log" if unknown.is_log else "linear",
            bounds=(or_none(unknown.low), or_none(unknown.high)),
            start=unknown.start,
            at_bound=bool(curvature.side[i]),
            identifiable=bool(curvature.is_determined[i]) and i not in confounded,
        )
        for i, unknown in enumerate(problem.unknowns)
    }
    for i, (name, estimate) in enumerate(estimates.items()):
        if i not in confounded:
            notes += _on_precision(name, estimate, curvature.is_idle[i], reach[i])
        notes += _on_limits(name, estimate, curvature.side[i])
    notes += _on_starts(problem, minima, curvature)
    notes += _on_residuals(problem, curvature)
    return Fit(
        parameters=estimates,
        converged=curvature.has_converged,
        notes=notes,
        combinations=combinations,
        correlation={
            name: dict(zip(names, map(or_none, row), strict=True))
            for name, row in zip(names, curvature.correlation, strict=True)
        },
        statistics=FitStatistics(
            observations=len(best.residuals),
            experiments=problem.predictor.count,
            degrees_of_freedom=curvature.degrees_of_freedom,
            residuals=problem.kind,
            has_errors=problem.has_errors,
            sum_of_squares=best.cost,
            rms=math.sqrt(best.cost / len(best.residuals)),
            explained=_explained(problem, best),
            starts=len(minima),
            evaluations=problem.evaluations,
        ),
        kinetica_version=__version__,
        case=json.loads(json.dumps(problem.predictor.engine.assembly.case.tree)),
        data=compare(problem, best),
    )


def _explained(problem: FitProblem, best: Trial) -> float | None:
    values = np.log(problem.observed) if problem.kind == "log" else problem.observed
    spread = sum(
        np.sum((weights * (each - np.average(each, weights=weights**2))) ** 2)
        for each, weights in zip(*map(problem.by_series, (values, problem.weights)), strict=True)
        if np.ptp(each)
    )
    return float(1 - best.cost / spread) if spread else None


def _joined(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]


def _trade_off(names: Sequence[str], found: Sequence[Combination], is_exact: bool) -> str:
    text = f"{_joined(names)} are not separately identifiable"
    text += "" if is_exact else " from data this noisy"
    if found:
        values = [
            f"{each.expression} = {each.value:.5g}"
            + ("" if each.stderr is None else f" +/- {each.stderr:.2g}")
            for each in found
        ]
        text += f": only the combination{'s' * (len(found) > 1)} {_joined(values)}"
        text += " are" if len(found) > 1 else " is"
    remedy = "Hold one" if len(names) - len(found) == 1 else f"Hold {len(names) - len(found)}"
    return f"{text}. {remedy} of them fixed, or add data that tell them apart."


def _on_precision(name: str, estimate: Estimate, is_idle: bool, reach: float) -> Iterator[str]:
    if is_idle:
        yield (
            f"{name} is not identifiable: near {estimate.value:.4g} it has no effect on the model "
            "at these observations."
        )
    elif estimate.scale == "log" and reach > math.log(10):
        yield f"{name} is poorly determined: its 95% interval reaches beyond a factor of ten."
    elif estimate.scale == "linear" and (estimate.stderr or 0) > abs(estimate.value):
        if not estimate.at_bound:
            yield f"{name} cannot be told from zero: its standard error exceeds its value."
    elif not estimate.identifiable:
        yield f"{name} is not identifiable: the other parameters can make up for a change in it."


def _on_limits(name: str, estimate: Estimate, side: int) -> Iterator[str]:
    if side:
        yield (
            f"{name} sits on its {'lower' if side < 0 else 'upper'} bound, {estimate.value:.4g}: "
            "the best value may lie beyond, and the standard errors are only a guide."
        )
    ends = zip(("lower", "upper"), estimate.profile_interval or (), strict=False)
    if open_ends := [word for word, end in ends if end is None]:
        yield f"By the profile likelihood there is no {' or '.join(open_ends)} limit on {name}."


def _on_starts(
    problem: FitProblem, minima: Sequence[Trial | None], curvature: Curvature
) -> Iterator[str]:
    if len(minima) == 1:
        return
    best = curvature.best
    noise = max(np.nan_to_num(curvature.noise), 10 * curvature.resolution)
    reached = [trial for trial in minima if trial is not None]
    alike = sum(map(curvature.is_rivalled_by, reached))
    text = f"{alike} of {len(minima)} starts reached this misfit"
    failed = len(minima) - len(reached)
    yield text + (f"; the model could not be evaluated at {failed}." if failed else ".")
    for trial in reached:
        # A rival is as good, yet far away by the measure of the best point's own curvature.
        moves = np.abs(trial.u - best.u) > np.maximum(4 * curvature.stderr, 1e-2)
        if moves.any() and trial.cost - best.cost <= (2 * noise) ** 2:
            pairs = zip(problem.unknowns, problem.to_x(trial.u), strict=True)
            values = ", ".join(f"{unknown.name} = {x:.4g}" for unknown, x in pairs)
            yield f"The answer is not unique: {values} fits about as well."
            return


def _on_residuals(problem: FitProblem, curvature: Curvature) -> Iterator[str]:
    freedom, cost = curvature.degrees_of_freedom, curvature.best.cost
    if problem.mixes_units:
        yield (
            "The columns measure different kinds of quantity, so each kind was divided by its root "
            "mean square. Give errors to weigh them properly."
        )
    if not freedom and not problem.has_errors:
        yield "There are no standard errors: too few observations are left to show the noise."
    elif freedom and problem.has_errors:
        chance = special.chdtrc(freedom, cost)
        if not _UNLIKELY < chance < 1 - _UNLIKELY:
            cause = "the model misses something, or they are too small"
            yield (
                f"The residuals are {math.sqrt(cost / freedom):.3g} times what the stated errors "
                f"imply: {cause if chance < 0.5 else 'they are probably too large'}. "
                "The standard errors take them as stated."
            )
