# The mechanism is looked for in the folder of third-party files.
mechanism: mcm/mcm_3-3-1_facsimile_complete.fac
environment:
  T: 298 K
  M: 2.5e19 molecule/cm3
  O2: 0.21 * M
  N2: 0.78 * M
  H2O: 0.01 * M
  sza: min(89.5 {deg}, abs(2 * pi * t / 1 {day} - pi))
initial:
  O3: 30 ppb
  NO: 5 ppb
  NO2: 10 ppb
  CO: 200 ppb
  CH4: 1800 ppb
  SO2: 2 ppb
  HCHO: 2 ppb
  C2H6: 3 ppb
  C3H8: 2 ppb
  NC4H10: 2 ppb
  IC5H12: 1 ppb
  NC8H18: 0.3 ppb
  C2H4: 2 ppb
  C3H6: 0.7 ppb
  BENZENE: 0.5 ppb
  TOLUENE: 1.5 ppb
  OXYL: 0.4 ppb
  C2H5OH: 3 ppb
  CH3COCH3: 2 ppb
  C5H8: 1 ppb
  APINENE: 0.3 ppb
time: {end: 24 h, every: 1 h}
solver: {rtol: 1e-3, atol: 1}
