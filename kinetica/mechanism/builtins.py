"""The words that are reserved in a mechanism's reactions and declarations."""

# The coordinates of a result, and its pH, which share a namespace with the species.
RESERVED_SPECIES = ("time", "z", "depth", "x", "member", "pH")

CHARGE = "charge"
LIGHT = "hv"
