"""The quantities that a MusicBox configuration sets, and the conversion of their units."""

import math
from dataclasses import dataclass, replace

from kinetica.constants import ZERO_CELSIUS
from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.musica.host import HostInput
from kinetica.units import Unit, parse_unit

# MusicBox's spellings that Kinetica lacks.
_MUSICBOX_UNITS = {
    "C": parse_unit("degC"),
    "F": replace(parse_unit("K"), factor=5 / 9, offset=ZERO_CELSIUS - 32 * 5 / 9),
    "ppth": parse_unit("mmol/mol"),
}


@dataclass(frozen=True)
class UnitConversion:
    """The conversion of a number in the configuration to one in the case: x * factor + offset."""

    unit: str  # in the case
    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, value: float, span: Span) -> float:
        if self.factor == 1 and not self.offset:
            return value
        # Fifteen digits, so that 0.07 h is exactly 252 s.
        converted = float(f"{value * self.factor + self.offset:.15g}")
        if not math.isfinite(converted):
            message = f"this value is beyond 64 bits in {self.unit}"
            raise refuse(message, span, "check its exponent", code=Code.OUT_OF_RANGE)
        return converted


@dataclass(frozen=True)
class Settable:
    """Something that a configuration sets, and its place in the case.

    `si_unit` is the unit in which MusicBox reads it. A value in one of `other_units` keeps that
    unit; a mixing ratio needs one of these, because its SI value would depend on the air.
    """

    section: str
    name: str
    si_unit: str
    other_units: tuple[str, ...] = ()

    def conversion_from(self, written: str | None, span: Span) -> UnitConversion:
        """Return the conversion from a unit as it is written. No unit means MusicBox's own."""
        if written is None:
            return UnitConversion(self.si_unit)
        given = _MUSICBOX_UNITS.get(written) or parse_unit(written, span)
        units = {text: parse_unit(text) for text in (self.si_unit, *self.other_units)}
        suitable = [text for text, unit in units.items() if _are_alike(unit, given)]
        if not suitable:
            raise refuse(
                f"'{written}' is not a unit for {self.name[:60]}",
                span,
                f"give it in {self.si_unit}",
                code=Code.WRONG_DIMENSION,
            )
        for text in suitable:
            if math.isclose(units[text].factor, given.factor, rel_tol=1e-12) and not given.offset:
                return UnitConversion(text)
        size = units[suitable[0]].factor
        return UnitConversion(suitable[0], given.factor / size, given.offset / size)


def _are_alike(first: Unit, second: Unit) -> bool:
    return (first.dimension, first.air) == (second.dimension, second.air)


CLOCK = Settable("time", "time", "s")
AIR_TEMPERATURE = Settable("environment", "T", "K")
AIR_PRESSURE = Settable("environment", "p", "Pa")


def concentration_of(species: str) -> Settable:
    others = ("mol/mol", "ppm", "ppb", "ppt", "molecule/cm3", "ug/m3")
    return Settable("initial", species, "mol/m3", others)


def settable_input(given: HostInput) -> Settable:
    """Return the place and the units of a rate, or of a property of particles."""
    if given.kind == "photolysis":
        return Settable("photolysis", given.name, "1/s")
    if given.kind == "coefficient":
        return Settable("environment", given.name, *_coefficient_units(given.order))
    return Settable("environment", given.name, "m" if given.kind == "radius" else "1/m3")


def _coefficient_units(order: int) -> tuple[str, tuple[str, ...]]:
    """Return the unit of a rate coefficient in SI, and in terms of mixing ratios."""
    if order == 0:
        return "mol/m3/s", ("ppb/s",)
    if order == 1:
        return "1/s", ()
    power = order - 1 if order > 2 else ""
    return f"m{3 * (order - 1)}/mol{power}/s", (f"1/ppb{power}/s",)
