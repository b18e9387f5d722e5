# The liquid fraction of snow, fitted to the deposition velocities that Valdez (1987) measured in
# the dark: kinetica fit snow_so2_fit.yaml. The model is that of snow_so2.yaml, with the constants
# as printed. It explains little of the scatter, so the result is only an effective value.
title: Liquid fraction of snow from the uptake of sulfur dioxide
mechanism: snow_sulfur

parameters:
  liquid_fraction: 0.01               # the thesis's estimate, from which the fit starts
  density: 0.4 g/cm3                  # the table sets these three for each run
  so2: 20 ppb
  o3: 0 ppb
  thickness: 19 cm                    # chosen: the depth of the vessel
  fe: 0 M
  mn: 0 M
  pKa_HSO3: 7.318                     # as printed, before the thesis's footnotes correct them
  log_henry_H2O2: 7.17

geometry:
  type: snowpack
  thickness: thickness
  cells: 60
  stretch: 30
  density: density
  ice_density: 0.92 g/cm3
  liquid_fraction: liquid_fraction
  tortuosity: 1
  diffusivity: {SO2: 0.139 cm2/s, O3: 0.161 cm2/s, H2O2: 0.191 cm2/s}

environment: {T: 273.15 K, p: 78130 Pa}
phases:
  aq: {equilibrium: all}
boundaries:
  top: {SO2: so2, O3: o3}

time: {end: 6 h, every: 6 min}
solver: {rtol: 1e-4, atol: 10 ppt}
output:
  units: mol/mol
  derived:
    sulfur: inventory([S(IV)]) + inventory([SO4--])
    vd:                               # the mean since the start, as the experiments measured it
      value: sulfur / (at([SO2], top) * max(t, 1 {ms}))
      unit: cm/s

fit:
  data: {file: snow_so2_data.csv, ignore: run}
  residuals: log
  parameters:
    liquid_fraction: {bounds: [1e-4, 0.5], scale: log}
