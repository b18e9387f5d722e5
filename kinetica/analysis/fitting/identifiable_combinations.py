"""Formulas for what stays the same while unknowns trade off: k1*k2, k1 + k2, A*exp(-E/298)."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from kinetica.analysis.fitting.problem import FitProblem, Trial
from kinetica.analysis.fitting.results import Combination, or_none

STRIDE = 0.3  # a relative step that is long enough to show how a valley bends


def name_combinations(
    problem: FitProblem,
    best: Trial,
    members: np.ndarray,
    gradients: np.ndarray,
    valley: np.ndarray,
    covariance: np.ndarray,
) -> list[Combination]:
    """One for each of the gradients. The last three arguments refer to the members' u."""
    x, stretch = problem.to_x(best.u)[members], problem.stretch(best.u)[members]
    is_factor = _factors(problem, best, members, valley * stretch)
    names = [problem.unknowns[member].name for member in members]
    found = []
    for gradient in gradients:
        numbers = gradient / stretch * np.where(is_factor, x, 1)
        is_product = bool(numbers[is_factor].any())
        leading = numbers[is_factor] if is_product else numbers
        size = np.max(np.abs(leading)) * np.sign(leading[np.flatnonzero(leading)[0]])
        numbers, stderr = numbers / size, math.sqrt(max(gradient @ covariance @ gradient, 0))
        if is_product:
            powers = np.where(is_factor, _simplified(numbers), 0)
            divisors = [
                0.0 if factor or not slope else float(f"{1 / slope:.4g}")
                for slope, factor in zip(numbers, is_factor, strict=True)
            ]
            with np.errstate(over="ignore"):
                exponent = sum(a / b for a, b in zip(x, divisors, strict=True) if b)
                value = np.prod(x**powers) * np.exp(exponent)
            text, stderr = _as_product(names, powers, divisors), stderr * value
        else:
            weights = _simplified(numbers)
            text, value = _as_sum(names, weights), weights @ x
        found.append(Combination(text, float(value), or_none(stderr / abs(size))))
    return found


def _factors(
    problem: FitProblem, best: Trial, members: np.ndarray, valley: np.ndarray
) -> np.ndarray:
    """Which members enter as powers: all, none, or all but one, which is then in an exponent.

    At a single point k1*k2 looks like k1 + k2. A stride along the valley tells them apart.
    """
    x = problem.to_x(best.u)
    is_positive = x[members] > 0
    if not is_positive.any():
        return is_positive
    own = x[members]
    step = valley * STRIDE / np.max(np.abs(valley[is_positive] / own[is_positive]))
    multiplied = own * np.exp(step / np.where(is_positive, own, np.inf))

    def change(is_factor: np.ndarray) -> float:
        moved = x.copy()
        moved[members] = np.where(is_factor, multiplied, own + step)
        trial = problem.at(problem.to_u(moved))
        return float(np.linalg.norm(trial.residuals - best.residuals)) if trial else math.inf

    plain = [is_positive, np.zeros_like(is_positive)]
    mixed = [is_positive & (members != member) for member in members]
    changes = [*map(change, plain), *(2 * change(form) for form in mixed)]  # the plainer is better
    return [*plain, *mixed][int(np.argmin(changes))]


def _simplified(numbers: np.ndarray) -> np.ndarray:
    """Simple fractions where those are near, and else three digits."""
    simple = np.array([float(Fraction(x).limit_denominator(4)) for x in numbers])
    rounded = np.array([float(f"{x:.3g}") for x in numbers])
    return np.where(np.abs(simple - numbers) <= 0.02 * np.abs(simple), simple, rounded)


def _as_product(names: Sequence[str], powers: np.ndarray, divisors: Sequence[float]) -> str:
    factors = [
        ("*" if power > 0 else "/") + name + ("" if abs(power) == 1 else f"^{abs(power):.3g}")
        for name, power in zip(names, powers, strict=True)
        if power
    ]
    factors += [
        f"*exp({'-' if divisor < 0 else ''}{name}/{abs(divisor):g})"
        for name, divisor in zip(names, divisors, strict=True)
        if divisor
    ]
    return "".join(factors).removeprefix("*")


def _as_sum(names: Sequence[str], weights: np.ndarray) -> str:
    terms = (
        (" + " if weight > 0 else " - ")
        + ("" if abs(weight) == 1 else f"{abs(weight):.3g}*")
        + name
        for name, weight in zip(names, weights, strict=True)
        if weight
    )
    return "".join(terms).removeprefix(" + ")
