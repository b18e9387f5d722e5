# An hour in a closed box of cloud, with the chemistry of Macdonald (1989). SO2, H2O2, HO2, HNO3
# and NH3 enter the drops at a finite rate. The four held gases are the thesis's; the rest is chosen.
title: Sulfate and peroxide in a sunlit cloud
mechanism: cloud_macdonald

parameters:
  temperature: 285 K
  pressure: 850 hPa
  lwc: 0.5 g/m3
  radius: 10 um
  j_o3: 3e-5 /s                       # of O3 to O(1D); 0 is the night
  o3: 50 ppb
  co: 200 ppb
  no: 0.1 ppb
  co2: 330000 ppb
  so2: 2 ppb
  h2o2: 1 ppb
  hno3: 0.15 ppb
  nh3: 0.75 ppb
  sulfate: 1.5 ppb                    # these two start in the drops, as NH4HSO4
  ammonium: 1.5 ppb

environment: {T: temperature, p: pressure}
photolysis: {O1D: j_o3}
phases:
  aq: {water: lwc, radius: radius}

fixed: {O3: o3, CO: co, NO: no, CO2: co2}
initial: {SO2: so2, H2O2: h2o2, HNO3: hno3, NH3: nh3, SO4--: sulfate, NH4+: ammonium}

time: {end: 1 h, every: 10 s}
output:
  units: mol/mol
  derived:
    sulfate_via_H2O2: integral(rate(via_H2O2))
    sulfate_via_O3: integral(rate(via_O3))
    H2O2_made: integral(rate(HO2_HO2) + rate(HO2_O2))
    HO2_taken_up: 2 * H2O2_made + integral(rate(O2_O3)) + per_air([HO2(total)])
    total_sulfur: "[SO2] + per_air([S(IV)]) + per_air([SO4--])"
