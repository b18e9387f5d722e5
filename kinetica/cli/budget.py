"""The command `kinetica budget`, which ranks the sources and sinks of a species."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kinetica.cli.options import CasePath, PlotPath, Settings, check_plot_path, load_model, parse_at
from kinetica.cli.terminal import print_result, print_table, print_written, progress
from kinetica.diagnostics import Code, Span, refuse

if TYPE_CHECKING:
    import xarray

_TIME_OPTION = Span("--at time")
_MAX_MEMBERS_SHOWN = 12


def command(
    case: CasePath,
    species: Annotated[
        str, typer.Argument(metavar="SPECIES", help="A species, a family, or a sum: 'NO + NO2'.")
    ],
    at: Annotated[
        list[str] | None,
        typer.Option(
            "--at",
            metavar="NAME=VALUE",
            help="A place or an output time: 'z=5 km', 'z=0 to 2 km', 'time=12 h'. May be "
            "repeated. The default is the whole domain and the whole run.",
        ),
    ] = None,
    top: Annotated[
        int, typer.Option("--top", min=1, metavar="N", help="How many sources and sinks to print.")
    ] = 10,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write every term, as .nc or .csv."),
    ] = None,
    settings: Settings = None,
    plot: PlotPath = None,
) -> None:
    """Rank the sources and sinks of a species, and give its lifetime."""
    from kinetica.analysis.budgets.budget import budgets
    from kinetica.analysis.locations import parse_time
    from kinetica.io.output import check_dataset_path, write_dataset

    if output:
        check_dataset_path(output)
    check_plot_path(plot)
    place = parse_at(at)
    seconds = parse_time(place.pop("time"), _TIME_OPTION) if "time" in place else None
    model = load_model(case, settings)
    with progress("solving") as report:
        budget = budgets(model, [species], None, place, report)[species]
    if seconds is not None:
        budget = _select_time(budget, seconds)
    _print_budget(budget, top)
    if output:
        write_dataset(budget, output)
        print_written(output)
    if plot:
        from kinetica.report.plotting.budget import budget_figure
        from kinetica.report.plotting.figures import save_figure

        save_figure(budget_figure(budget), plot)
        print_written(plot)


def _select_time(budget: "xarray.Dataset", seconds: float) -> "xarray.Dataset":
    if "time" not in budget.dims:
        raise refuse(
            "a steady state has no times",
            _TIME_OPTION,
            "leave the time out",
            code=Code.NOT_ALLOWED_HERE,
        )
    chosen = budget.sel(time=seconds, method="nearest")
    nearest = float(chosen["time"])
    if abs(nearest - seconds) > 1e-9 * abs(seconds):
        remedy = f"the nearest is {nearest:.10g} s; 'time' in the case lists them"
        raise refuse(
            f"{seconds:.10g} s is not an output time", _TIME_OPTION, remedy, code=Code.INVALID_VALUE
        )
    return chosen


def _print_budget(budget: "xarray.Dataset", top: int) -> None:
    from kinetica.report.budget_summary import (
        budget_heading,
        format_lifetimes,
        rank_terms,
        ranking_measure,
    )

    print_result(budget_heading(budget))
    if budget.attrs["members"] != budget.attrs["species"]:
        members = budget.attrs["members"].split(" + ")
        if len(members) > _MAX_MEMBERS_SHOWN:
            members = [*members[:_MAX_MEMBERS_SHOWN], "..."]
        print_result(f"It counts {' + '.join(members)}")
    values = ranking_measure(budget)
    for side, rows in rank_terms(budget, top).items():
        print_result()
        if not rows:
            print_result(f"no {side}")
            continue
        table = [(row.term, row.value, round(100 * row.share, 2), row.equation) for row in rows]
        table.append(("total", sum(row.value for row in rows), 100.0, ""))
        print_table([side, f"{values.name} [{values.attrs['units']}]", "%", ""], table)
    print_result()
    print_result(_format_amount(budget["amount"]))
    for name, text in format_lifetimes(budget).items():
        print_result(f"{name}: {text}")


def _format_amount(amount: "xarray.DataArray") -> str:
    name = f"amount [{amount.attrs['units']}]"
    values = amount.values.ravel()
    if len(values) == 1:
        return f"{name}: {values[0]:.4g}"
    return f"{name}: {values[0]:.4g} at the start, {values[-1]:.4g} at the end"
