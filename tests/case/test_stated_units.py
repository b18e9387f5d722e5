"""A stated unit keeps its meaning: shares, differences of temperature and derived outputs."""

import pytest

from kinetica import InputError
from kinetica.diagnostics import Code
from tests.case.conftest import Loaded

AIR = {"T": "298 K", "p": "1 atm"}
FACSIMILE = """
VARIABLE O1D OH O O3 ;
% 2.14D-10*H2O : O1D = OH + OH ;
% 6.0D-34*O2*M*(TEMP/300)@-2.6 : O = O3 ;
"""


@pytest.fixture
def mcm(write):
    def load(parameters=None, **given):
        environment = {**AIR, "H2O": "0.01 * M", "O2": "0.21 * M", **given}
        case = {"mechanism": write("m.fac", FACSIMILE), "time": {"end": "1 s"}}
        return Loaded({**case, "environment": environment, "parameters": parameters or {}})

    return load


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        ({"H2O": "1 %"}, "'0.01 * M'"),
        ({"O2": "21 %"}, "'0.21 * M'"),
        ({"H2O": "6.2 g/kg"}, "'0.0062 * 28.96 / MOLAR_MASS * M'"),
        ({"H2O": "0.5 * 2 {%}"}, "by M"),
        ({"H2O": "humidity", "parameters": {"humidity": "1 %"}}, "'0.01 * M'"),
    ],
)
def test_a_share_is_no_density(mcm, refusal, given, remedy):
    (error,) = refusal(mcm, **given)
    assert error.code == Code.WRONG_DIMENSION
    assert remedy in error.remedy


def test_a_mass_of_water_needs_its_molar_mass(mcm):
    with pytest.raises(InputError, match="by its molar mass"):
        mcm(H2O="7 g/m3")
    assert "H2O" not in mcm(H2O="7 {g/m3} / 18.02 {g/mol}").warnings


def test_a_series_of_shares_is_no_density(mcm, write):
    table = write("w.csv", "time [s],H2O [%]\n0,1\n1,1\n")
    with pytest.raises(InputError, match=r"NAME \* M"):
        mcm(H2O={"file": str(table), "column": "H2O"})


def test_densities_pass_and_a_bare_share_is_doubted(mcm):
    for water in ("0.01 mol/mol", "1 {%} * M", "2.5e17", "50 {%} * 7e17", "0"):
        assert "H2O" not in mcm(H2O=water).warnings
    assert "'0.01 * M'" in mcm(H2O="0.01").warnings


def test_a_mechanism_decides_whether_it_wants_a_share(loaded):
    def warnings(coefficient, name="H2O"):
        return loaded(f"species A\nA -> : {coefficient}", environment={**AIR, name: "1 %"}).warnings

    for coefficient in ("2.14e-10 * H2O * M", "1e-3 * (1 + 5 * H2O)", "1e-10 {1/s} * H2O"):
        assert not warnings(coefficient)
    assert not warnings("1e-10 * branching", "branching")
    assert "molecule/cm3" in warnings("6e-34 * O2 * M", "O2")
    for name in ("H2O", "C_H2O", "water", "CH4"):
        with pytest.raises(InputError, match=r"0\.01 \* M"):
            warnings(f"2.14e-10 * {name}", name)


def test_an_amount_is_no_share(loaded):
    def start(amount):
        keys = {"environment": AIR, "parameters": {"share": "30 %"}, "initial": {"A": amount}}
        return loaded("species A", **keys).output("A")[0]

    assert start("1e10 * share") == 3e9
    for amount in ("1 %", "share", "2 * share", "0.5 * 6.2 {g/kg}"):
        with pytest.raises(InputError, match="must be a number density"):
            start(amount)


@pytest.fixture
def thermal(loaded):
    def load(value, unit=None, T="37 degC"):
        parameters = {"T0": "25 degC", "T1": "35 degC", "dT": "2 degC", "dK": "2 K", "f": 0.3}
        case = loaded(
            "species A\nA -> : 1\nfunc q10(step) = 2**((T - 288) / step)",
            parameters={name: x for name, x in parameters.items() if name in f"{value} {T}"},
            environment={"T": T},
            output={"derived": {"y": {"value": value, "unit": unit} if unit else value}},
        )
        return case.output("y")[0], [warning.code for warning in case.case.warnings]

    return load


@pytest.mark.parametrize(
    "value",
    [
        "2**((T - 15 {degC}) / 10 {degC})",
        "2**((T - 10 {degC}) / 10 {degC})",
        "(T - 298) / T0",
        "q10(10 {degC})",
        "T0 + T1",
        "T - dT",
        "300 {K} + 2 {degC}",
        "exp(-1000 {K} / (T + T0))",
        "T0 + 5 {degC} * sin(t / 1 {h})",
        "T0 + where(t > 1 {h}, T1, 0)",
        "T0 + 2 {degC} / 1 {h} * t",
        "T - T0 > 5 {degC}",
        "max(T - T0, 0 {degC})",
        "T / 1 {degC}",
        "0.1 {1/degC} * T0",
    ],
)
def test_degrees_celsius_as_a_difference_are_reported(thermal, value):
    assert Code.AMBIGUOUS_INPUT in thermal(value)[1]


@pytest.mark.parametrize(
    ("value", "unit", "expected"),
    [
        ("T - 35 {degC}", "degC", 2),
        ("abs(T0 - T) / 2", "degC", 6),
        ("T - T0", "K", 12),
        ("T", "degC", 37),
        ("T - dK", "degC", 35),
        ("T0 + dK", "degC", 27),
        ("(T0 + T1) / 2", "degC", 30),
        ("f * T0 + (1 - f) * T1", "degC", 32),
        ("T0 + f * (T1 - T0)", "degC", 28),
        ("T0 - 6.5 {degC/km} * 2 {km}", "degC", 12),
        ("min(T, T1)", "degC", 35),
        ("(T - T0) / 10 {K}", None, 1.2),
        ("(T - T0) / T0", None, 12 / 298.15),
        ("T / T0", None, 310.15 / 298.15),
        ("100 {K} * (1 / T - 1 / T0)", None, 100 * (1 / 310.15 - 1 / 298.15)),
        ("100 {K} * (T - T0) / (T * T0)", None, 1200 / 310.15 / 298.15),
        ("0.1 {1/degC} * (T - T0)", None, 1.2),
        ("T > T1", None, 1),
    ],
)
def test_sound_uses_of_degrees_celsius(thermal, value, unit, expected):
    assert thermal(value, unit) == (expected, [])


@pytest.mark.parametrize("T", ["T0 + T1", "T1 - T0", "300 {K} - 2 {degC}"])
def test_a_temperature_that_is_off_by_the_offset_is_reported(thermal, T):
    assert thermal("T", T=T)[1] == [Code.AMBIGUOUS_INPUT]


def test_a_small_temperature_in_degrees_celsius_is_doubted(thermal):
    assert thermal("dK", "degC") == (-271.15, [Code.AMBIGUOUS_INPUT])


def test_an_output_whose_unit_cannot_be_inferred_is_reported(loaded):
    def warnings(output):
        return loaded("species A\nA -> : 1", output={"derived": {"loss": output}}).case.warnings

    (warning,) = warnings("1e-11 * [A]")
    assert (warning.code, "'loss'" in warning.message) == (Code.MISSING_UNIT, True)
    assert not warnings({"value": "1e-11 * [A]", "unit": "1/s"})
    assert not warnings("1e-11 {cm3/s} * [A]")
    assert not warnings("0.5 * [A]")
