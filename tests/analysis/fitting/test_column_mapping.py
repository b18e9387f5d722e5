"""What the columns of a fit's tables mean."""

import numpy as np
import pandas as pd
import pytest

import kinetica

BOLTZMANN = 1.380649e-23
DECAY = """
species A, B
param k = 0.02 {1/s}
param E = 800 {K}
R1: A -> B : k * exp(-E * (1 / T - 1 / 298))
"""


def ppb_in_molecules(temperature):
    return 1e-15 * 101325 / (BOLTZMANN * temperature)


def test_experiments_dates_gaps_and_units_in_two_tables(load_text, write):
    def remaining(seconds, temperature):
        return np.exp(-0.005 * np.exp(-1500 * (1 / temperature - 1 / 298)) * seconds)

    lines = ["date;temperature [degC];initial.A [molecule/cm3];signal [molecule/cm3];who"]
    for celsius, start, minutes in [(0, 1e12, [5, 1, 2, 2]), (40, 3e12, [0, 3, 4])]:
        for minute in minutes:
            left = start * remaining(60 * minute, celsius + 273.15)
            lines.append(f"2020-06-01 14:0{minute};{celsius};{start};{left};x")
    lines.append("2020-06-01 14:09;;;-9999;x")
    first = write("first.csv", "\n".join(lines))
    made = 1e4 * (1 - remaining(np.array([90, 450]), 298))
    second = write("second.csv", f"time [min],B_ppt\n1.5,{made[0]}\n7.5,{made[1]}\n")
    source = {"file": first, "timezone": "UTC+2", "missing": -9999, "ignore": "who"}
    model = load_text(
        DECAY,
        parameters={"temperature": "298 K"},
        date="2020-06-01 12:00 UTC",
        environment={"T": "temperature", "p": "1 atm"},
        initial={"A": "10 ppb"},
        time={"end": "10 min"},
        solver={"rtol": 1e-7},
        output={"units": "ppb", "species": ["A"]},
        fit={"data": [{**source, "columns": {"signal": "A"}}, second], "parameters": ["k", "E"]},
    )
    fit = kinetica.fit(model)
    assert fit.values == pytest.approx({"k": 0.005, "E": 1500}, rel=1e-5)
    assert (fit.statistics.observations, fit.statistics.experiments) == (9, 3)
    assert fit.data[0].conditions["initial.A"][0] == pytest.approx(1e12 / ppb_in_molecules(273.15))
    assert fit.converged and "different kinds" in str(fit)


def test_an_initial_value_and_a_factor_from_a_derived_output(chain, exact):
    t = np.linspace(0, 600, 7)
    a, b = exact(t, 0.01, 0.002, 80)
    frame = pd.DataFrame({"t": t, "A": a, "share [%]": b / 0.8, "A0": 1.0})
    with pytest.warns(kinetica.InputWarning, match="column 'A0' is not used"):
        fit = kinetica.fit(chain, frame, ["initial.A", "scale.R1"])
    assert fit.values == pytest.approx({"initial.A": 80, "scale.R1": 0.5}, rel=1e-5)
    assert fit.parameters["initial.A"].unit == "ppb"
    assert float(chain.run(fit.values)["A"][-1]) == pytest.approx(a[-1], rel=1e-4)


def test_with_no_time_column_the_data_are_for_the_end(load_text):
    model = load_text(
        "species A\nparam k = 0.02\nA -> : k",
        parameters={"duration": "1 min"},
        initial={"A": 1e10},
        time={"end": "duration", "every": "1 s"},
    )
    seconds = np.array([10, 100, 400])
    fit = kinetica.fit(model, {"duration [s]": seconds, "A": 1e10 * np.exp(-seconds / 200)}, ["k"])
    assert fit.values["k"] == pytest.approx(0.005, rel=1e-4)


@pytest.fixture(scope="module")
def column(load_text):
    return load_text(
        "species A\nparam k = 1e-4 {1/s}\nA -> : k",
        parameters={"height": "1 km", "kz": "10 m2/s"},
        geometry={"type": "column", "height": "height", "cells": 200, "diffusivity": "kz"},
        environment={"T": "280 K", "p": "1 atm"},
        boundaries={"bottom": {"A": "10 ppb"}},
        time="steady",
        output={"units": "ppb"},
    )


def test_steady_profiles_are_read_at_their_own_heights(column):
    height, z = np.repeat([500.0, 1000.0], 4), np.array([0, 33, 271, 500, 12, 333, 777, 1000])
    decay = np.sqrt(4e-5 / 10)
    a = 10 * np.cosh(decay * (height - z)) / np.cosh(decay * height)
    fit = kinetica.fit(column, {"height [m]": height, "z [km]": z / 1000, "A": a}, ["k"])
    assert fit.values["k"] == pytest.approx(4e-5, rel=1e-4)
    assert fit.data[0].along == "z" and len(fit.data[0].curves) == 2


def test_a_profile_needs_places_inside_the_domain(column):
    with pytest.raises(kinetica.InputError, match="'A' is a profile along z"):
        kinetica.fit(column, {"A": [1.0, 2.0]}, ["k"])
    with pytest.raises(kinetica.InputError, match=r"outside the domain \(row 2\)"):
        kinetica.fit(column, {"z [m]": [10, 1200], "A": [1.0, 2.0]}, ["k"])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,a\n1,2", {}, r"no column is named like an output(?s:.*)did you mean 'A'"),
        ("Zeit [s],A\n1,2", {}, "no column for the time"),
        ("time,A,T [K]\n1,2,280", {}, "cannot set 'T'"),
        ("time,A,initial.D\n1,2,3", {}, "cannot set 'initial.D'"),
        ("time,A,k1\n1,2,3", {}, "both fitted and set"),
        ("time,A,k2\n1,2,3\n2,2,", {}, r"data.csv:3.*k2 has none"),
        ("time,A,k2 [K]\n1,2,3", {}, "cannot be converted"),
        ("time,A\n1,2\n,3", {}, r"data.csv:3.*time has none"),
        ("time,A\n-1,2\n1,3", {}, r"data.csv:2.*before the start"),
        ("time,A\n1,2\n2,oops", {}, "'oops' in column 'A' is not a number"),
        ("time,A [K]\n1,2", {}, "cannot be converted to K"),
        ("time,A,B,sigma\n1,2,3,1", {}, "which output"),
        ("time,A,B,A_sd\n1,2,3,1", {}, "'B' has no errors"),
        ("time,A,error\n1,2,1\n2,2,0", {}, r"data.csv:3.*not above zero"),
        ("time,A,A_err [s]\n1,2,1", {}, "its errors are in s"),
        ("time,A,initial.A\n1,2,5\n1,2,-5", {}, r"data.csv:3(?s:.*)initial A is negative"),
        ("time,A\n1,2\n2,0", {"residuals": "log"}, r"data.csv:3.*above zero"),
        ("time,A\n1,2", {"residuals": "squared"}, "'absolute', 'relative' or 'log'"),
        ("time,A\n1,2", {"errors": {"B": 1}}, "'B' is not observed"),
        ("time,A\n1,2", {"parameters": ["k3"]}, "'k3' is not an input"),
        ("time,A\n1,2", {"parameters": {"k1": {"bounds": [2, 1]}}}, "leave no room"),
        ("time,A\n1,2", {"parameters": {"k1": {"bounds": 2}}}, "list of two"),
        ("time,A\n1,2", {"parameters": {"k1": {"bounds": [1, "inf"]}}}, "outside its bounds"),
        ("time,A\n1,2", {"parameters": {"initial.B": {"scale": "log"}}}, "no logarithm"),
        ("time,A\n1,2", {"parameters": None}, "no 'fit' section"),
    ],
)
@pytest.mark.filterwarnings("ignore::kinetica.InputWarning")
def test_mistakes_are_explained(chain, write, text, options, message):
    with pytest.raises(kinetica.InputError, match=message):
        kinetica.fit(chain, write("data.csv", text), **{"parameters": ["k1"], **options})


@pytest.mark.slow
def test_columns_that_drive_the_case_are_not_observations(load_text, write):
    t = np.arange(0, 101.0)
    rows = "".join(f"{s},{2e10},{280},{1e9 * np.exp(-0.02 * s)}\n" for s in t)
    path = write("run.csv", "time,X,T [K],A\n" + rows)
    model = load_text(
        "species A, X\nparam k = 3e-12\nA + X -> X : k * T / 280",
        environment={"T": {"file": path, "column": "T"}},
        fixed={"X": {"file": path, "column": "X"}},
        initial={"A": 1e9},
        time={"end": 100},
    )
    fit = kinetica.fit(model, path, ["k"])
    assert fit.values["k"] == pytest.approx(1e-12, rel=1e-4, abs=0)
    assert fit.statistics.observations == len(t)
