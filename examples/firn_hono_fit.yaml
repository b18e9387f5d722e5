# The two constants behind Table 3 of Liao and Tan (2008): kinetica fit firn_hono_fit.yaml
# Deep firn air is in equilibrium with the quasi-liquid layer. The paper omits its Henry constant,
# and its table follows from a single dissociation, not from the two pKa values that it prints.
title: Henry and acid constants of HONO from the table of Liao and Tan
mechanism: firn_hono

parameters:
  qll_ratio: 2e-3                     # the table sets these three for each row
  nitrite: 20 nM
  ph: 5
  Ka: 1.6e-3 M                        # the fit starts from the printed pKa of 2.8
  henry_times_pressure: 1000 M        # chosen, as a start
  pKa_HONO: -log10(Ka / 1 {M})
  pKa_H2ONO: -10                      # so that there is no H2ONO+
  henry_HONO: henry_times_pressure / 690 {hPa}

environment: {T: 245 K, p: 690 hPa}   # chosen; the fitted constants do not depend on them
phases:
  aq: {volume: 1e-3, radius: 1 mm, pH: ph}
photolysis: {NO3-: 0, HONO: 0}        # it is dark down there
fixed:
  N(III): nitrite / qll_ratio

time: steady
output: {units: mol/mol}

fit:
  data: firn_hono_data.csv
  parameters:
    Ka: {scale: log}
    henry_times_pressure: {scale: log}
