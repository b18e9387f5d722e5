# Air with sulfur dioxide flows through packed ice, and the gas diffuses into the grains as ions
# (Huthwelker et al. 2001). Low pressures are taken up most strongly, so a sharp front crosses the
# bed. All else is as in the example ice_bed. Values are as printed unless marked.
title: Breakthrough of sulfur dioxide that dissociates in ice
mechanism: ice_dissociation

parameters:
  flow: 830 cm3/min
  area: 3.17 m2
  length: 25 cm
  transit: 3 s                        # chosen; it only delays the curve
  so2_pressure: 9e-3 Pa
  kappa: 2.7e-4 m/s^0.5               # the paper's fit; nothing else about the ice matters
  active_fraction: 1                  # chosen
  diffusivity: 1e-16 m2/s             # chosen
  solubility: kappa / (active_fraction * sqrt(diffusivity))
  reference_pressure: 9e-3 Pa         # at which kappa was fitted

geometry:
  type: bed
  length: length
  flow: flow
  void_volume: flow * transit
  area: area
  active_fraction: active_fraction
  grains: {diffusivity: diffusivity}  # a half-space; add a radius for spheres

environment:
  T: 268.15 K
  p: 1000 hPa                         # makes the inlet 90 ppb

boundaries:
  inlet: {SO2: so2_pressure / p * M}

time: {end: 48 h, every: 3 min}
solver: {atol: 0.1 ppt}
output:
  units: mol/mol
  derived:
    breakthrough: at([SO2], outlet) / at([SO2], inlet)
    # In monolayers, as the experiments infer it from what does not come out.
    coverage: max(0, integral(1 - breakthrough) - transit) * flow * at([SO2], inlet) /
              (area * 1e19 {molecule/m2})
