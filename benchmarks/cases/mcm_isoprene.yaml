# The mechanism is looked for in the folder of third-party files.
mechanism: kpp/mcm_isoprene.eqn
environment:
  T: 298 K
  M: 2.5e19 molecule/cm3
  O2: 0.21 * M
  N2: 0.78 * M
  H2O: 0.01 * M
  sza: min(89.5 {deg}, abs(2 * pi * t / 1 {day} - pi))
initial: {O3: 30 ppb, NO2: 0.1 ppb, CH4: 1.8 ppm, C5H8: 1 ppb}
time: {end: 24 h, every: 1 h}
solver: {rtol: 1e-3, atol: 1}
