"""The functions of a cell's contents that a case may call: water, per_air and per_melt."""

from kinetica.chemistry.cells import Cells
from kinetica.constants import MOLAR, WATER_DENSITY
from kinetica.diagnostics import Code, refuse, suggest
from kinetica.expressions.tree import Call, Concentration
from kinetica.lowering.scope import Providers, Scope, label_of
from kinetica.mechanism.mechanism import GAS
from kinetica.symbolic.graph import Node


def cells_of(scope: Scope, call: Call) -> Cells:
    """Return the cells that a call refers to, and refuse it where there are none."""
    if not isinstance(scope.cells, Cells):
        message = f"{call.function}() cannot be used here"
        raise refuse(message, call.span, "use a parameter", code=Code.NOT_ALLOWED_HERE)
    return scope.cells


def _water(scope: Scope, call: Call) -> Node:
    cells, name = cells_of(scope, call), label_of(call.arguments[0])
    if name not in cells.network.liquids:
        remedy = suggest(name, cells.network.liquids)
        raise refuse(f"there is no liquid '{name}'", call.span, remedy, code=Code.UNKNOWN_NAME)
    return cells.size(name) * WATER_DENSITY


def _amount(scope: Scope, call: Call) -> Node:
    cells, (wanted,) = cells_of(scope, call), call.arguments
    assert isinstance(wanted, Concentration)
    return cells.amounts(cells.network.weights(wanted.name, wanted.span, scope.phases))


def _per_air(scope: Scope, call: Call) -> Node:
    return _amount(scope, call) / cells_of(scope, call).size(GAS)


def _per_melt(scope: Scope, call: Call) -> Node:
    return _amount(scope, call) / (cells_of(scope, call).melt(call.span) * MOLAR)


CELL_FUNCTIONS = Providers(functions={"water": _water, "per_air": _per_air, "per_melt": _per_melt})
