"""The checks that a share such as 1 % is not taken for a number of molecules per cm3.

A formula's bare numbers take whatever dimension their place needs, so the check of dimensions
passes `2.14e-10 * H2O` whatever H2O is. Here an input's name and use show that it is a density.
"""

import re
from collections.abc import Iterator

from kinetica.case.dimensions import CaseChecker
from kinetica.diagnostics import Code
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.quantities import Freedom
from kinetica.expressions.symbols import AIR, Origin
from kinetica.expressions.tree import Call, Expression, Name, Number, Product
from kinetica.expressions.unit_errors import share_remedy
from kinetica.mechanism.coefficients import GAS_COLLISIONS, STANDARD_AIR
from kinetica.mechanism.composition import is_common_species
from kinetica.mechanism.mechanism import GAS
from kinetica.mechanism.references import root_expressions
from kinetica.units import DIMENSIONLESS, NUMBER_DENSITY, Dimension

# As in WRF-Chem's C_H2O and C_M.
_DECORATED = re.compile(r"(?i)(?:c_?|conc_?|n_)(.{2,}|(?<=_)m)|(.+)_?conc")
_OTHER_NAMES = ("WATER", "AIR", "M", "NUMDEN")


def check_amount_is_no_share(
    checker: CaseChecker, name: str, value: Expression, own: Dimension
) -> None:
    """Refuse an amount of gas such as `2 * share`, where the 2 would have to be the density."""
    has_passed = checker.measure(value).freedom >= Freedom.COUNT  # the check of dimensions
    if own == NUMBER_DENSITY and has_passed and _is_share(checker, value):
        message = f"the amount of {name} must be a number density, but is dimensionless"
        checker.report(message, share_remedy(value), value.span, Code.WRONG_DIMENSION)


def check_densities(checker: CaseChecker) -> None:
    """Report each input that the mechanism reads as a number density, and that is given as none."""
    if checker.findings.errors:
        return
    for name, value in checker.symbols.values_from(
        Origin.DEFAULT, Origin.PARAMETER, Origin.CASE
    ).items():
        if not names_a_gas(checker, name):
            continue
        is_tiny = isinstance(value, Number) and not value.unit and 0 < value.value <= 1
        if not (is_tiny or _is_share(checker, value)):
            continue
        if (is_sure := _is_read_as_density(checker, name)) is not None:
            _report(checker, name, value, is_sure and not is_tiny)


def _report(checker: CaseChecker, name: str, value: Expression, is_error: bool) -> None:
    written = checker.case.supplied.get(value.name, value) if isinstance(value, Name) else value
    message = f"the mechanism reads '{name}' in molecule/cm3, but this is a pure number"
    if isinstance(written, Number) and not written.unit:
        written = Number(written.value, "1")
    remedy = share_remedy(written)
    if "H2O" in name.upper():
        remedy += "; a relative humidity is no such share"
    report = checker.findings.error if is_error else checker.findings.warn
    report(message, value.span, remedy, code=Code.WRONG_DIMENSION)


def _is_share(checker: CaseChecker, value: Expression) -> bool:
    """Return whether a value states a dimensionless unit, with at most plain factors beside it."""
    found = checker.measure(value)
    is_pure = found.states_unit and found.dimension == DIMENSIONLESS
    return is_pure and checker.has_only_plain_factors(value)


def names_a_gas(checker: CaseChecker, name: str) -> bool:
    """Return whether an input's name, such as H2O or C_O2, is that of a gas."""
    decorated = _DECORATED.fullmatch(name)
    stem = (decorated[1] or decorated[2]) if decorated else name
    species = checker.case.mechanism.species
    is_gas = any(x in species and species[x].phase == GAS for x in (name, stem))
    is_common = is_common_species(name) or is_common_species(stem)
    is_other = stem.upper() in _OTHER_NAMES
    # A letter or two, such as m, H or br, is more often a coefficient.
    is_short = name.isalpha() and len(name) <= 2 and name not in ("OH", "NO", "CO")
    return len(name) > 1 and (is_gas or is_other or (is_common and not is_short))


def _is_read_as_density(checker: CaseChecker, name: str) -> bool | None:
    """Return True if the mechanism surely reads a density, False if perhaps, and None if not."""
    verdicts = set(_verdicts(checker, name))
    return max(verdicts) if verdicts else None


def _verdicts(checker: CaseChecker, name: str) -> Iterator[bool]:
    case, symbols = checker.case, checker.symbols
    evaluator = ConstantEvaluator(symbols, {**STANDARD_AIR, name: 1.0})
    for node in symbols.reachable(root_expressions(case.mechanism)):
        if not isinstance(node, Product | Call) or Name(name) not in node.children():
            continue
        is_beside_air = Name(AIR) in node.children() or Name("p") in node.children()
        is_imported = node.span is not None and node.span.file in case.masses.imported_files
        value = evaluator.value(node)
        # Without the density, what is left of a frequency is a bimolecular coefficient.
        if value is not None and 0 < abs(value) < GAS_COLLISIONS:
            if is_imported or not any(isinstance(x, Number) and x.unit for x in node.children()):
                yield is_imported or not is_beside_air
        elif not is_beside_air and (is_imported or value is None):
            yield is_imported
