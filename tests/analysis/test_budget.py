import numpy as np
import pytest
import xarray

import kinetica
from kinetica.analysis.budgets.budget import budgets
from kinetica.bundled import EXAMPLES
from kinetica.report.budget_summary import rank_terms
from tests.solvers.test_published_problems import POLLU

CHAIN = """
species A, B, C, X
family AB = A + B
fixed X = 1e6 * (1 + t / 1000 {s})
R1: A -> B : 2e-3
R2: A + X -> C : 1e-15
R3: B -> A : 1e-3
R4: 2 B -> C : 1e-12
"""
TIME = {"end": "1000 s", "every": "250 s"}
TIGHT = {"rtol": 1e-8}


def assert_closes(budget, tolerance=1e-10):
    if "time" in budget.dims:
        terms, change = budget["turnover"], budget["amount"] - budget["amount"][0]
        size = abs(terms).sum("term").max() + budget["amount"].max()
    else:
        terms, change, size = budget["rate"], 0, abs(budget["rate"]).sum()
    assert abs(terms.sum("term") - change).max() <= tolerance * size
    assert abs(terms).max() > 0


def of(budget, term, what="turnover"):
    return budget[what].sel(term=term).values


def test_every_way_in_and_out_of_a_box_matches_its_closed_form(load_text):
    model = load_text(
        "species A\nparam k = 4e-4\nR1: A -> : k",
        geometry={"type": "box", "height": "100 m"},
        initial={"A": 1000},
        emissions={"A": 0.5},
        deposition={"A": "2 cm/s"},
        dilution={"rate": 1e-4, "background": {"A": 300}},
        time=TIME,
        solver=TIGHT,
    )
    budget = kinetica.budget(model, "A", {"k": 7e-4})
    t, level = budget["time"].values, 0.53 / 1e-3
    amount = level + (1000 - level) * np.exp(-1e-3 * t)
    exposure = level * t + (1000 - amount) / 1e-3
    assert budget["term"].values.tolist() == [
        "R1",
        "emission",
        "deposition",
        "dilution",
        "background",
    ]
    for term, k in {"R1": 7e-4, "deposition": 2e-4, "dilution": 1e-4}.items():
        np.testing.assert_allclose(of(budget, term), -k * exposure, rtol=1e-7)
        np.testing.assert_allclose(of(budget, term, "rate"), -k * amount, rtol=1e-7)
    np.testing.assert_allclose(of(budget, "background"), 0.03 * t)
    np.testing.assert_allclose(budget["lifetime"], 1000)
    np.testing.assert_allclose(budget["mean_lifetime"], 1000)
    np.testing.assert_allclose(budget["mean_chemical_lifetime"], 1 / 7e-4)
    assert (budget["rate"].units, budget["turnover"].units) == ("molecule/cm3/s", "molecule/cm3")
    assert_closes(budget)


@pytest.fixture(scope="module")
def chain(load_text):
    derived = {"both": "[A] + [B]", "ratio": "[A] / [B]"}
    return load_text(CHAIN, initial={"A": 1e9}, time=TIME, output={"derived": derived})


def test_families_sums_and_fixed_species(chain):
    spellings = ["AB", "A + B", "A+B", "[A] + [B]", "both"]
    found = budgets(chain, [*spellings, "A + B + 2 C", "X"])
    for spelling in spellings:
        assert found[spelling]["term"].values.tolist() == ["R4", "R2"]  # the cycle cancels
        np.testing.assert_array_equal(found[spelling]["turnover"], found["AB"]["turnover"])
    assert found["A + B + 2 C"]["term"].values.tolist() == ["R2"]
    fixed = found["X"]
    np.testing.assert_allclose(fixed["rate"].sum("term"), 1000)
    np.testing.assert_allclose(of(fixed, "R2"), of(found["AB"], "R2"))
    assert fixed["kind"].sel(term="held fixed") == "constraint"
    for budget in found.values():
        assert_closes(budget)


@pytest.mark.parametrize(
    ("subject", "at", "message"),
    [
        ("a", None, "did you mean 'A'"),
        ("A + Q", None, "'Q' is not a species"),
        ("[A] + [Q]", None, "'Q' is not a species"),
        ("ratio", None, "not a sum"),
        ("", None, "name a species"),
        ("A", {"z": "1 km"}, "a box has no coordinate 'z'"),
    ],
)
def test_what_has_no_budget_is_refused(chain, subject, at, message):
    with pytest.raises(kinetica.InputError, match=message):
        kinetica.budget(chain, subject, at=at)


def test_a_held_family_and_an_expanding_parcel_have_terms_of_their_own(load_text):
    model = load_text(
        "species A, B, C\nfamily AB = A + B\nR1: A -> B : 2e-3\nR2: B -> : 1e-3\nR3: C -> : 1e-3",
        air="parcel",
        environment={"T": "280 K", "p": "1 {atm} * exp(-t / 2000 {s})"},
        fixed={"AB": 100},
        initial={"A": 100, "C": 100},
        time=TIME,
        solver=TIGHT,
    )
    found = budgets(model, ["C", "AB", "A"])
    amount = 100 * np.exp(-1.5e-3 * found["C"]["time"].values)
    np.testing.assert_allclose(of(found["C"], "expansion", "rate"), -5e-4 * amount, rtol=1e-6)
    np.testing.assert_allclose(of(found["C"], "expansion"), (amount - 100) / 3, rtol=1e-6)
    np.testing.assert_allclose(found["C"]["lifetime"], 1000)
    loss = -of(found["AB"], "R2", "rate")
    np.testing.assert_allclose(of(found["AB"], "AB held", "rate"), loss, atol=1e-12)
    share = found["A"]["amount"].values / 100
    np.testing.assert_allclose(of(found["A"], "AB held", "rate"), loss * share, atol=1e-12)


def test_a_species_in_equilibrium_stands_for_the_total(load_text):
    model = load_text(
        "phase aq: liquid\nspecies G\nspecies in aq: D, P\nH: G <=> D : 1e6 {1}\nR: D -> P : 1e-3",
        phases={"aq": {"volume": 1e-6}},
        initial={"G": 1e9},
        time=TIME,
    )
    budget = kinetica.budget(model, "G")
    assert budget.attrs["members"] == "G + D"
    np.testing.assert_allclose(budget["amount"], 1e9 * np.exp(-5e-4 * budget["time"]), rtol=1e-4)
    np.testing.assert_allclose(budget["lifetime"], 2000)
    assert_closes(budget)
    with pytest.raises(kinetica.InputError, match="count differently"):
        kinetica.budget(model, "G + 2 D")


@pytest.fixture(scope="module")
def column(load_text):
    return load_text(
        "species A\nR1: A -> : 1e-4",
        geometry={"type": "column", "height": "1 km", "cells": 200, "diffusivity": "4 m2/s"},
        boundaries={"bottom": {"A": {"flux": "3e6 molecule/cm2/s", "deposition": "1 cm/s"}}},
        time="steady",
    )


def test_a_column_as_a_whole_in_part_in_a_cell_and_on_its_floor(column):
    """A decays over 200 m, so the air takes it up at 2 cm/s, against 1 cm/s of deposition."""
    whole = kinetica.budget(column, "A")
    assert whole["term"].values.tolist() == ["flux at bottom", "R1", "deposition at bottom"]
    np.testing.assert_allclose(whole["rate"], [3e6, -2e6, -1e6], rtol=3e-4)
    assert whole["rate"].units == "molecule/cm2/s"
    low = kinetica.budget(column, "A", at={"z": "0 to 0.2 km"})
    np.testing.assert_allclose(of(low, "diffusion", "rate"), -2e6 / np.e, rtol=1e-3)
    cell = kinetica.budget(column, "A", at={"z": "201 m"})
    assert cell.attrs["place"] == "z = 202.5 m" and cell["amount"].units == "molecule/cm3"
    np.testing.assert_allclose(cell["amount"], 1e6 * np.exp(-202.5 / 200), rtol=1e-3)
    floor = kinetica.budget(column, "A", at={"z": 0})
    np.testing.assert_allclose(of(floor, "transport", "rate"), 100, rtol=3e-4)
    for budget in (whole, low, cell, floor):
        assert_closes(budget, 1e-8)
    assert [row.term for row in rank_terms(whole)["sinks"]] == ["R1", "deposition at bottom"]


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"z": "2 km"}, "runs from 0 m to 1000 m"),
        ({"z": "2 K"}, "not a position"),
        ({"z": "1 m to 2 m"}, "holds no cell"),
        ({"depth": "2 m"}, "use z"),
    ],
)
def test_a_place_outside_the_column_is_refused(column, at, message):
    with pytest.raises(kinetica.InputError, match=message):
        kinetica.budget(column, "A", at=at)


@pytest.mark.slow
def test_the_amounts_of_a_budget_are_those_of_the_run_within_its_rtol():
    model = kinetica.load(EXAMPLES / "troposphere_box.yaml")
    plain, found = model.run(), budgets(model, ["OH", "SO2", "NO + NO2"])
    air = 1013250 / (1.380649e-16 * 288.15)
    for name in ("OH", "SO2"):
        np.testing.assert_allclose(found[name]["amount"], plain[name] * air, rtol=plain.rtol)
    for budget in found.values():
        assert_closes(budget)


@pytest.mark.filterwarnings("ignore::kinetica.InputWarning")  # it is in ppm and minutes
def test_every_turnover_of_pollu_meets_the_tolerance(load_text):
    initial = {"NO": 0.2, "O3": 0.04, "HCHO": 0.1, "CO": 0.3, "ALD": 0.01, "SO2": 0.007}
    model = load_text(POLLU, initial=initial, time={"end": 60})
    tight = load_text(POLLU, initial=initial, time={"end": 60}, solver={"rtol": 1e-10})
    exact = budgets(tight, list(model.mechanism.species))
    for name, budget in budgets(model, list(model.mechanism.species)).items():
        for variable in ("amount", "turnover"):
            found, wanted = xarray.align(budget[variable], exact[name][variable])
            np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-15)
        assert_closes(budget)


def test_turnover_starts_after_the_spin_up(load_text):
    time = {"end": "1000 s", "spin_up": {"repeats": 2, "period": "500 s"}}
    model = load_text("species A\nR1: A -> : 1e-3", initial={"A": 1}, time=time, solver=TIGHT)
    expected = [0, np.exp(-2) - np.exp(-1)]
    np.testing.assert_allclose(of(kinetica.budget(model, "A"), "R1"), expected, rtol=1e-7)


SMALL_SLAB = {"geometry.x.cells": 10, "geometry.z.cells": 5, "time.end": "1 h"}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("example", "overrides", "subject", "at", "term"),
    [
        slow("cloud_parcel", {}, "SO2", None, "expansion"),
        slow("cloud_box", {}, "H+", None, "equilibria"),
        slow("snow_so2", {"geometry.cells": 12}, "SO2", None, "flow at top"),
        slow("snow_so2", {"geometry.cells": 12, "o3": 40}, "SO2", {"depth": 0}, "transport"),
        slow("firn_hono", {}, "HONO", None, "sideways"),
        slow("ice_bed", {"geometry.cells": 6}, "SO2", None, "flow at outlet"),
        slow("ice_bed", {"geometry.cells": 6}, "SO2", {"x": "10 cm"}, "advection"),
        slow("rainband", SMALL_SLAB, "SO4--@rain", None, "wet deposition"),
        slow("rainband", SMALL_SLAB, "SO4--@rain", {"x": "1 km"}, "cloud to rain"),
        slow("growing_ice", {}, "S(IV)", None, "deposition at bottom"),
    ],
)
def test_budgets_close_in_every_geometry(example, overrides, subject, at, term):
    model = kinetica.load(EXAMPLES / f"{example}.yaml", overrides)
    budget = kinetica.budget(model, subject, at=at)
    assert abs(budget["rate"].sel(term=term)).max() > 0
    assert_closes(budget, 1e-8)


@pytest.mark.slow
def test_oh_in_the_full_mcm(third_party):
    case = EXAMPLES.parent / "benchmarks" / "cases" / "mcm_full.yaml"
    mechanism = third_party / "mcm" / "mcm_3-3-1_facsimile_complete.fac"
    with pytest.warns(kinetica.InputWarning):
        model = kinetica.load(case, {"mechanism": mechanism})
    budget = kinetica.budget(model, "OH")
    assert budget.sizes["term"] > 5000
    assert_closes(budget)
