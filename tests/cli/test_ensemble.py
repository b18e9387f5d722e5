import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray

CASE = """
mechanism: m.kin
environment: {T: temperature}
parameters: {temperature: 300 K}
initial: {A: 1000}
time: {end: 1000 s, every: 500 s}
ensemble:
  members: 20
  vary:
    scale: {factor: 2}
"""


@pytest.fixture(autouse=True)
def files(write):
    write("m.kin", "species A, B\nR1: A -> B : 1e-3 * T / 300")
    write("case.yaml", CASE)


def test_a_table_with_a_failing_member(kinetica, write, tmp_path):
    write("members.csv", "temperature [K]\n150\n-1\n300\n")
    result = kinetica(
        "ensemble",
        "case.yaml",
        "members.csv",
        "-o",
        "out.nc",
        "--quantiles",
        "q.csv",
        "--plot",
        "f.png",
    )
    assert result.status == 0 and "3 members, of which 1 failed" in result.out
    assert "member 1: case.yaml:3" in result.err
    with xarray.open_dataset(tmp_path / "out.nc") as data:
        np.testing.assert_allclose(data["A"][:, -1], 1000 * np.exp([-0.5, np.nan, -1]), rtol=1e-4)
    spread = pd.read_csv(tmp_path / "q.csv").set_index(["time [s]", "quantile"])
    median = spread.loc[(1000, 0.5), "A [molecule/cm3]"]
    assert median == pytest.approx(500 * (np.exp(-0.5) + np.exp(-1)), rel=1e-4)
    assert (tmp_path / "f.png").stat().st_size > 1000
    write("members.csv", "temperature [K]\n-1\n")
    assert kinetica("ensemble", "case.yaml", "members.csv").status == 1


def test_sampled_members_as_csv(kinetica, tmp_path):
    assert (
        kinetica("ensemble", "case.yaml", "--set", "ensemble.members=9", "-o", "out.csv").status
        == 0
    )
    table = pd.read_csv(tmp_path / "out.csv")
    assert len(table) == 27 and list(table)[:2] == ["member", "time [s]"]
    exact = 1000 * np.exp(-1e-3 * table["scale.R1"] * table["time [s]"])
    np.testing.assert_allclose(table["A [molecule/cm3]"], exact, rtol=1e-3)


def test_the_members_are_never_overwritten(kinetica, write):
    members = write("members.csv", "temperature\n300\n")
    assert kinetica("ensemble", "case.yaml", "members.csv", "-o", "members.csv").status == 2
    assert members.read_text() == "temperature\n300\n"


@pytest.mark.slow
def test_a_killed_process_leaves_no_output_and_another_resumes(kinetica, tmp_path):
    arguments = ["ensemble", "case.yaml", "--set", "ensemble.members=200000", "-o", "out.nc"]
    command = [sys.executable, "-c", "import sys, kinetica.cli as c; sys.exit(c.main())"]
    with subprocess.Popen(
        [*command, *arguments], env={**os.environ, "KINETICA_THREADS": "1"}
    ) as first:
        while first.poll() is None and not (tmp_path / "out.nc.partial" / "3.npz").exists():
            time.sleep(0.01)
        first.kill()
    assert not (tmp_path / "out.nc").exists()
    result = kinetica(*arguments)
    assert result.status == 0 and "unfinished work" in result.err
    with xarray.open_dataset(tmp_path / "out.nc") as data:
        exact = 1000 * np.exp(-data["scale"][:, 0])
        np.testing.assert_allclose(data["A"][:, -1], exact, rtol=1e-3, atol=1e-6)
