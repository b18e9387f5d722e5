"""Summarise the results of a run, for the terminal and for a page."""

from typing import Any

from kinetica.durations import duration
from kinetica.io.results import AnyResults, AnyVariable
from kinetica.report.text import DisplayTable, counted


def format_outcome(data: AnyResults) -> str:
    """Return a phrase such as 'solved from 0 s to 2 h, in 85 steps'."""
    steps = counted(int(data.attrs["steps"]), "step")
    if "time" not in data.sizes:
        return f"steady state, in {steps}"
    times = data.variables["time"].values
    return f"solved from {duration(times[0])} to {duration(times[-1])}, in {steps}"


def output_tables(data: AnyResults, names: list[str]) -> list[DisplayTable]:
    """Return a row of statistics for each output. Rows with the same headers share a table."""
    rows_by_headers: dict[tuple[str, ...], list[list[object]]] = {}
    for name in names:
        variable = data.variables[name]
        statistics = _output_statistics(data, variable)
        unit = variable.attrs.get("units", "")
        row = [name, "" if unit == "1" else unit, *map(float, statistics.values())]
        rows_by_headers.setdefault(("output", "unit", *statistics), []).append(row)
    return [DisplayTable(list(headers), rows) for headers, rows in rows_by_headers.items()]


def _output_statistics(data: AnyResults, variable: AnyVariable) -> dict[str, Any]:
    """Return the ends and extremes of a time series, or of a field at its last time."""
    values = variable.values
    spatial_axes = [str(axis) for axis in variable.dims if axis != "time"]
    if not variable.dims:
        return {"value": values}
    if not spatial_axes:
        return {"start": values[0], "end": values[-1], "min": values.min(), "max": values.max()}
    prefix = ""
    if "time" in variable.dims:
        prefix, values = "final ", values[-1]
    statistics = {}
    if len(spatial_axes) == 1:
        (axis,) = spatial_axes
        positions = data.variables[axis].values
        statistics = {f"at {axis} = {positions[end]:.6g} m": values[end] for end in (0, -1)}
    statistics |= {"min": values.min(), "max": values.max()}
    return {prefix + header: value for header, value in statistics.items()}
