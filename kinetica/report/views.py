"""Mechanisms, models and analyses as HTML: for Jupyter, and as the parts of a report."""

from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

from kinetica.chemistry.network import reaction_name
from kinetica.io.kin import format_equation
from kinetica.mechanism.mechanism import Mechanism
from kinetica.report.markup import fact_table, folded, image, table, tag, to_html
from kinetica.report.notation import TextNotation
from kinetica.report.summary import case_facts, mechanism_facts, size_of

if TYPE_CHECKING:
    import xarray

    from kinetica.analysis.fitting.results import Fit
    from kinetica.analysis.sensitivity import Sensitivity
    from kinetica.model.model import Model

_MAX_REACTIONS = 500
_MAX_RANKED = 15


def mechanism_html(mechanism: Mechanism) -> str:
    title = tag("p", tag("b", mechanism.name or "Mechanism"), f": {size_of(mechanism)}")
    facts = fact_table(mechanism_facts(mechanism))
    return to_html(tag("div", title, facts, reactions_view(mechanism)))


def model_html(model: "Model") -> str:
    name = model._case.file.title or model.mechanism.name or "Model"
    title = tag("p", tag("b", name), f": {size_of(model.mechanism)}")
    facts = fact_table(case_facts(model._engine.assembly))
    return to_html(tag("div", title, facts, reactions_view(model.mechanism)))


def fit_html(result: "Fit") -> str:
    return to_html(fit_view(result))


def sensitivity_html(result: "Sensitivity") -> str:
    return to_html(sensitivity_view(result))


def reactions_view(mechanism: Mechanism) -> Element:
    notation, count = TextNotation(), len(mechanism.reactions)
    rows = [
        (
            reaction_name(reaction, number),
            format_equation(reaction),
            notation.coefficients(reaction),
        )
        for number, reaction in enumerate(mechanism.reactions[:_MAX_REACTIONS])
    ]
    summary = "The reactions" if len(rows) == count else f"The first {len(rows)} reactions"
    return folded(summary, table(["label", "reaction", "coefficient"], rows))


def fit_view(result: "Fit") -> Element:
    from kinetica.report.plotting.fit import fit_figure

    parts = [table(*result.table()), tag("p", result.summary())]
    parts += [tag("p", tag("b", note)) for note in result.notes]
    if len(result.parameters) > 1:
        rows = [
            [name, *(None if r is None else round(r, 3) for r in row.values())]
            for name, row in result.correlation.items()
        ]
        parts.append(table(["correlation", *result.parameters], rows))
    parts.append(image(fit_figure(result), "The measurements, the model and the residuals"))
    return tag("div", *parts)


def sensitivity_view(result: "Sensitivity") -> Element:
    rows = [(row.input, row.sensitivity, row.description) for row in result.rows[:_MAX_RANKED]]
    rest = len(result.rows) - len(rows)
    more = [tag("p", f"The other {rest:,} are no larger.")] if rest else []
    return tag("div", tag("p", result.heading), table(["input", "sensitivity", ""], rows), *more)


def budget_view(budget: "xarray.Dataset") -> Element:
    from kinetica.report.budget_summary import lifetimes, measure, rank_terms

    values, parts = measure(budget), []
    if budget.attrs["members"] != budget.attrs["species"]:
        parts.append(tag("p", f"It counts {budget.attrs['members']}."))
    for side, terms in rank_terms(budget, _MAX_RANKED // 2).items():
        rows = [(row.term, row.equation, row.value, round(100 * row.share, 2)) for row in terms]
        headers = [side, "", f"{values.name} [{values.attrs['units']}]", "%"]
        parts.append(table(headers, rows) if rows else tag("p", f"It has no {side}."))
    return tag("div", *parts, fact_table(dict(lifetimes(budget))))
