"""The specification of a whole model."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from kinetica.diagnostics import Span
from kinetica.expressions.symbols import SymbolTable
from kinetica.expressions.tree import Expression, Series
from kinetica.frozen import FrozenDict
from kinetica.io.tables.series import Samples
from kinetica.mechanism.mechanism import Mechanism
from kinetica.spec.chemistry import ChemistrySpec
from kinetica.spec.domains import DomainSpec, GrainSurfaceSpec
from kinetica.spec.events import EventSpec
from kinetica.spec.light import LightSpec, SunSpec
from kinetica.units import NUMBER_DENSITY, PRESSURE, Dimension, parse_unit


@dataclass(frozen=True)
class InputSpec:
    """A parameter that can change from run to run without compiling anything again."""

    name: str
    value: float
    unit: str | None  # that the value is in


@dataclass(frozen=True)
class SpinUp:
    """The first `period` of the run, repeated before the start."""

    repeats: int
    period: Expression


@dataclass(frozen=True)
class TimeSpec:
    """The times of the results: the start, the multiples of `every`, and those in `later`."""

    start: Expression
    later: tuple[Expression, ...]  # the end alone, unless `is_listed`
    is_listed: bool = False  # A list may begin with the start itself.
    every: Expression | None = None
    spin_up: SpinUp | None = None
    span: Span | None = None


@dataclass(frozen=True)
class SolverSpec:
    """The tolerances and the limits of the solver."""

    rtol: float
    atol: Expression | None
    max_step: Expression | None
    max_steps: int
    backend: Literal["native", "array"] | None


@dataclass(frozen=True)
class DerivedOutput:
    """An expression that a run reports, and the unit to report it in."""

    value: Expression
    unit: str
    is_difference: bool = False  # of two temperatures, so that degC has no offset


@dataclass(frozen=True)
class OutputSpec:
    """What a run reports, besides the pH of each liquid."""

    species: tuple[str, ...]  # and families
    derived: Mapping[str, DerivedOutput]
    gas_unit: str
    gas_unit_span: Span | None = None
    # If the gas unit is a mass: the mass per volume of each gas, or family, that is reported in it.
    by_mass: Mapping[str, Expression] = field(default_factory=FrozenDict)


def reporting_unit(dimension: Dimension | None, gas_unit: str) -> str:
    """Return the unit in which a result of this dimension is reported unless the case says."""
    if dimension is None:
        return "1"
    if parse_unit(gas_unit).dimension != NUMBER_DENSITY:  # A mass needs to know its species.
        gas_unit = str(NUMBER_DENSITY)
    return {NUMBER_DENSITY: gas_unit, PRESSURE: "Pa"}.get(dimension, str(dimension))


@dataclass(frozen=True)
class Provenance:
    """Where the model comes from. It is stored with the results, and decides none of them."""

    title: str  # empty if the case has none
    mechanism_files: tuple[str, ...]
    mechanism_span: Span | None
    case: str  # as JSON, with the overrides in it


@dataclass(frozen=True, eq=False)
class ModelSpec:
    """Everything that is needed to assemble a model's equations."""

    mechanism: Mechanism
    symbols: SymbolTable
    parameters: Mapping[str, Expression]  # Those that are numbers are also `inputs`.
    inputs: tuple[InputSpec, ...]
    reaction_factors: Mapping[str, Expression]  # by the reaction's name
    domains: tuple[DomainSpec, ...]
    interfaces: tuple[GrainSurfaceSpec, ...]
    chemistry: ChemistrySpec
    events: tuple[EventSpec, ...]
    sun: SunSpec | None
    light: LightSpec
    time: TimeSpec | None  # None: a steady state
    date: dt.datetime | None  # at t = 0
    series: tuple[Series, ...]
    must_cover: Mapping[Series, Samples]  # the series that may not be extrapolated
    solver: SolverSpec
    outputs: OutputSpec
    provenance: Provenance

    @property
    def main_domain(self) -> DomainSpec:
        """The domain whose points the results show."""
        return self.domains[0]
