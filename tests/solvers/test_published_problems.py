"""Problems and reference values of the Bari test set for stiff solvers (Mazzia and Magherini)."""

import numpy as np
import pytest

POLLU = """
species NO2, NO, O3P, O3, HO2, OH, HCHO, CO, ALD, MEO2, C2O3, CO2, PAN, CH3O, HNO3, O1D, SO2,
    SO4, NO3, N2O5
NO2 -> NO + O3P : 0.35
NO + O3 -> NO2 : 26.6
HO2 + NO -> NO2 + OH : 12300
HCHO -> 2 HO2 + CO : 8.6e-4
HCHO -> CO : 8.2e-4
HCHO + OH -> HO2 + CO : 15000
ALD -> MEO2 + HO2 + CO : 1.3e-4
ALD + OH -> C2O3 : 24000
C2O3 + NO -> NO2 + MEO2 + CO2 : 16500
C2O3 + NO2 <-> PAN : 9000, 0.022
MEO2 + NO -> CH3O + NO2 : 12000
CH3O -> HCHO + HO2 : 1.88
NO2 + OH -> HNO3 : 16300
O3P <-> O3 : 4.8e6, 0.0175
O3 -> O1D : 3.5e-4
O1D -> 2 OH : 1e8
O1D -> O3P : 4.44e11
SO2 + OH -> SO4 + HO2 : 1240
NO3 -> NO : 2.1
NO3 -> NO2 + O3P : 5.78
NO2 + O3 -> NO3 : 0.0474
NO3 + NO2 <-> N2O5 : 1780, 3.12
"""
ROBER = """
species A, B, C
A -> B : 0.04
2 B -> B + C : 3e7
B + C -> A + C : 1e4
"""
HIRES = """
species y1, y2, y3, y4, y5, y6, y7, y8
-> y1 : 7e-4
y1 <-> y2 : 1.71, 0.43
y2 -> y4 : 8.32
y3 -> y1 : 8.32
y3 <-> y4 : 1.71, 0.43
y4 -> y6 : 0.69
y5 -> y3 : 0.035
y5 <-> y6 : 1.71, 0.43
y6 + y8 <-> y7 : 280, 0.69
y7 -> y5 + y8 : 0.43
y7 -> y8 : 0.69
"""
OREGO = """
species X, Y, Z
param s = 77.27
Y -> Y + X : s
X <-> 2 X : s, s * 8.375e-6
X + Y -> Y : s
Z -> Z + Y : 1 / s
Y -> : 1 / s
X + Y -> X : 1 / s
X -> X + Z : 0.161
Z -> : 0.161
"""
PROBLEMS = {
    "POLLU": (
        POLLU,
        {"NO": 0.2, "O3": 0.04, "HCHO": 0.1, "CO": 0.3, "ALD": 0.01, "SO2": 0.007},
        60,
        [0.05646255480022769, 0.1342484130422339, 4.139734331099427e-09, 0.005523140207484359,
         2.018977262302196e-07, 1.464541863493966e-07, 0.07784249118997964, 0.3245075353396018,
         0.007494013383880406, 1.622293157301561e-08, 1.135863833257075e-08, 0.002230505975721359,
         0.000208716288279863, 1.396921016840158e-05, 0.008964884856898295, 4.352846369330103e-18,
         0.006899219696263405, 0.0001007803037365946, 1.772146513969984e-06, 5.682943292316392e-05],
    ),
    "ROBER": (
        ROBER, {"A": 1}, 1e11, [2.083340149701255e-08, 8.333360770334713e-14, 0.999999979166505],
    ),
    "HIRES": (
        HIRES,
        {"y1": 1, "y8": 0.0057},
        321.8122,
        [0.0007371312573325668, 0.0001442485726316185, 5.888729740967575e-05, 0.001175651343283149,
         0.002386356198831331, 0.006238968252742796, 0.002849998395185769, 0.002850001604814231],
    ),
    "OREGO": (
        OREGO, {"X": 1, "Y": 2, "Z": 3}, 360,
        [1.000814870318523, 1228.178521549917, 132.0554942846706],
    ),
}  # fmt: skip

# These are scaled problems, so their coefficients are beyond any collision limit.
pytestmark = pytest.mark.filterwarnings("ignore::kinetica.InputWarning")


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(("solver", "within"), [({}, 3e-4), ({"rtol": 1e-10, "atol": 1e-24}, 1e-6)])
def test_reaches_the_published_values(load_text, name, solver, within):
    mechanism, initial, end, published = PROBLEMS[name]
    model = load_text(mechanism, initial=initial, time={"end": end}, solver=solver)
    final = model.run().isel(time=-1)
    np.testing.assert_allclose([final[x] for x in model.mechanism.species], published, rtol=within)
