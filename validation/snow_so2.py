"""Valdez (1987): sulfur dioxide in snow and on growing ice."""

import math

import xarray
from scipy.optimize import brentq

import kinetica
from kinetica.bundled import EXAMPLES
from validation.claims import Claim, Study

_HOUR = 3600.0
_PRINTED = {"pKa_HSO3": 7.318, "log_henry_H2O2": 7.17}
_OXIDANTS = {"o3": 30.0}, {"fe": 1.8e-6}, {"h2o2": 1e-4}

_INTRODUCTION = """\
Valdez (1987) measured the uptake of SO2 by snow, and modelled it as diffusion through the pores
with oxidation in a liquid film. `examples/snow_so2.yaml` solves those equations, and
`examples/growing_ice.yaml` the thesis's film on growing ice. The comparison is with its text and
tables, as its plots were not available, and uses its constants before its own corrections. The
sealed base, and the amounts of oxidants where it states none, are chosen: 30 ppb of O3, or 1.8 µM
of iron or 100 µM of H2O2 in the film. Three values in a row are for these three in turn."""

_NOTES = """\
- **Sensitivity to O3 and SO2.** The thesis's program advances the gas with a storage factor that
  ignores the change of pH, and so loses a third or more of the sulfur. Here sulfur is conserved.
- **H2O2.** A front that consumes the peroxide advances as the square root of its amount, so the
  deposition velocity cannot be linear in it.
- **The liquid fraction.** The thesis judged 1% from overlapping ranges. The fit to its 31 dark runs
  (`examples/snow_so2_fit.yaml`) explains little of their scatter. The value is an effective one,
  and stands in for oxidants that were not measured."""


def study() -> Study:
    snow = kinetica.load(EXAMPLES / "snow_so2.yaml", {"time.end": "9 h", **_PRINTED})

    def after(hours: float = 6, **values: float) -> xarray.Dataset:
        return snow.run(values).sel(time=hours * _HOUR, method="nearest")

    def vd(hours: float = 6, **values: float) -> float:
        return float(after(hours, **values).vd)

    def listed(values: list[float], form: str = ".2f") -> str:
        return ", ".join(format(value, form) for value in values)

    surface = after(so2=0.3, pressure=101325).isel(depth=0)
    peroxide = math.log(vd(h2o2=3e-4) / vd(h2o2=1e-4)) / math.log(3)
    fit = kinetica.fit(kinetica.load(EXAMPLES / "snow_so2_fit.yaml"))
    liquid = fit.parameters["liquid_fraction"]
    claims = [
        Claim(
            "Deposition velocity, for ten times the liquid",
            "× 3.2",
            f"× {vd(liquid_fraction=0.1, o3=30) / vd(o3=30):.2f}",
            "agrees",
        ),
        Claim(
            "pH at the surface, with 3, 30 and 300 ppb of O3",
            "4.3, 4.0, 3.6",
            listed([float(after(o3=o3).pH[0]) for o3 in (3, 30, 300)]),
            "agrees",
        ),
        Claim(
            "Share oxidised, with 0.018 and 1.8 µM of iron",
            "0.15, 0.45",
            listed([float(after(fe=fe).oxidised_fraction) for fe in (1.8e-8, 1.8e-6)]),
            "close",
        ),
        Claim(
            "Deposition velocity, from 0.9 to 9 h",
            "÷ 2.5 to 3.2",
            "÷ " + listed([vd(0.9, **each) / vd(9, **each) for each in _OXIDANTS]),
            "agrees",
        ),
        Claim(
            "Deposition velocity, from 8 to 80 ppb of SO2",
            "÷ 2.3, 2.1, 2.1",
            "÷ " + listed([vd(so2=8, **each) / vd(so2=80, **each) for each in _OXIDANTS]),
            "not reproduced in full",
        ),
        Claim(
            "Deposition velocity, for ten times the O3",
            "+70%",
            listed([vd(o3=10 * o3) / vd(o3=o3) - 1 for o3 in (3, 30)], "+.0%") + " from 3, 30 ppb",
            "not reproduced",
        ),
        Claim(
            "Deposition velocity, if O3 is lost on the ice",
            "−10%",
            f"{vd(o3=30, o3_loss=0.0485) / vd(o3=30) - 1:.1%}".replace("-", "−"),
            "not reproduced",
        ),
        Claim(
            "Deposition velocity against H2O2",
            "nearly linear",
            f"to the power {peroxide:.2f}",
            "not reproduced",
        ),
        Claim(
            "Scavenging ratio at 0.3 ppb",
            "300 to 500",
            f"{float(surface['S(IV)'] * 0.028965 / surface.SO2):.0f}",
            "agrees",
        ),
        Claim(
            "Liquid fraction",
            "about 1%",
            f"{liquid.value:.1%} ± {liquid.stderr:.1%}, "
            f"explaining {fit.statistics.explained:.0%} of the variance of ln vd",
            "fitted",
        ),
        Claim(
            "Largest diffusivity at which ice takes up 67% of what the film's top holds",
            "1e-9 cm²/s",
            f"{_largest_diffusivity():.1e} cm²/s",
            "close: the order of magnitude agrees",
        ),
    ]
    return Study("Valdez (1987): SO2 in snow and on growing ice", _INTRODUCTION, claims, _NOTES)


def _largest_diffusivity() -> float:
    film = kinetica.load(EXAMPLES / "growing_ice.yaml", {"time": "steady", "growth": 1e-3})

    def excess(log_diffusivity: float) -> float:
        return float(film.run({"diffusivity": 10**log_diffusivity}).ice_over_surface) - 0.67

    return float(10 ** brentq(excess, -10, -8, xtol=1e-4))
