"""Draw the largest sensitivities of an output."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from kinetica.report.plotting.figures import NEGATIVE, POSITIVE, label, new_figure, styled

if TYPE_CHECKING:
    from kinetica.analysis.sensitivity import Sensitivity

_MAX_BARS = 60


@styled
def sensitivity_figure(result: "Sensitivity", top: int = 15) -> Figure:
    """Return a bar chart of the `top` largest sensitivities."""
    rows = result.rows[: min(top, _MAX_BARS)]
    title = f"{result.output} {result.where}"
    figure, (axes,) = new_figure(size=(8.0, 1.0 + 0.27 * len(rows)), title=title)
    sizes = [row.sensitivity for row in rows]
    axes.barh(range(len(rows)), sizes, color=[POSITIVE if x > 0 else NEGATIVE for x in sizes])
    names = (f"{row.input.removeprefix('scale.')}: {row.description}" for row in rows)
    axes.set_yticks(range(len(rows)), [label(name) for name in names])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel(label(f"d ln({result.output}) / d ln(input)"))
    axes.axvline(0, color="black", linewidth=0.8)
    axes.grid(axis="x")
    return figure
