"""The specification of what happens inside a cell, which all domains of a model share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Literal

from kinetica.diagnostics import Span
from kinetica.expressions.tree import Expression, Number
from kinetica.frozen import FrozenDict
from kinetica.io.stored_state import StoredState
from kinetica.mechanism.mechanism import Mechanism
from kinetica.spec.molar_masses import MolarMasses
from kinetica.units import Dimension


class Basis(Enum):
    """What an amount is measured against."""

    AIR = auto()  # a number density or a mixing ratio
    PHASE = auto()  # a molarity in its own liquid, or a density on its own surface
    MELT = auto()  # a molarity in melted snow


@dataclass(frozen=True)
class Amount:
    """How much there is of a species or a family."""

    value: Expression
    basis: Basis = Basis.AIR
    is_measured: bool = False  # a series in time, which noise may take below zero
    span: Span | None = None  # of the species' name
    is_initial: bool = False  # of a fixed species that is held at its initial amount
    is_superseded: bool = False  # of an initial amount that a later step may replace
    until: Expression | None = None  # when a fixed amount is released
    by_mass: Expression | None = None  # as it is written, if `value` is converted from a mass

    @property
    def as_written(self) -> Expression:
        return self.by_mass or self.value

    @property
    def is_zero(self) -> bool:
        """Whether it is written as zero, so that its basis does not matter."""
        return isinstance(self.as_written, Number) and self.as_written.value == 0


@dataclass(frozen=True)
class SteadyStart:
    """The steady state under the inputs just before the start."""


InitialStep = Mapping[str, Amount] | StoredState | SteadyStart


@dataclass(frozen=True)
class PhaseSpec:
    """A liquid or a surface. Several may be instances of one phase of the mechanism.

    At most one of `water`, `volume`, `area` and `collects` gives its size. Without any, the
    domain does.
    """

    name: str
    of: str  # the mechanism's phase
    kind: Literal["liquid", "surface"]
    span: Span | None = None
    water: Expression | None = None  # mass per volume
    volume: Expression | None = None  # volume per volume
    area: Expression | None = None  # area per volume
    collects: Mapping[str, Expression] = field(default_factory=FrozenDict)  # rates, by phase
    radius: Expression | None = None
    pH: Expression | None = None
    equilibrium: frozenset[str] = frozenset()  # the gases that dissolve instantly, or "all"
    scavenges: Mapping[str, Expression] = field(default_factory=FrozenDict)  # rates, by gas
    gas_diffusion: bool = True
    without: frozenset[str] = frozenset()  # the labels of the reactions that do not run in it
    fall_speed: Expression | None = None
    residual_water: Expression | None = None

    @property
    def has_own_size(self) -> bool:
        return bool(self.water or self.volume or self.area or self.collects)


def with_default_phases(
    mechanism: Mechanism, given: Mapping[str, PhaseSpec]
) -> dict[str, PhaseSpec]:
    """Return the given phases, and one for each of the mechanism's that has no instance."""
    phases = dict(given)
    for name, phase in mechanism.phases.items():
        if all(other.of != name for other in phases.values()):
            phases[name] = PhaseSpec(name, name, phase.kind, phase.span)
    return phases


@dataclass(frozen=True)
class Exchange:
    """An emission or a deposition. One through the floor of a box is spread over `height`."""

    species: str
    value: Expression
    height: Expression | None = None
    span: Span | None = None  # of the species' name


@dataclass(frozen=True)
class Dilution:
    """First-order mixing with background air."""

    rate: Expression
    background: Mapping[str, Amount]


@dataclass(frozen=True)
class ChemistrySpec:
    """The phases, the amounts, and the sources and sinks other than reactions and transport."""

    phases: Mapping[str, PhaseSpec]
    fixed: Mapping[str, Amount]  # the mechanism's and the case's, merged
    initial_steps: tuple[InitialStep, ...]  # The first is a mapping, with the mechanism's amounts.
    emissions: tuple[Exchange, ...]
    deposition: tuple[Exchange, ...]
    dilution: Dilution | None
    masses: MolarMasses
    # Of each dissolution's Henry constant, by the reaction's number; None if it states no unit.
    henry_dimensions: Mapping[int, Dimension | None]
    air: Literal["parcel", "fixed_volume"] | None  # what is kept when the air's density changes

    @cached_property
    def initial(self) -> Mapping[str, Amount]:
        """The last amount that the steps give for each name."""
        steps = [step for step in self.initial_steps if isinstance(step, Mapping)]
        return FrozenDict({name: amount for step in steps for name, amount in step.items()})

    @property
    def stored_states(self) -> list[StoredState]:
        return [step for step in self.initial_steps if isinstance(step, StoredState)]

    @property
    def starts_steady(self) -> bool:
        return SteadyStart() in self.initial_steps
