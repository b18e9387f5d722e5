"""The terms of a budget as nodes, which are the solver's own source terms summed over a region."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from kinetica.analysis.budgets.regions import ChosenCells, Region, Summand
from kinetica.assembly.discretization import Discretization
from kinetica.assembly.tendency import TendencyTerms
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.network import Weights
from kinetica.diagnostics import Span
from kinetica.domains.grain import DIFFUSION_IN_GRAINS
from kinetica.io.kin import format_equation
from kinetica.symbolic.graph import ZERO, HashableArray, Index, Node, as_index, linear_combination

# These local terms bring a species from outside or take it there, so they count as transport.
_EXTERNAL = ("emission", "deposition", "dilution", "background")


@dataclass(frozen=True)
class BudgetTerm:
    """One row of a budget."""

    name: str
    kind: Literal["reaction", "transfer", "transport", "constraint", "event"]
    equation: str = ""


@dataclass
class BudgetPart:
    """The species of a budget whose amounts are decided in the same way.

    Where something besides the source terms sets the amount, as for a fixed species, its term is
    the `residual`: the rate of change less the sum of the source terms. An event has no rate,
    but `jumps`.
    """

    residual: BudgetTerm | None
    amount: list[Summand] = field(default_factory=list)
    rates: dict[BudgetTerm, list[Summand]] = field(default_factory=lambda: defaultdict(list))
    jumps: dict[BudgetTerm, list[Summand]] = field(default_factory=lambda: defaultdict(list))


def budget_parts(model: Discretization, region: Region, weights: Weights) -> list[BudgetPart]:
    """Return the amount and the terms of these species in the region, part by part."""
    by_residual: dict[BudgetTerm | None, Weights] = defaultdict(dict)
    for key, weight in weights.items():
        by_residual[_residual_term(region.chosen[0].cells, key)][key] = weight
    cancelling = _cancelling_processes(model.terms) if region.is_everything else set()
    cancelling.add(DIFFUSION_IN_GRAINS)  # A region has whole grains.
    if model.spec.time:
        model.terms.main_cells.record_amounts(weights, Span("the budget"))
    parts = []
    for residual, own in by_residual.items():
        part = BudgetPart(residual)
        for chosen in region.chosen:
            part.amount += chosen.summands([_amount(chosen.cells, own)])
            for term, summand in _rates(model, chosen, own, cancelling):
                part.rates[term].append(summand)
            for term, summand in _jumps(model, chosen, own):
                part.jumps[term].append(summand)
        parts.append(part)
    return parts


def _residual_term(cells: Cells, key: str) -> BudgetTerm | None:
    layout = cells.layout
    component = layout.basis.component_of.get(key)
    if component is None:
        is_fixed = key in layout.fixed or key in layout.prescribed_pH
        return BudgetTerm("held fixed" if is_fixed else "equilibria", "constraint")
    if component in layout.held_species and component not in cells.constraints:
        return BudgetTerm("held fixed", "constraint")
    if component in cells.constraints:
        return BudgetTerm("transport", "transport")
    if family := layout.held_family_of.get(component):
        return BudgetTerm(f"{family} held", "constraint")
    return BudgetTerm("expansion", "constraint") if layout.spec.air == "parcel" else None


def _amount(cells: Cells, weights: Weights) -> Node:
    components, component_of = cells.layout.components(weights), cells.layout.basis.component_of
    amounts = [(weight, cells.total(component)) for component, weight in components.items()]
    amounts += [(w, cells.amount(key)) for key, w in weights.items() if key not in component_of]
    return linear_combination(amounts)


def _rates(
    model: Discretization, chosen: ChosenCells, weights: Weights, cancelling: set[str]
) -> Iterator[tuple[BudgetTerm, Summand]]:
    by_items: dict[Index | None, dict[str, list[tuple[float, Node]]]] = {}
    for term in model.terms.source_terms(chosen.cells):
        if term.is_gathered:
            continue  # The region has the nested cells too, whose own terms hold it.
        changes = [weights[key] * change for key, change in term.changes.items() if key in weights]
        # Yields such as 0.1 + 0.2 - 0.3 cancel but for rounding.
        is_change = abs(sum(changes)) > 1e-12 * sum(map(abs, changes))
        if is_change and term.rate is not ZERO and term.process not in cancelling:
            by_name = by_items.setdefault(None if term.items is None else as_index(term.items), {})
            by_name.setdefault(term.process, []).append((sum(changes), term.rate))
    processes = {process.name: process for process in model.network.processes}
    between_phases = {term.process for term in model.terms.local[chosen.cells]} - {*_EXTERNAL}
    for index, by_name in by_items.items():
        rates = [linear_combination(terms) for terms in by_name.values()]
        summands = chosen.summands(
            rates, index.values if isinstance(index, HashableArray) else index
        )
        for name, summand in zip(by_name, summands, strict=False):
            if process := processes.get(name):
                equation, is_reaction = format_equation(process.reaction), process.kind == "kinetic"
                yield BudgetTerm(name, "reaction" if is_reaction else "transfer", equation), summand
            else:
                yield (
                    BudgetTerm(name, "transfer" if name in between_phases else "transport"),
                    summand,
                )


def _jumps(
    model: Discretization, chosen: ChosenCells, weights: Weights
) -> Iterator[tuple[BudgetTerm, Summand]]:
    components = model.layout.components(weights)
    for term in model.events.terms:
        if term.cells is chosen.cells and term.component in components:
            for summand in chosen.summands([components[term.component] * term.amount]):
                yield BudgetTerm(term.event, "event", term.changes), summand


def _cancelling_processes(terms: TendencyTerms) -> set[str]:
    """Return the processes that only move things from cell to cell, and so sum to zero."""
    net: dict[str, float] = defaultdict(float)
    for transport in terms.transport.values():
        for term in transport:
            net[term.process] += sum(term.changes.values())
    return {process for process, change in net.items() if not change}
