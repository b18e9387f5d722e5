"""A run that is stopped and restarted equals the unbroken one, in every geometry."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinetica import InputError, InputWarning
from kinetica.io.output import write_dataset
from kinetica.model.model import with_overrides

pytestmark = pytest.mark.filterwarnings("error::kinetica.InputWarning")

AIR = {"T": "270 K", "p": "900 hPa"}
GASES = "species A, B\nfamily AB = A + B\nA -> B : 2e-3\nB -> A : 1e-3"
SOLUBLE = """
phase aq: liquid
species A
species in aq: A(aq), B
dissolving: A <=> A(aq) : 2e4 {1}
A(aq) -> B : 1e-3
"""
ACID = """
phase aq: liquid
species A
species in aq: A(aq), A-, B--, H+, OH-
A <=> A(aq) : 100 {M/atm}
A(aq) <=> H+ + A- : 1e-3
<=> H+ + OH- : 1e-14
A- -> B-- + H+ : 1e-3
"""
BED = {
    "type": "bed",
    "length": "10 cm",
    "cells": 4,
    "flow": "100 cm3/min",
    "void_volume": "10 cm3",
    "area": "300 cm2",
}
SLAB = {
    "type": "slab",
    "x": {"end": "2 km", "cells": 4},
    "z": {"end": "1 km", "cells": 3},
    "u": "2 m/s",
}
CLOUD = {"of": "aq", "water": "1 g/m3"}
RAIN = {"of": "aq", "collects": {"cloud": "1e-3 /s"}}
CASES = {
    "acid": (ACID, {"phases": {"aq": {"water": "1 g/m3"}}, "initial": {"A": "5 ppb"}}),
    "family": (GASES, {"fixed": {"AB": "(1 + t / 500 {s}) * 2 {ppb}"}}),
    "parcel": (
        GASES,
        {
            "air": "parcel",
            "environment": {"T": "270 K", "p": "900 {hPa} * exp(-t / 1 {h})"},
            "initial": {"A": "5 ppb"},
        },
    ),
    "rain": (SOLUBLE, {"phases": {"cloud": CLOUD, "rain": RAIN}, "initial": {"A": "5 ppb"}}),
    "column": (
        GASES,
        {
            "geometry": {"type": "column", "height": "100 m", "cells": 5, "diffusivity": "1 m2/s"}
            | {"untransported": ["B"]},
            "boundaries": {"bottom": {"A": "5 ppb"}},
            "output": {"derived": {"dose": "integral([B])", "in": "integral(flux([A]))"}},
        },
    ),
    "snowpack": (
        SOLUBLE,
        {
            "geometry": {"type": "snowpack", "thickness": "1 m", "density": "300 kg/m3"}
            | {"cells": 6, "liquid_fraction": 1e-4, "diffusivity": "0.1 cm2/s"},
            "boundaries": {"top": {"A": "5 ppb"}},
            "initial": {"B": {"value": "1 uM", "per": "melt"}},
        },
    ),
    "film": (
        SOLUBLE,
        {
            "geometry": {"type": "film", "thickness": "10 um", "growth": "1e-7 cm/s", "cells": 5}
            | {"diffusivity": "1e-9 cm2/s"},
            "boundaries": {"top": {"A": "5 ppb"}},
        },
    ),
    "spheres": (
        SOLUBLE,
        {
            "geometry": BED | {"grains": {"diffusivity": "1e-14 m2/s", "radius": "10 um"}},
            "boundaries": {"inlet": {"A": "5 ppb"}},
            "output": {"derived": {"held": "inventory([B])"}},
        },
    ),
    "slab": (GASES, {"geometry": SLAB, "initial": {"A": "5 {ppb} * exp(-z / 1 {km})"}}),
}
QUICK = ("rain", "column", "spheres", "slab")


def load(load_text, mechanism, keys, events=()):
    time = {"start": "begin", "at": ["(begin + stop) / 2", "stop"]}
    keys = {"environment": AIR, "time": time, "solver": {"rtol": 1e-8}} | keys
    keys["events"] = events
    keys["output"] = {"units": "ppb"} | keys.get("output", {})
    return load_text(mechanism, parameters={"begin": "0 s", "stop": "1000 s"}, **keys)


def assert_same(later, whole, rtol):
    for name in whole:
        expected = whole[name].isel(time=[1, 2])
        scale = float(np.abs(expected).max())
        assert_allclose(later[name].isel(time=[0, 2]), expected, 0, rtol * scale, err_msg=name)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in CASES]
)
def test_from_a_dataset_and_from_a_file(load_text, tmp_path, name):
    added = "1 nM" if name == "film" else "1 ppb"
    every = {"at": "0 s", "every": "250 s", "add": {"A(aq)" if name == "film" else "A": added}}
    model = load(load_text, *CASES[name], [every])
    whole, first = model.run(), model.run({"stop": 500})
    assert_same(model.run({"begin": 500}, initial=first), whole, 1e-6)
    write_dataset(first, path := tmp_path / "first.nc")
    assert_same(with_overrides(model, {"initial": str(path), "begin": 500}).run(), whole, 1e-6)


@pytest.mark.slow
def test_grains_are_held_released_and_changed_with_their_cell(load_text):
    mechanism, keys = CASES["spheres"]
    events = [{"when": "[A] > 2 {ppb}", "add": {"B": "1 uM"}}, {"at": "stop", "set": {"B": 0}}]
    keys = keys | {"fixed": {"B": {"value": "1 uM", "until": "1 s"}}}
    data = load(load_text, mechanism.replace("1e-3", "0"), keys, events).run({"stop": "10 h"})
    assert_allclose(data.held / data.held[0], [1, 2, 0], rtol=1e-9)


def test_a_half_space_goes_on_deeper_and_keeps_what_it_holds(load_text, tmp_path):
    keys = CASES["spheres"][1] | {"geometry": BED | {"grains": {"diffusivity": "1e-14 m2/s"}}}
    model = load(load_text, SOLUBLE, keys)
    whole, first = model.run(), model.run({"stop": 500})
    later = model.run({"begin": 500}, initial=first)
    assert_same(later, whole, 2e-4)  # the error of the default shells
    assert_allclose(later.held[0], first.held[-1], rtol=1e-6)
    write_dataset(first, path := tmp_path / "first.csv")
    with pytest.warns(InputWarning, match="does not record the inside of the grains"):
        model.run({"begin": 500}, initial=path)


def test_without_the_size_of_a_phase_only_what_is_in_that_phase_is_lost(load_text):
    model = load(load_text, *CASES["rain"])
    first = model.run()
    with pytest.warns(InputWarning, match="does not record the size of 'rain'"):
        start = model.run(initial=first.drop_attrs(deep=False)).isel(time=0)
    assert_allclose([start.A, start["B@cloud"]], [first.A[-1], first["B@cloud"][-1]], rtol=1e-6)


def test_a_profile_needs_the_same_grid_and_one_point_suits_any(load_text, tmp_path):
    model = load(load_text, *CASES["column"])
    first = model.run()
    write_dataset(first, path := tmp_path / "first.csv")
    assert_allclose(model.run(initial=path).B[0], first.B[-1])
    assert_allclose(model.run(initial=first.isel(z=2)).B[0], float(first.B[-1, 2]))
    with pytest.raises(InputError, match="has 3 points along z, but this case has 7"):
        model.run(initial=first.isel(z=slice(3)))
    with pytest.raises(InputError, match="on another grid"):
        model.run(initial=first.assign_coords(z=first.z * 2))
    with pytest.raises(InputError, match="on another grid"):
        with_overrides(model, {"initial": str(path), "geometry.height": "50 m"})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["slab", "spheres", "column"])
def test_a_steady_start_stays_where_nothing_changes(load_text, name):
    mechanism, keys = CASES[name]
    mechanism += "\nB -> : 1e-3"
    data = load(load_text, mechanism, keys | {"initial": [keys.get("initial", {}), "steady"]}).run()
    assert data.B[0].max() > 0
    assert_allclose(data.B[-1], data.B[0], rtol=1e-6)
