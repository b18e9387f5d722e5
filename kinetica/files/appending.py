"""NetCDF files that are larger than memory: written in parts, and read on demand."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kinetica.files.arrays import ORIGINAL_NAME
from kinetica.files.output import for_netcdf, replacing

if TYPE_CHECKING:
    import xarray


def write_netcdf_in_parts(
    parts: Iterable["xarray.Dataset"], along: str, length: int, path: Path
) -> None:
    """The parts follow each other `along` a dimension, which comes first wherever it occurs."""
    import netCDF4

    start = 0
    with replacing(path) as temporary:
        try:
            with netCDF4.Dataset(temporary, "w") as file:
                for part in map(for_netcdf, parts):
                    if not start:
                        _define(file, part, {**part.sizes, along: length})
                    stop = start + part.sizes[along]
                    for name, variable in part.variables.items():
                        if along in variable.dims:
                            file.variables[str(name)][start:stop] = _storable(variable.values)
                        elif not start:
                            file.variables[str(name)][:] = _storable(variable.values)
                    start = stop
        except RuntimeError as error:  # how the library reports a full disk
            raise OSError(str(error)) from None


def _storable(values: Any) -> Any:
    return values.astype("i1") if values.dtype.kind == "b" else values


def _define(file: Any, first: "xarray.Dataset", sizes: dict[Any, int]) -> None:
    file.setncatts(first.attrs)
    for name, size in sizes.items():
        file.createDimension(name, size)
    for name, variable in first.variables.items():
        kind = variable.values.dtype.kind
        stored = {"b": "i1", "O": str}.get(kind, variable.dtype)
        made = file.createVariable(
            name, stored, variable.dims, fill_value=None if kind == "O" else False
        )
        made.setncatts(variable.attrs | ({"dtype": "bool"} if kind == "b" else {}))


def open_netcdf(path: Path) -> "xarray.Dataset":
    """With the names that NetCDF forbids restored. Values that are read are not kept."""
    import xarray

    opened = xarray.open_dataset(path, engine="netcdf4", cache=False, decode_timedelta=False)
    variables = opened.variables.items()
    data = opened.rename(
        {n: v.attrs[ORIGINAL_NAME] for n, v in variables if ORIGINAL_NAME in v.attrs}
    )
    data.set_close(opened.close)
    return data
