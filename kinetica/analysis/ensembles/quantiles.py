"""Quantiles over the members of an ensemble, which may be larger than memory.

With the n values sorted as x_0 ≤ ... ≤ x_(n-1), the quantile at level p is interpolated linearly:

    Q(p) = x_k + (h - k) (x_(k+1) - x_k),  h = (n - 1) p,  k = floor(h).

References
----------
Hyndman and Fan (1996), Sample quantiles in statistical packages, The American Statistician 50,
361-365. This is their definition 7, and NumPy's default.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from kinetica.analysis.ensembles.members import MEMBER
from kinetica.diagnostics import Code, refuse

if TYPE_CHECKING:
    import xarray

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_NUMBERS_AT_ONCE = 2**23
_NOT_OUTPUTS = ("ok", "solver", "input", "coordinate")


def quantiles(data: "xarray.Dataset", levels: Sequence[float] = LEVELS) -> "xarray.Dataset":
    """Return the quantiles of each output over the members of an ensemble.

    Members that failed are left out. A dataset on disk is read in blocks.

    Parameters
    ----------
    data
        The result of `kinetica.ensemble`.
    levels
        The cumulative probabilities, each between 0 and 1.

    Returns
    -------
    xarray.Dataset
        The outputs, with the dimension ``quantile`` in place of ``member``. The attributes
        ``members`` and ``failed_members`` count the members that were used and left out.

    Raises
    ------
    InputError
        If a level is out of range, or the dataset has no members.

    Examples
    --------
    >>> import kinetica
    >>> model = kinetica.load("examples/chamber_fit.yaml")
    >>> data = kinetica.ensemble(model, {"initial.O3 [ppb]": [80, 100, 120]})
    >>> spread = kinetica.quantiles(data, [0.25, 0.5, 0.75])
    >>> spread["O3"].sel(time=0).values.round(1).tolist()
    [90.0, 100.0, 110.0]
    """
    import xarray

    wanted = np.atleast_1d(np.asarray(levels, float))
    if not ((wanted >= 0) & (wanted <= 1)).all():
        raise refuse(
            "a quantile lies between 0 and 1", remedy="write 0.95 for 95%", code=Code.OUT_OF_RANGE
        )
    if MEMBER not in data.dims:
        raise refuse(
            "these results have no members",
            remedy="give those of kinetica.ensemble",
            code=Code.INVALID_VALUE,
        )
    is_ok = succeeded(data)
    variables = {}
    for name in data.data_vars:
        variable = data.variables[name]
        if variable.attrs.get("kind") not in _NOT_OUTPUTS and MEMBER in variable.dims:
            variable = variable.transpose(MEMBER, ...)
            dimensions = "quantile", *variable.dims[1:]
            variables[name] = (
                dimensions,
                _quantiles_in_blocks(variable, is_ok, wanted),
                variable.attrs,
            )
    axes = {axis for dimensions, _, _ in variables.values() for axis in dimensions}
    coordinates = {name: data.coords[name].variable for name in data.coords if name in axes}
    attributes = data.attrs | {"members": int(is_ok.sum()), "failed_members": int((~is_ok).sum())}
    return xarray.Dataset(variables, {"quantile": wanted, **coordinates}, attributes)


def succeeded(data: "xarray.Dataset") -> np.ndarray:
    """Return whether each member succeeded. Without an ``ok`` flag, all did."""
    flags = [v for v in data.variables.values() if v.attrs.get("kind") == "ok"]
    return flags[0].values.astype(bool) if flags else np.ones(data.sizes[MEMBER], bool)


def _quantiles_in_blocks(
    variable: "xarray.Variable", is_ok: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Return the quantiles along the first axis, splitting the others until a block fits memory."""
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
    return np.concatenate([_quantiles_in_blocks(part, is_ok, levels) for part in parts], axis)
