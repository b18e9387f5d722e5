"""The radiation field in a domain, and the photolysis rates that it drives.

In each band of the spectrum, `two_stream.py` gives the actinic flux F at a set of levels, for a
beam of unit strength. A rate is the sum over the bands,

    j = sum photons sigma phi F,

with the cross section sigma and the quantum yield phi. Between the levels, ln j is interpolated
linearly, which is exact for exponential decay.

Reference: Seinfeld and Pandis (2016), Atmospheric Chemistry and Physics, 3rd edition, chapter 4.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kinetica.diagnostics import Code, Span, refuse
from kinetica.expressions.tree import Expression
from kinetica.lowering.operators import cosine
from kinetica.lowering.scope import Scope
from kinetica.photolysis.two_stream import Optics, actinic_fluxes
from kinetica.spec.light import LightSpec, OpticsSpec, SpectralRate
from kinetica.symbolic.graph import (
    ZERO,
    Node,
    ScatterSum,
    Stage,
    Vector,
    apply,
    constant_items,
    maximum,
    total,
    vectors_read,
    where,
)

_LOWEST_SUN = 1e-6  # cos(sza)
_SEMI_INFINITE = 1e9  # times the thickness of the last layer


@dataclass(frozen=True)
class VerticalAxis:
    """The coordinate that light travels along. A position is origin + extent * fraction."""

    name: str  # z, which points up, or depth
    origin: Node
    extent: Node
    fractions: np.ndarray  # of the cells' edges and centres


class _Level(NamedTuple):
    scope: Scope  # whose items are the bands
    actinic_flux: Node


class RadiationField:
    """The light at the levels of a vertical axis, or at one level if there is none."""

    def __init__(self, spec: LightSpec, scope: Scope, vertical: VerticalAxis | None) -> None:
        self._spec, self._scope, self._vertical = spec, scope, vertical
        self._profiles: dict[SpectralRate | None, ScatterSum] = {}
        self._x = Vector("x", Stage.INPUT, 1)  # a stand-in that shows if the optics depend on x

    def at(self, scope: Scope, rate: SpectralRate | None, span: Span | None) -> Node:
        """Return a rate at the scope's points, or the actinic flux if no rate is given."""
        is_day = cosine(self._scope.name("sza", span)) > 0
        if rate not in self._profiles:
            self._profiles[rate] = self._profile(rate, span)
        profile = self._profiles[rate]
        if self._vertical is None:
            return where(is_day, profile[0], 0.0)
        if scope.heights is None:
            message = "the light in the layers cannot be used here"
            raise refuse(message, span, code=Code.NOT_ALLOWED_HERE)
        levels = self._fractions
        lower = np.searchsorted(levels, scope.heights, side="right") - 1
        lower = np.clip(lower, 0, len(levels) - 2)
        share = (scope.heights - levels[lower]) / np.diff(levels)[lower]
        weight = constant_items(share) if np.ndim(share) else float(share)
        return where(is_day, profile[lower] ** (1 - weight) * profile[lower + 1] ** weight, 0.0)

    def _profile(self, rate: SpectralRate | None, span: Span | None) -> ScatterSum:
        """Return the sum over the bands at each level."""
        bands = len(self._spec.spectrum) if self._spec.spectrum else 1
        terms = [
            (level.actinic_flux * self._band_weight(level.scope, rate), np.full(bands, number))
            for number, level in enumerate(self._levels)
        ]
        if self._x in vectors_read(node for node, _ in terms):
            message = "the light in the layers cannot vary along x"
            remedy = "make 'light' independent of x, or give the rate as a formula in x and z"
            raise refuse(message, span, remedy, code=Code.NOT_ALLOWED_HERE)
        return ScatterSum(len(terms), terms)

    def _note_forcing(self, *nodes: Node) -> None:
        """Record what the light depends on, so that the solver steps over no pulse in it."""
        varying = (node for node in nodes if node.stage == Stage.TIME)
        self._scope.context.hidden_forcing.update(dict.fromkeys(varying))

    def _band_weight(self, level: Scope, rate: SpectralRate | None) -> Node:
        weight = level(self._spec.photons)
        if rate is not None:
            cross_section = level.non_negative(rate.cross_section, "a cross section")
            weight = weight * cross_section * level.non_negative(rate.quantum_yield, "a yield")
        self._note_forcing(weight)
        return weight

    @cached_property
    def _fractions(self) -> np.ndarray:
        """The levels, as fractions of the vertical axis."""
        assert self._vertical is not None
        count = self._spec.layers
        return np.linspace(0, 1, count + 1) if count else self._vertical.fractions

    @cached_property
    def _in_bands(self) -> Scope:
        """The scope in which each column of the spectrum is a name."""
        scope, table, values = self._scope, self._spec.spectrum, {}
        if "x" in scope.context.spec.main_domain.coordinates:
            values["x"] = self._x[0]
        for column in table.columns if table else ():
            numbers = column.numbers()
            if table and (gaps := np.flatnonzero(np.isnan(numbers))).size:
                message, span = f"'{column.name}' has a gap", table.row_span(gaps[0])
                raise refuse(message, span, "fill it in", code=Code.INCOMPLETE_DATA)
            values[column.name] = scope.in_unit(constant_items(numbers), column.unit, column.span)
        return scope.with_values(**values)

    def _scope_at(self, vertical: VerticalAxis, fraction: float) -> Scope:
        position = vertical.origin + vertical.extent * float(fraction)
        return self._in_bands.with_values(**{vertical.name: position})

    @cached_property
    def _levels(self) -> list[_Level]:
        """The levels, in the order of the coordinate."""
        vertical = self._vertical
        if vertical is None:
            return [_Level(self._in_bands, self._fluxes_in([])[0])]
        points_up = vertical.name == "z"
        downward = self._fractions[::-1] if points_up else self._fractions
        fluxes = self._fluxes_in(self._layers(vertical, downward))
        levels = [_Level(self._scope_at(vertical, at), fluxes[i]) for i, at in enumerate(downward)]
        return levels[::-1] if points_up else levels

    def _layers(self, vertical: VerticalAxis, downward: np.ndarray) -> list[Optics]:
        """Return the optical depths between the levels, from the top down."""
        layers = []
        for top, bottom in pairwise(downward):
            middle = self._scope_at(vertical, (top + bottom) / 2)
            per_length = _mixture(self._spec.constituents, middle)
            layers.append(per_length.scaled(vertical.extent * abs(bottom - top)))
        if self._spec.albedo is None and vertical.name == "depth":
            layers.append(layers[-1].scaled(_SEMI_INFINITE))  # More of the same snow lies below.
        return layers

    def _fluxes_in(self, layers: list[Optics]) -> list[Node]:
        """Return the actinic flux on top of each layer and under the last."""
        spec, top = self._spec, self._in_bands
        overhead = [_mixture([layer], top) for layer in spec.above]
        mu = maximum(cosine(self._scope.name("sza")), _LOWEST_SUN)
        albedo = _fraction(top, spec.albedo, "the albedo") if spec.albedo else ZERO
        self._note_forcing(mu, albedo)
        for layer in overhead + layers:
            self._note_forcing(layer.absorption, layer.scattering, layer.asymmetry)
        return actinic_fluxes(overhead + layers, mu, albedo)[len(overhead) :]


def _fraction(scope: Scope, given: Expression, what: str) -> Node:
    node = scope(given)
    is_inside = where(node < 0, 0.0, apply("less_equal", node, 1.0))
    scope.context.require(is_inside, f"{what} must lie between 0 and 1", given.span, "correct it")
    return node


def _mixture(parts: Sequence[OpticsSpec], scope: Scope) -> Optics:
    """Return the sums of absorption and scattering, and the scattering-weighted mean asymmetry."""
    absorption = [scope.non_negative(part.absorption, "absorption") for part in parts]
    scattering = [scope.non_negative(part.scattering, "scattering") for part in parts]
    # A scatterer keeps its asymmetry as it vanishes, or the derivative in its amount is wrong.
    weighted = [
        (amount + 1e-100, _fraction(scope, part.asymmetry, "the asymmetry"))
        for amount, part in zip(scattering, parts, strict=True)
        if amount is not ZERO
    ]
    weight = total(amount for amount, _ in weighted)
    asymmetry = total(g if amount is weight else amount / weight * g for amount, g in weighted)
    return Optics(total(absorption), total(scattering), asymmetry)
