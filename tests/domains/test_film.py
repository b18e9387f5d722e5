import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinetica import InputError, InputWarning
from kinetica.model.model import compiled

pytestmark = pytest.mark.filterwarnings("ignore:.* is unused:kinetica.InputWarning")

MECHANISM = """
phase aq: liquid
species X
species in aq: X(aq), SALT = 0
X <=> X(aq) : 100 {1}
"""
FILM = {"type": "film", "thickness": "10 nm", "growth": "1e-4 cm/s", "diffusivity": "5e-11 cm2/s"}


@pytest.fixture(scope="module")
def film(load_text):
    derived = {
        "frozen_in": "outflow([X], bottom)",
        "emission": "flux([X])",
        "salt": "inventory([SALT])",
    }
    return load_text(
        MECHANISM,
        parameters={"kept": 0.01, "growth": "1e-4 cm/s"},
        geometry=FILM | {"growth": "growth", "distribution": {"X(aq)": "kept"}},
        initial={"SALT": "1 mM"},
        boundaries={"top": {"X": 1e10}},
        time={"end": "100 s"},
        output={"derived": derived},
    )


def in_the_ice(kept, growth):
    return 1e12 * kept / (kept + (1 - kept) * jax.numpy.exp(-growth * 1e-6 / 5e-11))


def test_the_ice_takes_what_the_air_supplies(film):
    end = film.run().isel(time=-1)
    assert_allclose(end.frozen_in, 1e-4 * in_the_ice(0.01, 1e-4), rtol=1e-4)
    assert_allclose(end.emission, -end.frozen_in, rtol=1e-6)


def test_a_solute_that_cannot_leave_piles_up_against_the_ice(film):
    data = film.run()
    assert_allclose(data.salt, data.salt[0], rtol=1e-10)
    assert_allclose(data.SALT[-1], 2e-3 / (1 - np.exp(-2)) * np.exp(-data.z / 5e-9), rtol=2e-4)


@pytest.mark.slow
def test_gradients_against_the_closed_form(film):
    values = {"kept": 0.01, "growth": 1e-4}
    ours = jax.grad(lambda values: film.solve(values)["frozen_in"][-1])(values)
    exact = jax.grad(lambda values: values["growth"] * in_the_ice(**values))(values)
    for name in values:
        assert_allclose(ours[name], exact[name], rtol=3e-4)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({"initial": {"X": 1e10}}, "holds no air"),
        ({"geometry": FILM | {"growth": "-1 nm/s"}}, "growth must not be negative"),
        ({"geometry": FILM | {"distribution": -1}}, "distribution must not be negative"),
        ({"geometry": FILM | {"diffusivity": {"X(aq)": "1 cm2/s"}}}, "SALT has no diffusivity"),
        ({"phases": {"aq": {"volume": 0.5}}}, "fills the film"),
    ],
)
def test_refusals(load_text, case, message):
    with pytest.raises(InputError, match=message):
        load_text(MECHANISM, **{"geometry": FILM, "time": {"end": "1 s"}, **case})


def test_solutes_at_equilibrium_cannot_diffuse_apart(load_text):
    geometry = FILM | {"diffusivity": {"A": "1 cm2/s", "B": "2 cm2/s"}}
    with pytest.raises(InputError, match="B moves together with A"):
        load_text(
            "phase aq: liquid\nspecies in aq: A, B\nA <=> B : 2", geometry=geometry, time="steady"
        )


@pytest.mark.parametrize(
    "case",
    [
        {"initial": {"SALT": "1e12 molecule/cm3"}},
        {"initial": {"total": 1e12}},
        {"fixed": {"SALT": "1e12 molecule/cm3"}},
        {"emissions": {"SALT": "1e12 molecule/cm3/s"}},
        {"boundaries": {"top": {"SALT": "1e12 molecule/cm3"}}},
    ],
)
def test_an_amount_per_air_is_refused_and_not_lost(load_text, case):
    with pytest.raises(InputError, match="is per air, and a film holds no air"):
        load_text(MECHANISM + "family total = X + X(aq)", geometry=FILM, time={"end": 1}, **case)


def test_results_per_air_are_per_volume_of_the_film(load_text):
    derived = {"speed": "rate(R)", "salt": "per_air([SALT])", "loss": "inventory(rate(R))"}
    with pytest.warns(InputWarning, match="G has no dissolved form, and a film holds no air"):
        model = load_text(
            MECHANISM + "species G\nfamily both = SALT + G\nR: SALT -> G : 2",
            geometry=FILM | {"growth": 0, "cells": 5},
            initial={"SALT": "1 mM"},
            time={"end": "0.5 s"},
            solver={"rtol": 1e-7},
            output={"derived": derived},
        )
    end, start = model.run().isel(time=-1, z=slice(1, -1)), 6.02214076e17
    assert_allclose(end.salt, start / np.e, rtol=1e-5)
    assert_allclose(end.speed, 2 * start / np.e, rtol=1e-5)
    assert_allclose(end.loss, 2e-6 * start / np.e, rtol=1e-5)
    assert_allclose(end.both, start, rtol=1e-9)


@pytest.mark.parametrize(
    ("reaction", "case"),
    [("SALT -> X : 1", {}), ("SALT -> G : 1", {"fixed": {"G": 0}}), ("SALT <-> G : 1, 1", {})],
)
def test_a_gas_with_somewhere_to_go_draws_no_warning(load_text, reaction, case):
    model = load_text(MECHANISM + "species G\n" + reaction, geometry=FILM, time={"end": 1}, **case)
    assert not compiled(model).assembly.nominal_warnings
