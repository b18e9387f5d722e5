"""What is known of an expression's dimension when some of its numbers are bare.

A bare number takes the dimension that its place needs, provided that chemists have a customary
unit for it. So a quantity records the dimension of everything else in it, how free it is to
differ from that, and how much of that dimension has no customary unit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from kinetica.units import DIMENSIONLESS, MOLARITY, NUMBER_DENSITY, TIME, Dimension

_LARGEST_COUNT = 100
_HIGHEST_POWER = 1000


class Freedom(IntEnum):
    """How freely an expression may take a dimension other than its own."""

    NONE = 0
    # exp(-t / tau) may stand alone as a coefficient, but cannot correct a stated unit.
    IMPLIED_ONE = 1
    # Small whole multipliers, as in 2 * [N2O5]: bare, but dimensionless unless told otherwise.
    COUNT = 2
    BARE = 3
    # An input, a mistake already reported, or zero.
    ANY = 4


@dataclass(frozen=True, slots=True)
class TemperatureLevel:
    """Whether a temperature counts from absolute zero. `temperatures.py` has the rules."""

    weight: float | None  # 1 for T, 0 for T - T0, 2 for T + T0; None if a factor is not known
    has_celsius: bool = False  # whether 273.15 K was added to any part of it
    is_difference: bool = False  # surely, and not merely because it is small


@dataclass(frozen=True, slots=True)
class Quantity:
    """What is inferred about the dimension, and perhaps the value, of an expression."""

    dimension: Dimension = DIMENSIONLESS
    freedom: Freedom = Freedom.NONE
    uncustomary: Dimension = DIMENSIONLESS  # the part that lengths, pressures and such bring
    states_unit: bool = False  # of a coefficient or constant, not of a mere variable's value
    value: float | None = None  # of a constant without a unit
    level: TemperatureLevel | None = None  # of a temperature, if anything is known of it

    @property
    def is_bare_number(self) -> bool:
        is_bare = self.freedom in (Freedom.COUNT, Freedom.BARE)
        return is_bare and self.dimension == DIMENSIONLESS and not self.states_unit

    @property
    def is_customary(self) -> bool:
        return not (self.uncustomary.length or self.uncustomary.mass)

    @property
    def known_dimension(self) -> Dimension | None:
        """The dimension, if bare numbers leave no real doubt about it."""
        if self.freedom == Freedom.ANY or (self.is_bare_number and self.value is not None):
            return None
        is_pure = self.states_unit and self.dimension == DIMENSIONLESS
        if self.freedom < Freedom.BARE or is_pure or not self.is_customary:
            return self.dimension
        return None


ANYTHING = Quantity(freedom=Freedom.ANY)
PURE_NUMBER = Quantity(freedom=Freedom.IMPLIED_ONE)
BARE_NUMBER = Quantity(freedom=Freedom.BARE)


def has_customary_unit(dimension: Dimension) -> bool:
    """Return whether the dimension is made of s, K, mol/L, and molecules per cm3 or per cm2."""
    length = dimension.length
    is_volume = length > 0 and not (dimension.time or dimension.molarity)
    is_count = length in (0, -2) or length != int(length) or (length % 3 == 0 and not is_volume)
    return is_count and not dimension.mass


def exact(dimension: Dimension) -> Quantity:
    """Return the quantity of a variable that has this dimension and no other."""
    uncustomary = DIMENSIONLESS if has_customary_unit(dimension) else dimension
    return Quantity(dimension, uncustomary=uncustomary)


def stated(dimension: Dimension) -> Quantity:
    """Return the quantity of a number that is written with a unit."""
    is_variable = dimension in (NUMBER_DENSITY, TIME, Dimension(temperature=1))
    return replace(exact(dimension), states_unit=not is_variable)


def bare(value: float) -> Quantity:
    """Return the quantity of a number that is written without a unit."""
    if value == 0:
        return Quantity(freedom=Freedom.ANY, value=0.0)
    is_count = abs(value) <= _LARGEST_COUNT and value == int(value)
    return Quantity(freedom=Freedom.COUNT if is_count else Freedom.BARE, value=value)


def fits(quantity: Quantity, expected: Dimension, is_customary: bool = False) -> bool:
    """Return whether the quantity can have the expected dimension.

    `is_customary` says that this dimension has a customary unit, as any rate coefficient's has.
    """
    if quantity.freedom == Freedom.ANY or quantity.dimension == expected:
        return True
    if quantity.freedom == Freedom.NONE:
        return False
    if quantity.states_unit and (
        quantity.freedom == Freedom.IMPLIED_ONE
        or (quantity.dimension, expected) == (MOLARITY, NUMBER_DENSITY)
    ):
        return False
    needed = expected / quantity.dimension
    if needed.mass or not needed.length:
        return not needed.mass
    if quantity.is_customary:
        return is_customary or has_customary_unit(expected)
    # Beside a length the bare number must itself be a count per volume or area, or its inverse.
    if quantity.uncustomary.length > 0 and not quantity.uncustomary.time and expected.length >= 0:
        return False
    per_area = needed.length == -2 and quantity.uncustomary.length < 0
    return per_area or needed.length % 3 == 0 or quantity.dimension.length % 1 != 0


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def multiply(factors: Sequence[tuple[int, Quantity]]) -> Quantity:
    """Return the quantity of a product. A factor's sign is +1 to multiply and -1 to divide."""
    dimension = uncustomary = DIMENSIONLESS
    freedom, value = Freedom.NONE, 1.0
    for sign, factor in factors:
        if factor.dimension != DIMENSIONLESS:
            dimension *= factor.dimension**sign
        if factor.uncustomary != DIMENSIONLESS:
            uncustomary *= factor.uncustomary**sign
        is_divisor = sign < 0 and factor.freedom == Freedom.COUNT
        freedom = max(freedom, Freedom.BARE if is_divisor else factor.freedom)
        if factor.value is None or (sign < 0 and factor.value == 0):
            value = math.nan
        else:
            value = value * factor.value if sign > 0 else value / factor.value
    states_unit = any(factor.states_unit for _, factor in factors)
    if dimension == DIMENSIONLESS and any(f.dimension != DIMENSIONLESS for _, f in factors):
        states_unit, uncustomary = False, DIMENSIONLESS  # a ratio
    return Quantity(dimension, freedom, uncustomary, states_unit, _finite(value))


def raise_to(base: Quantity, exponent: float) -> Quantity:
    if abs(exponent) > _HIGHEST_POWER or any(
        abs(p) > _HIGHEST_POWER for p in base.dimension.powers
    ):
        return ANYTHING
    try:
        value = None if base.value is None else math.pow(base.value, exponent)
    except (ValueError, OverflowError):
        value = None
    dimension = base.dimension**exponent
    freedom = Freedom.BARE if base.freedom == Freedom.COUNT else base.freedom
    if base.is_customary and any(power != int(power) for power in dimension.powers):
        freedom = max(freedom, Freedom.IMPLIED_ONE)
    return Quantity(dimension, freedom, base.uncustomary**exponent, base.states_unit, value)


def most_definite(quantities: Sequence[Quantity]) -> Quantity:
    """Return the quantity that decides the dimension which all of them must share."""

    def doubt(quantity: Quantity) -> tuple[bool, bool, bool, bool, Freedom]:
        return (
            quantity.freedom == Freedom.ANY,
            quantity.freedom != Freedom.NONE,
            quantity.is_customary,
            quantity.is_bare_number,
            quantity.freedom,
        )

    return min(quantities, key=doubt)


def common(quantities: Sequence[Quantity]) -> Quantity:
    """Return the quantity of a sum or a choice, whose parts have been found to agree."""
    chosen = most_definite(quantities)
    if chosen.freedom != Freedom.NONE and any(
        part.freedom == Freedom.ANY and part.value is None for part in quantities
    ):
        return ANYTHING
    freedom = chosen.freedom
    if chosen.dimension == DIMENSIONLESS and any(part.is_bare_number for part in quantities):
        # 1 - z / 10 {km} is a plain factor; 1e-12 + 2e-12 stays as free as its terms.
        freedom = Freedom.BARE if freedom >= Freedom.COUNT else Freedom.IMPLIED_ONE
    return replace(chosen, freedom=freedom, value=None)
