"""Summarise a fit, for the terminal and for a page."""

from typing import TYPE_CHECKING

from kinetica.report.text import DisplayTable

if TYPE_CHECKING:
    from kinetica.analysis.fitting.results import Fit


def correlation_table(result: "Fit") -> DisplayTable:
    """Return the correlations between the fitted parameters, to three decimals."""
    rows: list[list[object]] = []
    for name, correlations in result.correlation.items():
        rounded = [None if value is None else round(value, 3) for value in correlations.values()]
        rows.append([name, *rounded])
    return DisplayTable(["correlation", *result.parameters], rows)
