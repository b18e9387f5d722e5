import numpy as np
import pytest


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
