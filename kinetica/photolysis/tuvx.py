"""Clear-sky photolysis rates from TUV-x, tabulated once by zenith angle and height."""

import datetime as dt
import math
from functools import cache

import numpy as np

from kinetica.case.schema.sections import TuvxSection
from kinetica.diagnostics import refuse, suggest
from kinetica.expressions.tree import Expression
from kinetica.io.yaml.tree import Text
from kinetica.lowering.scope import Scope, minimum
from kinetica.symbolic.graph import ONE, HashableArray, Node, apply, where
from kinetica.units import parse_unit

_STEP = math.radians(2)
_ANGLES = _STEP * np.arange(51)  # by 100 degrees, twilight has left the lower atmosphere
_KILOMETRE, _LEVELS = 1e5, 121
_DARK = 1e-60  # stands in for zero, which has no logarithm


def tuvx_rate(scope: Scope, reaction: Text, sky: TuvxSection) -> Node:
    """Bilinear in its logarithm, and so differentiable by time, place and height."""
    dobson = parse_unit("DU").factor
    ozone = _setting(scope, sky.ozone, "ozone", 10 * dobson, 1000 * dobson, "10 and 1000 DU")
    albedo = _setting(scope, sky.albedo, "albedo", 0, 1, "0 and 1")
    try:
        rates = _tabulate(ozone, albedo)
    except ImportError:
        remedy = "install it with: pip install 'kinetica[musica]'"
        raise refuse("TUV-x needs the package musica", reaction.span, remedy) from None
    name = reaction.replace(" ", "")
    if name not in rates:
        similar = [other for other in rates if other.split("+hv")[0] == name.split("+hv")[0]]
        remedy = "names are written like 'NO2+hv->NO+O(3P)'"
        remedy = f"it has {', '.join(similar)}" if similar else suggest(name, rates, remedy)
        raise refuse(f"TUV-x has no reaction '{reaction}'", reaction.span, remedy)
    angle = apply("abs", scope.name("sza", reaction.span)) / _STEP
    level = scope.name("z", reaction.span) / _KILOMETRE
    is_inside = where(level < 0, 0.0, apply("less_equal", level, _LEVELS - 1))
    scope.context.require(is_inside, "TUV-x covers heights from 0 to 120 km", reaction.span)
    logarithm = _bilinear(np.log(np.maximum(rates[name], _DARK)), angle, level)
    rate = where(angle < len(_ANGLES) - 1, apply("exp", logarithm), 0.0)
    return rate / _distance_from_sun(scope) ** 2


def _distance_from_sun(scope: Scope) -> Node:
    """In astronomical units, by the Astronomical Almanac; one if the case has no date."""
    date = scope.context.case.date
    if date is None:
        return ONE
    seconds = (date - dt.datetime(2000, 1, 1, 12, tzinfo=dt.UTC)).total_seconds() + scope.name("t")
    anomaly = (357.528 + seconds * (0.9856003 / 86400)) * (math.pi / 180)
    return 1.00014 - 0.01671 * apply("cos", anomaly) - 0.00014 * apply("cos", 2 * anomaly)


def _setting(
    scope: Scope, given: Expression, name: str, low: float, high: float, between: str
) -> float:
    node = scope(given)
    if node.op != "constant":
        remedy = "write a number: TUV-x runs once, when the case is loaded"
        raise refuse(f"the {name} for TUV-x must be a constant", given.span, remedy)
    if not low <= node.detail <= high:
        remedy = "check its value and its unit"
        raise refuse(f"the {name} for TUV-x must lie between {between}", given.span, remedy)
    return node.detail


def _bilinear(values: np.ndarray, row: Node, column: Node) -> Node:
    """A table between its entries, whose positions are whole numbers."""
    rows, columns = values.shape
    i, j = apply("floor", minimum(row, rows - 2)), apply("floor", minimum(column, columns - 2))
    table = HashableArray(values.ravel())

    def along(i: Node) -> Node:
        low, high = (apply("lookup", i * columns + j + up, table=table) for up in (0, 1))
        return low + (high - low) * (column - j)

    return along(i) + (along(i + 1) - along(i)) * (row - i)


@cache
def _tabulate(ozone: float, albedo: float) -> dict[str, np.ndarray]:
    """Each reaction's rate at 1 AU, in the standard atmosphere of TUV 5.4."""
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
