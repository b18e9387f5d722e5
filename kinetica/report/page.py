"""A report as one page, which needs no other file, no network and no script."""

from importlib.resources import files
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

from kinetica.report.budget_summary import heading
from kinetica.report.markup import fact_table, folded, image, table, tag, to_html
from kinetica.report.plotting.budget import budget_figure
from kinetica.report.plotting.run import MAX_PANELS, MAX_PROFILES, results_figure
from kinetica.report.plotting.sensitivity import sensitivity_figure
from kinetica.report.selection import outcome, output_tables, select_outputs
from kinetica.report.summary import case_facts, size_of
from kinetica.report.views import budget_view, fit_view, reactions_view, sensitivity_view

if TYPE_CHECKING:
    import xarray

    from kinetica.report.page_data import Dossier

_MAX_TABULATED = 200
_MAX_PROFILE_PANELS = 6
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report_html(dossier: "Dossier") -> str:
    sections = {
        "Warnings": [tag("pre", warning) for warning in dossier.warnings],
        "Fit": [fit_view(dossier.fit)] if dossier.fit else [],
        "Results": _results(dossier),
        "Budgets": _budgets(dossier),
        "Sensitivities": _sensitivities(dossier),
        "Inputs": _inputs(dossier),
        "Solver": [_statistics(dossier.data)],
    }
    sections = {name: parts for name, parts in sections.items() if parts}
    case = dossier.model._case
    title = case.file.title or dossier.file
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", files(__package__).joinpath("page.css").read_text(encoding="utf-8")),
    )
    kind = case.file.geometry.type
    main = tag(
        "main",
        tag("h1", title),
        tag("p", f"A {kind} with {size_of(case.mechanism)}: {outcome(dossier.data)}."),
        tag("nav", *(tag("a", name, href=f"#{name.lower()}") for name in sections)),
        *(tag("section", tag("h2", n), *parts, id=n.lower()) for n, parts in sections.items()),
    )
    return f"<!DOCTYPE html>\n{to_html(tag('html', head, tag('body', main), lang='en'))}\n"


def _results(dossier: "Dossier") -> list[Element]:
    data = dossier.data
    names = list(dict.fromkeys([*dossier.focus, *select_outputs(data, MAX_PANELS)]))
    parts = [tag("p", "The case as written, with the fitted values.")] if dossier.fit else []
    drawn = [name for name in names if data[name].dims][:MAX_PANELS] if dossier.focus else []
    parts.append(image(results_figure(data, drawn), "The main outputs"))
    profiles = [name for name in names if data[name].ndim == 2 and "time" in data[name].dims]
    if profiles and data.sizes["time"] > MAX_PROFILES:
        figure = results_figure(data, profiles[:_MAX_PROFILE_PANELS], as_profiles=True)
        parts.append(image(figure, "Profiles at a few times"))
    parts += [table(*each) for each in output_tables(data, names)]
    others = [name for name in select_outputs(data, _MAX_TABULATED) if name not in names]
    if others:
        tables = (table(*each) for each in output_tables(data, others))
        parts.append(folded(f"{len(others)} further outputs", *tables))
    return parts


def _budgets(dossier: "Dossier") -> list[Element]:
    parts = []
    for name, budget in dossier.budgets.items():
        figure = image(budget_figure(budget), f"The sources and sinks of {name}")
        parts += [
            tag("h3", heading(budget)),
            tag("div", figure, budget_view(budget), class_="beside"),
        ]
    return parts


def _sensitivities(dossier: "Dossier") -> list[Element]:
    if not (dossier.sensitivities or dossier.fit or dossier.focus):
        return [tag("p", "To add those of an output, name it with ", tag("code", "--focus"), ".")]
    parts = []
    for result in dossier.sensitivities:
        figure = image(sensitivity_figure(result), f"The largest sensitivities of {result.output}")
        parts += [
            tag("h3", result.output),
            tag("div", figure, sensitivity_view(result), class_="beside"),
        ]
    return parts


def _inputs(dossier: "Dossier") -> list[Element]:
    facts = case_facts(dossier.model._engine.assembly)
    if dossier.fit:
        facts["fitted, in place of the above"] = ", ".join(dossier.fit.parameters)
    if dossier.overrides:
        facts["changed by --set"] = "; ".join(map(" = ".join, dossier.overrides.items()))
    source = folded(f"The case file, {dossier.file}", tag("pre", dossier.text))
    return [fact_table(facts), source, reactions_view(dossier.model.mechanism)]


def _statistics(data: "xarray.Dataset") -> Element:
    found = data.attrs
    return fact_table(
        {
            "steps": found["steps"],
            "rejected steps": found["rejected_steps"],
            "relative tolerance": found["rtol"],
            "absolute tolerance": f"{found['atol']:.3g} molecule/cm3",
            "back end": found["backend"],
            "Kinetica version": found["kinetica_version"],
        }
    )
