import subprocess
import sys

import pytest
import yaml

from kinetica.case.loading import load_case

AIR = 101325 / (1.380649e-23 * 298) / 1e6
DECAY = "species A, B\nA -> B : 1e-3"


def test_the_first_case(ozone):
    case = ozone()
    assert case.warnings == ""
    assert case.times == [600 * n for n in range(37)]
    assert case.output("NO") == case.output("NOx") == (10, "ppb")
    assert case.output("NO2") == (0, "ppb")
    assert case.output("O3") == (7.5e11 / AIR * 1e9, "ppb")
    assert case.output("O2") == (0.21e9, "ppb")


def test_a_dict_reads_like_a_file(ozone, texts, tmp_path, monkeypatch):
    file = ozone().case.file
    monkeypatch.chdir(tmp_path)
    assert load_case(yaml.load(texts[1], yaml.BaseLoader)).file == file


def test_no_scalar_means_anything_to_yaml(write):
    names = ["NO", "no", "ON", "Y", "N", "null", "True"]
    write("m.kin", f"species {', '.join(names)}")
    values = "".join(f"  {name}: 0{number}0\n" for number, name in enumerate(names))
    case = load_case(write("c.yaml", f"mechanism: m.kin\ntime: {{end: 1e3}}\ninitial:\n{values}"))
    initial = {name: amount.value.value for name, amount in case.file.initial_amounts}
    assert initial == {name: 10 * number for number, name in enumerate(names)}


@pytest.mark.parametrize(
    ("time", "times"),
    [
        ({"end": "1 h"}, [0, 3600]),
        ({"end": 25, "every": 10}, [0, 10, 20, 25]),
        ({"start": "1 min", "end": "2 min", "every": "30 s"}, [60, 90, 120]),
        ({"end": 0.3, "every": 0.1}, [0, 0.1, 0.2, 0.3]),
        ({"at": ["1 s", "1 h"]}, [0, 1, 3600]),
        ({"at": [0, 5]}, [0, 5]),
        ({"at": "1 min"}, [0, 60]),
        ({"start": -10, "at": [0, 5]}, [-10, 0, 5]),
        ({"start": "2024-06-21 06:00 UTC", "end": "2024-06-21 09:00+02:00"}, [0, 3600]),
    ],
)
def test_times(loaded, time, times):
    assert loaded(DECAY, time=time).times == pytest.approx(times)


def test_listed_times_may_mix_numbers_and_parameters(loaded):
    case = loaded(DECAY, parameters={"late": "1 min"}, time={"at": [1, 2, "late", 100]})
    assert case.times == [0, 1, 2, 60, 100]


@pytest.mark.parametrize(
    "air", [{"T": 298, "M": AIR}, {"p": "1 atm", "M": AIR}, {"T": "24.85 degC", "p": "760 torr"}]
)
def test_any_two_of_temperature_pressure_and_density_give_the_third(loaded, air):
    derived = {"T": "T", "p": {"value": "p", "unit": "hPa"}}
    case = loaded(DECAY, environment=air, initial={"A": "2 ppb"}, output={"derived": derived})
    assert case.output("A") == (2e-9 * AIR, "molecule/cm3")
    assert (case.output("T"), case.output("p")) == ((298, "K"), (1013.25, "hPa"))


@pytest.mark.parametrize(
    ("expression", "value", "unit"),
    [
        ("2 * [NO] + NOx", 30, "ppb"),
        ("0.5 * [NO]", 5, "ppb"),
        ("NOx / 4", 2.5, "ppb"),
        ("[NO] / M", 1e-8, "1"),
        ("j(NO2)", 8e-3, "1/s"),
        ("dilution", 1e-5, "1"),
        ("lamp_off", 7200, "s"),
        ("z", 0, "cm"),
        ({"value": "[NO]", "unit": "ppt"}, 1e4, "ppt"),
        ({"value": "dilution * [O3]", "unit": "molecule/cm3/h"}, 7.5e6 * 3600, "molecule/cm3/h"),
        ("rate(J1)", 0, "molecule/cm3/s"),
    ],
)
def test_derived_outputs(ozone, expression, value, unit):
    assert ozone({"output.derived.Y": expression}).output("Y") == (value, unit)


def test_arithmetic_on_numbers_is_still_a_parameter(loaded):
    case = loaded("species A\nA -> : k", parameters={"k": "1 / 3600"})
    assert case.input("k") == (1 / 3600, None)


def test_a_replaced_default_needs_no_inputs(loaded, refusal):
    mechanism = "species A\ndefault k = 2 * rare\ndefault j(A) = j(B)\nA -> : k * j(A)"
    assert len(refusal(loaded, mechanism)) == 2
    assert loaded(mechanism, environment={"k": 1}, photolysis={"A": 1}).warnings == ""


def test_what_only_the_case_reads_must_be_supplied_too(loaded, refusal):
    mechanism, output = DECAY + "\nlet share = 2 * rare", {"derived": {"Y": "share"}}
    assert "needs 'rare'" in refusal(loaded, mechanism, output=output)[0].message
    case = loaded(mechanism, output=output, parameters={"rare": 4})
    assert (case.warnings, case.output("Y")) == ("", (8, "1"))


def test_a_case_is_checked_without_jax(ozone, tmp_path):
    ozone()
    script = (
        "import sys; from kinetica.case.loading import load_case;"
        "from kinetica.assembly.assembly import assemble;"
        "from kinetica.case.resolve.model import resolve;"
        "assemble(resolve(load_case(sys.argv[1]))); assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "case.yaml"], check=True)
