"""The specification of the domains, their boundaries, and the interfaces between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from kinetica.diagnostics import Span
from kinetica.expressions.tree import Expression
from kinetica.frozen import FrozenDict
from kinetica.spec.chemistry import Amount


@dataclass(frozen=True)
class StretchedGrid:
    """Cells whose widths grow in geometric progression, by `stretch` from first to last."""

    origin: Expression
    extent: Expression
    cells: int
    stretch: float
    extent_key: str  # the key under which the case gives the extent


@dataclass(frozen=True)
class ListedGrid:
    """Cells between the listed edges."""

    edges: tuple[Expression, ...]


@dataclass(frozen=True)
class AxisSpec:
    """One coordinate of a domain."""

    name: str
    sides: tuple[str, str]  # where the coordinate is least, and where it is greatest
    grid: StretchedGrid | ListedGrid


@dataclass(frozen=True)
class BySpecies:
    """A property such as a diffusivity, for the listed species and perhaps for all others."""

    listed: Mapping[str, Expression] = field(default_factory=FrozenDict)
    default: Expression | None = None

    @property
    def values(self) -> list[Expression]:
        return [*self.listed.values(), *([self.default] if self.default else [])]


@dataclass(frozen=True)
class BoundarySpec:
    """A species' condition on one side: a held `value`, or a `flux` in against `deposition`."""

    species: str
    value: Amount | None
    flux: Expression | None
    deposition: Expression | None
    span: Span | None = None  # of the species' name


@dataclass(frozen=True, kw_only=True)
class DomainSpec:
    """What every domain has."""

    kind: ClassVar[str]

    name: str  # by which interfaces refer to it
    axes: tuple[AxisSpec, ...] = ()
    boundaries: Mapping[str, tuple[BoundarySpec, ...]] = field(default_factory=FrozenDict)
    untransported: Mapping[str, Span | None] = field(default_factory=FrozenDict)
    limits_slopes: bool = True  # False: advection is first-order upwind
    span: Span | None = None

    @property
    def sides(self) -> tuple[str, ...]:
        return tuple(side for axis in self.axes for side in axis.sides)

    @property
    def coordinates(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)


@dataclass(frozen=True, kw_only=True)
class BoxSpec(DomainSpec):
    """One well-mixed cell."""

    kind = "box"


@dataclass(frozen=True, kw_only=True)
class ColumnSpec(DomainSpec):
    """A column of air."""

    kind = "column"

    diffusivity: BySpecies
    wind: Expression | None


@dataclass(frozen=True)
class Sastrugi:
    """One class of ridges on the snow's surface, with its weight in the mean over classes."""

    height: Expression
    length: Expression
    width: Expression
    weight: Expression


@dataclass(frozen=True)
class WindPumping:
    """The flow of air that the wind drives through snow."""

    wind: Expression
    permeability: Expression
    viscosity: Expression
    sastrugi: tuple[Sastrugi, ...]


@dataclass(frozen=True, kw_only=True)
class SnowpackSpec(DomainSpec):
    """A snowpack. Its grains' size and its liquid are each given in at most one way."""

    kind = "snowpack"

    density: Expression
    ice_density: Expression
    grain_radius: Expression | None
    specific_surface_area: Expression | None
    liquid_fraction: Expression | None
    brine_solutes: Expression | None  # in melted snow; they decide the liquid fraction
    diffusivity: BySpecies
    tortuosity: Expression
    dispersivity: Expression
    wind_pumping: WindPumping | None


@dataclass(frozen=True, kw_only=True)
class BedSpec(DomainSpec):
    """A packed bed of ice, through which air flows."""

    kind = "bed"

    flow: Expression
    void_volume: Expression
    area: Expression
    active_fraction: Expression
    diffusivity: BySpecies


@dataclass(frozen=True, kw_only=True)
class FilmSpec(DomainSpec):
    """A liquid film on growing ice."""

    kind = "film"

    growth: Expression
    diffusivity: BySpecies
    distribution: BySpecies  # the concentration in the new ice, over that in the film


@dataclass(frozen=True, kw_only=True)
class SlabSpec(DomainSpec):
    """A vertical slab of air. Its flow is a stream function, or else a wind along each axis."""

    kind = "slab"

    stream_function: Expression | None
    winds: tuple[Expression | None, Expression | None]
    diffusivities: tuple[BySpecies, BySpecies]


@dataclass(frozen=True, kw_only=True)
class GrainSpec(DomainSpec):
    """The inside of the ice, nested in each cell of another domain."""

    kind = "grain"

    phase: str  # the liquid phase that stands for the ice
    diffusivity: BySpecies
    size: Expression | None  # a sphere's radius or a flat layer's depth; None: a half-space
    is_spherical: bool
    shells: int
    stretch: float


@dataclass(frozen=True)
class GrainSurfaceSpec:
    """The interface through which solutes pass between a host domain and its grains."""

    host: str
    grains: str
