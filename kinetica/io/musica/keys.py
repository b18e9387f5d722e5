"""The keys of version 1 of MUSICA's mechanism configuration."""

MASS = "molecular weight [kg mol-1]"
DIFFUSIVITY = "diffusion coefficient [m2 s-1]"
CONCENTRATION = "constant concentration [mol m-3]"
MIXING_RATIO = "constant mixing ratio [mol mol-1]"
SPECIES_KEYS = (
    "name",
    MASS,
    DIFFUSIVITY,
    CONCENTRATION,
    MIXING_RATIO,
    "is third body",
    "tracer type",
    "absolute tolerance",
    "HLC(298K) [mol m-3 Pa-1]",
    "HLC exponential factor [K]",
    "N star",
    "density [kg m-3]",
)
_SIDES = ("reactants", "products")
_ARRHENIUS = (*_SIDES, "A", "B", "C", "D", "E", "Ea")
_FALLOFF = (*_SIDES, "k0_A", "k0_B", "k0_C", "kinf_A", "kinf_B", "kinf_C", "Fc", "N")
# The keys of each type of reaction, besides "type", "name" and "gas phase".
REACTION_KEYS = {
    "ARRHENIUS": _ARRHENIUS,
    "TAYLOR_SERIES": (*_ARRHENIUS, "taylor coefficients"),
    "TROE": _FALLOFF,
    "TERNARY_CHEMICAL_ACTIVATION": _FALLOFF,
    "TERNARY_CHEMICAL_ACTIVATION_JPL19": (
        *_FALLOFF,
        "k0_D",
        "kinf_D",
        "kint_A",
        "kint_B",
        "kint_C",
        "kint_D",
    ),
    "TUNNELING": (*_SIDES, "A", "B", "C"),
    "BRANCHED_NO_RO2": ("reactants", "alkoxy products", "nitrate products", "X", "Y", "a0", "n"),
    "PHOTOLYSIS": (*_SIDES, "scaling factor"),
    "EMISSION": ("products", "scaling factor"),
    "FIRST_ORDER_LOSS": (*_SIDES, "scaling factor"),
    "USER_DEFINED": (*_SIDES, "scaling factor"),
    "SURFACE": (
        "gas-phase species",
        "gas-phase products",
        "reaction probability",
        "condensed phase",
    ),
    "LAMBDA_RATE_CONSTANT": (*_SIDES, "lambda function"),
}
# Reactions and sections that are recognised, but not translated.
CONDENSED_TYPES = (
    "CONDENSED_PHASE_ARRHENIUS",
    "CONDENSED_PHASE_PHOTOLYSIS",
    "SIMPOL_PHASE_TRANSFER",
    "HL_PHASE_TRANSFER",
    "AQUEOUS_EQUILIBRIUM",
    "WET_DEPOSITION",
)
CONDENSED_SECTIONS = ("aerosol representations", "aerosol processes", "models")

SECTIONS = ("version", "name", "species", "phases", "reactions", "emissions")
