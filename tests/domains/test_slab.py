"""The slab's advection, diffusion and boundaries against closed forms."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import erfc

from kinetica import InputError, InputWarning

TRACER = "species A\nparam k = 0 {1/s}\nA -> : k"
AIR = {"M": "2.5e19"}
TURN = 1000  # seconds


def square(cells, **more):
    axis = {"start": "-1 km", "end": "1 km", "cells": cells}
    return {"type": "slab", "x": axis, "z": axis, **more}


def rotate(load_text, cells, shape, turns, **geometry):
    """A shape of radius 500 m, centred 400 m from the axis of a solid rotation."""
    stream = f"M * pi * (x**2 + z**2) / {TURN} {{s}}"
    return load_text(
        TRACER,
        geometry=square(cells, **({"stream_function": stream} | geometry)),
        environment={**AIR, "r": "min(1, sqrt((x - 400 {m})**2 + z**2) / 500 {m})"},
        initial={"A": f"1e10 * {shape}"},
        time={"at": [f"{turns * TURN} s"]},
        solver={"rtol": "1e-4", "atol": "1e6"},
    ).run()


def cone_error(load_text, cells, **geometry):
    result = rotate(load_text, cells, "cos(pi * r / 2)**4", 0.25, **geometry)
    start, end = result.A.transpose("time", "x", "z").values
    assert end.min() > -1e-5 * start.max() and end.max() < start.max()
    return np.abs(end - np.rot90(start)).sum() / start.sum()


@pytest.mark.slow
def test_a_rotating_cone_converges_faster_than_second_order(load_text):
    coarse, fine = (cone_error(load_text, cells) for cells in (24, 48))
    assert np.log2(coarse / fine) > 2


@pytest.mark.slow
@pytest.mark.parametrize(("advection", "low", "high"), [("limited", 2, 3), ("upwind", 0.7, 1)])
def test_the_order_on_finer_grids(load_text, advection, low, high):
    coarse, fine = (cone_error(load_text, cells, advection=advection) for cells in (48, 96))
    print(f"{advection}: errors {coarse:.2%} and {fine:.2%}, order {np.log2(coarse / fine):.1f}")
    assert low < np.log2(coarse / fine) < high


def test_a_sharp_edge_neither_overshoots_nor_goes_negative(load_text):
    with pytest.warns(InputWarning, match="too sharply"):  # The cells make a ragged disc.
        result = rotate(load_text, 24, "where(r < 0.7, 1, 0)", 0.25).A / 1e10
    assert result.min() > -1e-4 and 0.9 < result[-1].max() <= 1 + 1e-4
    assert float(result[-1].sum()) == pytest.approx(float(result[0].sum()), rel=1e-3)


@pytest.mark.parametrize("columns", [("psi",), ("u", "w")])
def test_a_gridded_flow_gives_what_its_formula_does(load_text, tmp_path, columns):
    grid = xr.Dataset(coords={n: (n, np.linspace(-1, 1, 13), {"units": "km"}) for n in "xz"})
    rate, moles = 2 * np.pi / TURN, 2.5e25 / 6.02214076e23
    x, z = xr.broadcast(grid.x * 1000, grid.z * 1000)
    grid["psi"] = (moles * rate * (x**2 + z**2) / 2).assign_attrs(units="mol/m/s")
    grid["u"], grid["w"] = ((v * rate).assign_attrs(units="m/s") for v in (-z, x))
    grid.to_netcdf(tmp_path / "flow.nc")
    keys = {"psi": "stream_function", "u": "u", "w": "w"}
    flow = {keys[name]: {"file": str(tmp_path / "flow.nc"), "column": name} for name in columns}
    case = {
        "environment": AIR,
        "initial": {"A": "1e10 * exp(-((x - 400 {m})**2 + z**2) / 0.1 {km2})"},
        "time": {"at": ["200 s"]},
    }
    formula = {"stream_function": f"M * pi * (x**2 + z**2) / {TURN} {{s}}"}
    read, written = (load_text(TRACER, geometry=square(12, **g), **case) for g in (flow, formula))
    np.testing.assert_allclose(read.run().A, written.run().A, atol=1e6)


def test_a_uniform_mixing_ratio_stays_uniform_in_a_flow_that_diverges(load_text):
    result = load_text(
        TRACER,
        geometry=square(6, u="x / 500 {s}", w="1 m/s"),
        environment={"M": "2.5e19 * exp(-z / 2 {km})"},
        initial={"A": "3 ppb"},
        time={"end": "1 h"},
        output={"units": "ppb"},
    ).run()
    np.testing.assert_allclose(result.A, 3, rtol=1e-9)


def test_the_steady_plume_from_a_ground_source(load_text):
    result = load_text(
        TRACER,
        geometry={
            "type": "slab",
            "x": {"end": "2 km", "cells": 30},
            "z": {"end": "400 m", "cells": 30, "stretch": 5},
            "u": "5 m/s",
            "vertical_diffusivity": "10 m2/s",
        },
        boundaries={"bottom": {"A": {"flux": "1e10 molecule/cm2/s"}}},
        time="steady",
        output={"derived": {"leaving": {"value": "outflow([A], right)", "unit": "1/cm/s"}}},
    ).run()
    far = result.A.sel(x=slice(1000, None))
    depth = 2 * np.sqrt(10 * far.x / 5)
    height = far.z / depth
    shape = np.exp(-(height**2)) / np.sqrt(np.pi) - height * erfc(height)
    expected = 1e10 * depth * 100 / 1e5 * shape
    assert abs(far - expected).max() < 5e-3 * expected.max()
    assert float(result.leaving) == pytest.approx(1e10 * 2e5, rel=1e-6)


def test_what_flows_in_decays_on_its_way_and_leaves_at_second_order(load_text):
    def error(cells):
        result = load_text(
            TRACER,
            parameters={"k": "1e-3 /s"},
            geometry={
                "type": "slab",
                "x": {"end": "1 km", "cells": cells},
                "z": {"end": "1 m", "cells": 1},
                "u": "-1 m/s",
            },
            boundaries={"right": {"A": "1e10"}},
            time={"at": ["3 h"]},
            solver={"rtol": "1e-7"},
        ).run()
        return float(abs(result.A[-1] / 1e10 - np.exp(result.x / 1000 - 1)).max())

    coarse, fine = error(10), error(20)
    assert fine < 1e-3 and coarse / fine > 3


def test_rain_falls_through_still_air_and_deposits_what_it_collects(load_text):
    result = load_text(
        "phase aq: liquid\nspecies in aq: salt\nsalt -> : 0",
        geometry={
            "type": "slab",
            "x": {"end": "1 m", "cells": 1},
            "z": {"end": "1 km", "cells": 8},
        },
        phases={
            "cloud": {"of": "aq", "water": "1 g/m3"},
            "rain": {"of": "aq", "collects": {"cloud": "1e-3 /s"}, "fall_speed": "5 m/s"},
        },
        initial={"salt@cloud": "1 mM"},
        time={"at": ["5 h"]},
        output={
            "derived": {
                "rain": {"value": "water(rain)", "unit": "g/m3"},
                "fallen": {"value": "integral(outflow([salt], bottom))", "unit": "mol/m"},
            }
        },
    ).run()
    end = result.isel(time=-1, x=0)
    np.testing.assert_allclose(end.rain, 1e-3 * (1000 - end.z) / 5, rtol=1e-3)
    assert float(end.fallen) == pytest.approx(1e-3, rel=1e-6)


def test_a_molarity_flows_in_with_a_fog(load_text):
    result = load_text(
        "phase aq: liquid\nspecies G\nspecies in aq: salt, g\nsalt -> : 0\nG <=> g : 1e6 {1}",
        geometry=square(3, u="5 m/s"),
        phases={"aq": {"water": "1 g/m3"}},
        boundaries={"left": {"salt": "1 mM", "G": "1e10"}},
        time={"at": ["5 h"]},
    ).run()
    np.testing.assert_allclose(result.salt[-1], 1e-3, rtol=1e-4)
    np.testing.assert_allclose(result.G[-1], 1e10, rtol=1e-4)


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        ({"stream_function": "0", "u": "1 m/s"}, "flow is given twice"),
        ({"stream_function": "x * 1 {m/s}"}, "stream_function"),
        ({"x": {"start": "1 km", "end": "0 km"}}, "along x must have a length above zero"),
        ({"z": {"cells": 4}}, "along z must be given in one way"),
        ({"vertical_diffusivity": "-1 m2/s"}, "must not be negative"),
        ({"untransported": "B"}, "'B' is not a species"),
    ],
)
def test_refusals(load_text, geometry, message):
    with pytest.raises(InputError, match=message):
        load_text(TRACER, geometry=square(3) | geometry, environment=AIR, time={"end": "1 s"})
