"""The command `kinetica report`, which writes the results of a case as a web page."""

from pathlib import Path
from typing import Annotated

import typer

from kinetica.cli.options import CasePath, Settings, parse_settings
from kinetica.cli.terminal import print_written, progress
from kinetica.diagnostics import Code, Span, refuse


def command(
    case: CasePath,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="The page to write, as .html.")
    ],
    focus: Annotated[
        list[str] | None,
        typer.Option(
            "--focus",
            metavar="OUTPUT",
            help="Show the plot, budget and sensitivities of this output. May be repeated.",
        ),
    ] = None,
    settings: Settings = None,
) -> None:
    """Write one self-contained page of results.

    It has the inputs, plots, budgets, sensitivities or the fit, and the solver's statistics.
    """
    from kinetica.io.output import check_writable, replacing

    if output.suffix.lower() not in (".html", ".htm") or output.is_dir():
        raise refuse(
            "a report cannot be written to this",
            Span(str(output)),
            "name a .html file",
            code=Code.UNWRITABLE_FILE,
        )
    check_writable(output)

    from kinetica.report.page import report_html
    from kinetica.report.page_data import compute_report

    outputs = list(dict.fromkeys(focus or ()))
    page = report_html(compute_report(case, parse_settings(settings), outputs, progress))
    with replacing(output) as temporary:
        temporary.write_text(page, encoding="utf-8")
    print_written(output)
