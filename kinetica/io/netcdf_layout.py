"""Write a NetCDF-4 file of numbers directly as HDF5, in a time that is linear in its variables.

The layout is that of the netCDF library. A coordinate is a dimension scale, whose REFERENCE_LIST
names the variables that use it, and each variable's DIMENSION_LIST names its scales. The library
rewrites the first list for every variable that it adds. Its option to leave both lists out would
hide the dimensions from h5netcdf.
"""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from struct import pack
from typing import Any, NamedTuple

import numpy as np

from kinetica.io.hdf5 import messages
from kinetica.io.hdf5.file import MAX_ATTRIBUTE_BYTES, MAX_ENTRIES, Hdf5Object, Hdf5Writer
from kinetica.io.results import ResultVariable
from kinetica.version import __version__

_NUMBER_TYPES = frozenset(np.dtype(f"<{code}") for code in "fdbhiqBHIQ")
_INT32 = messages.number_type(np.dtype("i4"))
_USE_TYPE = messages.compound_type(
    16,
    ("dataset", 0, messages.REFERENCE_TYPE),
    ("dimension", 8, messages.number_type(np.dtype("u4"))),
)
# The libraries give these attributes a meaning, as they do those that start with an underscore.
_SPECIAL = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "scale_factor", "add_offset")
_OVERHEAD_BYTES = 512  # more than an attribute's name and description take


class NetcdfContent(NamedTuple):
    """Dimensions, variables and attributes, whose names and types NetCDF allows."""

    sizes: dict[str, int]
    variables: dict[str, ResultVariable]
    attrs: dict[str, Any]


def fits_layout(content: NetcdfContent) -> bool:
    """Return whether `write_layout` can write this: numbers, along dimensions with coordinates."""
    variables = content.variables
    return (
        0 < len(variables) <= MAX_ENTRIES
        and all(content.sizes.values())
        and all(name in variables and variables[name].dims == (name,) for name in content.sizes)
        and all(variable.values.dtype in _NUMBER_TYPES for variable in variables.values())
        and all(_are_plain(variable.attrs) for variable in variables.values())
        and _are_plain(content.attrs)
    )


def _are_plain(attributes: Mapping[str, Any]) -> bool:
    size = 0
    for name, value in attributes.items():
        if name in _SPECIAL or name.startswith("_"):
            return False
        if isinstance(value, str):
            if "\0" in value:
                return False
            size += len(value) + _OVERHEAD_BYTES
        elif value.dtype in _NUMBER_TYPES and value.ndim <= 1:
            size += value.nbytes + _OVERHEAD_BYTES
        else:
            return False
    return size <= MAX_ATTRIBUTE_BYTES // 2  # The rest is for the list of references.


def write_layout(content: NetcdfContent, path: Path) -> None:
    """Write content that `fits_layout`."""
    datasets = {name: Hdf5Object() for name in content.variables}
    numbers = {name: number for number, name in enumerate(content.sizes)}
    uses: dict[str, list[tuple[Hdf5Object, int]]] = {name: [] for name in content.sizes}
    with open(path, "wb") as stream:
        file = Hdf5Writer(stream)
        for name, (dims, values, attrs) in content.variables.items():
            if name in uses:
                continue
            attributes = _encode(attrs, file)
            if dims:
                attributes |= _dimension_numbers(tuple(numbers[d] for d in dims))
                scales = b"".join([file.variable_length(datasets[d]) for d in dims])
                attributes |= _named("DIMENSION_LIST", messages.REFERENCES_TYPE, len(dims), scales)
            for axis, dimension in enumerate(dims):
                uses[dimension].append((datasets[name], axis))
            file.add_dataset(datasets[name], values, attributes)
        file.write_headers()
        for name, number in numbers.items():
            _, values, attrs = content.variables[name]
            attributes = _scale_attributes(name, number, uses[name]) | _encode(attrs, file)
            file.add_dataset(datasets[name], values, attributes)
        origin = {"_NCProperties": f"version=2,kinetica={__version__}"}
        file.finish(datasets, _encode(content.attrs | origin, file))


def _scale_attributes(
    name: str, number: int, uses: list[tuple[Hdf5Object, int]]
) -> dict[str, bytes]:
    """Return the attributes that make a coordinate a dimension. A use is a dataset and its axis."""
    attributes = (
        _dimension_numbers((number,))
        | _text("CLASS", b"DIMENSION_SCALE\0")
        | _text("NAME", name.encode() + b"\0")
        | _named("_Netcdf4Dimid", _INT32, None, pack("<i", number))
    )
    if uses:
        listed = b"".join([pack("<QI4x", dataset.address, axis) for dataset, axis in uses])
        attributes |= _named("REFERENCE_LIST", _USE_TYPE, len(uses), listed)
    return attributes


def _encode(attributes: Mapping[str, Any], file: Hdf5Writer) -> dict[str, bytes]:
    """Return attributes with the types that netCDF4 gives them."""
    encoded: dict[str, bytes] = {}
    for name, value in attributes.items():
        if not isinstance(value, str):
            encoded |= _named(name, messages.number_type(value.dtype), value.size, value.tobytes())
        elif value.isascii():
            encoded |= _text(name, value.encode() or b"\0")
        else:
            encoded |= _named(name, messages.UNICODE_TYPE, 1, file.variable_length(value.encode()))
    return encoded


@lru_cache(maxsize=64)
def _dimension_numbers(numbers: tuple[int, ...]) -> dict[str, bytes]:
    return _named("_Netcdf4Coordinates", _INT32, len(numbers), pack(f"<{len(numbers)}i", *numbers))


@lru_cache(maxsize=64)
def _text(name: str, text: bytes) -> dict[str, bytes]:
    return _named(name, messages.text_type(len(text)), None, text)


def _named(name: str, datatype: bytes, count: int | None, data: bytes) -> dict[str, bytes]:
    """Return one attribute under its name. It is a scalar if `count` is None."""
    return {name: messages.attribute(name, datatype, () if count is None else (count,), data)}
