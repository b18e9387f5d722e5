# The steady state of tropospheric sulfur from 0 to 10 km, after Tiwari and Augustsson (1981).
# The paper omits many inputs, so each value here is marked: printed, chosen or fitted.
title: Tropospheric sulfur from the ground to 10 km
mechanism: troposphere

parameters:
  so2_flux: 1.275e10 molecule/cm2/s   # printed
  vd_so2: 1 cm/s                      # printed
  kz: 1e5 cm2/s                       # chosen
  no_surface: 10 ppt                  # fitted, with NO2, to the OH that the paper's lifetimes imply
  no2_surface: 25 ppt
  o3_influx: 5e10 molecule/cm2/s      # chosen

geometry:
  type: column
  height: 10 km
  cells: 400
  stretch: 5                          # from 10 m at the ground, where NOx falls steeply, to 50 m
  diffusivity: kz
  untransported: [OH, HO2, NO3, N2O5, HNO2, NH2, NH, CH3O2, CH3O, CH2O, HCO, O, O1D, H, HNO,
                  HS, SO, SO3, S, CS, CH3]

environment:                          # chosen
  T: standard_temperature(z)
  p: standard_pressure(z)

# End products never react, so they have no steady state, and are left out.
fixed: {CH3S: 0, CH3SCH2: 0, CH3SO: 0, CH3SO2: 0, CH3SOH: 0, HSNO: 0, HSO: 0, N2O: 0, S2: 0,
        H2SO4_wet: 0, HNO3_wet: 0, HSO3_wet: 0, SO2_wet: 0}

boundaries:
  bottom:
    SO2: {flux: so2_flux, deposition: vd_so2}
    COS: 500 ppt                      # printed
    H2S: 200 ppt                      # printed
    CS2: 190 ppt                      # printed
    NO: no_surface
    NO2: no2_surface
    O3: 40 ppb                        # this and the rest are chosen
    NH3: 1 ppb
    CH3SCH3: 50 ppt
    CH3SH: 10 ppt
    HNO3: {deposition: 1 cm/s}
    N2H4: {deposition: 1 cm/s}
    N2H3: {deposition: 1 cm/s}
    N2H2: {deposition: 1 cm/s}
  top:
    O3: {flux: o3_influx}

time: steady
output:
  units: mol/mol
  derived:
    so2_column: inventory([SO2])
    so2_surface_flux: flux([SO2])
