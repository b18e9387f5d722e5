"""Rank a budget's sources and sinks and describe its lifetimes, for tables and figures."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kinetica.durations import duration, time_unit

if TYPE_CHECKING:
    import xarray


class RankedTerm(NamedTuple):
    """One source or sink, or the sum of the smallest ones."""

    term: str
    equation: str
    value: float  # positive, also for a sink
    share: float  # of all sources, or of all sinks


def ranking_measure(budget: "xarray.Dataset") -> "xarray.DataArray":
    """Return the quantity that ranks the terms: the turnover of a whole run, or else the rate."""
    return budget["turnover"].isel(time=-1) if "time" in budget.dims else budget["rate"]


def rank_terms(budget: "xarray.Dataset", limit: int | None = None) -> dict[str, list[RankedTerm]]:
    """Return the 'sources' and the 'sinks', with those beyond `limit` summed in a last row."""
    names, equations = budget["term"].values.tolist(), budget["equation"].values.tolist()
    sides = {}
    for side, sign in (("sources", 1), ("sinks", -1)):
        values = sign * ranking_measure(budget).values
        order = [i for i in np.argsort(-values, kind="stable") if values[i] > 0]
        rows = [(names[i], equations[i], values[i]) for i in order]
        if limit is not None and len(rows) > limit + 1:
            rows[limit:] = [(f"{len(rows) - limit:,} others", "", values[order[limit:]].sum())]
        total = values[order].sum()
        sides[side] = [
            RankedTerm(name, equation, float(value), float(value / total))
            for name, equation, value in rows
        ]
    return sides


def budget_heading(budget: "xarray.Dataset") -> str:
    """Return a title that says of what, where and when the budget is."""
    place = budget.attrs["place"]
    where = f"at {place}" if "=" in place else f"for {place}"
    if "time" in budget.dims:
        first, last = budget["time"].values[[0, -1]]
        when = f"from t = {duration(first)} to {duration(last)}"
    elif "time" in budget.coords:
        when = f"at t = {duration(float(budget['time']))}"
    else:
        when = "steady"
    return f"Budget of {budget.attrs['species']} {where}, {when}"


def format_lifetimes(budget: "xarray.Dataset") -> dict[str, str]:
    """Return each lifetime that is worth showing as text, by its name."""
    spans_time = "time" in budget.dims
    name = "mean lifetime" if spans_time else "lifetime"
    overall = float(budget["mean_lifetime" if spans_time else "lifetime"])
    chemical = float(budget["mean_chemical_lifetime" if spans_time else "chemical_lifetime"])
    lifetimes = {name: overall}
    if chemical > 1.0001 * overall:  # something other than reactions removes it too
        lifetimes[f"{name} against reactions alone"] = chemical
    if spans_time:
        lifetimes["lifetime at the end"] = float(budget["lifetime"][-1])
    return {key: _format_lifetime(seconds) for key, seconds in lifetimes.items()}


def _format_lifetime(seconds: float) -> str:
    if not np.isfinite(seconds):
        return "none, as nothing removes it"
    unit, size = time_unit(seconds)
    return f"{seconds:.4g} s" + (f" ({seconds / size:.4g} {unit})" if size > 1 else "")
