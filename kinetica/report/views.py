"""Draw mechanisms, models and analyses as HTML.

A function `*_view` returns an element for a report. A function `*_html` returns text for Jupyter.
"""

from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

from kinetica.io.kin import format_equation
from kinetica.mechanism.mechanism import Mechanism, reaction_name
from kinetica.report.budget_summary import format_lifetimes, rank_terms, ranking_measure
from kinetica.report.fit_summary import correlation_table
from kinetica.report.markup import collapsible, fact_table, image, table, tag, to_html
from kinetica.report.notation import TextNotation
from kinetica.report.summary import case_facts, format_size, mechanism_facts

if TYPE_CHECKING:
    import xarray

    from kinetica.analysis.fitting.results import Fit
    from kinetica.analysis.sensitivity import Sensitivity
    from kinetica.model.model import Model

_MAX_REACTIONS = 500
_MAX_RANKED = 15


def mechanism_html(mechanism: Mechanism) -> str:
    """Return a mechanism's summary and its reactions."""
    title = tag("p", tag("b", mechanism.name or "Mechanism"), f": {format_size(mechanism)}")
    facts = fact_table(mechanism_facts(mechanism))
    return to_html(tag("div", title, facts, reactions_view(mechanism)))


def model_html(model: "Model") -> str:
    """Return the summary of a model's case, and its reactions."""
    from kinetica.model.model import case_of, compiled  # A mechanism's view needs no JAX.

    name = case_of(model).file.title or model.mechanism.name or "Model"
    title = tag("p", tag("b", name), f": {format_size(model.mechanism)}")
    facts = fact_table(case_facts(case_of(model), compiled(model).assembly))
    return to_html(tag("div", title, facts, reactions_view(model.mechanism)))


def fit_html(result: "Fit") -> str:
    return to_html(fit_view(result))


def sensitivity_html(result: "Sensitivity") -> str:
    return to_html(sensitivity_view(result))


def reactions_view(mechanism: Mechanism) -> Element:
    """Return a collapsible table of the reactions and their coefficients."""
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
    return collapsible(summary, table(["label", "reaction", "coefficient"], rows))


def fit_view(result: "Fit") -> Element:
    """Return a fit's estimates, notes, correlations and figure."""
    from kinetica.report.plotting.fit import fit_figure

    parts = [table(*result.table()), tag("p", result.summary())]
    parts += [tag("p", tag("b", note)) for note in result.notes]
    if len(result.parameters) > 1:
        parts.append(table(*correlation_table(result)))
    parts.append(image(fit_figure(result), "The measurements, the model and the residuals"))
    return tag("div", *parts)


def sensitivity_view(result: "Sensitivity") -> Element:
    """Return a table of the largest sensitivities."""
    rows = [(row.input, row.sensitivity, row.description) for row in result.rows[:_MAX_RANKED]]
    rest = len(result.rows) - len(rows)
    more = [tag("p", f"The other {rest:,} are no larger.")] if rest else []
    return tag("div", tag("p", result.heading), table(["input", "sensitivity", ""], rows), *more)


def budget_view(budget: "xarray.Dataset") -> Element:
    """Return tables of the largest sources and sinks, and of the lifetimes."""
    values, parts = ranking_measure(budget), []
    if budget.attrs["members"] != budget.attrs["species"]:
        parts.append(tag("p", f"It counts {budget.attrs['members']}."))
    for side, terms in rank_terms(budget, _MAX_RANKED // 2).items():
        rows = [(row.term, row.equation, row.value, round(100 * row.share, 2)) for row in terms]
        headers = [side, "", f"{values.name} [{values.attrs['units']}]", "%"]
        parts.append(table(headers, rows) if rows else tag("p", f"It has no {side}."))
    return tag("div", *parts, fact_table(format_lifetimes(budget)))
