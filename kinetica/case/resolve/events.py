"""The resolution of a case's events."""

from collections.abc import Mapping

from kinetica.case.dimensions import CaseChecker
from kinetica.case.resolve.amounts import amount_in_section
from kinetica.case.schema.sections import AmountSection, EventSection
from kinetica.diagnostics import Code, Findings, Span
from kinetica.frozen import FrozenDict
from kinetica.io.yaml.tree import Text
from kinetica.spec.chemistry import Amount
from kinetica.spec.events import EventSpec


def resolve_events(checker: CaseChecker) -> tuple[EventSpec, ...]:
    """Return the events in the order in which they are listed."""
    case, events = checker.case, []

    def amounts(given: Mapping[Text, AmountSection]) -> Mapping[str, Amount]:
        return FrozenDict(
            {str(name): amount_in_section(checker, name, given[name]) for name in given}
        )

    for number, given in enumerate(case.file.events):
        name, span = f"event {number + 1}", case.tree["events"][number].span
        _check_keys(given, name, span, checker.findings)
        sets, adds = amounts(given.set), amounts(given.add)
        events.append(EventSpec(name, given.at, given.every, given.when, sets, adds, span))
    if case.file.time is None:
        moments = [amount.until.span for amount in case.file.fixed.values() if amount.until]
        for span in [*(event.span for event in events[:1]), *moments]:
            message = "a steady state has no time at which this could happen"
            remedy = "remove it, or run the case in time with 'initial: steady'"
            checker.findings.error(message, span, remedy, code=Code.NOT_ALLOWED_HERE)
    return tuple(events)


def _check_keys(given: EventSection, name: str, span: Span, findings: Findings) -> None:
    if given.when and (given.at or given.every):
        message = f"{name} has both a time and a condition"
        remedy = "keep one, or put the time into the condition, as in 'and t > 1 {h}'"
        findings.error(message, span, remedy, code=Code.CONFLICT)
    elif not (given.when or given.at):
        remedy = "add 'at: TIME' for the first time" if given.every else "add 'at' or 'when'"
        findings.error(f"{name} does not say when", span, remedy, code=Code.MISSING_VALUE)
    if not (given.add or given.set):
        remedy = "add 'add: {SPECIES: AMOUNT}' or 'set: {SPECIES: AMOUNT}'"
        findings.error(f"{name} changes nothing", span, remedy, code=Code.MISSING_VALUE)
