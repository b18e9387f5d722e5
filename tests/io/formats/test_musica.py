import json
import math
import random
from pathlib import Path

import pytest

from kinetica.case.loading import load_case
from kinetica.io.kin import format_equation, library
from kinetica.io.mechanisms import load_mechanism
from kinetica.mechanism.references import inputs, photolyses

MOLE = 6.02214076e17  # mol/m3 in molecule/cm3
T, P = 270.0, 6e4
AIR = P / (8.31446261815324 * T)  # mol/m3
ENVIRONMENT = {"T": T, "p": P, "M": AIR * MOLE}
SPECIES = [
    {"name": "A", "molecular weight [kg mol-1]": 0.046},
    *({"name": name} for name in ("B", "C", "D")),
    {"name": "M", "is third body": True},
    {"name": "O2", "constant mixing ratio [mol mol-1]": 0.2},
    {"name": "H2O", "constant concentration [mol m-3]": 0.3},
]


def terms(*names):
    return [{"species name": name} for name in names]


def reaction(kind, reactants="A", products="C", **keys):
    sides = {"reactants": reactants, "products": products}
    return {
        "type": kind,
        "gas phase": "gas",
        **{side: terms(*names.split()) for side, names in sides.items() if names is not None},
        **{key.replace("__", " "): value for key, value in keys.items()},
    }


def configuration(*reactions, species=SPECIES, **more):
    members = [{"name": entry["name"]} for entry in species]
    members[0]["diffusion coefficient [m2 s-1]"] = 2e-5
    phases = [{"name": "gas", "species": members}]
    document = {"version": "1.4.0", "species": species, "phases": phases, "reactions": reactions}
    return json.dumps(document | more, indent=1), "config.json"


def musica_tendencies(path, amounts, parameters, step):
    """MUSICA gives no tendencies, so take them from two short steps and extrapolate to none."""
    musica = pytest.importorskip("musica")
    solver = musica.MICM(config_path=str(path))
    slopes = []
    for length in (step, step / 2):
        state = solver.create_state()
        state.set_conditions(T, P, AIR)
        start = {name: amounts.get(name, 0.0) for name in state.get_species_ordering()}
        state.set_concentrations(start)
        state.set_user_defined_rate_parameters(parameters)
        solver.solve(state, length)
        end = state.get_concentrations()
        slopes.append({name: (end[name][0] - start[name]) / length for name in start})
    return {name: MOLE * (2 * slopes[1][name] - slope) for name, slope in slopes[0].items()}


FALLOFF = {"k0_B": -2.1, "k0_C": 30, "kinf_B": 0.7, "kinf_C": -50, "Fc": 0.45, "N": 1.3}
BRANCHES = {"products": None, "alkoxy__products": terms("C"), "nitrate__products": terms("D")}
JPL19 = "TERNARY_CHEMICAL_ACTIVATION_JPL19"
SURFACE = {"gas-phase__species": "A", "gas-phase__products": terms("C"), "name": "k"}
RADIUS, NUMBER = "SURF.k.effective radius [m]", "SURF.k.particle number concentration [# m-3]"


@pytest.mark.parametrize(
    ("entry", "theirs", "ours"),
    [
        (reaction("ARRHENIUS"), {}, {}),
        (reaction("ARRHENIUS", "A B", A=3, B=-1.5, C=100, D=280, E=1e-5), {}, {}),
        (reaction("ARRHENIUS", "A A M", "C M", A=0.1, Ea=2e-21, E=-1e-6), {}, {}),
        (reaction("ARRHENIUS", "A O2 H2O"), {}, {}),
        (reaction("TAYLOR_SERIES", "A B", C=-40, taylor__coefficients=[2.5]), {}, {}),
        (reaction("TAYLOR_SERIES", A=2), {}, {}),
        (reaction("TROE"), {}, {}),
        (reaction("TROE", "A B", k0_A=0.2, kinf_A=2, **FALLOFF), {}, {}),
        (reaction("TERNARY_CHEMICAL_ACTIVATION", "A B", k0_A=2, kinf_A=9, **FALLOFF), {}, {}),
        (reaction(JPL19, "A B", k0_B=-2, kinf_B=1, kint_B=3), {}, {}),
        (
            reaction(JPL19, "A B", k0_A=0.2, kinf_A=2, kint_A=0.5, kint_C=-65, k0_D=250, **FALLOFF),
            {},
            {},
        ),
        (reaction("TUNNELING", "A B", A=2, B=1200, C=1e8), {}, {}),
        (reaction("BRANCHED_NO_RO2", "A B", X=2, Y=-360, a0=0.15, n=6, **BRANCHES), {}, {}),
        (reaction("PHOTOLYSIS", name="k", scaling__factor=3), {"PHOTO.k": 0.5}, {"j": {"k": 0.5}}),
        (reaction("FIRST_ORDER_LOSS", products=None, name="k"), {"LOSS.k": 0.5}, {"k": 0.5}),
        (reaction("EMISSION", None, name="k", scaling__factor=3), {"EMIS.k": 2}, {"k": 2 * MOLE}),
        (reaction("USER_DEFINED", "A B", name="k"), {"USER.k": 2}, {"k": 2 / MOLE}),
        (
            reaction("SURFACE", None, None, reaction__probability=0.02, **SURFACE),
            {RADIUS: 1e-5, NUMBER: 1e9},
            {"k_radius": 1e-3, "k_number": 1e3},
        ),
    ],
    ids=lambda value: value.get("type", ""),
)
def test_each_type_of_reaction_matches_musica(write, air, close, converted, entry, theirs, ours):
    text, name = configuration(entry)
    path = write(name, text)
    mechanism = load_mechanism(path)
    amounts = {"A": 0.7, "B": 1.3}
    expected = musica_tendencies(path, amounts, theirs, step=1e-5)
    found = air(mechanism, {n: v * MOLE for n, v in amounts.items()}, **ENVIRONMENT, **ours)
    assert any(expected.values())
    assert {name: found.tendencies()[name] for name in expected} == close(expected, rel=1e-7)
    assert converted(mechanism) == mechanism


@pytest.mark.parametrize("name", ["chapman/config.json", "ts1/ts1.json"])
def test_every_coefficient_of_a_published_mechanism_matches_musica(third_party, write, air, name):
    """Each reaction gets a product of its own, whose growth from zero measures its rate."""
    document = json.loads((third_party / "musica" / name).read_text())
    generator = random.Random(1)
    amounts = {entry["name"]: 10 ** generator.uniform(-9, -7) for entry in document["species"]}
    theirs, ours, light = {}, {}, {}
    for number, entry in enumerate(document["reactions"]):
        counter = {"name": f"counter{number}"}
        document["species"].append(counter)
        document["phases"][0]["species"].append(counter)
        entry["gas-phase products" if entry["type"] == "SURFACE" else "products"] = terms(
            counter["name"]
        )
        label = entry.get("name")
        if entry["type"] == "PHOTOLYSIS":
            theirs[f"PHOTO.{label}"] = light[label] = generator.random()
        elif entry["type"] == "USER_DEFINED":
            order = sum(term["coefficient"] for term in entry["reactants"])
            theirs[f"USER.{label}"] = generator.random()
            ours[label] = theirs[f"USER.{label}"] / MOLE ** (order - 1)
        elif entry["type"] == "SURFACE":
            theirs |= {
                RADIUS.replace(".k.", f".{label}."): 1e-7,
                NUMBER.replace(".k.", f".{label}."): 1e9,
            }
            ours |= {f"{label}_radius": 1e-5, f"{label}_number": 1e3}
    path = write("counted.json", json.dumps(document))
    expected = musica_tendencies(path, amounts, theirs, step=1e-13)
    molecules = {species: amount * MOLE for species, amount in amounts.items()}
    found = air(load_mechanism(path), molecules, light, **ENVIRONMENT, **ours).tendencies()
    for number in range(len(document["reactions"])):
        counter = f"counter{number}"
        assert found[counter] == pytest.approx(expected[counter], rel=1e-9, abs=0), number


def test_the_mechanisms_that_come_with_musica_load(converted):
    folder = Path(pytest.importorskip("musica").__file__).parent / "configs/v1"
    paths = [*folder.glob("ts*/*.json"), *folder.glob("chapman/*"), *folder.glob("full*/*")]
    assert paths
    for path in paths:
        mechanism = load_mechanism(path)
        assert mechanism.reactions
        assert converted(mechanism) == mechanism


YAML = """
version: 1.1.0
name: Titration
species: [{name: NO}, {name: O3}, {name: on, __note: any}, {name: a-pinene}, {name: time}]
phases: [{name: gas, species: [NO, O3, on, a-pinene, time]}]
reactions: {files: [more/reactions.yaml]}
"""


def test_yaml_with_reactions_in_another_file(write, load, air, converted):
    write(
        "more/reactions.yaml",
        "- type: ARRHENIUS\n  gas phase: gas\n  A: 4817712.608\n"
        "  reactants: [{species name: NO}, {name: a-pinene}]\n"
        "  products: [{species name: on, coefficient: 0.5}, {species name: time}]\n",
    )
    mechanism = load(YAML, "main.yaml")
    assert format_equation(mechanism.reactions[0]) == "NO + a-pinene -> 0.5 on + time_"
    assert air(mechanism).coefficients() == [8e-12]
    assert converted(mechanism) == mechanism


def test_inputs_are_named_after_their_reactions(load):
    mechanism = load(
        *configuration(
            reaction("EMISSION", None, name="A"),
            reaction("FIRST_ORDER_LOSS", products=None, name="A"),
            reaction("USER_DEFINED", name="wall loss"),
            reaction("USER_DEFINED", name="wall-loss"),
            reaction("USER_DEFINED", "B", name="wall loss"),
            reaction("USER_DEFINED", name="T"),
            reaction("USER_DEFINED"),
            reaction("PHOTOLYSIS", name="A->C"),
        )
    )
    assert list(inputs(mechanism, library())) == [
        *("EMIS_A", "LOSS_A", "wall_loss", "wall_loss_2", "T_", "USER_R7")
    ]
    assert list(photolyses(mechanism)) == ["A->C"]
    assert "'EMIS_A' is in molecule, cm and s" in mechanism.warnings[0].message


def test_a_case_is_warned_of_bare_numbers_for_inputs_in_si(write):
    path = write("m.json", configuration(reaction("USER_DEFINED", "A B", name="k"))[0])

    def warnings(k):
        environment = {"T": 298, "p": "1 atm", "k": k}
        return load_case({"mechanism": path, "environment": environment, "time": "steady"}).warnings

    assert "not in its tool's own unit" in warnings(6e6)[0].message
    assert warnings("6e6 m3/mol/s") == ()


def test_a_taylor_series_multiplies_the_coefficient(load, air, close, converted):
    series = reaction("TAYLOR_SERIES", A=2, taylor__coefficients=[-1, 0.1, 0, -1e-7])
    mechanism = load(*configuration(series))
    assert air(mechanism, T=200, M=1).coefficients() == close([2 * (-1 + 20 - 0.8)])
    assert "only its first term" in mechanism.warnings[0].message
    assert converted(mechanism) == mechanism


def test_a_lambda_is_read_where_it_is_plain_arithmetic(load, air, close):
    plain = "[](double T, double P) { return 1.2e-5 * std::exp(-540.0 / T) * pow(P, 2); }"
    other = "[](double T) { if (T > 1) return 1; return 2; }"
    mechanism = load(
        *configuration(
            reaction("LAMBDA_RATE_CONSTANT", "A B", lambda__function=plain),
            reaction("LAMBDA_RATE_CONSTANT", lambda__function=other, name="k"),
        )
    )
    expected = 1.2e-5 * math.exp(-2) * P**2 / MOLE
    assert air(mechanism, k=3, **ENVIRONMENT).coefficients() == close([expected, 3])
    assert any("give 'k'" in warning.remedy for warning in mechanism.warnings)


def test_condensed_phases_are_listed(load):
    text, name = configuration({"type": "WET_DEPOSITION"}, **{"aerosol processes": [{}]})
    assert len(load(text, name).untranslated) == 2


def test_a_musicbox_file_gives_its_mechanism(load):
    text, name = configuration(reaction("ARRHENIUS"))
    boxed = load(f'{{"box model options": {{}}, "mechanism": {text}}}', name)
    assert "MusicBox" in boxed.warnings[0].message
    assert boxed == load(text, name)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (reaction("ARHENIUS"), "did you mean 'ARRHENIUS'"),
        (reaction("TROE", k0_a=1), "did you mean 'k0_A'"),
        (reaction("ARRHENIUS", "A H20"), "did you mean 'H2O'"),
        (reaction("ARRHENIUS", "A unheard_of"), "add it to 'species'"),
        (reaction("ARRHENIUS", A="1,5"), "'A' must be a finite number"),
        (reaction("ARRHENIUS", C=1, Ea=1), "not both"),
        (reaction("ARRHENIUS", products=None), "needs 'products'"),
        (reaction("ARRHENIUS", gas__phase="air"), "phase 'air'"),
        (reaction("SURFACE", None, None, **SURFACE | {"gas-phase__species": "B"}), "diffusivity"),
        ("text", "must be an object"),
    ],
)
def test_mistakes(errors, entry, words):
    (error,) = errors(*configuration(entry))
    assert error.span.line > 1
    assert words in str(error)


def test_other_versions_are_refused(errors):
    assert "musica-cli" in errors('{"camp-files": ["species.json"]}', "config.json")[0].remedy
    assert "only version 1" in errors(*configuration(version="2.0.0"))[0].message
