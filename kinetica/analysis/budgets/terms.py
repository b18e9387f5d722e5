"""The terms of a budget as formulas, drawn from the ledger."""

from collections import defaultdict
from dataclasses import dataclass, field

from kinetica.analysis.budgets.regions import Region, Summand
from kinetica.assembly.tendency import TendencyTerms
from kinetica.chemistry.network import Weights
from kinetica.chemistry.source_terms import SourceTerm
from kinetica.io.kin import format_equation
from kinetica.symbolic.graph import ZERO, HashableArray, Index, Node, as_index, linear_combination

_CARRYING = ("emission", "deposition", "dilution", "background")


@dataclass(frozen=True)
class BudgetTerm:
    name: str
    kind: str  # reaction, transfer, transport or constraint
    equation: str = ""


@dataclass
class Account:
    """Some of the species. Where something besides the gains sets their amount, its term is the
    `balance`: what the gains leave of the change."""

    balance: BudgetTerm | None
    amount: list[Summand]
    rates: dict[BudgetTerm, list[Summand]] = field(default_factory=lambda: defaultdict(list))


def accounts(ledger: TendencyTerms, region: Region, weights: Weights) -> list[Account]:
    parts: dict[BudgetTerm | None, Weights] = defaultdict(dict)
    for key, weight in weights.items():
        parts[_balance(ledger, region, key)][key] = weight
    return [_account(ledger, region, balance, part) for balance, part in parts.items()]


def _balance(ledger: TendencyTerms, region: Region, key: str) -> BudgetTerm | None:
    contents = ledger.contents
    component = contents.equilibria.component_of.get(key)
    if component is None:
        is_fixed = key in contents.fixed or key in contents.prescribed_pH
        return BudgetTerm("held fixed" if is_fixed else "equilibria", "constraint")
    if component in region.cells.holds:
        return BudgetTerm("transport", "transport")
    if family := contents.held_family_of.get(component):
        return BudgetTerm(f"{family} held", "constraint")
    is_parcel = contents.network.case.file.air == "parcel"
    return BudgetTerm("expansion", "constraint") if is_parcel else None


def _account(
    ledger: TendencyTerms, region: Region, balance: BudgetTerm | None, weights: Weights
) -> Account:
    cells, components = region.cells, ledger.contents.components(weights)
    component_of = ledger.contents.equilibria.component_of
    amounts = [(weight, cells.total(component)) for component, weight in components.items()]
    amounts += [(w, cells.amount(key)) for key, w in weights.items() if key not in component_of]
    account = Account(balance, region.summands([linear_combination(amounts)]))
    processes = {process.name: process for process in ledger.contents.network.processes}
    local = {gain.process for gain in ledger.local[cells]}
    internal = _internal(ledger.transport.gains) if region.is_chosen.all() else set()
    found: dict[Index | None, dict[str, list[tuple[float, Node]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for gain in ledger.gains(cells):
        changes = [weights[key] * change for key, change in gain.changes.items() if key in weights]
        # Yields such as 0.1 + 0.2 - 0.3 cancel but for rounding.
        is_change = abs(sum(changes)) > 1e-12 * sum(map(abs, changes))
        if is_change and gain.rate is not ZERO and gain.process not in internal:
            items = None if gain.items is None else as_index(gain.items)
            found[items][gain.process].append((sum(changes), gain.rate))
    for items, by_name in found.items():
        rates = [linear_combination(parts) for parts in by_name.values()]
        summands = region.summands(
            rates, items.values if isinstance(items, HashableArray) else items
        )
        for name, summand in zip(by_name, summands, strict=False):
            if process := processes.get(name):
                kind = "reaction" if process.kind == "kinetic" else "transfer"
                term = BudgetTerm(name, kind, format_equation(process.reaction))
            else:
                term = BudgetTerm(name, "transfer" if name in local - {*_CARRYING} else "transport")
            account.rates[term].append(summand)
    return account


def _internal(gains: list[SourceTerm]) -> set[str]:
    """The processes that only move things from cell to cell, and so cancel over the domain."""
    net: dict[str, float] = defaultdict(float)
    for gain in gains:
        net[gain.process] += sum(gain.changes.values())
    return {process for process, change in net.items() if not change}
