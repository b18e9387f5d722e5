import json

import numpy as np
import pandas as pd
import pytest
import xarray

import kinetica
from kinetica.model.model import with_overrides

MECHANISM = """
species A, B, X
param k = 1e-3 {1/s}
param growth = 0
R1: A -> B : k * T / 300
R2: 2 X -> 3 X : growth
"""
CASE = {
    "parameters": {"temperature": "300 K"},
    "environment": {"T": "temperature", "p": "1000 hPa"},
    "initial": {"A": 100, "X": 1},
    "time": {"end": "1000 s", "every": "250 s"},
    "solver": {"rtol": 1e-8},
}


@pytest.fixture(scope="module")
def model(load_text):
    return load_text(MECHANISM, **CASE)


def decayed(data, k, temperature=300.0, start=100.0):
    return np.outer(start, 1) * np.exp(-np.outer(k * temperature / 300, data["time"]))


def test_a_table_with_units_and_labels_gives_the_closed_form(model, write):
    table = "member,k [1/min],temperature [degC],initial.A,scale.R1\n"
    table += "cold,0.06,-23.15,10,1\nfast,0.12,26.85,20,1\nslow,0.12,26.85,30,0.25\n"
    data = kinetica.ensemble(model, write("members.csv", table))
    expected = decayed(data, np.array([1e-3, 2e-3, 5e-4]), np.array([250, 300, 300]), [10, 20, 30])
    assert data["A"].dims == ("member", "time") and data["A"].units == "molecule/cm3"
    np.testing.assert_allclose(data["A"], expected, rtol=1e-6)
    assert data["member"].values.tolist() == ["cold", "fast", "slow"]
    np.testing.assert_allclose(data["temperature"], [250, 300, 300], rtol=1e-14)
    assert data["temperature"].units == "K" and data["ok"].all() and (data["steps"] > 0).all()


def test_a_mixing_ratio_is_of_each_members_own_air(model, tmp_path):
    members = pd.DataFrame({"initial.A [ppb]": [10, 10], "temperature": [200, 300]})
    members.set_axis([7, 8]).to_csv(tmp_path / "members.csv")
    start = kinetica.ensemble(model, members)["A"].isel(time=0)
    from_file = kinetica.ensemble(model, tmp_path / "members.csv")["A"].isel(time=0)
    xarray.testing.assert_equal(from_file, start.assign_coords(member=[7, 8]))
    np.testing.assert_allclose(start, 1e-8 * 1e6 / (1.380649e-16 * np.array([200, 300])))


def test_a_failed_member_is_flagged_and_spoils_no_other(model, tmp_path):
    members = {"growth": [0, 0, 1 / 600, 0, 0], "temperature": [300, 300, 300, -5, 300]}
    with pytest.warns(kinetica.InputWarning, match=r"(?s)2 of 5 members failed: 2, 3.*t = 600.*X"):
        data = kinetica.ensemble(model, members, tmp_path / "out.nc")
    assert data["ok"].values.tolist() == [True, True, False, False, True]
    meanings = dict(
        zip(data["status"].flag_values, data["status"].flag_meanings.split(), strict=True)
    )
    assert [meanings[s] for s in data["status"].values[2:4]] == [
        "step_collapsed",
        "impossible_input",
    ]
    assert np.isnan(data["A"][2]).values.tolist() == [False, False, False, True, True]
    assert np.isnan(data["A"][3]).all()
    np.testing.assert_allclose(data["A"][[0, 1, 4]], decayed(data, np.full(3, 1e-3)), rtol=1e-6)
    summary = kinetica.quantiles(data, [0, 1])
    assert (summary["X"] == 1).all() and summary.attrs["failed_members"] == 2


class Interruption(Exception):
    pass


def interrupt_halfway(fraction):
    if fraction >= 0.5:
        raise Interruption


def test_an_interrupted_run_resumes_only_its_own_work(model, tmp_path, monkeypatch):
    monkeypatch.setenv("KINETICA_THREADS", "1")
    members, path = {"k": np.linspace(1e-4, 3e-3, 509)}, tmp_path / "out.nc"
    with pytest.raises(Interruption):
        kinetica.ensemble(model, members, path, progress=interrupt_halfway)
    assert [each.name for each in tmp_path.iterdir()] == ["out.nc.partial"]
    for other, table in (
        (model, {"k": members["k"] * 2}),
        (with_overrides(model, {"initial.A": 1}), members),
    ):
        with pytest.raises(kinetica.InputError, match="another run"):
            kinetica.ensemble(other, table, path)
    damaged = tmp_path / "out.nc.partial" / "0.npz"
    content = damaged.read_bytes()
    damaged.write_bytes(content[:1000] + bytes(64) + content[1064:])
    monkeypatch.setenv("KINETICA_THREADS", "3")  # as on another machine
    fractions = []
    with kinetica.ensemble(model, members, path, progress=fractions.append) as data:
        assert fractions == [0.5, 0.75, 1.0]
        np.testing.assert_allclose(data["A"], decayed(data, members["k"]), rtol=1e-6)
    assert [each.name for each in tmp_path.iterdir()] == ["out.nc"]


def test_a_file_written_in_parts_equals_the_result_in_memory(model, tmp_path, monkeypatch):
    members = {"member": [f"run {i}" for i in range(70)], "k": np.linspace(1e-4, 3e-3, 70)}
    monkeypatch.setattr("kinetica.analysis.ensembles.ensemble._NUMBERS_AT_ONCE", 500)
    whole = kinetica.ensemble(model, members)
    kinetica.ensemble(model, members, tmp_path / "out.nc").close()
    with xarray.open_dataset(tmp_path / "out.nc") as data:
        xarray.testing.assert_equal(data, whole)
        assert json.loads(data.attrs["case"])["time"]["end"] == "1000 s"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("temperatur\n300\n", "did you mean 'temperature'"),
        ("environment.T\n300\n", "set environment.T to a parameter"),
        ("A\n3\n", "did you mean 'initial.A'"),
        ("temperature [m]\n300\n", "cannot be converted"),
        ("k,temperature\n1,300\n2,\n", r"members.csv:3.*no 'temperature'"),
        ("k,temperature\n1,300\n2,warm\n", r"members.csv:3.*not a number"),
        ("k,k\n1,2\n", "2 columns named"),
        ("member,k\na,1\na,2\n", "repeated"),
        ("member\n1\n2\n", "no members"),
    ],
)
def test_a_bad_table_is_refused(model, write, table, message):
    with pytest.raises(kinetica.InputError, match=message):
        kinetica.ensemble(model, write("members.csv", table))


def test_members_cannot_differ_in_their_number_of_times(model):
    longer = with_overrides(model, {"parameters.end": "1 h", "time.end": "end"})
    with pytest.raises(kinetica.InputError, match="how many output times"):
        kinetica.ensemble(longer, {"end": [1, 2]})


def test_columns_of_different_heights_under_a_measured_profile(load_text, write, tmp_path):
    profile = write("k.csv", "z [m],K [m2/s]\n0,2\n250,2\n")
    column = load_text(
        'species "A/B"\n"A/B" -> : 2e-4',
        parameters={"top": "100 m"},
        geometry={
            "type": "column",
            "height": "top",
            "cells": 50,
            "diffusivity": {"file": str(profile), "column": "K"},
        },
        boundaries={"bottom": {"A/B": 1}},
        time="steady",
    )
    with pytest.warns(kinetica.InputWarning) as caught:
        data = kinetica.ensemble(column, {"top": [50, 200, 300]}, tmp_path / "out.nc")
    assert "its own z" in str(caught[0].message) and "k.csv" in str(caught[1].message)
    assert data["ok"].values.tolist() == [True, True, False]
    z, top = data["member_z"].values[:2], np.array([[50], [200]])
    exact = np.cosh((top - z) / 100) / np.cosh(top / 100)
    np.testing.assert_allclose(data["A/B"][:2], exact, rtol=1e-3)


def test_a_member_whose_source_is_too_sharp_for_the_grid_draws_a_warning(load_text):
    model = load_text(
        "species A",
        parameters={"width": "200 m"},
        geometry={"type": "column", "height": "1 km", "cells": 20, "diffusivity": "1 m2/s"},
        emissions={"A": "1e6 * exp(-((z - 310 {m}) / width)**2)"},
        time={"end": 10},
    )
    with pytest.warns(kinetica.InputWarning, match="too sharply"):
        kinetica.ensemble(model, {"width": [300, 3, 100]})
