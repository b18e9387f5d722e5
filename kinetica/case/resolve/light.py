"""The resolution of a case's sun, light and photolysis rates."""

from kinetica.case.case import Case
from kinetica.case.schema.sections import ConstituentSection, LayerSection, PhotolysisSection
from kinetica.diagnostics import Code, Findings
from kinetica.expressions.tree import Photolysis
from kinetica.frozen import FrozenDict
from kinetica.spec.light import (
    GivenRate,
    LightSpec,
    McmRate,
    OpticsSpec,
    PhotolysisRate,
    ReferenceRate,
    SpectralRate,
    SunSpec,
    TuvxRate,
)


def resolve_sun(case: Case) -> SunSpec | None:
    """Return the sun's specification. Its angles are checked where the zenith angle is read."""
    sun = case.file.sun
    return SunSpec(sun.latitude, sun.longitude, sun.declination) if sun else None


def resolve_light(case: Case, findings: Findings) -> LightSpec:
    """Return the light's specification, with the mechanism's default rates among the case's."""
    light, geometry = case.file.light, case.file.geometry
    references = [
        ReferenceRate(Photolysis(str(name), span=name.span), measured)
        for name, measured in light.scale_to.items()
    ]
    if len(references) > 1:
        message = "light can be scaled to one measured rate"
        findings.error(message, references[1].rate.span, "keep one", code=Code.CONFLICT)
    has_vertical = bool({"z", "depth"}.intersection(geometry.coordinates))
    if (light.constituents or light.layers) and not has_vertical:
        message = f"a {geometry.type} has no layers for the light to cross"
        remedy = "list the optical depths overhead under 'above', or use a column"
        findings.error(message, case.tree["light"].span, remedy, code=Code.NOT_ALLOWED_HERE)
    rates: dict[str, PhotolysisRate] = {
        name: GivenRate(default) for name, default in case.symbols.photolysis.items()
    }
    rates |= {str(name): _rate(case, given) for name, given in case.file.photolysis.items()}
    return LightSpec(
        rates=FrozenDict(rates),
        factor=light.factor,
        reference=references[0] if references else None,
        spectrum=case.spectrum,
        photons=light.photons,
        constituents=tuple(map(_optics, light.constituents.values())),
        above=tuple(map(_optics, light.above)),
        layers=light.layers,
        albedo=light.albedo,
    )


def _rate(case: Case, given: PhotolysisSection) -> PhotolysisRate:
    if given.value is not None:
        return GivenRate(given.value, case.is_measured(given.value))
    if given.l is not None:
        return McmRate(given.l, given.m, given.n)
    if given.tuvx is not None:
        sky = case.file.light.tuvx
        return TuvxRate(str(given.tuvx), sky.ozone, sky.albedo, given.tuvx.span)
    assert given.cross_section is not None
    return SpectralRate(given.cross_section, given.quantum_yield)


def _optics(given: ConstituentSection | LayerSection) -> OpticsSpec:
    return OpticsSpec(given.absorption, given.scattering, given.asymmetry)
