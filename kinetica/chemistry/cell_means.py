"""What the cells of a grid get for the amounts and coefficients that a case gives by position."""

from kinetica.chemistry.cells import Cells
from kinetica.expressions.tree import Expression, Number
from kinetica.lowering.scope import Scope
from kinetica.lowering.subgrid import AMOUNT, Lowering, lowering_of
from kinetica.lowering.unresolved import Subject
from kinetica.mechanism.mechanism import GAS
from kinetica.spec.chemistry import Amount, Basis
from kinetica.symbolic.graph import Node, maximum, minimum


def phase_share(cells: Cells, phase: str) -> Lowering | None:
    """Return the share of the volume that a phase fills, if the domain varies it within cells."""
    given = cells.network.phases.get(phase)
    if given is None:
        return cells.subgrid.shares.get("gas")
    if given.has_own_size:
        return None
    return cells.subgrid.shares.get("liquid" if given.kind == "liquid" else "area")


def mean_amount(cells: Cells, scope: Scope, name: str, given: Amount) -> Node:
    """Return the value of a species' amount in each cell, such that a layer keeps its total."""
    central = scope(given.value)
    if isinstance(given.value, Number):
        return central
    key, _ = cells.layout.component(name, given.value.span)
    phase = cells.network.species[key].phase if given.basis == Basis.PHASE else GAS
    is_melt = given.basis == Basis.MELT
    weight = cells.subgrid.shares.get("melt") if is_melt else phase_share(cells, phase)
    mean = cells.subgrid.value(scope, given.value, f"the amount of {name}", AMOUNT, weight)
    # Rounding must not make an empty cell negative.
    return mean if mean is central else maximum(mean, minimum(central, 0.0))


def check_central_values(cells: Cells) -> None:
    """Record what the cells take from their centres, so that a layer they miss draws a warning."""
    if not cells.subgrid.axes:
        return
    given: dict[str, Expression | None] = {
        f"the fixed {key}": amount.value for key, amount in cells.layout.fixed.items()
    }
    for name, phase in cells.network.phases.items():
        given[f"the amount of '{name}'"] = phase.water or phase.volume or phase.area
        given |= {f"the rate from {source} to {name}": x for source, x in phase.collects.items()}
        given |= {f"the scavenging of {gas} by {name}": x for gas, x in phase.scavenges.items()}
    for what, value in given.items():
        if value is not None:
            cells.subgrid.check(cells.scope, lowering_of(value), Subject(what, value.span))
