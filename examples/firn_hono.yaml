# The steady profile of HONO in firn air, after Liao and Tan (2008). The paper omits many inputs,
# so its profiles cannot be recomputed. Values are as printed unless marked.
title: Steady HONO in firn air under wind pumping
mechanism: firn_hono

parameters:
  wind: 5.1 m/s
  alpha: 0.04                         # looked up; the wind matters only far below this, as at 1e-5
  qll_ratio: 2e-3                     # volume of the quasi-liquid layer over that of the ice
  ph: 5
  nitrite: 20 nM                      # in melted snow
  nitrate: 20 uM
  ice_fraction: 0.47
  lwc: ice_fraction * qll_ratio

geometry:
  type: snowpack
  thickness: 30 cm
  density: ice_fraction * 917 {kg/m3}
  diffusivity: 1.4e-5 m2/s
  dispersivity: 2 mm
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
  aq:
    # The paper takes the liquid per volume of air to be lwc / (1 - lwc), as if there were no ice.
    volume: porosity * lwc / (1 - lwc)
    radius: 1 mm                      # chosen
    gas_diffusion: false
    pH: ph

environment:                          # chosen
  T: 245 K
  p: 690 hPa

photolysis:                           # the rates are chosen, and the e-folding depths printed
  NO3-: 2e-7 * exp(-depth / 6 {cm})
  HONO: 3.5e-3 * exp(-depth / 8 {cm})

fixed:
  N(III): nitrite / qll_ratio
  NO3-: {value: nitrate, per: melt}
boundaries:
  top: {HONO: 6 ppt}                  # chosen

time: steady
output:
  units: mol/mol
  derived:
    # Diffusion alone: what leaves through the top, and what the wind brings in there.
    diffusive_flux: {value: "outflow([HONO], top) + at(darcy_speed * [HONO], top)", unit: molecule/m2/s}
    emission: {value: "flux([HONO])", unit: molecule/m2/s}
    pumping_speed: {value: darcy_speed, unit: m/s}
