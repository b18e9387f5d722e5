"""The command `kinetica sensitivity`, which ranks the inputs by their effect on an output."""

from pathlib import Path
from typing import Annotated

import typer

from kinetica.cli.options import (
    CasePath,
    PlotPath,
    Settings,
    check_output_path,
    check_plot_path,
    load_model,
    parse_at,
)
from kinetica.cli.terminal import print_result, print_table, print_written


def command(
    case: CasePath,
    name: Annotated[str, typer.Argument(metavar="OUTPUT", help="A species or a derived output.")],
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="The time (else the end), or z, depth or x (else the mean). May be repeated.",
        ),
    ] = None,
    initial: Annotated[bool, typer.Option("--initial", help="Rank initial values too.")] = False,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="How many rows to show.")] = 20,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write every row, as .csv."),
    ] = None,
    settings: Settings = None,
    plot: PlotPath = None,
) -> None:
    """Rank d ln(output) / d ln(input), over all reactions and parameters."""
    from kinetica.analysis.sensitivity import sensitivity

    check_output_path(output, ".csv", "a table")
    check_plot_path(plot)
    result = sensitivity(load_model(case, settings), name, at=parse_at(at), initial=initial)
    print_result(result.heading)
    rows = [(row.input, row.sensitivity, row.description) for row in result.rows[:top]]
    print_table(["input", "sensitivity", ""], rows)
    if len(result.rows) > top:
        print_result(f"... and {len(result.rows) - top:,} smaller; see --top and --output")
    if output:
        result.save(output)
        print_written(output)
    if plot:
        from kinetica.report.plotting.figures import save_figure
        from kinetica.report.plotting.sensitivity import sensitivity_figure

        save_figure(sensitivity_figure(result, top), plot)
        print_written(plot)
