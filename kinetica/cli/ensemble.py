"""`kinetica ensemble`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kinetica.cli.options import CasePath, PlotPath, Settings, check_plot_path, load_model
from kinetica.cli.terminal import print_message, print_result, print_table, print_written, progress
from kinetica.diagnostics import Span, refuse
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
    from kinetica.io.output import check_dataset_path, write_dataset
    from kinetica.report.selection import select_outputs

    taken = [members.resolve()] if members else []
    for path in filter(None, (output, quantiles)):
        check_dataset_path(path)
        if path.resolve() in taken:
            raise refuse("this file is named twice", Span(str(path)), "choose another name")
        taken.append(path.resolve())
    check_plot_path(plot)
    model = load_model(case, settings)
    streamed = output if output and output.suffix.lower() == ".nc" else None
    if streamed and Path(f"{streamed}.partial").is_dir():
        print_message(f"found unfinished work in {streamed}.partial")
    with progress("solving") as report:
        data = ensemble(model, members, streamed, scheduler=scheduler, progress=report)
    with data:
        if output and not streamed:
            write_dataset(_without_vectors(data), output)
        if output:
            print_written(output)
        summary = quantiles_of(data)
    good, failed = summary.attrs["members"], summary.attrs["failed_members"]
    print_result(f"{counted(good + failed, 'member')}, of which {failed:,} failed")
    if not good:
        raise typer.Exit(1)
    names = select_outputs(summary, _MAX_SHOWN)
    _print(summary, names)
    if quantiles:
        write_dataset(summary, quantiles)
        print_written(quantiles)
    if plot:
        from kinetica.report.plotting.ensemble import fan_figure
        from kinetica.report.plotting.figures import save_figure

        save_figure(fan_figure(summary, names), plot)
        print_written(plot)


def _without_vectors(data: "xarray.Dataset") -> "xarray.Dataset":
    """A vector of factors as a column for each reaction."""
    for name, values in list(data.data_vars.items()):
        if values.attrs["kind"] == "input" and values.ndim == 2:
            axis = values.dims[1]
            columns = zip(values[axis].values, values.values.T, strict=True)
            each = {f"{name}.{label}": ("member", column) for label, column in columns}
            data = data.drop_dims([axis]).assign({n: v for n, v in each.items() if n not in data})
    return data


def _print(summary: "xarray.Dataset", names: list[str]) -> None:
    ends = {axis: -1 if axis == "time" else 0 for axis in summary.dims if axis != "quantile"}
    last = summary[names].isel(ends, missing_dims="ignore")
    where = [
        f"{axis} = {float(summary[axis][i]):.6g} {summary[axis].units}" for axis, i in ends.items()
    ]
    print_result(f"\nat {', '.join(map(str, where))}:" if where else "")
    headers = ["output", "unit", *(f"{level:.0%}" for level in summary["quantile"].values)]
    print_table(headers, [(n, last[n].attrs["units"], *last[n].values.tolist()) for n in names])
