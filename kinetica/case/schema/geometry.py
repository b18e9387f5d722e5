"""The `geometry` and `boundaries` sections of a case."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Discriminator, Tag

from kinetica.case.schema.fields import (
    FIELD,
    MASS_DENSITY,
    Area,
    Count,
    Diffusivity,
    Flux,
    Length,
    MassDensity,
    Positive,
    Ratio,
    Section,
    Value,
    Velocity,
    Word,
    Words,
    shorthand,
    value,
)
from kinetica.expressions.tree import Expression, Number
from kinetica.io.yaml.tree import YamlMapping
from kinetica.units import (
    DIMENSIONLESS,
    LENGTH,
    MASS,
    MOLARITY,
    PRESSURE,
    TIME,
    VELOCITY,
    Dimension,
)

Molarity = Annotated[Expression, value(MOLARITY), FIELD]
_ONE, _NO_LENGTH = Number(1.0), Number(0.0, "m")

# One value for all species, or a value for each, with `default` for the rest.
Diffusivities = Annotated[dict[Word, Diffusivity], shorthand("default")]


class GeometrySection(Section):
    coordinates: ClassVar[tuple[str, ...]] = ()
    sides: ClassVar[tuple[str, ...]] = ()
    names: ClassVar[Mapping[str, Dimension]] = {}  # that expressions may use


class BoxSection(GeometrySection):
    type: Literal["box"] = "box"
    height: Length | None = None  # of the layer that surface fluxes mix into


class GridSection(Section):
    """`cells` that grow by a factor of `stretch` from first to last, or listed `edges`."""

    cells: Count | None = None
    stretch: Positive | None = None
    edges: list[Length] | None = None


class ConnectedSection(GeometrySection):
    untransported: Words = []
    advection: Literal["limited", "upwind"] = "limited"


class ColumnSection(ConnectedSection, GridSection):
    coordinates = ("z",)
    sides = ("bottom", "top")

    type: Literal["column"]
    height: Length | None = None
    bottom: Length = _NO_LENGTH
    diffusivity: Diffusivities
    wind: Velocity | None = None


class SastrugiSection(Section):
    height: Length
    length: Length
    width: Length
    weight: Ratio = _ONE


class WindPumpingSection(Section):
    wind: Velocity
    permeability: Area
    viscosity: Annotated[Expression, value(PRESSURE * TIME), FIELD] = Number(1.6e-5, "Pa s")
    sastrugi: list[SastrugiSection]


class LiquidFractionSection(Section):
    """Grams of liquid in a gram of snow: given, or from the `solutes` in melted snow."""

    value: Ratio | None = None
    solutes: Molarity | None = None


class SnowpackSection(ConnectedSection, GridSection):
    coordinates = ("depth",)
    sides = ("top", "bottom")
    names = {"snow_density": MASS_DENSITY, "porosity": DIMENSIONLESS, "darcy_speed": VELOCITY}

    type: Literal["snowpack"]
    thickness: Length | None = None
    density: MassDensity
    ice_density: MassDensity = Number(917.0, "kg/m3")
    grain_radius: Length | None = None
    specific_surface_area: Annotated[Expression, value(LENGTH**2 / MASS), FIELD] | None = None
    liquid_fraction: Annotated[LiquidFractionSection, shorthand("value")] | None = None
    diffusivity: Diffusivities = {}
    tortuosity: Ratio = _ONE
    dispersivity: Length = _NO_LENGTH
    wind_pumping: WindPumpingSection | None = None


class GrainsSection(Section):
    """The inside of the ice: a half-space, a flat layer of some `depth`, or spheres."""

    diffusivity: Diffusivities
    depth: Length | None = None
    radius: Length | None = None
    shells: Count = 30
    stretch: Positive = 1e4


class BedSection(ConnectedSection, GridSection):
    coordinates = ("x",)
    sides = ("inlet", "outlet")

    type: Literal["bed"]
    length: Length | None = None
    flow: Annotated[Expression, value(LENGTH**3 / TIME), FIELD]
    void_volume: Annotated[Expression, value(LENGTH**3), FIELD]
    area: Area
    active_fraction: Ratio = _ONE
    diffusivity: Diffusivities = {}
    grains: GrainsSection | None = None


class FilmSection(ConnectedSection, GridSection):
    coordinates = ("z",)
    sides = ("bottom", "top")

    type: Literal["film"]
    thickness: Length | None = None
    growth: Velocity
    diffusivity: Diffusivities
    # In the new ice, over in the film beside it.
    distribution: Annotated[dict[Word, Ratio], shorthand("default")] = {}


class AxisSection(GridSection):
    start: Length = _NO_LENGTH
    end: Length | None = None


class SlabSection(ConnectedSection):
    coordinates = ("x", "z")
    sides = ("left", "right", "bottom", "top")

    type: Literal["slab"]
    x: AxisSection
    z: AxisSection
    stream_function: Annotated[Expression, value(LENGTH**-1 / TIME), FIELD] | None = None
    u: Velocity | None = None
    w: Velocity | None = None
    horizontal_diffusivity: Diffusivities = {}
    vertical_diffusivity: Diffusivities = {}


GEOMETRIES: dict[str, type[GeometrySection]] = {
    "box": BoxSection,
    "column": ColumnSection,
    "snowpack": SnowpackSection,
    "bed": BedSection,
    "film": FilmSection,
    "slab": SlabSection,
}


def geometry_type(node: Any) -> str:
    return str(node.get("type", "box")) if isinstance(node, dict) else getattr(node, "type", "box")


AnyGeometry = Annotated[
    Annotated[BoxSection, Tag("box")]
    | Annotated[ColumnSection, Tag("column")]
    | Annotated[SnowpackSection, Tag("snowpack")]
    | Annotated[BedSection, Tag("bed")]
    | Annotated[FilmSection, Tag("film")]
    | Annotated[SlabSection, Tag("slab")],
    Discriminator(geometry_type),
]


class ConditionSection(Section):
    """A held `value`, or a `flux` into the domain against a `deposition` velocity."""

    value: Value | None = None
    flux: Flux | None = None
    deposition: Velocity | None = None


def _closed(node: Any) -> Any:
    return YamlMapping(span=node.span) if node == "closed" else node


BoundaryEntry = Annotated[ConditionSection, shorthand("value"), BeforeValidator(_closed)]
