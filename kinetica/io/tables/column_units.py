"""Decide the unit of a column's values, from its heading, its name and the option `unit`."""

from kinetica.diagnostics import Code, Findings, InputError, Span, refuse
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.headers import coordinate_of
from kinetica.io.tables.name_units import is_musicbox_amount, split_name
from kinetica.io.tables.unit_spellings import standard_spelling
from kinetica.units import DIMENSIONLESS, Unit, is_unit, parse_unit


def unit_of_values(column: TableColumn, option: str | None, findings: Findings) -> str | None:
    """Return a readable unit, or None if none is stated. `option` replaces an unreadable one."""
    own = column.unit or split_name(column.name).unit
    if option:
        return _chosen_unit(column, own, option, findings)
    if own is None:
        _warn_of_musicbox_default(column, findings)
        return None
    unit = _parse_own(own, column)
    is_scaled_number = unit.dimension == DIMENSIONLESS and unit.factor != 1
    if is_scaled_number and not column.unit and not coordinate_of(column.name):
        # No check of dimensions would notice a formula that divides by 100 again.
        findings.warn(
            f"the '{own}' in '{column.name}' is read as a unit, so 1 is {unit.factor:.4g}",
            column.span,
            f"add the option \"unit: '{own}'\", or 'unit: 1' if plain numbers are meant",
            code=Code.ASSUMED_VALUE,
        )
    return own


def _parse_own(unit: str, column: TableColumn) -> Unit:
    try:
        return parse_unit(unit, column.span)
    except InputError as error:
        (fault,) = error.diagnostics
        remedy = f"{fault.remedy.rstrip('?')}; or say what it means with the option 'unit'"
        raise refuse(fault.message, fault.span, remedy, code=fault.code) from None


def _chosen_unit(column: TableColumn, own: str | None, option: str, findings: Findings) -> str:
    span: Span | None = getattr(option, "span", None)
    unit = standard_spelling(str(option))
    stated = parse_unit(unit, span)
    if own is None or not is_unit(own) or parse_unit(own) == stated:
        return unit
    message = f"the table gives '{column.name}' in {own}, not {option}"
    remedy = "remove 'unit', or correct the table"
    if column.unit:
        raise refuse(message, span, remedy, code=Code.CONFLICT)
    if unit != "1":  # A name can mislead, so the option holds.
        findings.warn(f"{message}; {option} is used", span, remedy, code=Code.CONFLICT)
    return unit


def _warn_of_musicbox_default(column: TableColumn, findings: Findings) -> None:
    if is_musicbox_amount(column.name):
        findings.warn(
            f"'{column.name}' has no unit, so it is in molecule, cm and s, not in MusicBox's SI",
            column.span,
            f"state its unit, such as 'mol/m3{'/s' if column.name.startswith('EMIS') else ''}'",
            code=Code.MISSING_UNIT,
        )
