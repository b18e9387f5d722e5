"""`kinetica run`."""

from pathlib import Path
from typing import Annotated

import typer

from kinetica.cli.options import CasePath, PlotPath, Settings, check_plot_path, load_model
from kinetica.cli.terminal import print_table, progress, wrote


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
    from kinetica.files.output import check_dataset_path, write_dataset
    from kinetica.model.model import run_model

    if output:
        check_dataset_path(output)
    check_plot_path(plot)
    model = load_model(case, settings)
    with progress("solving") as report:
        data = run_model(model, progress=report)
    print_table(["output", "last"], [(n, v.values.flat[-1]) for n, v in data.data_vars.items()])
    if output:
        write_dataset(data, output)
        wrote(output)
