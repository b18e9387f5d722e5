"""Clear-sky photolysis rates from NCAR's TUV-x, tabulated once by zenith angle and height.

ln j is interpolated bilinearly in the table, so j is differentiable with respect to time and
place. The table is for 1 AU, and j is divided by the square of the distance from the sun.
"""

import io
import math
from functools import cache
from importlib.metadata import version

import numpy as np

from kinetica.cache import entry_name, read_entry, write_entry
from kinetica.diagnostics import Code, refuse, suggest
from kinetica.expressions.tree import Expression
from kinetica.lowering.scope import Scope
from kinetica.photolysis.sun import distance_from_sun
from kinetica.spec.light import TuvxRate
from kinetica.symbolic.graph import HashableArray, Node, apply, minimum, where
from kinetica.timing import timed
from kinetica.units import parse_unit

_STEP = math.radians(2)
_ANGLES = _STEP * np.arange(51)  # by 100 degrees, twilight has left the lower atmosphere
_KILOMETRE, _LEVELS = 1e5, 121
_DARK = 1e-60  # stands in for zero, which has no logarithm


def tuvx_rate(scope: Scope, spec: TuvxRate) -> Node:
    """Return the rate of one of TUV-x's reactions at the scope's heights and zenith angle."""
    dobson = parse_unit("DU").factor
    ozone = _setting(scope, spec.ozone, "ozone", 10 * dobson, 1000 * dobson, "10 and 1000 DU")
    albedo = _setting(scope, spec.albedo, "albedo", 0, 1, "0 and 1")
    try:
        rates = _rates(ozone, albedo)
    except ImportError:
        remedy = "install it with: pip install 'kinetica[musica]'"
        raise refuse(
            "TUV-x needs the package musica", spec.span, remedy, code=Code.UNAVAILABLE
        ) from None
    name = spec.reaction.replace(" ", "")
    if name not in rates:
        similar = [other for other in rates if other.split("+hv")[0] == name.split("+hv")[0]]
        remedy = "names are written like 'NO2+hv->NO+O(3P)'"
        remedy = f"it has {', '.join(similar)}" if similar else suggest(name, rates, remedy)
        message = f"TUV-x has no reaction '{spec.reaction}'"
        raise refuse(message, spec.span, remedy, code=Code.UNKNOWN_NAME)
    angle = apply("abs", scope.name("sza", spec.span)) / _STEP
    level = scope.name("z", spec.span) / _KILOMETRE
    is_inside = where(level < 0, 0.0, apply("less_equal", level, _LEVELS - 1))
    scope.context.require(is_inside, "TUV-x covers heights from 0 to 120 km", spec.span)
    logarithm = _bilinear(np.log(np.maximum(rates[name], _DARK)), angle, level)
    rate = where(angle < len(_ANGLES) - 1, apply("exp", logarithm), 0.0)
    return rate / distance_from_sun(scope) ** 2


def _setting(
    scope: Scope, given: Expression, name: str, low: float, high: float, between: str
) -> float:
    remedy = "write a number: TUV-x runs once, when the case is loaded"
    value = scope.constant(given, f"the {name} for TUV-x", remedy)
    if not low <= value <= high:
        message = f"the {name} for TUV-x must lie between {between}"
        raise refuse(message, given.span, "check its value and its unit", code=Code.OUT_OF_RANGE)
    return value


def _bilinear(values: np.ndarray, row: Node, column: Node) -> Node:
    """Interpolate a table at a fractional row and column."""
    rows, columns = values.shape
    i, j = apply("floor", minimum(row, rows - 2)), apply("floor", minimum(column, columns - 2))
    table = HashableArray(values.ravel())

    def along(i: Node) -> Node:
        low, high = (apply("lookup", i * columns + j + up, table=table) for up in (0, 1))
        return low + (high - low) * (column - j)

    return along(i) + (along(i + 1) - along(i)) * (row - i)


@cache
def _rates(ozone: float, albedo: float) -> dict[str, np.ndarray]:
    """Return the result of `_tabulate`, from the cache on disk if it is there."""
    name = entry_name("table", version("musica"), repr((ozone, albedo)))
    if (stored := read_entry(name)) is not None:
        with np.load(io.BytesIO(stored), allow_pickle=False) as arrays:
            return dict(zip(arrays["names"].tolist(), arrays["rates"], strict=True))
    rates, stream = _tabulate(ozone, albedo), io.BytesIO()
    np.savez(stream, names=list(rates), rates=list(rates.values()))
    write_entry(name, stream.getvalue())
    return rates


@timed("running TUV-x")
def _tabulate(ozone: float, albedo: float) -> dict[str, np.ndarray]:
    """Return each reaction's rate at 1 AU, in the standard atmosphere of TUV 5.4."""
    from musica.tuvx import v54

    calculator = v54.get_tuvx_calculator()
    profiles = calculator.get_profile_map()
    profile = profiles["O3", "molecule cm-3"]
    factor = ozone / profile.layer_densities.sum()
    for part in ("edge_values", "midpoint_values", "layer_densities"):
        getattr(profile, part)[:] *= factor
    ground = profiles["surface albedo", "none"]
    ground.edge_values[:] = ground.midpoint_values[:] = albedo
    runs = [calculator.run(angle, 1.0).photolysis_rate_constants.values for angle in _ANGLES]
    rates = np.stack(runs, axis=1)
    return {name: rates[row] for name, row in calculator.photolysis_rate_names.items()}
