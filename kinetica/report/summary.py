"""Summarise what a mechanism or a case holds, for the terminal and for a page."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from kinetica.durations import duration
from kinetica.expressions.tree import Expression, Number
from kinetica.io.kin import format_expression, library
from kinetica.io.stored_state import StoredState
from kinetica.mechanism.mechanism import GAS, Mechanism
from kinetica.mechanism.references import inputs, photolyses
from kinetica.report.text import counted, listed
from kinetica.spec.chemistry import Amount
from kinetica.spec.events import EventSpec

if TYPE_CHECKING:
    from kinetica.assembly.assembly import Assembly
    from kinetica.case.case import Case

Facts = dict[str, str]  # by heading
_ARROWS = {"<->": "reversible", "<=>": "at equilibrium"}


def format_size(mechanism: Mechanism) -> str:
    """Return a phrase such as '12 species, 30 reactions'."""
    species = counted(len(mechanism.species), "species", "species")
    return f"{species}, {counted(len(mechanism.reactions), 'reaction')}"


def mechanism_facts(mechanism: Mechanism) -> Facts:
    """Return a mechanism's summary. Long lists are cut, except of what a case must supply."""
    photolysis_names = photolyses(mechanism)
    facts = {
        **_chemistry_facts(mechanism),
        "fixed": listed(name for name, value in mechanism.fixed.items() if value is not None),
        "parameters": _format_values(mechanism.parameters),
        "defaults": listed(mechanism.defaults),
        "photolyses": listed(name for name in photolysis_names if name in mechanism.photolysis),
        "needs inputs": ", ".join(inputs(mechanism, library())),
        "needs photolyses": ", ".join(
            name for name in photolysis_names if name not in mechanism.photolysis
        ),
        "needs fixed values": ", ".join(
            name for name, value in mechanism.fixed.items() if value is None
        ),
    }
    return _without_empty(facts)


def case_facts(case: "Case", assembly: "Assembly") -> Facts:
    """Return a case's summary."""
    file, mechanism = case.file, case.mechanism
    geometry: str = file.geometry.type
    if cells := " x ".join(str(len(axis.centres)) for axis in assembly.domain.grid.axes):
        geometry += f" of {cells} cells"
    derived = [
        name for name, output in assembly.outputs.items() if output.kind in ("derived", "pH")
    ]
    unknowns = counted(assembly.unknowns.state.size, "unknown")
    facts = {
        "mechanism": ", ".join(file.mechanism),
        **_chemistry_facts(mechanism),
        "geometry": f"{geometry}; {unknowns}",
        "time": _format_times(assembly),
        "parameters": _format_values(case.parameters),
        "environment": _format_values(file.environment),
        "photolyses": listed(photolyses(mechanism)),
        "fixed": listed(_format_fixed(*entry) for entry in assembly.spec.chemistry.fixed.items()),
        "initial": _format_start(assembly),
        "events": listed(map(_format_event, assembly.spec.events)),
        "emissions": listed(file.emissions),
        "deposition": listed(file.deposition),
        **{f"at the {side}": listed(given) for side, given in file.boundaries.items()},
        "outputs": f"{len(assembly.outputs):,}" + (f", with {listed(derived)}" if derived else ""),
    }
    return _without_empty(facts)


def _format_value(value: Expression) -> str:
    """Return a value as a case file spells it, where a lone number's unit needs no braces."""
    text = format_expression(value)
    return text.replace("{", "").replace("}", "") if isinstance(value, Number) else text


def _chemistry_facts(mechanism: Mechanism) -> Facts:
    species_by_heading: dict[str, list[str]] = {}
    for species in mechanism.species.values():
        heading = "species" if species.phase == GAS else f"species in {species.phase}"
        species_by_heading.setdefault(heading, []).append(species.name)
    kinds = Counter(
        "photolytic" if reaction.needs_light else _ARROWS.get(reaction.arrow)
        for reaction in mechanism.reactions
    )
    special = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if kind)
    return {
        **{heading: listed(names) for heading, names in species_by_heading.items()},
        "families": listed(mechanism.families),
        "reactions": f"{len(mechanism.reactions):,}" + (f" ({special})" if special else ""),
        "conserves": listed(mechanism.conserved),
    }


def _format_times(assembly: "Assembly") -> str:
    if assembly.spec.time is None:
        return "steady state"
    times, skipped = assembly.timeline.times, assembly.timeline.skipped
    first, last = assembly.values([times[skipped], times[times.size - 1]], assembly.inputs.nominal)
    span = f"from {duration(float(first))} to {duration(float(last))}"
    origin = f" after {assembly.spec.date.isoformat()}" if assembly.spec.date else ""
    return f"{span}{origin}; {counted(times.size - skipped, 'output time')}"


def _format_fixed(name: str, amount: Amount) -> str:
    return f"{name} until {_format_value(amount.until)}" if amount.until else name


def _format_event(event: EventSpec) -> str:
    changes = [*(f"set {name}" for name in event.sets), *(f"add {name}" for name in event.adds)]
    keys = {"at": event.at, "every": event.every, "when": event.when}
    times = [f"{key} {_format_value(value)}" for key, value in keys.items() if value]
    return " ".join([" and ".join(changes), *times])


def _format_start(assembly: "Assembly") -> str:
    steps = []
    for step in assembly.spec.chemistry.initial_steps:
        if isinstance(step, Mapping):
            steps.append(listed(step))
        else:
            steps.append(step.name if isinstance(step, StoredState) else "the steady state")
    return "; then ".join(filter(None, steps))


def _format_values(values: Mapping[Any, Expression]) -> str:
    return listed(f"{name} = {_format_value(value)}" for name, value in values.items())


def _without_empty(facts: Facts) -> Facts:
    return {heading: text for heading, text in facts.items() if text}
