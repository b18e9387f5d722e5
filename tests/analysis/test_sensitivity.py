import numpy as np
import pandas as pd
import pytest

import kinetica


@pytest.fixture(scope="module")
def decay(load_text):
    return load_text(
        "species A, B, C\nR1: A -> B : k * exp(-500 / T)\nA -> : where(t < off, 1e-3, 0)\nC -> : 1",
        parameters={"k": 0.05, "temperature": "0 degC", "off": "1 min"},
        environment={"T": "temperature"},
        initial={"A": 1e10},
        scale={"R1": 0.5},
        time={"end": "5 min", "every": "1 min"},
        solver={"rtol": 1e-8},
    )


def test_every_input_is_ranked_as_the_closed_form_says(decay, tmp_path):
    values = {"temperature": "300 K", "scale.#2": 2}
    result = kinetica.sensitivity(decay, "A", values, at={"time": "200 s"}, initial=True)
    first, second = 0.5 * 0.05 * np.exp(-500 / 300) * 200, 2e-3 * 60
    expected = {
        "temperature": -first * 500 / 300,
        "initial.A": 1,
        "scale.R1": -first,
        "k": -first,
        "scale.#2": -second,
        "off": -second,
        "scale.#3": 0,
    }
    assert {row.input: row.sensitivity for row in result.rows} == pytest.approx(expected, rel=1e-6)
    assert [row.input for row in result.rows[:2]] == ["temperature", "initial.A"]
    assert result.value == pytest.approx(1e10 * np.exp(-first - second), rel=1e-6)
    assert "t = 200 s" in repr(result) and "A -> B" in repr(result)

    result.save(tmp_path / "rows.csv")
    stored = pd.read_csv(tmp_path / "rows.csv", index_col="input")
    assert stored.sensitivity["k"] == pytest.approx(result["k"])
    assert stored.derivative["scale.R1"] == pytest.approx(-first * result.value / 0.5, rel=1e-6)


@pytest.mark.parametrize(
    ("output", "at", "message"),
    [
        ("a", {}, "did you mean 'A'"),
        ("A", {"z": "1 km"}, "no coordinate 'z'"),
        ("A", {"time": 0}, "later than the start"),
        ("A", {"time": "3 K"}, "not a value for time"),
        ("A", {"time": "2020-01-01 00:00 UTC"}, "date at t = 0"),
        pytest.param("C", {}, "no relative change", marks=pytest.mark.slow),
    ],
)
def test_mistakes_are_explained(decay, output, at, message):
    with pytest.raises(kinetica.InputError, match=message):
        kinetica.sensitivity(decay, output, at=at)


@pytest.mark.parametrize("at", [{"z": "333 m"}, pytest.param({}, marks=pytest.mark.slow)])
def test_a_steady_profile_at_a_height_or_on_average(load_text, at):
    model = load_text(
        "species A\nR1: A -> : 4e-5",
        parameters={"height": "1 km", "kz": "10 m2/s"},
        geometry={"type": "column", "height": "height", "cells": 400, "diffusivity": "kz"},
        environment={"T": "280 K", "p": "1 atm"},
        boundaries={"bottom": {"A": "10 ppb"}},
        time="steady",
    )

    def logarithm(k=1, kz=1, height=1):
        decay, top = np.sqrt(4e-6 * k / kz), 1000 * height
        if at:
            return np.log(np.cosh(decay * (top - 333)) / np.cosh(decay * top))
        return np.log(np.tanh(decay * top) / (decay * top))

    result = kinetica.sensitivity(model, "A", at=at)
    for name, argument in {"scale.R1": "k", "kz": "kz", "height": "height"}.items():
        slope = (logarithm(**{argument: 1 + 1e-6}) - logarithm(**{argument: 1 - 1e-6})) / 2e-6
        assert result[name] == pytest.approx(slope, abs=2e-3)
    with pytest.raises(kinetica.InputError, match="outside the domain"):
        kinetica.sensitivity(model, "A", at={"z": "2 km"})


def test_an_output_lost_in_the_tolerance_is_doubted(decay):
    with pytest.warns(kinetica.InputWarning, match="absolute tolerance"):
        kinetica.sensitivity(decay, "A", {"k": 2.5})


@pytest.mark.slow
def test_a_failed_solve_is_explained(load_text):
    model = load_text("species A\n2 A -> 3 A : 1e-10", initial={"A": 1e10}, time={"end": 2})
    with pytest.raises(kinetica.SolverError):
        kinetica.sensitivity(model, "A")
