import jax
import numpy as np
import pytest
from scipy.special import erfc

import kinetica

DECAY = "species A\nparam k = 4e-4\nR1: A -> : k"  # over 100 m, at 4 m2/s
LAPSING = {"T": "standard_temperature(z)", "p": "standard_pressure(z)"}
THINNING = {"T": "250 K", "M": "2.5e19 * exp(-z / 200 {m})"}


def column(**keys):
    grid = {} if "edges" in keys else {"height": "300 m", "cells": 150}
    return {"type": "column", "diffusivity": "4 m2/s", **grid, **keys}


GRIDS = {
    "uniform": lambda n: {"cells": n},
    "stretched": lambda n: {"cells": n, "stretch": 8},
    "listed": lambda n: {
        "edges": [f"{300 * (x + 0.1 * np.sin(2 * np.pi * x))} m" for x in np.linspace(0, 1, n + 1)]
    },
}


@pytest.mark.parametrize("grid", GRIDS)
def test_diffusion_with_decay_is_of_second_order(load_text, grid):
    errors = []
    for cells in (24, 96):
        geometry = column(**GRIDS[grid](cells))
        data = load_text(
            DECAY, geometry=geometry, boundaries={"bottom": {"A": 1}}, time="steady"
        ).run()
        assert data["z"][[0, -1]].values.tolist() == pytest.approx([0, 300])
        errors.append(abs(data["A"] - np.cosh((300 - data["z"]) / 100) / np.cosh(3)).max().item())
    assert np.log2(errors[0] / errors[1]) / 2 == pytest.approx(2, abs=0.1)
    assert errors[1] < (300 / 96 / 100) ** 2 / 2  # the spacing over the length of decay


def test_every_kind_of_boundary(load_text):
    flux = "4e4 molecule/cm2/s"  # makes a gradient of 100 a metre
    model = load_text(
        "species Held, Fed, Both, Top, Shut, Still\n"
        "-> Still : 1 + z * 1 {molecule/cm3/s/m}\nStill -> : 1",
        geometry=column(cells=6, stretch=3, bottom="50 m", untransported="Still"),
        initial={"Shut": "z * 1 {molecule/cm3/m}"},
        boundaries={
            "bottom": {
                "Held": 10,
                "Fed": {"flux": flux},
                "Both": {"flux": flux, "deposition": "2 cm/s"},
                "Top": {"deposition": "1 cm/s"},
                "Shut": "closed",
            },
            "top": {"Held": 40, "Fed": 0, "Top": {"flux": flux}},
        },
        time="steady",
        output={
            "derived": {
                "up": "flux([Top])",
                "held": "inventory([Held])",
                "lid": "outflow([Fed], top)",
            }
        },
    )
    data = model.run()
    above = data["z"].values - 50
    expected = {
        "Held": 10 + above / 10,
        "Fed": 100 * (300 - above),
        "Both": 2e4,
        "Top": 4e4 + 100 * above,
        "Shut": 200,
        "Still": 51 + above,
        "up": -4e4,
        "held": 25 * 300e2,
        "lid": 4e4,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(data[name], values, rtol=1e-8, atol=1e-8, err_msg=name)


def test_it_is_the_mixing_ratio_that_diffuses(load_text):
    boundaries = {"bottom": {"A": "1 ppb"}, "top": {"A": "3 ppb"}}
    data = load_text(
        "species A\nA -> : 0",
        geometry=column(),
        environment=THINNING,
        boundaries=boundaries,
        time="steady",
        output={"units": "ppb"},
    ).run()
    np.testing.assert_allclose(
        data["A"], 1 + 2 * np.expm1(data["z"] / 200) / np.expm1(1.5), rtol=2e-5
    )


def test_a_wind_of_either_sign_at_second_order(load_text):
    errors = {}
    for cells in (30, 120):
        model = load_text(
            "species A\nA -> : 0",
            parameters={"w": "0 m/s"},
            geometry=column(cells=cells, wind="w"),
            boundaries={"bottom": {"A": 1}, "top": {"A": 2}},
            time="steady",
        )
        for w in (0.08, -0.08):
            data = model.run({"w": w})
            exact = 1 + np.expm1(w * data["z"] / 4) / np.expm1(w * 300 / 4)
            errors[cells, w] = abs(data["A"] - exact).max().item()
    for w in (0.08, -0.08):
        assert np.log2(errors[30, w] / errors[120, w]) / 2 > 1.8 and errors[120, w] < 5e-4


def test_a_wind_in_thinning_air_keeps_a_uniform_mixing_ratio(load_text):
    model = load_text(
        "species A\nA -> : 0",
        geometry=column(cells=20, wind="0.1 {m/s} * sin(z / 40 {m})"),
        environment=THINNING,
        initial={"A": "5 ppb"},
        time={"end": "2 h"},
        output={"units": "ppb"},
    )
    np.testing.assert_allclose(model.run()["A"], 5, rtol=1e-10)
    budget = kinetica.budget(model, "A").isel(time=-1)
    sideways, top = budget["turnover"].sel(term=["sideways", "flow at top"]).values
    through_top = 10 * np.sin(7.5) * 5e-9 * 2.5e19 * np.exp(-1.5) * 7200
    np.testing.assert_allclose([sideways, -top], through_top, rtol=1e-9)


def test_a_closed_column_conserves_mass(load_text):
    data = load_text(
        "species A, B\n2 A -> B : 1e-14 * (1 + sin(t / 1 {h}))\nB -> 2 A : 1e-4",
        geometry=column(
            height="8 km", cells=40, stretch=5, diffusivity="1 {m2/s} + z * t * 1e-6 {m/s2}"
        ),
        environment=LAPSING,
        initial={"A": "10 {ppb} * exp(-(z / 500 {m})**2)"},
        time={"end": "5 day", "every": "6 h"},
        solver={"rtol": 1e-3},
        output={"derived": {"atoms": "inventory([A]) + 2 * inventory([B])"}},
    ).run()
    assert data["B"][-1, -1] > 1e-3 * data["B"][-1, 0]
    np.testing.assert_allclose(data["atoms"], data["atoms"][0].item(), rtol=1e-10)


def test_a_front_from_the_ground_is_the_error_function(load_text):
    data = (
        load_text(
            DECAY,
            parameters={"k": 0},
            geometry=column(stretch=10),
            boundaries={"bottom": {"A": 1}},
            time={"at": ["100 s", "400 s"]},
        )
        .run()
        .isel(time=[1, 2])
    )
    np.testing.assert_allclose(data["A"], erfc(data["z"] / (16 * data["time"]) ** 0.5).T, atol=2e-4)


def test_profiles_from_tables_that_vary_in_height_and_time(load_text, write):
    def series(name, text):
        return {"file": str(write(f"{name}.csv", text)), "column": name}

    diffusivity = series("K", "z [km],K [m2/s]\n0,2\n0.3,8\n")
    loss = series("loss", "time [s],z [m],loss [1/s]\n0,0,0\n0,300,0\n1e6,0,1e-6\n1e6,300,4e-6\n")
    data = load_text(
        "species A, B\nB -> : loss",
        geometry=column(diffusivity=diffusivity, untransported="B"),
        environment={"loss": loss},
        initial={"B": series("B", "height [m],B\n0,10\n300,40\n")},
        boundaries={
            "bottom": {"A": 0},
            "top": {"A": series("A", "time [s],A\n0,0\n1e5,1\n1e6,1\n")},
        },
        time={"end": "1e6 s", "every": "5e4 s"},
        solver={"rtol": 1e-7},
    ).run()
    z, t = data["z"], data["time"]
    np.testing.assert_allclose(data["A"][:4, -1], [0, 0.5, 1, 1])
    np.testing.assert_allclose(data["A"][-1], np.log1p(z / 100) / np.log(4), atol=2e-5)
    remaining = np.exp(-(t**2) / 2e12 * (1 + z / 100)) * (10 + z / 10)
    np.testing.assert_allclose(data["B"], remaining, rtol=1e-5)


@pytest.fixture(scope="module")
def reacting(load_text):
    def load(time):
        return load_text(
            "species A, B, R\nR1: A -> R : 2e-5\nR2: R + B -> : 1e-11\nR3: 2 R -> : 1e-11",
            parameters={
                "kz": "20 m2/s",
                "vd": "0.5 cm/s",
                "source": "1e11 molecule/cm2/s",
                "top": "2 km",
            },
            geometry=column(
                height="top",
                cells=25,
                stretch=3,
                diffusivity="kz",
                wind="2 mm/s",
                untransported="R",
            ),
            environment=LAPSING,
            boundaries={
                "bottom": {"A": {"flux": "source", "deposition": "vd"}},
                "top": {"B": "30 ppb"},
            },
            time=time,
            solver={"rtol": 1e-8},
            output={"derived": {"burden": "inventory([B])"}},
        )

    return {"steady": load("steady"), "transient": load({"at": ["1 day", "300 day"]})}


def test_a_long_run_reaches_the_steady_state(reacting):
    steady, late = reacting["steady"].run(), reacting["transient"].run().isel(time=-1)
    for name in ("A", "B", "R", "burden"):
        np.testing.assert_allclose(late[name], steady[name], rtol=1e-6)


@pytest.mark.parametrize("kind", ["steady", "transient"])
def test_gradients_agree_with_differences(reacting, kind):
    model = reacting[kind]
    values = {**model.parameters, "scale.R1": 1.0}

    def measure(values):
        result = model.solve(values)
        pick = (lambda x: x) if kind == "steady" else (lambda x: x[1])
        return pick(result["A"])[0] * pick(result["R"])[10] * pick(result["burden"])

    gradient = jax.grad(measure)(values)
    for name, value in values.items():
        up, down = (float(measure({**values, name: value * (1 + x)})) for x in (1e-4, -1e-4))
        assert gradient[name] == pytest.approx((up - down) / (2e-4 * value), rel=1e-4), name


def test_no_steady_state_names_the_species_that_accumulates(load_text):
    model = load_text(
        "species A, Stuck\nA -> Stuck : 4e-4",
        geometry=column(cells=20),
        boundaries={"bottom": {"A": 1e9}},
        time="steady",
    )
    with pytest.raises(kinetica.SolverError, match="no steady state: Stuck accumulates"):
        model.run()


@pytest.mark.parametrize(
    ("geometry", "boundaries", "message"),
    [
        (column(diffusivity="-1 m2/s"), {}, "must not be negative"),
        (column(height=300), {}, "unit"),
        (column(edges=["0 m", "2 m", "1 m"]), {}, "increasing"),
        (column(untransported="A"), {"top": {"A": 1}}, "not transported"),
        (column(), {"ground": {"A": 1}}, "bottom, top"),
        (column(), {"top": {"A": {"value": 1, "deposition": "1 cm/s"}}}, "both a value and a flux"),
    ],
)
def test_a_bad_column_is_refused(load_text, geometry, boundaries, message):
    with pytest.raises(kinetica.InputError, match=message):
        load_text(DECAY, geometry=geometry, boundaries=boundaries, time="steady")
