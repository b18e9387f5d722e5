"""Write results to NetCDF in parts and read them on demand, so that they may exceed memory."""

import json
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kinetica.io.tables.arrays import ORIGINAL_NAME

if TYPE_CHECKING:
    import xarray

_FORBIDDEN_IN_NETCDF = re.compile(r"[/\x00-\x1f\x7f]|^[^\w\x80-\U0010ffff]|\s$")
_LONGEST_NETCDF_NAME = 240  # bytes, leaving room to make it unique


def write_netcdf(parts: Iterable["xarray.Dataset"], along: str, length: int, path: Path) -> None:
    """Write datasets that follow each other `along` a dimension whose total size is `length`.

    All variables are defined before any is filled. xarray takes them in turn, which costs a time
    that grows with the square of their number: a minute for the full MCM.
    """
    import netCDF4

    start = 0
    try:
        with netCDF4.Dataset(path, "w") as file:
            for part in map(_with_legal_names, parts):
                if not start:
                    _define_variables(file, part, {**part.sizes, along: length})
                stop = start + part.sizes.get(along, 0)
                for name, variable in part.variables.items():
                    if along in variable.dims:
                        file.variables[str(name)][start:stop] = _storable(variable.values)
                    elif not start:
                        file.variables[str(name)][...] = _storable(variable.values)
                start = stop
    except RuntimeError as error:  # how the library reports a full disk
        raise OSError(str(error)) from None


def _storable(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "b":
        return values.astype(np.int8)
    return values.astype(object) if values.dtype.kind == "U" else values


def _define_variables(file: Any, first: "xarray.Dataset", sizes: Mapping[Any, int]) -> None:
    labels = " ".join(str(name) for name in first.coords if name not in first.sizes)
    file.setncatts(first.attrs)
    if labels:
        file.setncatts({"coordinates": labels})
    for name in first.sizes:
        file.createDimension(name, sizes[name])
    for name, variable in first.variables.items():
        kind = variable.values.dtype.kind
        stored = {"b": "i1", "O": str, "U": str}.get(kind, variable.dtype)
        fill = None if stored is str else False
        made = file.createVariable(name, stored, variable.dims, fill_value=fill)
        made.setncatts(variable.attrs)
        if kind == "b":  # xarray's convention, since NetCDF has no booleans
            made.setncatts({"dtype": "bool"})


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


def _with_legal_names(dataset: "xarray.Dataset") -> "xarray.Dataset":
    names = _netcdf_names(map(str, [*dataset.variables, *dataset.sizes]))
    result = dataset.copy()
    result.attrs = _netcdf_attributes(dataset.attrs)
    for name, variable in result.variables.items():
        variable.attrs = _netcdf_attributes(variable.attrs)
        if names[str(name)] != name:
            variable.attrs[ORIGINAL_NAME] = str(name)
    return result.rename({name: legal for name, legal in names.items() if legal != name})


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
    names = _netcdf_names(map(str, attributes))
    return {names[str(name)]: _netcdf_attribute(value) for name, value in attributes.items()}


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
