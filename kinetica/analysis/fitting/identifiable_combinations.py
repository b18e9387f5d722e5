"""Formulas for what the data determine while parameters trade off: k1*k2, k1 + k2, A*exp(-E/298).

A direction g that the data determine (see identifiability.py) is the gradient, with respect to u,
of some function c of the parameters. Two forms of c are tried:

    a sum      c = Σ a_j x_j,                       a_j ∝ g_j du_j/dx_j
    a product  c = Π x_j^p_j · Π exp(x_k / b_k),    p_j ∝ g_j x_j du_j/dx_j,  1/b_k ∝ g_k du_k/dx_k

At one point the forms cannot be told apart. So a finite step is taken along the null direction,
curved as each form implies, and the form that changes the residuals least is chosen.

The standard error follows by the delta method. With g scaled to be the gradient of c for a sum, or
of ln c for a product, the variance of that quantity is gᵀ C g, where C is the covariance of u.

References
----------
Cole, Morgan and Titterington (2010), Determining the parametric structure of models, Mathematical
Biosciences 228, 16-30. They derive such combinations symbolically from the same null space; the
choice between fixed forms here is a numerical heuristic.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from kinetica.analysis.fitting.problem import FitProblem, TrialPoint
from kinetica.analysis.fitting.results import Combination, finite_or_none

PROBE_STEP = 0.3  # a relative step that is long enough to show how a null direction curves


def name_combinations(
    problem: FitProblem,
    best: TrialPoint,
    members: np.ndarray,
    gradients: np.ndarray,
    null_direction: np.ndarray,
    covariance: np.ndarray,
) -> list[Combination]:
    """Return a formula, with its value and standard error, for each row of `gradients`.

    `members` are the indices of the parameters that trade off. `gradients`, `null_direction` and
    `covariance` refer to the scaled variables u of those parameters only.
    """
    x, dx_du = problem.to_x(best.u)[members], problem.dx_du(best.u)[members]
    is_factor = _choose_factors(problem, best, members, null_direction * dx_du)
    names = [problem.parameters[member].name for member in members]
    found = []
    for gradient in gradients:
        coefficients = gradient / dx_du * np.where(is_factor, x, 1)
        is_product = bool(coefficients[is_factor].any())
        leading = coefficients[is_factor] if is_product else coefficients
        size = np.max(np.abs(leading)) * np.sign(leading[np.flatnonzero(leading)[0]])
        coefficients = coefficients / size
        stderr = math.sqrt(max(gradient @ covariance @ gradient, 0))
        if is_product:
            powers = np.where(is_factor, _round_to_fractions(coefficients), 0)
            divisors = [
                0.0 if factor or not slope else float(f"{1 / slope:.4g}")
                for slope, factor in zip(coefficients, is_factor, strict=True)
            ]
            with np.errstate(over="ignore"):
                exponent = sum(a / b for a, b in zip(x, divisors, strict=True) if b)
                value = np.prod(x**powers) * np.exp(exponent)
            text, stderr = _as_product(names, powers, divisors), stderr * value
        else:
            weights = _round_to_fractions(coefficients)
            text, value = _as_sum(names, weights), weights @ x
        found.append(Combination(text, float(value), finite_or_none(stderr / abs(size))))
    return found


def _choose_factors(
    problem: FitProblem, best: TrialPoint, members: np.ndarray, null_direction: np.ndarray
) -> np.ndarray:
    """Return which members enter the combination as powers.

    The candidates are all the positive members, none, and all but one, which is then in an
    exponent. Here `null_direction` refers to x.
    """
    x = problem.to_x(best.u)
    is_positive = x[members] > 0
    if not is_positive.any():
        return is_positive
    own = x[members]
    step = (
        null_direction * PROBE_STEP / np.max(np.abs(null_direction[is_positive] / own[is_positive]))
    )
    multiplied = own * np.exp(step / np.where(is_positive, own, np.inf))

    def change(is_factor: np.ndarray) -> float:
        moved = x.copy()
        moved[members] = np.where(is_factor, multiplied, own + step)
        trial = problem.evaluate(problem.to_u(moved))
        return float(np.linalg.norm(trial.residuals - best.residuals)) if trial else math.inf

    plain = [is_positive, np.zeros_like(is_positive)]
    mixed = [is_positive & (members != member) for member in members]
    changes = [change(form) for form in plain]
    changes += [2 * change(form) for form in mixed]  # a mixed form must be clearly better
    return [*plain, *mixed][int(np.argmin(changes))]


def _round_to_fractions(coefficients: np.ndarray) -> np.ndarray:
    """Round each number to a simple fraction if one is near, and else to three digits."""
    simple = np.array([float(Fraction(x).limit_denominator(4)) for x in coefficients])
    rounded = np.array([float(f"{x:.3g}") for x in coefficients])
    return np.where(np.abs(simple - coefficients) <= 0.02 * np.abs(simple), simple, rounded)


def _as_product(names: Sequence[str], powers: np.ndarray, divisors: Sequence[float]) -> str:
    text = ""
    for name, power in zip(names, powers, strict=True):
        if power:
            operator = "*" if power > 0 else "/"
            exponent = "" if abs(power) == 1 else f"^{abs(power):.3g}"
            text += f"{operator}{name}{exponent}"
    for name, divisor in zip(names, divisors, strict=True):
        if divisor:
            sign = "-" if divisor < 0 else ""
            text += f"*exp({sign}{name}/{abs(divisor):g})"
    return text.removeprefix("*")


def _as_sum(names: Sequence[str], weights: np.ndarray) -> str:
    text = ""
    for name, weight in zip(names, weights, strict=True):
        if weight:
            operator = " + " if weight > 0 else " - "
            factor = "" if abs(weight) == 1 else f"{abs(weight):.3g}*"
            text += f"{operator}{factor}{name}"
    return text.removeprefix(" + ")
