"""Merge several mechanisms into one: the files of an ``include``, or those that a case lists."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

from kinetica.dependencies import real_path
from kinetica.diagnostics import Code, Findings, Span
from kinetica.expressions.tree import Expression
from kinetica.frozen import FrozenDict
from kinetica.mechanism.composition import make_species
from kinetica.mechanism.mechanism import Mechanism, Reaction, Species

_Entry = TypeVar("_Entry")
_KEEP_ONE = "keep one of them, or rename one"


def report_conflict(
    what: str, first: Span | None, second: Span | None, findings: Findings, remedy: str = _KEEP_ONE
) -> None:
    """Record the error that `what` is defined both at `first` and at `second`."""
    elsewhere = f"; the other is at {first}" if first else ""
    findings.error(f"{what} is defined twice{elsewhere}", second, remedy, code=Code.DUPLICATE)


def reconcile_species(first: Species, second: Species) -> Species | None:
    """Return the more informative of two declarations, or None if they contradict each other."""
    chosen, mass = _more_informative(first, second), first.molar_mass or second.molar_mass
    return replace(chosen, molar_mass=mass) if chosen and mass else chosen


def _more_informative(first: Species, second: Species) -> Species | None:
    for vague, precise in ((second, first), (first, second)):
        if vague.is_implicit and not precise.is_implicit:
            return precise
    if first == second:
        return first
    if first.phase != second.phase:
        return None
    for vague, precise in ((second, first), (first, second)):
        if vague.composition is None and vague.charge in (0, precise.charge):
            return precise
    by_name = make_species(first.name, first.phase)
    if by_name not in (first, second):
        return None
    return second if first == by_name else first


def _merge_tables(
    what: str,
    tables: Iterable[Mapping[str, _Entry]],
    findings: Findings,
    reconcile: Callable[[Any, Any], _Entry | None] = lambda first, second: None,
    remedy: str = _KEEP_ONE,
) -> Mapping[str, _Entry]:
    """Return the union of the tables, and report each name that has two different entries.

    An entry of None is a placeholder, which any other entry fills. `reconcile` may choose between
    two entries; it returns None if it cannot.
    """
    merged: dict[str, Any] = {}
    for table in tables:
        for name, entry in table.items():
            first = merged.get(name)
            if first is None:
                merged[name] = entry
            elif entry is None:
                continue
            elif (agreed := reconcile(first, entry)) is not None:
                merged[name] = agreed
            elif first != entry:
                span = getattr(entry, "span", None)
                report_conflict(f"{what} '{name}'", first.span, span, findings, remedy)
    return FrozenDict(merged)


def _merge_reactions(mechanisms: Sequence[Mechanism]) -> tuple[Reaction, ...]:
    """Return all reactions. Those of a file that two of the mechanisms include count once."""
    real_file = cache(real_path)
    reactions: list[Reaction] = []
    earlier: dict[tuple[str, int, int], list[Reaction]] = {}  # by file, line and column
    for mechanism in mechanisms:
        added = []
        for reaction in mechanism.reactions:
            span = reaction.span
            if span is None:
                reactions.append(reaction)
                continue
            place = (real_file(span.file), span.line, span.column)
            if reaction not in earlier.get(place, ()):
                reactions.append(reaction)
                added.append((place, reaction))
        for place, reaction in added:
            earlier.setdefault(place, []).append(reaction)
    return tuple(reactions)


def merge(mechanisms: Sequence[Mechanism], findings: Findings) -> Mechanism:
    """Merge mechanisms in order. A ``param`` or ``let`` replaces another's ``default``."""
    mechanisms = list(mechanisms)
    if len(mechanisms) == 1:
        return mechanisms[0]
    parameters = _merge_tables("the parameter", (m.parameters for m in mechanisms), findings)
    definitions = _merge_tables("the name", (m.definitions for m in mechanisms), findings)
    for name in parameters.keys() & definitions.keys():
        first, second = parameters[name].span, definitions[name].span
        report_conflict(f"the name '{name}'", first, second, findings)

    def not_replaced(defaults: Mapping[str, Expression]) -> Mapping[str, Expression]:
        return {
            name: value
            for name, value in defaults.items()
            if name not in parameters and name not in definitions
        }

    return Mechanism(
        name=" + ".join(dict.fromkeys(m.name for m in mechanisms if m.name)),
        species=_merge_tables(
            "the species", (m.species for m in mechanisms), findings, reconcile_species
        ),
        reactions=_merge_reactions(mechanisms),
        phases=_merge_tables("the phase", (m.phases for m in mechanisms), findings),
        families=_merge_tables("the family", (m.families for m in mechanisms), findings),
        conserved=tuple(dict.fromkeys(name for m in mechanisms for name in m.conserved)),
        fixed=_merge_tables("the fixed value of", (m.fixed for m in mechanisms), findings),
        initial=_merge_tables("the initial value of", (m.initial for m in mechanisms), findings),
        parameters=parameters,
        definitions=definitions,
        functions=_merge_tables("the function", (m.functions for m in mechanisms), findings),
        defaults=_merge_tables(
            "the default of",
            (not_replaced(m.defaults) for m in mechanisms),
            findings,
            remedy="a 'param' or 'let' replaces a default; another default does not",
        ),
        photolysis=_merge_tables(
            "the photolysis rate", (m.photolysis for m in mechanisms), findings
        ),
        untranslated=tuple(dict.fromkeys(d for m in mechanisms for d in m.untranslated)),
        warnings=tuple(dict.fromkeys(d for m in mechanisms for d in m.warnings)),
    )
