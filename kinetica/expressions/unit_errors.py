"""The messages and remedies for an expression of the wrong dimension."""

from kinetica.expressions.quantities import Freedom, Quantity
from kinetica.expressions.tree import Expression, Name, Number, Product, Series, walk
from kinetica.units import (
    DIFFUSIVITY,
    DIMENSIONLESS,
    LENGTH,
    MASS,
    MOLARITY,
    NUMBER_DENSITY,
    PRESSURE,
    TEMPERATURE,
    TIME,
    VELOCITY,
    Dimension,
    is_mass_ratio,
    parse_unit,
)

_KINDS = {
    LENGTH: ("a length", "m"),
    LENGTH**2: ("an area", "cm2"),
    LENGTH**3: ("a volume", "cm3"),
    LENGTH**-1: ("an inverse length", "1/cm"),
    MASS: ("a mass", "g/mol"),
    MASS / LENGTH**3: ("a mass density", "g/cm3"),
    TIME: ("a time", "s"),
    TEMPERATURE: ("a temperature", "K"),
    PRESSURE: ("a pressure", "hPa"),
    PRESSURE**-1: ("an inverse pressure", "1/atm"),
    PRESSURE * LENGTH**3: ("an energy", "kJ/mol"),
    NUMBER_DENSITY: ("a number density", "molecule/cm3"),
    MOLARITY: ("a molarity", "M"),
    MOLARITY / PRESSURE: ("a Henry constant", "M/atm"),
    MOLARITY**2 / PRESSURE: ("a Henry constant", "M2/atm"),
    VELOCITY: ("a velocity", "cm/s"),
    DIFFUSIVITY: ("a diffusivity", "cm2/s"),
}


def usual_unit(dimension: Dimension) -> str:
    return _KINDS[dimension][1] if dimension in _KINDS else str(dimension)


def describe_dimension(dimension: Dimension) -> str:
    if dimension == DIMENSIONLESS:
        return "dimensionless"
    if dimension in _KINDS:
        return "{} ({})".format(*_KINDS[dimension])
    return f"in {dimension}"


def _with_unit(value: float, dimension: Dimension) -> str:
    if dimension == LENGTH and abs(value) >= 1000:
        return f"{value / 1000:g} {{km}}"
    if dimension == MASS / LENGTH**3 and abs(value) > 20:  # denser than anything, in g/cm3
        return f"{value:g} {{kg/m3}}"
    if dimension == PRESSURE and abs(value) > 2000:
        return f"{value:g} {{Pa}}"
    return f"{value:g} {{{usual_unit(dimension)}}}"


def _scale_with_unit(expression: Expression, dimension: Dimension) -> str | None:
    """Return `z / 2 {km}` for `z / 2000`, where the divisor was meant to cancel the dimension."""
    for node in walk(expression):
        if isinstance(node, Product) and len(node.factors) > 1:
            sign, divisor = node.factors[-1]
            names = [part.name for part in walk(node.factors[-2][1]) if isinstance(part, Name)]
            if sign < 0 and isinstance(divisor, Number) and not divisor.unit and names:
                return f"{names[0]} / {_with_unit(divisor.value, dimension)}"
    return None


def share_remedy(expression: Expression) -> str:
    """Return how to write a share of the air, such as 1 %, as a number density."""
    if not (isinstance(expression, Number | Series) and expression.unit):
        return "multiply a mixing ratio by M, or give it in mol/mol"
    if isinstance(expression, Series):
        share = "NAME"
        how = f"name the series under 'environment', and write '{share} * M'"
    else:
        share = f"{expression.value * parse_unit(expression.unit).factor:.6g}"
        how = f"write '{share} * M', or give it in mol/mol"
    if is_mass_ratio(expression.unit):
        by_moles = f"{share} * 28.96 / MOLAR_MASS * M"
        return (
            f"a mixing ratio by mass needs the molar masses, as in '{by_moles}' (18.02 for water)"
        )
    return f"for a share of the air, {how}"


def mismatch(
    subject: str, expression: Expression, found: Quantity, expected: Dimension
) -> tuple[str, str]:
    """Return the message and the remedy for an expression that does not fit its place."""
    must_be = f"{subject} must be {describe_dimension(expected)}"
    if (found.dimension, expected) == (MOLARITY, NUMBER_DENSITY):
        share = f"{expression.value:g}" if isinstance(expression, Number) else "0.21"
        return (
            f"{must_be}, but is a molarity: as a unit, M is mol/L",
            f"for a share of the air write '{share} * M'",
        )
    if found.is_bare_number:
        example = _with_unit(1.0 if found.value is None else found.value, expected)
        where = f"where '{expression.name}' is defined" if isinstance(expression, Name) else "here"
        return (
            f"{must_be}, which a bare number cannot be",
            f"state the unit {where}, as in '{example}'",
        )
    message = f"{must_be}, but is {describe_dimension(found.dimension)}"
    needed = expected / found.dimension
    if found.freedom >= Freedom.COUNT:
        scale = _scale_with_unit(expression, needed**-1)
        if not scale and needed.mass == -1 and found.dimension.length == -3:
            return message, "divide a mass of gas by its molar mass: '7 {g/m3} / 18.02 {g/mol}'"
        example = scale or _with_unit(1, needed)
        return message, f"a bare number cannot make up the difference; state its unit: '{example}'"
    if needed == NUMBER_DENSITY and found.dimension == DIMENSIONLESS:
        return message, share_remedy(expression)
    if needed in (MASS, MASS**-1):
        verb = "multiply" if needed == MASS else "divide"
        return message, f"{verb} by the molar mass, as in '48 {{g/mol}}', or correct the unit"
    if needed.length % 3 == 0 and needed == LENGTH**needed.length:
        return message, "a factor of M or of a concentration is missing, or is one too many"
    return (
        message,
        f"correct the unit, or supply the missing factor, which is {describe_dimension(needed)}",
    )
