"""The references agree with closed forms, and the comparison notices a wrong result."""

import math
import warnings

import numpy as np
import pytest

import kinetica
from tests.differential import comparison, forcing
from tests.differential.bounds import Expectation
from tests.differential.box import Box, Formula, constant
from tests.differential.comparison import Outcome, Subject, compare
from tests.differential.families import FAMILIES, generate
from tests.differential.integration import Equations, Threshold, integrate
from tests.differential.problem import Method

BOTH_METHODS = pytest.mark.parametrize("method", Method)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_two_methods_of_a_reference_agree(family):
    problem, (values,) = generate(family, seed=1, count=1)
    expected = Expectation(problem, values)
    assert np.nanmax(expected.uncertainty / expected.tolerance) < 1
    assert np.nanmax(expected.y) > 0


@BOTH_METHODS
@pytest.mark.parametrize(
    ("shape", "area"), [("gaussian", math.sqrt(2 * math.pi)), ("tent", 2), ("surge", 1), ("erf", 4)]
)
def test_the_reference_finds_the_narrowest_pulses(monkeypatch, method, shape, area):
    monkeypatch.setattr(forcing, "PEAKS", {shape: forcing.PEAKS[shape]})
    box = Box(np.random.default_rng(0), end=86400.0, intervals=1)
    (species,) = box.add_species(1, filled=0)
    pulse, width = forcing.peak(forcing.Clock(box, repeats=5))
    box.emit(species, forcing.product(Formula("", lambda *_: 1e10), pulse))
    values = box.draw(box.rng) | {width: 0.864}
    made = box.reference(values, method)[species][-1]
    assert made == pytest.approx(5 * 1e10 * 0.864 * area, rel=1e-6)


@BOTH_METHODS
def test_an_output_at_a_jump_is_the_state_after_it(method):
    def inject(y):
        y[0] += 50

    decay = Equations(lambda t, y, _: [-y[0]], np.ones(1), jumps=[(t, inject) for t in (1, 2, 3)])
    rows = integrate(decay, [0], [0, 1, 1.5, 2], method)
    assert rows[:, 0] == pytest.approx([0, 50, 50 * math.exp(-0.5), 50 + 50 / math.e], rel=1e-6)


@BOTH_METHODS
def test_a_threshold_acts_each_time_that_it_is_crossed(method):
    def reset(y):
        y[0] = 0.25

    thresholds = [Threshold(0, 1.0, reset)]
    sawtooth = Equations(lambda t, y, _: [1.0], np.ones(1), thresholds=thresholds)
    assert integrate(sawtooth, [0], [0, 0.9, 1.1, 3], method)[:, 0] == pytest.approx(
        [0, 0.9, 0.35, 0.75]
    )


@BOTH_METHODS
def test_a_released_species_and_the_time_above_a_level(method):
    box = Box(np.random.default_rng(0), end=10.0, intervals=2)
    (species,) = box.add_species(1, filled=0)
    box.start(species, "start")
    box.releases[species] = "until"
    box.react([species], [], constant("k"))
    box.integral(box.exceeds(species, "level"), box.end / box.amount)
    outputs = box.reference({"start": 8e10, "until": 6.0, "k": 0.5, "level": 4e10}, method)
    assert outputs[species] == pytest.approx([8e10, 8e10, 8e10 * math.exp(-2)], rel=1e-6)
    assert outputs["sum_1"] == pytest.approx([0, 5, 6 + 2 * math.log(2)], rel=1e-6)


def test_the_limit_of_a_linear_system_is_the_end_of_a_long_run():
    problem, (values,) = generate("steady-linear", seed=3, count=1)
    mild = {name: 1 + x**0.05 if name.startswith("k") else x for name, x in values.items()}
    rows = integrate(problem.equations(mild), problem.initial_state(mild), [0, 500], Method.BEST)
    limit = list(problem.reference(mild, Method.BEST).values())
    assert limit == pytest.approx(rows[-1], rel=1e-8, abs=1e-12 * problem.amount)


@pytest.mark.parametrize(("warns", "outcome"), [(False, Outcome.SILENT), (True, Outcome.LOUD)])
def test_an_error_of_one_per_cent_is_noticed(monkeypatch, warns, outcome):
    def spoiled(subject, values):
        if warns:
            warnings.warn("this is doubtful", kinetica.InputWarning, stacklevel=1)
        right = subject.problem.reference(values, Method.BEST)
        return {name: 1.01 * x for name, x in right.items()}, 0.0

    monkeypatch.setattr(Subject, "_outputs", spoiled)
    assert [verdict.outcome for verdict in compare("network", 0, 2, 0)] == [outcome] * 2


@pytest.mark.parametrize("mode", ["jacfwd", "grad"])
def test_a_wrong_derivative_is_noticed_in_either_mode(monkeypatch, mode):
    def spoiled(function):
        return lambda varied: {name: 1.1 * x for name, x in right(function)(varied).items()}

    right = getattr(comparison.jax, mode)
    monkeypatch.setattr(comparison.jax, mode, spoiled)
    values, gradient = compare("network", 0, 1, 1)
    assert (values.outcome, gradient.outcome) == (Outcome.AGREES, Outcome.SILENT)
