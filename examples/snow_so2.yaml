# Sulfur dioxide diffuses into a sample of snow at 0 degC, dissolves in the liquid on its grains
# and is oxidised there, after Valdez (1987). Values are as printed unless marked.
title: Uptake of sulfur dioxide by snow
mechanism: snow_sulfur

parameters:
  liquid_fraction: 0.01               # grams of liquid in a gram of snow
  density: 0.4 g/cm3
  thickness: 9.6 cm
  pressure: 78130 Pa
  tortuosity: 1
  so2: 20 ppb                         # in the air above the snow
  o3: 0 ppb
  h2o2: 0 M                           # these three are in the film, not in melted snow
  fe: 0 M
  mn: 0 M
  o3_loss: 0 /s                       # of ozone in the pores, on the ice

geometry:
  type: snowpack
  thickness: thickness
  cells: 300                          # fine enough for the front that hydrogen peroxide makes
  stretch: 30
  density: density
  ice_density: 0.92 g/cm3
  liquid_fraction: liquid_fraction
  tortuosity: tortuosity
  diffusivity: {SO2: 0.139 cm2/s, O3: 0.161 cm2/s, H2O2: 0.191 cm2/s}

environment:
  T: 273.15 K
  p: pressure

phases:
  aq: {equilibrium: all}

initial:
  H2O2(aq): h2o2
deposition:
  O3: o3_loss
boundaries:                           # chosen: the base is sealed, and no peroxide escapes
  top: {SO2: so2, O3: o3}

time: {end: 6 h, every: 6 min}
solver: {atol: 1 ppt}
output:
  units: mol/mol
  derived:
    sulfur: inventory([S(IV)]) + inventory([SO4--])
    vd:                               # the mean since the start, as the experiments measured it
      value: sulfur / (at([SO2], top) * max(t, 1 {ms}) + 1e-30 {s/cm3})
      unit: cm/s
    oxidised_fraction: inventory([SO4--]) / (sulfur + 1e-30 {/cm2})
