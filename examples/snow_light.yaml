# Ultraviolet light in deep snow by the delta-Eddington method, in place of the e-folding depths
# of the example firn_hono. The optics are printed by Liao and Tan (2008) unless marked.
title: Light in snow, and the HONO that it makes
mechanism: firn_hono

parameters:
  density: 300 kg/m3
  zenith_angle: 68 deg
  scattering: 22.5 m2/kg
  ice_absorption: 0.371 /m            # looked up: at 311 nm; it is 0.1964 at 355 nm
  soot: 0                             # grams in a gram of snow
  alpha: 1e-5                         # chosen, so that the light matters to the gas

geometry:
  type: snowpack
  thickness: 30 cm
  density: density
  specific_surface_area: 30 m2/kg     # chosen
  liquid_fraction: 2e-3
phases:
  aq: {pH: 5}
environment: {T: 245 K, p: 690 hPa, sza: zenith_angle}

light:
  constituents:
    ice:
      scattering: scattering * snow_density
      asymmetry: 0.89                 # unverified
      absorption: ice_absorption * snow_density / 917 {kg/m3}
    soot:
      absorption: soot * snow_density * 10 {m2/g}     # chosen
photolysis:                           # chosen: the rates in the direct beam
  NO3-: 2e-7 * actinic_flux()
  HONO: 2e-3 * actinic_flux()

fixed:
  N(III): {value: 20 nM, per: melt}
  NO3-: {value: 20 uM, per: melt}
boundaries:
  top: {HONO: 6 ppt}

time: steady
output:
  units: mol/mol
  derived:
    actinic_flux: actinic_flux()      # over that of the direct beam
    emission: {value: "flux([HONO])", unit: molecule/m2/s}
