"""Budgets: the sources and sinks of a species, as the terms of the solver's own tendency.

With the amount N and the net rate R_j of each process,

    dN/dt = sum_j R_j,    lifetime = N / sum_j max(-R_j, 0).

Each R_j is also integrated over time, as a quadrature of the same solve, to give its turnover.
An event has no rate. Its turnover is a quadrature that jumps with the amount.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from kinetica.analysis.budgets.regions import Region, Summand, find_region
from kinetica.analysis.budgets.subjects import subject_weights
from kinetica.analysis.budgets.terms import BudgetPart, BudgetTerm, budget_parts
from kinetica.assembly.assembly import Assembler
from kinetica.diagnostics import InputWarning
from kinetica.model.compiled import CompiledModel, RawResult
from kinetica.model.datasets import coordinates, provenance
from kinetica.model.model import Model, compiled_for
from kinetica.model.running import Progress, run_checked
from kinetica.symbolic.graph import Node, ScatterSum, Stage, sum_items, total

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
    """Return the sources, sinks and lifetime of a species, a family or a sum.

    Parameters
    ----------
    model : Model
    species : str
        A species, a family, or a sum such as ``"NO + NO2 + 2 N2O5"``. All that it is in
        equilibrium with is included.
    values : dict, optional
        As for `Model.run`.
    at : dict, optional
        A place, such as ``{"z": "5 km"}``, or a range, such as ``{"z": "0 km to 2 km"}``. Without
        it the budget is of the whole domain.

    Returns
    -------
    xarray.Dataset
        The ``rate`` of each ``term``, the largest first, with the ``amount``, ``production``,
        ``loss``, ``lifetime`` and ``chemical_lifetime``. A run in time also has each term's
        ``turnover``, which is its integral since the start, and the mean lifetimes.

    Examples
    --------
    >>> import kinetica
    >>> model = kinetica.load("examples/troposphere_box.yaml")
    >>> ozone = kinetica.budget(model, "O3")
    >>> change = ozone["amount"][-1] - ozone["amount"][0]
    >>> round(float(ozone["turnover"][-1].sum() / change), 3)
    1.0
    """
    return budgets(model, [species], values, at)[species]


def budgets(
    model: Model,
    subjects: Sequence[str],
    values: Mapping[str, Any] | None = None,
    at: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> dict[str, "xarray.Dataset"]:
    """Return several budgets from one solve."""
    engine, numbers = compiled_for(model, values)
    inputs = engine.inputs.pack(numbers)
    # Integrals are further states, so they go into a new assembly; a steady state has none.
    assembler = Assembler(engine.spec) if engine.spec.time else None
    discretization = assembler.discretization if assembler else engine.assembly
    discretization.check(inputs)
    region = find_region(discretization, inputs, at)
    weights = [subject_weights(discretization, subject) for subject in subjects]
    parts_by_subject = [budget_parts(discretization, region, each) for each in weights]
    all_parts = [part for parts in parts_by_subject for part in parts]
    sums = [each for part in all_parts for each in (part.amount, *part.rates.values())]
    integrals: list[list[Summand]] = []
    counters: list[list[Summand]] = []
    if assembler:
        integrals = [_accumulated(assembler.quadratures.integral, each) for each in sums]
        jumps = [each for part in all_parts for each in part.jumps.values()]
        counters = [_accumulated(assembler.quadratures.counter, each) for each in jumps]
        given = engine.assembly.nominal_warnings
        engine = CompiledModel(assembler.finish({}, [_formulas(sums)]), saves_all=True)
        for diagnostic in engine.assembly.nominal_warnings:
            if diagnostic not in given:
                warnings.warn(InputWarning(diagnostic), stacklevel=3)

    raw, inputs = run_checked(engine, numbers, progress), engine.inputs.pack(numbers)
    evaluate = _jitted(engine, _formulas([*sums, *integrals, *counters]))
    evaluated = np.asarray(evaluate(inputs, raw.times, raw.states)).T
    now, integrated, counted = np.split(evaluated, [len(sums), len(sums) + len(integrals)])
    series = iter(np.stack([now, integrated if assembler else np.zeros_like(now)], 1))
    # The first output already shows the events at the start, and those of a spin-up.
    events = iter(np.stack([np.zeros_like(counted), counted - counted[:, :1]], 1))
    changes = iter(_rates_of_change(engine, inputs, raw, all_parts))
    results = {}
    for subject, members, parts in zip(subjects, weights, parts_by_subject, strict=True):
        table = _BudgetTable(len(raw.times))
        for part in parts:
            table.add(part, series, events, changes)
        data = table.dataset(region, coordinates(engine, raw).get("time"))
        data.attrs = provenance(engine, numbers) | {
            "species": subject,
            "members": " + ".join(k if w == 1 else f"{w:g} {k}" for k, w in members.items()),
            "place": region.description,
            "steps": int(raw.stats.steps),
        }
        results[subject] = data
    return results


def _accumulated(over_time: Callable[[Node], Node], summands: Sequence[Summand]) -> list[Summand]:
    whole = total(sum_items(node, length) if length else node for node, length in summands)
    return [Summand(over_time(whole), 0)]


def _formulas(sums: Sums) -> ScatterSum:
    terms = [
        (node, np.full(length, column) if length else column)
        for column, summands in enumerate(sums)
        for node, length in summands
    ]
    return ScatterSum(len(sums), terms)


def _jitted(engine: CompiledModel, formulas: ScatterSum) -> Any:
    """Return a function of the inputs, times and states, with a row for each time."""
    evaluate = engine.evaluator({"all": formulas})
    return jax.jit(lambda inputs, t, y: evaluate.select("all", y, evaluate(inputs, t, y)))


def _rates_of_change(
    engine: CompiledModel, inputs: np.ndarray, raw: RawResult, parts: Iterable[BudgetPart]
) -> np.ndarray:
    """Return dN/dt along the solution, in a row for each part that has a residual term."""
    amounts = [part.amount for part in parts if part.residual]
    stage = max((node.stage for amount in amounts for node, _ in amount), default=Stage.CONSTANT)
    system = engine.assembly.system
    if system.is_steady or stage < Stage.TIME:
        return np.zeros((len(amounts), len(raw.times)))
    slopes = np.zeros_like(raw.states)
    if stage == Stage.STATE:
        slopes = _jitted(engine, system.tendency)(inputs, raw.times, raw.states)
    evaluate = _jitted(engine, _formulas(amounts))
    tangents = np.ones_like(raw.times), slopes
    _, changes = jax.jvp(lambda t, y: evaluate(inputs, t, y), (raw.times, raw.states), tangents)
    return np.asarray(changes).T


class _BudgetTable:
    """One budget. Each entry has two rows: its values at the output times, and their integral."""

    def __init__(self, times: int) -> None:
        self._amount = np.zeros((2, times))
        self._terms: dict[BudgetTerm, np.ndarray] = {}

    def add(
        self,
        part: BudgetPart,
        series: Iterator[np.ndarray],
        events: Iterator[np.ndarray],
        changes: Iterator[np.ndarray],
    ) -> None:
        """Add a part, whose amount and rates are next in `series`, and whose jumps in `events`."""
        amount = next(series)
        entries = {term: next(series) for term in part.rates}
        entries |= {term: next(events) for term in part.jumps}
        if part.residual:
            change = np.array([next(changes), amount[0] - amount[0, 0]])
            unexplained = change - sum(entries.values())
            entries[part.residual] = entries.get(part.residual, 0.0) + unexplained
        self._amount += amount
        for term, entry in entries.items():
            self._terms[term] = self._terms.get(term, 0.0) + entry

    def dataset(self, region: Region, time: Any) -> "xarray.Dataset":
        import xarray

        row = 0 if time is None else 1  # The order is that of the rates, or of the turnovers.
        terms = sorted(self._terms, key=lambda term: -abs(self._terms[term][row, -1]))
        entries = np.array([self._terms[term] for term in terms]).reshape(-1, *self._amount.shape)
        kinds = np.array([term.kind for term in terms], str)
        sinks, sources = np.maximum(-entries, 0.0), np.maximum(entries, 0.0)
        is_real = ~np.isin(kinds, ["constraint", "event"])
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
