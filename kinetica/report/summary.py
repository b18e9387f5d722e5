"""What a mechanism or a case holds, as lines for a terminal or a page."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from kinetica.durations import duration
from kinetica.expressions.tree import Expression, Number
from kinetica.io.kin import format_expression, library
from kinetica.mechanism.mechanism import GAS, Mechanism
from kinetica.mechanism.references import inputs, photolyses
from kinetica.report.text import counted, listed

if TYPE_CHECKING:
    from kinetica.assembly.assembly import Assembly

Facts = dict[str, str]  # by heading
_ARROWS = {"<->": "reversible", "<=>": "at equilibrium"}


def size_of(mechanism: Mechanism) -> str:
    species = counted(len(mechanism.species), "species", "species")
    return f"{species}, {counted(len(mechanism.reactions), 'reaction')}"


def mechanism_facts(mechanism: Mechanism) -> Facts:
    """All that a case must supply is listed, however long; the rest is cut short."""
    m = mechanism
    lit = photolyses(m)
    facts = {
        **_chemistry(m),
        "fixed": listed(name for name, value in m.fixed.items() if value is not None),
        "parameters": _values(m.parameters),
        "defaults": listed(m.defaults),
        "photolyses": listed(name for name in lit if name in m.photolysis),
        "needs inputs": ", ".join(inputs(m, library())),
        "needs photolyses": ", ".join(name for name in lit if name not in m.photolysis),
        "needs fixed values": ", ".join(name for name, value in m.fixed.items() if value is None),
    }
    return _stated(facts)


def case_facts(assembly: "Assembly") -> Facts:
    case = assembly.case
    file, m = case.file, case.mechanism
    cells = " x ".join(str(len(axis.centres)) for axis in assembly.domain.axes)
    others = [name for name, output in assembly.outputs.items() if output.kind in ("derived", "pH")]
    unknowns = counted(assembly.ledger.unknowns.state.size, "unknown")
    facts = {
        "mechanism": ", ".join(file.mechanism),
        **_chemistry(m),
        "geometry": f"{file.geometry.type}{f' of {cells} cells' if cells else ''}; {unknowns}",
        "time": _times(assembly),
        "parameters": _values(case.parameters),
        "environment": _values(file.environment),
        "photolyses": listed(photolyses(m)),
        "fixed": listed(dict.fromkeys([*m.fixed, *file.fixed])),
        "initial": listed(dict.fromkeys([*m.initial, *file.initial])),
        "emissions": listed(file.emissions),
        "deposition": listed(file.deposition),
        **{f"at the {side}": listed(given) for side, given in file.boundaries.items()},
        "outputs": f"{len(assembly.outputs):,}" + (f", with {listed(others)}" if others else ""),
    }
    return _stated(facts)


def written(value: Expression) -> str:
    """As in a case file, where a lone number needs no braces round its unit."""
    text = format_expression(value)
    return text.replace("{", "").replace("}", "") if isinstance(value, Number) else text


def _chemistry(m: Mechanism) -> Facts:
    by_phase: dict[str, list[str]] = {}
    for species in m.species.values():
        by_phase.setdefault(species.phase, []).append(species.name)
    kinds = Counter("photolytic" if r.needs_light else _ARROWS.get(r.arrow) for r in m.reactions)
    special = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if kind)
    return {
        **{"species" if p == GAS else f"species in {p}": listed(n) for p, n in by_phase.items()},
        "families": listed(m.families),
        "reactions": f"{len(m.reactions):,}" + (f" ({special})" if special else ""),
        "conserves": listed(m.conserved),
    }


def _times(assembly: "Assembly") -> str:
    if assembly.case.file.time is None:
        return "steady state"
    times, skipped = assembly.timeline.times, assembly.timeline.skipped
    first, last = assembly.values([times[skipped], times[times.size - 1]], assembly.inputs.nominal)
    span = f"from {duration(float(first))} to {duration(float(last))}"
    origin = f" after {assembly.case.date.isoformat()}" if assembly.case.date else ""
    return f"{span}{origin}; {counted(times.size - skipped, 'output time')}"


def _values(values: Mapping[Any, Expression]) -> str:
    return listed(f"{name} = {written(value)}" for name, value in values.items())


def _stated(facts: Facts) -> Facts:
    return {heading: text for heading, text in facts.items() if text}
