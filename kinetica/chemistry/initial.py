"""The amounts that a run starts with. Each can be set anew without compiling."""

from kinetica.case.schema.sections import AmountSection
from kinetica.chemistry.cells import LEAST_VOLUME, Cells
from kinetica.chemistry.components import Component
from kinetica.chemistry.state_layout import StateLayout
from kinetica.diagnostics import refuse
from kinetica.expressions.tree import Number
from kinetica.lowering.inputs import INITIAL, InputTable
from kinetica.lowering.scope import Scope
from kinetica.symbolic.graph import ZERO, Node, Stage, linear_combination, rewrite, where

_NOTHING = AmountSection.model_construct(value=Number(0.0), per=None)


def _amounts(contents: StateLayout) -> dict[str, AmountSection]:
    """The case's initial values, and zero for every other species."""
    stated = {
        contents.component(name, getattr(name, "span", None))[0]
        for name in contents.initial
        if name in contents.network.members
    }
    network = contents.network
    rest = (
        key
        for key in contents.equilibria.component_of
        if key not in stated and key not in network.waters.values()
    )
    return {**dict.fromkeys(rest, _NOTHING), **contents.initial}


def declare_initial_values(contents: StateLayout, inputs: InputTable) -> None:
    for name, amount in _amounts(contents).items():
        if isinstance(amount.value, Number):
            inputs.add(INITIAL + name, amount.value.value, amount.value.unit)
        else:
            inputs.add(INITIAL + name, 0.0, None, has_flag=True)


def initial_amounts(cells: Cells, start: Scope) -> dict[Component, Node]:
    """What is put into each component; the equilibria then share it out."""
    contents, inputs = cells.contents, start.context.inputs
    amounts = dict.fromkeys(contents.equilibria.components, ZERO)
    for name, given in _amounts(contents).items():
        span, slot = given.value.span, inputs.slots[INITIAL + name]
        key, component = (
            (name, contents.equilibria.component_of[name])
            if given is _NOTHING
            else contents.component(name, span)
        )
        value = start.in_unit(inputs.node(INITIAL + name), slot.unit, span)
        if slot.flag is not None:
            value = where(inputs.vector[slot.flag], value, start(given.value))
        if given is not _NOTHING:
            start.context.require(
                where(value < 0, 0.0, 1.0), f"the initial {name} is negative", span
            )
        amount = cells.amount_of(key, given, value)
        if amount.stage == Stage.STATE:
            if given is _NOTHING:
                continue
            raise refuse(
                f"'{name}' cannot start in a phase that starts empty", span, "give a mixing ratio"
            )
        if contents.network.case.file.geometry.type == "box":
            _require_water(cells, key, given, value)
        amounts[component] += amount
    for family, (weights, _) in contents.held_families.items():
        present, first = (
            linear_combination((w, amounts[component]) for component, w in weights.items()),
            next(iter(weights)),
        )
        for component, weight in weights.items():
            share = where(present > 0, amounts[component] / present, (component is first) / weight)
            amounts[component] = share * cells.family_target(family)
    return amounts


def _require_water(cells: Cells, key: str, given: AmountSection, value: Node) -> None:
    """A molarity in no water would silently be nothing."""
    phase = cells.network.members[key].phase
    if cells.network.is_liquid(phase) and cells.is_per_phase(key, given):
        now, start = cells.scope.context.time[0], cells.contents.start
        (size,) = rewrite([cells.size(phase)], lambda node: start if node is now else None)
        message = f"'{phase}' is dry at the start, so a molarity of {key} is nothing"
        holds = where(value > 0, size > LEAST_VOLUME, 1.0)
        cells.scope.context.require(holds, message, given.value.span, "give a mixing ratio")
