"""`kinetica run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kinetica.cli.options import CasePath, PlotPath, Settings, check_plot_path, load_model
from kinetica.cli.terminal import print_table, progress, say, wrote
from kinetica.report.text import cell

if TYPE_CHECKING:
    import xarray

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
    model = load_model(case, settings)

    from kinetica.model.model import run_model

    with progress("solving") as report:
        data = run_model(model, progress=report)
    if output:
        write_dataset(data, output)
    _summarise(data)
    if output:
        wrote(output)
    if plot:
        from kinetica.report.figures import save_figure
        from kinetica.report.plots import results_figure

        save_figure(results_figure(data), plot)
        wrote(plot)


def _summarise(data: "xarray.Dataset") -> None:
    from kinetica.report.highlights import outcome, output_tables, telling_outputs

    names = telling_outputs(data, _MAX_SHOWN)
    say(": ".join(filter(None, [cell(data.attrs["title"]), outcome(data)])))
    for headers, rows in output_tables(data, names):
        say()
        print_table(headers, rows)
    if len(data.data_vars) > _MAX_SHOWN:
        say(f"\nThese are {len(names)} of {len(data.data_vars):,} outputs; -o FILE writes all.")
