"""The conservation of atoms and charge."""

from collections.abc import Iterable

from kinetica.diagnostics import Findings
from kinetica.mechanism.builtins import CHARGE
from kinetica.mechanism.composition import format_atoms
from kinetica.mechanism.mechanism import Mechanism, Reaction, StoichiometricTerm
from kinetica.mechanism.phases import involves_liquid

_TOLERANCE = 1e-9


def _total(mechanism: Mechanism, terms: Iterable[StoichiometricTerm], quantity: str) -> float:
    total = 0.0
    for term in terms:
        if species := mechanism.species.get(term.species):
            atoms = species.composition or {}
            each = species.charge if quantity == CHARGE else atoms.get(quantity, 0)
            total += term.coefficient * each
    return total


def _is_whole(number: float) -> bool:
    return abs(number % 1 - 0.5) > 0.5 - _TOLERANCE


def _imbalance(
    mechanism: Mechanism, reaction: Reaction, quantities: Iterable[str]
) -> dict[str, tuple[float, float]]:
    """The amounts on the left and on the right, of whatever does not balance."""
    sides = {
        name: (
            _total(mechanism, reaction.reactants, name),
            _total(mechanism, reaction.products, name),
        )
        for name in quantities
    }
    if involves_liquid(mechanism, reaction):
        waters = [(sides[e][1] - sides[e][0]) / n for e, n in (("H", 2), ("O", 1)) if e in sides]
        if waters and _is_whole(waters[0]) and abs(waters[0] - waters[-1]) < _TOLERANCE:
            sides = {name: amounts for name, amounts in sides.items() if name not in ("H", "O")}
    return {name: (a, b) for name, (a, b) in sides.items() if abs(a - b) > _TOLERANCE}


def _report(
    mechanism: Mechanism,
    reaction: Reaction,
    off: dict[str, tuple[float, float]],
    findings: Findings,
) -> None:
    rows = [f"    {'':8}{'left':>8}{'right':>8}{'off by':>10}"]
    rows += [f"    {name:8}{a:8g}{b:8g}{b - a:+10g}" for name, (a, b) in off.items()]
    names = dict.fromkeys(term.species for term in (*reaction.reactants, *reaction.products))
    species = [mechanism.species[name] for name in names if name in mechanism.species]
    formulae = ((s.name, format_atoms(s.composition)) for s in species[:12])
    read_as = ", ".join(f"{name} is {atoms}" for name, atoms in formulae if atoms not in name)
    remedy = "correct a yield or a composition, or add what is missing"
    findings.error(
        f"the reaction does not balance {', '.join(off)}",
        reaction.span,
        "\n".join([f"{remedy} ({read_as})" if read_as else remedy, *rows]),
    )


def _check_compositions(mechanism: Mechanism, findings: Findings) -> None:
    for species in mechanism.species.values():
        if species.composition is None:
            findings.error(
                f"'conserve' needs the composition of '{species.name}', whose name is no formula",
                species.span,
                f"state it, as in 'species {species.name} = C4H6O'",
            )


def check_balance(mechanism: Mechanism, reactions: Iterable[Reaction], findings: Findings) -> None:
    if set(mechanism.conserved) - {CHARGE}:
        _check_compositions(mechanism, findings)
    unknown = {s.name for s in mechanism.species.values() if s.composition is None}
    for reaction in reactions:
        if mechanism.conserved:
            terms = (*reaction.reactants, *reaction.products)
            is_known = unknown.isdisjoint(term.species for term in terms)
            checked = [name for name in mechanism.conserved if is_known or name == CHARGE]
            if off := _imbalance(mechanism, reaction, checked):
                _report(mechanism, reaction, off, findings)
        is_unchecked = reaction.arrow == "<=>" and CHARGE not in mechanism.conserved
        if is_unchecked and _imbalance(mechanism, reaction, [CHARGE]):
            remedy = "add the missing ion; charge is the count of signs that end a name"
            findings.warn("the equilibrium does not balance charge", reaction.span, remedy)
