"""Mistakes that other tools have made in reading a mechanism, followed through to the results."""

import math
import warnings

import pytest

import kinetica

YIELDS = "0.25 C + .5D + 2O3 + 2.0 E2"
FACSIMILE = f"""
RO2 = X + Y ;
% 1D-3 : A1 = B1 ;
% 2D-3 : A1 = B1 ;
% 1 : A2 = {YIELDS} ;
% 1D-12*RO2 : X = Z ;
% 0 : Y = Z ;
% 0.5 : A3 + A3 = B3 ;
% 0.5 : 2 A4 = B3 ;
% 5.6D-34*(TEMP/300)@-2.6*2*1D30 : A5 = ;
% J<4> : NO2 = NO ;
"""
KPP = f"""
#INLINE F90_RCONST
 RO2 = C(ind_X) + C(ind_Y)
#ENDINLINE
#EQUATIONS
A1 = B1 : 1D-3 ;
a1 = b1 : 2.e-3_dp ;
A2 = {YIELDS} : 1. ;
X = Z : 1D-12*RO2 ;
Y = Z : 0. ;
A3 + A3 = B3 : .5 ;
2 A4 = B3 : .5 ;
A5 = PROD : 5.6D-34*(TEMP/300)**-2.6*2*1D30 ;
NO2 + hv = NO : J(4) ;
"""


@pytest.mark.parametrize(
    ("name", "text"), [("m.fac", FACSIMILE), ("m.eqn", KPP)], ids=["fac", "kpp"]
)
def test_imported_files_give_their_closed_forms(write, name, text):
    ones = dict.fromkeys(("A1", "A2", "A3", "A4", "A5", "NO2"), 1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(collision limit|MCM v)")
        model = kinetica.load(
            {
                "mechanism": write(name, text),
                "parameters": {"flow": 0},
                "environment": {"T": 250},
                "photolysis": {"J4": 1e-3},
                "initial": {**ones, "X": 1e8, "Y": 3e8},
                "dilution": "flow",
                "time": {"at": [1, 1000]},
                "solver": {"rtol": 1e-8, "atol": 1e-12},
            }
        )
    data = model.run()
    early, late = data.isel(time=1), data.isel(time=2)
    assert not {"hv", "PROD"} & set(data)
    assert pytest.approx([0.5, 0.5], rel=1e-6) == [early.A3, early.A4]
    assert float(early.Z) == pytest.approx(4e4, rel=1e-3)
    expected = [math.exp(-3), math.exp(-1.79924), math.exp(-1)]
    assert pytest.approx(expected, rel=1e-5) == [late.A1, late.A5, late.NO2]
    assert pytest.approx([0.25, 0.5, 2, 2], rel=1e-6) == [late.C, late.D, late.O3, late.E2]
    diluted = model.run({"flow": 1e-3}).isel(time=2)
    assert pytest.approx([0.25 / math.e, 2 / math.e], rel=1e-6) == [diluted.C, diluted.E2]


def test_a_negative_yield_is_reported_and_not_clipped(load_text):
    with pytest.warns(kinetica.InputWarning, match="can go negative"):
        model = load_text(
            "species A, B, C\nA -> B - C : 1e-2", initial={"A": 10, "C": 1}, time={"end": 100}
        )
    with pytest.warns(kinetica.InputWarning, match=r"C.*10\.5[34]"):
        data = model.run()
    assert data.C.values[-1] == pytest.approx(1 - 10 * (1 - math.exp(-1)), rel=1e-4)


def test_species_named_like_built_ins_stay_apart(load_text):
    data = load_text(
        "species T, p, t, Cs, CS\nT -> p : T / 3e5\nt -> Cs : t / 1e6",
        environment={"T": 300},
        initial={"T": 1, "t": 1, "CS": 7},
        time={"end": 1000},
    ).run()
    found = [data[name].values[-1] for name in ("T", "t", "Cs", "CS")]
    assert found == pytest.approx([math.exp(-1), math.exp(-0.5), 1 - math.exp(-0.5), 7], rel=1e-4)
