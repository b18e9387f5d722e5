import math
import random

import numpy as np
import pytest

from kinetica import load, load_mechanism
from kinetica.assembly.assembly import assemble
from kinetica.case.loading import load_case
from kinetica.case.resolve.model import resolve

FACSIMILE = """
RO2 = ;
% 1D-3 : A = 0.5 B ;
% 2D-3 : A = 0.5 B ;
% J<4> : NO2 = NO ;
% J<1> : O3 = O1D ;
% J<7> : HONO = NO ;
"""
VARIABLES = {
    **{"TEMP": 290, "PRESS": 1000, "RH": "NOTUSED", "H2O": "3D17", "DEC": 0},
    **{"BLHEIGHT": "NOTUSED", "DILUTE": "NOTUSED", "JFAC": "NOTUSED", "ROOF": "OPEN"},
}
PARAMETERS = "2 steps\n500 s\n{0} species\n{0} rest\n1\n43200 start\n0\n0 N\n0 W\n15\n04\n2020\n1\n"
NOON = {"J4": 1.165e-2 * math.exp(-0.267), "J1": 6.073e-5 * math.exp(-0.474)}
RAMP = "43200 1.0D-3\n44200\t3e-3\n"


@pytest.fixture
def atchem2(write, kinetica):
    """Converts a small model. Upper-case keywords set variables, and the others name files."""

    def convert(mechanism=FACSIMILE, constraints=None, method=2, **changes):
        variables = VARIABLES | {key: v for key, v in changes.items() if key.isupper()}
        files = {
            "environmentVariables": "".join(f"1 {k}\t{v}\n" for k, v in variables.items()),
            "initialConcentrations": "A 1.0D+10\n",
            **{key: text for key, text in changes.items() if not key.isupper()},
        }
        for name, text in files.items():
            write(f"model/configuration/{name}.config", text)
        write("model/configuration/model.parameters", PARAMETERS.format(method))
        write("model/configuration/solver.parameters", "1e-3 atol\n1e-7 rtol\n")
        write("model/mechanism.fac", mechanism)
        for name, text in (constraints or {}).items():
            write(f"model/constraints/{name}", text)
        return kinetica("convert", "model", "-o", "new")

    return convert


def value(expression, at=43200):
    """An expression's value in the converted case, in molecule, cm and s."""
    assembly = assemble(resolve(load_case("new/case.yaml", {"output.derived.Y": expression})))
    clock = {assembly.context.time: np.array([float(at)])}
    nodes = [assembly.outputs["Y"].values[0]]
    return pytest.approx(assembly.values(nodes, assembly.inputs.nominal, clock)[0], 1e-5, 0)


def test_a_mechanism_reads_back_equal_and_without_notices(kinetica, write, recwarn):
    source = write("m.fac", "* MCM v3.3.1 ;" + FACSIMILE)
    assert kinetica("convert", source, "-o", "m.kin").status == 0
    assert load_mechanism("m.kin") == load_mechanism(source)
    assert not recwarn


def test_untranslated_functions_are_named_and_can_be_supplied(kinetica, write, tmp_path):
    write("m.eqn", "#EQUATIONS\nA = B : HET(2.0) ;\n")
    outcome = kinetica("convert", "m.eqn", "-o", "m.kin")
    assert outcome.status == 0
    assert "m.eqn:2" in outcome.err and "1 untranslated part" in outcome.err
    assert "NOT TRANSLATED: m.eqn:2: the function 'HET'" in (tmp_path / "m.kin").read_text()
    write("rates.kin", "func HET(a) = a")
    outcome = kinetica("convert", "m.eqn", "rates.kin", "-o", "m.kin")
    assert "untranslated" not in outcome.err
    assert "HET" in load_mechanism("m.kin").functions


@pytest.mark.parametrize(
    ("source", "target", "said"),
    [
        ("m.kin", "m.kin", "its own source"),
        ("m.kin", "m.yaml", ".kin file"),
        ("m.kin", "absent/m.kin", "no folder"),
        ("absent.fac", "n.kin", "no such file"),
        ("case.yaml", "n.kin", "not a mechanism"),
        (".", "new", "not an AtChem2 model"),
        (".", "n.kin", "converts to a folder"),
    ],
)
def test_refusals_write_nothing(kinetica, write, tmp_path, source, target, said):
    files = {write("m.kin", "species A\nA -> : 1"), write("case.yaml", "mechanism: m.kin")}
    outcome = kinetica("convert", source, "-o", target)
    assert (outcome.status, set(tmp_path.iterdir())) == (2, files)
    assert said in outcome.err


def test_a_model_runs(atchem2):
    outcome = atchem2(
        DILUTE="1D-3",
        TEMP="CONSTRAINED",
        speciesConstant="O3 1e12\n",
        speciesConstrained="NO2\n",
        photolysisConstant="4 2e-3 J4\n",
        constraints={
            "species/NO2": "43200 10\n43700 30\n44200 0\n",
            "environment/TEMP": "0 280\n86400 300\n",
        },
        method=1,
    )
    assert (outcome.status, "warning" in outcome.err) == (0, False)
    data = load("new/case.yaml", {"solver.atol": 1e-8}).run()
    assert list(data.time) == [43200, 43700, 44200]
    assert data.A.values == pytest.approx(1e10 * np.exp([0, -2, -4]), rel=1e-5)
    first = 20 * (1 - math.exp(-0.5))
    assert data.NO.values == pytest.approx([0, first, first * (3 + math.exp(-0.5))], rel=1e-5)
    assert list(data.O3) == [1e12] * 3
    assert not data.O1D.any()


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, NOON),
        ({"ROOF": "CLOSED"}, {"J4": 0, "J1": 0}),
        ({"JFAC": 0.5}, {name: rate / 2 for name, rate in NOON.items()}),
        ({"JFAC": "CONSTRAINED"}, {name: rate / 1000 for name, rate in NOON.items()}),
        ({"JFAC": 0.5, "photolysisConstrained": "J4"}, {"J4": 1e-3, "J1": NOON["J1"] / 2}),
        ({"ROOF": "CLOSED", "photolysisConstrained": "J4"}, {"J4": 1e-3, "J1": 0}),
        (
            {"JFAC": "J4", "photolysisConstrained": "J4\nJ7"},
            {"J4": 1e-3, "J7": 1e-3, "J1": NOON["J1"] * 1e-3 / NOON["J4"]},
        ),
    ],
)
def test_photolysis(atchem2, changes, expected):
    """On 15 April the equation of time is nearly zero."""
    constraints = {f"photolysis/{name}": RAMP for name in ("J4", "J7", "JFAC")}
    assert atchem2(constraints=constraints, **changes).status == 0
    assert {name: value(f"j({name})") for name in expected} == expected
    assert value("j(J1)", at=0) == 0


def test_the_mechanism_gets_the_variables_and_functions_of_the_model(atchem2, write):
    write(
        "model/configuration/customRateFuncs.f90",
        "module custom_functions_mod\ncontains\npure function halved(k) result (y)\n"
        " real*8, intent(in) :: k\n real :: y\n y = k / 2\n return\nend function\nend module",
    )
    write("model/sharedlib/photolysis-rates", "j l m n name tau\n1 4D-5 0 0 J1 0.5\n")
    mechanism = "K = HALVED(PRESS/BLHEIGHT) ;\n% K*H2O/O2*t : A = B ;\n% J<1> : B = A ;"
    outcome = atchem2(mechanism, BLHEIGHT=250, RH=50, H2O="CALC", TEMP=293.15)
    assert (outcome.status, "warning" in outcome.err) == (0, False)
    assert (value("K"), value("j(J1)"), value("O2 / M")) == (2, 2e-5, 0.2095)
    # Water saturates at 23.39 hPa at 20 degC.
    assert value("H2O / M").expected == pytest.approx(11.695 / (1000 - 11.695), rel=1e-3)


def test_what_atchem2_passes_over_is_pointed_out(atchem2):
    outcome = atchem2(
        initialConcentrations="A 1\nNO22 5\n",
        speciesConstrained="O3\n",
        constraints={"species/O3": "43300 10\n43400 50\n"},
    )
    assert outcome.status == 0
    assert "did you mean 'NO2'" in outcome.err and "uses the last value" in outcome.err
    assert (value("[O3]"), value("[O3]", at=43350)) == (10, 30)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"speciesConstrained": "HONOO"}, ["speciesConstrained.config:1", "did you mean 'HONO'"]),
        (
            {"speciesConstrained": "O3", "speciesConstant": "O3 1"},
            ["speciesConstrained.config:1", "speciesConstant.config:1"],
        ),
        ({"speciesConstrained": "NO"}, ["has no data"]),
        ({"speciesConstrained": "B"}, ["B:2", "fill value"]),
        ({"speciesConstant": "O3"}, ["incomplete"]),
        ({"TEMP": "warm", "initialConcentrations": "A x"}, ["'WARM' is not", "'x' is not"]),
        ({"H2O": "CALC", "mechanism": "% 1D-20*H2O : A = B ;"}, ["RH must be given"]),
        ({"JFAC": "J4"}, ["cannot be calculated from J4"]),
        ({"TEMPP": 1}, ["did you mean 'TEMP'"]),
        ({"method": 3}, ["not a method of interpolation"]),
    ],
)
def test_mistakes_in_a_model(atchem2, tmp_path, changes, said):
    outcome = atchem2(constraints={"species/O3": RAMP, "species/B": "0 1\n1 -9999\n"}, **changes)
    assert (outcome.status, (tmp_path / "new").exists()) == (2, False)
    assert [part for part in said if part not in outcome.err] == []


def test_one_of_several_mechanisms_is_named(atchem2, kinetica, write):
    other = write("model/other.fac", "% 1 : A = Z ;")
    assert "several mechanisms" in atchem2().err
    assert kinetica("convert", "model", other, "-o", "new").status == 0
    assert list(load_case("new/case.yaml").mechanism.species) == ["A", "Z"]
    assert "not empty" in kinetica("convert", "model", other, "-o", "new").err


def test_damaged_models(atchem2, kinetica, tmp_path):
    constraints = {"species/O3": RAMP, "photolysis/J4": RAMP}
    atchem2(constraints=constraints, JFAC="J4", speciesConstrained="O3", photolysisConstrained="J4")
    files = sorted(path for path in (tmp_path / "model").rglob("*") if path.is_file())
    generator = random.Random(1)
    words = ["", "0", "-1", "1e300", "CALC", "CONSTRAINED", "NOTUSED", "J99", "..", "'", "\n"]
    for number in range(80):
        path = generator.choice(files)
        text = path.read_text()
        path.write_text(text.replace(generator.choice(text.split()), generator.choice(words), 1))
        assert kinetica("convert", "model", "-o", f"new{number}").status in (0, 2)
        path.write_text(text)


@pytest.mark.parametrize(
    "name",
    [
        "spec_model_kpp",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in (
                *("env_model_1", "firstorder", "secondorder", "spec_model_1", "spec_yes_env_yes"),
                *("spec_yes_env_no_with_jfac", "spec_yes_env_no_with_photo"),
            )
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*collision limit")
def test_atchem2s_own_models_match_its_results(kinetica, third_party, name):
    folder = third_party / "atchem2" / name
    assert kinetica("convert", folder, "-o", "new").status == 0
    data = load("new/case.yaml").run()
    theirs = np.genfromtxt(folder / "output/speciesConcentrations.output.cmp", names=True)
    assert data.time.values == pytest.approx(theirs["t"])
    if name == "firstorder":
        # AtChem2's own error passes 1% as A nears its absolute tolerance of 1e-3.
        exact = 100 * np.exp(-0.01 * 281.95 / 300 * theirs["t"])
        assert (abs(data.A.values - exact) <= 1e-3 + 1e-4 * exact).all()  # its own atol and rtol
        tight = load("new/case.yaml", {"solver": {"rtol": 1e-8, "atol": 1e-12}}).run()
        assert tight.A.values == pytest.approx(exact, rel=1e-5)
        theirs, data = theirs[:500], data.isel(time=slice(500))
    for species in theirs.dtype.names[1:]:
        assert data[species].values == pytest.approx(theirs[species], rel=0.01, abs=1e-2), species
