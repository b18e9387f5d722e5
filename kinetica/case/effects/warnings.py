"""All the warnings of a case that has been assembled, and those about a run's own values."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kinetica.assembly.dependence import Dependence
from kinetica.assembly.event_warnings import late_events
from kinetica.case.case import Case
from kinetica.case.effects.amounts import scarce_amounts, scarce_values
from kinetica.case.effects.entries import sections_of
from kinetica.case.effects.light import lamp_warnings, sun_entry, sun_warning
from kinetica.case.effects.unread import names_in_molar_masses, unread_entries, unread_warning
from kinetica.diagnostics import Code, Diagnostic, Findings, Span
from kinetica.lowering.inputs import Slot
from kinetica.mechanism.checks import warn_sparingly
from kinetica.timing import timed


@timed("checking the case's effects")
def case_warnings(case: Case, depends: Dependence) -> list[Diagnostic]:
    """Return what to tell whoever loads a case: of its files, its effects and its values."""
    assembly, sections, findings = depends.assembly, sections_of(case), Findings()
    unread = unread_entries(case, depends, sections.values())
    if (sun := sun_entry(sections)) and (warning := sun_warning(case, depends, sun)):
        findings.add([warning])
        unread = [entry for entry in unread if entry.path != sun.path]
    findings.add(lamp_warnings(case, depends))
    # An override of the time may well stop a run early, to restart it later.
    if not any(name.partition(".")[0] == "time" for name in case.overridden):
        warn_sparingly(late_events(assembly), "events after the end", findings)
    warn_sparingly([unread_warning(case, depends, x) for x in unread], "unread keys", findings)
    warn_sparingly(scarce_amounts(case, assembly), "bare amounts", findings)
    return [*case.warnings, *findings.warnings, *assembly.nominal_warnings]


def value_warnings(
    case: Case,
    depends: Dependence,
    slots: Mapping[str, Slot],
    values: Mapping[str, Any],
    converts_units: bool,
) -> list[Diagnostic]:
    """Return the warnings about a run's values, which are sound. Traced ones are passed over.

    If the run `converts_units`, the molar masses may serve for that.
    """
    assembly, findings = depends.assembly, Findings()
    changed = {
        name: value
        for name, value in values.items()
        if name in slots and (isinstance(value, str) or is_known_number(value))
    }
    bare = {name: float(value) for name, value in changed.items() if is_known_number(value)}
    findings.add(scarce_values(case, assembly, bare))
    nominal = assembly.inputs.values
    weights = names_in_molar_masses(case) if converts_units else set()
    unread = [
        Diagnostic(
            f"no result depends on '{name}', so this value has no effect",
            Span(f"the value of {name}"),
            "leave it out, or use it in the case",
            "warning",
            code=Code.IGNORED_INPUT,
        )
        for name in changed
        if name not in weights and bare.get(name) != nominal[slots[name].position]
        if not depends.on_input(slots[name].position)
    ]
    warn_sparingly(unread, "values without an effect", findings)
    return list(findings.warnings)


def is_known_number(value: Any) -> bool:
    """Return whether a value is known and bare. A traced one refuses to become NumPy's."""
    try:
        np.asarray(value, float)
    except (TypeError, ValueError):
        return False
    return True
