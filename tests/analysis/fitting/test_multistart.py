"""Several minima, and trial points at which the solver fails."""

import numpy as np
import pytest

import kinetica
from kinetica.analysis.fitting.problem import FitProblem

TIMES = np.linspace(10, 300, 12)


def test_many_starts_find_a_rival_minimum(chain, exact):
    """B alone cannot tell which of the two steps is the faster."""
    t = np.linspace(20, 600, 15)
    b = exact(t)[1] + np.random.default_rng(0).normal(0, 0.2, len(t))
    rate = {"scale": "log", "bounds": [1e-3, 0.1]}
    unknowns = {"k1": rate, "k2": rate, "initial.A": {"bounds": [10, 500]}}
    fit = kinetica.fit(chain, {"time": t, "B": b}, unknowns, starts=8)
    assert sorted([fit.values["k1"], fit.values["k2"]]) == pytest.approx([0.004, 0.01], rel=0.1)
    assert "of 8 starts" in str(fit) and "not unique" in str(fit)


def test_like_processes_that_start_alike_are_told_apart(load_text):
    model = load_text(
        "species A, B\nparam ka = 0.01\nparam kb = 0.01\nA -> : ka\nB -> : kb",
        initial={"A": 1e10, "B": 1e10},
        time={"end": 300},
        output={"derived": {"total": "[A] + [B]"}},
    )
    total = 1e10 * (np.exp(-0.03 * TIMES) + np.exp(-0.004 * TIMES))
    fit = kinetica.fit(model, {"time": TIMES, "total": total}, ["ka", "kb"])
    assert sorted(fit.values.values()) == pytest.approx([0.004, 0.03], rel=1e-3)
    assert not fit.notes


@pytest.fixture(scope="module")
def explosive(load_text):
    """A = 1e10 / (1 - k t), which has no solution up to t = 1 if k > 1."""
    return load_text(
        "species A\nparam k = 0.6\n2 A -> 3 A : k * 1e-10",
        initial={"A": 1e10},
        time={"end": 1},
        solver={"rtol": 1e-7, "max_steps": 2000},
    )


EXPLOSION = {"time": np.linspace(0.2, 1, 5), "A": 1e10 / (1 - 0.95 * np.linspace(0.2, 1, 5))}


def test_a_failed_trial_is_a_rejected_step(explosive, monkeypatch):
    trials, evaluate = [], FitProblem.evaluate
    monkeypatch.setattr(
        FitProblem, "evaluate", lambda *given: trials.append(evaluate(*given)) or trials[-1]
    )
    fit = kinetica.fit(explosive, EXPLOSION, ["k"])
    assert None in trials
    assert fit.converged and fit.values["k"] == pytest.approx(0.95, rel=1e-5)


def test_a_failed_start_is_explained_unless_another_succeeds(explosive):
    unknowns = {"k": {"start": 2, "bounds": [0, 3]}}
    with pytest.raises(kinetica.SolverError, match=r"cannot start(?s:.*)0\.5"):
        kinetica.fit(explosive, EXPLOSION, unknowns)
    fit = kinetica.fit(explosive, EXPLOSION, unknowns, starts=4)
    assert fit.values["k"] == pytest.approx(0.95, rel=1e-5)
    assert "could not be evaluated at 3" in str(fit)


@pytest.mark.slow
def test_a_switching_time_is_fitted(load_text):
    model = load_text(
        "species A\nA -> : where(t < off, k, 0)",
        parameters={"off": "1 min", "k": 0.02},
        initial={"A": 1e10},
        time={"end": 300},
    )
    data = {"time": TIMES, "A": 1e10 * np.exp(-0.01 * np.minimum(TIMES, 150))}
    fit = kinetica.fit(model, data, ["off", "k"])
    assert fit.values == pytest.approx({"off": 2.5, "k": 0.01}, rel=1e-4)
