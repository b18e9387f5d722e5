"""Check the values that a case gives to the files of F0AM and CMAQ, which count in other units."""

import math
from collections.abc import Collection, Iterator
from typing import Literal

from kinetica.case.case import Case
from kinetica.case.dimensions import CaseChecker
from kinetica.case.mass_units import units_in
from kinetica.diagnostics import Code, Diagnostic, Findings
from kinetica.expressions.tree import Expression, Name, Number, Series
from kinetica.units import DIMENSIONLESS, FREQUENCY, NUMBER_DENSITY, parse_unit

# A bare number in this range is no value in the tool's unit, or means the same there and here.
_SAFE_RANGES = {"ppm": (1e6, math.inf), "1": (0, 1)}
_COEFFICIENTS = [FREQUENCY * NUMBER_DENSITY ** (1 - order) for order in range(4)]


def check_input_units(checker: CaseChecker, read: Collection[str]) -> list[Diagnostic]:
    """Return the errors in the units of these values. Warnings go to the checker's findings."""
    case, findings = checker.case, checker.findings
    has_failed = any(map(blames_a_script, findings.errors))
    quiet = CaseChecker(case, Findings())
    found: list[Diagnostic] = []
    for name, unit, value in _given_values(case, read):
        check = _check_known_unit if unit else _check_unknown_unit
        found += check(quiet, name, value, has_failed)
    findings.add(each for each in found if each.severity == "warning")
    return [each for each in found if each.severity == "error"]


def blames_a_script(error: Diagnostic) -> bool:
    """Return whether an error is one of dimension in MATLAB code, which itself has no units."""
    is_in_script = error.span is None or error.span.file.lower().endswith(".m")
    return error.code == Code.WRONG_DIMENSION and is_in_script


def _given_values(case: Case, read: Collection[str]) -> Iterator[tuple[str, str, Expression]]:
    """Yield each value from the case or from a .kin file, with its name and its tool's unit."""
    supplied = case.supplied
    held = {str(name): amount.value for name, amount in case.file.fixed.items()}
    for name, unit in case.mechanism.input_units.items():
        if name in held and name in case.mechanism.fixed and unit == "ppm":
            yield name, unit, held[name]
        if name in read and (value := case.symbols.value(name)) is not None:
            is_from_kin = value.span is not None and value.span.file.lower().endswith(".kin")
            if name in supplied or is_from_kin:
                yield name, unit, value


def _literal(checker: CaseChecker, value: Expression) -> Number | Series | None:
    """Return the number or the series that a value is, in place or by name."""
    for node in checker.symbols.reachable([value]):
        if not isinstance(node, Name):
            return node if isinstance(node, Number | Series) else None
    return None


def _check_known_unit(
    checker: CaseChecker, name: str, value: Expression, has_failed: bool
) -> Iterator[Diagnostic]:
    """Check a value such as F0AM's BLH, which is in m there, and in cm here if it is bare."""
    spelled = checker.case.mechanism.input_units[name]
    unit, literal = parse_unit(spelled, None), _literal(checker, value)
    remedy = _how_to_state(literal, "%" if spelled == "1" else spelled)
    is_same = unit.factor == 1 and not unit.air
    if literal is not None and not literal.unit:
        numbers = literal.values if isinstance(literal, Series) else (literal.value,)
        least, most = _SAFE_RANGES.get(spelled, (0, math.inf if is_same and not has_failed else 0))
        if any(x > 0 for x in numbers) and not least <= max(numbers) <= most:
            meant = "a fraction" if unit.dimension == DIMENSIONLESS else "in molecule, cm and s"
            message = f"'{name}' needs its unit, because a bare number is {meant}"
            yield Diagnostic(message, value.span, remedy, code=Code.MISSING_UNIT)
    elif spelled not in _SAFE_RANGES:
        dimension = checker.measure(value).known_dimension
        stated = [parse_unit(text, None).dimension for text in units_in(checker, value)]
        if dimension not in (None, unit.dimension) and (literal or has_failed):
            message = f"'{name}' cannot be converted to {spelled}"
            yield Diagnostic(message, value.span, remedy, code=Code.WRONG_DIMENSION)
        elif not is_same and unit.dimension not in stated and dimension in (None, DIMENSIONLESS):
            message = f"this formula for '{name}' states no unit such as {spelled}"
            severity = _severity(has_failed)
            yield Diagnostic(message, value.span, remedy, severity, code=Code.MISSING_UNIT)


def _how_to_state(literal: Number | Series | None, unit: str) -> str:
    if isinstance(literal, Number):
        return f"write '{literal.value:g} {unit}', or give it in another unit of that kind"
    if isinstance(literal, Series):
        return f"add \"unit: '{unit}'\" to the series, or put [{unit}] in its column's heading"
    return f"write its numbers like '2 {{{unit}}}'"


def _check_unknown_unit(
    checker: CaseChecker, name: str, value: Expression, has_failed: bool
) -> Iterator[Diagnostic]:
    """Check a script's own variable. Only a rate coefficient's unit is the same in every script."""
    literal = _literal(checker, value)
    units = [text for text in units_in(checker, value) if text != "1"]
    dimension = checker.measure(value).known_dimension
    is_ratio = literal is None and dimension in (None, DIMENSIONLESS)
    if not units or is_ratio or dimension in _COEFFICIENTS:
        return
    conversions = [parse_unit(text, None) for text in units]
    is_changed = any(unit.factor != 1 or unit.offset or unit.air for unit in conversions)
    if has_failed or is_changed:
        message = (
            f"a MATLAB script reads '{name}' as a bare number, in a unit that it does not state"
        )
        if not has_failed:
            message += "; it gets this value in molecule, cm, s and K"
        remedy = "write it without a unit, as the number that the script expects"
        severity = _severity(has_failed)
        yield Diagnostic(message, value.span, remedy, severity, code=Code.AMBIGUOUS_INPUT)


def _severity(has_failed: bool) -> Literal["error", "warning"]:
    """Return how grave a doubtful unit is. It is to blame if the mechanism's checks have failed."""
    return "error" if has_failed else "warning"
