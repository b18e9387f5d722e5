"""Photolysis rates from TUV-x, against calling it directly."""

import sys

import jax
import numpy as np
import pytest

from kinetica import InputError
from kinetica.photolysis import tuvx

MECHANISM = "species O3\nO3 + hv -> : j(O1D)"
REACTION = "O3+hv->O2+O(1D)"


def load(load_text, reaction=REACTION, **case):
    defaults = {"environment": {"sza": "30 deg"}, "time": {"end": "1 s"}}
    return load_text(
        MECHANISM,
        photolysis={"O1D": {"tuvx": reaction}},
        output={"derived": {"j_o3": "j(O1D)", "angle": "sza"}},
        **(defaults | case),
    )


@pytest.fixture(scope="module")
def direct():
    calculator = pytest.importorskip("musica.tuvx.v54").get_tuvx_calculator()

    def rates(angle, distance):
        return calculator.run(angle, distance).photolysis_rate_constants.sel(reaction=REACTION)

    return rates


def test_a_day_in_a_column(load_text, direct):
    model = load(
        load_text,
        "O3 + hv -> O2 + O(1D)",
        geometry={"type": "column", "height": "12 km", "cells": 2, "diffusivity": "0"},
        environment={},
        parameters={"latitude": "45 deg"},
        date="2024-07-05 00:00 UTC",
        sun={"latitude": "latitude", "longitude": "10 deg"},
        initial={"O3": "1e12"},
        time={"end": "1 day", "every": "3 h"},
    )
    result = model.run()
    assert (result.j_o3[0] == 0).all()
    for hour in (6, 9, 12, 18):
        now = result.sel(time=hour * 3600)
        expected = direct(float(now.angle), 1.0).sel(vertical_edge=[0, 3, 9, 12])
        np.testing.assert_allclose(now.j_o3, expected / 1.0167**2, rtol=5e-3)  # at aphelion

    def left(latitude):
        return model.solve({"latitude": latitude})["O3"][-1, 1]

    difference = float(left(45.1) - left(44.9)) / 0.2
    assert float(jax.jacfwd(left)(45.0)) == pytest.approx(difference, rel=5e-3)


@pytest.mark.slow
def test_less_ozone_and_brighter_ground_give_more_light(load_text, direct):
    usual = float(direct(np.radians(30), 1.0)[0])
    thin, snowy = (
        float(load(load_text, light={"tuvx": sky}).run().j_o3[0])
        for sky in ({"ozone": "200 DU"}, {"albedo": "0.8"})
    )
    assert 1.6 < thin / usual < 1.9 and 2 < snowy / usual < 3


@pytest.mark.usefixtures("direct")
@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({"reaction": "O3"}, r"no reaction 'O3'[\s\S]*O3\+hv->O2\+O\(3P\)"),
        ({"environment": {"sza": "0", "z": "130 km"}}, "from 0 to 120 km"),
        ({"environment": {}}, "solar zenith angle"),
        ({"light": {"tuvx": {"ozone": "300"}}}, "DU"),
        ({"light": {"tuvx": {"albedo": "a"}}, "parameters": {"a": "0.1"}}, "must be a constant"),
    ],
)
def test_refusals(load_text, case, message):
    with pytest.raises(InputError, match=message):
        load(load_text, **case)


def test_without_the_extra_the_message_says_how_to_get_it(load_text, monkeypatch):
    monkeypatch.setitem(sys.modules, "musica.tuvx", None)
    monkeypatch.setattr(tuvx, "_rates", tuvx._tabulate)
    with pytest.raises(InputError, match=r"pip install 'kinetica\[musica\]'"):
        load(load_text)


def test_the_table_is_kept_on_disk_for_its_own_settings(monkeypatch, empty_cache):
    pytest.importorskip("musica")
    monkeypatch.setattr(tuvx, "_tabulate", lambda *given: {"A+hv->B": np.array([given])})
    uncached = tuvx._rates.__wrapped__
    assert uncached(1.0, 0.25)["A+hv->B"].tolist() == [[1, 0.25]]
    assert uncached(1.0, 0.5)["A+hv->B"].tolist() == [[1, 0.5]]
    monkeypatch.setattr(tuvx, "_tabulate", None)
    assert uncached(1.0, 0.25)["A+hv->B"].tolist() == [[1, 0.25]]
