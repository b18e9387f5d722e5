import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_bvp
from scipy.special import erfc

from kinetica import InputError

AIR = {"T": "250 K", "p": "700 hPa"}
DENSITY_OF_AIR = 700e2 / (1.380649e-23 * 250) / 1e6
TRACER = "species X = CO2"
SOLUBLE = """
phase aq: liquid
species X = CO2
species in aq: X(aq) = CO2
X <=> X(aq) : 200 {1}
"""


def snow(**keys):
    return {"type": "snowpack", "thickness": "1 m", "density": "366.8 kg/m3", **keys}


def test_default_diffusivity_tortuosity_and_adsorption_on_the_grains(load_text):
    mechanism = """
    phase ice: surface
    species X = CO2
    species in ice: X(ads) = CO2
    X <=> X(ads) : 0.05 {cm}
    """
    data = load_text(
        mechanism,
        geometry=snow(specific_surface_area="30 m2/kg", tortuosity=2),
        environment=AIR,
        boundaries={"top": {"X": "1 ppb"}},
        time={"at": ["10 min", "1 h"]},
        output={"units": "ppb", "derived": {"vd": "-flux([X]) / at([X], top)"}},
    ).run()
    assert data.depth[0] == 0 and data.depth[-1] == 1 and (data.depth < 1e-3).sum() > 10
    data = data.isel(time=slice(1, None))
    free = 0.2178 * (18.015 / 44.009) ** 0.5 * (250 / 273.15) ** 1.81 * 1013.25 / 700
    storage = 0.6 + 0.05 * 300 * 0.3668
    spread = 0.6 * free / 2 / storage * data.time
    assert_allclose(data.X, erfc(data.depth * 100 / (2 * spread**0.5)).T, atol=5e-4)
    assert_allclose(data.vd, storage * (spread / np.pi) ** 0.5 / data.time, rtol=1e-3)
    assert data.vd.units == "cm/s"


def test_uptake_on_the_grains_is_limited_by_diffusion_and_accommodation(load_text):
    mechanism = """
    phase aq: liquid
    species X = CO2
    species in aq: X(aq) = CO2
    X <-> X(aq) : transfer(henry = 1e5 {M/atm}, alpha = 1e-3, diffusivity = 0.1 {cm2/s})
    X(aq) -> : 1e6
    """
    data = load_text(
        mechanism,
        geometry=snow(
            thickness="2 cm", grain_radius="0.2 mm", liquid_fraction=1e-4, diffusivity="0.1 cm2/s"
        ),
        environment=AIR,
        boundaries={"top": {"X": "1 ppb"}},
        time="steady",
        output={"derived": {"vd": "-flux([X]) / at([X], top)"}},
    ).run()
    speed = np.sqrt(8 * 8.314462618e7 * 250 / (np.pi * 44.009))
    loss = 3 * 0.4 / 0.02 / (4 / (1e-3 * speed) + 0.02 / 0.1)
    assert_allclose(data.vd, np.sqrt(0.6 * 0.1 * loss), rtol=1e-3)


def test_density_from_a_table_by_depth(load_text, write):
    table = write("pit.csv", "depth [cm],density [kg/m3]\n0,200\n30,500\n100,600\n")
    data = load_text(
        TRACER,
        geometry=snow(
            density={"file": str(table), "column": "density"},
            tortuosity="1 / porosity",
            diffusivity="0.1 cm2/s",
        ),
        boundaries={"top": {"X": 1e9}, "bottom": {"X": {"flux": "1e6 /cm2/s"}}},
        time="steady",
        output={"derived": {"emission": "flux([X])"}},
    ).run()

    def resistance(depth):
        return 1 / (0.1 * (1 - np.interp(depth, [0, 30, 100], [200, 500, 600]) / 917) ** 2)

    exact = [1e9 + 1e6 * quad(resistance, 0, 100 * z, points=[30])[0] for z in data.depth.values]
    assert_allclose(data.X, exact, rtol=3e-4)
    assert_allclose(data.emission, 1e6, rtol=1e-8)


@pytest.fixture(scope="module")
def pumped(load_text):
    pumping = {
        "wind": "wind",
        "permeability": "2e-9 m2",
        "sastrugi": [{"height": "10 cm", "length": "3 m", "width": "4 m"}],
    }
    derived = {side: f"outflow([X], {side})" for side in ("top", "sideways", "bottom")}
    return load_text(
        "species X = CO2, Y = CO2\n-> X : source",
        parameters={"wind": "8 m/s", "source": "1e4 /cm3/s"},
        geometry=snow(
            stretch=3, diffusivity="0.1 cm2/s", dispersivity="2 mm", wind_pumping=pumping
        ),
        environment=AIR,
        boundaries={"top": {"X": 1e7, "Y": 1e7}, "bottom": {"Y": "closed"}},
        time="steady",
        output={"derived": {**derived, "emission": "flux([X])", "speed": "darcy_speed"}},
    )


def test_wind_pumping_against_a_boundary_value_solver(pumped):
    data, wavenumber = pumped.run(), 5 / 1200
    pressure = DENSITY_OF_AIR * 28.965 / 6.02214076e23 * 800**2

    def speed(depth):
        surface = 6 * 2e-5 * pressure / (np.pi * 1.6e-4) * (10 / 300) * wavenumber
        return surface * np.exp(-2 * np.pi * wavenumber * depth)

    def slopes(depth, excess_and_flux):
        gradient = excess_and_flux[1] / (0.6 * 0.1 + 0.2 * speed(depth))
        return np.array([gradient, speed(depth) * gradient - 0.6])

    mesh = np.linspace(0, 100, 200)
    exact = solve_bvp(slopes, lambda a, b: [a[0], b[1]], mesh, np.zeros((2, 200)), tol=1e-7)
    assert_allclose(data.speed, speed(data.depth * 100), rtol=1e-6)
    assert_allclose(data.X, 1e7 + 1e4 * exact.sol(data.depth * 100)[0], rtol=1e-3)


def test_what_the_wind_pumps_out_sideways_is_in_the_budget(pumped):
    data = pumped.run()
    assert_allclose(data.emission, 1e4 * 0.6 * 100, rtol=1e-8)
    assert_allclose(data.top + data.sideways, data.emission, rtol=1e-8)
    assert data.top < 0 and data.bottom == 0
    assert_allclose(data.Y, 1e7, rtol=1e-8)  # a sealed floor does not strain the gas out of the air
    assert pumped.run({"wind": 0}).sideways == 0


def test_gradient_by_the_wind(pumped):
    def deepest(wind):
        return pumped.solve({"wind": wind})["X"][-1]

    assert_allclose(jax.grad(deepest)(8.0), (deepest(8.001) - deepest(7.999)) / 0.002, rtol=1e-5)


def test_light_with_an_e_folding_depth(load_text):
    data = load_text(
        "phase aq: liquid\nspecies X = NO2\nspecies in aq: NO3-\nNO3- + hv -> X : j(NO3-)",
        geometry=snow(liquid_fraction=1e-4),
        environment=AIR,
        photolysis={"NO3-": 1e-7},
        light={"factor": "exp(-depth / 10 {cm})"},
        fixed={"NO3-": {"value": "5 uM", "per": "melt"}},
        boundaries={"top": {"X": 0}},
        time="steady",
        output={"derived": {"emission": "flux([X])"}},
    ).run()
    nitrate = 5e-6 * 0.3668 * 6.02214076e20
    assert_allclose(data.emission, 1e-7 * nitrate * 10 * (1 - np.exp(-10)), rtol=5e-4)
    assert_allclose(data["NO3-"], 5e-6 / 1e-4)


def test_brine_follows_the_temperature_and_keeps_its_solutes(load_text):
    data = load_text(
        "phase aq: liquid\nspecies in aq: A, B\nA + A -> B : 1e-4",
        geometry=snow(cells=4, stretch=1, liquid_fraction={"solutes": "salt"}),
        environment={
            "T": "240 {K} + 20 {K/h} * t + 10 {K/m} * depth",
            "salt": "20 {uM} * (1 + depth / 1 {m})",
        },
        initial={"A": {"value": "salt", "per": "melt"}},
        time={"end": "1 h", "every": "20 min"},
        output={"derived": {"liquid": "water(aq) / snow_density", "melted": "per_melt([A])"}},
    ).run()

    def brine(time, depth):
        """The molality at which an ideal solution freezes."""
        temperature = 240 + 20 * time / 3600 + 10 * depth
        return 1000 / 18.015 * np.expm1(6009.5 / 8.314462618 * (1 / temperature - 1 / 273.15))

    assert_allclose(brine(3600, 1.215), 1 / 1.86, rtol=0.01)  # water's cryoscopic constant
    salt = 20e-6 * (1 + data.depth)
    assert_allclose(data.liquid, 1 / brine(data.time, data.depth) * salt, rtol=1e-10)
    assert_allclose(data.A * data.liquid, data.melted, rtol=1e-10)
    reacted = [2e-4 * quad(brine, 0, 3600, (depth,))[0] for depth in data.depth.values]
    assert_allclose(data.melted[-1], salt / (1 + np.array(reacted)), rtol=1e-4)


def test_snow_that_freezes_dry_gives_up_its_gas(load_text, write):
    """The liquid comes from a table by time and depth, and the density changes too."""
    table = write("wet.csv", "time [h],depth [m],wet [1]\n0,0,0.02\n0,1,0.02\n1,0,0\n1,1,0\n")
    data = load_text(
        SOLUBLE,
        geometry=snow(
            cells=3,
            density="300 {kg/m3} + 100 {kg/m3/h} * t",
            liquid_fraction={"file": str(table), "column": "wet"},
            diffusivity="0.1 cm2/s",
        ),
        initial={"X(aq)": "1 nM"},
        time={"end": "1 h", "every": "15 min"},
        output={"derived": {"held": "inventory([X]) + inventory([X(aq)])"}},
    ).run()
    amount = 1e-9 * 6.02214076e20 * 0.02 * 0.3
    wet, density = 0.02 * (1 - data.time / 3600), 0.3 + 0.1 * data.time / 3600
    pores = 1 - wet * density - (1 - wet) * density / 0.917
    assert_allclose(data.held, amount * 100, rtol=1e-9)
    assert_allclose(data.X, (amount / (pores + 200 * wet * density)).broadcast_like(data.X), 1e-8)


def test_gradients_by_the_snows_properties(load_text):
    model = load_text(
        SOLUBLE + "X(aq) -> : 1e-3",
        parameters={"density": "0.3 g/cm3", "wet": 0.01, "thickness": "5 cm", "tortuosity": 1.5},
        geometry=snow(
            cells=20,
            stretch=5,
            density="density",
            liquid_fraction="wet",
            thickness="thickness",
            tortuosity="tortuosity",
        ),
        environment=AIR,
        boundaries={"top": {"X": "1 ppb"}},
        time={"end": "10 min"},
        solver={"rtol": 1e-8},
        output={"derived": {"taken": "-integral(flux([X]))"}},
    )

    def taken(values):
        return model.solve(values)["taken"][-1]

    values = dict(model.parameters)
    for name, slope in jax.grad(taken)(values).items():
        above, below = (taken(values | {name: values[name] * by}) for by in (1.001, 0.999))
        assert_allclose(slope, (above - below) / (0.002 * values[name]), rtol=1e-4, err_msg=name)


WIND = {"wind": "5 m/s", "permeability": "1e-9 m2"}


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        ({"density": "400 g/cm3"}, "no pores"),
        ({"density": "400"}, "unit"),
        ({"density": "400 {kg/m3} + 600 {kg/m3/h} * t"}, "no pores"),
        ({"liquid_fraction": 1.5}, "must be below 1"),
        ({"liquid_fraction": -0.1}, "must not be negative"),
        ({"liquid_fraction": {"value": 0.1, "solutes": "1 uM"}}, "a value or 'solutes'"),
        ({"liquid_fraction": None}, "liquid_fraction"),
        ({"grain_radius": "1 mm", "specific_surface_area": "9 m2/kg"}, "given twice"),
        ({"tortuosity": 0}, "tortuosity must be above zero"),
        ({"dispersivity": "-1 mm"}, "must not be negative"),
        ({"edges": ["0 cm", "1 cm"]}, "in one way"),
        ({"edges": ["1 cm", "2 cm"], "thickness": None}, "starts at the surface"),
        ({"thickness": "1 {m} + 1 {cm/h} * t"}, "cannot change in time"),
        ({"diffusivity": {"Z": "1 cm2/s"}}, "'Z' is not a species"),
        ({"diffusivity": {"X(aq)": "1 cm2/s"}}, "stays in its layer"),
        ({"wind_pumping": WIND | {"sastrugi": []}}, "needs sastrugi"),
    ],
)
def test_impossible_snow_is_refused(load_text, geometry, message):
    keys = snow(**{"liquid_fraction": 0.01, **geometry})
    with pytest.raises(InputError, match=message):
        load_text(
            SOLUBLE,
            geometry={key: value for key, value in keys.items() if value is not None},
            environment=AIR,
            time={"end": "1 h"},
        )


@pytest.mark.parametrize(
    ("mechanism", "case", "message"),
    [
        ("phase ice: surface\nspecies in ice: S", {}, "specific_surface_area"),
        ("species LUMP", {}, "diffusivity of LUMP is not known"),
        (SOLUBLE, {"environment": {"T": "270 {K} + 5 {K/h} * t", "p": "1 atm"}}, "melting point"),
        (SOLUBLE + "species in aq: B", {"boundaries": {"top": {"B": "1 M"}}}, "not transported"),
        (SOLUBLE, {"boundaries": {"top": {"X": 1, "X(aq)": "1 M"}}}, "in equilibrium with"),
        (SOLUBLE, {"boundaries": {"surface": {"X": 1}}}, "its sides are top, bottom"),
    ],
)
def test_cases_that_do_not_suit_snow_are_refused(load_text, mechanism, case, message):
    geometry = snow(liquid_fraction={"solutes": "1 uM"})
    with pytest.raises(InputError, match=message):
        load_text(mechanism, geometry=geometry, time={"end": "1 h"}, **{"environment": AIR, **case})
