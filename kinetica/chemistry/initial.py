"""The amounts that a run starts with. Each is an input, so it can be set without compiling."""

from kinetica.chemistry.cells import LEAST_LIQUID, Cells
from kinetica.chemistry.components import Component
from kinetica.chemistry.state_layout import StateLayout
from kinetica.diagnostics import Code, refuse
from kinetica.expressions.tree import Number
from kinetica.lowering.inputs import INITIAL, InputTable
from kinetica.mechanism.mechanism import GAS
from kinetica.spec.chemistry import Amount, Basis
from kinetica.symbolic.graph import ZERO, Node, Stage, linear_combination, rewrite, where

_NO_GAS, _NO_SOLUTE = Amount(Number(0.0), Basis.AIR), Amount(Number(0.0), Basis.PHASE)


def _unstated(layout: StateLayout) -> dict[str, Amount]:
    """Return a zero for each integrated species that the case gives no initial amount."""
    network = layout.network
    stated = {
        layout.component(name, amount.span)[0]
        for name, amount in layout.spec.initial.items()
        if name in network.species
    }
    return {
        key: _NO_GAS if network.species[key].phase == GAS else _NO_SOLUTE
        for key in layout.basis.component_of
        if key not in stated and key not in network.waters.values()
    }


def declare_initial_values(layout: StateLayout, inputs: InputTable) -> None:
    """Add an input `initial.NAME` for every amount that a run can be started with."""
    for name, amount in {**_unstated(layout), **layout.spec.initial}.items():
        if isinstance(amount.value, Number):
            inputs.add(INITIAL + name, amount.value.value, amount.value.unit)
        else:
            inputs.add(INITIAL + name, 0.0, None, has_flag=True)


def initial_amounts(cells: Cells, must_be_wet: bool = False) -> dict[Component, Node]:
    """Return what is put into each component. The equilibria then share it out.

    `must_be_wet` refuses a molarity in a liquid that is dry at the start, as it would be lost.
    """
    layout = cells.layout
    amounts = dict.fromkeys(layout.basis.components, ZERO)
    for key, zero in _unstated(layout).items():
        amount = cells.amount_of(key, zero, _input_value(cells, key, zero))
        if amount.stage < Stage.STATE:
            amounts[layout.basis.component_of[key]] += amount
    for name, given in layout.spec.initial.items():
        span = given.value.span
        key, component = layout.component(name, span)
        value = _input_value(cells, name, given)
        is_possible = where(value < 0, 0.0, 1.0)
        cells.place.context.require(is_possible, f"the initial {name} is negative", span)
        amount = cells.amount_of(key, given, value)
        if amount.stage == Stage.STATE:
            message = f"'{name}' cannot start in a phase that starts empty"
            raise refuse(message, span, "give a mixing ratio", code=Code.NOT_ALLOWED_HERE)
        if must_be_wet:
            _require_water(cells, key, given, value)
        amounts[component] += amount
    for family in layout.held_families:
        amounts |= _shared_out(cells, family, amounts)
    return amounts


def _input_value(cells: Cells, name: str, given: Amount) -> Node:
    """Return the input for an initial value, or the case's formula unless the input replaces it."""
    start, inputs = cells.at_start, cells.place.context.inputs
    slot = inputs.slots[INITIAL + name]
    value = start.in_unit(inputs.node(INITIAL + name), slot.unit, given.value.span)
    if slot.flag is None:
        return value
    return where(inputs.vector[slot.flag], value, start(given.value))


def _shared_out(cells: Cells, family: str, given: dict[Component, Node]) -> dict[Component, Node]:
    """Share a held family's total in the given proportions, or else give it all to the first."""
    weights = cells.layout.held_families[family].weights
    present = linear_combination((weight, given[each]) for each, weight in weights.items())
    shared = {}
    for number, (component, weight) in enumerate(weights.items()):
        share = where(present > 0, given[component] / present, 0.0 if number else 1 / weight)
        shared[component] = share * cells.family_target(family)
    return shared


def _require_water(cells: Cells, key: str, given: Amount, value: Node) -> None:
    phase, context = cells.network.species[key].phase, cells.place.context
    if cells.network.is_liquid(phase) and given.basis == Basis.PHASE:
        now, start = context.time[0], cells.layout.start
        (size,) = rewrite([cells.size(phase)], lambda node: start if node is now else None)
        message = f"'{phase}' is dry at the start, so a molarity of {key} is nothing"
        is_possible = where(value > 0, size > LEAST_LIQUID, 1.0)
        context.require(is_possible, message, given.value.span, "give a mixing ratio")
