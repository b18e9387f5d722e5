"""Lay a report out as one page, which needs no other file, no network and no script."""

from importlib.resources import files
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

from kinetica.model.model import case_of, compiled
from kinetica.report.budget_summary import budget_heading
from kinetica.report.markup import collapsible, fact_table, image, table, tag, to_html
from kinetica.report.plotting.budget import budget_figure
from kinetica.report.plotting.run import MAX_PANELS, MAX_PROFILES, results_figure
from kinetica.report.plotting.sensitivity import sensitivity_figure
from kinetica.report.run_summary import format_outcome, output_tables
from kinetica.report.selection import select_outputs
from kinetica.report.summary import case_facts, format_size
from kinetica.report.views import budget_view, fit_view, reactions_view, sensitivity_view

if TYPE_CHECKING:
    import xarray

    from kinetica.report.page_data import ReportData

_MAX_TABULATED = 200
_MAX_PROFILE_PANELS = 6
_CONTENT_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report_html(report: "ReportData") -> str:
    """Return the source of the page. A section with no content is left out."""
    sections = {
        "Warnings": [tag("pre", warning) for warning in report.warnings],
        "Fit": [fit_view(report.fit)] if report.fit else [],
        "Results": _results_section(report),
        "Budgets": _budgets_section(report),
        "Sensitivities": _sensitivities_section(report),
        "Inputs": _inputs_section(report),
        "Solver": [_solver_statistics(report.data)],
    }
    sections = {name: parts for name, parts in sections.items() if parts}
    case = case_of(report.model)
    title = case.file.title or report.file_name
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_CONTENT_SECURITY_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", files(__package__).joinpath("page.css").read_text(encoding="utf-8")),
    )
    kind = case.file.geometry.type
    main = tag(
        "main",
        tag("h1", title),
        tag("p", f"A {kind} with {format_size(case.mechanism)}: {format_outcome(report.data)}."),
        tag("nav", *(tag("a", name, href=f"#{name.lower()}") for name in sections)),
        *(
            tag("section", tag("h2", name), *parts, id=name.lower())
            for name, parts in sections.items()
        ),
    )
    page = tag("html", head, tag("body", main), lang="en")
    return f"<!DOCTYPE html>\n{to_html(page)}\n"


def _results_section(report: "ReportData") -> list[Element]:
    data = report.data
    names = list(dict.fromkeys([*report.focus, *select_outputs(data, MAX_PANELS)]))
    parts = [tag("p", "The case as written, with the fitted values.")] if report.fit else []
    drawn = [name for name in names if data[name].dims][:MAX_PANELS] if report.focus else []
    parts.append(image(results_figure(data, drawn), "The main outputs"))
    profiles = [name for name in names if data[name].ndim == 2 and "time" in data[name].dims]
    if profiles and data.sizes["time"] > MAX_PROFILES:
        figure = results_figure(data, profiles[:_MAX_PROFILE_PANELS], as_profiles=True)
        parts.append(image(figure, "Profiles at a few times"))
    parts += [table(*each) for each in output_tables(data, names)]
    others = [name for name in select_outputs(data, _MAX_TABULATED) if name not in names]
    if others:
        tables = (table(*each) for each in output_tables(data, others))
        parts.append(collapsible(f"{len(others)} further outputs", *tables))
    return parts


def _budgets_section(report: "ReportData") -> list[Element]:
    parts = []
    for name, budget in report.budgets.items():
        figure = image(budget_figure(budget), f"The sources and sinks of {name}")
        parts += [
            tag("h3", budget_heading(budget)),
            tag("div", figure, budget_view(budget), class_="beside"),
        ]
    return parts


def _sensitivities_section(report: "ReportData") -> list[Element]:
    if not (report.sensitivities or report.fit or report.focus):
        return [tag("p", "To add those of an output, name it with ", tag("code", "--focus"), ".")]
    parts = []
    for result in report.sensitivities:
        figure = image(sensitivity_figure(result), f"The largest sensitivities of {result.output}")
        parts += [
            tag("h3", result.output),
            tag("div", figure, sensitivity_view(result), class_="beside"),
        ]
    return parts


def _inputs_section(report: "ReportData") -> list[Element]:
    facts = case_facts(case_of(report.model), compiled(report.model).assembly)
    if report.fit:
        facts["fitted, in place of the above"] = ", ".join(report.fit.parameters)
    if report.overrides:
        settings = (f"{name} = {value}" for name, value in report.overrides.items())
        facts["changed by --set"] = "; ".join(settings)
    source = collapsible(f"The case file, {report.file_name}", tag("pre", report.case_text))
    return [fact_table(facts), source, reactions_view(report.model.mechanism)]


def _solver_statistics(data: "xarray.Dataset") -> Element:
    attributes = data.attrs
    return fact_table(
        {
            "steps": attributes["steps"],
            "rejected steps": attributes["rejected_steps"],
            "relative tolerance": attributes["rtol"],
            "absolute tolerance": f"{attributes['atol']:.3g} molecule/cm3",
            "back end": attributes["backend"],
            "Kinetica version": attributes["kinetica_version"],
        }
    )
