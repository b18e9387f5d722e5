"""A source in a layer delivers its whole amount on any grid, or else draws a warning."""

import jax
import numpy as np
import pytest

import kinetica

INERT = "species A\nA -> : 0"
COLUMN = {"type": "column", "height": "1 km", "cells": 10, "diffusivity": "10 m2/s"}
SLAB = {"type": "slab", "x": {"end": "1 km", "cells": 5}, "z": {"end": "1 km", "cells": 4}}
TOTAL = {"derived": {"total": "inventory([A])"}}
ONE_SECOND = {"time": {"end": "1 s"}, "output": TOTAL, "solver": {"rtol": 1e-8}}
EDGES = {"low": "110 m", "high": "140 m"}
pytestmark = pytest.mark.filterwarnings("error::kinetica.InputWarning")


def load(load_text, mechanism=INERT, **case):
    return load_text(mechanism, **{"geometry": COLUMN, **ONE_SECOND, **case})


def final_total(model, values=None):
    return model.run(values)["total"].values[-1]


def assert_total_and_gradients(model, exact, values, rel=1e-9, mode=jax.jacrev):
    def total(values):
        result = model.solve(values)["total"][-1]
        return result, result

    gradients, found = mode(total, has_aux=True)(values)
    assert float(found) == pytest.approx(exact(**values), rel=rel)
    for name, value in values.items():
        expected = exact(**{**values, name: value + 1e-20j}).imag / 1e-20  # the complex step
        assert float(gradients[name]) == pytest.approx(expected, rel=10 * rel), name


@pytest.fixture(scope="module")
def layer(load_text):
    return load(load_text, parameters=EDGES, emissions={"A": "where(low < z <= high, 1e6, 0)"})


@pytest.mark.parametrize(
    ("low", "high"),
    [(110.0, 140.0), (100.0, 300.0), (150.0, 250.0), (0.0, 777.7), (300.0, 300.0)],
    ids=["thin", "on edges", "on centres", "from the ground", "empty"],
)
@pytest.mark.parametrize("mode", [jax.jacrev, jax.jacfwd])
def test_a_layer_emits_its_whole_amount_with_the_gradients(layer, low, high, mode):
    values = {"low": low, "high": high}
    assert_total_and_gradients(layer, lambda low, high: 1e8 * (high - low), values, mode=mode)


def test_each_cell_gets_its_own_share(load_text):
    data = load(
        load_text,
        geometry={**COLUMN, "diffusivity": 0},
        emissions={"A": "where(z > 180 {m} and z < 330 {m} or not z < 990 {m}, 1e6, 0)"},
    ).run()
    shares = [0, 0.2, 1, 0.3, 0, 0, 0, 0, 0, 0.1]
    np.testing.assert_allclose(data["A"][-1, 1:-1] / 1e6, shares, atol=1e-12)


SHAPES = {
    "where(abs(z - high) < low / 10, z / 1 {m}, 0)": lambda low, high: low / 5 * high,
    "max(0, 1 - abs(z - high) / (high - low))": lambda low, high: high - low,
    "clip((high - z) / (high - low), 0, 1)": lambda low, high: (low + high) / 2,
    "where(z / high < 1, exp(-z / low), 0)": lambda low, high: low - low * np.e ** (-high / low),
    "where(mod(z, 250 {m}) < high - low, 1, 0)": lambda low, high: 4 * (high - low),
    "where(z < low, 1, where(z < high, 5, 0))": lambda low, high: 5 * high - 4 * low,
    "where(z < low, 0, where(z < high, ((z - low) / 1 {m})**2, 0))": (
        lambda low, high: (high - low) ** 3 / 3
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_other_shapes(load_text, shape):
    model = load(load_text, parameters=EDGES, emissions={"A": f"1e6 * {shape}"})
    exact = SHAPES[shape]
    assert_total_and_gradients(model, lambda **x: 1e8 * exact(**x), {"low": 110.0, "high": 140.0})


def test_a_branch_has_no_value_beyond_its_edge(load_text):
    emission = "where(z < low, 1e6, 0) + where(z > high, 1e6 * sqrt((z - high) / 1 {m}), 0)"
    model = load(load_text, parameters=EDGES, emissions={"A": f"max(1, {emission})"})

    def exact(low, high):
        return 1e8 * (low + (1000 - high) ** 1.5 / 1.5)

    assert_total_and_gradients(model, exact, {"low": 110.0, "high": 140.0}, rel=1e-3)


def test_a_grid_of_one_cell_that_a_parameter_stretches(load_text):
    model = load(
        load_text,
        parameters={"lid": "1000 m", "high": "140 m"},
        geometry={**COLUMN, "cells": 1, "height": "lid", "bottom": "50 m"},
        emissions={"A": "where(z > high, 1e6, 0)"},
    )
    values = {"lid": 700.0, "high": 140.0}
    assert_total_and_gradients(model, lambda lid, high: 1e8 * (lid + 50 - high), values)


def test_an_edge_that_moves(load_text):
    model = load(
        load_text,
        parameters={"speed": "500 m/s"},
        emissions={"A": "where(speed * t < z < 1.1 * speed * t, 1e6, 0)"},
    )
    assert_total_and_gradients(model, lambda speed: 1e8 * speed / 20, {"speed": 500.0}, rel=1e-6)


@pytest.mark.parametrize(("interpolation", "metres"), [("step", 10 + 3 * 5), ("linear", 76)])
def test_a_table(load_text, write, interpolation, metres):
    table = write("e.csv", "z [m],E\n0,0\n97,1e6\n107,3e6\n112,0\n1000,0\n")
    series = {"file": str(table), "column": "E", "interpolation": interpolation}
    assert final_total(load(load_text, emissions={"A": series})) == pytest.approx(1e8 * metres)


def test_a_table_by_time_and_height(load_text, write):
    profile = {0: 0, 110: 0, 120: 1e6, 130: 0, 1000: 0}
    rows = [f"{t},{z},{value * t}\n" for t in (0, 1) for z, value in profile.items()]
    table = write("e.csv", "time [s],z [m],E\n" + "".join(rows))
    model = load(load_text, emissions={"A": {"file": str(table), "column": "E"}})
    assert final_total(model) == pytest.approx(1e8 * 10 / 2)


def test_a_source_in_the_mechanism(load_text):
    model = load(
        load_text,
        "species A\n-> A : where(low < z < high, 1e6, 0)\nparam low = 1 {m}\nparam high = 2 {m}",
    )
    values = {"low": 110.0, "high": 140.0}
    assert_total_and_gradients(model, lambda low, high: 1e8 * (high - low), values)


def test_an_initial_layer(load_text):
    model = load(load_text, parameters=EDGES, initial={"A": "where(low < z < high, 1e6, 0)"})
    values = {"low": 110.0, "high": 200.0}
    assert_total_and_gradients(model, lambda low, high: 1e8 * (high - low), values)


def test_an_initial_mixing_ratio_is_kept_within_its_layer(load_text):
    data = load(
        load_text,
        environment={"T": "standard_temperature(z)", "p": "standard_pressure(z)"},
        initial={"A": "where(z < 450 {m}, 40 {ppb}, 10 {ppb})"},
        output={"units": "ppb"},
    ).run()
    np.testing.assert_allclose(np.delete(data["A"].values[0], 5), [40] * 5 + [10] * 6, rtol=1e-12)
    assert data["A"].values[0, 5] == pytest.approx(25, abs=0.05)


@pytest.mark.parametrize(
    "case",
    [
        {"deposition": {"A": "where(z < 20 {m}, 5, 0)"}},
        {"mechanism": "species A\nA -> : where(z < 20 {m}, 5, 0)"},
        {"mechanism": "species A\nA -> : rate = where(z < 20 {m}, 5 * [A], 0)"},
    ],
)
def test_a_loss_in_a_thin_layer(load_text, case):
    data = load(load_text, geometry={**COLUMN, "diffusivity": 0}, initial={"A": 1e6}, **case).run()
    np.testing.assert_allclose(data["A"][-1, 1:4] / 1e6, [np.exp(-1), 1, 1], rtol=1e-6)


def test_layers_in_snow_refer_to_the_pores_and_the_melt_where_they_lie(load_text):
    data = load(
        load_text,
        "phase aq: liquid\nspecies A\nspecies in aq: B\nA -> : 0",
        geometry={
            "type": "snowpack",
            "edges": ["0 cm", "10 cm", "20 cm"],
            "density": "where(depth < 3 {cm}, 100 {kg/m3}, 500 {kg/m3})",
            "ice_density": "1000 kg/m3",
            "liquid_fraction": 0.01,
            "diffusivity": "0.1 cm2/s",
        },
        emissions={"A": "where(1 {cm} < depth < 4 {cm}, 1e6, 0)"},
        initial={"B": {"value": "where(depth < 1 {cm}, 1 {uM}, 0)", "per": "melt"}},
        output={"derived": {"total": "inventory([A])", "solute": "inventory([B])"}},
    ).run()
    assert data["total"].values[-1] == pytest.approx(1e6 * (2 * 0.9 + 0.5))
    assert data["solute"].values[-1] == pytest.approx(0.1 * 1e-9 * 6.02214076e23)


REGIONS = {
    "low < x < high and 3 * low < z < 3 * high": lambda low, high: 3 * (high - low) ** 2,
    "low < z - x / 2 < high": lambda low, high: 1000 * (high - low),
    "x / low + z / high < 1": lambda low, high: low * high / 2,
}


@pytest.mark.parametrize("region", REGIONS)
def test_a_region_of_a_slab(load_text, region):
    emissions = {"A": f"where({region}, 1e6, 0)"}
    model = load(load_text, geometry=SLAB, parameters=EDGES, emissions=emissions)
    exact = REGIONS[region]
    assert_total_and_gradients(model, lambda **x: 1e10 * exact(**x), {"low": 110.0, "high": 140.0})


def test_fluxes_along_the_sides_of_a_slab(load_text):
    model = load(
        load_text,
        geometry=SLAB,
        parameters=EDGES,
        boundaries={
            "bottom": {"A": {"flux": "where(low < x < high, 1e6, 0)"}},
            "right": {"A": {"flux": "where(z < low, 3e6, 0)"}},
        },
    )
    values = {"low": 110.0, "high": 200.0}
    assert_total_and_gradients(model, lambda low, high: 1e8 * (high + 2 * low), values)


def test_a_layer_that_flows_into_a_slab(load_text):
    model = load(
        load_text,
        geometry={**SLAB, "u": "1 m/s"},
        boundaries={"left": {"A": "where(110 {m} < z < 120 {m}, 1e6, 0)"}},
    )
    assert final_total(model) == pytest.approx(1e10 * 10, rel=1e-6)


@pytest.mark.parametrize(
    "total",
    [
        "inventory(where(low < z < high, [A], 0))",
        "integral(inventory(where(low < z < high, [A], 0))) / 1 {s}",
        "inventory(where(z > low, integral([A]), 0)) / 1 {s}"
        " - inventory(integral(where(z > high, [A], 0))) / 1 {s}",
    ],
)
def test_an_inventory_of_a_layer(load_text, total):
    output = {"derived": {"total": total}}
    model = load(load_text, parameters=EDGES, initial={"A": 1e6}, output=output)
    values = {"low": 110.0, "high": 240.0}
    assert_total_and_gradients(model, lambda low, high: 1e8 * (high - low), values)


def test_the_budget_has_the_whole_emission(layer):
    terms = kinetica.budget(layer, "A").to_dataframe().xs("emission", level="term")
    assert terms["amount"].sum() == pytest.approx(3e9)


PLUME = "1e6 * exp(-((z - 120 {m}) / 1 {cm})**2)"
PUFF = "1e3 * exp(-((z - 120 {m}) / 10 {cm})**2 - ((t - 0.53 {s}) / 1e-4 {s})**2)"
UNRESOLVED = {
    "a narrow plume": ("emission of A", {"emissions": {"A": PLUME}}),
    "a plume that a centre sees": (
        "emission of A",
        {"emissions": {"A": PLUME.replace("120", "150")}},
    ),
    "a plume within a layer": (
        "emission",
        {"emissions": {"A": f"where(z < 500 {{m}}, {PLUME}, 0)"}},
    ),
    "a plume in a short window": (
        "emission of A",
        {"emissions": {"A": f"where(z < 500 {{m}} and 0.3 {{s}} < t < 0.31 {{s}}, {PLUME}, 0)"}},
    ),
    "a puff": ("emission of A", {"emissions": {"A": PUFF}}),
    "a puff that is a tenth of the emission": (
        "emission of A",
        {"emissions": {"A": f"1e-3 * exp(-(z + 10 {{m/s}} * t) / 400 {{m}}) + {PUFF}"}},
    ),
    "an event in a layer": (
        "condition of this event",
        {"events": [{"when": "t > 0.5 {s} and abs(z - 120 {m}) < 2 {m}", "add": {"A": 1}}]},
    ),
    "an event at a threshold in a layer": (
        "condition of this event",
        {"events": [{"when": "z > 118 {m} and [A] > 5 and z < 122 {m}", "add": {"A": 1}}]},
    ),
    "an inventory with a narrow weight": (
        "argument of",
        {"output": {"derived": {"seen": f"inventory([A] * {PLUME})"}}},
    ),
    "a nonlinear condition": (
        "emission of A",
        {"emissions": {"A": "where((z - 120 {m})**2 < 25 {m2}, 1e6, 0)"}},
    ),
    "an initial plume": ("amount of A", {"initial": {"A": PLUME}}),
    "a rate coefficient": ("rate of R1", {"mechanism": f"species A\nR1: A -> : {PLUME}"}),
    "a fixed amount": (
        "fixed B",
        {
            "mechanism": "species A, B\nB -> A : 1",
            "fixed": {"B": "where(110 {m} < z < 140 {m}, 1e6, 0)"},
        },
    ),
    "a thin cloud": (
        "amount of 'aq'",
        {
            "mechanism": "phase aq: liquid\nspecies A\nspecies in aq: B\nB -> A : 1",
            "phases": {"aq": {"water": "where(110 {m} < z < 140 {m}, 1 {g/m3}, 0)"}},
        },
    ),
}


@pytest.mark.parametrize("name", UNRESOLVED)
def test_what_the_grid_cannot_resolve_draws_a_warning(load_text, name):
    subject, case = UNRESOLVED[name]
    with pytest.warns(kinetica.InputWarning, match=f"(?s){subject} .* near z = 150 m.*'cells'"):
        load(load_text, **case)


@pytest.mark.parametrize(
    "case",
    [
        {"emissions": {"A": PUFF.replace("10 {cm}", "200 {m}")}},
        {"emissions": {"A": f"1 + {PUFF}"}},
        {"events": [{"when": "[A] > 5 and z < 300 {m}", "add": {"A": 1}}]},
        {"events": [{"when": "abs(z - 2 {km/s} * t) < 2 {m}", "add": {"A": 1}}]},
    ],
    ids=["a wide puff", "a negligible puff", "whole cells", "a layer that passes every centre"],
)
def test_what_the_grid_resolves_draws_no_warning(load_text, case):
    load(load_text, **case)


def test_a_point_source_in_a_slab_draws_a_warning(load_text):
    emission = f"{PLUME} * exp(-((x - 333 {{m}}) / 1 {{m}})**2)"
    with pytest.warns(kinetica.InputWarning, match="near x = 300 m, z = 125 m"):
        load(load_text, geometry=SLAB, emissions={"A": emission})


def test_the_warning_follows_the_values_of_a_run_and_names_the_line(write):
    write("m.kin", INERT)
    case = write(
        "case.yaml",
        "mechanism: m.kin\nparameters: {width: 150 m}\n"
        "geometry: {type: column, height: 1 km, cells: 10, diffusivity: 1 m2/s}\n"
        "emissions:\n  A: 1e6 * exp(-((z - 420 {m}) / width)**2)\ntime: {end: 1 s}\n",
    )
    model = kinetica.load(case)
    model.run({"width": 100})
    with pytest.warns(kinetica.InputWarning, match="case.yaml:5:.* the grid misses it"):
        model.run({"width": 5})


@pytest.mark.parametrize(
    "profile",
    ["exp(-z / 100 {m})", "cos(z / 100 {m})**2", "sqrt(z / 1 {m})", "1 + tanh(z / 100 {m} - 4.3)"],
)
def test_smooth_profiles_keep_their_central_values_and_draw_no_warning(load_text, profile):
    data = load(
        load_text,
        geometry={**COLUMN, "diffusivity": 0},
        emissions={"A": f"1e6 * ({profile})"},
        output={"derived": {"given": profile}},
    ).run()
    np.testing.assert_allclose(data["A"][-1, 1:-1] / 1e6, data["given"][-1, 1:-1], rtol=1e-9)
