"""Huthwelker et al. (2001): sulfur dioxide in packed beds of ice."""

import numpy as np
import xarray
from scipy.optimize import curve_fit

import kinetica
from kinetica.bundled import EXAMPLES
from validation.claims import Claim, Study

_HOUR, _TRANSIT = 3600.0, 3.0
_HOURS = np.arange(1, 49)
_TIMES = {"time": {"at": [f"{time} s" for time in _HOURS * _HOUR + _TRANSIT]}}
_CONKLIN = {"flow": 600, "area": 1.04, "length": 12.5}

_INTRODUCTION = """\
Huthwelker et al. (2001) explain the uptake of SO2 in the packed beds of Clapsaddle and Lamb, and of
Conklin et al., as diffusion into the ice. Their formulas pretend that each grain has always seen
its present pressure. `examples/ice_bed.yaml`, `ice_bed_dissociating.yaml` and
`ice_bed_langmuir.yaml` solve the same equations without that approximation. The measured curves are
only plotted in the paper, and are not compared. The void volume and the constants of adsorption
are chosen. Values are for the first bed unless the second is named."""

_NOTES = """\
- **The formulas.** A grain that has seen less than its present pressure is emptier than they
  assume, and takes up more. They therefore overstate the breakthrough, and a κ fitted with them is
  too large.
- **The second bed.** The paper does not state how long it was exposed."""


def _run(example: str, **overrides: object) -> tuple[kinetica.Model, xarray.Dataset]:
    model = kinetica.load(EXAMPLES / example, {**_TIMES, **overrides})
    return model, model.run()


def study() -> Study:
    model, linear = _run("ice_bed.yaml")
    _, dissociating = _run("ice_bed_dissociating.yaml")
    _, adsorbing = _run("ice_bed_langmuir.yaml")
    spheres, _ = _run("ice_bed.yaml", **{"geometry.grains.radius": "100 um", "diffusivity": 3e-14})
    given = model.parameters
    scale = (given["kappa"] * given["area"] / (given["flow"] * 1e-6 / 60)) ** 2 / np.pi / _HOUR

    def bias(start: int) -> float:
        (factor,), _ = curve_fit(
            lambda hours, factor: np.exp(-factor * np.sqrt(scale / hours)),
            _HOURS[start - 1 :],
            linear.breakthrough[start:],
        )
        return float(factor)

    # Spheres of 100 um and a diffusivity of 3e-14 m2/s hold this many monolayers when full.
    inlet = 9e-3 / (1.380649e-23 * 268.15)
    capacity = given["kappa"] / 3e-14**0.5 * inlet * 1e-4 / 3 / 1e19
    claims = [
        Claim(
            "Breakthrough after 1 h, linear uptake",
            "0.559 (eq. A.6)",
            f"{float(linear.breakthrough[1]):.3f}",
            "not reproduced: the formula is an approximation",
        ),
        Claim(
            "Breakthrough after 1 h, dissociating uptake",
            "0.503 (eq. A.7)",
            f"{float(dissociating.breakthrough[1]):.3f}",
            "not reproduced: the formula is an approximation",
        ),
        Claim(
            "Breakthrough after 10 h, adsorption",
            "0.870 (eq. A.8)",
            f"{float(adsorbing.breakthrough[10]):.3f}",
            "not reproduced: the formula is an approximation",
        ),
        Claim(
            "Breakthrough after 48 h, linear uptake",
            "0.919 (eq. A.6)",
            f"{float(linear.breakthrough[48]):.3f}",
            "agrees",
        ),
        Claim(
            "Coverage after 48 h, in monolayers",
            "0.0308 (eq. 4)",
            f"{float(linear.coverage[48]):.4f}",
            "close",
        ),
        Claim(
            "Coverage in the second bed, in monolayers",
            "0.0008, measured",
            f"{float(model.run(_CONKLIN).coverage[1]):.4f} after 1 h",
            "not reproduced with the first bed's κ",
        ),
        Claim(
            "κ fitted with eq. A.6, from 1 h and from 10 h on",
            "independent of the start",
            f"{bias(1):.3f} and {bias(10):.3f} times the true κ",
            "close",
        ),
        Claim(
            "Grains fill up within the experiment if the diffusivity is 3e-14 m²/s",
            "the threshold",
            f"{float(spheres.run().coverage[48]) / capacity:.0%} full after 48 h",
            "agrees",
        ),
    ]
    return Study("Huthwelker et al. (2001): SO2 in packed ice", _INTRODUCTION, claims, _NOTES)
