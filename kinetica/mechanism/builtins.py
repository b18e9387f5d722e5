"""The names that every expression may use."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from kinetica.frozen import FrozenDict
from kinetica.units import (
    DIMENSIONLESS,
    LENGTH,
    NUMBER_DENSITY,
    PRESSURE,
    TEMPERATURE,
    TIME,
    Dimension,
)

VARIABLES: Mapping[str, Dimension] = FrozenDict(
    {
        "T": TEMPERATURE,
        "p": PRESSURE,
        "M": NUMBER_DENSITY,
        "t": TIME,
        "z": LENGTH,
        "depth": LENGTH,
        "x": LENGTH,
        "sza": DIMENSIONLESS,
        "pi": DIMENSIONLESS,
    }
)

# The variables that a mechanism may give a `default`.
ENVIRONMENT = ("T", "p", "M", "sza", "z")

# The coordinates of a result, and its pH, which share a namespace with the species.
RESERVED_SPECIES = ("time", "z", "depth", "x", "member", "pH")

CHARGE = "charge"
LIGHT = "hv"
TRANSFER = "transfer"


class Arity(NamedTuple):
    """The fewest and the most arguments that a function takes."""

    fewest: int
    most: float


_OF_ONE = "exp log ln log10 sqrt abs sin cos tan asin acos atan sinh cosh tanh erf erfc floor"

FUNCTIONS: Mapping[str, Arity] = FrozenDict(
    {
        **dict.fromkeys(_OF_ONE.split(), Arity(1, 1)),
        "min": Arity(2, math.inf),
        "max": Arity(2, math.inf),
        "mod": Arity(2, 2),
        "where": Arity(3, 3),
        "clip": Arity(3, 3),
    }
)
