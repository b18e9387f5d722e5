"""Compute what a report shows: the fit, the case, and a few budgets and sensitivities."""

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
from kinetica.diagnostics import Code, Findings, InputError, InputWarning, suggest
from kinetica.io.text import read_text
from kinetica.loading import load
from kinetica.model.failures import SolverError
from kinetica.model.model import Model, case_of, compiled, run_model
from kinetica.model.running import Progress
from kinetica.report.selection import changes_noticeably, select_outputs

if TYPE_CHECKING:
    import xarray

ProgressFactory = Callable[[str], AbstractContextManager[Progress]]
_MAX_BUDGETS = 3
_MAX_CANDIDATES = 40
_VANISHED = 1e-3  # a final value, relative to the largest
_WATER_IONS = ("H+", "OH-")  # which follow from the charge balance


@dataclass
class ReportData:
    """Everything that a report shows."""

    file_name: str
    case_text: str
    overrides: Mapping[str, str]
    focus: Sequence[str]
    model: Model
    fit: Fit | None
    data: "xarray.Dataset"
    warnings: list[str]
    budgets: dict[str, "xarray.Dataset"] = field(default_factory=dict)
    sensitivities: list[Sensitivity] = field(default_factory=list)


def compute_report(
    case: Path, overrides: Mapping[str, str], focus: Sequence[str], show_progress: ProgressFactory
) -> ReportData:
    """Fit the case if it has data, solve it, and analyse the outputs in `focus`.

    Without `focus`, a few outputs are chosen. `show_progress` is called with each stage's name.
    """
    with _record_warnings() as input_warnings:
        model = load(case, overrides)
        _check_focus(model, focus)
        fit = None
        fit_section = case_of(model).file.fit
        if fit_section and fit_section.data:
            with show_progress("fitting") as progress:
                fit, _ = solve_fit(*set_up_fit(model, None, {}), progress=progress)
        values = fit.values if fit else None
        with show_progress("solving") as progress:
            data = run_model(model, values, progress)
        report = ReportData(
            case.name, read_text(case), overrides, focus, model, fit, data, input_warnings
        )
        present = (name for name in select_outputs(data, _MAX_CANDIDATES) if data[name].any())
        candidates = list(focus or present)
        species = [name for name in candidates if data[name].attrs["kind"] in ("species", "family")]
        if species:
            with _warn_on_failure("budgets"), show_progress("budgets") as progress:
                subjects = species if focus else _main_subjects(model, data, species)
                report.budgets = budgets(model, subjects, values, None, progress)
        ranked_outputs = focus if focus or fit else _main_output(data, candidates)
        for name in ranked_outputs:
            with _warn_on_failure(f"sensitivities of {name}"), show_progress("sensitivities"):
                report.sensitivities.append(sensitivity(model, name, values))
    return report


def _check_focus(model: Model, focus: Sequence[str]) -> None:
    findings, outputs = Findings(), compiled(model).assembly.outputs
    for name in focus:
        if name not in outputs:
            remedy = suggest(name, outputs, "name a species, or one of 'output.derived'")
            findings.error(f"there is no output '{name}'", remedy=remedy, code=Code.UNKNOWN_NAME)
    findings.raise_errors()


def _main_subjects(model: Model, data: "xarray.Dataset", species: list[str]) -> list[str]:
    """Return a few species that change. Those in equilibrium share one budget, so count once."""
    assembly = compiled(model).assembly
    changing = [name for name in species if changes_noticeably(data[name].values)] or species
    distinct: dict[frozenset[str], str] = {}
    for name in changing:
        if name.partition("@")[0] not in _WATER_IONS:
            distinct.setdefault(frozenset(subject_weights(assembly, name)), name)
    return list(distinct.values())[:_MAX_BUDGETS] or species[:1]


def _main_output(data: "xarray.Dataset", candidates: Sequence[str]) -> list[str]:
    """Return the first candidate, if any, that is not fixed and has not vanished by the end."""
    ranked = sorted(candidates, key=lambda name: data[name].attrs["kind"] == "pH")
    for name in ranked:
        size = abs(data[name])
        last = size.isel(time=-1, missing_dims="ignore")
        if data[name].attrs["kind"] != "fixed" and last.max() > _VANISHED * size.max():
            return [name]
    return []


@contextmanager
def _warn_on_failure(what: str) -> Iterator[None]:
    """Turn an analysis' error into a warning, because the results are still worth a page."""
    try:
        yield
    except (InputError, SolverError) as error:
        warnings.warn(f"the report has no {what}:\n{error}", InputWarning, stacklevel=1)


@contextmanager
def _record_warnings() -> Iterator[list[str]]:
    """Collect each warning about the input for the page, and show it only once."""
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
