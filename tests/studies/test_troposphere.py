"""Against an independent, grid-converged solution of Tiwari and Augustsson's (1981) model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import kinetica
from kinetica.analysis.budgets.budget import budgets
from kinetica.bundled import EXAMPLES
from kinetica.io.output import write_dataset
from kinetica.report.budget_summary import rank_terms

DATA = Path(__file__).parents[1] / "data" / "troposphere"
COLUMN = EXAMPLES / "troposphere_column.yaml"
HOUR, DAY = 3600, 86400
LIFETIMES = {
    "SO2": 2.06 * DAY,
    "COS": 116 * DAY,
    "H2S": 1.26 * DAY,
    "CS2": 33.6 * DAY,
    "HSO3": 6.86 * HOUR,
    "H2SO4": 0.503 * DAY,
    "SO": 0.0197,
    "CS": 0.0312,
    "HS": 1.87e-6,
    "SO3": 4.32e-6,
    "S": 8.52e-8,
}


def within_a_percent(expected):
    return pytest.approx(expected, rel=0.01, abs=0)


def ppb(data, *kilometres):
    return 1e9 * np.interp(1000 * np.array(kilometres), data["z"], data["SO2"])


@pytest.fixture(scope="module")
def model():
    return kinetica.load(COLUMN)


@pytest.fixture(scope="module")
def base(model):
    return model.run()


@pytest.fixture(scope="module")
def surface(model):
    return budgets(model, [*LIFETIMES, "OH"], at={"z": "0 km"})


def test_every_entry_of_the_column(base):
    expected = pd.read_csv(DATA / "expected_column.csv")
    for name in expected.columns[2:]:
        ours = np.interp(1000 * expected["z_km"], base["z"], base[name])
        np.testing.assert_allclose(ours, expected[name], rtol=0.01, err_msg=name)


def test_every_entry_of_the_box():
    expected = pd.read_csv(DATA / "expected_box.csv")
    data = kinetica.load(EXAMPLES / "troposphere_box.yaml").run()
    np.testing.assert_array_equal(data["time"], expected["t_s"])
    for name in expected.columns[2:]:
        counts = expected[name].values > 1e-20
        np.testing.assert_allclose(
            data[name][counts], expected[name][counts], rtol=1e-4, err_msg=name
        )
    species = kinetica.load_mechanism("troposphere").species
    sulfur = sum(each.composition.get("S", 0) * data[name] for name, each in species.items())
    np.testing.assert_allclose(sulfur, float(sulfur[0]), rtol=1e-12)


def test_lifetimes(surface):
    ours = {name: float(surface[name]["chemical_lifetime"]) for name in LIFETIMES}
    assert ours == within_a_percent(LIFETIMES)
    for name, washout, in_gas in (("SO2", "R106", 6.36 * DAY), ("HSO3", "R107", 15.9 * HOUR)):
        budget = surface[name]
        loss = 1 / budget["chemical_lifetime"] + budget["rate"].sel(term=washout) / budget["amount"]
        assert float(1 / loss) == within_a_percent(in_gas)


def test_rankings_at_the_surface(surface):
    def order(name, side):
        return [row.term for row in rank_terms(surface[name])[side] if row.equation]

    assert order("SO2", "sinks") == ["R106", "R77", "R79", "R78", "R104", "R92", "R81"]
    assert order("SO2", "sources")[:3] == order("SO", "sinks")[:3] == ["R68", "R103", "R69"]
    assert rank_terms(surface["SO2"])["sinks"][0].share == pytest.approx(0.68, abs=0.01)
    assert rank_terms(surface["SO"])["sinks"][0].share == pytest.approx(0.998, abs=0.001)


def test_where_the_columns_so2_goes(model, base):
    budget = kinetica.budget(model, "SO2")
    shares = {row.term: row.share for row in rank_terms(budget)["sinks"]}
    assert shares["R106"] == pytest.approx(0.34, abs=0.01)
    assert shares["deposition at bottom"] == pytest.approx(0.54, abs=0.01)
    assert float(budget["production"]) == pytest.approx(float(budget["loss"]), rel=1e-9)
    assert float(budget["amount"]) == pytest.approx(float(base["so2_column"]), rel=1e-12)
    assert float(base["so2_surface_flux"]) / 1.275e10 == pytest.approx(0.27, abs=0.005)


def test_oh_and_the_shapes_of_profiles(base, surface):
    assert float(surface["OH"]["amount"]) == within_a_percent(1.75e6)
    assert np.interp(5000, base["z"], base["OH"]) * 1.530469e19 == within_a_percent(4.24e5)
    ratios = [float(base[name][-1] / base[name][0]) for name in ("COS", "CS2", "H2S")]
    assert ratios == within_a_percent([1.006, 0.733, 0.0250])


def test_deposition_washout_and_mixing(model):
    assert ppb(model.run({"vd_so2": "0.1 cm/s"}), 0) == within_a_percent(0.806)
    assert ppb(model.run({"vd_so2": "2.5 cm/s"}), 0) == within_a_percent(0.193)
    assert ppb(model.run({"scale.R106": 0}), 0, 5) == within_a_percent([0.497, 0.306])
    assert ppb(model.run({"kz": 5e4}), 5) == pytest.approx(0.028, abs=0.0005)
    assert ppb(model.run({"kz": 2e5}), 5) == within_a_percent(0.120)


def test_oh_prescribed_as_a_multiple_of_its_profile(base, tmp_path):
    write_dataset(base[["OH"]], tmp_path / "base.csv")
    case = yaml.load(COLUMN.read_text(), yaml.BaseLoader)
    case["parameters"]["multiple"] = 1
    case["environment"]["base_oh"] = {"file": tmp_path / "base.csv", "column": "OH"}
    case["fixed"]["OH"] = "multiple * base_oh"
    model = kinetica.load(case)
    assert ppb(model.run({"multiple": 2}), 0, 10) == within_a_percent([0.384, 0.0407])
    assert ppb(model.run({"multiple": 0.5}), 0, 10) == within_a_percent([0.353, 0.0516])


@pytest.mark.slow
def test_so2_held_at_the_surface():
    data = kinetica.load(COLUMN, {"boundaries.bottom.SO2": "0.5 ppb"}).run()
    assert ppb(data, 5) == within_a_percent(0.0740)


@pytest.mark.slow
def test_without_deposition_n2h2_has_no_steady_state():
    model = kinetica.load(COLUMN, {"boundaries.bottom.N2H2": "closed", "geometry.cells": 40})
    with pytest.raises(kinetica.SolverError, match="no steady state: N2H2 accumulates"):
        model.run()
