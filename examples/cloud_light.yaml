# The photolysis of ozone below, in and above a cloud, by the delta-Eddington method, and the OH
# that follows. After Macdonald (1989), who printed the spectrum, the sun's angle, the optics of
# the drops and the total of the ozone. The profiles and the albedo are chosen.
title: Photolysis and OH through a cloud
mechanism: cloud_hox

parameters:
  lwc: 0.5 g/m3                       # at its peak; the shallow cloud has 1 g/m3, up to 4.5 km
  cloud_base: 1 km
  cloud_top: 8 km
  zenith_angle: 20 deg
  albedo: 0.05

geometry:
  type: column
  # Cells are centred on the boundaries between the light's 24 layers.
  edges: [0 m, 250 m, 750 m, 1250 m, 1750 m, 2250 m, 2750 m, 3250 m, 3750 m, 4250 m, 4750 m,
          5250 m, 5750 m, 6250 m, 6750 m, 7250 m, 7750 m, 8250 m, 8750 m, 9250 m, 9750 m,
          10250 m, 10750 m, 11250 m, 11750 m, 12000 m]
  diffusivity: 0

environment:
  T: 288.15 {K} - 6.5 {K/km} * z
  p: 1013.25 {hPa} * (T / 288.15 {K})**5.2559
  sza: zenith_angle
  cloud_level: clip((z - cloud_base) / (cloud_top - cloud_base), 0, 1)
  cloud_water: lwc * 6.75 * cloud_level * (1 - cloud_level)**2
  extinction: 156.3 {m3/g/km} * cloud_water

phases:
  aq: {water: cloud_water, radius: 10 um, pH: 4.5}

light:
  spectrum: cloud_spectrum.csv        # its columns are names in this section and in `photolysis`
  photons: photons
  layers: 24
  albedo: albedo
  constituents:
    ozone: {absorption: "ozone_absorption * 0.0015 {cm} / 500 {m}"}
    air: {scattering: "rayleigh_depth * p / 1013.25 {hPa} * 5.2559 * 6.5 {K/km} / T"}
    drops: {absorption: 1e-6 * extinction, scattering: 0.999999 * extinction, asymmetry: 0.866}
  above:                              # from space down to 55 hPa, and on to 193.3 hPa at 12 km
    - absorption: ozone_absorption * 0.214 {cm}
      scattering: rayleigh_depth * 55 / 1013.25
    - absorption: ozone_absorption * 0.095 {cm}
      scattering: rayleigh_depth * (193.3 - 55) / 1013.25

photolysis:
  O1D: {cross_section: sigma, quantum_yield: quantum_yield}

time: {end: 10 min, every: 2 min}
output:
  units: mol/mol
  species: [OH, HO2, H2O2]
  derived:
    j_o3: {value: j(O1D), unit: 1/s}
    cloud_lwc: {value: cloud_water, unit: g/m3}
