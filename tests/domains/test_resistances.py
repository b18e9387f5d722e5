"""Resistances add across a jump in diffusivity, wherever it lies in the grid."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import kinetica

INERT = "species A\nA -> : 0"
HELD = {"bottom": {"A": 1}, "top": {"A": 0}}
UPWARD = {"derived": {"up": {"value": "flux([A])", "unit": "molecule/cm2/s"}}}
pytestmark = pytest.mark.filterwarnings("error::kinetica.InputWarning")


def steady_column(load_text, diffusivity, cells=10, **case):
    geometry = {"type": "column", "height": "100 m", "cells": cells, "diffusivity": diffusivity}
    case = {"boundaries": HELD, "time": "steady", "output": UPWARD, **case}
    return load_text(INERT, geometry=geometry, **case)


def value_and_gradients(model, name, values):
    """Return the last value of an output, and its gradients in both modes."""

    def result(values):
        return model.solve(values)[name].ravel()[-1]

    return jax.tree.map(float, [f(values) for f in (result, jax.grad(result), jax.jacfwd(result))])


@pytest.fixture(scope="module")
def layered(load_text):
    return steady_column(
        load_text,
        "where(low < z < high, inside, 2 {m2/s})",
        parameters={"low": "31 m", "high": "33 m", "inside": "0.01 m2/s"},
    )


@pytest.mark.parametrize(
    ("low", "high"),
    [
        (31.0, 33.0),
        (30.0, 50.0),
        (35.0, 45.0),
        (33.0, 87.5),
        (0.5, 2.0),
        (97.0, 99.0),
        (42.0, 42.0),
    ],
    ids=["thin", "on edges", "on centres", "thick", "by the ground", "by the top", "empty"],
)
def test_a_layer_adds_its_resistance_with_the_gradients(layered, low, high):
    def exact(x):
        thickness = x["high"] - x["low"]
        return 100 / (thickness / x["inside"] + (100 - thickness) / 2)

    values = {"low": low, "high": high, "inside": 0.01}
    flux, reverse, forward = value_and_gradients(layered, "up", values)
    assert flux == pytest.approx(exact(values), rel=1e-8)
    for name, expected in jax.tree.map(float, jax.grad(exact)(values)).items():
        assert [reverse[name], forward[name]] == pytest.approx([expected] * 2, rel=1e-7, abs=1e-12)


def test_many_layers_whose_order_the_parameters_decide(load_text):
    diffusivity = "2 {m2/s}"
    for i in range(8):
        diffusivity = f"where(abs(z - z{i}) < {i + 1} {{cm}}, 0.01 {{m2/s}}, {diffusivity})"
    middles = {f"z{i}": 90.0 - 10 * i for i in range(8)}
    model = steady_column(
        load_text, diffusivity, parameters={x: f"{z} m" for x, z in middles.items()}
    )
    for values, thickness in [({}, 0.72), ({"z0": 31, "z1": 32, "z2": 20.1}, 0.71)]:
        flux = 100 / (thickness / 0.01 + (100 - thickness) / 2)
        assert model.run(values)["up"].item() == pytest.approx(flux, rel=1e-8)


def test_an_impermeable_layer_stops_the_flux_and_has_finite_gradients(layered):
    values = {"low": 31.0, "high": 33.0, "inside": 0.0}
    flux, reverse, forward = value_and_gradients(layered, "up", values)
    assert flux == pytest.approx(0, abs=1e-12)
    for found in (reverse, forward):
        assert [found[x] for x in values] == pytest.approx([0, 0, 100 / 2], abs=1e-9)


def test_an_impermeable_layer_outside_the_domain_changes_nothing(layered):
    values = {"low": 100.0, "high": 120.0, "inside": 0.0}
    flux, reverse, _ = value_and_gradients(layered, "up", values)
    assert flux == pytest.approx(2, rel=1e-8)
    assert list(reverse.values()) == [0, 0, 0]


def test_a_diffusivity_that_vanishes_at_the_ground_stays_of_second_order(load_text):
    """A uniform source S gives c = S (H - z) / k for K = k z, and a parabola above the jump."""
    errors = []
    for cells in (20, 80):
        data = steady_column(
            load_text,
            "where(z < 43.75 {m}, 0.1 {m/s} * z, 1 {m2/s})",
            cells,
            boundaries={"top": {"A": 0}},
            emissions={"A": 1},
        ).run()
        z = data["z"].values
        exact = (100**2 - np.maximum(z, 43.75) ** 2) / 2 + np.maximum(43.75 - z, 0) / 0.1
        errors.append(abs(data["A"].values - exact)[1:].max() / exact.max())
    assert errors[1] < 1e-4 and errors[0] / errors[1] > 12


SURFACE_LAYERS = {  # K, and the integral of 0.12 m/s / K over the column
    "(z + z0)": lambda z0: jnp.log(1 + 100 / z0),
    "max(z, z0)": lambda z0: 1 + jnp.log(100 / z0),
    "(z + z0) / (1 + z / 20 {m})": lambda z0: 5 + (1 - z0 / 20) * jnp.log(1 + 100 / z0),
}


@pytest.mark.parametrize("shape", SURFACE_LAYERS)
def test_deposition_through_a_surface_layer(load_text, shape):
    """The faces between centres keep their error, which is 0.12 in the integral."""
    model = steady_column(
        load_text,
        f"0.12 {{m/s}} * {shape}",
        parameters={"z0": "0.01 m"},
        boundaries={"bottom": {"A": {"deposition": "2 cm/s"}}, "top": {"A": 1}},
    )

    def exact(z0):
        return -1 / (1 / 2 + SURFACE_LAYERS[shape](z0) / 12)

    flux, reverse, forward = value_and_gradients(model, "up", {"z0": 0.01})
    assert flux == pytest.approx(float(exact(0.01)), rel=0.01)
    expected = float(jax.grad(exact)(0.01))
    assert [reverse["z0"], forward["z0"]] == pytest.approx([expected] * 2, rel=0.02)


def test_the_half_cells_of_a_linear_diffusivity_are_exact(load_text):
    model = steady_column(load_text, "1 {m2/s} + slope * z", 1, parameters={"slope": "0 m/s"})
    flux, reverse, _ = value_and_gradients(model, "up", {"slope": 0.0})
    assert [flux, reverse["slope"]] == pytest.approx([1, 50], rel=1e-8)
    for slope in (10, -0.00999):
        exact = 100 * slope / np.log1p(100 * slope)
        assert model.run({"slope": slope})["up"].item() == pytest.approx(exact, rel=1e-6)


VANISHING = "0.1 {m/s} * z * (1 - z / 100 {m})**2"


@pytest.mark.parametrize(
    "boundaries", [{"bottom": {"A": {"deposition": "1 cm/s"}}}, {"top": {"A": 1}}]
)
def test_a_flux_that_an_infinite_resistance_limits_draws_a_warning(load_text, boundaries):
    with pytest.warns(kinetica.InputWarning, match="resistance to diffusion"):
        steady_column(load_text, VANISHING, boundaries=boundaries)


def test_a_given_flux_enters_where_the_diffusivity_vanishes(load_text):
    model = steady_column(
        load_text,
        f"{VANISHING} * sqrt(z / length)",
        parameters={"length": "10 m"},
        boundaries={"bottom": {"A": {"flux": 1e6}}, "top": {"A": "closed"}},
        deposition={"A": 0.01},
        output={"derived": {"total": "inventory([A])"}},
    )
    assert model.run()["total"].item() == pytest.approx(1e8)
    assert np.isfinite(jax.tree.leaves(value_and_gradients(model, "A", {"length": 10.0}))).all()


def test_a_mixing_height_that_moves(load_text):
    """The column is so thin that it follows its steady state."""
    model = load_text(
        INERT,
        parameters={"speed": "1e-4 m/s"},
        geometry={
            "type": "column",
            "height": "1 m",
            "cells": 4,
            "diffusivity": "where(z < 0.1 {m} + speed * t, 1000 {m2/s}, 10 {m2/s})",
        },
        boundaries=HELD,
        time={"end": "7000 s", "every": "1000 s"},
        output=UPWARD,
        solver={"rtol": 1e-8},
    )

    def exact(speed, time):
        height = 0.1 + speed * time
        return 100 / (height / 1000 + (1 - height) / 10)

    data = model.run()
    np.testing.assert_allclose(data["up"][1:], exact(1e-4, 1000 * np.arange(1, 8)), rtol=1e-5)
    _, reverse, forward = value_and_gradients(model, "up", {"speed": 1e-4})
    expected = float(jax.grad(exact)(1e-4, 7000.0))
    assert [reverse["speed"], forward["speed"]] == pytest.approx([expected] * 2, rel=1e-4)


def test_a_lid_that_rises_opens_each_cell_as_it_passes_the_centre(load_text):
    """The lid passes 15 m at the time 4 m / speed. What the first cell holds then is shared."""
    model = load_text(
        INERT,
        parameters={"speed": "1 m/s"},
        geometry={
            "type": "column",
            "height": "20 m",
            "cells": 2,
            "diffusivity": "where(z < 11 {m} + speed * t, 10 {m2/s}, 0 {m2/s})",
        },
        initial={"A": "where(z < 10 {m}, 2e9, 0)"},
        time={"end": "7 s"},
        output={"derived": {"above": "at([A], top)"}},
        solver={"rtol": 1e-8},
    )
    above, reverse, forward = value_and_gradients(model, "above", {"speed": 1.0})
    left = 1e9 * np.exp(-0.2 * (7 - 4))
    assert above == pytest.approx(1e9 - left, rel=1e-6)
    assert [reverse["speed"], forward["speed"]] == pytest.approx([0.8 * left] * 2, rel=1e-5)


def snow(load_text, parameters=None, **geometry):
    keys = {
        "type": "snowpack",
        "thickness": "1 m",
        "cells": 5,
        "stretch": 1,
        "density": "350 kg/m3",
    }
    return load_text(
        INERT,
        parameters=parameters or {},
        geometry={**keys, "diffusivity": "0.2 cm2/s", **geometry},
        boundaries=HELD,
        time="steady",
        output={"derived": {**UPWARD["derived"], "pores": "inventory(1 {molecule/cm3})"}},
    )


def test_a_crust_thinner_than_a_cell(load_text):
    model = snow(
        load_text,
        {"crust": "900 kg/m3"},
        density="where(abs(depth - 43 {cm}) < 5 {mm}, crust, 350 {kg/m3})",
        tortuosity="porosity**(-1/3)",
    )
    for crust in (900, 917):
        data, porosity = model.run({"crust": crust}), 1 - np.array([350, crust]) / 917
        with np.errstate(divide="ignore"):
            resistance = np.sum([99, 1] / (0.2 * porosity ** (4 / 3)))
        assert data["up"].item() == pytest.approx(1 / resistance, rel=1e-8, abs=1e-15)
        assert data["pores"].item() == pytest.approx(porosity @ [99, 1], rel=1e-12)
    _, reverse, forward = value_and_gradients(model, "up", {"crust": 917.0})
    assert [reverse["crust"], forward["crust"]] == pytest.approx([0, 0], abs=1e-15)
    with pytest.raises(kinetica.InputError, match="no pores"):
        model.run({"crust": 950})


@pytest.mark.slow
def test_a_stepwise_table_on_a_grid_that_a_parameter_stretches(load_text, write):
    tops = np.arange(0, 200, 2.5)
    density = 300 + 500 * np.random.default_rng(1).random(len(tops))
    rows = "".join(f"{top},{value}\n" for top, value in zip(tops, density, strict=True))
    table = write("pit.csv", "depth [cm],density [kg/m3]\n" + rows)
    model = snow(
        load_text,
        {"pack": "100 cm"},
        thickness="pack",
        density={"file": str(table), "column": "density", "interpolation": "step"},
    )
    resistivity = 1 / (0.2 * (1 - density / 917))
    for pack in (101.0, 51.0, 188.0):
        flux, reverse, _ = value_and_gradients(model, "up", {"pack": pack})
        assert flux == pytest.approx(1 / (np.clip(pack - tops, 0, 2.5) @ resistivity), rel=1e-8)
        assert reverse["pack"] == pytest.approx(-(flux**2) * resistivity[int(pack / 2.5)], rel=1e-7)


def test_a_negative_diffusivity_in_a_thin_layer_is_refused(layered):
    with pytest.raises(kinetica.InputError, match="must not be negative"):
        layered.run({"inside": -1})


def test_a_film(load_text):
    data = load_text(
        "phase aq: liquid\nspecies in aq: A\nA -> : 0",
        geometry={
            "type": "film",
            "thickness": "1 cm",
            "cells": 4,
            "growth": 0,
            "diffusivity": "where(z < 0.3 {cm}, 1 {cm2/s}, 7 {cm2/s})",
        },
        boundaries={"bottom": {"A": "1 M"}, "top": {"A": "0 M"}},
        time="steady",
    ).run()
    z = data["z"].values * 100
    np.testing.assert_allclose(data["A"], np.interp(z, [0, 0.3, 1], [1, 0.25, 0]), atol=1e-9)


def test_dispersion_in_a_bed(load_text):
    data = load_text(
        "phase ice: liquid\nspecies A\nspecies in ice: B\nA -> : 0\nB -> : 0",
        geometry={
            "type": "bed",
            "length": "1 cm",
            "cells": 4,
            "flow": 0,
            "void_volume": "1 cm3",
            "area": "1 cm2",
            "diffusivity": "where(x < 0.3 {cm}, 1 {cm2/s}, 7 {cm2/s})",
            "grains": {"diffusivity": "1 cm2/s", "radius": "1 mm"},
        },
        boundaries={"inlet": {"A": 1e9}, "outlet": {"A": 0}},
        time={"end": "100 s"},
    ).run()
    expected = np.interp(data["x"].values * 100, [0, 0.3, 1], [1, 0.25, 0])
    np.testing.assert_allclose(data["A"][-1] / 1e9, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("along", "across", "key", "first", "last"),
    [("x", "z", "horizontal", "left", "right"), ("z", "x", "vertical", "bottom", "top")],
)
def test_a_slab_has_layers_in_series_and_in_parallel(load_text, along, across, key, first, last):
    layers = f"where(31 {{m}} < {along} < 33 {{m}}, 0.01, 2) * where({across} < 7 {{m}}, 30, 1)"
    axis = {"end": "100 m", "cells": 4}
    data = load_text(
        INERT,
        geometry={
            "type": "slab",
            "x": axis,
            "z": axis,
            f"{key}_diffusivity": layers + " * 1 {m2/s}",
        },
        boundaries={first: {"A": 1}, last: {"A": 0}},
        time="steady",
        output={"derived": {"out": f"outflow([A], {last})"}},
    ).run()
    assert data["out"].item() == pytest.approx(1e4 * (7 * 30 + 93) / (2 / 0.01 + 98 / 2), rel=1e-8)


@pytest.mark.parametrize(
    "diffusivity",
    [
        "1 / (1 {s/m2} + 1000 {s/m2} * exp(-((z - 33 {m}) / 20 {cm})**2))",
        "where((z - 33 {m})**2 < 1 {m2}, 0.01 {m2/s}, 2 {m2/s})",
        "1 {m2/s} + 0.999 {m2/s} * tanh((z - 30 {m}) / 10 {cm})",
    ],
)
def test_a_barrier_that_cannot_be_located_draws_a_warning(load_text, diffusivity):
    with pytest.warns(kinetica.InputWarning, match="resistance to diffusion .* near z = 30 m"):
        steady_column(load_text, diffusivity)


@pytest.mark.parametrize(
    "diffusivity",
    [
        "0.1 {m/s} * (z + 1 {mm})",
        "1 {cm2/s} + 0.1 {m/s} * z * (1 - z / 200 {m})**2",
        "max(0.01 {m2/s}, 0.1 {m/s} * z)",
        "1 {m2/s} * exp(-z / 10 {m})",
    ],
)
def test_ordinary_profiles_draw_no_warning(load_text, diffusivity):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        steady_column(load_text, diffusivity)
