"""Thresholds on concentrations are located, however briefly they are passed."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("where(4000 < [C] < 4001, 1, 0)", 1),
        ("where(abs([C] - 4000) < 1, 1, 0)", 2),
        ("where(mod([C], 1000) < 10, 1, 0)", 110),
        ("exp(-(([C] - 4000) / 20)**2)", 20 * np.sqrt(np.pi)),
        ("max(0, 1 - abs([C] - 4000) / 20)", 20),
    ],
)
def test_a_narrow_window_in_a_concentration_and_its_gradient(load_text, rate, area):
    model = load_text(f"species A, C\nparam k = 1\n-> C : k\n-> A : {rate}", time={"end": 10500})
    value, slope = jax.value_and_grad(lambda k: model.solve({"k": k})["A"][-1])(1.0)
    assert float(value) == pytest.approx(area, rel=2e-5)
    assert float(slope) == pytest.approx(-area, rel=2e-4)


def test_a_peak_that_barely_passes_a_threshold(load_text):
    model = load_text(
        "species A, B\nA -> B : 1e-3\nB -> : 1e-3",
        initial={"A": 1e9},
        time={"end": 10000},
        solver={"rtol": 1e-7},
        output={"derived": {"above": "integral(where([B] > 3.6785e8, 1, 0))"}},
    )
    up, down = (brentq(lambda x: x * np.exp(-x) - 0.36785, *ends) for ends in [(0, 1), (1, 2)])
    assert float(model.run().above[-1]) == pytest.approx(1e3 * (down - up), rel=1e-3)


def test_a_loss_that_stops_when_nothing_is_left(load_text):
    mechanism = "species A, B\nA -> B : rate = where([A] > 0, 1e6, 0)"
    data = load_text(mechanism, initial={"A": 1e9}, time={"end": 3000, "every": 250}).run()
    np.testing.assert_allclose(data.A, np.maximum(1e9 - 1e6 * data.time, 0), atol=1e-2)


def test_a_solution_that_slides_along_its_threshold_has_the_right_gradient(load_text):
    model = load_text(
        "species A, B\nparam limit = 5e9\nparam source = 1e6\n"
        "-> A : source\nA -> B : where([A] > limit, 4e-4, 0)",
        time={"end": 6000},
        solver={"rtol": 1e-2},
    )
    value, slopes = jax.value_and_grad(lambda v: model.solve(v)["B"][-1])(
        {"limit": 5e9, "source": 1e6}
    )
    assert float(value) == pytest.approx(1e9, rel=1e-3)
    assert slopes == pytest.approx({"limit": -1, "source": 6000}, rel=1e-2)


@pytest.mark.parametrize("when", [{"at": 5}, {"when": "t >= 5 {s}"}, {"when": "t > 5 {s}"}])
def test_an_output_at_an_event_shows_exactly_what_it_set(load_text, when):
    events = [{**when, "set": {"A": 0}}]
    data = load_text("species A\n-> A : 1e6", events=events, time={"end": 10, "every": 5}).run()
    assert list(data.A.values) == [0, 0, pytest.approx(5e6)]


@pytest.mark.parametrize("condition", ["t > 6 {h}", "t >= 6 {h}"])
def test_a_condition_on_the_time_of_a_restart_fires_once(load_text, condition):
    model = load_text(
        "species A\nA -> : 0",
        parameters={"begin": "0 h"},
        events=[{"when": condition, "add": {"A": 100}}],
        time={"start": "begin", "end": "begin + 6 {h}"},
    )
    assert float(model.run({"begin": 6}, initial=model.run()).A[-1]) == 100
