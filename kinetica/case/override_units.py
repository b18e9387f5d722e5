"""What the unit of a new value may be, given the value that it replaces."""

from kinetica.diagnostics import Code, refuse
from kinetica.expressions.tree import Expression, Number
from kinetica.expressions.unit_errors import share_remedy
from kinetica.units import DIMENSIONLESS, TEMPERATURE, is_mass_per_litre, is_mass_ratio, parse_unit

_LARGEST_STEP = 50  # K; a declared value up to this is a difference
_COLDEST_CELSIUS = -100  # A new value below this is a temperature, whatever it replaces.
_LEAST_DENSITY = 1e6  # molecule/cm3


def changes_mass_basis(new: Expression | None, declared: Expression | None) -> bool:
    """Return whether it takes a molar mass, or an amount of liquid, to convert between amounts."""
    if not (isinstance(new, Number) and new.unit and isinstance(declared, Number)):
        return False
    units = new.unit, declared.unit or "1"
    kinds = {
        (parse_unit(unit, new.span).dimension.mass, is_mass_per_litre(unit), is_mass_ratio(unit))
        for unit in units
    }
    return len(kinds) > 1


def check_meaning_is_kept(new: Expression | None, declared: Expression | None) -> None:
    """Refuse degC in place of a difference in K, and a share in place of a number density."""
    if not (isinstance(new, Number) and new.unit and isinstance(declared, Number)):
        return
    given, own = parse_unit(new.unit, new.span), parse_unit(declared.unit or "1", declared.span)
    is_step = own.dimension == TEMPERATURE and not own.offset and declared.value <= _LARGEST_STEP
    if given.offset and is_step and new.value > _COLDEST_CELSIUS:
        message = f"this is {new.value + given.offset:g} K, but it replaces {declared.value:g} K"
        remedy = "write it in K, whether it is a difference or a temperature"
        raise refuse(message, new.span, remedy, code=Code.AMBIGUOUS_INPUT)
    is_share = (
        given.dimension == DIMENSIONLESS and new.value * given.factor <= 1 and new.unit != "1"
    )
    if is_share and declared.unit is None and declared.value >= _LEAST_DENSITY:
        message = f"this is a pure number, but it replaces {declared.value:g}, which is no share"
        raise refuse(message, new.span, share_remedy(new), code=Code.WRONG_DIMENSION)
