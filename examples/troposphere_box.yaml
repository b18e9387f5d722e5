# Ten days of the tropospheric mechanism of Tiwari and Augustsson (1981) in a box, in constant light.
title: Tropospheric sulfur in a box
mechanism: troposphere

parameters:
  altitude: 0 km

environment:
  z: altitude
  T: standard_temperature(z)
  p: standard_pressure(z)

# SO2, COS, H2S and CS2 are the paper's surface values. The rest are chosen.
initial:
  SO2: 500 ppt
  COS: 500 ppt
  H2S: 200 ppt
  CS2: 190 ppt
  CH3SCH3: 50 ppt
  CH3SH: 10 ppt
  O3: 40 ppb
  NO: 10 ppt
  NO2: 25 ppt
  NH3: 1 ppb

time:
  at: [1 s, 10 s, 1 min, 10 min, 1 h, 6 h, 12 h, 1 day, 2 day, 5 day, 10 day]
solver: {rtol: 1e-6, atol: 1e-6}
output:
  units: mol/mol
