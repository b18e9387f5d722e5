"""The warnings about light, amounts and values that do not do what the user expects."""

import warnings

import jax
import pytest

import kinetica
from kinetica.bundled import EXAMPLES
from kinetica.cli import main
from kinetica.diagnostics import Code
from kinetica.model.model import compiled_for

AIR = {"T": "298 K", "p": "1 atm"}
SUN = {"latitude": "45 deg", "declination": "23 deg"}
MCM_FORM = {"l": 1e-3, "m": 1, "n": 0.3}
DEFAULTS = "species A, B\ndefault j(a) = 1e-3\ndefault j(b) = 2e-3\nA -> B : j(a)\nB -> A : j(b)"
OZONE = "species NO, O3, NO2\nparam spare = 1\nR1: NO + O3 -> NO2 : 1.4e-12 * exp(-1310 / T)"
ROBERTSON = "species A, B, C\nA -> B : 0.04\n2 B -> B + C : 3e7\nB + C -> A + C : 1e4"
DECAY = "species A, B\nA -> B : 1e-3"


def caught(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        call(*arguments, **keywords)
    diagnostics = [x.message.diagnostic for x in found if x.category is kinetica.InputWarning]
    return [x for x in diagnostics if "collision" not in x.message]


@pytest.fixture
def said(write):
    """The messages of the warnings on loading a mechanism with some keys of a case."""

    def messages(mechanism, overrides=None, **keys):
        case = {"mechanism": write("m.kin", mechanism), "time": {"end": "1 h"}, **keys}
        return [each.message for each in caught(kinetica.load, case, overrides)]

    return messages


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_examples_draw_none_of_these(path):
    codes = {each.code for each in caught(kinetica.load, path)}
    assert codes.isdisjoint({Code.IGNORED_INPUT, Code.ASSUMED_VALUE, Code.MISSING_UNIT})


def test_each_command_warns_at_the_key_whether_cold_or_warm(write, capsys):
    write("m.kin", DECAY)
    path = write("case.yaml", "mechanism: m.kin\ntime: {end: 1}\nlight:\n  tuvx: {ozone: 200 DU}\n")
    for command in ("check", "run", "run"):
        assert main([command, str(path)]) == 0
        assert "case.yaml:4:3: warning: nothing reads light.tuvx" in capsys.readouterr().err


@pytest.mark.parametrize(
    "keys",
    [
        {"output": {"derived": {"twice": "2 * k"}}},
        {"events": [{"at": "k * 1 {min}", "add": {"A": 1e9}}]},
        {"events": [{"when": "[B] > k * 1e9", "set": {"A": 0}}]},
        {"events": [{"at": 9, "add": {"A": "k * 1e9"}}]},
        {"output": {"derived": {"dose": "integral(k * [A])"}}},
        {"time": {"at": ["k * 1 {min}", "1 h"]}},
        {"time": {"end": "1 h", "every": "k * 1 {day}"}},
        {"initial": [{"A": "k * 1e9"}, "steady"]},
        {"solver": {"atol": "k * 1e-3"}},
    ],
)
@pytest.mark.parametrize("section", ["parameters", "environment"])
def test_what_only_outputs_events_or_settings_read_has_an_effect(said, keys, section):
    assert said(DECAY, **{section: {"k": 2}}, **keys) == []


def test_a_name_that_only_an_unused_definition_reads_has_none(said):
    mechanism = f"{DECAY}\ndefault x0 = 1\nlet unused = 2 * x0"
    assert said(mechanism, environment={"x0": 3}) == ["nothing reads environment.x0"]


def test_only_the_first_of_a_chain_is_reported_unless_an_override_sets_another(said):
    keys = {"parameters": {"where": "45 deg"}, "sun": SUN | {"latitude": "where"}}
    assert said(DECAY, **keys) == ["nothing reads sun"]
    assert "nothing reads the parameter 'where'" in said(DECAY, {"where": 3}, **keys)


def test_an_override_excuses_only_the_parameters_that_it_displaces(said):
    keys = {"parameters": {"used": 1e6, "spare": 1}, "emissions": {"A": "used"}}
    assert said(DECAY, {"emissions.A": 5}, **keys) == ["nothing reads the parameter 'spare'"]


def test_a_key_that_cannot_be_removed_is_reported_only_if_it_is_overridden(said):
    bed = {"type": "bed", "length": "9 cm", "flow": "9 cm3/s", "void_volume": "9 cm3"}
    bed["area"] = "1 m2"
    assert said(DECAY, geometry=bed) == []
    assert said(DECAY, {"geometry.area": "2 m2"}, geometry=bed) == ["nothing reads geometry.area"]


def test_an_event_after_the_end_is_reported_unless_the_run_is_stopped_early(said):
    keys = {"events": [{"at": x, "add": {"A": 1e9}} for x in ("1 h", "2 h")]}
    keys["fixed"] = {"B": {"value": 1e9, "until": "3 h"}}
    assert said(DECAY, **keys) == [
        "event 2 never happens: it is at 2 h, and the run ends at 1 h",
        "the release of B never happens: it is at 3 h, and the run ends at 1 h",
    ]
    assert said(DECAY, {"time.end": "30 min"}, **keys) == []


def test_a_zero_is_a_switch_but_excuses_nothing_else(said):
    keys = {"sun": SUN, "photolysis": {"a": MCM_FORM, "b": 1e-3}, "light": {"factor": 0}}
    assert said(DEFAULTS, **keys) == []
    assert said(DECAY, dilution={"rate": 0, "background": {"A": 1e9}}) == []
    lapse = {"parameters": {"lapse": "6 K/km"}, "environment": {"T": "288 {K} - lapse * z"}}
    assert said(OZONE, **lapse, emissions={"NO": 0}) == ["nothing reads the parameter 'lapse'"]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"sun": SUN}, "no photolysis rate follows the sun; these are constant: j(a), j(b)"),
        ({"environment": {"sza": "30 deg"}}, "no photolysis rate follows environment.sza"),
        ({"sun": SUN, "emissions": {"A": "1e6 * cos(sza)**2"}}, "no photolysis rate follows"),
        ({"sun": SUN, "photolysis": {"a": MCM_FORM}}, "by day and night: j(b)"),
        ({"sun": SUN, "photolysis": {"a": "1e-7 * t / 1 {s}", "b": 0}}, "nothing reads sun"),
        ({"sun": SUN, "photolysis": {"a": MCM_FORM, "b": 1e-4}}, None),
        ({"sun": SUN, "light": {"factor": "max(0, cos(sza))"}}, None),
        ({"environment": {"sza": "30 deg"}, "photolysis": {"a": MCM_FORM}}, None),
    ],
)
def test_rates_that_do_not_follow_the_sun(said, keys, expected):
    messages = said(DEFAULTS, **keys)
    assert [expected in message for message in messages] == ([True] if expected else [])


def test_the_sun_may_serve_a_coefficient_or_an_output_alone(said):
    assert said("species A\ndefault j(a) = 1e-3\nA -> : j(a) * max(0, cos(sza))", sun=SUN) == []
    assert said(DECAY, sun=SUN, output={"derived": {"angle": "sza"}}) == []


@pytest.mark.parametrize(
    ("default", "given", "listed"),
    [
        ("2e-3", {}, "j(b)"),
        ("2e-3 * cos(sza)", {}, "j(b)"),
        ("2e-3", {"b": MCM_FORM}, "j(b)"),
        ("2e-3", {"b": 0}, None),
        ("2e-3", {"b": 1e-5}, None),
        ("0.1 * j(a)", {}, None),
    ],
)
def test_rates_that_keep_sunlight_under_a_lamp(said, write, default, given, listed):
    lamp = write("lamp.csv", "wavelength [nm],lamp [1/cm2/s],sigma [cm2]\n365,1e15,5.6e-19")
    messages = said(
        DEFAULTS.replace("2e-3", default),
        environment={"sza": "0 deg"},
        light={"spectrum": lamp, "photons": "lamp"},
        photolysis={"a": {"cross_section": "sigma"}, **given},
    )
    assert [x.rpartition("sunlight: ")[2] for x in messages] == ([listed] if listed else [])


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"initial": {"O3": 30, "NO": 1800}}, ["O3 = 30", "NO = 1.8e+03"]),
        ({"initial": {"O3": 3e-8, "NO": 2e10}}, ["O3 = 3e-08"]),
        ({"fixed": {"O3": 0.21}}, ["O3 = 0.21"]),
        ({"events": [{"at": 9, "add": {"NO": 50}}]}, ["NO = 50"]),
        ({"dilution": {"rate": 1e-4, "background": {"O3": 40}}}, ["O3 = 40"]),
        ({"parameters": {"ozone": 30}, "initial": {"O3": "ozone"}}, ["O3 = 30"]),
        ({"initial": {"O3": "30 molecule/cm3", "NO": 0, "NO2": 1000}}, []),
    ],
)
def test_a_bare_amount_of_a_few_molecules(said, keys, named):
    assert [x.rpartition(": ")[2] for x in said(OZONE, environment=AIR, **keys)] == named


def test_a_mixing_ratio_elsewhere_shows_that_the_units_are_physical(said):
    assert len(said(DECAY, environment=AIR, initial={"A": 1, "B": "1 ppb"})) == 1
    assert len(said(DECAY, environment=AIR, initial={"A": 1}, output={"units": "ppb"})) == 1


@pytest.mark.parametrize("environment", [{}, AIR])
@pytest.mark.parametrize(("mechanism", "amount"), [(ROBERTSON, 1), (DECAY, 1), (DECAY, 1000)])
def test_a_problem_in_scaled_units_is_left_alone(said, mechanism, amount, environment):
    assert said(mechanism, initial={"A": amount}, environment=environment) == []


@pytest.fixture
def model(load_text):
    keys = {"parameters": {"start": 1e9}, "initial": {"NO": "1 ppb", "NO2": "start"}}
    return load_text(OZONE, environment=AIR, time={"end": 1}, **keys)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"initial.O3": 1.05, "initial.NO": 2}, "almost nothing: initial.O3 = 1.05"),
        ({"start": "30"}, "almost nothing: start = 30"),
        ({"spare": 2}, "no result depends on 'spare'"),
        ({"spare": 1, "scale.R1": 2, "initial.NO": 2}, None),
        ({"initial.O3": "1 molecule/cm3"}, None),
        ({"initial.O3": 0.01, "start": 7e11}, None),  # a restart in molecule/cm3
    ],
)
def test_the_values_for_a_run(model, values, expected):
    found = [expected in each.message for each in caught(compiled_for, model, values)]
    assert found == ([True] if expected else [])


def test_run_and_solve_warn_where_they_are_called(model):
    for call in (model.run, model.solve):
        with pytest.warns(kinetica.InputWarning, match="almost nothing") as found:
            call({"initial.O3": 1.05})
        assert found[0].filename == __file__
    assert caught(jax.eval_shape, lambda x: model.solve({"initial.O3": x})["O3"], 1.05) == []
