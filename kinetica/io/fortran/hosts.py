"""What KPP and the models that host it mean by names that the code does not define."""

import re

from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Call, Concentration, Expression, Name, Number, Product

SPECIES_INDEX = re.compile(r"indf?_(\w+)", re.IGNORECASE)
# Constants that index a photolysis rate. The rate goes by the name, and not by the value.
PHOTOLYSIS_INDEX = re.compile(r"(?:j|pj|ip)_", re.IGNORECASE)
# The temperature and the density of air, which come from the case.
ENVIRONMENT = frozenset(("temp", "m", "c_m", "cair", "numden"))
_COLDEST_AIR = 50  # K
_THINNEST_AIR = 1e9  # molecule/cm3, in the thermosphere
CONCENTRATION_ARRAYS = frozenset(("c", "var", "fix", "y"))
STATE_ARRAYS = frozenset(("c", "var", "fix", "rconst"))
# The case takes the place of these.
RUN_SETTINGS = frozenset(("time", "atol", "rtol", "icntrl", "rcntrl"))
RUN_TIMES = frozenset(("tstart", "tend", "dt"))
# Kinetica has its own copy of what these subroutines compute, for when no file defines them.
MCM_SUBROUTINE = "define_constants_mcm"
KNOWN_SUBROUTINES = frozenset((MCM_SUBROUTINE, "mcm_constants", "update_sun"))
# The structures in which GEOS-Chem and PACT-1D pass their aerosols and their other state.
STATE_STRUCTURES = frozenset(("state_het", "gstruct"))
# PACT-1D looks a photolysis rate up by the name in this function's first argument.
PHOTOLYSIS_LOOKUP = "jrates"
AIR_LOOKUP = "get_m_conc"  # PACT-1D's too

_T, _T300 = Name("T"), Number(300.0)
# Defaults for the variables that a host sets before it updates the rates. The first four are from
# Set_Kpp_GridBox_Values in GEOS-Chem, and the others from PACT-1D and WRF-Chem.
HOST_VARIABLES: dict[str, Expression] = {
    "inv_temp": Product(((1, Number(1.0)), (-1, _T))),
    "temp_over_k300": Product(((1, _T), (-1, _T300))),
    "k300_over_temp": Product(((1, _T300), (-1, _T))),
    "sr_temp": Call("sqrt", (_T,)),
    "m_conc": Name(AIR),
    "c_h2o": Concentration("H2O"),
}


def could_be_environment(name: str, value: float | None) -> bool:
    """Return False if a variable has the name of TEMP or M, but a value that they cannot have.

    Code also calls an exponent m, and an intermediate result temp.
    """
    name = name.lower()
    if name not in ENVIRONMENT or value is None:
        return True
    return value > (_COLDEST_AIR if name == "temp" else _THINNEST_AIR)


def is_index(name: str) -> bool:
    """Return whether a name is that of the index of a species or of a photolysis rate."""
    return bool(SPECIES_INDEX.fullmatch(name) or PHOTOLYSIS_INDEX.match(name))
