"""The specification of the sun, the radiation field and the photolysis rates."""

from collections.abc import Mapping
from dataclasses import dataclass

from kinetica.diagnostics import Span
from kinetica.expressions.tree import Expression, Photolysis
from kinetica.io.tables.table import Table


@dataclass(frozen=True)
class SunSpec:
    """The sun's position: from a longitude and the date, or from a declination and solar time."""

    latitude: Expression
    longitude: Expression | None
    declination: Expression | None


@dataclass(frozen=True)
class GivenRate:
    """A photolysis rate that an expression gives. A measured one is never scaled."""

    value: Expression
    is_measured: bool = False


@dataclass(frozen=True)
class McmRate:
    """The MCM's parameterisation, j = l cos(sza)^m exp(-n / cos(sza))."""

    l: Expression  # noqa: E741
    m: Expression
    n: Expression


@dataclass(frozen=True)
class SpectralRate:
    """A rate that is summed over the bands of the spectrum."""

    cross_section: Expression
    quantum_yield: Expression


@dataclass(frozen=True)
class TuvxRate:
    """The clear-sky rate of one of TUV-x's reactions."""

    reaction: str
    ozone: Expression
    albedo: Expression
    span: Span | None = None


PhotolysisRate = GivenRate | McmRate | SpectralRate | TuvxRate


@dataclass(frozen=True)
class OpticsSpec:
    """Absorption and scattering: per length for a constituent, or as a layer's optical depths."""

    absorption: Expression
    scattering: Expression
    asymmetry: Expression


@dataclass(frozen=True)
class ReferenceRate:
    """A measured photolysis rate, to which all calculated ones are scaled."""

    rate: Photolysis
    measured: Expression


@dataclass(frozen=True)
class LightSpec:
    """The photolysis rates, and the radiative transfer that the spectral ones need."""

    rates: Mapping[str, PhotolysisRate]  # the case's, and the mechanism's defaults
    factor: Expression | None
    reference: ReferenceRate | None
    spectrum: Table | None
    photons: Expression  # in each band, at the top
    constituents: tuple[OpticsSpec, ...]
    above: tuple[OpticsSpec, ...]  # from the top down
    layers: int | None  # None: two to a cell
    albedo: Expression | None
