"""Solves a case with a counter on each term, and draws up its budgets."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from kinetica.analysis.budgets.regions import Region, Summand, find_region
from kinetica.analysis.budgets.subjects import subject_weights
from kinetica.analysis.budgets.terms import Account, BudgetTerm, accounts
from kinetica.assembly.assembly import Assembly
from kinetica.model.datasets import coordinates, provenance
from kinetica.model.engine import CompiledModel, RawResult
from kinetica.model.model import Model, Progress, engine_for, run_checked
from kinetica.solvers.output_evaluator import OutputEvaluator
from kinetica.symbolic.graph import ScatterSum, Stage, sum_items, total

if TYPE_CHECKING:
    import xarray

Sums = Sequence[Sequence[Summand]]


def budget(
    model: Model,
    species: str,
    values: Mapping[str, Any] | None = None,
    *,
    at: Mapping[str, Any] | None = None,
) -> "xarray.Dataset":
    """The sources and sinks of a species, a family or a sum such as 'NO + NO2', largest first.

    `values` are as for `Model.run`. The budget is of the whole domain, unless `at` gives a
    place, such as {'z': '5 km'}, or a range, such as {'z': '0 km to 2 km'}.
    """
    return budgets(model, [species], values, at)[species]


def budgets(
    model: Model,
    subjects: Sequence[str],
    values: Mapping[str, Any] | None = None,
    at: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> dict[str, "xarray.Dataset"]:
    """Several budgets from one solve."""
    engine, numbers = engine_for(model, values)
    is_steady, inputs = engine.assembly.case.file.time is None, engine.inputs.pack(numbers)
    # Counters are further states, and so go into a copy: the model itself stays as it was.
    assembly = engine.assembly if is_steady else Assembly(engine.assembly.case)
    assembly.check(inputs)
    region, ledger = find_region(assembly, inputs, at), assembly.ledger
    weights = [subject_weights(ledger.contents, subject) for subject in subjects]
    books = [accounts(ledger, region, each) for each in weights]
    everything = [account for book in books for account in book]
    sums = [each for account in everything for each in (account.amount, *account.rates.values())]
    counters = [] if is_steady else [_counter(assembly, each) for each in sums]
    engine = engine if is_steady else CompiledModel(assembly)
    raw = run_checked(engine, numbers, progress)
    observed = np.asarray(_observer(engine, [*sums, *counters])(inputs, raw.times, raw.states))
    now, integrals = observed[:, : len(sums)], observed[:, len(sums) :]
    columns = zip(now.T, np.zeros_like(now.T) if is_steady else integrals.T, strict=True)
    changes = iter(_changes(engine, inputs, raw, everything))
    results = {}
    for subject, members, book in zip(subjects, weights, books, strict=True):
        sheet = _Sheet(len(raw.times))
        for account in book:
            sheet.enter(account, [next(columns) for _ in range(1 + len(account.rates))], changes)
        data = sheet.dataset(region, coordinates(engine, raw).get("time"))
        data.attrs = provenance(engine, numbers) | {
            "species": subject,
            "members": " + ".join(k if w == 1 else f"{w:g} {k}" for k, w in members.items()),
            "place": region.description,
            "steps": int(raw.report.steps),
        }
        results[subject] = data
    return results


def _counter(assembly: Assembly, summands: Sequence[Summand]) -> list[Summand]:
    whole = total(sum_items(node, length) if length else node for node, length in summands)
    return [(assembly.builder.integral(whole), 0)]


def _observer(engine: CompiledModel, sums: Sums) -> Any:
    """A function of the inputs, times and states, with a row a time and a column a sum."""
    terms = [
        (node, np.full(length, column) if length else column)
        for column, summands in enumerate(sums)
        for node, length in summands
    ]
    return _compiled(engine, ScatterSum(len(sums), terms))


def _compiled(engine: CompiledModel, formulas: ScatterSum) -> Any:
    observer = OutputEvaluator(engine.assembly.system, {"all": formulas}, engine.settings.native)
    return jax.jit(lambda inputs, t, y: observer.select("all", y, observer(inputs, t, y)))


def _changes(
    engine: CompiledModel, inputs: np.ndarray, raw: RawResult, everything: Iterable[Account]
) -> np.ndarray:
    """The rate of change of the amount, in a row for each account that has a balance."""
    amounts = [account.amount for account in everything if account.balance]
    stage = max((node.stage for amount in amounts for node, _ in amount), default=Stage.CONSTANT)
    system = engine.assembly.system
    if system.is_steady or stage < Stage.TIME:
        return np.zeros((len(amounts), len(raw.times)))
    slopes = np.zeros_like(raw.states)
    if stage == Stage.STATE:
        slopes = _compiled(engine, system.tendency)(inputs, raw.times, raw.states)
    observe = _observer(engine, amounts)
    motion = np.ones_like(raw.times), slopes
    _, changes = jax.jvp(lambda t, y: observe(inputs, t, y), (raw.times, raw.states), motion)
    return np.asarray(changes).T


class _Sheet:
    """Each entry has two rows: its values at the output times, and their running integral."""

    def __init__(self, times: int) -> None:
        self._amount = np.zeros((2, times))
        self._terms: dict[BudgetTerm, np.ndarray] = {}

    def enter(self, account: Account, columns: Sequence[Any], changes: Any) -> None:
        amount, *rates = np.array(columns)
        entries = list(zip(account.rates, rates, strict=True))
        if account.balance:
            change = np.array([next(changes), amount[0] - amount[0, 0]])
            entries.append((account.balance, change - sum(rates)))
        self._amount += amount
        for term, entry in entries:
            self._terms[term] = self._terms.get(term, 0.0) + entry

    def dataset(self, region: Region, time: Any) -> "xarray.Dataset":
        import xarray

        terms = sorted(self._terms, key=lambda t: -abs(self._terms[t][int(bool(time)), -1]))
        entries = np.array([self._terms[term] for term in terms]).reshape(-1, *self._amount.shape)
        kinds = np.array([term.kind for term in terms], str)
        sinks, sources = np.maximum(-entries, 0.0), np.maximum(entries, 0.0)
        is_real = kinds != "constraint"
        loss, chemical_loss = sinks[is_real].sum(0), sinks[kinds == "reaction"].sum(0)
        with np.errstate(all="ignore"):
            lifetime, chemical = self._amount / loss, self._amount / chemical_loss
        stock, flow = {"units": region.unit}, {"units": f"{region.unit}/s"}
        seconds = {"units": "s"}
        variables = {
            "rate": (("time", "term"), entries[:, 0].T, flow),
            "amount": ("time", self._amount[0], stock),
            "production": ("time", sources[is_real].sum(0)[0], flow),
            "loss": ("time", loss[0], flow),
            "lifetime": ("time", lifetime[0], seconds),
            "chemical_lifetime": ("time", chemical[0], seconds),
        }
        labels = {
            "term": np.array([term.name for term in terms], str),
            "kind": ("term", kinds),
            "equation": ("term", np.array([term.equation for term in terms], str)),
        }
        if time is None:
            return xarray.Dataset(variables, labels).isel(time=0)
        variables |= {
            "turnover": (("time", "term"), entries[:, 1].T, stock),
            "mean_lifetime": ((), lifetime[1, -1], seconds),
            "mean_chemical_lifetime": ((), chemical[1, -1], seconds),
        }
        return xarray.Dataset(variables, {"time": time, **labels})
