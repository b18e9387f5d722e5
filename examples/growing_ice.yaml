# A liquid film rides on growing ice, which rejects most of the sulfur dioxide dissolved in it
# (Valdez 1987). The solute piles up against the ice, until it freezes in as fast as it arrives.
# The thesis explores ranges of the first four parameters; these values are chosen from them.
title: Sulfur dioxide in the film on growing ice
mechanism: effective_henry

parameters:
  thickness: 30 nm
  growth: 1e-4 cm/s
  diffusivity: 3e-11 cm2/s
  distribution: 1e-3                  # in the new ice, over in the film beside it
  so2: 10 ppb

geometry:
  type: film
  thickness: thickness
  growth: growth
  diffusivity: diffusivity
  distribution: distribution

environment: {T: 273.15 K, p: 1 atm}
initial:
  S(IV): henry * p * so2 / M          # at equilibrium with the air
boundaries:
  top: {SO2: so2}

time: {end: 20 s, every: 0.1 s}
output:
  units: mol/mol
  derived:
    in_ice: distribution * at([S(IV)], bottom)
    ice_over_surface: in_ice / at([S(IV)], top)
