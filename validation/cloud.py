"""Macdonald (1989): sulfate and peroxide in clouds and in a rainband."""

from collections.abc import Iterator

import xarray

import kinetica
from kinetica.bundled import EXAMPLES
from validation.claims import Claim, Study

_NO = "not reproduced"
# The thesis's HO2 used for each H2O2 made. The last follows from its 7.4e-10 M/s of H2O2.
_YIELDS = {
    "source [M/s]": [1e-10, 1e-10, 1.6e-9, 1.6e-9, 1.6e-9],
    "acidity": [3, 5, 3, 5, 4],
    "HO2_per_H2O2": [2.3, 7.2, 2.1, 2.8, 1.6e-9 / 7.4e-10],
}

_INTRODUCTION = """\
Macdonald (1989) asked how much sulfate a rainband gains from H2O2 that dissolved HO2 makes in its
cloud. `examples/cloud_box.yaml`, `cloud_light.yaml` and `rainband.yaml` rebuild the chemistry, the
light and the band on `mechanisms/cloud_hox.kin`, which marks the misprints that were repaired.
The thesis's dynamics are unpublished, so the flow, the cloud and the rain are a chosen stand-in,
not fitted to any budget. The humidity, the water's profile and the albedo are chosen too. The last
row checks the same engine against another study, with `examples/cloud_parcel.yaml`."""

_NOTES = """\
- **Yields of H2O2.** With the printed constants, most dissolved HO2 evaporates or meets ozone. One
  fitted number, a loss of O2- to ozone about eight times weaker than printed, gives all five of
  the thesis's values if nothing evaporates.
- **Extra sulfate.** The stand-in flow and the printed constants give far less than the thesis's
  +10% and +23%. The weaker loss to ozone does not close the gap: see [the slab](slab.md).
- **Light.** The thesis's quantum yields, albedo and water profile are not available."""


def drops() -> kinetica.Model:
    """Drops with a given pH and source of HO2. What evaporates is discarded, as in the thesis."""
    return kinetica.load(
        {
            "mechanism": "cloud_hox",
            "parameters": {"source": "1.6e-9 M/s", "acidity": "4"},
            "environment": {
                "T": "298 K",
                "p": "1013.25 hPa",
                "supply": "source * 1e-6 * 1e-3 {mol/cm3/M}",
            },
            "photolysis": {"O1D": "0"},
            "phases": {"aq": {"volume": "1e-6", "radius": "10 um", "pH": "acidity"}},
            "fixed": {"HO2": "0"},
            "emissions": {"HO2(aq)": "supply"},
            "time": {"at": ["1 h"]},
            "output": {
                "derived": {"HO2_per_H2O2": "supply / (rate(HO2_HO2) + rate(HO2_O2) + 1e-20)"}
            },
        }
    )


def fitted_ozone_loss() -> float:
    """The frequency, in 1/s, at which O2- must react with ozone to give the thesis's yields."""
    model = drops()
    data = {**_YIELDS, "time [h]": 1, "scale.HO2_uptake": 0}
    unknown = {"scale.O2_O3": {"bounds": [0.01, 10], "scale": "log"}}
    factor = kinetica.fit(model, data, unknown, residuals="log").values["scale.O2_O3"]
    return factor * 1.5e9 * float(model.run()["O3(aq)"][0])


def _radicals() -> Iterator[Claim]:
    uptake = "rate(HO2_uptake) / ([HO2] + 1e-20)"
    changes = {"time": "{at: [1 h, 1 day]}", "output.derived.uptake": uptake}
    box = kinetica.load(EXAMPLES / "cloud_box.yaml", changes)
    dark = {"j_o3": 0, "initial.HO2": 1e4}
    clear = box.run({**dark, "lwc": 0}).sel(time=3600)
    yield Claim("HO2/OH in clear air", "50", f"{float(clear.HO2 / clear.OH):.1f}", "agrees")
    rates = (float(box.run({**dark, "lwc": 1, "radius": r}).uptake[0]) for r in (5, 10, 20))
    ours = "; ".join(f"{rate:.3g}" for rate in rates)
    yield Claim("Uptake of HO2 by 5; 10; 20 µm drops", "1.3; 0.3; 0.09 /s", ours, "close")
    aloft = {"lwc": 0, "temperature": 245.9, "pressure": 440.3}
    low, high = (1e12 * float(box.run({**aloft, "j_o3": j}).HO2[-1]) for j in (2e-6, 5.5e-5))
    verdict = "close, at a chosen height of 6.5 km"
    yield Claim("HO2 in clear air", "5 to 25 ppt", f"{low:.1f} to {high:.0f} ppt", verdict)
    made = 1e9 * float(box.run().H2O2_made.sel(time=3600))
    yield Claim("H2O2 made in the box", "0.1 to 0.3 ppb/h", f"{made:.2f} ppb/h", "close")


def _yields() -> Iterator[Claim]:
    model = drops()

    def cost(source: float, pH: float, evaporation: float) -> float:
        values = {"source": source, "acidity": pH, "scale.HO2_uptake": evaporation}
        return float(model.run(values).HO2_per_H2O2[-1])

    ours = (
        f"{1.6e-9 / cost(1.6e-9, 4, 1):.1e}; without evaporation {1.6e-9 / cost(1.6e-9, 4, 0):.1e}"
    )
    yield Claim("H2O2 made at pH 4", "7.4e-10 M/s", ours, _NO)
    ours = "; ".join(f"{cost(s, pH, 0):.3g}" for s in (1e-10, 1.6e-9) for pH in (3, 5))
    what = "HO2 for each H2O2 at pH 3 and 5, with a weak and a strong source"
    yield Claim(what, "2.3; 7.2; 2.1; 2.8", f"{ours}, without evaporation", _NO)
    what = "Loss of O2- to ozone that gives those yields"
    yield Claim(what, "0.86 /s, by its constants", f"{fitted_ozone_loss():.4f} /s", "fitted")


def _light() -> Iterator[Claim]:
    model = kinetica.load(EXAMPLES / "cloud_light.yaml", {"time": "{at: [1 s]}"})
    clear, deep, shallow = (
        model.run(values).j_o3.isel(time=0)
        for values in ({"lwc": 0}, {}, {"lwc": 1, "cloud_top": 4.5})
    )
    top, base = deep.sel(z=[8000, 1000], method="nearest").values
    ours, verdict = f"{top:.1e}; {base:.1e} /s", "close at the top, a third at the base"
    yield Claim("J(O1D) at the cloud's top; base", "5.5e-5; 2e-6 /s", ours, verdict)
    ours = "; ".join(f"{float((cloudy / clear).max()):.2f}" for cloudy in (shallow, deep))
    yield Claim("Greatest J over clear sky, shallow; deep cloud", "2.5; 2", ours, "close")


def _rainband() -> Iterator[Claim]:
    model = kinetica.load(EXAMPLES / "rainband.yaml")
    base, hox = (model.run({"radicals": on}).isel(time=-1) for on in (0, 1))

    def formed(run: xarray.Dataset, water: str) -> float:
        return float(run[f"{water}_via_H2O2"] + run[f"{water}_via_O3"])

    waters, verdict = ("cloud", "rain"), f"{_NO} with the stand-in flow"
    ours = "; ".join(f"{formed(hox, w) / formed(base, w) - 1:+.1%}" for w in waters)
    yield Claim("Extra sulfate from radicals in cloud; rain", "+10%; +23%", ours, verdict)
    extra = float(hox.sulfate_deposited / base.sulfate_deposited) - 1
    yield Claim("Extra sulfate deposited", "+3%", f"{extra:+.1%}", verdict)
    ours = "; ".join(f"{float(base[f'{w}_via_H2O2']) / formed(base, w):.0%}" for w in waters)
    yield Claim("Share of H2O2 in the oxidation in cloud; rain", "84%; 62%", ours, verdict)


def _parcel() -> Iterator[Claim]:
    end = kinetica.load(EXAMPLES / "cloud_parcel.yaml").run().isel(time=-1)
    made = 1e12 * float(end.sulfate_via_H2O2 + end.sulfate_via_O3)
    what = "Sulfate in the bulk parcel of Kreidenweis et al. (2003)"
    yield Claim(what, "about 145 ppt (unverified)", f"{made:.0f} ppt", "agrees")


def study() -> Study:
    claims = [*_radicals(), *_yields(), *_light(), *_rainband(), *_parcel()]
    title = "Macdonald (1989): sulfate and peroxide in clouds"
    return Study(title, _INTRODUCTION, claims, _NOTES)
