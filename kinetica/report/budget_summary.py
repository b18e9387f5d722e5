"""A budget's sources and sinks in order, for tables and figures."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kinetica.durations import duration, time_unit

if TYPE_CHECKING:
    import xarray


class Ranked(NamedTuple):
    term: str
    equation: str
    value: float  # positive, also for a sink
    share: float  # of all sources, or of all sinks


def measure(budget: "xarray.Dataset") -> "xarray.DataArray":
    """What ranks the terms: the turnover of a whole run, or else the rate."""
    return budget["turnover"].isel(time=-1) if "time" in budget.dims else budget["rate"]


def rank_terms(budget: "xarray.Dataset", most: int | None = None) -> dict[str, list[Ranked]]:
    """The 'sources' and the 'sinks'. Those after the `most` largest are added up in a last row."""
    names, equations = budget["term"].values.tolist(), budget["equation"].values.tolist()
    sides = {}
    for side, sign in (("sources", 1), ("sinks", -1)):
        values = sign * measure(budget).values
        order = [i for i in np.argsort(-values, kind="stable") if values[i] > 0]
        rows = [(names[i], equations[i], values[i]) for i in order]
        if most is not None and len(rows) > most + 1:
            rows[most:] = [(f"{len(rows) - most:,} others", "", values[order[most:]].sum())]
        whole = values[order].sum()
        sides[side] = [Ranked(name, text, float(x), float(x / whole)) for name, text, x in rows]
    return sides


def heading(budget: "xarray.Dataset") -> str:
    place = budget.attrs["place"]
    where = f"at {place}" if "=" in place else f"for {place}"
    if "time" in budget.dims:
        first, last = budget["time"].values[[0, -1]]
        when = f"from t = {duration(first)} to {duration(last)}"
    else:
        when = f"at t = {duration(float(budget['time']))}" if "time" in budget.coords else "steady"
    return f"Budget of {budget.attrs['species']} {where}, {when}"


def lifetimes(budget: "xarray.Dataset") -> list[tuple[str, str]]:
    """What each lifetime is, and its value."""
    mean = "mean_" if "time" in budget.dims else ""
    whole, chemical = (float(budget[f"{mean}{kind}lifetime"]) for kind in ("", "chemical_"))
    name = "mean lifetime" if mean else "lifetime"
    found = [(name, whole)]
    found += [(f"{name} against reactions alone", chemical)] if chemical > 1.0001 * whole else []
    found += [("lifetime at the end", float(budget["lifetime"][-1]))] if mean else []
    return [(what, _lifetime(seconds)) for what, seconds in found]


def _lifetime(seconds: float) -> str:
    if not np.isfinite(seconds):
        return "none, as nothing removes it"
    unit, size = time_unit(seconds)
    return f"{seconds:.4g} s" + (f" ({seconds / size:.4g} {unit})" if size > 1 else "")
