"""Liao and Tan (2008): HONO in firn air."""

import math

import numpy as np
import xarray

import kinetica
from kinetica.bundled import EXAMPLES
from validation.claims import Claim, Study

_LITERATURE_HENRY = 49 * math.exp(4780 * (1 / 245 - 1 / 298))  # M/atm, as in snow_nitrogen.kin

_INTRODUCTION = """\
Liao and Tan (2008) modelled HONO in firn air as an exchange with a quasi-liquid layer, under wind
pumping. `examples/firn_hono.yaml` rebuilds that model, and `examples/snow_light.yaml` its optics.
The paper omits its formula for wind pumping, Henry constant, accommodation coefficient, grain
radius, photolysis rates, yield and upper boundary. Those are chosen or fitted, so its profiles
cannot be recomputed."""

_NOTES = """\
- **Deep HONO.** The example's Henry constant is fitted to the paper's 164 ppt.
- **Table 3.** It follows from a single dissociation with a pKa of 3.7, and not from the two values
  that the paper prints (`examples/firn_hono_fit.yaml`).
- **The wind.** With the literature's accommodation coefficient the gas reaches equilibrium within
  millimetres, whatever the wind. The wind matters only if the exchange is far slower.
- **The grid.** The paper's 20 uniform layers cannot resolve those millimetres."""


def _e_folding(profile: xarray.DataArray, top: float, bottom: float) -> float:
    """In cm, between two depths in m."""
    upper, lower = np.interp([top, bottom], profile.depth, np.log(profile))
    return float(100 * (bottom - top) / (upper - lower))


def study() -> Study:
    firn = kinetica.load(EXAMPLES / "firn_hono.yaml")
    light = kinetica.load(EXAMPLES / "snow_light.yaml")
    coarse = kinetica.load(
        EXAMPLES / "firn_hono.yaml", {"geometry.cells": 20, "geometry.stretch": 1}
    )
    fit = kinetica.fit(kinetica.load(EXAMPLES / "firn_hono_fit.yaml"))
    base = firn.run()
    pores = base.pumping_speed / 0.53
    nitrate, hono = (
        _e_folding(light.run({"ice_absorption": absorption}).actinic_flux, 0.05, 0.2)
        for absorption in (0.371, 0.1964)
    )

    def calm_and_windy(alpha: float) -> str:
        runs = (firn.run({"alpha": alpha, "wind": wind}) for wind in (0, 10))
        return " and ".join(f"{float(run.HONO.interp(depth=0.03)) * 1e12:.0f}" for run in runs)

    claims = [
        Claim(
            "Deep HONO, with the literature's Henry constant",
            "164 ppt",
            f"{float(firn.run({'henry_HONO': _LITERATURE_HENRY}).HONO[-1]) * 1e12:.1f} ppt",
            "not reproduced",
        ),
        Claim(
            "The 18 values of Table 3",
            "4 to 16,463 ppt",
            f"within {np.max(np.abs(fit.data[0].residual)):.2g} ppt, with Ka = "
            f"{fit.values['Ka']:.3e} M and H p = {fit.values['henry_times_pressure']:.0f} M",
            "fitted",
        ),
        Claim(
            "E-folding depth of the light, for nitrate and HONO",
            "6 and 8 cm",
            f"{nitrate:.2f} and {hono:.2f} cm",
            "agrees",
        ),
        Claim(
            "E-folding depth of wind pumping",
            "10 cm",
            f"{100 * np.interp(1, np.log(pores[0] / pores), pores.depth):.1f} cm",
            "close",
        ),
        Claim(
            "Speed of the air in the pores",
            "1e-4 to 1e-2 m/s",
            f"{float(pores[-1]):.1e} to {float(pores[0]):.1e} m/s",
            "agrees, with a chosen permeability",
        ),
        Claim(
            "The wind controls the profile: HONO at 3 cm, in calm and at 10 m/s",
            "Fig. 4",
            f"{calm_and_windy(0.04)} ppt; {calm_and_windy(1e-5)} ppt if α is 1e-5",
            "not reproduced with the literature's α of 0.04",
        ),
        Claim(
            "The grid",
            "20 uniform layers",
            f"they give {float(coarse.run().diffusive_flux / base.diffusive_flux):.0%} of the flux",
            "not reproduced: a finer grid is needed",
        ),
    ]
    return Study("Liao and Tan (2008): HONO in firn air", _INTRODUCTION, claims, _NOTES)
