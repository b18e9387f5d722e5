"""Runs what a report shows: the fit, the case, and a few budgets and sensitivities."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kinetica.analysis.budgets.budget import budgets
from kinetica.analysis.budgets.subjects import subject_weights
from kinetica.analysis.fitting.fit import set_up_fit, solve_fit
from kinetica.analysis.fitting.results import Fit
from kinetica.analysis.sensitivity import Sensitivity, sensitivity
from kinetica.diagnostics import Findings, InputError, InputWarning, suggest
from kinetica.io.text import read_text
from kinetica.loading import load
from kinetica.model.failures import SolverError
from kinetica.model.model import Model, Progress, run_model
from kinetica.report.selection import changes, select_outputs

if TYPE_CHECKING:
    import xarray

Stage = Callable[[str], AbstractContextManager[Progress]]
_BUDGETS = 3
_CANDIDATES = 40
_WATER_IONS = ("H+", "OH-")  # which follow from the charge balance


@dataclass
class Dossier:
    file: str
    text: str
    overrides: Mapping[str, str]
    focus: Sequence[str]
    model: Model
    fit: Fit | None
    data: "xarray.Dataset"
    warnings: list[str]
    budgets: dict[str, "xarray.Dataset"] = field(default_factory=dict)
    sensitivities: list[Sensitivity] = field(default_factory=list)


def gather(case: Path, overrides: Mapping[str, str], focus: Sequence[str], stage: Stage) -> Dossier:
    """`focus` names the outputs to explain, and `stage` gives each piece of work its progress."""
    with _recording() as doubts:
        model = load(case, overrides)
        _check_focus(model, focus)
        fit, wanted = None, model._case.file.fit
        if wanted and wanted.data:
            with stage("fitting") as progress:
                fit, _ = solve_fit(*set_up_fit(model, None, {}), progress=progress)
        values = fit.values if fit else None
        with stage("solving") as progress:
            data = run_model(model, values, progress)
        dossier = Dossier(case.name, read_text(case), overrides, focus, model, fit, data, doubts)
        present = (name for name in select_outputs(data, _CANDIDATES) if data[name].any())
        candidates = list(focus or present)
        species = [name for name in candidates if data[name].attrs["kind"] in ("species", "family")]
        if species:
            with _optional("budgets"), stage("budgets") as progress:
                subjects = species if focus else _main_subjects(model, data, species)
                dossier.budgets = budgets(model, subjects, values, None, progress)
        for name in focus or ([] if fit else _main_output(data, candidates)):
            with _optional(f"sensitivities of {name}"), stage("sensitivities"):
                dossier.sensitivities.append(sensitivity(model, name, values))
    return dossier


def _check_focus(model: Model, focus: Sequence[str]) -> None:
    findings, outputs = Findings(), model._engine.assembly.outputs
    for name in focus:
        if name not in outputs:
            remedy = suggest(name, outputs, "name a species, or one of 'output.derived'")
            findings.error(f"there is no output '{name}'", remedy=remedy)
    findings.raise_errors()


def _main_subjects(model: Model, data: "xarray.Dataset", species: list[str]) -> list[str]:
    """Species in equilibrium share one budget, and one that never changes has little to show."""
    contents = model._engine.assembly.ledger.contents
    changing = [name for name in species if changes(data[name].values)] or species
    distinct: dict[frozenset[str], str] = {}
    for name in changing:
        if name.partition("@")[0] not in _WATER_IONS:
            distinct.setdefault(frozenset(subject_weights(contents, name)), name)
    return list(distinct.values())[:_BUDGETS] or species[:1]


def _main_output(data: "xarray.Dataset", candidates: Sequence[str]) -> list[str]:
    """The first that is calculated, and has not all but vanished by the end."""
    ranked = sorted(candidates, key=lambda name: data[name].attrs["kind"] == "pH")
    for name in ranked:
        size = abs(data[name])
        last = size.isel(time=-1, missing_dims="ignore")
        if data[name].attrs["kind"] != "fixed" and last.max() > 1e-3 * size.max():
            return [name]
    return []


@contextmanager
def _optional(what: str) -> Iterator[None]:
    """The results are worth a page even if an analysis of them fails."""
    try:
        yield
    except (InputError, SolverError) as error:
        warnings.warn(f"the report has no {what}:\n{error}", InputWarning, stacklevel=1)


@contextmanager
def _recording() -> Iterator[list[str]]:
    """Keeps each warning about the input for the page, and passes it on only once."""
    seen: list[str] = []
    show = warnings.showwarning

    def record(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if str(message) not in seen:
            if issubclass(category, InputWarning):
                seen.append(str(message))
            show(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.showwarning = record
        yield seen
