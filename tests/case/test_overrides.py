import numpy as np
import pytest

from kinetica.case.loading import reloaded


@pytest.mark.parametrize(
    ("name", "given", "value", "unit"),
    [
        ("temperature", 280, 280, "K"),
        ("temperature", np.float32(280), 280, "K"),
        ("temperature", "-3.15 degC", 270, "K"),
        ("lamp_off", "3", 3, "h"),
        ("lamp_off", "30 min", 0.5, "h"),
        ("lamp_off", "1 / 4", 0.25, "h"),
        ("lamp_off", -1, -1, "h"),
        ("k_titration", 2e-12, 2e-12, "cm3/molecule/s"),
        ("k_titration", "1e-18 m3/molecule/s", 1e-12, "cm3/molecule/s"),
        ("dilution", 2e-5, 2e-5, None),  # a parameter comes before the key of that name
        ("dilution", "3.6 /h", 1e-3, "1/s"),
        ("initial.NO", 12, 12, "ppb"),
        ("initial.NO", "1 ppm", 1000, "ppb"),
        ("initial.O", 5, 5, "ppt"),  # as the mechanism declares it
        ("initial.O3", 1e12, 1e12, None),
        ("initial.NO2", "1 ppb", 1, "ppb"),
    ],
)
def test_a_value_keeps_its_declared_unit(ozone, name, given, value, unit):
    case = ozone({name: given})
    assert (case.input(name), case.warnings) == ((value, unit), "")


def test_the_case_sets_a_mechanisms_parameter_in_its_unit(ozone):
    case = ozone({}, "  lamp_off", "  k_titration: 3e-12\n  lamp_off")
    assert case.input("k_titration") == (3e-12, "cm3/molecule/s")


@pytest.mark.parametrize(
    ("overrides", "times"),
    [
        ({"time.end": "20 min"}, [0, 600, 1200]),
        ({"time.end": 600}, [0, 600]),
        ({"time": "{at: [1 s, 1 h]}"}, [0, 1, 3600]),
        ({"time": {"at": np.array([1.0, 2.0])}}, [0, 1, 2]),
        ({"time.at": "[1 s, 2 s]"}, [0, 1, 2]),
        ({"time": {"at": [5]}, "time.end": 9}, [0, 9]),
    ],
)
def test_times(ozone, overrides, times):
    assert ozone(overrides).times == times


def test_other_keys(ozone):
    case = ozone(
        {
            "time": "steady",
            "solver.rtol": "1e-7",
            "environment.SUN": 0.5,
            "environment.M": "1e19 molecule/cm3",
            "fixed.O3": "30 ppb",
            "scale.R2": 2,
            "scale.#4": 3,
            "output.derived.light": "j(NO2) * SUN",
            "output.derived.held": "[O3]",
            "output.units": "molecule/cm3",
        }
    )
    assert (case.case.file.time, case.case.file.solver.rtol, case.warnings) == (None, 1e-7, "")
    assert list(case.assembly.inputs.nominal[:4]) == [1, 2, 1, 3]
    assert case.output("light") == (4e-3, "1/s")
    assert case.output("held") == (3e11, "molecule/cm3")


def test_overrides_leave_the_case_alone(ozone):
    case = ozone().case
    assert reloaded(case, {"temperature": 250}).parameters["temperature"].value == 250
    assert reloaded(case, {}).parameters["temperature"].value == 298


def test_another_mechanism_brings_its_own_parameters(ozone, write, texts):
    write("other.kin", texts[0] + "param extra = 1 {h}\nNO -> : 1 / extra")
    assert ozone({"mechanism": "other.kin", "extra": 2}).input("extra") == (2, "h")


@pytest.mark.parametrize(
    ("name", "given", "said"),
    [
        ("temperatur", 1, "did you mean 'temperature'"),
        ("NO", 1, "did you mean 'initial.NO'"),
        ("T", 1, "did you mean 'environment.T'"),
        ("SUN", 1, "did you mean 'environment.SUN'"),
        ("intial.NO", 1, "did you mean 'initial'"),
        ("initial.no", 1, "did you mean 'NO'"),
        ("solver.rtl", 1, "did you mean 'rtol'"),
        ("scale.R11", 1, "did you mean 'R1'"),
        ("temperature", "3 m", "cannot be converted to K"),
        ("time", "{end: 1 h", "not valid YAML"),
        ("temperature", object(), "cannot be used here"),
    ],
)
def test_mistakes_name_the_setting(ozone, refusal, name, given, said):
    (error,) = refusal(ozone, {name: given})
    assert said in str(error)
    assert name in error.span.file


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("fixed.O2", "in molecule/cm3, not in mol/mol"),
        ("parameters.temperatur", "did you mean 'temperature'"),
        ("environment.SUM", "did you mean 'SUN'"),
    ],
)
def test_doubtful_settings_are_pointed_out(ozone, name, said):
    assert said in ozone({name: 0.2}).warnings
