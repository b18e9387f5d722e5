"""The command `kinetica run`, which solves a case."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kinetica.cli.options import CasePath, PlotPath, Settings, check_plot_path, load_compiled
from kinetica.cli.terminal import print_result, print_table, print_written, progress
from kinetica.report.text import format_cell
from kinetica.timing import timed

if TYPE_CHECKING:
    from kinetica.io.results import Results

_MAX_SHOWN = 18


def command(
    case: CasePath,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write the results, as .nc or .csv."),
    ] = None,
    settings: Settings = None,
    plot: PlotPath = None,
) -> None:
    """Solve a case, and print a short summary."""
    from kinetica.io.output import check_dataset_path, write_dataset

    if output:
        check_dataset_path(output)
    check_plot_path(plot)
    engine = load_compiled(case, settings)

    from kinetica.model.datasets import to_dataset, to_results
    from kinetica.model.running import run_checked

    with progress("solving") as report:
        data = to_results(engine, run_checked(engine, {}, report), {}, engine.inputs.nominal)
    if output:
        write_dataset(data, output)
    _print_summary(data)
    if output:
        print_written(output)
    if plot:
        from kinetica.report.plotting.figures import save_figure
        from kinetica.report.plotting.run import results_figure

        save_figure(results_figure(to_dataset(data)), plot)
        print_written(plot)


@timed("summarising the results")
def _print_summary(data: "Results") -> None:
    from kinetica.report.run_summary import format_outcome, output_tables
    from kinetica.report.selection import select_outputs

    names = select_outputs(data, _MAX_SHOWN)
    title, outcome = format_cell(data.attrs["title"]), format_outcome(data)
    print_result(f"{title}: {outcome}" if title else outcome)
    for headers, rows in output_tables(data, names):
        print_result()
        print_table(headers, rows)
    if len(data.data_vars) > _MAX_SHOWN:
        print_result(
            f"\nThese are {len(names)} of {len(data.data_vars):,} outputs; -o FILE writes all."
        )
