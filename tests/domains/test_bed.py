import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erfc

from kinetica import InputError, InputWarning, budget
from kinetica.model.model import compiled

pytestmark = pytest.mark.filterwarnings("ignore:.* is unused:kinetica.InputWarning")

DISSOLVING = """
phase ice: liquid
species X
species in ice: X(ice)
param henry = 1000 {1}
X <=> X(ice) : henry
"""
GRAINS = {"diffusivity": "1e-10 cm2/s"}


def bed(**keys):
    sizes = {"length": "10 cm", "flow": "10 cm3/s", "void_volume": "20 cm3", "area": "1 m2"}
    return {"type": "bed", **sizes, **keys}


@pytest.fixture(scope="module")
def pulsed(load_text):
    return load_text(
        DISSOLVING,
        parameters={"off": "300 s", "diffusivity": "1e-10 cm2/s", "flow": "10 cm3/s"},
        geometry=bed(flow="flow", grains={"diffusivity": "diffusivity"}),
        boundaries={"inlet": {"X": "where(t < off, 1e9, 0)"}},
        time={"at": ["52 s", "202 s", "402 s", "1002 s"]},
        solver={"atol": 100},
        output={"derived": {"out": "at([X], outlet) / 1e9 {/cm3}", "leaving": "flux([X])"}},
    )


def pulse_through_a_half_space(time, off=300.0, diffusivity=1e-10, flow=10.0, henry=1000.0):
    def step(since):
        return erfc(henry * diffusivity**0.5 * 1e4 / flow / 2 / np.maximum(since, 1e-30) ** 0.5)

    return step(time - 20 / flow) - step(time - 20 / flow - off)


def test_a_pulse_through_a_half_space(pulsed):
    data = pulsed.run()
    assert_allclose(data.out, pulse_through_a_half_space(data.time), atol=5e-4)
    assert_allclose(data.leaving, data.out * 1e9 * 5, rtol=1e-9)  # the air moves at 5 cm/s


def test_a_half_space_stays_one_however_fast_the_diffusion(pulsed):
    fast = pulsed.run({"diffusivity": 1e-4, "henry": 1})
    assert_allclose(fast.out, pulsed.run().out, atol=1e-6)


def test_ice_in_which_nothing_diffuses_takes_nothing_up(pulsed):
    assert_allclose(pulsed.run({"diffusivity": 0}).out, [0, 1, 1, 0, 0], atol=1e-4)


def test_gradients_against_the_closed_form(pulsed):
    values = dict(pulsed.parameters)
    slopes = jax.grad(lambda values: pulsed.solve(values)["out"][3])(values)
    for name, value in values.items():
        above, below = (
            pulse_through_a_half_space(402.0, **{name: value * by}) for by in (1.0001, 0.9999)
        )
        assert_allclose(slopes[name] * value, (above - below) / 0.0002, atol=1e-3, err_msg=name)


def test_a_flow_that_changes_in_time(load_text):
    """Each parcel decays for as long as it takes the flow to sweep the voids once."""
    data = load_text(
        "species X\nX -> : 0.3",
        geometry=bed(cells=200, flow="10 {cm3/s} * exp(-t / 20 {s})"),
        boundaries={"inlet": {"X": 1e9}},
        time={"at": ["10 s", "20 s", "30 s"]},
        solver={"atol": 100},
    ).run()
    time = data.time[1:]
    entered = -20 * np.log(np.exp(-time / 20) + 20 / (10 * 20))
    assert_allclose(data.X[1:, -1], 1e9 * np.exp(-0.3 * (time - entered)), rtol=2e-3)


def uptake_of_spheres(time):
    """The share of their capacity, after `time` in units of radius**2 / diffusivity."""
    modes = (np.pi * np.arange(1, 2000)[:, None]) ** 2
    return 1 - 6 * np.sum(np.exp(-modes * time) / modes, axis=0)


def uptake_of_a_layer(time):
    modes = (np.pi * np.arange(0.5, 2000)[:, None]) ** 2
    return 1 - 2 * np.sum(np.exp(-modes * time) / modes, axis=0)


@pytest.mark.parametrize(
    ("size", "volume", "uptake"),
    [("radius", 1 / 3, uptake_of_spheres), ("depth", 1, uptake_of_a_layer)],
)
def test_grains_of_a_finite_size_fill_up(load_text, size, volume, uptake):
    """The flow is so fast that every grain sees the inlet."""
    grains = GRAINS | {size: "1 um", "shells": 60, "stretch": 100}
    data = load_text(
        DISSOLVING,
        geometry=bed(cells=2, flow="1e6 L/s", active_fraction=0.5, grains=grains),
        boundaries={"inlet": {"X": 1e9}},
        time={"at": ["1 s", "10 s", "30 s", "1000 s"]},
        output={"derived": {"taken": "inventory([X(ice)]) * 2 {cm2}"}},
    ).run()
    capacity = 1e9 * 1000 * 0.5e4 * 1e-4 * volume
    assert_allclose(data.taken[1:], capacity * uptake(data.time.values[1:] / 100), rtol=2e-3)


def test_a_reaction_inside_the_ice(load_text):
    data = load_text(
        DISSOLVING + "species in ice: P\nX(ice) -> P : 0.01",
        geometry=bed(grains=GRAINS),
        boundaries={"inlet": {"X": 1e9}},
        time={"end": "20 min"},
    ).run()
    end = data.isel(time=-1)
    assert_allclose(end.X, 1e9 * np.exp(-1000 * (1e-10 * 0.01) ** 0.5 * 1e3 * end.x / 0.1), 0.01)
    # What is made at the ends diffuses inwards there too.
    assert_allclose(end.P[[0, -1]], end.P[[1, -2]], rtol=1e-9)


def test_dispersion_and_a_gas_that_the_inlet_does_not_supply(load_text):
    data = load_text(
        "species X, Y\nX -> : 0.5\n-> Y : 1e6",
        geometry=bed(cells=200, diffusivity={"X": "10 cm2/s"}),
        boundaries={"inlet": {"X": {"flux": "5e9 /cm2/s"}}},
        time="steady",
    ).run()
    peclet, root = 5, np.sqrt(1 + 4 * 1 / 5)
    grown, decayed = (np.exp(sign * root * peclet / 2) for sign in (1, -1))
    danckwerts = (
        4 * root * np.exp(peclet / 2) / ((1 + root) ** 2 * grown - (1 - root) ** 2 * decayed)
    )
    assert_allclose(data.X[-1], 1e9 * danckwerts, rtol=1e-4)
    assert_allclose(data.Y[[0, -1]], [0, 2e6], rtol=1e-8)


@pytest.mark.parametrize(
    ("mechanism", "case", "message"),
    [
        (DISSOLVING, {"geometry": bed()}, "(?s)how much 'ice'.*add 'grains"),
        (
            DISSOLVING,
            {"geometry": bed(grains=GRAINS | {"depth": "1 um", "radius": "1 um"})},
            "twice",
        ),
        (DISSOLVING, {"geometry": bed(grains=GRAINS), "time": "steady"}, "a half-space needs"),
        (DISSOLVING, {"geometry": bed(grains={"diffusivity": "t * 1 {cm2/s2}"})}, "half-space"),
        (DISSOLVING, {"geometry": bed(grains={"diffusivity": {}})}, "has no diffusivity"),
        (DISSOLVING, {"geometry": bed(grains=GRAINS | {"shells": 1e9})}, "too many cells"),
        (DISSOLVING, {"geometry": bed(grains=GRAINS | {"radius": "x / 100"})}, "along the bed"),
        (
            DISSOLVING,
            {"geometry": bed(grains=GRAINS), "phases": {"ice": {"volume": 0.1}}},
            "decide",
        ),
        ("species X", {"geometry": bed(grains=GRAINS)}, "one liquid phase"),
        ("species X", {"geometry": bed(flow="-1 L/s")}, "flow must not be negative"),
        ("species X", {"geometry": bed(flow="x * 1 {cm2/s}")}, "same all along"),
        ("species X", {"geometry": bed(active_fraction=2)}, "not be above 1"),
        ("species X", {"geometry": bed(void_volume="1 {L} + t * 1 {L/s}")}, "change in time"),
    ],
    ids=lambda value: "" if "species" in value else None,
)
def test_refusals(load_text, mechanism, case, message):
    with pytest.raises(InputError, match=message):
        load_text(mechanism, **{"time": {"end": "1 h"}, **case})


# Spheres of 2 um, whose volume is 1/30 of the voids', in still air.
SPHERES = GRAINS | {"radius": "2 um"}
ICE = 1e4 * 2e-4 / 3 / 20
MOLAR = 6.02214076e20
SOLUTE = "phase ice: liquid\nspecies G, H\nspecies in ice: S, P\nfamily all = G + S + P\n"


def still(**grains):
    return bed(cells=3, flow=0, grains=SPHERES | grains)


@pytest.mark.parametrize("untransported", [[], ["G", "H"]])
@pytest.mark.slow
def test_an_insoluble_gas_reacts_with_the_whole_grain(load_text, untransported):
    """G + S -> H + P is of second order, with equal amounts of both."""
    start = 1e-6 * MOLAR * ICE
    model = load_text(
        SOLUTE + "param k = 1e-15 {cm3/molecule/s}\nR: G + S -> H + P : k",
        geometry=still(shells=8) | {"untransported": untransported},
        initial={"G": start, "S": "1 uM"},
        time={"at": ["20 s", "100 s"]},
        solver={"rtol": 1e-7},
        output={"derived": {"speed": "rate(R)", "left": "per_air([S])"}},
    )
    data = model.run()
    left = start / (1 + 1e-15 * start * data.time) + 0 * data.x
    for found, expected in [
        (data.G, left),
        (data.left, left),
        (data.H, start - left),
        (data.speed, 1e-15 * left**2),
    ]:
        assert_allclose(found, expected, rtol=1e-5, atol=1e-9)
    slope = jax.grad(lambda k: model.solve({"k": k})["H"][-1, 2])(1e-15)
    assert_allclose(slope, 100 * left[-1, 2] ** 2, rtol=1e-5)
    for subject, sign in [("G", -1), ("S", -1), ("H", 1)]:
        made = budget(model, subject).turnover.sel(term="R")[-1]
        assert_allclose(made, sign * 10 * (start - left[-1, 2]), rtol=1e-5)


@pytest.mark.parametrize("shells", [{}, {"shells": 1}, {"shells": 7, "stretch": 3}])
def test_amounts_per_air_include_the_whole_grain(load_text, shells):
    derived = {
        "ice": "water(ice)",
        "solute": "per_air([S])",
        "squares": "inventory(per_air([S])**2) * 1 {cm3/molecule}",
        "source": "rate(R)",
    }
    data = load_text(
        SOLUTE + "R: -> H : 5",
        geometry=still(**shells),
        initial={"G": 1e12, "S": "1 uM"},
        fixed={"P": "3e12 molecule/cm3"},
        time={"end": "1 s"},
        output={"derived": derived},
    ).run()
    end, solute = data.isel(time=-1, x=slice(1, -1)), 1e-6 * MOLAR * ICE
    assert_allclose(end.ice, np.full(3, ICE), rtol=1e-9)
    assert_allclose(end.solute, solute, rtol=1e-9)
    assert_allclose(end["all"], 1e12 + solute + 3e12, rtol=1e-9)
    assert_allclose(end.P, 3e12 / MOLAR / ICE, rtol=1e-9)
    assert_allclose(end.squares, 10 * solute**2, rtol=1e-9)
    assert_allclose(end.source, 5, rtol=1e-9)
    assert data.source.dims == ("time", "x")


def test_a_rate_inside_the_grains_reads_a_family_per_air(load_text):
    data = load_text(
        SOLUTE + "S -> P : 1e-15 {cm3/molecule/s} * [all]\nH -> : 1",
        geometry=still(shells=15),
        initial={"G": 1e13, "S": "1 uM"},
        time={"end": "30 s"},
        solver={"rtol": 1e-7},
        output={"derived": {"left": "inventory([S])"}},
    ).run()
    solute = 1e-6 * MOLAR * ICE
    assert_allclose(data.left[-1], 10 * solute * np.exp(-1e-15 * (1e13 + solute) * 30), rtol=1e-5)


def test_a_surface_with_its_own_area_is_not_inside_the_grains(load_text):
    data = load_text(
        DISSOLVING + "phase wall: surface\nspecies in wall: X(wall)\nX <=> X(wall) : 2 {cm}",
        geometry=still(),
        phases={"wall": {"area": "3 cm2/cm3"}},
        initial={"X": 1e12},
        time={"end": "2 h"},
    ).run()
    assert_allclose(data.X[-1, 1:-1], 1e12 / (1 + 1000 * ICE + 2 * 3), rtol=1e-5)


@pytest.mark.parametrize(("name", "diffuses"), [("X", True), ("X(ice)", False)])
def test_only_an_untransported_solute_stays_out_of_the_grains(load_text, name, diffuses):
    data = load_text(
        DISSOLVING,
        geometry=still() | {"untransported": [name]},
        initial={"X": 1e12},
        time={"end": "2 h"},
    ).run()
    expected = 1e12 / (1 + 1000 * ICE) if diffuses else data.X[0, 2]
    assert_allclose(data.X[-1], expected, rtol=1e-5)


def test_a_total_that_is_partly_in_the_grains_cannot_be_held_per_air(load_text):
    with pytest.raises(InputError, match="'all' is partly inside the grains"):
        load_text(SOLUTE + "G -> H : 1", geometry=still(), fixed={"all": 1e12}, time={"end": 1})


def test_an_untransported_adsorbate_does_not_keep_its_solute_out_of_the_grains(load_text):
    data = load_text(
        DISSOLVING + "phase s: surface\nspecies in s: X(s)\nX <=> X(s) : 0.01 {cm}",
        geometry=still() | {"untransported": ["X(s)"]},
        initial={"X": 1e12},
        time={"end": "2 h"},
    ).run()
    assert_allclose(data.X[-1, 1:-1], 1e12 / (1 + 1000 * ICE + 0.01 * 1e4 / 20), rtol=1e-5)


@pytest.fixture(scope="module")
def outgassing(load_text):
    return load_text(
        SOLUTE + "R: S -> G : 0.01",
        geometry=still(shells=6),
        initial={"S": "1 uM"},
        time={"end": "100 s"},
        solver={"rtol": 1e-7},
    )


@pytest.mark.parametrize("x", ["0 cm", "5 cm", "10 cm"])
def test_a_budget_at_any_place_includes_the_whole_grain(outgassing, x):
    end = budget(outgassing, "S", at={"x": x}).isel(time=-1)
    left = 1e-6 * MOLAR * ICE / np.e
    assert_allclose(end.amount, left, rtol=1e-5)
    assert_allclose(end.rate.sel(term="R"), -0.01 * left, rtol=1e-5)
    assert_allclose(end.lifetime, 100, rtol=1e-5)


def test_a_reaction_between_the_air_and_the_grains_cancels_in_their_family(outgassing):
    data = budget(outgassing, "all")
    assert "R" not in data.term
    assert np.isinf(data.chemical_lifetime).all()


def half_space(load_text, reactions, output="[G]", **case):
    return load_text(
        DISSOLVING + "species G\nspecies in ice: S, P\n" + reactions,
        geometry=bed(cells=2, grains=GRAINS | {"shells": 4}),
        boundaries={"inlet": {"X": 1e9}},
        time={"end": "10 s"},
        output={"derived": {"read": output}},
        **case,
    )


FILLED = {"initial": {"S": "1 uM"}}


@pytest.mark.parametrize(
    ("reactions", "output", "case", "name"),
    [
        ("R: S -> G : 1", "[G]", FILLED, "the rate of R"),
        ("R: G + S -> P : 1e-15 {cm3/molecule/s}", "[G]", FILLED, "the rate of R"),
        ("S -> P : 1\nR: P -> G : 1", "[G]", FILLED, "the rate of R"),
        ("-> S : 1e-9 {M/s}\nR: S -> G : 1", "[G]", {}, "the rate of R"),
        ("R: S -> G : 1", "[G]", {"fixed": {"S": "1 uM"}}, "the rate of R"),
        ("R: S -> P : 1", "rate(R)", FILLED, "the rate of R"),
        ("S -> P : 1", "inventory([P])", FILLED, "the amount of P"),
        ("S -> P : 1", "per_air([S])", FILLED, "the amount of S"),
        ("S -> P : 1\nfamily both = G + S", "[G]", FILLED, "the amount of S"),
        ("S -> P : 1", "[G]", {"fixed": {"S": "1e9 molecule/cm3"}}, "the amount of S"),
        ("S -> P : 1", "water(ice)", {}, r"water\(ice\)"),
    ],
)
def test_a_total_that_a_half_space_makes_infinite_warns(load_text, reactions, output, case, name):
    with pytest.warns(InputWarning, match=f"{name} counts every depth of a half-space"):
        half_space(load_text, reactions, output, **case)


@pytest.mark.parametrize(
    ("reactions", "output", "case"),
    [
        ("R: X(ice) + S -> G + P : 1 {1/M/s}", "inventory([P])", FILLED),
        ("R: S -> G : 1", "inventory([S])", {"initial": {"S": "1e9 molecule/cm3"}}),
        ("R: X(ice) -> G + S : 1", "per_air([S])", {"fixed": {"S": 0}}),
        ("R: G -> S : 1", "inventory([S])", {}),
    ],
)
def test_what_enters_a_half_space_by_its_surface_has_a_total(load_text, reactions, output, case):
    assert not compiled(half_space(load_text, reactions, output, **case)).assembly.nominal_warnings


def test_a_half_space_warns_of_new_values_and_of_budgets(load_text):
    model = half_space(load_text, "R: S -> G : 1")
    with pytest.warns(InputWarning, match="the rate of R counts every depth"):
        model.run({"initial.S": 1e-6})
    with pytest.warns(InputWarning, match="the amount of S counts every depth"):
        budget(half_space(load_text, "S -> P : 1", **FILLED), "S")
