# Air with sulfur dioxide flows through packed ice, and the gas adsorbs on a finite number of
# sites (Huthwelker et al. 2001). The bed is that of the example ice_bed. The paper gives no
# constants for the sites, so those are chosen; the rest is as printed unless marked.
title: Breakthrough of sulfur dioxide that adsorbs on ice
mechanism: ice_adsorption

parameters:
  flow: 830 cm3/min
  area: 3.17 m2
  length: 25 cm
  transit: 3 s                        # chosen; it only delays the curve
  so2_pressure: 9e-3 Pa
  sites: 1e19 molecule/m2
  k_adsorption: 6e-4 /Pa/s
  k_desorption: 1e-4 /s
  desorption_order: 1                 # 2 if the molecule dissociates on its site

geometry:
  type: bed
  length: length
  cells: 100
  flow: flow
  void_volume: flow * transit
  area: area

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
    site_fraction: inventory([SO2(ads)]) / (inventory([SO2(ads)]) + inventory([vacancy]))
