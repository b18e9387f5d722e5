"""Physical constants, in the internal units: molecule, cm, g, s and K."""

# Exact, by the definition of the SI (2019).
AVOGADRO = 6.02214076e23  # 1/mol
BOLTZMANN = 1.380649e-16  # erg/K

# Exact, by convention.
STANDARD_ATMOSPHERE = 1.01325e6  # dyn/cm2
ZERO_CELSIUS = 273.15  # K; also taken as the melting point of ice
SECONDS_PER_DAY = 86400.0
SECONDS_PER_YEAR = 365.25 * SECONDS_PER_DAY  # the Julian year
CM_PER_M = 100.0
MOLAR = AVOGADRO / 1000  # molecules in a cm3 of a 1 M solution

# Measured, and rounded.
GAS_CONSTANT = 8.314462618  # J/mol/K
AIR_MOLAR_MASS = 28.965  # g/mol, of dry air
WATER_MOLAR_MASS = 18.015  # g/mol
WATER_DENSITY = 1.0  # g/cm3
WATER_NUMBER_DENSITY = WATER_DENSITY / WATER_MOLAR_MASS * AVOGADRO  # molecule/cm3
ICE_FUSION_ENTHALPY = 6009.5  # J/mol
