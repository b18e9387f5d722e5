"""The notes under a fit's table, which say in words what should not be trusted."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from kinetica.analysis.fitting.identifiability import LinearizedFit, TradeOff
from kinetica.analysis.fitting.problem import FitProblem, TrialPoint
from kinetica.analysis.fitting.results import Combination, Estimate

_UNLIKELY = 1e-3  # the probability in each tail of chi-square that earns a note


def fit_notes(
    problem: FitProblem,
    minima: Sequence[TrialPoint | None],
    linearized: LinearizedFit,
    trade_offs: Sequence[TradeOff],
    estimates: Mapping[str, Estimate],
) -> Iterator[str]:
    """Yield the notes. If the fit did not converge, the first one says so."""
    if not linearized.has_converged:
        yield (
            "The fit did not converge: the misfit still falls in some direction, so these values "
            "and errors are not final. Try other starting values, 'scale: log', bounds, more "
            "'starts', or a smaller solver.rtol."
        )
    names = list(estimates)
    confounded = set()
    for members, combinations, is_exact in trade_offs:
        confounded.update(members)
        yield _on_trade_off([names[member] for member in members], combinations, is_exact)
    half_widths = linearized.critical_value * linearized.stderr
    for i, (name, estimate) in enumerate(estimates.items()):
        if i not in confounded:
            yield from _on_precision(name, estimate, linearized.is_insensitive[i], half_widths[i])
        yield from _on_limits(name, estimate, linearized.active_bound[i])
    yield from _on_starts(problem, minima, linearized)
    yield from _on_residuals(problem, linearized)


def _joined(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]


def _on_trade_off(names: Sequence[str], found: Sequence[Combination], is_exact: bool) -> str:
    text = f"{_joined(names)} are not separately identifiable"
    if not is_exact:
        text += " from data this noisy"
    if found:
        values = [
            f"{each.expression} = {each.value:.5g}"
            + ("" if each.stderr is None else f" +/- {each.stderr:.2g}")
            for each in found
        ]
        noun, verb = ("combinations", "are") if len(found) > 1 else ("combination", "is")
        text += f": only the {noun} {_joined(values)} {verb}"
    surplus = len(names) - len(found)
    remedy = "Hold one" if surplus == 1 else f"Hold {surplus}"
    return f"{text}. {remedy} of them fixed, or add data that tell them apart."


def _on_precision(
    name: str, estimate: Estimate, is_insensitive: bool, half_width: float
) -> Iterator[str]:
    if is_insensitive:
        yield (
            f"{name} is not identifiable: near {estimate.value:.4g} it has no effect on the model "
            "at these observations."
        )
    elif estimate.scale == "log" and half_width > math.log(10):
        yield f"{name} is poorly determined: its 95% interval reaches beyond a factor of ten."
    elif estimate.scale == "linear" and (estimate.stderr or 0) > abs(estimate.value):
        if not estimate.at_bound:
            yield f"{name} cannot be told from zero: its standard error exceeds its value."
    elif not estimate.identifiable:
        yield f"{name} is not identifiable: the other parameters can make up for a change in it."


def _on_limits(name: str, estimate: Estimate, active_bound: int) -> Iterator[str]:
    if active_bound:
        side = "lower" if active_bound < 0 else "upper"
        yield (
            f"{name} sits on its {side} bound, {estimate.value:.4g}: "
            "the best value may lie beyond, and the standard errors are only a guide."
        )
    ends = zip(("lower", "upper"), estimate.profile_interval or (), strict=False)
    if open_ends := [word for word, end in ends if end is None]:
        yield f"By the profile likelihood there is no {' or '.join(open_ends)} limit on {name}."


def _on_starts(
    problem: FitProblem, minima: Sequence[TrialPoint | None], linearized: LinearizedFit
) -> Iterator[str]:
    if len(minima) == 1:
        return
    best = linearized.best
    noise = max(np.nan_to_num(linearized.noise), 10 * linearized.resolution)
    reached = [trial for trial in minima if trial is not None]
    alike = sum(map(linearized.is_matched_by, reached))
    text = f"{alike} of {len(minima)} starts reached this misfit"
    failed = len(minima) - len(reached)
    yield text + (f"; the model could not be evaluated at {failed}." if failed else ".")
    for trial in reached:
        # A rival minimum fits about as well, yet lies several standard errors away.
        moves = np.abs(trial.u - best.u) > np.maximum(4 * linearized.stderr, 1e-2)
        if moves.any() and trial.cost - best.cost <= (2 * noise) ** 2:
            pairs = zip(problem.parameters, problem.to_x(trial.u), strict=True)
            values = ", ".join(f"{parameter.name} = {x:.4g}" for parameter, x in pairs)
            yield f"The answer is not unique: {values} fits about as well."
            return


def _on_residuals(problem: FitProblem, linearized: LinearizedFit) -> Iterator[str]:
    freedom, cost = linearized.degrees_of_freedom, linearized.best.cost
    if problem.mixes_units:
        yield (
            "The columns measure different kinds of quantity, so each kind was divided by its root "
            "mean square. Give errors to weigh them properly."
        )
    if not freedom and not problem.has_errors:
        yield "There are no standard errors: too few observations are left to show the noise."
    elif freedom and problem.has_errors:
        p_value = special.chdtrc(freedom, cost)
        if not _UNLIKELY < p_value < 1 - _UNLIKELY:
            cause = "the model misses something, or they are too small"
            yield (
                f"The residuals are {math.sqrt(cost / freedom):.3g} times what the stated errors "
                f"imply: {cause if p_value < 0.5 else 'they are probably too large'}. "
                "The standard errors take them as stated."
            )
