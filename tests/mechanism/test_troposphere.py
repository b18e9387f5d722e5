"""The table is Tiwari and Augustsson (1981) as reconstructed, at 298 K, 2.46e19 /cm3, z = 0."""

import csv
import re
from pathlib import Path

import pytest

from kinetica.bundled import MECHANISMS
from kinetica.constants import BOLTZMANN
from kinetica.diagnostics import Findings
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.io.kin import format_equation, format_mechanism, library, parse_kin
from kinetica.mechanism.references import inputs, photolyses, symbol_table

TEXT = (MECHANISMS / "troposphere.kin").read_text(encoding="utf-8")
TABLE = Path(__file__).parents[1] / "data" / "troposphere_coefficients.csv"
ROWS = list(csv.DictReader(TABLE.read_text(encoding="utf-8").splitlines()))
AIR = {"T": 298.0, "M": 2.46e19, "p": 2.46e19 * BOLTZMANN * 298, "z": 0.0}


@pytest.fixture(scope="module")
def troposphere():
    return parse_kin(TEXT, "troposphere.kin", Findings())


def test_it_is_clean_and_complete(check, troposphere):
    findings = check(TEXT)
    assert (findings.errors, findings.warnings) == ((), ())
    assert (len(troposphere.species), len(troposphere.fixed)) == (59, 8)
    assert not inputs(troposphere, library())
    assert photolyses(troposphere).keys() == troposphere.photolysis.keys()


def test_hydrogen_and_oxygen_balance_too(check):
    assert not check(TEXT + "conserve H, O").errors


def test_every_reaction_is_the_tabulated_one(troposphere):
    evaluator = ConstantEvaluator(symbol_table(troposphere, library()), AIR)
    for reaction, row in zip(troposphere.reactions, ROWS, strict=True):
        assert reaction.label == row["label"]
        assert format_equation(reaction).replace(" + hv", "") == row["equation"]
        assert f"{evaluator.value(reaction.coefficients[0]):.4e}" == row["k_298"], row["label"]


def test_repaired_and_supplied_rates_are_marked():
    for row in ROWS:
        marks = re.findall(
            rf"^(?:# {row['label']} is |{row['label']}:.*# )(repaired|supplied)", TEXT, re.MULTILINE
        )
        assert marks == ([] if row["status"] == "printed" else [row["status"]]), row["label"]


def test_washout_and_water_fall_with_height(troposphere):
    aloft = ConstantEvaluator(symbol_table(troposphere, library()), AIR | {"z": 4e5})
    assert aloft.value(troposphere.reactions[105].coefficients[0]) == pytest.approx(0.6 * 3.8e-6)
    assert aloft.value(troposphere.fixed["H2O"]) == pytest.approx(2.46e17 * 0.1353352832)


def test_it_reads_back_equal(troposphere):
    assert parse_kin(format_mechanism(troposphere), "copy.kin", Findings()) == troposphere
