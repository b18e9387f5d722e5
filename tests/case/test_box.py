"""Boxes with closed forms. Each species of a model is its own experiment."""

import jax
import numpy as np
import pytest

TIGHT = {"rtol": 1e-8, "atol": 1e-8}
BOLTZMANN = 1.380649e-17  # Pa cm3/K


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=1e-7)


@pytest.fixture(scope="module")
def open_box(load_text):
    return load_text(
        "species A, B, C, D, E, F, G, H, X\nR1: X + H -> : 1e-10",
        parameters={"mixing": "1 /h", "lamp_off": "0.5 h"},
        geometry={"type": "box", "height": "100 m"},
        environment={"T": "300 K", "M": 1e19},
        fixed={"H": "2e6 * t / 3600"},
        initial={"C": 100, "D": 100, "E": "1 ppt", "X": 1},
        emissions={"A": 2, "B": "3e4 molecule/cm2/s", "G": "where(t < lamp_off, 1, 0)"},
        deposition={"C": "1e-4", "D": "2 cm/s"},
        dilution={"rate": "mixing", "background": {"F": "2 ppt"}},
        time={"end": "1 h", "every": "10 min"},
        solver=TIGHT,
        output={"derived": {"lost": "integral(rate(R1))", "both": "[A] + [B]"}},
    )


def test_emission_deposition_and_dilution(open_box):
    data, k = open_box.run(), 1 / 3600
    t = data.time.values
    kept = np.exp(-k * t)
    assert data.A.values == close(2 / k * (1 - kept))
    assert data.B.values == close(3 / k * (1 - kept))
    assert data.both.values == close(5 / k * (1 - kept))
    assert data.C.values == close(100 * kept * np.exp(-1e-4 * t))
    assert data.D.values == close(100 * kept * np.exp(-2e-4 * t))
    assert data.E.values == close(1e7 * kept)
    assert data.F.values == close(2e7 * (1 - kept))
    assert data.G.values == close((np.exp(k * np.minimum(t, 1800)) - 1) * kept / k)
    assert data.H.values == close(2e6 * k * t)  # what is held is not diluted
    assert data.X.values == close(kept * np.exp(-1e-4 * k * t**2))


def test_declared_units_by_run_and_solve(open_box):
    assert open_box.parameters == {"mixing": 1, "lamp_off": 0.5}
    for values in ({"mixing": 2, "initial.E": 3}, {"mixing": "48 /day", "initial.E": "3e7 cm-3"}):
        assert open_box.run(values).E.values[-1] == close(3e7 * np.exp(-2))
    closed = open_box.run({"mixing": 0})
    assert closed.lost.values == close(1 - closed.X.values)


@pytest.mark.parametrize("air", ["parcel", "fixed_volume"])
def test_air_that_thins(load_text, air):
    data = load_text(
        "species A, B, C\n2 B -> : 1e-13",
        air=air,
        environment={"T": "300 K", "p": "1000 {hPa} * exp(-t / 1 {h})"},
        initial={"A": "1 ppb", "B": 1e9},
        emissions={"C": "1 ppb/h"},
        time={"end": "1 h", "every": "20 min"},
        solver=TIGHT,
    ).run()
    t, first = data.time.values, 1e5 / (BOLTZMANN * 300)
    thinning = np.exp(-t / 3600)
    if air == "parcel":
        assert data.A.values == close(1e-9 * first * thinning)
        assert data.B.values == close(1e9 * thinning / (1 + 2e-4 * 3600 * (1 - thinning)))
        assert data.C.values == close(1e-9 * first * thinning * t / 3600)
    else:
        assert data.A.values == close(np.full(4, 1e-9 * first))
        assert data.B.values == close(1e9 / (1 + 2e-4 * t))
        assert data.C.values == close(1e-9 * first * (1 - thinning))


def test_a_steady_box_and_its_derivative(load_text):
    model = load_text(
        "species A, B\nA -> B : 1e-3",
        parameters={"source": "3600 molecule/cm3/h"},
        emissions={"A": "source"},
        dilution="1e-3",
        time="steady",
    )
    data = model.run()
    assert (float(data.A), float(data.B)) == close((500, 500))
    slope = jax.grad(lambda source: model.solve({"source": source})["B"])(3600.0)
    assert float(slope) == close(500 / 3600)
