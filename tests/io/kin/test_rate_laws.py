from math import exp, log10, pi, sqrt
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.io.kin import library, parse_expression
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.references import symbol_table

T, M, R = 250.0, 1e19, 8.31446261815324
SPEED = 100 * sqrt(8 * R * T / (pi * 0.064))
LOW, HIGH = 2e-30 * (T / 300) ** -3 * M, 3e-11 * (T / 300) ** -1


def falloff(low, high, centre=0.6, width=1.0):
    return (
        low * high / (low + high) * 10 ** (log10(centre) / (1 + (log10(low / high) / width) ** 2))
    )


CLOSED_FORMS = {
    "power_law(6e-34, -2.4)": 6e-34 * (300 / T) ** 2.4,
    "arrhenius(2e-12, 500, n = 2, T0 = 125)": 8e-12 * exp(-2),
    "arrhenius_energy(2e-12, 10 {kJ/mol})": 2e-12 * exp(-1e4 / (R * T)),
    "vant_hoff(3, 3120)": 3 * exp(3120 * (1 / T - 1 / 298)),
    "vant_hoff(3, 3120, T0 = 250)": 3,
    "broadening(10, 0.25)": 0.5,
    "lindemann(2e-30, 1e-11)": 2e-11 / 3,
    "troe(2e-30, 1e-11, 0.4, width = 1.3)": falloff(2e-11, 1e-11, 0.4, 1.3),
    "jpl_falloff(2e-30, 3, 3e-11, 1)": falloff(LOW, HIGH),
    "iupac_falloff(2e-30, 1e-11, 0.1)": falloff(2e-11, 1e-11, 0.1, 2.02),
    "chemical_activation(1.5e-13, 1.5e7)": 1.5e-13 / 1.1 * sqrt(0.6),
    "jpl_activation(2e-13, 2e-30, 3, 3e-11, 1)": 2e-13 * (1 - falloff(LOW, HIGH) / HIGH),
    "equilibrium_constant(3e-27, 11000)": 3e-27 * exp(44),
    "reverse_rate(1e-12, 3e-27, 11000)": 1e-12 / 3e-27 * exp(-44),
    "mean_speed(64 {g/mol})": SPEED,
    "uptake(0.1, 100 {um2/cm3}, 64 {g/mol})": 0.1 * 1e-6 * SPEED / 4,
    "standard_temperature(5 {km})": 288.15 - 5 * 6.5,
    "standard_pressure(0 {km})": 1013250,
}


def value(text, mechanism=None):
    evaluator = ConstantEvaluator(
        symbol_table(mechanism or Mechanism(), library()), {"T": T, "M": M}
    )
    return evaluator.value(parse_expression(text))


@pytest.mark.parametrize(("call", "expected"), CLOSED_FORMS.items())
def test_closed_forms(call, expected):
    assert value(call) == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_sign_in_troes_exponent():
    assert value("troe(2e-11 / M, 1e-11, 0.5, 1)") == pytest.approx(3.5309e-12, rel=2e-5, abs=0)


def test_the_standard_atmosphere_is_in_hydrostatic_balance():
    heights = np.linspace(0, 60, 601)
    temperatures = np.array([value(f"standard_temperature({z} {{km}})") for z in heights])
    corners = np.interp(heights, [0, 11, 20, 32, 47], [288.15, 216.65, 216.65, 228.65, 270.65])
    assert temperatures == pytest.approx(corners)
    per_km = 9.80665 * 28.9644 / 8.31432 / temperatures  # g M / R T, with the standard's constants
    expected = 1013250 * np.exp(-cumulative_trapezoid(per_km, heights, initial=0))
    pressures = [value(f"standard_pressure({z} {{km}})") for z in heights]
    assert pressures == pytest.approx(expected, rel=1e-5)


def test_every_law_is_tested_and_documented():
    manual = (Path(__file__).parents[3] / "docs" / "language.md").read_text(encoding="utf-8")
    assert {call.partition("(")[0] for call in CLOSED_FORMS} == set(library())
    assert [name for name in library() if f"| `{name}(" not in manual] == []


def test_shadowing_leaves_the_library_alone(parse):
    mechanism = parse("func troe(a) = 7\nlet kinf = 1")
    assert value("troe(1)", mechanism) == 7
    call = "jpl_falloff(2e-30, 3, 3e-11, 1)"
    assert value(call, mechanism) == value(call)
