"""Build HTML as a tree of elements, so that a user's text is always escaped."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, tostring

from kinetica.report.text import format_cell, numeric_columns, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS_PER_INCH = 90


def tag(name: str, /, *children: Element | str, **attributes: str) -> Element:
    """Return an element. Write the attribute `http-equiv` as `http_equiv`, `class` as `class_`."""
    named = {
        key.strip("_").replace("_", "-"): printable(value) for key, value in attributes.items()
    }
    element = Element(name, named)
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + printable(child)
        else:
            element.text = (element.text or "") + printable(child)
    return element


def to_html(element: Element) -> str:
    """Return the source of an element."""
    return tostring(element, encoding="unicode", method="html")


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> Element:
    """Return a table whose columns of numbers are aligned right."""
    rows = list(rows)
    is_numeric = numeric_columns(headers, rows)

    def line(kind: str, values: Sequence[object]) -> Element:
        cells = zip(values, is_numeric, strict=True)
        return tag("tr", *(_cell(kind, value, is_right) for value, is_right in cells))

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("table", tag("thead", line("th", headers)), body)


def fact_table(facts: Mapping[str, object]) -> Element:
    """Return a table with a heading and its text in each row."""
    rows = (tag("tr", _cell("th", heading), _cell("td", text)) for heading, text in facts.items())
    return tag("table", *rows)


def _cell(kind: str, value: object, is_right: bool = False) -> Element:
    # Set on each cell, because a notebook has its own style sheet and may strip ours.
    return tag(kind, format_cell(value), style=f"text-align:{'right' if is_right else 'left'}")


def collapsible(summary: str, *children: Element) -> Element:
    """Return a section that shows only its summary until it is opened."""
    return tag("details", tag("summary", summary), *children)


def image(figure: "Figure", description: str) -> Element:
    """Return a figure as an image that is embedded in the page."""
    from kinetica.report.plotting.figures import render_figure

    source = "data:image/png;base64," + base64.b64encode(render_figure(figure, "png")).decode()
    width = round(_PIXELS_PER_INCH * figure.get_figwidth())
    return tag("img", src=source, alt=description, width=str(width), style="max-width:100%")
