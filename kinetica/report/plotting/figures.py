"""What all figures share: the style, safe labels, and saving. Nothing here uses pyplot."""

import functools
import io
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import ParamSpec, TypeVar

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import ArrayLike

from kinetica.diagnostics import Code, Span, refuse
from kinetica.durations import time_unit
from kinetica.io.output import check_writable, replacing
from kinetica.report.text import format_cell, with_unit

# Okabe and Ito's palette, which colour-blind readers can tell apart, less its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
POSITIVE, NEGATIVE = COLOURS[:2]
_DASHES = ("-", "--", "-.", ":", "-", "--", "-.")
_STYLE = {
    "axes.prop_cycle": cycler(color=COLOURS, linestyle=_DASHES),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.titlesize": "medium",
    "font.size": 10,
    "grid.color": "0.9",
    "image.cmap": "viridis",
    "legend.frameon": False,
    "legend.fontsize": "small",
    "savefig.dpi": 130,
    "svg.hashsalt": "kinetica",
}
_FORMATS = (".png", ".svg", ".pdf")
_LONGEST_LABEL = 70

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@contextmanager
def _style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def styled(draw: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function to draw in Kinetica's style, leaving the user's settings alone."""

    @functools.wraps(draw)
    def within_style(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with _style():
            return draw(*arguments, **keywords)

    return within_style


def new_figure(
    panels: int = 1, columns: int = 3, size: tuple[float, float] = (4.2, 3.1), title: str = ""
) -> tuple[Figure, list[Axes]]:
    """Return a figure with a grid of `panels` axes, each of `size` inches."""
    columns = min(columns, panels)
    rows = math.ceil(panels / columns)
    height = size[1] * rows + (0.3 if title else 0)
    figure = Figure(figsize=(size[0] * columns, height), layout="constrained")
    if title:
        figure.suptitle(label(title), wrap=True)
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(panels)]


def new_output_figure(count: int, title: str) -> tuple[Figure, list[Axes]]:
    """Return a figure with a panel for each of `count` outputs."""
    size = (6.4, 4.2) if count == 1 else (4.2, 3.0)
    columns = 2 if count == 4 else 3
    return new_figure(count, columns, size, title)


def label(name: object, unit: str | None = None) -> str:
    """Return `name [unit]`, escaped so that matplotlib shows it literally, also in a legend."""
    text = format_cell(str(name))
    text = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
    text = with_unit(text, unit).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def time_axis(seconds: ArrayLike) -> tuple[np.ndarray, str]:
    """Return times in a unit that suits their span, and the label of their axis."""
    times = np.asarray(seconds, dtype=float)
    unit, factor = time_unit(np.ptp(times) or np.max(np.abs(times)))
    return times / factor, f"time [{unit}]"


def check_figure_path(path: Path) -> None:
    """Refuse a path to which a figure cannot be written."""
    if path.suffix.lower() not in _FORMATS:
        remedy = "end the name in .png, .svg or .pdf"
        raise refuse(
            "a figure cannot be written in this format",
            Span(str(path)),
            remedy,
            code=Code.UNSUPPORTED_FORMAT,
        )
    if path.is_dir():
        raise refuse(
            "this is a folder, not a file",
            Span(str(path)),
            "choose another name",
            code=Code.UNWRITABLE_FILE,
        )
    check_writable(path)


@styled
def render_figure(figure: Figure, format: str) -> bytes:
    """Return the content of a figure's file in the format 'png', 'svg' or 'pdf'."""
    stream = io.BytesIO()
    figure.savefig(stream, format=format)
    return stream.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure, in the format that the path's suffix names."""
    check_figure_path(path)
    with replacing(path) as temporary:
        temporary.write_bytes(render_figure(figure, path.suffix[1:].lower()))
