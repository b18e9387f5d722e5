import contextlib
import csv
import math
import os
import subprocess
import sys

import numpy as np
import pytest
import xarray

from kinetica.cli import main

CASE = """
title: Decay
mechanism: m.kin
initial: {A: 1e6}
time: {end: 100 s, every: 50 s}
solver: {rtol: 1e-8}
output:
  derived: {both: "[A] + [B]"}
"""


@pytest.fixture(autouse=True)
def case(write):
    write("m.kin", "species A, B\nparam k = 0.01\nparam boom = 0\nA -> B : k\n2 A -> 3 A : boom\n")
    write("case.yaml", CASE)


def test_csv_summary_and_plot(kinetica, tmp_path):
    result = kinetica("run", "case.yaml", "-o", "out.csv", "--set", "k=0.02", "--plot", "p.png")
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert header == ["time [s]", *(f"{name} [molecule/cm3]" for name in ("A", "B", "both"))]
    table = np.array(rows, float)
    assert table[:, 0].tolist() == [0, 50, 100]
    assert table[:, 1] == pytest.approx(1e6 * np.exp(-0.02 * table[:, 0]), rel=1e-7)
    assert result.out.startswith("Decay: solved from 0 s to 100 s")
    line = next(line.split() for line in result.out.splitlines() if line.startswith("A "))
    assert float(line[3]) == pytest.approx(1e6 * math.exp(-2), rel=1e-3)
    assert result.err.endswith("wrote out.csv\nwrote p.png\n")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_netcdf_with_a_whole_section_replaced(kinetica, tmp_path):
    assert (
        kinetica("run", "case.yaml", "-o", "o.nc", "--set", "time={at: [1 s, 1 min]}").status == 0
    )
    data = xarray.load_dataset(tmp_path / "o.nc")
    assert data["time"].values.tolist() == [0, 1, 60]
    assert data["A"][-1] == pytest.approx(1e6 * math.exp(-0.6), rel=1e-7)


def test_a_failed_solve_has_status_1_and_leaves_old_results_alone(kinetica, write):
    old = write("out.csv", "old")
    result = kinetica("run", "case.yaml", "-o", "out.csv", "--set", "boom=1e-6")
    assert (result.status, result.out) == (1, "")
    assert "the solver failed at t = 1.0" in result.err
    assert old.read_text() == "old"


@pytest.mark.parametrize(
    "option", [("-o", "out.txt"), ("-o", "no/out.nc"), ("--plot", "p.bmp"), ("--plot", "no/p.png")]
)
def test_an_impossible_output_is_refused_before_solving(kinetica, monkeypatch, option):
    monkeypatch.setattr("kinetica.cli.run.load_compiled", lambda *_: pytest.fail("it was loaded"))
    result = kinetica("run", "case.yaml", *option)
    assert result.status == 2 and option[1] in result.err


def test_files_are_written_though_the_reader_of_the_summary_stops(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, contextlib.redirect_stdout(pipe):
        assert main(["run", "case.yaml", "--plot", "p.png"]) == 0
    assert (tmp_path / "p.png").exists()


def test_as_a_process_of_its_own_with_a_title_that_the_locale_lacks(tmp_path):
    command = [sys.executable, "-m", "kinetica", "run", "case.yaml", "-o", "o.nc"]
    done = subprocess.run(
        [*command, "--set", "title=NO₂"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "ascii", "PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(b"NO\\u2082: solved")
    assert xarray.load_dataset(tmp_path / "o.nc").attrs["title"] == "NO₂"


@pytest.mark.parametrize("output", [[], ["-o", "out.csv"], ["-o", "out.nc"]])
def test_a_run_imports_no_library_for_datasets_or_figures(output, write, tmp_path):
    write("t.csv", "time [s],T [K]\n0,280\n100,290\n")
    write("case.yaml", CASE + "environment: {T: {file: t.csv, column: T}}\n")
    script = f"""
import sys
from kinetica.cli import main
assert main(["run", "case.yaml", *{output}]) == 0
assert not sys.modules.keys() & {{"xarray", "pandas", "dask", "matplotlib", "rich.console"}}
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
