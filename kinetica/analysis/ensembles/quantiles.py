"""Quantiles over the members of an ensemble, which may be larger than memory."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from kinetica.analysis.ensembles.members import MEMBER
from kinetica.diagnostics import refuse

if TYPE_CHECKING:
    import xarray

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_NUMBERS_AT_ONCE = 2**23
_NOT_OUTPUTS = ("ok", "solver", "input", "coordinate")


def quantiles(data: "xarray.Dataset", levels: Sequence[float] = LEVELS) -> "xarray.Dataset":
    """Of each output, over the members that did not fail, along the dimension `quantile`."""
    import xarray

    wanted = np.atleast_1d(np.asarray(levels, float))
    if not ((wanted >= 0) & (wanted <= 1)).all():
        raise refuse("a quantile lies between 0 and 1", remedy="write 0.95 for 95%")
    if MEMBER not in data.dims:
        raise refuse("these results have no members", remedy="give those of kinetica.ensemble")
    is_ok, variables = succeeded(data), {}
    for name in data.data_vars:
        variable = data.variables[name]
        if variable.attrs.get("kind") not in _NOT_OUTPUTS and MEMBER in variable.dims:
            variable = variable.transpose(MEMBER, ...)
            dimensions = "quantile", *variable.dims[1:]
            variables[name] = dimensions, _quantiles(variable, is_ok, wanted), variable.attrs
    axes = {axis for dimensions, _, _ in variables.values() for axis in dimensions}
    coordinates = {name: data.coords[name].variable for name in data.coords if name in axes}
    attributes = data.attrs | {"members": int(is_ok.sum()), "failed_members": int((~is_ok).sum())}
    return xarray.Dataset(variables, {"quantile": wanted, **coordinates}, attributes)


def succeeded(data: "xarray.Dataset") -> np.ndarray:
    flags = [v for v in data.variables.values() if v.attrs.get("kind") == "ok"]
    return flags[0].values.astype(bool) if flags else np.ones(data.sizes[MEMBER], bool)


def _quantiles(variable: "xarray.Variable", is_ok: np.ndarray, levels: np.ndarray) -> np.ndarray:
    if not is_ok.any():
        return np.full((len(levels), *variable.shape[1:]), np.nan)
    long_axes = [axis for axis in range(1, variable.ndim) if variable.shape[axis] > 1]
    if variable.size <= _NUMBERS_AT_ONCE or not long_axes:
        with np.errstate(invalid="ignore"):
            return np.quantile(variable.values[is_ok], levels, axis=0, overwrite_input=True)
    axis = long_axes[0]
    length = variable.shape[axis]
    step = max(length * _NUMBERS_AT_ONCE // variable.size, 1)
    parts = (
        variable.isel({variable.dims[axis]: slice(i, i + step)}) for i in range(0, length, step)
    )
    return np.concatenate([_quantiles(part, is_ok, levels) for part in parts], axis)
