# The mechanism is looked for in the folder of third-party files. table.py writes week.csv.
mechanism: kpp/mcm_isoprene.eqn
environment:
  T: {file: week.csv, column: T}
  M: 2.5e19 molecule/cm3
  O2: 0.21 * M
  N2: 0.78 * M
  H2O: 0.01 * M
  sza: min(89.5 {deg}, abs(2 * pi * mod(t, 1 {day}) / 1 {day} - pi))
fixed:
  O3: {file: week.csv, column: O3}
  NO: {file: week.csv, column: NO}
  NO2: {file: week.csv, column: NO2}
  C5H8: {file: week.csv, column: C5H8}
initial: {CH4: 1.8 ppm}
time: {end: 7 day, every: 1 h}
solver: {rtol: 1e-3, atol: 1}
