"""The terms of a budget as formulas, drawn from the ledger."""

from collections import defaultdict
from dataclasses import dataclass, field

from kinetica.analysis.budgets.regions import Region, Summand
from kinetica.geometry.ledger import Ledger
from kinetica.language import format_equation
from kinetica.physics.network import Weights
from kinetica.physics.processes import Gain
from kinetica.symbolic.graph import ZERO, Index, Node, Table, as_index, combine

_CARRYING = ("emission", "deposition", "dilution", "background")


@dataclass(frozen=True)
class Term:
    name: str
    kind: str  # reaction, transfer, transport or constraint
    equation: str = ""


@dataclass
class Account:
    """Some of the species. Where something besides the gains sets their amount, its term is the
    `balance`: what the gains leave of the change."""

    balance: Term | None
    amount: list[Summand]
    rates: dict[Term, list[Summand]] = field(default_factory=lambda: defaultdict(list))


def accounts(ledger: Ledger, region: Region, weights: Weights) -> list[Account]:
    parts: dict[Term | None, Weights] = defaultdict(dict)
    for key, weight in weights.items():
        parts[_balance(ledger, region, key)][key] = weight
    return [_account(ledger, region, balance, part) for balance, part in parts.items()]


def _balance(ledger: Ledger, region: Region, key: str) -> Term | None:
    contents = ledger.contents
    pool = contents.equilibria.pool_of.get(key)
    if pool is None:
        is_fixed = key in contents.fixed or key in contents.prescribed_pH
        return Term("held fixed" if is_fixed else "equilibria", "constraint")
    if pool in region.cells.holds:
        return Term("transport", "transport")
    if family := contents.held_family_of.get(pool):
        return Term(f"{family} held", "constraint")
    is_parcel = contents.network.case.file.air == "parcel"
    return Term("expansion", "constraint") if is_parcel else None


def _account(ledger: Ledger, region: Region, balance: Term | None, weights: Weights) -> Account:
    cells, pools = region.cells, ledger.contents.pools(weights)
    pool_of = ledger.contents.equilibria.pool_of
    amounts = [(weight, cells.total(pool)) for pool, weight in pools.items()]
    amounts += [(w, cells.amount(key)) for key, w in weights.items() if key not in pool_of]
    account = Account(balance, region.summands([combine(amounts)]))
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
        rates = [combine(parts) for parts in by_name.values()]
        summands = region.summands(rates, items.values if isinstance(items, Table) else items)
        for name, summand in zip(by_name, summands, strict=False):
            if process := processes.get(name):
                kind = "reaction" if process.kind == "kinetic" else "transfer"
                term = Term(name, kind, format_equation(process.reaction))
            else:
                term = Term(name, "transfer" if name in local - {*_CARRYING} else "transport")
            account.rates[term].append(summand)
    return account


def _internal(gains: list[Gain]) -> set[str]:
    """The processes that only move things from cell to cell, and so cancel over the domain."""
    net: dict[str, float] = defaultdict(float)
    for gain in gains:
        net[gain.process] += sum(gain.changes.values())
    return {process for process, change in net.items() if not change}
