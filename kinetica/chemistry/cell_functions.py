"""The functions of a cell's contents that a case may call: water, per_air and per_melt."""

from kinetica.chemistry.cells import Cells
from kinetica.chemistry.network import Weights
from kinetica.constants import MOLAR, WATER_DENSITY
from kinetica.diagnostics import Code, refuse, suggest
from kinetica.expressions.tree import Call, Concentration
from kinetica.lowering.scope import Providers, Scope, label_of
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
    cells.record_total(f"water({name})", [], call.span)
    return cells.whole(lambda each: each.size(name)) * WATER_DENSITY


def _weights(scope: Scope, call: Call) -> Weights:
    (wanted,) = call.arguments
    assert isinstance(wanted, Concentration)
    return cells_of(scope, call).network.weights(wanted.name, wanted.span, scope.phases)


def _per_air(scope: Scope, call: Call) -> Node:
    cells, weights = cells_of(scope, call), _weights(scope, call)
    cells.record_amounts(weights, call.span)
    return cells.per_air(lambda each: each.amounts(weights))


def _per_melt(scope: Scope, call: Call) -> Node:
    cells = cells_of(scope, call)
    return cells.amounts(_weights(scope, call)) / (cells.melt(call.span) * MOLAR)


CELL_FUNCTIONS = Providers(functions={"water": _water, "per_air": _per_air, "per_melt": _per_melt})
