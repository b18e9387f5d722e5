"""A registry of the functions that draw objects as HTML in Jupyter.

Jupyter asks an object to draw itself, but the drawing code lies in a higher layer than the
objects do. So an object asks this registry, which ``kinetica/__init__.py`` fills.
"""

from collections.abc import Callable
from typing import Any

HtmlRenderer = Callable[[Any], str]

_RENDERERS: dict[str, HtmlRenderer] = {}


def register_html_renderer(kind: str, renderer: HtmlRenderer) -> None:
    """Make `renderer` the function that draws objects of this kind."""
    _RENDERERS[kind] = renderer


def render_html(kind: str, value: object) -> str:
    """Return `value` as HTML, drawn by the renderer that is registered for its kind."""
    return _RENDERERS[kind](value)
