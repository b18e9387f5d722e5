import copy
import csv
import json
import math
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from kinetica import InputError, load
from kinetica.assembly.assembly import assemble
from kinetica.case.loading import load_case
from kinetica.case.resolve.model import resolve
from kinetica.diagnostics import Findings
from kinetica.io.musicbox import blocks, conversion
from kinetica.io.musicbox.conversion import convert_configuration

MOLE = 6.02214076e17  # mol/m3 in molecule/cm3
AIR = 8e4 / (8.31446261815324 * 250)  # mol/m3
OPTIONS = {
    "grid": "box",
    "chemistry time step [sec]": 10,
    "output time step [min]": 0.5,
    "simulation length [hr]": 0.05,
}
START = {"time.s": 0, "ENV.temperature.K": 250, "ENV.pressure.Pa": 8e4, "CONC.A.mol m-3": 2e-6}


def reaction(kind, name, reactants=None, products=None):
    sides = {"reactants": reactants, "products": products}
    terms = {k: [{"species name": n} for n in v] for k, v in sides.items() if v is not None}
    return {"type": kind, "name": name, "gas phase": "gas", **terms}


SURFACE = {"gas-phase species": "A", "gas-phase products": []}
REACTIONS = [
    reaction("PHOTOLYSIS", "A->B", "A", "B"),
    reaction("EMISSION", "C", None, "C"),
    reaction("FIRST_ORDER_LOSS", "wall loss", "B"),
    reaction("USER_DEFINED", "k2.5", "AB", ""),
    reaction("SURFACE", "aer") | SURFACE,
]


def mechanism(reactions=REACTIONS, names=("A", "B", "C", "PM2.5")):
    properties = {"molecular weight [kg mol-1]": 0.05, "diffusion coefficient [m2 s-1]": 1e-5}
    species = [{"name": name, **properties} for name in names]
    species.append({"name": "M", "is third body": True})
    species.append({"name": "O2", "constant mixing ratio [mol mol-1]": 0.2})
    phases = [{"name": "gas", "species": list(names)}]
    return {"version": "1.0.0", "species": species, "phases": phases, "reactions": reactions}


def block(*rows):
    headers = list(dict.fromkeys(heading for row in rows for heading in row))
    return {"headers": headers, "rows": [[row.get(h) for h in headers] for row in rows]}


def configuration(*rows, files=(), **sections):
    conditions = {"data": [block(*(rows or [START]))], "filepaths": list(files)}
    whole = {"box model options": OPTIONS, "conditions": conditions, "mechanism": mechanism()}
    return copy.deepcopy(whole | sections)


@pytest.fixture
def convert(write, kinetica):
    """Converts old/my_config.json to the folder 'new', and then removes the folder 'old'."""

    def run(document, **files):
        write("old/my_config.json", json.dumps(document, indent=1))
        for name, content in files.items():
            is_csv = isinstance(content, str)
            path = f"old/{name}.{'csv' if is_csv else 'json'}"
            write(path, content if is_csv else json.dumps(content, indent=1))
        outcome = kinetica("convert", "old/my_config.json", "-o", "new")
        shutil.rmtree("old")
        assert "cannot run" not in outcome.err
        return outcome

    return run


def value(expression, at=0):
    """An expression's value in the converted case, in molecule, cm and s."""
    overrides = {"output.derived.Y": expression, "output.units": "molecule/cm3"}
    assembly = assemble(resolve(load_case("new/case.yaml", overrides)))
    clock = {assembly.context.time: np.array([float(at)])}
    nodes = [assembly.outputs["Y"].values[0]]
    return pytest.approx(assembly.values(nodes, assembly.inputs.nominal, clock)[0], 1e-12, 0)


def written():
    """The converted case, as another reader of YAML sees it."""
    return yaml.safe_load(Path("new/case.yaml").read_text())


def test_a_run_with_steps_and_resets_matches_its_closed_form(convert):
    later = "time.s, PHOTO.A->B.s-1, ENV.temperature.K, CONC.A.mol m-3\n"
    later += "120, None,, 5e-6\n60, 0.02, 300,\n"
    rates = {"PHOTO.A->B.s-1": 0.01, "EMIS.C.mol m-3 s-1": 1e-9}
    assert convert(configuration(START | rates, files=["later.csv"]), later=later).status == 0
    result = load("new/case.yaml").run()
    assert result.time.values.tolist() == [0, 30, 60, 90, 120, 150, 180]
    before, after = 2e-6 * np.exp([0, -0.3, -0.6, -1.2]), 5e-6 * np.exp([0, -0.6, -1.2])
    np.testing.assert_allclose(result["A"], [*before, *after], rtol=1e-5)
    # The warming at 60 s does not dilute what has been emitted.
    np.testing.assert_allclose(result["C"], 1e-9 * result.time, rtol=1e-5)


@pytest.mark.parametrize(
    ("heading", "number", "expression", "expected"),
    [
        ("PHOTO.A->B", 2, 'j("A->B")', 2),
        ("PHOTO.A->B [min-1]", 6, 'j("A->B")', 0.1),
        ("LOSS.wall loss.hr-1", 36, "wall_loss", 0.01),
        ("EMIS.C", 2, "EMIS_C", 2 * MOLE),
        ("EMIS.C.s-1", 2, "EMIS_C", 2 * MOLE),
        ("EMIS.C [molecule cm-3 s-1]", 2, "EMIS_C", 2),
        ("EMIS.C.ppm h-1", 3.6, "EMIS_C", 1e-9 * AIR * MOLE),
        ("USER.k2.5", 2, "k2_5", 2 / MOLE),
        ("USER.k2.5.m3 mol-1 s-1", 2, "k2_5", 2 / MOLE),
        ("USER.k2.5.cm3 molecule-1 s-1", 2e-12, "k2_5", 2e-12),
        ("USER.k2.5.ppm-1 min-1", 60, "k2_5", 1e6 / (AIR * MOLE)),
        ("SURF.aer.effective radius.m", 1e-7, "aer_radius", 1e-5),
        ("SURF.aer.effective radius [nm]", 100, "aer_radius", 1e-5),
        ("SURF.aer.particle number concentration.# m-3", 1e9, "aer_number", 1e3),
        ("SURF.aer.particle number concentration [# cm-3]", 1e3, "aer_number", 1e3),
        ("SURFACE.aer.m", 1e-7, "aer_radius", 1e-5),
        ("SURFACE.aer.# m-3", 1e9, "aer_number", 1e3),
        ("ENV.temperature.C", 25, "T", 298.15),
        ("ENV.temperature [F]", 212, "T", 373.15),
        ("ENV.pressure.hPa", 900, "p / 1 {Pa}", 9e4),
    ],
)
def test_every_style_of_heading_and_unit(convert, heading, number, expression, expected):
    assert convert(configuration(START | {heading: number})).status == 0
    assert value(expression) == expected


@pytest.mark.parametrize(
    ("heading", "amount"),
    [
        ("CONC.PM2.5", "3 mol/m3"),
        ("CONC.PM2.5 [mol m-3]", "3 mol/m3"),
        ("CONC.PM2.5.mol cm-3", "3e6 mol/m3"),
        ("CONC.PM2.5.molec cm-3", "3 molecule/cm3"),
        ("CONC.PM2.5.mol mol-1", "3 mol/mol"),
        ("CONC.PM2.5.ppth", "0.003 mol/mol"),
        ("CONC.PM2.5.ppb", "3 ppb"),
    ],
)
def test_concentrations(convert, heading, amount):
    outcome = convert(configuration(START | {heading: 3}))
    assert written()["initial"]["PM2.5"] == amount
    assert ("MusicBox 3 ignores it" in outcome.err) == (amount != "3 mol/m3")


def test_later_files_win_and_inline_data_win_over_all(convert):
    first = "time.s,ENV.temperature.K,CONC.B,CONC.C\n0,100,1,1\n"
    second = "time.min,CONC.B,CONC.C\n0,2,\n"
    outcome = convert(configuration(files=["a.csv", "b.csv"]), a=first, b=second)
    assert written()["initial"] == {"A": "2e-6 mol/m3", "B": "2 mol/m3", "C": "1 mol/m3"}
    assert written()["environment"]["T"] == "250 K"
    assert "250 K replaces the 100 K at old/a.csv:2" in outcome.err


def test_what_is_not_set_has_musicboxs_value_and_a_warning(convert):
    early = {"time.s": -5, "CONC.B": 1, "EMIS.C": 4}
    late = {"time.s": 65, "ENV.temperature.K": 200, "LOSS.wall loss": 3}
    said = convert(configuration(early, late)).err
    assert [value("T", 64), value("T", 66), value("p / 1 {Pa}")] == [298.15, 200, 101325]
    assert [value("wall_loss", 64), value("wall_loss", 170), value("k2_5")] == [0, 3, 0]
    assert value("EMIS_C") == 4 * MOLE
    assert written()["initial"] == {"B": "1 mol/m3"}
    assert "298.15 K until it is set" in said and "101325 Pa until it is set" in said
    assert "'LOSS.wall loss' at the start" in said and "'PHOTO.A->B', 'USER.k2.5'" in said
    assert "change at 65 s" in said


def test_a_complete_configuration_draws_no_warning(convert):
    whole = configuration(START | {"PHOTO.A->B.s-1": 1}, mechanism=mechanism(REACTIONS[:1]))
    assert "warning" not in convert(whole | {"__note": "mine"}).err
    assert load_case("new/case.yaml").warnings == ()


def with_options(**changes):
    options = OPTIONS | {key.replace("_", " "): number for key, number in changes.items()}
    return configuration(**{"box model options": {k: v for k, v in options.items() if v != ""}})


def with_species(**keys):
    whole = configuration()
    whole["mechanism"]["species"][0] |= {k.replace("_", " "): v for k, v in keys.items()}
    return whole


@pytest.mark.parametrize(
    ("document", "said"),
    [
        (configuration(START | {"CONC.BB.mol m-3": 1}), "did you mean 'CONC.B'"),
        (configuration(START | {"PHOTO.wall loss.s-1": 1}), "no use for 'PHOTO.wall loss.s-1'"),
        (configuration(START | {"ENV.air_density.kg": 1}), "follows from the temperature"),
        (configuration(START | {"CONC.M": 1}), "a third body is the air"),
        (configuration(START | {"CONC.O2": 1}), "holds O2 constant"),
        (configuration(START | {"EMIS.C.s-1": 1}), "they are read in mol/m3/s"),
        (configuration(START | {"time.s": 60}), "none is set until 60 s"),
        (configuration(condition={}), "did you mean 'conditions'"),
        (configuration(conditions={"filepath": ["a.csv"]}), "did you mean 'filepaths'"),
        (with_options(max_iterations=5), "'max iterations' limits"),
        (with_options(simulation_start=5), "'simulation start' in 'box model options' is not"),
        (with_species(absolute_tolerance=1e-9), "absolute tolerance of 'A' is not used"),
        (with_species(tracer_type="CONSTANT"), "'A' is not held"),
    ],
)
def test_nothing_is_ignored_silently(convert, document, said):
    outcome = convert(document)
    assert outcome.status == 0 and said in outcome.err


@pytest.mark.parametrize(
    ("document", "said"),
    [
        (configuration(START | {"CONC.B.furlongs": 1}), "not a known unit"),
        (configuration(START | {"CONC.B.kg kg-1": 1}), "not a unit for B"),
        (configuration(START | {"CONC.B.s-1": 1}), "not a unit for B"),
        (configuration(START | {"USER.k2.5.m s-1": 1}), "give it in m3/mol/s"),
        (configuration(START | {"CONC.B": "much"}), "must be a finite number"),
        (configuration(START | {"CONC.B.mol cm-3": 1e308}), "beyond 64 bits"),
        (configuration(START | {"B": 1}), "not a heading of MusicBox"),
        (configuration(START | {"time.hr": 0}), "two columns of times"),
        (configuration(START, {"CONC.B": 1}), "this row has no time"),
        (configuration({"CONC.B": 1}, {"CONC.B": 2}), "several rows, but no times"),
        (configuration(START | {"EMIS.C": 1}, {"time.s": 9, "EMIS.C.ppb/s": 1}), "or none of them"),
        (configuration(conditions={"data": [{"headers": ["time.s"], "rows": [[0, 1]]}]}), "2 val"),
        (configuration(START | {"CONC." + "B" * 300: 1}), "longer than 300"),
        (configuration(files=[f"{n}.csv" for n in range(201)]), "at most 200 files"),
        (with_options(grid="column"), "must be a box"),
        (with_options(**{"simulation length [day]": 1}), "given twice"),
        (with_options(**{"simulation length [hr]": ""}), "length is not given"),
        (with_options(**{"simulation length [hr]": 0}), "above zero"),
        (with_options(**{"simulation length [hr]": "", "simulation length": 1}), "needs a unit"),
        (with_options(**{"simulation length [hr]": "", "simulation length [m]": 1}), "not a unit"),
    ],
)
def test_mistakes_have_a_line_and_a_remedy_and_write_nothing(convert, document, said):
    outcome = convert(document)
    assert outcome.status == 2 and said in outcome.err
    assert outcome.err.partition("my_config.json:")[2][0].isdigit() and "help:" in outcome.err
    assert not Path("new").exists()


def test_limits(convert, monkeypatch):
    monkeypatch.setattr(conversion, "MAX_RESETS", 1)
    resets = ({"time.s": time, "CONC.B": 1} for time in (10, 20))
    assert "set too often" in convert(configuration(START, *resets)).err
    monkeypatch.setattr(blocks, "MAX_CELLS", 9)
    assert "9 cells in all" in convert(configuration(files=["a.csv"]), a="CONC.B\n1\n").err


@pytest.mark.parametrize("name", ["NO", "null", "a: b #c", "=1+1", "../x", "α’ 😀", "x" * 90])
def test_names_stay_text(convert, name):
    named = mechanism([reaction("PHOTOLYSIS", name, [name], "")], [name]) | {"name": name}
    rows = ({"time.s": t, f"CONC.{name}": 1, f"PHOTO.{name}": t + 1} for t in (0, 10))
    assert convert(configuration(*rows, mechanism=named)).status == 0
    case = written()
    assert [case["title"], *case["initial"], *case["photolysis"]] == [name] * 3
    assert case["events"] == [{"at": "10 s", "set": {name: "1 mol/m3"}}]
    (table,) = Path("new/conditions").iterdir()
    assert table.read_text() == "time [s],value [1/s]\n0.0,1.0\n10.0,11.0\n"


def test_reactions_share_an_input_only_if_they_share_its_name_and_unit(convert):
    reactions = [reaction("USER_DEFINED", "R3", reactants, "") for reactants in ("A", "AB")]
    reactions.append(reaction("USER_DEFINED", "", "B", ""))
    convert(configuration(START | {"USER.R3": 2}, mechanism=mechanism(reactions)))
    assert list(written()["environment"].values())[2:] == ["2 1/s", "2 m3/mol/s", "0 1/s"]


def test_targets(kinetica, write):
    write("old/my_config.json", json.dumps(configuration()))
    mine = write("mine/notes.txt", "mine")
    for target in ("mine", "old", "mine/notes.txt", "case.yaml", "-"):
        assert kinetica("convert", "old/my_config.json", "-o", target).status == 2
    assert kinetica("convert", "old/my_config.json", "mine/notes.txt", "-o", "new").status == 2
    assert list(mine.parent.iterdir()) == [mine] and mine.read_text() == "mine"
    assert kinetica("convert", "old", "-o", "new").status == 0
    outcome = kinetica("convert", "old/my_config.json", "-o", "alone.kin")
    assert "not its conditions" in outcome.err and "-o FOLDER" in outcome.err
    assert Path("alone.kin").read_text() == Path("new/mechanism.kin").read_text()


def test_a_case_is_told_of_unread_conditions_unless_it_has_its_own(write):
    path = write("box.json", json.dumps(configuration(mechanism=mechanism(REACTIONS[:1]))))
    bare = {"mechanism": str(path), "time": {"end": 1}, "environment": {"T": 250, "p": "1 atm"}}
    lit = bare | {"photolysis": {"A->B": 1}}
    for case in (path, bare):
        with pytest.raises(InputError, match=r"kinetica convert \S+ -o FOLDER"):
            load_case(case)
    assert "kinetica convert" in str(load_case(lit).warnings)
    assert "kinetica convert" not in str(load_case(lit | {"initial": {"A": 1e9}}).warnings)


def camp_reaction(kind, **keys):
    return {"type": kind, "reactants": {"A": {"qty": 2}}, "products": {"B": {"yield": 0.5}}} | keys


CAMP_REACTIONS = [
    camp_reaction("ARRHENIUS", A=2e-15, C=-100, reactants={"A": {}, "O2": {}}),
    camp_reaction("TROE", k0_A=1e-34, kinf_A=1e-15),
    camp_reaction("WENNBERG_TUNNELING", A=3e-15, B=100),
    camp_reaction("PHOTOLYSIS", reactants={"B": {}}, products={"A": {}}, **{"MUSICA name": "j"}),
    {"type": "EMISSION", "species": "B", "MUSICA name": "source", "scaling factor": 2},
    {"type": "FIRST_ORDER_LOSS", "species": "B", "MUSICA name": "sink"},
    {
        "type": "WENNBERG_NO_RO2",
        **{"X": 1e-15, "Y": 10, "a0": 0.2, "n": 4, "reactants": {"A": {}, "B": {}}},
        **{"alkoxy products": {"A": {}}, "nitrate products": {"B": {}}},
    },
    {
        "type": "SURFACE",
        **{"MUSICA name": "aer", "gas-phase reactant": "A", "gas-phase products": {"B": {}}},
    },
]
DIFFUSING = {"molecular weight [kg mol-1]": 0.05, "diffusion coefficient [m2 s-1]": 1e-5}
CAMP = {
    "camp-data": [
        *({"type": "CHEM_SPEC", "name": name, **DIFFUSING} for name in ("A", "B", "O2", "M")),
        {"type": "MECHANISM", "name": "old", "reactions": CAMP_REACTIONS},
    ]
}
OVERRIDES = {"M": {"mixing ratio mol mol-1": 1}, "O2": {"mixing ratio mol mol-1": 1e-7}}
OLDER = {
    "box model options": OPTIONS,
    "environmental conditions": {
        "temperature": {"initial value [C]": -23.15},
        "pressure": {"initial value [bar]": 0.8},
    },
    "chemical species": {"A": {"initial value [mol m-3]": 2e-6}},
    "initial conditions": {"start.csv": {}, "data": [["EMIS.source [mol m-3 s-1]"], [1e-9]]},
    "evolving conditions": {"filepaths": ["later.csv"]},
    "model components": [
        {"type": "CAMP", "configuration file": "camp.json", "override species": OVERRIDES}
    ],
}
OLDER_FILES = {
    "camp": {"camp-files": ["data.json"]},
    "data": CAMP,
    "start": "CONC.B [mol m-3], LOSS.sink.s-1,SURFACE.aer.m,SURFACE.aer.# m-3\n1e-6,0.01,1e-7,1e9",
    "later": "time.hr,PHOTO.j.s-1\n0,0.02\n0.025,0.5\n",
}


def test_the_older_layout(convert):
    outcome = convert(OLDER, **OLDER_FILES)
    assert outcome.status == 0 and "warning" not in outcome.err
    assert written()["initial"] == {"A": "2e-6 mol/m3", "B": "1e-6 mol/m3"}
    assert [value("T"), value("j(j)", 89), value("j(j)", 91)] == [250, 0.02, 0.5]
    assert [value("source"), value("[O2]")] == [1e-9 * MOLE, 1e-7 * AIR * MOLE]
    text = " ".join(Path("new/mechanism.kin").read_text().split())
    assert "A + O2 -> 0.5 B : 2e-15 * exp(-100 / T)" in text
    assert "2 A -> 0.5 B : musica_troe(1e-34, 1e-15, 0.6, 1)" in text


def test_camps_ternary_limits_keep_their_values(convert):
    ternary = camp_reaction("TERNARY_CHEMICAL_ACTIVATION", k0_A=1.5e-13, kinf_A=2.1e9)
    outcome = convert(OLDER, **OLDER_FILES | {"data": {"camp-data": [*CAMP["camp-data"], ternary]}})
    assert "musica_activation(1.5e-13, 2.1e9, " in Path("new/mechanism.kin").read_text()
    assert "musica 0.17 converts them" in outcome.err


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"evolving conditions": {"later.csv": {"delimiter": "&"}}}, "options of a file"),
        ({"model components": [*OLDER["model components"], {"type": "TUV"}]}, "only one model"),
        ({"model components": [{"configuration file": "data.json"}]}, "does not list CAMP's"),
    ],
)
def test_what_the_older_layout_cannot_convert(convert, change, said):
    outcome = convert(OLDER | change, **OLDER_FILES)
    assert outcome.status == 2 and said in outcome.err


def test_camps_mechanism_runs_as_in_musica(convert, write):
    musica = pytest.importorskip("musica")
    component = {"type": "CAMP", "configuration file": "camp.json"}
    start = {"A": 2e-6, "B": 1e-6, "O2": 3e-6}
    species = {name: {"initial value [mol m-3]": amount} for name, amount in start.items()}
    convert(OLDER | {"model components": [component], "chemical species": species}, **OLDER_FILES)
    write("data.json", json.dumps(CAMP))
    solver = musica.MICM(config_path=str(write("camp.json", json.dumps(OLDER_FILES["camp"]))))
    state = solver.create_state()
    state.set_conditions(250, 8e4)
    state.set_concentrations(start)
    rates = {"PHOTO.j": 0.02, "EMIS.source": 1e-9, "LOSS.sink": 0.01}
    rates["SURF.aer.effective radius [m]"] = 1e-7
    rates["SURF.aer.particle number concentration [# m-3]"] = 1e9
    state.set_user_defined_rate_parameters(rates)
    for _ in range(600):
        solver.solve(state, 0.1)
    result = load("new/case.yaml").run().sel(time=60)
    for name in start:
        assert math.isclose(result[name], state.get_concentrations()[name][0], rel_tol=1e-5)


def test_the_flow_tube_matches_its_closed_form(kinetica, third_party):
    kinetica("convert", third_party / "musica/musicbox_flow_tube/my_config.json", "-o", "new")
    result = load("new/case.yaml").run()
    excess = 2e-5 - 8e-8
    pinene = excess / (2e-5 / 8e-8 * np.exp(52.994838688 * excess * result.time) - 1)
    np.testing.assert_allclose(result["a-pinene"], pinene, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "stored"), [("flow_tube", "wall_loss_test"), ("chapman", "chapman_test")]
)
def test_musicboxs_examples_match_their_stored_results(kinetica, third_party, example, stored):
    top = third_party / "music-box"
    if not top.is_dir():
        pytest.skip("MusicBox's repository is absent")
    assert kinetica("convert", top / "examples" / example, "-o", "new").status == 0
    result = load("new/case.yaml").run()
    with open(top / f"python/tests/integration/expected_results/{stored}.csv") as stream:
        rows = list(csv.DictReader(stream))
    for name in result.data_vars:
        expected = [float(row[f"CONC.{name}.mol m-3"]) for row in rows]
        # Atoms at night fall below a thousandth of a molecule/cm3, which neither solver resolves.
        np.testing.assert_allclose(result[name], expected, rtol=1e-6, atol=1e-3 / MOLE)


ODD_VALUES = [None, "", " ", "x", "M", -1, 0, 1e308, 1e-320, True, [], [[]], [None], {}, {"a": {}}]
ODD_TEXT = [*',."[]\n #-', "1e999", "nan", "CONC.", "SURFACE.", "time", "ppb", "\u2028", "\x00"]


def damaged(node, rng):
    """Return text with a random edit, or a tree with one node removed, renamed or replaced."""
    if isinstance(node, str) and rng.random() < 0.9:
        at = rng.randint(0, len(node))
        return node[:at] + rng.choice(ODD_TEXT) + node[at + rng.randint(0, 3) :]
    if not isinstance(node, dict | list) or not node or rng.random() < 0.07:
        return rng.choice(ODD_VALUES)
    node = copy.copy(node)
    key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    if rng.random() < 0.8:
        node[key] = damaged(node[key], rng)
    elif (removed := node.pop(key)) and isinstance(node, dict):
        node[str(damaged(key, rng))] = removed
    return node


@pytest.mark.parametrize("seed", range(4))
def test_damaged_configurations_give_a_diagnostic_or_a_case(write, tmp_path, seed):
    rng, converted = random.Random(seed), 0
    newer = configuration(START, {"time.s": 30, "CONC.B.ppb": 1, "EMIS.C": 1}, files=["later.csv"])
    for number in range(100):
        files = OLDER_FILES | {"box": rng.choice([OLDER, newer])}
        name = rng.choice(["box", "box", "box", *OLDER_FILES])
        for stem, content in (files | {name: damaged(files[name], rng)}).items():
            is_csv = isinstance(files[stem], str)
            text = str(content) if is_csv else json.dumps(content)
            write(f"{stem}.{'csv' if is_csv else 'json'}", text)
        target = tmp_path / str(number)
        try:
            convert_configuration(tmp_path / "box.json", target, Findings())
        except InputError as error:
            assert all(found.span or "file name" in found.message for found in error.diagnostics)
            continue
        converted += 1
        case = yaml.safe_load((target / "case.yaml").read_text())
        assert {"T", "p"} <= case["environment"].keys() and case["time"].keys() == {"end", "every"}
    assert 10 < converted < 90


def test_molecular_weights_serve_mass_units(convert):
    convert(configuration({**START, "CONC.B.ug m-3": 100}))
    assert written()["molar_mass"]["PM2.5"] == "50 g/mol"
    case = load_case("new/case.yaml")
    assert case.file.initial[0].amounts["B"].value.unit == "ug/m3"
    assert case.masses.of("B", None).value == 50


def test_molecular_weights_of_a_musica_mechanism(write):
    document = mechanism([reaction("ARRHENIUS", "k", "A", "B")], "AB")
    document["species"][1]["molecular weight [kg mol-1]"] = 48
    document["species"][2] = {"name": "M", "tracer type": "CONSTANT"}
    listed = [str(write("x.kin", "species A\n")), str(write("m.json", json.dumps(document)))]
    case = load_case(
        {"mechanism": listed, "environment": {"T": 298, "p": "1 atm"}, "time": {"end": "1 s"}}
    )
    assert case.masses.of("A", None).value == 50
    assert not case.masses.is_known("B")
    messages = " ".join(warning.message for warning in case.warnings)
    assert "4.8e+04 g/mol" in messages and "'M'" not in messages
