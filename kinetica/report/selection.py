"""The few outputs, among perhaps thousands, that tell most about a run."""

import json
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from kinetica.durations import duration
from kinetica.report.text import counted

if TYPE_CHECKING:
    import xarray

_NOTICEABLE = 1e-3  # of its size, for a species to count as changing
_OTHERS_WAIT = 7
Row = list[object]


def select_outputs(data: "xarray.Dataset", most: int) -> list[str]:
    """Derived outputs and pH; then species, by how much they vary, with the case's own first.

    Species in different units take turns, and so do those that the case names and their products.
    """
    variables = {str(name): data.variables[name] for name in data.data_vars}
    kinds = {name: variable.attrs.get("kind", "derived") for name, variable in variables.items()}
    if len(kinds) <= most:
        shown = [n for n in kinds if kinds[n] != "fixed" or changes(variables[n].values)]
        return sorted(shown or kinds, key=lambda name: kinds[name] not in ("derived", "pH"))
    own = [name for name in kinds if kinds[name] in ("derived", "pH")]
    waits = _waits(json.loads(data.attrs.get("case", "{}")))
    spread = {
        name: float(np.nan_to_num(np.ptp(variable.values) if variable.dims else variable.values))
        for name, variable in variables.items()
    }
    turns: dict[tuple[object, ...], int] = {}
    order = {}
    for name in sorted((n for n in kinds if n not in own), key=lambda n: -spread[n]):
        values = variables[name].values
        if not values.any():
            continue
        is_dull = kinds[name] == "fixed" or (values.ndim > 0 and not changes(values))
        wait = waits.get(name.partition("@")[0], _OTHERS_WAIT)
        group = (is_dull, wait, variables[name].attrs.get("units"))
        turns[group] = turns.get(group, 0) + wait
        order[name] = (is_dull, turns[group])
    species = sorted(order, key=order.__getitem__)
    own.sort(key=lambda name: not spread[name])
    first = own[: max(most - len(species), most // 2)]
    fresh = (
        name
        for number, name in enumerate(species)
        if not any(_is_much_like(variables[name], variables[n]) for n in species[:number][:most])
    )
    chosen = dict.fromkeys([*first, *islice(fresh, most - len(first)), *species])
    return list(chosen or kinds)[:most]


def changes(values: np.ndarray) -> bool:
    return bool(np.ptp(values) > _NOTICEABLE * np.max(np.abs(values)))


def _waits(case: dict[str, Any]) -> dict[str, int]:
    """How many turns pass between two species that the case names in the same way."""
    bounded = [name for side in (case.get("boundaries") or {}).values() for name in side or ()]
    given = [*(case.get("initial") or ()), *(case.get("emissions") or ())]
    return dict.fromkeys(given, 6 if bounded else 2) | dict.fromkeys(bounded, 1)


def _is_much_like(one: "xarray.Variable", other: "xarray.Variable") -> bool:
    """As a family is like its main member."""
    if one.dims != other.dims or one.attrs.get("units") != other.attrs.get("units"):
        return False
    return bool(np.max(np.abs(one.values - other.values)) < 0.02 * np.ptp(one.values))


def outcome(data: "xarray.Dataset") -> str:
    steps = counted(int(data.attrs["steps"]), "step")
    if "time" not in data.sizes:
        return f"steady state, in {steps}"
    times = data["time"].values
    return f"solved from {duration(times[0])} to {duration(times[-1])}, in {steps}"


def output_tables(data: "xarray.Dataset", names: list[str]) -> list[tuple[list[str], list[Row]]]:
    """Headers and rows: one table for the outputs that vary in space, and one for the rest."""
    tables: dict[tuple[str, ...], list[Row]] = {}
    for name in names:
        variable = data.variables[name]
        columns = _columns(data, variable)
        unit = variable.attrs.get("units", "")
        row = [name, "" if unit == "1" else unit, *map(float, columns.values())]
        tables.setdefault(("output", "unit", *columns), []).append(row)
    return [(list(headers), rows) for headers, rows in tables.items()]


def _columns(data: "xarray.Dataset", variable: "xarray.Variable") -> dict[str, Any]:
    values, space = variable.values, [str(axis) for axis in variable.dims if axis != "time"]
    if not variable.dims:
        return {"value": values}
    if not space:
        return {"start": values[0], "end": values[-1], "min": values.min(), "max": values.max()}
    prefix, values = ("final ", values[-1]) if "time" in variable.dims else ("", values)
    columns = {}
    if len(space) == 1:
        places = data[space[0]].values
        columns = {f"at {space[0]} = {places[end]:.6g} m": values[end] for end in (0, -1)}
    columns |= {"min": values.min(), "max": values.max()}
    return {prefix + header: value for header, value in columns.items()}
