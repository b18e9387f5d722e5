"""The delta-Eddington solver and photolysis from spectra, against independent solutions."""

import jax
import numpy as np
import pytest
from scipy.linalg import expm

from kinetica import InputError
from kinetica.photolysis.two_stream import Optics, actinic_fluxes
from kinetica.symbolic.graph import as_node

DECAY = "species A\nA + hv -> : j(A)"


def fluxes(layers, mu, albedo):
    """With constants, the graph folds to numbers."""
    optics = [Optics(*map(as_node, layer)) for layer in layers]
    return np.array([f.detail for f in actinic_fluxes(optics, as_node(mu), as_node(albedo))])


def by_shooting(layers, mu, albedo):
    """Up, down and beam through matrix exponentials; fit for moderate optical depths."""
    steps = [np.eye(3)]
    for absorption, scattering, asymmetry in layers:
        depth = absorption + scattering * (1 - asymmetry**2)
        w, g = 1 - absorption / depth, asymmetry / (1 + asymmetry)
        g1, g2, g3 = (7 - w * (4 + 3 * g)) / 4, (w * (4 - 3 * g) - 1) / 4, (2 - 3 * g * mu) / 4
        slopes = np.array([[g1, -g2, -g3 * w], [g2, -g1, (1 - g3) * w], [0, 0, -1 / mu]])
        steps.append(expm(slopes * depth) @ steps[-1])
    at_ground = np.array([1, -albedo, -albedo * mu]) @ steps[-1]
    top = np.array([-at_ground[2] / at_ground[0], 0, 1])
    return np.array([np.array([2, 2, 1]) @ step @ top for step in steps])


def test_random_stacks_agree_with_matrix_exponentials():
    random = np.random.default_rng(1976)
    for _ in range(50):
        layers = random.uniform(0, [0.4, 2, 0.95], (random.integers(1, 6), 3))
        mu, albedo = random.uniform(0.05, 1), random.random()
        expected = by_shooting(layers, mu, albedo)
        np.testing.assert_allclose(fluxes(layers, mu, albedo), expected, rtol=1e-6, atol=1e-10)


def test_empty_layers_pass_the_beam_and_its_reflection():
    np.testing.assert_allclose(fluxes([(0, 0, 0)] * 2, 0.6, 0.3), 1 + 2 * 0.3 * 0.6)


@pytest.mark.parametrize("depth", [1e-3, 1, 100, 1e4])
def test_a_cloud_that_absorbs_nothing_reflects_as_in_closed_form(depth):
    mu, asymmetry = 0.7, 0.85
    scaled, g = depth * (1 - asymmetry**2), asymmetry / (1 + asymmetry)
    diffusive = 0.75 * (1 - g) * scaled
    reflected = (diffusive + (0.5 - 0.75 * mu) * (1 - np.exp(-scaled / mu))) / (1 + diffusive)
    top, _ = fluxes([(0, depth, asymmetry)], mu, 0)
    assert top == pytest.approx(1 + 2 * mu * reflected, rel=1e-6)


def test_the_angle_at_which_the_beam_resonates_with_the_diffuse_light():
    layers, resonant = [(1.0, 1.0, 0.0)], 1 / np.sqrt(1.5)
    for offset in (0, 1e-14, 1e-11, 1e-9, -1e-9, 1e-8, 1e-7, 1e-5):
        mu = resonant + offset
        np.testing.assert_allclose(fluxes(layers, mu, 0.2), by_shooting(layers, mu, 0.2), rtol=1e-5)


def test_thick_layers_overflow_nothing_and_can_be_split():
    whole = fluxes([(0.5, 500, 0.8), (1e4, 1e6, 0.8)], 0.01, 0.5)
    split = fluxes([(0.05, 50, 0.8)] * 10 + [(1e4, 1e6, 0.8)], 0.01, 0.5)
    np.testing.assert_allclose(split[[0, 10, 11]], whole, rtol=1e-6)


@pytest.fixture(scope="module")
def column(load_text, tmp_path_factory):
    spectrum = tmp_path_factory.mktemp("light") / "bands.csv"
    spectrum.write_text("sun [1/m2/s],sigma [cm2],haze\n1e18,2e-19,1\n3e18,1e-20,0.5\n")
    return load_text(
        DECAY,
        parameters={"cloud": "3", "soot": "0.1", "g": "0.8", "angle": "40 deg", "ground": "0.2"},
        geometry={"type": "column", "height": "1 km", "cells": 3, "diffusivity": "0"},
        environment={"sza": "angle"},
        light={
            "spectrum": str(spectrum),
            "photons": "sun",
            "albedo": "ground",
            "above": [{"scattering": "haze"}],
            "constituents": {
                "drops": {"scattering": "cloud / 1 {km}", "asymmetry": "g"},
                "soot": {"absorption": "haze * soot / 1 {km}"},
            },
        },
        photolysis={"A": {"cross_section": "sigma", "quantum_yield": "0.5"}},
        initial={"A": "1e10"},
        time={"at": ["1 day"]},
        solver={"rtol": "1e-9"},
        output={"derived": {"rate": "j(A)"}},
    )


def test_a_rate_sums_photons_cross_sections_and_yields_over_the_bands(column):
    expected = sum(
        photons * sigma * 0.5 * by_shooting([(0, haze, 0)] + [(haze / 60, 0.5, 0.8)] * 6, mu, 0.2)
        for photons, sigma, haze in [(1e14, 2e-19, 1), (3e14, 1e-20, 0.5)]
        for mu in [np.cos(np.radians(40))]
    )[[7, 6, 4, 2, 1]]
    result = column.run().isel(time=-1)
    np.testing.assert_allclose(result["rate"], expected, rtol=1e-6)
    np.testing.assert_allclose(result.A[1:-1], 1e10 * np.exp(-86400 * expected[1:-1]), rtol=1e-5)
    assert (column.run({"angle": 91})["rate"] == 0).all()


@pytest.mark.parametrize(
    "changed", [{}, {"soot": 0.0}, {"cloud": 0.0}, {"cloud": 0.0, "soot": 0.0}]
)
def test_gradients_by_the_optics_agree_with_differences(column, changed):
    def left(values):
        return column.solve(values)["A"][-1, 1] / 1e10

    values = {**column.parameters, **changed}
    gradient = jax.grad(left)(values)
    for name, value in values.items():
        here, near, far = (left({**values, name: value + h}) for h in (0, 1e-3, 2e-3))
        difference = float(4 * near - 3 * here - far) / 2e-3
        assert float(gradient[name]) == pytest.approx(difference, rel=2e-4, abs=1e-7), name


COLUMN = {"type": "column", "height": "1 km", "cells": 2, "diffusivity": "0"}
SLAB = {"type": "slab", "x": {"end": "1 km", "cells": 2}, "z": {"end": "1 km", "cells": 2}}


@pytest.mark.parametrize(
    ("geometry", "light", "message"),
    [
        ({}, {"constituents": {"fog": {"scattering": "1 /km"}}}, "a box has no layers"),
        ({}, {"albedo": "5"}, "albedo must lie between 0 and 1"),
        ({}, {"above": [{"scattering": "1", "asymmetry": "-1"}]}, "asymmetry must lie between"),
        (COLUMN, {"constituents": {"fog": {"scattering": "-1 /km"}}}, "must not be negative"),
        (SLAB, {"constituents": {"fog": {"scattering": "x / 1 {km2}"}}}, "cannot vary along x"),
    ],
)
def test_impossible_optics_are_refused(load_text, geometry, light, message):
    with pytest.raises(InputError, match=message):
        load_text(
            DECAY,
            geometry=geometry,
            light=light,
            environment={"sza": "0"},
            photolysis={"A": "1e-3 * actinic_flux()"},
            time={"end": "1 s"},
        )
