"""The command `kinetica ensemble`, which runs a case with many sets of inputs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kinetica.cli.app import FAILED
from kinetica.cli.options import CasePath, PlotPath, Settings, check_plot_path, load_model
from kinetica.cli.terminal import print_message, print_result, print_table, print_written, progress
from kinetica.diagnostics import Code, Span, refuse
from kinetica.report.text import counted

if TYPE_CHECKING:
    import xarray

_MAX_SHOWN = 12


def command(
    case: CasePath,
    members: Annotated[
        Path | None,
        typer.Argument(
            metavar="MEMBERS",
            help="A table with a row for each run. Without it, the case's 'ensemble' is sampled.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Write every member, as .nc (streamed, and resumed if interrupted) or .csv.",
        ),
    ] = None,
    quantiles: Annotated[
        Path | None,
        typer.Option(
            "--quantiles",
            metavar="FILE",
            help="Write the 5, 25, 50, 75 and 95% quantiles, as .nc or .csv.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
    ] = None,
    settings: Settings = None,
    plot: PlotPath = None,
) -> None:
    """Run a case many times, with inputs from a table or from distributions."""
    from kinetica.analysis.ensembles.ensemble import ensemble
    from kinetica.analysis.ensembles.quantiles import quantiles as quantiles_of
    from kinetica.io.output import write_dataset
    from kinetica.report.selection import select_outputs

    _check_output_paths(members, [output, quantiles])
    check_plot_path(plot)
    model = load_model(case, settings)
    streamed = output if output and output.suffix.lower() == ".nc" else None
    if streamed and Path(f"{streamed}.partial").is_dir():
        print_message(f"found unfinished work in {streamed}.partial")
    with progress("solving") as report:
        data = ensemble(model, members, streamed, scheduler=scheduler, progress=report)
    with data:
        if output and not streamed:
            write_dataset(_split_vector_inputs(data), output)
        if output:
            print_written(output)
        summary = quantiles_of(data)
    succeeded, failed = summary.attrs["members"], summary.attrs["failed_members"]
    print_result(f"{counted(succeeded + failed, 'member')}, of which {failed:,} failed")
    if not succeeded:
        raise typer.Exit(FAILED)
    names = select_outputs(summary, _MAX_SHOWN)
    _print_quantiles(summary, names)
    if quantiles:
        write_dataset(summary, quantiles)
        print_written(quantiles)
    if plot:
        from kinetica.report.plotting.ensemble import fan_figure
        from kinetica.report.plotting.figures import save_figure

        save_figure(fan_figure(summary, names), plot)
        print_written(plot)


def _check_output_paths(members: Path | None, outputs: list[Path | None]) -> None:
    """Refuse an output that cannot be written, or that would replace the members or another."""
    from kinetica.io.output import check_dataset_path

    taken = [members.resolve()] if members else []
    for path in filter(None, outputs):
        check_dataset_path(path)
        if path.resolve() in taken:
            span = Span(str(path))
            raise refuse(
                "this file is named twice", span, "choose another name", code=Code.DUPLICATE
            )
        taken.append(path.resolve())


def _split_vector_inputs(data: "xarray.Dataset") -> "xarray.Dataset":
    """Replace each vector of factors by one variable for each reaction, to suit a CSV file."""
    for name, values in list(data.data_vars.items()):
        if values.attrs["kind"] == "input" and values.ndim == 2:
            axis = values.dims[1]
            columns = {
                f"{name}.{label}": ("member", column)
                for label, column in zip(values[axis].values, values.values.T, strict=True)
                if f"{name}.{label}" not in data
            }
            data = data.drop_dims([axis]).assign(columns)
    return data


def _print_quantiles(summary: "xarray.Dataset", names: list[str]) -> None:
    """Print the quantiles of these outputs at the last time and the first position."""
    point = {axis: -1 if axis == "time" else 0 for axis in summary.dims if axis != "quantile"}
    at_point = summary[names].isel(point, missing_dims="ignore")
    coordinates = [
        f"{axis} = {float(summary[axis][index]):.6g} {summary[axis].units}"
        for axis, index in point.items()
    ]
    print_result(f"\nat {', '.join(coordinates)}:" if coordinates else "")
    headers = ["output", "unit", *(f"{level:.0%}" for level in summary["quantile"].values)]
    rows = [
        (name, at_point[name].attrs["units"], *at_point[name].values.tolist()) for name in names
    ]
    print_table(headers, rows)
