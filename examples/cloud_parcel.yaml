# The bulk parcel of the intercomparison by Kreidenweis et al. (2003): a cloud forms in rising air,
# with every gas at equilibrium. The ascent is chosen to follow the adiabat at 0.5 m/s.
title: Sulfate in a rising cloud parcel
mechanism: cloud_kreidenweis

parameters:
  so2: 0.2 ppb
  h2o2: 0.5 ppb
  o3: 50 ppb
  hno3: 0.1 ppb
  nh3: 0.1 ppb
  co2: 360000 ppb
  aerosol: 0.52 ppb                   # NH4HSO4

air: parcel
environment:
  T: 284.2 {K} - 0.00265 {K/s} * t
  p: 939 {hPa} * exp(-t / 16450 {s})
  air_mass: 28.965 {g/mol} * M
phases:
  aq:
    water: (0.001 {g/kg} + 9.04e-4 {g/kg} * t / 1 {s}) * air_mass
    equilibrium: all

initial: {SO2: so2, H2O2: h2o2, O3: o3, HNO3: hno3, NH3: nh3, CO2: co2, NH4+: aerosol, SO4--: aerosol}

time: {end: 2400 s, every: 20 s}
output:
  units: mol/mol
  derived:
    # Mixing ratios are integrated, since the air expands.
    sulfate_via_H2O2: {value: integral(rate(via_H2O2) / M) * M}
    sulfate_via_O3: {value: integral(rate(via_O3) / M) * M}
    sulfur_iv: "[SO2] + per_air([S(IV)])"
    total_sulfur: sulfur_iv + per_air([S(VI)])
