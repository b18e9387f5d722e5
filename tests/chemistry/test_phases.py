"""Liquids and surfaces against closed forms."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

R = 0.08205736608  # L atm / (mol K)
AVOGADRO = 6.02214076e23
MOLAR = AVOGADRO / 1000
AIR = {"T": "280 K", "p": "1 atm"}
DENSITY = MOLAR / (R * 280)
ONE_SECOND = {"at": ["1 s"]}
ACID = """
phase aq: liquid
species SO2
species in aq: SO2(aq), HSO3-, SO3--, SO4--, Na+, H+, OH-
family S(IV) = SO2(aq) + HSO3- + SO3--
family all_S(IV) = SO2 + SO2(aq) + HSO3- + SO3--
conserve S, charge
SO2 <=> SO2(aq)        : 2 {M/atm}
SO2(aq) <=> H+ + HSO3- : 2e-2
HSO3- <=> H+ + SO3--   : 7e-8
<=> H+ + OH-           : 1e-14
param k = 0 {1/s}
HSO3- -> SO4-- + H+    : rate = k * [S(IV)]
"""


def close(found, expected, rtol=1e-8):
    np.testing.assert_allclose(found, expected, rtol=rtol)


def test_a_henry_constant_means_the_same_in_every_unit(load_text):
    ratio = 1e5 * R * 280
    model = load_text(
        f"""
        phase aq: liquid
        species A, B, C
        species in aq: a, b, c
        A <=> a : 1e5 {{M/atm}}
        B <=> b : {1e5 * 1000 / 101325} {{mol/m3/Pa}}
        C <=> c : {ratio} {{1}}
        """,
        environment=AIR,
        phases={"aq": {"water": "0.5 g/m3"}},
        initial=dict.fromkeys("ABC", "1e10"),
        time=ONE_SECOND,
    )
    result = model.run().isel(time=-1)
    for name in "ABC":
        close(result[name], 1e10 / (1 + ratio * 5e-7))
        close(result[name.lower()], result[name] * ratio / MOLAR)
    assert (result.A.units, result.a.units) == ("molecule/cm3", "M")


@pytest.fixture(scope="module")
def acid(load_text):
    return load_text(
        ACID,
        parameters={"water": "1 g/m3"},
        environment=AIR,
        phases={"aq": {"water": "water"}},
        initial={"all_S(IV)": "10 ppb", "Na+": "0 M", "SO4--": "0 M"},
        time={"at": ["100 s"]},
        solver={"rtol": "1e-9"},
    )


@pytest.mark.parametrize(("sodium", "sulfate"), [(0, 0), (0, 0.05), (3e-4, 0), (1e-2, 1e-3)])
def test_the_ph_balances_the_charge_in_a_closed_cloud(acid, sodium, sulfate):
    def imbalance(pH):
        h = 10**-pH
        first, second = 2e-2 / h, 2e-2 * 7e-8 / h**2
        dissolved = 2 * 1e-8 / (1 + 2 * (1 + first + second) * R * 280 * 1e-6)
        return h + sodium - 1e-14 / h - 2 * sulfate - dissolved * (first + 2 * second)

    result = acid.run({"initial.Na+": sodium, "initial.SO4--": sulfate})
    close(result.pH, brentq(imbalance, -1, 14, xtol=1e-13))


def test_pure_water_is_neutral(acid):
    close(acid.run({"initial.all_S(IV)": 0}).pH, 7)


def test_a_family_is_set_used_in_a_rate_and_reported(acid):
    # So much alkali that all the sulfur is dissolved, and decays at k.
    result = acid.run({"k": 0.01, "initial.Na+": 0.1})
    close(result["all_S(IV)"], 1e-8 * DENSITY * np.exp([0, -1]), 1e-6)
    close(result["S(IV)"] + result["SO4--"], 1e-8 * DENSITY / MOLAR / 1e-6, 1e-6)


def test_a_prescribed_ph_and_a_held_gas_decide_the_solutes(load_text):
    result = load_text(
        ACID,
        parameters={"k": "0.1 /s"},
        environment=AIR,
        phases={"aq": {"volume": "1e-6", "pH": "where(t < 10 {s}, 3, 5)"}},
        fixed={"SO2": "1 ppb"},
        time={"at": ["5 s", "20 s"]},
    ).run()
    low, high = (2e-9 * (1 + 2e-2 / h * (1 + 7e-8 / h)) for h in (1e-3, 1e-5))
    close(result["S(IV)"], [low, low, high])
    close(result["SO4--"], [0, 0.5 * low, low + high])


def test_the_compiler_converts_between_phases(load_text):
    result = load_text(
        """
        phase aq: liquid
        phase ice: surface
        species A, B, C, D
        species in aq: a, b, c
        species in ice: d
        A -> a     : 1
        b -> B     : 1
        C + c -> c : 1e-10 {cm3/molecule/s}
        d -> D     : 1
        """,
        phases={"aq": {"water": "2 g/m3"}, "ice": {"area": "1e-4 cm2/cm3"}},
        initial={"A": "1e10", "b": "1 mM", "C": "1e8", "c": "1e-5 M", "d": "1e13"},
        time=ONE_SECOND,
        solver={"rtol": "1e-9"},
    ).run()
    end, gone, per_molar = result.isel(time=-1), 1 - np.exp(-1), 2e-6 * MOLAR
    close(end.a, 1e10 * gone / per_molar)
    close(end.B, 1e-3 * gone * per_molar)
    close(end.C, 1e8 * np.exp(-1e-10 * 1e-5 * per_molar), 1e-7)
    close(end.D, 1e13 * gone * 1e-4)


@pytest.mark.parametrize("gas_diffusion", [True, False])
def test_transfer_relaxes_at_the_rate_of_two_resistances(load_text, gas_diffusion):
    result = load_text(
        """
        phase aq: liquid
        species H2O2
        species in aq: H2O2(aq)
        H2O2 <-> H2O2(aq) : transfer(henry = 1e6 {1}, alpha = 0.01, diffusivity = 0.15 {cm2/s},
                                     mass = 34 {g/mol})
        """,
        environment=AIR,
        phases={"aq": {"water": "1 g/m3", "radius": "8 um", "gas_diffusion": gas_diffusion}},
        initial={"H2O2": "1e10"},
        time={"end": "5 s", "every": "1 s"},
        solver={"rtol": "1e-9"},
    ).run()
    speed = np.sqrt(8 * 8.314462618e7 * 280 / (np.pi * 34))
    time = gas_diffusion * 8e-4**2 / (3 * 0.15) + 4 * 8e-4 / (3 * 0.01 * speed)
    close(result.H2O2, 5e9 * (1 + np.exp(-2e-6 / time * result.time)), 1e-7)


def test_a_surface_that_grows_takes_up_its_share(load_text):
    result = load_text(
        "phase ice: surface\nspecies A\nspecies in ice: a\nA <=> a : 2e3 {cm}",
        phases={"ice": {"area": "1e-3 {cm2/cm3} * t / 1 {s}"}},
        initial={"A": "1e10"},
        time={"end": "3 s", "every": "1 s"},
    ).run()
    close(result.A, 1e10 / (1 + 2 * result.time))
    close(result.a, 2e3 * result.A)


def test_adsorption_on_sites_follows_langmuir(load_text):
    model = load_text(
        """
        phase ice: surface
        fixed SO2 = pressure
        param pressure = 1e12
        species in ice: vacancy = Site, SO2(ads) = SO2Site
        conserve S, Site
        initial vacancy = 1e14 {molecule/cm2}
        SO2 + vacancy <-> SO2(ads) : 1e-13 {cm3/molecule/s}, 0.1
        """,
        phases={"ice": {"area": "100 um2/cm3"}},
        time={"at": ["1000 s"]},
    )
    gas = np.geomspace(1e10, 1e14, 5)
    covered = jax.vmap(model.solve)({"pressure": gas})["SO2(ads)"][:, -1]
    close(covered, 1e14 * gas / (1e12 + gas), 1e-5)


def test_two_liquids_share_a_gas_and_keep_their_own_ph(load_text):
    result = load_text(
        ACID,
        environment=AIR,
        phases={"fog": {"of": "aq", "water": "0.1 g/m3"}, "spray": {"of": "aq", "water": "1 g/m3"}},
        initial={"SO2": "10 ppb", "SO4--@fog": "1 mM", "Na+@spray": "0.1 mM"},
        time=ONE_SECOND,
    ).run()
    end = result.isel(time=-1)
    for phase in ("fog", "spray"):
        c = {name.partition("@")[0]: float(end[name]) for name in end if name.endswith(phase)}
        close(c["H+"] + c["Na+"], c["OH-"] + c["HSO3-"] + 2 * (c["SO3--"] + c["SO4--"]))
        close(c["HSO3-"] * c["H+"], 2e-2 * 2 * end.SO2 / DENSITY)
    dissolved = (1e-7 * end["S(IV)@fog"] + 1e-6 * end["S(IV)@spray"]) * MOLAR
    close(end.SO2 + dissolved, 1e-8 * DENSITY)
    assert end["pH@fog"] < 3 and end["pH@spray"] > 5


def test_water_takes_its_solutes_along_and_rain_scavenges_a_gas(load_text):
    result = load_text(
        "phase aq: liquid\nspecies G\nspecies in aq: g, salt\nuptake: G <=> g : 1 {1}\nsalt -> : 0",
        phases={
            "cloud": {"of": "aq", "water": "1 g/m3", "without": "uptake"},
            "rain": {
                "of": "aq",
                "collects": {"cloud": "1e-3 /s"},
                "scavenges": {"G": "2e-3 {m3/g/s} * water(rain)"},
            },
        },
        initial={"G": "1e10", "salt@cloud": "1 mM"},
        time={"at": ["500 s", "1000 s"]},
        solver={"rtol": "1e-9"},
        output={"derived": {"rain": {"value": "water(rain)", "unit": "g/m3"}}},
    ).run()
    result = result.isel(time=slice(1, None))
    passed = 1e-3 * result.time
    close(result.rain, passed, 1e-7)
    close(result["salt@cloud"], 1e-3 * np.exp(-passed), 1e-7)
    close(result["salt@rain"], 1e-3 * (1 - np.exp(-passed)) / passed, 1e-7)
    close(result.G, 1e10 * np.exp(-(passed**2)), 1e-7)
    close(result["g@rain"] * passed * 1e-6 * MOLAR, 1e10 - result.G, 1e-7)


def test_uptake_fades_smoothly_as_its_partner_runs_out(load_text):
    result = load_text(
        """
        phase aq: liquid
        species X
        species in aq: X(aq), Y, Z
        uptake: X <-> X(aq) : transfer(henry = 1 {M/atm}, alpha = 0.1, mass = 100 {g/mol})
        X(aq) + Y -> Z      : 1e10
        """,
        environment=AIR,
        phases={"aq": {"water": "0.1 g/m3", "radius": "1 um"}},
        initial={"X": "2 ppb", "Y": "1 ppb"},
        time={"end": "4 s", "every": "0.02 s"},
        output={"derived": {"taken": "rate(uptake)"}},
    ).run()
    assert result.Y.min() >= -1e-12 * result.Y[0] and result.Y[-1] < 1e-6 * result.Y[0]
    assert result.taken.diff("time").max() <= 1e-6 * result.taken[0]
    assert abs(result.taken[-1]) < 1e-6 * result.taken[0]
    close(result.X[-1], 1e-9 * DENSITY, 1e-5)
