"""Tell temperatures from their differences, to find where degC is used for a difference.

A value in degC always gains 273.15 K. That is right for a temperature and wrong for a difference,
and only its place shows which is meant. So each temperature has a weight: the number of times that
it counts from absolute zero. T and 25 degC weigh 1, T - T0 weighs 0, and T + T0 weighs 2. A sum
adds the weights, and a constant factor scales them. A number in kelvin is judged by its size.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from kinetica.expressions import quantities
from kinetica.expressions.quantities import Quantity, TemperatureLevel
from kinetica.expressions.tree import Call, Expression, Name, Number, Product, Series, Sum
from kinetica.units import TEMPERATURE, parse_unit

ABSOLUTE = replace(quantities.exact(TEMPERATURE), level=TemperatureLevel(1))

_LARGEST_DIFFERENCE = 150  # K
_NAME_OF_DIFFERENCE = re.compile(r"d_?T(?:[_0-9].*)?|(?i:delta.*|.*(?:offset|amplitude|anomaly))")
_UNKNOWN = TemperatureLevel(None)
_DIFFERENCE = TemperatureLevel(0, is_difference=True)


def of_number(node: Number | Series, found: Quantity) -> Quantity:
    """Return the quantity of a number or a series, with a level if its unit has a temperature."""
    if node.unit is None or found.dimension.temperature != 1:
        return found
    unit = parse_unit(node.unit)
    if unit.offset:
        return replace(found, level=TemperatureLevel(1, has_celsius=True))
    if found.dimension != TEMPERATURE:  # a gradient, such as K/km
        return replace(found, level=_DIFFERENCE)
    size = abs(node.value) if isinstance(node, Number) else max(map(abs, node.values), default=0)
    return replace(found, level=_by_size(size * unit.factor))


def _by_size(kelvin: float) -> TemperatureLevel:
    return TemperatureLevel(int(kelvin > _LARGEST_DIFFERENCE))


def _level(part: Quantity) -> TemperatureLevel:
    """Return the level of a term beside a temperature, where a bare number is in kelvin."""
    return part.level or (_UNKNOWN if part.value is None else _by_size(abs(part.value)))


def combined_level(
    node: Expression, parts: Sequence[Quantity], found: Quantity
) -> TemperatureLevel | None:
    """Return the level of a formula, of which `found` has the dimension."""
    if found.dimension.temperature != 1:
        return None
    match node:
        case Sum(terms):
            return _sum_level([sign for sign, _ in terms], [_level(part) for part in parts])
        case Product(factors):
            return _product_level([sign for sign, _ in factors], parts, found)
        case Call(name):
            choices = [_level(part) for part in (parts[1:] if name == "where" else parts)]
            weights = {level.weight for level in choices}
            return TemperatureLevel(
                weights.pop() if len(weights) == 1 else None,
                any(level.has_celsius for level in choices),
                any(level.is_difference for level in choices),
            )
    return None


def _sum_level(signs: Sequence[int], levels: Sequence[TemperatureLevel]) -> TemperatureLevel:
    has_celsius = any(level.has_celsius for level in levels)
    weights = [level.weight for level in levels if level.weight is not None]
    if len(weights) < len(levels):
        return TemperatureLevel(None, has_celsius)
    weight = round(math.fsum(s * w for s, w in zip(signs, weights, strict=True)), 9)
    has_cancelled = any(level.weight or level.is_difference for level in levels)
    return TemperatureLevel(weight, has_celsius, weight == 0 and has_cancelled)


def _product_level(
    signs: Sequence[int], parts: Sequence[Quantity], found: Quantity
) -> TemperatureLevel | None:
    with_level = [number for number, part in enumerate(parts) if part.level]
    above = [parts[number].level for number in with_level if signs[number] > 0]
    if len(with_level) > 1:  # In (T - T0) * T1 / T2 nothing is known but that of a difference.
        return _DIFFERENCE if any(level and level.is_difference for level in above) else None
    if not above or above[0] is None:
        return None
    level = above[0]
    is_mean = parts[with_level[0]].dimension != TEMPERATURE == found.dimension
    if level.weight == 0 or is_mean:  # A mean is such as integral(T) / t.
        return level
    others = [pair for pair in zip(signs, parts, strict=True) if not pair[1].level]
    scale = quantities.multiply(others).value
    weight = None if scale is None or level.weight is None else round(level.weight * scale, 9)
    return TemperatureLevel(weight, level.has_celsius)


def _is_celsius_point(part: Quantity) -> bool:
    return bool(part.level and part.level.has_celsius and part.level.weight == 1)


def _is_sum_of_points(part: Quantity) -> bool:
    return bool(part.level and part.level.has_celsius and (part.level.weight or 0) >= 2)


def misused_name(name: str, found: Quantity) -> str | None:
    """Return what is wrong with a definition such as `dT = 2 {degC}`, whatever its use."""
    is_wrong = _is_celsius_point(found) and _NAME_OF_DIFFERENCE.fullmatch(name)
    return f"'{name}' seems to be a difference" if is_wrong else None


def misused_whole(found: Quantity) -> str | None:
    """Return what is wrong with a whole expression's use of degC, if anything."""
    is_sum = found.dimension == TEMPERATURE and _is_sum_of_points(found)
    return "two temperatures are added" if is_sum else None


def misused_part(node: Expression, parts: Sequence[Quantity], found: Quantity) -> str | None:
    """Return what is wrong with the use of degC in one step of a formula, if anything."""
    if isinstance(node, Sum):
        return _misused_term(node, parts)
    pairs = zip(node.children(), parts, strict=True)
    is_mean = found.level is not None and found.level.weight == 1  # as in (T1 + T2) / 2
    if not is_mean and any(_is_sum_of_points(p) and not isinstance(n, Product) for n, p in pairs):
        return "two temperatures are added"
    if isinstance(node, Product):
        return _misused_factor(node, parts)
    has_difference = any(part.level and part.level.is_difference for part in parts)
    if has_difference and any(map(_is_celsius_point, parts)):
        return "a difference is compared with a value in degC"
    return None


def _misused_term(node: Sum, parts: Sequence[Quantity]) -> str | None:
    """Find a sum such as T0 + 5 {degC} * sin(t), in which nothing cancels the scaled offset."""
    levels = [_level(part) for part in parts]
    scaled = [level for level in levels if level.weight not in (0, 1, 2)]
    whole = sum(s for (s, _), level in zip(node.terms, levels, strict=True) if level.weight == 1)
    is_scaled_celsius = len(scaled) == 1 and scaled[0].has_celsius
    return "a multiple of a value in degC is added" if whole == 1 and is_scaled_celsius else None


def _misused_factor(node: Product, parts: Sequence[Quantity]) -> str | None:
    thermal = [
        (sign, factor, part)
        for (sign, factor), part in zip(node.factors, parts, strict=True)
        if part.dimension.temperature
    ]
    points = [(sign, factor) for sign, factor, part in thermal if _is_celsius_point(part)]
    if any(sign < 0 and isinstance(x, Number) and x.value == 1 for sign, x in points):
        return "this divides by 1 degC"
    others = [entry for entry in thermal if not _is_celsius_point(entry[2])]
    if len(points) != 1 or len(others) > 1:
        return None
    ((sign, point),) = points
    if not others:  # In 6.5 {degC} / 1 {km}, a gradient is meant.
        divisors = (part for (s, _), part in zip(node.factors, parts, strict=True) if s < 0)
        is_gradient = any(
            each.dimension.length == 1 or each.dimension.time == 1 for each in divisors
        )
        return "this is a gradient" if is_gradient and isinstance(point, Number) else None
    ((other_sign, other, part),) = others
    is_difference = part.level is not None and part.level.is_difference
    # (T - T0) / T0 is a relative change.
    is_relative = isinstance(point, Name) and point in other.children()
    if is_difference and sign != other_sign and not is_relative:
        return "this is the ratio of a difference and a value in degC"
    is_per_degree = isinstance(other, Number) and "C" in (other.unit or "")
    return "this is a change per degree" if is_per_degree and sign == other_sign else None
