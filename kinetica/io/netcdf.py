"""Write results to NetCDF in parts and read them on demand, so that they may exceed memory."""

import json
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kinetica.io.netcdf_layout import NetcdfContent, fits_layout, write_layout
from kinetica.io.results import AnyResults, ResultVariable
from kinetica.io.tables.arrays import ORIGINAL_NAME

if TYPE_CHECKING:
    import xarray

_FORBIDDEN_IN_NETCDF = re.compile(r"[/\x00-\x1f\x7f]|^[^\w\x80-\U0010ffff]|\s$")
_LONGEST_NETCDF_NAME = 240  # bytes, leaving room to make it unique
# The library's time grows with the square of the number of variables, as it attaches each to its
# dimensions. Below this number that does not matter.
_MANY_VARIABLES = 200


def write_netcdf(results: AnyResults, path: Path) -> None:
    """Write results that are complete."""
    content = _to_content(results)
    if len(content.variables) >= _MANY_VARIABLES and fits_layout(content):
        write_layout(content, path)
    else:
        _write_with_library([content], "", 0, path)


def write_netcdf_parts(parts: Iterable[AnyResults], along: str, length: int, path: Path) -> None:
    """Write results that follow each other `along` a dimension whose total size is `length`."""
    _write_with_library(map(_to_content, parts), along, length, path)


def _write_with_library(
    parts: Iterable[NetcdfContent], along: str, length: int, path: Path
) -> None:
    """Write the parts through netCDF4.

    All variables are defined before any is filled. xarray takes them in turn, which costs a time
    that grows with the square of their number: a minute for the full MCM.
    """
    import netCDF4

    start = 0
    try:
        with netCDF4.Dataset(path, "w") as file:
            for part in parts:
                if not start:
                    _define_variables(file, part, {**part.sizes, along: length})
                stop = start + part.sizes.get(along, 0)
                for name, variable in part.variables.items():
                    if along in variable.dims:
                        file.variables[name][start:stop] = variable.values
                    elif not start:
                        file.variables[name][...] = variable.values
                start = stop
    except RuntimeError as error:  # how the library reports a full disk
        raise OSError(str(error)) from None


def _storable(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "b":
        return values.astype(np.int8)
    return values.astype(object) if values.dtype.kind == "U" else values


def _define_variables(file: Any, first: NetcdfContent, sizes: Mapping[str, int]) -> None:
    file.setncatts(first.attrs)
    for name in first.sizes:
        file.createDimension(name, sizes[name])
    for name, variable in first.variables.items():
        is_text = variable.values.dtype.kind == "O"
        stored, fill = (str, None) if is_text else (variable.values.dtype, False)
        made = file.createVariable(name, stored, variable.dims, fill_value=fill)
        made.setncatts(variable.attrs)


def open_netcdf(path: Path) -> "xarray.Dataset":
    """Open a result lazily, without caching its values, and restore the names NetCDF forbids."""
    import xarray

    opened = xarray.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)
    variables = opened.variables.items()
    data = opened.rename(
        {n: v.attrs[ORIGINAL_NAME] for n, v in variables if ORIGINAL_NAME in v.attrs}
    )
    data.set_close(opened.close)
    return data


def _to_content(results: AnyResults) -> NetcdfContent:
    """Return the results with names, attributes and types that NetCDF allows."""
    names = _netcdf_names(map(str, [*results.variables, *results.sizes]))
    variables = {}
    for name, variable in results.variables.items():
        legal, values = names[str(name)], variable.values
        attributes = _netcdf_attributes(variable.attrs)
        if legal != name:
            attributes[ORIGINAL_NAME] = str(name)
        if values.dtype.kind == "b":  # xarray's convention, since NetCDF has no booleans
            attributes["dtype"] = "bool"
        dims = tuple(names[str(dimension)] for dimension in variable.dims)
        variables[legal] = ResultVariable(dims, _storable(values), attributes)
    attributes = _netcdf_attributes(results.attrs)
    if labels := [names[str(name)] for name in results.coords if name not in results.sizes]:
        attributes["coordinates"] = " ".join(labels)
    sizes = {names[str(name)]: size for name, size in results.sizes.items()}
    return NetcdfContent(sizes, variables, attributes)


def _netcdf_names(names: Iterable[str]) -> dict[str, str]:
    """Map each name to a distinct name that NetCDF allows. A legal name is kept."""
    legal = dict.fromkeys(names, "")
    taken = set(legal)
    for name in legal:
        spelled = _FORBIDDEN_IN_NETCDF.sub("_", unicodedata.normalize("NFC", name)) or "_"
        spelled = spelled.encode(errors="replace")[:_LONGEST_NETCDF_NAME].decode(errors="ignore")
        candidate, count = spelled, 1
        while candidate != name and candidate in taken:
            count += 1
            candidate = f"{spelled}_{count}"
        taken.add(candidate)
        legal[name] = candidate
    return legal


def _netcdf_attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    names = _attribute_names(tuple(attributes))
    return {names[str(name)]: _netcdf_attribute(value) for name, value in attributes.items()}


@lru_cache(maxsize=64)  # Thousands of variables have the same few attributes.
def _attribute_names(names: tuple[Any, ...]) -> dict[str, str]:
    return _netcdf_names(map(str, names))


def _netcdf_attribute(value: Any) -> Any:
    """Return text and numbers as they are, and any other value as JSON."""
    if isinstance(value, str | os.PathLike):
        return str(value).encode(errors="replace").decode()
    plain = value.tolist() if hasattr(value, "tolist") else value
    items = plain if isinstance(plain, list | tuple) else [plain]
    if items and all(isinstance(item, int | float) for item in items):
        array = np.asarray(plain)
        return array.astype(np.int8) if array.dtype.kind == "b" else array
    return json.dumps(plain, default=_json_value)


def _json_value(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
