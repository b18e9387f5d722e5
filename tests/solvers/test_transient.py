import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import kinetica

pytestmark = pytest.mark.filterwarnings("ignore:.*collision:kinetica.InputWarning")


def test_the_order_of_convergence_is_four(load_text):
    """Output times force equal steps, as the tolerance never asks for shorter ones."""
    mechanism = "species A, B\n2 A -> B : 0.3 * (1 + t / 2 {s})\nB -> A : exp(-t / 1 {s})"

    def slope(t, y):
        forward, back = 0.3 * (1 + t / 2) * y[0] ** 2, np.exp(-t) * y[1]
        return [back - 2 * forward, forward - back]

    errors = []
    for steps in (10, 20, 40):
        time = {"end": 3, "every": 1 / steps}
        data = load_text(
            mechanism, initial={"A": 1}, time=time, solver={"rtol": 0.5, "atol": 1}
        ).run()
        start = data.isel(time=steps)  # by when the steps have grown to the spacing
        exact = solve_ivp(slope, (1, 3), [start.A, start.B], "DOP853", rtol=1e-13, atol=1e-15)
        errors.append(abs(float(data.A[-1]) - exact.y[0, -1]))
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 4, atol=0.25)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("where(5000 < t < 5000.001, 1000, 0)", 1.0),
        ("max(0, 1 - abs(t - 7000) / 0.5 {s})", 0.5),
        ("exp(-((t - 40000) / 2 {s})**2)", 2 * np.sqrt(np.pi)),
        ("where(mod(t, 1 {h}) < 1 {s}, 0.125, 0)", 3.0),
    ],
)
def test_a_short_pulse_is_not_stepped_over(load_text, pulse, area):
    model = load_text(
        "species A\nA -> : 0", emissions={"A": f"1e6 * {pulse}"}, time={"end": "1 day"}
    )
    assert float(model.run().A[-1]) == pytest.approx(1e6 * area, rel=1e-4)


def test_a_switch_on_a_concentration_is_resolved(load_text):
    model = load_text(
        "species A\nA -> : rate = where([A] > 5e5, 1e4, 1e3)", initial={"A": 1e6}, time={"end": 150}
    )
    assert float(model.run().A[-1]) == pytest.approx(4e5, rel=1e-4)


def test_the_result_does_not_depend_on_the_scale_of_the_numbers(load_text):
    model = load_text("species A, B\nA -> B : 0.1", initial={"A": 1}, time={"end": 100})
    for size in (1e-30, 1, 1e19):
        data = model.run({"initial.A": size})
        assert float(data.A[-1]) == pytest.approx(size * np.exp(-10), rel=1e-4, abs=0)


@pytest.fixture(scope="module")
def explosive(load_text):
    mechanism = "species A, B\ngrow: 2 A -> 3 A : 1\nB -> : 1"
    return load_text(mechanism, initial={"A": 1, "B": 1}, time={"end": 2, "every": 0.4})


def test_an_explosion_is_reported_with_its_time_species_and_reaction(explosive):
    with pytest.raises(kinetica.SolverError) as failure:
        explosive.run()
    message = str(failure.value)
    assert float(message.split("t = ")[1].split()[0]) == pytest.approx(1, abs=1e-3)
    assert "largest in A" in message
    assert "grow: 2 A -> 3 A" in message and "test.kin:2" in message


def test_a_failed_member_spoils_no_other(explosive):
    starts = np.array([0.1, 1.0, 0.2, 0.3, 0.4, 5.0, 0.45, 0.05, 0.15, 0.25, 0.35])
    result = jax.vmap(lambda a: explosive.solve({"initial.A": a}))(starts)
    assert list(result.ok) == list(starts < 0.5)
    remaining = 1 / starts[:, None] - result["time"]
    np.testing.assert_allclose(
        result["A"], np.where(remaining > 0, 1 / remaining, np.nan), rtol=2e-4
    )


def test_a_rate_without_a_value_is_named(load_text):
    mechanism = "species A, B\nA -> B : 0.01\nodd: B -> : log(2 - t / 5 {s})**2"
    with pytest.raises(kinetica.SolverError, match=r"(?s)t = (10|9\.99).*odd: B"):
        load_text(mechanism, initial={"A": 1e9}, time={"end": 20}).run()


def test_the_step_limit_is_reported(load_text):
    model = load_text(
        "species A\nA -> : 1", initial={"A": 1}, time={"end": 30}, solver={"max_steps": 5}
    )
    with pytest.raises(kinetica.SolverError, match="too many steps"):
        model.run()
