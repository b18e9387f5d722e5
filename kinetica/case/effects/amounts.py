"""The warning about a bare amount of a few molecules per cm3, which is likely a mixing ratio.

A test problem in scaled units has such amounts on purpose. It differs in that nothing else in it
is in molecule/cm3 either: no amount is a mixing ratio, and its coefficients of second order are far
above any in cm3/molecule/s. So the warning needs a sign that the case is in physical units.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from statistics import median

from kinetica.assembly.assembly import Assembly
from kinetica.case.case import Case
from kinetica.case.dimensions import CaseChecker
from kinetica.case.pure_numbers import names_a_gas
from kinetica.chemistry.kinetics import mass_action_laws
from kinetica.chemistry.stored_amounts import stored_sources
from kinetica.diagnostics import Code, Diagnostic, Findings, Span, first_few
from kinetica.expressions.tree import Expression, Name, Number, Series
from kinetica.io.stored_state import StoredState
from kinetica.lowering.inputs import INITIAL
from kinetica.mechanism.mechanism import GAS
from kinetica.mechanism.phases import concentration_dimension
from kinetica.symbolic.graph import Stage
from kinetica.units import DIMENSIONLESS, NUMBER_DENSITY, parse_unit

_FEW_MOLECULES = 1e3  # A bare number below this is suspect.
_GREATEST_MIXING_RATIO = 1e4  # Beside a suspect number, so is one below this: methane is 1900 ppb.
_LEAST_NUMBER_DENSITY = 1e6  # A bare number above this cannot be meant as a mixing ratio.
_GREAT_FALL = 1e7  # A new value that is smaller by this factor is in another unit.
_GREATEST_COEFFICIENT = 1e-8  # cm3/molecule/s; ten times the rate of collisions
_REACTIONS_SAMPLED = 25
_MAX_NAMED = 10


def scarce_amounts(case: Case, assembly: Assembly) -> Iterator[Diagnostic]:
    """Yield a warning for each amount of gas in the case that looks like a mixing ratio."""
    checker = CaseChecker(case, Findings())
    sizes = []
    for name, written in _amounts_of_gas(case):
        value = _defined_as(case, written)
        size = _bare_size(value) or _size_of_formula(checker, assembly, written)
        sizes.append((name, value, size))
    limit = _least_plausible(case, assembly, [size for _, _, size in sizes])
    for name, value, size in sizes:
        if 0 < size < limit:
            remedy = f"state its unit, as in '{size:g} ppb' or '{size:g} molecule/cm3'"
            if isinstance(value, Series):
                remedy = "state its unit, in the column's heading or with 'unit: ppb'"
            elif not isinstance(value, Number):
                remedy = "give a factor its unit, as in '40 {ppb} * 1.1'"
            yield _warning({name: size}, value.span, remedy)
    for stored in assembly.spec.chemistry.stored_states:
        yield from scarce_columns(case, assembly, stored)


def scarce_columns(case: Case, assembly: Assembly, stored: StoredState) -> Iterator[Diagnostic]:
    """Yield a warning if the columns without a unit in a starting table look like mixing ratios."""
    names = [name for each in stored_sources(assembly.layout, stored).values() for name in each]
    amounts = {
        name: float(stored.variables[name].values.max())
        for name in names
        if stored.variables[name].unit is None and _is_gas(case, name)
    }
    if small := _implausible(case, assembly, amounts):
        remedy = f"state the unit in each heading, as in '{next(iter(small))} [ppb]'"
        yield _warning(small, stored.span, remedy)


def scarce_values(
    case: Case, assembly: Assembly, bare: Mapping[str, float]
) -> Iterator[Diagnostic]:
    """Yield a warning if some bare values for a run look like mixing ratios."""
    slots = assembly.inputs.slots
    feeding = {x.name for _, value in _amounts_of_gas(case) for x in _names_for(case, value)}
    amounts = {
        name: value
        for name, value in bare.items()
        if name in slots and slots[name].unit is None
        if name in feeding or _is_initial_gas(assembly, name)
    }
    small = _implausible(case, assembly, amounts) | _in_place_of_densities(case, assembly, bare)
    if small:
        name, value = next(iter(small.items()))
        remedy = f"state the unit, as in '{value:g} ppb'; to restart, use run(initial=result)"
        if not name.startswith(INITIAL) and name not in feeding:
            remedy = "give it in molecule/cm3, as the case does"
        yield _warning(small, Span(f"the value of {name}"), remedy)


def _implausible(case: Case, assembly: Assembly, amounts: Mapping[str, float]) -> dict[str, float]:
    """Return those of some bare amounts, given together, that look like mixing ratios.

    Beside one that is plainly in molecule/cm3 they are taken to be so too, as a radical may be.
    """
    if any(x >= _LEAST_NUMBER_DENSITY for x in amounts.values()):
        return {}
    limit = _least_plausible(case, assembly, amounts.values())
    return {name: x for name, x in amounts.items() if 0 < x < limit}


def _in_place_of_densities(
    case: Case, assembly: Assembly, bare: Mapping[str, float]
) -> dict[str, float]:
    """Return the tiny values for parameters that the case gives as a gas's bare number density."""
    inputs = assembly.inputs
    small = {
        name: value
        for name, value in bare.items()
        if name in case.parameters and inputs.slots[name].unit is None
        if 0 < value < min(_FEW_MOLECULES, inputs.values[inputs.slots[name].position] / _GREAT_FALL)
    }
    if not small:
        return {}
    checker = CaseChecker(case, Findings())
    gases = [Name(name) for name in case.supplied if names_a_gas(checker, name)]
    nodes = case.symbols.reachable([*gases, *(value for _, value in _amounts_of_gas(case))])
    read = {node.name for node in nodes if isinstance(node, Name)}
    return {name: value for name, value in small.items() if name in read}


def _warning(amounts: Mapping[str, float], span: Span | None, remedy: str) -> Diagnostic:
    listed = first_few([f"{name} = {x:.3g}" for name, x in amounts.items()], _MAX_NAMED)
    message = f"a bare amount is in molecule/cm3, so this is almost nothing: {listed}"
    return Diagnostic(message, span, remedy, "warning", code=Code.MISSING_UNIT)


def _amounts_of_gas(case: Case) -> list[tuple[str, Expression]]:
    file = case.file
    sections = [*file.initial_amounts, *file.fixed.items(), *file.event_amounts]
    amounts = [(name, section.value) for name, section in sections]
    amounts += file.dilution.background.items() if file.dilution else ()
    for side in file.boundaries.values():
        amounts += [(name, condition.value) for name, condition in side.items() if condition.value]
    return [(name, value) for name, value in amounts if _is_gas(case, name)]


def _is_gas(case: Case, name: str) -> bool:
    return concentration_dimension(case.mechanism, name.partition("@")[0]) == NUMBER_DENSITY


def _is_initial_gas(assembly: Assembly, name: str) -> bool:
    if not name.startswith(INITIAL):
        return False
    return assembly.initial_unit(name.removeprefix(INITIAL)) == str(NUMBER_DENSITY)


def _names_for(case: Case, value: Expression) -> Iterator[Name]:
    """Yield the value if it is just a name, and so on for what that name stands for."""
    while isinstance(value, Name) and (defined := case.symbols.value(value.name)) is not None:
        yield value
        value = defined


def _defined_as(case: Case, value: Expression) -> Expression:
    names = list(_names_for(case, value))
    return (case.symbols.value(names[-1].name) or value) if names else value


def _bare_size(value: Expression) -> float:
    """Return a bare number, or the greatest of a series without a unit, and otherwise zero."""
    if isinstance(value, Number | Series) and value.unit is None:
        return value.value if isinstance(value, Number) else max(value.values)
    return 0.0


def _size_of_formula(checker: CaseChecker, assembly: Assembly, value: Expression) -> float:
    """Return the greatest value at the start of a formula that has no unit, and otherwise zero."""
    if isinstance(value, Number | Series) or checker.measure(value).dimension != DIMENSIONLESS:
        return 0.0
    nodes = list(filter(assembly.context.is_known_before_run, assembly.context.log.nodes_of(value)))
    return max((float(x.max()) for x in assembly.values(nodes, assembly.inputs.nominal)), default=0)


def _least_plausible(case: Case, assembly: Assembly, sizes: Iterable[float]) -> float:
    """Return the least of these bare amounts that may be meant as it stands."""
    is_suspect = any(0 < size < _FEW_MOLECULES for size in sizes)
    if is_suspect and (_has_mixing_ratios(case) or _has_molecular_coefficients(assembly)):
        return _GREATEST_MIXING_RATIO
    return 0.0


def _has_mixing_ratios(case: Case) -> bool:
    units = [getattr(_defined_as(case, x), "unit", None) for _, x in _amounts_of_gas(case)]
    return any(parse_unit(unit).air for unit in (*units, case.file.output.units) if unit)


def _has_molecular_coefficients(assembly: Assembly) -> bool:
    """Return whether the gases' coefficients of second order are of the size that cm3/s gives."""
    mechanism, scope = assembly.spec.mechanism, assembly.terms.main_cells.scope
    processes = (each for each in assembly.network.processes if each.kind == "kinetic")
    laws = (mass_action_laws(mechanism, each)[0] for each in processes if not each.phases)
    second_order = (law for law in laws if law.phase == GAS and sum(law.orders.values()) == 2)
    nodes = [scope(law.coefficient) for law in islice(second_order, _REACTIONS_SAMPLED)]
    known = [node for node in nodes if node.stage < Stage.STATE]
    sizes = [float(x.max()) for x in assembly.values(known, assembly.inputs.nominal)]
    return any(sizes) and median(filter(None, sizes)) < _GREATEST_COEFFICIENT
