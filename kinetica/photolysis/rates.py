"""Photolysis rates: given, parameterised by the sun, or computed from the light in the layers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from kinetica.case.schema import sections
from kinetica.diagnostics import Span, refuse
from kinetica.expressions.tree import Call, Expression, Photolysis
from kinetica.lowering.scope import Scope, cosine, maximum
from kinetica.photolysis.tuvx import tuvx_rate
from kinetica.photolysis.two_stream import Optics, actinic_fluxes
from kinetica.symbolic.graph import (
    ZERO,
    Node,
    ScatterSum,
    Stage,
    Vector,
    apply,
    constant_items,
    total,
    vectors_read,
    where,
)

_GREATEST_SCALING = 10.0  # at dawn a measured rate can be any multiple of the calculated one
_LOWEST_SUN = 1e-6
_OPAQUE = 1e9  # times the thickness of the last layer: as good as bottomless


@dataclass(frozen=True)
class Vertical:
    """The coordinate that light travels along: origin + extent * fraction."""

    name: str
    origin: Node
    extent: Node
    fractions: np.ndarray  # of the cells' edges and centres


class Light:
    def __init__(self, scope: Scope, vertical: Vertical | None) -> None:
        self._scope, self._vertical = scope, vertical
        self._case = scope.context.case
        self._spec = self._case.file.light
        self._profiles: dict[str | None, ScatterSum] = {}
        self._bands = len(self._case.spectrum) if self._case.spectrum else 1
        self._given = {str(name): rate for name, rate in self._case.file.photolysis.items()}
        self._measured = {str(name): rate for name, rate in self._spec.scale_to.items()}
        self._across = Vector("x", Stage.INPUT, 1)  # shows whether the optics depend on x
        if len(self._measured) > 1:
            span = list(self._spec.scale_to)[1].span
            raise refuse("light can be scaled to one measured rate", span, "keep one")
        if vertical is None and (self._spec.constituents or self._spec.layers):
            remedy = "list the optical depths overhead under 'above', or use a column"
            message = f"a {self._case.file.geometry.type} has no layers for the light to cross"
            raise refuse(message, self._case.tree["light"].span, remedy)

    def rate(self, scope: Scope, wanted: Photolysis) -> Node:
        spec = self._spec
        if wanted.name in self._measured:
            return maximum(scope(self._measured[wanted.name]), 0.0)
        rate = self._unscaled(scope, wanted.name, wanted.span)
        given = self._given.get(wanted.name)
        if given and given.value is not None and self._case.is_measured(given.value):
            return rate
        for name in spec.scale_to:
            measured = scope(Photolysis(name))
            calculated = self._unscaled(scope, name, name.span)
            rate *= measured / maximum(calculated, measured / _GREATEST_SCALING + 1e-100)
        return rate

    def actinic_flux(self, scope: Scope, call: Call) -> Node:
        return self._at(scope, None, call.span)

    def _unscaled(self, scope: Scope, name: str, span: Span | None) -> Node:
        given = self._given.get(name)
        if given is None:
            rate = scope(self._case.mechanism.photolysis[name])
        elif given.value is not None:
            rate = scope(given.value)
        elif given.l is not None:
            mu = cosine(scope.name("sza", given.l.span))
            by_day = scope(given.l) * mu ** scope(given.m) * apply("exp", -scope(given.n) / mu)
            rate = where(mu > 0, by_day, 0.0)
        elif given.tuvx is not None:
            rate = tuvx_rate(scope, given.tuvx, self._spec.tuvx)
        else:
            rate = self._at(scope, name, span)
        return rate * scope(self._spec.factor) if self._spec.factor else rate

    def _at(self, scope: Scope, name: str | None, span: Span | None) -> Node:
        """A rate, or the actinic flux, interpolated in its logarithm between the levels."""
        mu = cosine(self._scope.name("sza", span))
        if name not in self._profiles:
            terms = [
                (flux * self._weight(level, name), np.full(self._bands, i))
                for i, (level, flux) in enumerate(self._fluxes)
            ]
            if self._across in vectors_read(node for node, _ in terms):
                remedy = "make 'light' independent of x, or give the rate as a formula in x and z"
                raise refuse("the light in the layers cannot vary along x", span, remedy)
            self._profiles[name] = ScatterSum(len(terms), terms)
        profile = self._profiles[name]
        if self._vertical is None:
            return where(mu > 0, profile[0], 0.0)
        levels, fractions = self._levels, scope.fractions
        if fractions is None:
            raise refuse("the light in the layers cannot be used here", span)
        lower = np.clip(np.searchsorted(levels, fractions, side="right") - 1, 0, len(levels) - 2)
        share = (fractions - levels[lower]) / np.diff(levels)[lower]
        weight = constant_items(share) if np.ndim(share) else float(share)
        return where(mu > 0, profile[lower] ** (1 - weight) * profile[lower + 1] ** weight, 0.0)

    def _weight(self, level: Scope, name: str | None) -> Node:
        photons = level(self._spec.photons)
        if name is None:
            return photons
        given = self._given[name]
        assert given.cross_section is not None
        cross_section = level.positive(given.cross_section, "a cross section", or_zero=True)
        return (
            photons * cross_section * level.positive(given.quantum_yield, "a yield", or_zero=True)
        )

    @cached_property
    def _levels(self) -> np.ndarray:
        assert self._vertical is not None
        count = self._spec.layers
        return np.linspace(0, 1, count + 1) if count else self._vertical.fractions

    @cached_property
    def _in_bands(self) -> Scope:
        """A scope in which each column of the spectrum is a name."""
        scope, table = self._scope, self._case.spectrum
        columns = {"x": self._across[0]} if "x" in self._case.file.geometry.coordinates else {}
        for column in table.columns if table else ():
            numbers = column.numbers()
            if (gaps := np.flatnonzero(np.isnan(numbers))).size and table:
                raise refuse(f"'{column.name}' has a gap", table.row_span(gaps[0]), "fill it in")
            columns[column.name] = scope.in_unit(constant_items(numbers), column.unit, column.span)
        return scope.with_values(**columns)

    def _level(self, fraction: float) -> Scope:
        assert self._vertical is not None
        position = self._vertical.origin + self._vertical.extent * float(fraction)
        return self._in_bands.with_values(**{self._vertical.name: position})

    @cached_property
    def _fluxes(self) -> list[tuple[Scope, Node]]:
        """For each level, in the order of the coordinate: its scope and its flux in each band."""
        spec, top, vertical = self._spec, self._in_bands, self._vertical
        layers = [_mixture([layer], top) for layer in spec.above]
        scopes, way = [top], 1
        if vertical:
            way = -1 if vertical.name == "z" else 1
            scopes = [self._level(fraction) for fraction in self._levels[::way]]
            for a, b in pairwise(self._levels[::way]):
                absorption, scattering, g = _mixture(
                    list(spec.constituents.values()), self._level((a + b) / 2)
                )
                thickness = vertical.extent * abs(b - a)
                layers.append(Optics(absorption * thickness, scattering * thickness, g))
            if spec.albedo is None and vertical.name == "depth":
                layers.append(
                    Optics(absorption * thickness * _OPAQUE, scattering * thickness * _OPAQUE, g)
                )
        mu = maximum(cosine(self._scope.name("sza")), _LOWEST_SUN)
        albedo = _fraction(top, spec.albedo, "the albedo") if spec.albedo else ZERO
        fluxes = actinic_fluxes(layers, mu, albedo)
        return list(zip(scopes, fluxes[len(spec.above) :], strict=False))[::way]


def _fraction(scope: Scope, given: Expression, what: str) -> Node:
    node = scope(given)
    is_inside = where(node < 0, 0.0, apply("less_equal", node, 1.0))
    scope.context.require(is_inside, f"{what} must lie between 0 and 1", given.span, "correct it")
    return node


def _mixture(
    parts: Sequence[sections.ConstituentSection | sections.LayerSection], scope: Scope
) -> Optics:
    absorption = [scope.positive(part.absorption, "absorption", or_zero=True) for part in parts]
    scattering = [scope.positive(part.scattering, "scattering", or_zero=True) for part in parts]
    # A scatterer keeps its asymmetry as it vanishes, or the derivative by its amount is wrong.
    weights = [
        (amount + 1e-100, _fraction(scope, part.asymmetry, "the asymmetry"))
        for amount, part in zip(scattering, parts, strict=True)
        if amount is not ZERO
    ]
    weight = total(amount for amount, _ in weights)
    asymmetry = total(g if amount is weight else amount / weight * g for amount, g in weights)
    return Optics(total(absorption), total(scattering), asymmetry)
