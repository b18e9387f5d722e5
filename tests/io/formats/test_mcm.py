import csv
import math
import random

import pytest

from kinetica.expressions.tree import Photolysis
from kinetica.io.importing.mcm import PHOTOLYSIS_NUMBERS
from kinetica.io.kin import library
from kinetica.io.mechanisms import load_mechanism
from kinetica.mechanism.references import inputs


def conditions(temperature=288.0, air=2.4e19):
    return {"T": temperature, "M": air, "O2": 0.21 * air, "N2": 0.78 * air, "H2O": 0.01 * air}


@pytest.fixture(scope="module")
def generic():
    return load_mechanism("mcm_generic")


@pytest.fixture(scope="module")
def full(third_party):
    return load_mechanism(third_party / "mcm/mcm_3-3-1_facsimile_complete.fac")


def test_the_library_gives_only_what_an_export_leaves_out(load, air):
    mechanism = load("KDEC = 5 ;\n% KDEC : A = B ;\n% kro2no3*J<4> : A = B ;", "model.fac")
    assert mechanism.definitions.keys() == {"KDEC", "KRO2NO3"}
    assert mechanism.photolysis.keys() == {"J4"}
    assert air(mechanism, j={"J4": 1}).coefficients() == [5, 2.3e-12]


def test_the_library_is_named_unless_the_export_is_of_its_version(load):
    reactions = "% KDEC : A = B ;\n% J<4>+J<5> : A = B ;"
    assert ["v3.3.1" in w.message for w in load(reactions, "a.fac").warnings] == [True, True]
    assert not load(f"* MCM v3.3.1 ;\n{reactions}", "b.fac").warnings


@pytest.mark.parametrize(
    ("sign", "parameters"),
    [
        ("* MCMv3.3.1 Subset generated ;", (4.365e-5, 0.323)),
        ("* MCMv3.2 Subset generated ;", (7.549e-6, 0.324)),
        ("% J<57> : B = ;", (7.549e-6, 0.324)),
    ],
)
def test_older_exports_get_their_own_photolysis(load, air, close, sign, parameters):
    mechanism = load(f"% J<56> : A = B ;\n{sign}", "model.fac")
    assert air(mechanism, sza=0).coefficients()[0] == close(parameters[0] / math.exp(parameters[1]))


def test_the_cri_isomerisation_depends_on_the_other_fates(load, air, close):
    mechanism = load(
        "#DEFVAR\nRU14O2; NO; NO3; HO2;\n#INLINE F90_RCONST\nRO2 = C(ind_RU14O2)\n#ENDINLINE\n"
        "#EQUATIONS\nRU14O2 = HO2 : K16ISOM;"
    )
    loss = 2.7e-12 * math.exp(1.2) * 1e9 + 1.26e-12 * 1e8
    expected = 2.76e7 * math.exp(-22.53) + 5.18e-4 * math.exp(4.36) * loss
    assert air(mechanism, {"NO": 1e9, "RU14O2": 1e8}, T=300).coefficients() == [close(expected)]


def test_the_slips_of_old_kpp_exports_are_passed_over(load, air):
    mechanism = load(
        "#INLINE F90_RCONST\nk = 2\n#ENDLINE {typo}\n#DEFVAR\n = IGNORE ;\nA = IGNORE ;\n"
        "{ WARNING: no SMILES for\n A B }\n C D }\n E }\n#EQUATIONS\n{1.} A = : k ;"
    )
    assert air(mechanism, {"A": 1}).tendencies() == {"A": -2}


@pytest.mark.parametrize("degrees", [90, 90.001, 120, 180])
def test_photolysis_is_exactly_zero_at_night(generic, air, degrees):
    values = air(generic, sza=math.radians(degrees))
    assert {values(Photolysis(name)) for name in generic.photolysis} == {0}


def test_photolysis_matches_the_published_table(third_party, generic, air, close):
    with open(third_party / "mcm/kpp_photolysis_names.csv") as file:
        rows = list(csv.DictReader(file))
    assert {row["kpp_name"]: int(row["mcm_j"]) for row in rows} == PHOTOLYSIS_NUMBERS
    values = air(generic, sza=math.radians(60))
    for row in rows:
        expected = float(row["l_per_s"]) * 0.5 ** float(row["m"]) * math.exp(-2 * float(row["n"]))
        assert values(Photolysis(f"J{row['mcm_j']}")) == close(expected)


@pytest.mark.parametrize("state", [conditions(), conditions(220.0, 5e18)])
def test_coefficients_match_the_export_that_defines_them(full, generic, air, close, state):
    ours, theirs = air(generic, **state), air(full, **state)
    assert len(generic.definitions) == 33
    for name in generic.definitions:
        assert ours(name) == close(theirs(name)), name


def assert_equal_tendencies(air, first, second):
    assert first.species.keys() <= second.species.keys()
    generator = random.Random(1)
    amounts = {name: 10 ** generator.uniform(4, 9) for name in first.species}
    ours, theirs = (air(m, amounts, sza=0.6, **conditions()).budgets() for m in (first, second))
    for name, terms in ours.items():
        turnover = sum(map(abs, terms))
        assert abs(math.fsum(terms) - math.fsum(theirs[name])) <= 1e-12 * turnover, name


def test_the_full_exports_give_equal_tendencies(third_party, full, air):
    kpp = load_mechanism(third_party / "mcm/mcm_3-3-1_kpp_complete.eqn")
    assert (len(full.species), len(full.reactions), len(kpp.reactions)) == (5832, 17224, 16698)
    assert set(inputs(kpp, library())) == set(inputs(full, library())) == {"O2", "N2", "H2O"}
    assert kpp.species.keys() == full.species.keys()
    assert_equal_tendencies(air, full, kpp)


def test_a_subset_with_the_library_is_part_of_the_full_export(third_party, full, air):
    assert_equal_tendencies(air, load_mechanism(third_party / "kpp/mcm_isoprene.eqn"), full)


def test_old_exports_give_equal_tendencies(third_party, air):
    stem = third_party / "atchem2/spec_model_kpp/spec_model_kpp"
    assert_equal_tendencies(air, load_mechanism(f"{stem}.kpp"), load_mechanism(f"{stem}.fac"))


@pytest.mark.slow
def test_the_full_mechanism_converts(full, converted):
    assert converted(full) == full
