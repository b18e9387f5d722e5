"""A generated problem: what Kinetica is given, and a reference that knows the answer."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np


class Method(Enum):
    """Every reference has two ways to its answer. Their difference is its uncertainty."""

    BEST = "best"
    CHECK = "check"


class ReferenceFailedError(Exception):
    """The reference could not find the answer."""


class Parameter(NamedTuple):
    sample: Callable  # from a random generator and the earlier parameters' values
    unit: str = ""
    is_time: bool = False  # A solver's errors are not like a change in such a parameter.
    scale: str = ""  # the parameter that sizes its changes, if that is not itself


@dataclass
class Problem:
    """A mechanism and a case, and `reference(values, method)`, which returns the right outputs.

    The reference is NaN where it has no opinion, as on the boundaries of a column.
    """

    amount: float  # the size of the larger concentrations
    mechanism: str = ""
    case: dict = field(default_factory=dict)
    reference: Callable | None = None
    parameters: dict = field(default_factory=dict)
    # By output, the error that an error of 1 molecule/cm3 causes in it, where that is not 1.
    atol_factors: dict = field(default_factory=dict)
    budget_of: str = ""  # the species whose turnovers are the outputs
    restart_at: float | None = None  # the time at which the run is stopped and restarted
    control: str = ""  # a mechanism without the idle species, which must be no more accurate

    def parameter(self, stem, sample, unit="", **options):
        """Add a parameter, and return its name."""
        name = f"{stem}_{len(self.parameters)}"
        self.parameters[name] = Parameter(sample, unit, **options)
        return name

    def between(self, stem, low, high, unit="", **options):
        """Add a parameter whose logarithm is uniform, and return its name."""
        return self.parameter(stem, lambda rng, _: log_uniform(rng, low, high), unit, **options)

    def draw(self, rng):
        """Return a value for every parameter."""
        values = {}
        for name, parameter in self.parameters.items():
            values[name] = float(parameter.sample(rng, values))
        return values

    def case_with(self, values):
        """Return the case, with these values as its parameters."""
        stated = {name: f"{x!r} {self.parameters[name].unit}".strip() for name, x in values.items()}
        return {"parameters": stated, **self.case}


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def pick(rng, choices):
    choices = list(choices)
    return choices[rng.integers(len(choices))]


def as_arrays(outputs):
    return {name: np.array(x, float) for name, x in outputs.items()}
