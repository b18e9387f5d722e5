"""The arguments that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kinetica.diagnostics import Span, refuse

if TYPE_CHECKING:
    from kinetica.model.model import Model

CasePath = Annotated[Path, typer.Argument(metavar="CASE", help="A case file (YAML).")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter, or a key of the case such as time.end. May be repeated.",
    ),
]
PlotPath = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Draw a figure, as .png, .svg or .pdf."),
]


def overrides(settings: Iterable[str] | None) -> dict[str, str]:
    """The values of `--set`, by name."""
    found: dict[str, str] = {}
    for setting in settings or ():
        name, _, value = (part.strip() for part in setting.partition("="))
        span = Span(f"--set {setting}")
        if not (name and value):
            remedy = "write NAME=VALUE, in quotes if it has a space: --set 'time.end=2 h'"
            raise refuse("a setting needs a name and a value", span, remedy)
        if name in found:
            raise refuse(f"'{name}' is set twice", span, "keep one")
        found[name] = value
    return found


def load_model(case: Path, settings: Iterable[str] | None) -> "Model":
    from kinetica.loading import load

    return load(case, overrides(settings))


def check_plot_path(path: Path | None) -> None:
    """Refuse a `--plot` that could not be written, before any work is spent on it."""
    if path is not None:
        from kinetica.report.figures import check_figure_path

        check_figure_path(path)
