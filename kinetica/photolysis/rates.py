"""Photolysis rates: given, parameterised by the zenith angle, or computed from the light.

The MCM's parameterisation is j = l mu^m exp(-n / mu), with mu = cos(sza) (Saunders et al. 2003,
Atmos. Chem. Phys. 3, 161-180). With `scale_to`, every calculated rate is multiplied by the
measured reference rate over the calculated one.
"""

from kinetica.diagnostics import Span
from kinetica.expressions.tree import Call, Photolysis
from kinetica.lowering.operators import cosine
from kinetica.lowering.read_log import RADIATION
from kinetica.lowering.scope import Providers, Scope
from kinetica.photolysis.radiation import RadiationField, VerticalAxis
from kinetica.photolysis.scaling import capped_ratio
from kinetica.photolysis.tuvx import tuvx_rate
from kinetica.spec.light import GivenRate, LightSpec, McmRate, SpectralRate, TuvxRate
from kinetica.symbolic.graph import Node, apply, maximum, where


class Light:
    """Adds j() and actinic_flux() to a scope. The result is the attribute `scope`."""

    def __init__(self, spec: LightSpec, scope: Scope, vertical: VerticalAxis | None) -> None:
        self._spec = spec
        own = Providers(functions={"actinic_flux": self._actinic_flux}, photolysis=self._rate)
        self.scope = scope.providing(own)
        self._field = RadiationField(spec, self.scope, vertical)

    def _actinic_flux(self, scope: Scope, call: Call) -> Node:
        return self._in_field(scope, None, call.span)

    def _in_field(self, scope: Scope, rate: SpectralRate | None, span: Span | None) -> Node:
        return scope.context.log.note_lowered(RADIATION, self._field.at(scope, rate, span))

    def _rate(self, scope: Scope, wanted: Photolysis) -> Node:
        reference, given = self._spec.reference, self._spec.rates[wanted.name]
        if reference and wanted == reference.rate:
            return maximum(scope(reference.measured), 0.0)
        rate = self._unscaled(scope, wanted.name, wanted.span)
        if reference is None or (isinstance(given, GivenRate) and given.is_measured):
            return rate
        measured = scope(reference.rate)
        calculated = self._unscaled(scope, reference.rate.name, reference.rate.span)
        return rate * capped_ratio(scope.context, measured, calculated)

    def _unscaled(self, scope: Scope, name: str, span: Span | None) -> Node:
        match given := self._spec.rates[name]:
            case GivenRate():
                rate = scope(given.value)
            case McmRate():
                mu = cosine(scope.name("sza", given.l.span))
                by_day = scope(given.l) * mu ** scope(given.m) * apply("exp", -scope(given.n) / mu)
                rate = where(mu > 0, by_day, 0.0)
            case TuvxRate():
                rate = tuvx_rate(scope, given)
            case SpectralRate():
                rate = self._in_field(scope, given, span)
        return rate * scope(self._spec.factor) if self._spec.factor else rate
