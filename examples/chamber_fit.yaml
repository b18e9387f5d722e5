# Three rate constants recovered from a SYNTHETIC chamber experiment: kinetica fit chamber_fit.yaml
# The header of chamber_data.csv says how its numbers were made.
title: Rate constants from a synthetic chamber experiment
mechanism: chamber.kin

parameters:
  lamps_on: 1 h

environment: {T: 298 K, p: 1013.25 hPa}
photolysis:
  NO2: where(t < lamps_on, 0, 6e-3)
initial:
  NO2: 50 ppb
  O3: 100 ppb
time: {end: 2 h, every: 1 min}
output: {units: ppb}

fit:
  data: chamber_data.csv     # three fillings of the chamber, set by initial.NO2 and initial.O3
  errors: {NO: 0.2 ppb, NO2: 0.5 ppb, O3: 1 ppb}
  parameters:
    k_no_o3: {bounds: [1e-16, 1e-12], scale: log}
    k_no2_o3: {bounds: [1e-19, 1e-15], scale: log}
    k_wall: {bounds: [0, 1e-3]}
