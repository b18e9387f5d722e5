"""Tiwari and Augustsson (1981): sulfur in the troposphere."""

import kinetica
from kinetica.bundled import EXAMPLES
from validation.claims import Claim, Study

_HOUR, _DAY = 3600.0, 86400.0
_WASHOUT = {"SO2": "R106", "HSO3": "R107"}

_INTRODUCTION = """\
Tiwari and Augustsson (1981) solved 108 reactions and 12 photolyses for the steady state from the
ground to 10 km. `examples/troposphere_column.yaml` rebuilds it on `mechanisms/troposphere.kin`.
The scan of the paper is damaged and lacks its figures. The atmosphere, the eddy diffusivity, the
light aloft and most boundary values are therefore chosen, and surface NO and NO2 are fitted to
the OH that the paper's lifetimes imply. Both files mark each value. This is the chemistry of
1980, and is not fit for prediction. Values are at the surface unless a height is given."""

_NOTES = """\
- **SO2.** The paper's flux equals 1 cm/s times its 0.5 ppb, so that value looks imposed. Here the
  flux is an emission against deposition, and part of it goes upward.
- **Lifetimes against OH.** One fitted number, the surface NOx, serves all four. They confirm the
  ratios of the rate coefficients, not a prediction of OH.
- **SO2 against gas reactions.** The paper's 2.5 days and its washout would give 1.4 days in all,
  which contradicts its own total.
- **H2SO4 and SO3.** The paper's SO3 could sustain only about 1e-11 of H2SO4 against washout, so
  that exponent may be misread. SO3 varies inversely with the water vapour, which is chosen.
- **Sources of SO2.** The paper's order of the two minor ones needs about 250 ppt of NOx, which
  would nearly triple OH."""


def study() -> Study:
    model = kinetica.load(EXAMPLES / "troposphere_column.yaml")
    data = model.run()
    ground, top = data.isel(z=0), data.isel(z=-1)
    names = ("SO2", "COS", "H2S", "CS2", "HSO3", "H2SO4", "OH", "SO", "CS", "HS", "SO3", "S")
    budget = {name: kinetica.budget(model, name, at={"z": 0}) for name in names}

    def lifetime(name: str) -> float:
        return float(budget[name]["chemical_lifetime"])

    def washout(name: str) -> float:
        """As a share of the chemical loss."""
        rate = budget[name]["rate"].sel(term=_WASHOUT[name])
        return float(-rate / budget[name]["amount"]) * lifetime(name)

    def in_gas(name: str) -> float:
        return lifetime(name) / (1 - washout(name))

    def order(sign: int, count: int) -> str:
        rates = budget["SO2"]["rate"]
        chosen = rates[(rates["kind"] == "reaction") & (sign * rates > 0)]["term"].values
        return " > ".join([term for term in chosen if term != _WASHOUT["SO2"]][:count])

    def ratios(*species: str) -> str:
        return "; ".join(f"{float(ground[name]):.2e}" for name in species)

    def so2(values: dict[str, float]) -> str:
        return f"{1e9 * float(model.run(values)['SO2'][0]):.3f} ppb"

    fitted, no = "fitted, through OH", "not reproduced"
    rows = [
        ("SO2", "0.5 ppb", so2({}), no),
        (
            "OH",
            "about 1.8e6 /cm3, by its lifetimes",
            f"{float(budget['OH']['amount']):.2e} /cm3",
            "fitted",
        ),
        (
            "Lifetime of SO2 against gas reactions",
            "2.5 days",
            f"{in_gas('SO2') / _DAY:.2f} days",
            no,
        ),
        (
            "Lifetime of SO2 with washout",
            "just under 2 days",
            f"{lifetime('SO2') / _DAY:.2f} days",
            "close",
        ),
        (
            "Share of washout in the loss of SO2",
            "about 50%, an estimate",
            f"{washout('SO2'):.0%}",
            "close",
        ),
        ("Lifetime of COS", "4 months", f"{lifetime('COS') / _DAY:.0f} days", fitted),
        ("Lifetime of H2S", "just over 1 day", f"{lifetime('H2S') / _DAY:.2f} days", fitted),
        ("Lifetime of CS2", "just over 1 month", f"{lifetime('CS2') / _DAY:.1f} days", fitted),
        (
            "Lifetime of HSO3: in the gas; with washout",
            "15 h; 6 h",
            f"{in_gas('HSO3') / _HOUR:.1f} h; {lifetime('HSO3') / _HOUR:.2f} h",
            fitted,
        ),
        (
            "Lifetime of H2SO4",
            "0.5 days",
            f"{lifetime('H2SO4') / _DAY:.3f} days",
            "agrees; it is the inverse of the washout rate",
        ),
        ("Mixing ratio of HSO3", "1e-11", ratios("HSO3"), "agrees"),
        ("Mixing ratio of H2SO4", "1e-10", ratios("H2SO4"), no),
        ("Mixing ratio of SO3", "4e-22", ratios("SO3"), no),
        (
            "Mixing ratios of SO; HS; S",
            "4e-17; 4e-21; 2e-26",
            ratios("SO", "HS", "S"),
            "agrees; S guided the choice of O3, and the exponent for HS is garbled",
        ),
        (
            "Lifetimes of SO; CS; HS; SO3; S, in s",
            "1e-2; 1e-2; 1e-6; 1e-6; 1e-7",
            "; ".join(f"{lifetime(name):.1e}" for name in ("SO", "CS", "HS", "SO3", "S")),
            "agrees in order of magnitude",
        ),
        ("Losses of SO2 in the gas", "R77 > R79 > R78 > R104 > R92 > R81", order(-1, 6), "agrees"),
        ("Sources of SO2", "R68 > R69 > R103", order(1, 3), no),
        (
            "COS; CS2; H2S at 10 km, over the surface",
            "flat; falls slowly; falls fast",
            "; ".join(f"{float(top[n] / ground[n]):.3f}" for n in ("COS", "CS2", "H2S")),
            "agrees",
        ),
        (
            "SO2 with deposition at 0.1; 2.5 cm/s",
            "depends strongly on it",
            f"{so2({'vd_so2': 0.1})}; {so2({'vd_so2': 2.5})}",
            "agrees, but the paper's rise with height is not reproduced",
        ),
    ]
    title = "Tiwari and Augustsson (1981): sulfur in the troposphere"
    return Study(title, _INTRODUCTION, [Claim(*row) for row in rows], _NOTES)
