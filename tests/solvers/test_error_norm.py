import jax
import numpy as np
import pytest
from scipy.integrate import quad

PREDATOR = "X -> 2 X : 1e-2\nX + Y -> 2 Y : 1e-12\nY -> : 1e-2\n"


def test_idle_species_change_nothing(load_text):
    def final(count):
        names = [f"S{i}" for i in range(count)]
        declared = ", ".join(["species X, Y", *(f"{name} = ?" for name in names)])
        mechanism = f"{declared}\n{PREDATOR}" + "".join(f"{name} -> : 1e-6\n" for name in names)
        initial = {"X": 3e10, "Y": 1e10} | dict.fromkeys(names[::2], 1e9)
        return float(load_text(mechanism, initial=initial, time={"end": "2 h"}).run().Y[-1])

    assert final(400) == pytest.approx(final(0), rel=1e-9)
    assert final(0) == pytest.approx(3.55208e9, rel=3e-4)  # by SciPy's LSODA, at rtol 1e-10


def test_an_exposure_and_its_gradient(load_text):
    derived = {
        "hours": {"value": "integral(where([O3] > 70 {ppb}, 1, 0))", "unit": "h"},
        "excess": {"value": "integral(max([O3] / 1 {ppb} - 40, 0))", "unit": "h"},
    }
    model = load_text(
        "species O3\nparam source = 5 {ppb/h}\n-> O3 : source",
        environment={"T": "298 K", "p": "1 atm"},
        initial={"O3": "30 ppb"},
        time={"end": "12 h"},
        output={"derived": derived},
    )

    def exposures(source):
        solution = model.solve({"source": source})
        return jax.numpy.stack([solution[name][-1] for name in derived])

    np.testing.assert_allclose(exposures(5.0), [4, 250], rtol=1e-5)
    np.testing.assert_allclose(jax.jacrev(exposures)(5.0), [1.6, 70], rtol=1e-4)


@pytest.mark.parametrize("rtol", [1e-4, 1e-9])
def test_the_integral_of_a_forcing_that_no_species_feels(load_text, rtol):
    model = load_text(
        "species X\nX -> : 1e-7",
        initial={"X": 1e9},
        sun={"latitude": "45 deg", "declination": "0 deg"},
        photolysis={"NO2": {"l": 1.165e-2, "m": 0.244, "n": 0.267}},
        time={"end": "1 day"},
        solver={"rtol": rtol},
        output={"derived": {"dose": "integral(j(NO2))", "late": "integral((t / 1 {day})**7)"}},
    )

    def rate(hour_angle):
        mu = np.cos(hour_angle) / np.sqrt(2)
        return 1.165e-2 * mu**0.244 * np.exp(-0.267 / mu) * 86400 / np.pi

    data = model.run().isel(time=-1)
    assert float(data.dose) == pytest.approx(quad(rate, 0, np.pi / 2, epsrel=1e-12)[0], rel=rtol)
    assert float(data.late) == pytest.approx(86400 / 8, rel=rtol)


def test_a_bed_that_is_empty_until_its_inlet_opens(load_text):
    model = load_text(
        "species A",
        parameters={"on": "1 h", "level": "90 ppb"},
        geometry={
            "type": "bed",
            "length": "25 cm",
            "flow": "830 cm3/min",
            "void_volume": "40 cm3",
            "area": "3 m2",
        },
        environment={"T": "268 K", "p": "1000 hPa"},
        boundaries={"inlet": {"A": "where(t >= on, level, 0)"}},
        time={"end": "2 h"},
        output={"units": "ppb"},
    )
    for on, level in [(1.0, 90.0), (0.2, 1e6), (1.5, 1e-12)]:
        np.testing.assert_allclose(model.run({"on": on, "level": level}).A[-1], level, rtol=1e-6)


def test_a_slow_loss_between_two_fast_reactions(load_text):
    mechanism = "species A, B, C\nA -> B : 1e8\nB -> C : 1e-7\nB -> A : 1e8"
    data = load_text(mechanism, initial={"A": 1e10}, time={"end": 3e7}).run()
    assert float(data.C[-1]) == pytest.approx(1e10 * (1 - np.exp(-1.5)), rel=5e-5)
