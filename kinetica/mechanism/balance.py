"""Check that reactions conserve atoms and charge.

A reaction balances a quantity q (an element, or charge) if Σ ν_i q_i is the same for its
reactants and its products. Here ν_i is a stoichiometric coefficient, and q_i is the amount of q
in species i. A reaction in a liquid may also consume or release whole molecules of the solvent,
water, without listing them.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from kinetica.diagnostics import Code, Findings
from kinetica.mechanism.builtins import CHARGE
from kinetica.mechanism.composition import format_atoms
from kinetica.mechanism.mechanism import Mechanism, Reaction, StoichiometricTerm
from kinetica.mechanism.phases import involves_liquid

_TOLERANCE = 1e-9
_WATER = {"H": 2, "O": 1}
_MAX_FORMULAS_SHOWN = 12


class _SideTotals(NamedTuple):
    """The amount of one element, or of charge, on each side of a reaction."""

    left: float
    right: float

    @property
    def gain(self) -> float:
        return self.right - self.left


def check_balance(mechanism: Mechanism, reactions: Iterable[Reaction], findings: Findings) -> None:
    """Report each reaction that does not balance what the mechanism's ``conserve`` lists.

    An equilibrium that does not balance charge gets a warning even if charge is not listed.
    """
    if set(mechanism.conserved) - {CHARGE}:
        _require_compositions(mechanism, findings)
    unknown = {s.name for s in mechanism.species.values() if s.composition is None}
    for reaction in reactions:
        if mechanism.conserved:
            terms = (*reaction.reactants, *reaction.products)
            is_known = unknown.isdisjoint(term.species for term in terms)
            checked = [name for name in mechanism.conserved if is_known or name == CHARGE]
            if imbalances := _imbalances(mechanism, reaction, checked):
                _report_imbalances(mechanism, reaction, imbalances, findings)
        is_unchecked = reaction.arrow == "<=>" and CHARGE not in mechanism.conserved
        if is_unchecked and _imbalances(mechanism, reaction, [CHARGE]):
            findings.warn(
                "the equilibrium does not balance charge",
                reaction.span,
                "add the missing ion; charge is the count of signs that end a name",
                code=Code.UNBALANCED_REACTION,
            )


def _require_compositions(mechanism: Mechanism, findings: Findings) -> None:
    for species in mechanism.species.values():
        if species.composition is None:
            findings.error(
                f"'conserve' needs the composition of '{species.name}', whose name is no formula",
                species.span,
                f"state it, as in 'species {species.name} = C4H6O'",
                code=Code.MISSING_VALUE,
            )


def _imbalances(
    mechanism: Mechanism, reaction: Reaction, quantities: Iterable[str]
) -> dict[str, _SideTotals]:
    """Return the totals of those `quantities` that the reaction does not balance."""
    totals = {
        name: _SideTotals(
            _total(mechanism, reaction.reactants, name),
            _total(mechanism, reaction.products, name),
        )
        for name in quantities
    }
    if involves_liquid(mechanism, reaction) and _differs_by_water(totals):
        totals = {name: sides for name, sides in totals.items() if name not in _WATER}
    return {name: sides for name, sides in totals.items() if abs(sides.gain) > _TOLERANCE}


def _total(mechanism: Mechanism, terms: Iterable[StoichiometricTerm], quantity: str) -> float:
    total = 0.0
    for term in terms:
        if species := mechanism.species.get(term.species):
            atoms = species.composition or {}
            amount = species.charge if quantity == CHARGE else atoms.get(quantity, 0)
            total += term.coefficient * amount
    return total


def _differs_by_water(totals: Mapping[str, _SideTotals]) -> bool:
    """Return whether a whole number of water molecules explains the gains in H and O."""
    waters = [totals[atom].gain / count for atom, count in _WATER.items() if atom in totals]
    return bool(waters) and _is_integer(waters[0]) and abs(waters[0] - waters[-1]) < _TOLERANCE


def _is_integer(number: float) -> bool:
    fraction = number % 1
    return min(fraction, 1 - fraction) < _TOLERANCE


def _report_imbalances(
    mechanism: Mechanism,
    reaction: Reaction,
    imbalances: Mapping[str, _SideTotals],
    findings: Findings,
) -> None:
    remedy = "correct a yield or a composition, or add what is missing"
    if formulas := _describe_formulas(mechanism, reaction):
        remedy += f" ({formulas})"
    rows = [f"    {'':8}{'left':>8}{'right':>8}{'off by':>10}"]
    for name, sides in imbalances.items():
        rows.append(f"    {name:8}{sides.left:8g}{sides.right:8g}{sides.gain:+10g}")
    findings.error(
        f"the reaction does not balance {', '.join(imbalances)}",
        reaction.span,
        "\n".join([remedy, *rows]),
        code=Code.UNBALANCED_REACTION,
    )


def _describe_formulas(mechanism: Mechanism, reaction: Reaction) -> str:
    """Return the formulas that the names do not show, as in "MACR is C4H6O"."""
    names = dict.fromkeys(term.species for term in (*reaction.reactants, *reaction.products))
    declared = [mechanism.species[name] for name in names if name in mechanism.species]
    descriptions = []
    for species in declared[:_MAX_FORMULAS_SHOWN]:
        formula = format_atoms(species.composition)
        if formula not in species.name:
            descriptions.append(f"{species.name} is {formula}")
    return ", ".join(descriptions)
