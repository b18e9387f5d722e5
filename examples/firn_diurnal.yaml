# Two days of photochemistry in the top 30 cm of polar snow, from midnight. The snow, its nitrate,
# nitrite and pH, the wind and the light's e-folding depths for nitrate and HONO are printed by
# Liao and Tan (2008); all else is chosen. It is a benchmark, not a validated field model.
title: Two days of NOx and HONO in sunlit firn
mechanism: snow_nitrogen

parameters:
  temperature: 250 K                  # the daily mean
  temperature_swing: 5 K              # its amplitude at the surface
  pressure: 690 hPa
  wind: 5.1 m/s
  latitude: 72.6 deg
  declination: 10 deg
  ph: 5
  qll_ratio: 2e-3                     # the share of the snow that is quasi-liquid
  nitrate: 2e-5 M                     # these four are in melted snow
  nitrite: 2e-8 M
  h2o2: 4e-6 M
  organics: 2e-7 M

geometry:
  type: snowpack
  thickness: 30 cm
  # The paper equates volumes of ice and water, and 47% of the snow is ice.
  density: 470 kg/m3
  ice_density: 1000 kg/m3
  liquid_fraction: qll_ratio
  diffusivity: 1.4e-5 m2/s
  dispersivity: 2 mm
  untransported: [OH, HO2]
  wind_pumping:
    wind: wind
    permeability: 2e-9 m2             # chosen
    sastrugi:
      - {height: 0.25 m, length: 15 m,  width: 4 m,   weight: 0.9}
      - {height: 0.20 m, length: 5.4 m, width: 1.8 m, weight: 5.3}
      - {height: 0.10 m, length: 8 m,   width: 1.2 m, weight: 5.4}
      - {height: 0.25 m, length: 4 m,   width: 2 m,   weight: 6.5}
      - {height: 0.23 m, length: 2.2 m, width: 1.3 m, weight: 18.1}
      - {height: 0.09 m, length: 1.1 m, width: 0.9 m, weight: 52.4}
      - {height: 0.24 m, length: 6.5 m, width: 0.7 m, weight: 11.4}

phases:
  aq: {radius: 1 mm, gas_diffusion: false, pH: ph}

sun: {latitude: latitude, declination: declination}
environment:
  T: temperature - temperature_swing * exp(-lag) * cos(2 * pi * t / 1 {day} - lag)
  M: pressure / (1.380649e-23 {J/K} * temperature)    # the air does not expand with the day
  lag: depth / 10 {cm}
  sunlight: max(0, cos(sza))

photolysis:                           # rounded magnitudes, unverified
  NO3-:     2.5e-4 * sunlight * exp(-depth / 6 {cm})
  NO2-:     5e-5 * sunlight * exp(-depth / 8 {cm})
  HONO(aq): 1e-3 * sunlight * exp(-depth / 8 {cm})
  H2O2(aq): 1e-5 * sunlight * exp(-depth / 6 {cm})
  HONO:     6e-3 * sunlight * exp(-depth / 8 {cm})
  NO2:      3e-2 * sunlight * exp(-depth / 10 {cm})

fixed:
  ORG: {value: organics, per: melt}
initial:
  NO3-: {value: nitrate, per: melt}
  N(III): {value: nitrite, per: melt}
  H2O2(aq): {value: h2o2, per: melt}
  HONO: 6 ppt
  NO: 20 ppt
  NO2: 30 ppt
  O3: 40 ppb
  H2O2: 500 ppt
boundaries:
  top: {HONO: 6 ppt, NO: 20 ppt, NO2: 30 ppt, O3: 40 ppb, H2O2: 500 ppt}

time: {end: 48 h, every: 30 min}
solver: {rtol: 1e-4}
output:
  units: mol/mol
  derived:
    HONO_emission: {value: "flux([HONO])", unit: molecule/m2/s}
    NO_emission: {value: "flux([NO])", unit: molecule/m2/s}
    NO2_emission: {value: "flux([NO2])", unit: molecule/m2/s}
    O3_emission: {value: "flux([O3])", unit: molecule/m2/s}
    H2O2_emission: {value: "flux([H2O2])", unit: molecule/m2/s}
    nitrogen_emitted: {value: "integral(flux([HONO]) + flux([NOx]))", unit: molecule/m2}
    nitrate_in_melt: per_melt([NO3-])
    nitrite_in_melt: per_melt([N(III)])
    h2o2_in_melt: per_melt([H2O2(aq)])
