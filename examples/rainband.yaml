# Sulfate formed and deposited by a rainband, after Macdonald (1989). The thesis's dynamics are
# unpublished: the flow, the cloud and the rain here are a steady stand-in, chosen to resemble its
# figures. With it the thesis's extra sulfate from radicals (+10% in cloud, +23% in rain) is not
# reproduced. The air that flows in is the thesis's. Amounts are per metre along the band.
title: Sulfate deposited by a rainband
mechanism: cloud_rainband

parameters:
  so2: 4 ppb                          # at the ground, like all but H2O2
  h2o2: 1 ppb
  hno3: 0.3 ppb
  nh3: 1.5 ppb
  aerosol: 3.18 ppb                   # chosen to be NH4HSO4
  radicals: 1                         # 0 puts out the light, and so the radicals
  conversion: 5e-4 /s                 # of cloud water to rain

geometry:
  type: slab
  x: {start: -40 km, end: 40 km, cells: 80}
  z: {end: 10 km, cells: 20}
  stream_function: 3.3e5 {mol/m/s} * tanh(x / 8 {km}) * 6.75 * level * (1 - level)**2
  untransported: [OH, HO2, HO2(aq)]

environment:
  T: 288.15 {K} - 6.5 {K/km} * z
  p: 1013.25 {hPa} * (T / 288.15 {K})**5.2559
  level: z / 10 {km}
  cloud_level: clip((z - 1 {km}) / 7 {km}, 0, 1)
  cloud_water: where(abs(x) < 20 {km}, cos(pi * x / 40 {km})**2, 0)
               * 6.75 * cloud_level * (1 - cloud_level)**2 * 1 {g/m3}
  decline: exp(-z / 900 {m})

photolysis:
  O1D: where(cloud_water > 0, radicals * (2e-6 + 5.3e-5 * cloud_level), 0)

phases:
  cloud:
    of: aq
    water: cloud_water
    radius: 10 um
    equilibrium: [SO2, H2O2]
  rain:
    of: aq
    collects: {cloud: conversion}
    fall_speed: 5 m/s
    residual_water: 0.001 g/m3
    equilibrium: SO2
    without: HO2_uptake
    scavenges:
      H2O2: 8e-4 {m3/g/s} * water(rain)
      HNO3: 8e-4 {m3/g/s} * water(rain)
      NH3: 8e-4 {m3/g/s} * water(rain)
      aerosol_SO4: 2e-4 {m3/g/s} * water(rain)
      aerosol_NH4: 2e-4 {m3/g/s} * water(rain)

initial:                              # and in the air that flows in
  H2O2: h2o2
  SO2: so2 * decline
  HNO3: hno3 * decline
  NH3: nh3 * decline
  aerosol_SO4: aerosol * decline
  aerosol_NH4: aerosol * decline

time: {end: 3 h, every: 30 min}
solver: {rtol: 1e-3}
output:
  units: mol/mol
  derived:
    sulfate_deposited: {value: "integral(outflow([S(VI)], bottom))", unit: mol/m}
    so2_deposited: {value: "integral(outflow([SO2], bottom))", unit: mol/m}
    cloud_via_H2O2: {value: "integral(inventory(rate(via_H2O2, cloud)))", unit: mol/m}
    cloud_via_O3: {value: "integral(inventory(rate(via_O3, cloud)))", unit: mol/m}
    rain_via_H2O2: {value: "integral(inventory(rate(via_H2O2, rain)))", unit: mol/m}
    rain_via_O3: {value: "integral(inventory(rate(via_O3, rain)))", unit: mol/m}
    H2O2_made: {value: integral(inventory(rate(HO2_HO2) + rate(HO2_O2))), unit: mol/m}
    HO2_taken_up: {value: integral(inventory(rate(HO2_uptake))), unit: mol/m}
    sulfate_cloud_to_rain:
      value: integral(inventory(conversion * per_air([SO4--@cloud])))
      unit: mol/m
    sulfur_present: {value: "inventory([sulfur])", unit: mol/m}
    sulfur_imported:
      value: -integral(outflow([sulfur], left) + outflow([sulfur], right))
      unit: mol/m
    cloud_lwc: {value: water(cloud), unit: g/m3}
    rain_lwc: {value: water(rain), unit: g/m3}
