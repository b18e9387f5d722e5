"""Runs that start from a steady state, a result or a table, in a box."""

import pickle
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import kinetica
from kinetica import InputError, InputWarning, SolverError
from kinetica.io.output import write_dataset
from kinetica.model.model import with_overrides

pytestmark = pytest.mark.filterwarnings("error::kinetica.InputWarning")

AIR = {"T": "298 K", "p": "1013.25 hPa"}
PPB = 101325 / (1.380649e-23 * 298) / 1e15
TIGHT = {"rtol": 1e-9}
EXCHANGE = "species A, B\nparam k = 2e-3 {1/s}\nA -> B : k\nB -> A : 1e-3"
DOUBLED = """
species A
param source = 1
param k = 1e-3 {1/s}
-> A : where(t < 0, source, 2 * source)
A -> : k
"""


def exchanged(a, b, seconds):
    return (a + b) / 3 + (a - (a + b) / 3) * np.exp(-3e-3 * seconds)


@pytest.fixture(scope="module")
def exchange(load_text):
    return load_text(
        EXCHANGE,
        parameters={"begin": "0 s"},
        environment=AIR,
        initial={"A": "30 ppb", "B": "3 ppb"},
        time={"start": "begin", "end": "begin + 500 {s}", "every": "250 s"},
        solver=TIGHT,
        output={"units": "ppb", "derived": {"dose": "integral([A])"}},
    )


@pytest.fixture(scope="module")
def first(exchange):
    return exchange.run()


def test_a_steady_start_and_its_derivatives(load_text):
    derived = {"dose": "integral([A])"}
    model = load_text(
        DOUBLED, initial="steady", time={"end": "1000 s"}, solver=TIGHT, output={"derived": derived}
    )

    def exact(values):
        return values["source"] / values["k"] * (2 - jax.numpy.exp(-1000 * values["k"]))

    def final(values):
        return model.solve(values)["A"][-1]

    values, data = {"source": 1.0, "k": 1e-3}, model.run()
    assert_allclose(data.A, [1000, exact(values)], rtol=1e-7)
    assert_allclose(data.dose, [0, 2e6 - 1e6 * (1 - 1 / np.e)], rtol=1e-7)
    for differentiate in (jax.grad, jax.jacfwd):
        found, expected = differentiate(final)(values), jax.grad(exact)(values)
        assert_allclose(jax.tree.leaves(found), jax.tree.leaves(expected), rtol=1e-6)
    assert model.run({"initial.A": 0}).A[0] == 0


def test_steps_before_a_steady_start_give_its_totals_and_later_ones_win(load_text):
    steps = [{"A": 9e9}, "steady", {"B": 1e9}]
    model = load_text(EXCHANGE, initial=steps, time={"end": "100 s"}, solver=TIGHT)
    start = model.run().isel(time=0)
    assert_allclose([start.A, start.B], [3e9, 1e9], rtol=1e-6)
    start = model.run({"initial.A": 3e9, "initial.B": 5}).isel(time=0)
    assert_allclose([start.A, start.B], [1e9, 5], rtol=1e-6)


def test_a_missing_steady_state_is_explained_unless_a_result_replaces_it(load_text):
    model = load_text("species A\n-> A : 1", initial="steady", time={"end": "1 s"})
    with pytest.raises(SolverError, match=r"'initial: steady'.* no steady state: A accumulates"):
        model.run()
    assert not model.solve().ok
    assert_allclose(model.run(initial={"A": 3}).A, [3, 4])


def test_a_restart_compiles_nothing_and_continues_integrals_with_the_clock(
    exchange, first, monkeypatch
):
    monkeypatch.setattr("kinetica.codegen.cached_function.read_entry", pytest.fail)
    later = exchange.run({"begin": 500}, initial=first)
    assert_allclose(later.A, exchanged(30, 3, later.time), rtol=1e-7)
    dose = 11 * later.time + 19 * (1 - np.exp(-3e-3 * later.time)) / 3e-3
    assert_allclose(later.dose, dose * PPB, rtol=1e-7)
    anew = exchange.run(initial=first)
    assert_allclose(anew.A, later.A, rtol=1e-7)
    assert anew.dose[0] == 0


def test_values_win_over_a_dataset_whose_variables_may_be_edited(exchange, first):
    edited = first.assign(A=(first.A * 1000).assign_attrs(units="ppt"))
    start = exchange.run({"initial.B": 7}, initial=edited).isel(time=0)
    assert_allclose([start.A, start.B], [first.A[-1], 7])


def test_a_cut_dataset_gives_its_own_last_time_and_says_what_it_has_lost(exchange, first):
    with pytest.warns(InputWarning, match=r"does not record the values of integral\(\)"):
        later = exchange.run({"begin": 250}, initial=first.sel(time=250))
    assert_allclose(later.A, exchanged(30, 3, later.time), rtol=1e-7)


def test_lacking_and_unknown_species_are_named(exchange, first):
    with pytest.warns(InputWarning) as caught:
        start = exchange.run(initial=first.rename(B="C")).isel(time=0)
    assert ["lacks B" in str(caught[0].message), "has C," in str(caught[1].message)] == [True] * 2
    assert_allclose([start.A, start.B], [first.A[-1], 3])


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_a_case_names_a_result_and_later_entries_win(exchange, first, tmp_path, suffix):
    write_dataset(first, path := tmp_path / f"earlier.{suffix}")
    changes = {"initial": [{"A": "1 ppb"}, str(path), {"B": "5 ppb"}], "output": {"units": "ppt"}}
    model = pickle.loads(pickle.dumps(with_overrides(exchange, changes)))
    path.unlink()
    assert_allclose(model.run().A[-1], 1000 * exchanged(first.A[-1], 5, 500), rtol=1e-7)
    start = model.run({"initial.A": 2, "initial.B": 4}).isel(time=0)
    assert_allclose([start.A, start.B], [2000, 4000])


def test_tables_of_one_row(exchange, write):
    path = write("one.csv", "A [ppt],B [ppb]\n3000,1\n")
    assert_allclose(exchange.run(initial=path).A[0], 3)
    model = with_overrides(exchange, {"initial.A": {"file": str(path), "column": "A"}})
    assert model.run({"initial.A": 500}).A[0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A [ppb],B [ppb]\n1,2\n3,4\n", "has 2 rows"),
        ("A [ppb],B [ppb]\n-1,2\n", "'A' in bad.csv is negative"),
        ("A [ppb],B [ppb]\n,2\n", "'A' in bad.csv has no value"),
        ("A [K],B [ppb]\n1,2\n", "is in K"),
        ("C [ppb],D [ppb]\n1,2\n", "none of the species"),
        ("z [m],A [ppb]\n0,1\n1,2\n", "2 points along z, but this case has no grid"),
    ],
)
def test_a_table_that_is_no_state_is_refused(exchange, write, text, message):
    path = write("bad.csv", text)
    with pytest.raises(InputError, match=message):
        exchange.run(initial=path)
    with pytest.raises(InputError, match=message):
        with_overrides(exchange, {"initial": str(path)})


def test_other_starts_that_are_refused(exchange, first, write):
    for changes, message in [
        ({"initial": "stedy"}, "there is no file 'stedy'"),
        ({"initial": str(write("bad.nc", "text"))}, "cannot be read as NetCDF"),
        ({"initial": ["steady", "steady"]}, "more than once"),
        ({"initial": "steady", "time": "steady"}, "cannot also start steady"),
        ({"initial": ["steady", {"C": 1}]}, "'C' is not a species"),
        ({"initial": ["steady", {"A": {"value": 1, "pre": 2}}]}, "did you mean 'per'"),
    ]:
        with pytest.raises(InputError, match=message):
            with_overrides(exchange, changes)
    for given, message in [
        ("steady", "must be compiled"),
        (3, "is not a table"),
        (first.expand_dims(member=2), "a value for each member"),
        (first.assign_attrs(restart="[1]"), "is damaged"),
        (first.isel(time=slice(0)), "no times left"),
    ]:
        with pytest.raises(InputError, match=message):
            exchange.run(initial=given)


def test_overrides_change_the_step_that_names_a_species_or_add_one(exchange, first, tmp_path):
    def steps(initial, changes):
        model = with_overrides(with_overrides(exchange, {"initial": initial}), changes)
        return kinetica.model.model.case_of(model).tree["initial"]

    write_dataset(first, path := tmp_path / "earlier.nc")
    ppb, two = {"A": "1 ppb"}, {"A": "2.0 {ppb}"}
    assert steps("steady", {"initial.A": "1 ppb"}) == ["steady", ppb]
    assert steps([ppb, "steady"], {"initial.A": 2}) == [two, "steady"]
    assert steps([ppb, str(path)], {"initial.A": 2}) == [ppb, str(path), two]
    assert steps([ppb, "steady"], {"fixed.A": 2}) == [{}, "steady"]


def test_a_result_of_release_1_0_is_a_start(tmp_path):
    folder = Path(__file__).parents[1] / "release" / "1.0"
    whole = kinetica.load(folder / "case.yaml", {"time.end": "20 min"})
    later = with_overrides(whole, {"initial": "result.nc", "time.start": "10 min"}).run()
    expected = whole.run().sel(time=later.time)
    for name in expected:
        assert_allclose(later[name], expected[name], rtol=1e-4, atol=1e-12, err_msg=name)
    write_dataset(later, path := tmp_path / "later.csv")
    again = whole.run(initial=path)
    assert_allclose(again.isel(time=0).to_array(), later.isel(time=-1).to_array(), rtol=1e-9)
