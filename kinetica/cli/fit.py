"""The command `kinetica fit`, which estimates parameters from measurements."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kinetica.cli.options import (
    CasePath,
    PlotPath,
    Settings,
    check_output_path,
    check_plot_path,
    load_model,
)
from kinetica.cli.terminal import print_result, print_table, print_written, progress
from kinetica.report.fit_summary import correlation_table

if TYPE_CHECKING:
    from kinetica.analysis.fitting.results import Fit

_CHAINS = 2


def command(
    case: CasePath,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write the fit, as .json."),
    ] = None,
    settings: Settings = None,
    plot: PlotPath = None,
    profile: Annotated[
        bool, typer.Option("--profile", help="Add intervals from the profile likelihood.")
    ] = False,
    posterior: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Sample the posterior, and write it for ArviZ, as .nc."),
    ] = None,
    draws: Annotated[
        int, typer.Option(metavar="N", min=4, help="Draws in each of the posterior's two chains.")
    ] = 500,
) -> None:
    """Fit parameters to measurements, as the case's 'fit' section says."""
    from kinetica.analysis.fitting import posterior as sampling
    from kinetica.analysis.fitting.fit import set_up_fit, solve_fit

    check_output_path(output, ".json", "a fit")
    check_output_path(posterior, ".nc", "a posterior")
    check_plot_path(plot)
    if posterior:
        sampling.require_extra()
    problem, starts = set_up_fit(load_model(case, settings), None, {})
    with progress("fitting") as report:
        result, linearized = solve_fit(problem, starts, profile, report)
    _print_fit(result)
    if output:
        result.save(output)
        print_written(output)
    if plot:
        from kinetica.report.plotting.figures import save_figure
        from kinetica.report.plotting.fit import fit_figure

        save_figure(fit_figure(result), plot)
        print_written(plot)
    if posterior:
        with progress("sampling") as report:
            samples = sampling.sample(problem, linearized, draws, _CHAINS, 0, report)
        _print_posterior(samples)
        sampling.save_posterior(samples, posterior)
        print_written(posterior)


def _print_fit(result: "Fit") -> None:
    print_table(*result.table())
    if len(result.parameters) > 1:
        print_result()
        print_table(*correlation_table(result))
    print_result()
    for line in (result.summary(), *result.notes):
        print_result(line)


def _print_posterior(samples: Any) -> None:
    rows = []
    for name, draws in samples.posterior.items():
        low, high = draws.quantile([0.025, 0.975]).values.tolist()
        rows.append([name, float(draws.mean()), float(draws.std()), low, high])
    print_result()
    print_table(["posterior", "mean", "sd", "2.5%", "97.5%"], rows)
