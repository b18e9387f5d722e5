"""The resolution of `initial` into steps, each of which replaces what it gives."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from kinetica.case.dimensions import CaseChecker
from kinetica.case.resolve.amounts import amount_in_section, resolve_amount
from kinetica.diagnostics import Code
from kinetica.frozen import FrozenDict
from kinetica.io.stored_state import StoredState
from kinetica.mechanism.mechanism import Mechanism
from kinetica.spec.chemistry import InitialStep, SteadyStart


def initial_steps(checker: CaseChecker) -> list[InitialStep]:
    """Return the mechanism's amounts and then the case's steps. Adjacent mappings are merged."""
    file, own = checker.case.file, checker.case.mechanism.initial
    _check_steady_start(checker)
    is_plain = all(section.whole is None for section in file.initial)
    amounts = {
        name: replace(resolve_amount(checker, name, value), is_superseded=not is_plain)
        for name, value in own.items()
    }
    steps: list[InitialStep] = []
    for number, section in enumerate(file.initial):
        later = file.initial[number + 1 :]
        is_stored_later = any(isinstance(each.whole, StoredState) for each in later)
        for name, given in section.amounts.items():
            is_superseded = is_stored_later or any(name in each.amounts for each in later)
            amount = amount_in_section(checker, name, given)
            amounts[str(name)] = replace(amount, is_superseded=is_superseded)
        if section.whole is not None:
            steps += [amounts, section.whole]
            amounts = {}
    return [*steps, amounts]


def without_fixed(
    steps: Sequence[InitialStep], fixed: Collection[str], mechanism: Mechanism
) -> tuple[InitialStep, ...]:
    """Return the steps without the fixed species. A held family keeps its first shares."""
    species = {name for name in fixed if name.partition("@")[0] not in mechanism.families}
    return tuple(
        FrozenDict({name: amount for name, amount in step.items() if name not in species})
        if isinstance(step, Mapping)
        else step
        for step in steps
    )


def _check_steady_start(checker: CaseChecker) -> None:
    case, error = checker.case, checker.findings.error
    count = sum(section.whole == SteadyStart() for section in case.file.initial)
    if count > 1:
        message, span = "'initial' lists 'steady' more than once", case.tree["initial"].span
        error(message, span, "keep one", code=Code.DUPLICATE)
    elif count and case.file.time is None:
        message, span = "a steady case cannot also start steady", case.tree["initial"].span
        error(message, span, "remove this, or give 'time' an end", code=Code.CONFLICT)
