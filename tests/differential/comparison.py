"""Runs a problem's draws through Kinetica's public interface, and judges each."""

import tempfile
import warnings
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import kinetica
from tests.differential.bounds import Expectation, joined
from tests.differential.families import generate
from tests.differential.problem import ReferenceFailedError

_VARIED_PARAMETERS = 3
_MAX_BUDGETS = 3  # Each is compiled anew.
_IDLE_MARGIN = 5


class Outcome(Enum):
    AGREES = "agrees"
    LOUD = "loud"  # refused, failed, or wrong with a warning; or a derivative is NaN
    SILENT = "SILENT"
    CRASHED = "CRASHED"  # an exception that is no part of the interface
    NO_REFERENCE = "no reference"


class Verdict(NamedTuple):
    family: str
    seed: int
    draw: int
    kind: str  # "values" or "gradient"
    outcome: Outcome
    detail: str
    share: float = 0.0  # the largest error, as a share of its bound

    def __str__(self):
        where = f"{self.family} seed {self.seed} draw {self.draw}"
        return f"{self.outcome.value}: {where}, {self.kind}: {self.detail}"


def compare(family, seed, draws, gradients):
    """Return a verdict on the values of each draw, and on the derivatives of the first few."""
    problem, all_values = generate(family, seed, draws)
    verdicts = []
    with tempfile.TemporaryDirectory() as folder:
        subject = Subject(problem, all_values[0], Path(folder), np.random.default_rng(seed))
        for draw, values in enumerate(all_values[: _MAX_BUDGETS if problem.budget_of else None]):
            case = Comparison(subject, values)
            verdicts.append(Verdict(family, seed, draw, "values", *_judged(case.of_values)))
            has_gradient = draw < gradients and not problem.budget_of and not problem.restart_at
            if has_gradient and verdicts[-1].outcome is Outcome.AGREES:
                verdicts.append(Verdict(family, seed, draw, "gradient", *_judged(case.of_slopes)))
    return verdicts


def compare_task(arguments):
    return compare(*arguments)


def _judged(comparison):
    try:
        return comparison()
    except ReferenceFailedError as error:
        return Outcome.NO_REFERENCE, str(error)
    except (kinetica.InputError, kinetica.SolverError) as error:
        return Outcome.LOUD, str(error).splitlines()[0]
    except Exception as error:
        return Outcome.CRASHED, f"{type(error).__name__}: {error}"


class Subject:
    """A problem as Kinetica's models, which are compiled once for all its draws."""

    def __init__(self, problem, nominal, folder, rng):
        self.problem, self._nominal, self._folder = problem, nominal, folder
        self._models, self._load_warnings = {}, []
        self.varied = rng.permutation(list(problem.parameters))[:_VARIED_PARAMETERS].tolist()

    def _model(self, name="whole", mechanism=None, **time):
        if name not in self._models:
            path = self._folder / f"{name}.kin"
            path.write_text(mechanism or self.problem.mechanism)
            case = {"mechanism": str(path), **self.problem.case_with(self._nominal)}
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                model = kinetica.load(case | ({"time": case["time"] | time} if time else {}))
            self._models[name] = model
            self._load_warnings += caught
        return self._models[name]

    def run(self, values):
        """Return the outputs, the atol that was used, and the warnings."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            outputs, atol = self._outputs(values)
        given = [
            each for each in caught + self._load_warnings if each.category is kinetica.InputWarning
        ]
        return outputs, atol, [str(each.message).splitlines()[0] for each in given]

    def run_control(self, values):
        return self._model("control", self.problem.control).run(values)

    def _outputs(self, values):
        if middle := self.problem.restart_at:
            first = self._model("first", end=middle).run(values)
            second = self._model("second", start=middle).run(values, initial=first)
            outputs = {name: np.concatenate([first[name][:-1], second[name]]) for name in first}
            return outputs, max(first.atol, second.atol)
        data = self._model().run(values)
        outputs = {name: data[name].values for name in data}
        if self.problem.budget_of:
            turnover = kinetica.budget(self._model(), self.problem.budget_of, values)["turnover"]
            outputs |= {str(term): turnover.sel(term=term).values for term in turnover.term.values}
        return outputs, data.atol

    @cached_property
    def derivatives(self):
        """A function that returns the Jacobian by forward mode, and weighted sums by reverse."""
        model = self._model()

        def both(varied, held, weights, names):
            def outputs(varied):
                solution = model.solve(held | varied)
                return jnp.concatenate([jnp.ravel(solution[name]) for name in names])

            reverse = jax.grad(lambda varied: outputs(varied) @ weights)(varied)
            return jax.jacfwd(outputs)(varied), reverse

        return jax.jit(both, static_argnames="names")


class Comparison:
    """One draw. Its methods return an outcome, the details, and the worst share of the bound."""

    def __init__(self, subject, values):
        self._subject, self._values = subject, values

    @cached_property
    def _expected(self):
        return Expectation(self._subject.problem, self._values)

    def of_values(self):
        outputs, atol, given_warnings = self._subject.run(self._values)
        expected = self._expected
        expected.believe_atol(atol)
        y = joined(outputs, expected.names)
        shares = _shares(y, expected.y, expected.bound(conditioned=False))
        if shares.max() > 1:
            shares = _shares(y, expected.y, expected.bound(conditioned=True))
        if self._subject.problem.control:
            shares = np.maximum(shares, self._shares_of_control(outputs, y))
        if shares.max() <= 1:
            return Outcome.AGREES, "; ".join(given_warnings), shares.max()
        i = shares.argmax()
        detail = _mismatch(expected.place(i), y[i], expected.y[i], shares[i])
        outcome = Outcome.LOUD if given_warnings else Outcome.SILENT
        return outcome, "; ".join([detail, *given_warnings]), shares[i]

    def _shares_of_control(self, outputs, y):
        """Idle species must stay at zero, and must not make the errors of the others larger."""
        expected = self._expected
        if any(np.any(x) for name, x in outputs.items() if name not in expected.names):
            return np.full(len(y), np.inf)
        control = joined(self._subject.run_control(self._values), expected.names)
        usual = max(_shares(control, expected.y, expected.tolerance).max(), 1)
        return _shares(y, expected.y, _IDLE_MARGIN * usual * expected.tolerance)

    def of_slopes(self):
        expected, names = self._expected, self._subject.varied
        slopes = {name: expected.slope(name) for name in names}
        # Weights of one sign, on a few outputs, keep one wrong derivative from being averaged away.
        known = np.flatnonzero(np.isfinite(expected.y))
        chosen = np.random.default_rng(len(known)).choice(known, min(4, len(known)), replace=False)
        weights = np.zeros(len(expected.y))
        weights[chosen] = 1 / sum(bound for _, bound in slopes.values())[chosen]
        varied = {name: self._values[name] for name in names}
        held = {name: x for name, x in self._values.items() if name not in varied}
        forward, reverse = self._subject.derivatives(varied, held, weights, tuple(expected.names))
        results = []
        for name, (slope, bound) in slopes.items():
            found = np.append(forward[name], reverse[name]) * expected.size_of(name)
            results.append(self._of_slope(name, found, slope, bound, weights))
        return max(results, key=lambda result: (result[0] is Outcome.SILENT, result[2]))

    def _of_slope(self, name, found, slope, bound, weights):
        def with_sum(vector):
            return np.append(vector, np.nansum(weights * vector))

        right = with_sum(slope)
        shares = _shares(found, right, with_sum(bound))
        if 1 < shares.max() < np.inf:
            bound = bound + self._expected.slope_conditioning(name, slope)
            shares = _shares(found, right, with_sum(bound))
        if shares.max() <= 1:
            return Outcome.AGREES, "", shares.max()
        finite = np.where(np.isnan(found), 0, shares)
        outcome = Outcome.SILENT if finite.max() > 1 else Outcome.LOUD
        i = finite.argmax() if outcome is Outcome.SILENT else shares.argmax()
        place = f"forward, of {self._expected.place(i)}" if i < len(slope) else "reverse, of a sum"
        return outcome, _mismatch(f"{place} by {name},", found[i], right[i], shares[i]), shares[i]


def _shares(found, right, bound):
    """Return each error over its bound. NaN is infinitely wrong, where there is a right value."""
    shares = np.where(np.isnan(found), np.inf, np.abs(found - right) / bound)
    return np.where(np.isnan(right), 0, shares)


def _mismatch(place, found, right, share):
    return f"{place} is {found:.7g}, not {right:.7g} ({share:.2g} times the bound)"
