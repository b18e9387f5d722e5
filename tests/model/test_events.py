"""Events and releases, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import kinetica
from kinetica import InputWarning
from kinetica.io.output import write_dataset
from kinetica.model.model import with_overrides

pytestmark = [
    pytest.mark.filterwarnings("error::kinetica.InputWarning"),
    pytest.mark.filterwarnings("ignore:.* is unused:kinetica.InputWarning"),
]

AIR = {"T": "298 K", "p": "1013.25 hPa"}
PPB = 101325 / (1.380649e-23 * 298) / 1e15
TIGHT = {"rtol": 1e-9}
DECAY = "species A, B\nfamily AB = A + B\nA -> B : 1e-3"
SOLUBLE = "phase aq: liquid\nspecies A\nspecies in aq: A(aq)\nA <=> A(aq) : 3e6 {1}\nA -> : 1e-3"
COLUMN = {"type": "column", "height": "100 m", "cells": 4, "diffusivity": "1 m2/s"}


def assert_derivatives(found, exact, values, modes=(jax.grad, jax.jacfwd)):
    assert_allclose(found(values), exact(values), rtol=1e-7)
    expected = jax.tree.leaves(jax.grad(exact)(values))
    for differentiate in modes:
        assert_allclose(jax.tree.leaves(differentiate(found)(values)), expected, rtol=1e-5)


def assert_closes(budget):
    change = budget.amount - budget.amount[0]
    assert_allclose(budget.turnover.sum("term"), change, atol=1e-9 * float(budget.amount.max()))


def pulses(times, seconds):
    since = np.subtract.outer(np.asarray(seconds), times)
    return np.where(since >= 0, np.exp(-1e-3 * since), 0).sum(axis=1)


@pytest.fixture(scope="module")
def injections(load_text):
    return load_text(
        DECAY,
        parameters={"first": "0 s", "period": "600 s", "dose": "5 ppb"}
        | {"begin": "0 s", "stop": "1800 s"},
        environment=AIR,
        events=[{"at": "first", "every": "period", "add": {"A": "dose"}}],
        time={"start": "begin", "at": ["(begin + stop) / 2", "stop"]},
        solver=TIGHT,
        output={"units": "ppb"},
    )


def test_outputs_at_events_show_the_state_after_them(injections):
    data = injections.run({"stop": 1200})
    assert_allclose(data.A, 5 * pulses([0, 600, 1200], data.time), rtol=1e-7)
    assert_allclose(data.AB, [5, 10, 15], rtol=1e-12)
    assert_allclose(injections.run({"first": -86400, "stop": 1200}).AB, data.AB, rtol=1e-12)


def test_derivatives_with_respect_to_times_and_amounts(injections):
    def exact(values):
        times = values["first"] + values["period"] * jnp.arange(3)
        return values["dose"] * jnp.exp(-1e-3 * (1800 - times)).sum()

    values = {"first": 100.0, "period": 600.0, "dose": 5.0}
    assert_derivatives(lambda values: injections.solve(values)["A"][-1], exact, values)


def test_a_restart_skips_only_the_events_that_its_result_includes(injections, tmp_path):
    first, again = injections.run({"stop": 1200}), {"begin": 1200, "stop": 2400}
    assert_allclose(injections.run(again, initial=first).AB, [15, 20, 25])
    cut = injections.run({"begin": 600}, initial=first.isel(time=[0, 1]))
    assert_allclose(cut.AB, [10, 15, 20])
    assert_allclose(injections.run({"stop": 1200}, initial=first).AB, [20, 25, 30])
    missed = injections.run({"stop": 1200, "first": 100})
    assert_allclose(injections.run(again, initial=missed).AB, [15, 20, 25])
    write_dataset(first, path := tmp_path / "first.csv")
    with pytest.warns(InputWarning, match="whether it includes event 1"):
        assert_allclose(injections.run(again, initial=path).AB, [15, 20, 25])


def test_a_budget_lists_events_and_closes(injections):
    budget = kinetica.budget(injections, "A")
    event = budget.sel(term="event 1")
    assert (event.kind, event.equation) == ("event", "add dose to A")
    assert_allclose(event.turnover, np.array([0, 5, 15]) * PPB)
    assert_allclose(budget.mean_lifetime, 1000, rtol=1e-7)
    assert_closes(budget)


def test_simultaneous_events_act_in_order_and_set_is_exact(load_text, write):
    table = write("doses.csv", "time [s],dose\n0,1\n10,2\n20,4\n")
    dose = {"file": str(table), "column": "dose", "interpolation": "step"}
    data = load_text(
        "species A, B, C, D\nA -> : 1e-3",
        initial={"A": 1e12, "C": 1e12},
        events=[
            {"at": "10 s", "set": {"A": 1e-3, "C": 0}},
            {"at": "10 s", "add": {"A": "[A]", "B": "3 * [A]"}},
            {"at": "0 s", "every": "10 s", "add": {"D": dose}},
        ],
        time={"end": "20 s", "every": "10 s"},
    ).run()
    assert [data.A[1], data.B[1], data.C[1]] == [2e-3, 3e-3, 0]
    assert_allclose(data.D, [1, 3, 7])


def test_a_condition_fires_each_time_that_it_becomes_true(load_text):
    model = load_text(
        "species A, N\nparam source = 2\n-> A : source",
        parameters={"limit": 700},
        events=[{"when": "[A] > limit", "set": {"A": 0}, "add": {"N": 1}}],
        time={"end": "1000 s"},
        solver=TIGHT,
    )
    assert_allclose(model.run().N, [0, 2])
    assert_allclose(model.run({"initial.A": 800}).N, [0, 0])
    assert_derivatives(
        lambda values: model.solve(values)["A"][-1],
        lambda values: 1000 * values["source"] - 2 * values["limit"],
        {"source": 2.0, "limit": 700.0},
    )


def test_events_act_cell_by_cell_and_on_the_ends_of_a_profile(load_text):
    model = load_text(
        "species A, B\n-> A : 1 + z / 100 {m}",
        geometry=COLUMN | {"untransported": ["A", "B"]},
        events=[
            {"when": "[A] > 150", "set": {"A": 0}},
            {"at": "50 s", "add": {"B": "z / 1 {m} * 1 {molecule/cm3}"}},
        ],
        time={"end": "100 s"},
        solver=TIGHT,
    )
    data = model.run({}).isel(time=-1)
    assert_allclose(data.A, (100 + data.z) % 150, rtol=1e-7)
    assert_allclose(data.B, data.z)
    assert_closes(kinetica.budget(model, "A + B"))


def test_a_layer_that_is_thinner_than_a_cell_is_added_whole(load_text):
    layer = "where(abs(z - 30 {m}) < 1 {m}, 1e9, 0)"
    data = load_text(
        DECAY,
        geometry=COLUMN,
        events=[{"at": "1 s", "add": {"A": layer}}],
        time={"end": "2 s"},
        output={"derived": {"column": "inventory([AB])"}},
    ).run()
    assert_allclose(data.column[-1], 2e11)


def test_events_act_on_totals_and_in_a_parcel_on_mixing_ratios(load_text):
    model = load_text(
        SOLUBLE.replace("1e-3", "0"),
        air="parcel",
        environment={"T": "298 K", "p": "1000 {hPa} * exp(-t / 1 {h})"},
        phases={"aq": {"volume": 1e-6}},
        events=[{"at": "10 min", "add": {"A": "8 ppb"}}, {"at": "20 min", "set": {"A": "2 ppb"}}],
        time={"end": "30 min", "every": "10 min"},
        output={"units": "ppb"},
    )
    assert_allclose(model.run().A, [0, 2, 0.5, 0.5])
    assert_closes(kinetica.budget(model, "A"))


def test_a_spin_up_repeats_the_events_of_its_period(load_text):
    model = load_text(
        DECAY,
        events=[
            {"at": "0 s", "add": {"A": 1e9}},
            {"at": "300 s", "every": "500 s", "add": {"A": 1e9}},
        ],
        time={"end": "1500 s", "every": "500 s", "spin_up": {"repeats": 2, "period": "1000 s"}},
        solver=TIGHT,
    )
    data = model.run()
    with pytest.warns(InputWarning, match="the spin-up comes between them"):
        model.run(initial=data.isel(time=0))
    times = [-2000, -1700, -1200, -1000, -700, -200, 0, 300, 800, 1300]
    assert_allclose(data.A, 1e9 * pulses(times, data.time), rtol=1e-7)


def test_an_event_before_the_start_draws_a_warning_unless_the_run_is_a_restart(load_text):
    events, time = [{"at": "1 h", "add": {"A": 1}}], {"start": "2 h", "end": "3 h"}
    model = load_text(DECAY, events=events, time=time)
    with pytest.warns(InputWarning, match="event 1 never happens"):
        assert model.run().A.max() == 0
    assert model.run(initial={"A": 0, "B": 0}).A.max() == 0


@pytest.fixture(scope="module")
def held(load_text):
    return load_text(
        DECAY,
        parameters={"level": 3e9, "free": "400 s", "begin": "0 s", "stop": "1000 s"},
        fixed={"A": {"value": "level * (1 + t / 1000 {s})", "until": "free"}},
        time={"start": "begin", "at": ["(begin + stop) / 2", "stop"]},
        solver=TIGHT,
    )


def test_a_held_species_is_free_from_its_last_value(held):
    def exact(values):
        free = values["free"]
        return values["level"] * (1 + free / 1000) * jnp.exp(-1e-3 * (1000 - free))

    assert_derivatives(lambda x: held.solve(x)["A"][-1], exact, {"level": 3e9, "free": 400.0})
    assert_allclose(held.run({"free": 2000}).A, [3e9, 4.5e9, 6e9])
    assert_allclose(held.run({"free": -5}).A, 3e9 * np.exp([0, -0.5, -1]), rtol=1e-7)
    budget = kinetica.budget(held, "A")
    assert_allclose(budget.turnover.sel(term="held fixed")[1:], 1.2e9 + 1.2e9 * 1.2, rtol=1e-7)
    assert_closes(budget)


@pytest.mark.parametrize("stop", [300, 400, 500])
def test_a_restart_before_at_and_after_a_release(held, stop):
    later = held.run({"begin": stop}, initial=held.run({"stop": stop}))
    assert_allclose(later.isel(time=-1).to_array(), held.run().isel(time=-1).to_array(), rtol=1e-7)


def test_a_family_is_held_by_data_that_end_at_its_release(load_text, write):
    table = write("total.csv", "time [s],AB\n0,2e9\n500,2e9\n")
    model = load_text(
        DECAY + "\nB -> : 1e-3",
        fixed={"AB": {"value": {"file": str(table), "column": "AB"}, "until": "500 s"}},
        events=[{"at": "500 s", "add": {"A": 1e9}}],
        time={"end": "1500 s", "every": "500 s"},
        solver=TIGHT,
    )
    data = model.run()
    a, b = 2e9 / 1.5 + 1e9, 2e9 * 0.5 / 1.5  # While it is held, [B] / [A] is k t.
    decays = 1e-3 * (data.time[1:] - 500)
    assert_allclose(data.A[1:], a * np.exp(-decays), rtol=1e-7)
    assert_allclose(data.B[1:], (b + a * decays) * np.exp(-decays), rtol=1e-7)
    assert_closes(kinetica.budget(model, "A"))


def test_a_held_gas_keeps_its_solute_at_equilibrium_and_releases_the_total(load_text):
    data = load_text(
        SOLUBLE,
        phases={"aq": {"volume": 1e-6}},
        geometry=COLUMN,
        fixed={"A": {"value": 1e9, "until": "1000 s"}},
        time={"end": "2000 s", "every": "1000 s"},
        solver=TIGHT,
    ).run()
    assert_allclose(data.A, np.outer(1e9 * np.exp([0, 0, -0.25]), np.ones(6)), rtol=1e-7)


@pytest.mark.slow
def test_a_steady_start_under_a_hold_that_ends_at_the_start(held):
    changes = {"initial": "steady", "emissions": {"A": 1e6}, "deposition": {"B": 2e-3}, "free": 0}
    data = with_overrides(held, changes).run()
    assert_allclose(data.B[0], 1.5e9, rtol=1e-6)
    assert_allclose(data.A, 1e9 + 2e9 * np.exp(-1e-3 * data.time), rtol=1e-7)


@pytest.mark.slow
def test_fits_sensitivities_and_ensembles(injections):
    times = np.array([300.0, 1000, 1500])
    data = {"time [s]": times, "A [ppb]": 7 * pulses([150, 750, 1350], times)}
    start = with_overrides(injections, {"first": 100})
    best = kinetica.fit(
        start, {**data, "B [ppb]": 7 * np.arange(1, 4) - data["A [ppb]"]}, ["first", "dose"]
    )
    assert_allclose([best.values["first"], best.values["dose"]], [150, 7], rtol=1e-4)
    assert kinetica.sensitivity(start, "A")["first"] == pytest.approx(0.1, rel=1e-5)
    members = kinetica.ensemble(injections, {"first [s]": [0, 100, 1000]})
    assert_allclose(members.AB.isel(time=-1), [20, 15, 10])
