"""Decide the unit of a column's values, from its heading, its name and the option `unit`."""

from kinetica.diagnostics import Code, Findings, InputError, Span, refuse
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.headers import coordinate_of
from kinetica.io.tables.name_units import doubtful_divisor, is_musicbox_amount
from kinetica.io.tables.standard_state import state_of_unit
from kinetica.io.tables.unit_spellings import standard_spelling
from kinetica.unit_remedies import STANDARD_VOLUME
from kinetica.units import (
    DIMENSIONLESS,
    NUMBER_DENSITY,
    Unit,
    is_mass_ratio,
    is_per_volume,
    is_unit,
    parse_unit,
)


def unit_of_values(column: TableColumn, option: str | None, findings: Findings) -> str | None:
    """Return a readable unit, or None if none is stated. `option` replaces an unreadable one."""
    own = column.as_subject().unit
    if option:
        return _chosen_unit(column, own, option, findings)
    if column.unit_doubt:
        findings.add([column.unit_doubt])
    if own is None:
        _warn_of_musicbox_default(column, findings)
        _warn_of_divisor(column, findings)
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
        remedy = f"{fault.remedy.rstrip('?')}; correct the heading, or use the option 'unit'"
        raise refuse(fault.message, fault.span, remedy, code=fault.code) from None


def _chosen_unit(column: TableColumn, own: str | None, option: str, findings: Findings) -> str:
    span: Span | None = getattr(option, "span", None)
    unit = standard_spelling(str(option))
    if own and is_per_volume(unit):
        unit = _keeping_state(unit, own, column, span, findings)
    stated = parse_unit(unit, span)
    if own is None or not is_unit(own) or parse_unit(own) == stated:
        return unit
    if _says_of_what(unit, own) or _says_standard_state(unit, own):
        return unit
    message = f"the table gives '{column.name}' in {own}, not {option}"
    remedy = "remove 'unit', or correct the table"
    if column.unit:
        raise refuse(message, span, remedy, code=Code.CONFLICT)
    if unit != "1":  # A name can mislead, so the option holds.
        findings.warn(f"{message}; {option} is used", span, remedy, code=Code.CONFLICT)
    return unit


def _keeping_state(
    unit: str, own: str, column: TableColumn, span: Span | None, findings: Findings
) -> str:
    """Return a unit per volume, at the standard state that the table gives for that volume."""
    if state := state_of_unit(own):
        return f"{unit} at {state}"
    if STANDARD_VOLUME.search(own):
        findings.warn(
            f"the table gives '{column.name}' per standard volume, but {unit} is per ambient one",
            span,
            f"state its conditions, as in 'unit: {unit} at 273.15 K and 1013.25 hPa'",
            code=Code.CONFLICT,
        )
    return unit


def _says_of_what(unit: str, own: str) -> bool:
    """Return whether a unit such as mol/mol only makes a pure number a mixing ratio."""
    stated, pure = parse_unit(unit), parse_unit(own)
    is_share = pure.dimension == DIMENSIONLESS and not is_mass_ratio(own)
    return is_share and stated == Unit(pure.factor, 0, NUMBER_DENSITY, 1)


def _says_standard_state(unit: str, own: str) -> bool:
    """Return whether a unit only adds a standard state to the table's."""
    return bool(state_of_unit(unit)) and parse_unit(unit.partition(" at ")[0]) == parse_unit(own)


def _warn_of_divisor(column: TableColumn, findings: Findings) -> None:
    if divisor := doubtful_divisor(column.name):
        findings.warn(
            f"the '{divisor}' in '{column.name}' is read as a part of the name, not as a unit",
            column.span,
            f"add the option 'unit: {divisor}', 'unit: 1/{divisor}' or, for a ratio, 'unit: 1'",
            code=Code.MISSING_UNIT,
        )


def _warn_of_musicbox_default(column: TableColumn, findings: Findings) -> None:
    if is_musicbox_amount(column.name):
        findings.warn(
            f"'{column.name}' has no unit, so it is in molecule, cm and s, not in MusicBox's SI",
            column.span,
            f"state its unit, such as 'mol/m3{'/s' if column.name.startswith('EMIS') else ''}'",
            code=Code.MISSING_UNIT,
        )
