"""Parameters that trade off, and data that are too few."""

import json

import numpy as np
import pytest

import kinetica

TIMES = np.linspace(10, 300, 12)
NAMES = ["k1", "k2", "k3", "k4", "k5", "unused"]


@pytest.fixture(scope="module")
def tangled(load_text):
    return load_text(
        "species A, B, C\nA -> : k1 * k2\nB -> : k3 + k4\nC -> : k5 + 0 * unused",
        parameters={"k1": 0.2, "k2": 0.1, "k3": 0.01, "k4": 0.01, "k5": 0.01, "unused": 1},
        initial={"A": 1e10, "B": 1e10, "C": 1e10},
        time={"end": 300},
    )


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize("noise", [0, 1e8])
def test_only_a_product_and_a_sum_are_identifiable(tangled, scale, noise, tmp_path):
    random = np.random.default_rng(0)
    data = {
        name: 1e10 * np.exp(-k * TIMES) + random.normal(0, noise, len(TIMES))
        for name, k in {"A": 0.008, "B": 0.012, "C": 0.005}.items()
    }
    fit = kinetica.fit(tangled, {"time": TIMES, **data}, {n: {"scale": scale} for n in NAMES})
    product, total = fit.combinations
    assert (product.expression, total.expression) == ("k1*k2", "k3 + k4")
    assert (product.value, total.value) == pytest.approx((0.008, 0.012), rel=0.02)
    assert "k1 and k2 are not separately identifiable: only the combination k1*k2" in str(fit)
    assert "unused is not identifiable" in str(fit)
    assert [name for name, each in fit.parameters.items() if each.stderr is not None] == ["k5"]
    assert fit.converged and fit.statistics.degrees_of_freedom == 3 * len(TIMES) - 3
    assert fit.correlation["k1"]["k2"] == pytest.approx(-1)

    # Each is as well known as a lone coefficient would be.
    deviation = np.sqrt(fit.statistics.sum_of_squares / fit.statistics.degrees_of_freedom)
    for each in (product, total):
        slope = np.linalg.norm(1e10 * TIMES * np.exp(-each.value * TIMES))
        assert each.stderr == pytest.approx(deviation / slope, rel=1e-3)

    fit.save(tmp_path / "fit.json")
    stored = json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    assert stored["parameters"]["k1"]["stderr"] is None


def test_at_one_temperature_only_the_whole_arrhenius_coefficient_is_identifiable(load_text):
    model = load_text(
        "species X\nparam A = 1\nparam E = 1500\nX -> : A * exp(-E / T)",
        environment={"T": "280 K"},
        initial={"X": 1e10},
        time={"end": 300},
    )
    data = {"time": TIMES, "X": 1e10 * np.exp(-0.01 * TIMES)}
    (found,) = kinetica.fit(model, data, {"E": None, "A": {"scale": "log"}}).combinations
    assert (found.expression, found.value) == ("A*exp(-E/280)", pytest.approx(0.01, rel=1e-4))


@pytest.mark.slow
def test_one_observation_gives_a_value_but_no_standard_error(chain):
    fit = kinetica.fit(chain, {"time": [100], "A": [100 / np.e]}, ["k1"], profile=True)
    assert fit.values["k1"] == pytest.approx(0.01, rel=1e-5)
    assert fit.parameters["k1"].stderr is None and "too few observations" in str(fit)
