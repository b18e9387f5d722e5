"""The amounts that a run starts with. Each is an input, so it can be set without compiling.

The steps of `initial` are taken in turn, and each replaces the totals that it gives. The input
`initial.X` stands in the last step that names X. If there is none, or a result comes later, the
input replaces the total after all steps, and only when it is given.
"""

from collections.abc import Callable, Mapping, Sequence

from kinetica.chemistry.cell_means import mean_amount
from kinetica.chemistry.cells import LEAST_LIQUID, Cells
from kinetica.chemistry.components import Component
from kinetica.chemistry.masses import amount_in_unit
from kinetica.chemistry.state_layout import StateLayout
from kinetica.diagnostics import Code, refuse
from kinetica.expressions.tree import Number
from kinetica.io.stored_state import StoredState
from kinetica.lowering.inputs import INITIAL, InputTable
from kinetica.mechanism.mechanism import GAS
from kinetica.spec.chemistry import Amount, Basis, InitialStep, SteadyStart
from kinetica.symbolic.graph import ZERO, Node, Stage, linear_combination, rewrite, where

Totals = dict[Component, Node]
# Gives the totals that a result, a table or the steady state supplies.
TotalsSource = Callable[[StoredState | SteadyStart], Totals]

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
        if layout.basis.component_of[key] not in layout.held_species
    }


def _last_inputs(layout: StateLayout) -> dict[str, Amount]:
    """Return the amounts whose inputs act after all steps."""
    superseded = {name: given for name, given in layout.spec.initial.items() if given.is_superseded}
    return _unstated(layout) | superseded if len(layout.spec.initial_steps) > 1 else {}


def declare_initial_values(layout: StateLayout, inputs: InputTable) -> None:
    """Add an input `initial.NAME` for every amount that a run can be started with."""
    last = _last_inputs(layout)
    for name, amount in {**_unstated(layout), **layout.spec.initial}.items():
        if isinstance(number := amount.as_written, Number):
            value = 0.0 if name in last else number.value
            inputs.add(INITIAL + name, value, number.unit, has_flag=name in last)
        else:
            inputs.add(INITIAL + name, 0.0, None, has_flag=True)


def initial_amounts(
    cells: Cells, source: TotalsSource, later: Totals | None = None, must_be_wet: bool = False
) -> Totals:
    """Return what is put into each component. The equilibria then share it out.

    `later` replaces some totals at the end. `must_be_wet` refuses a molarity in a liquid that is
    dry at the start, as it would be lost.
    """
    amounts = _in_turn(cells, cells.layout.spec.initial_steps, source, must_be_wet)
    amounts |= _given_last(cells, amounts)
    return _with_families_held(cells, amounts | (later or {}))


def amounts_before_steady_state(cells: Cells, source: TotalsSource) -> Totals:
    """Return the amounts from which the steady state is sought. They decide what it conserves."""
    steps = cells.layout.spec.initial_steps
    amounts = _in_turn(cells, steps[: steps.index(SteadyStart())], source, must_be_wet=False)
    return _with_families_held(cells, amounts)


def _in_turn(
    cells: Cells, steps: Sequence[InitialStep], source: TotalsSource, must_be_wet: bool
) -> Totals:
    layout = cells.layout
    amounts = dict.fromkeys(layout.basis.components, ZERO) | _held_at_start(cells)
    for key, zero in _unstated(layout).items() if len(layout.spec.initial_steps) == 1 else ():
        amount = cells.amount_of(key, zero, _input_value(cells, key, zero))
        if amount.stage < Stage.STATE:
            amounts[layout.basis.component_of[key]] += amount
    for number, step in enumerate(steps):
        if isinstance(step, Mapping):
            amounts |= _stated(cells, step, {} if number else amounts, must_be_wet)
        else:
            amounts |= source(step)
    return amounts


def _held_at_start(cells: Cells) -> Totals:
    """Return each species that is held for a time. Its release gives the exact total."""
    amounts, at_start = {}, {cells.place.context.time[0]: cells.layout.start}
    for component, held in cells.layout.held_species.items():
        alone = cells.held_concentration(held) * cells.species_capacity(held.key)
        known = [x for x in (cells.held_total(held), alone, ZERO) if x.stage < Stage.STATE]
        (amounts[component],) = rewrite(known[:1], at_start.get)
    return amounts


def _stated(cells: Cells, step: Mapping[str, Amount], base: Totals, must_be_wet: bool) -> Totals:
    """Return the totals that one step names, each added to any that is in `base`."""
    amounts = dict(base)
    for name, given in step.items():
        span = given.value.span
        key, component = cells.layout.component(name, span)
        value = _input_value(cells, name, given)
        _require_not_negative(cells, name, given, value)
        amount = cells.amount_of(key, given, value)
        if amount.stage == Stage.STATE:
            message = f"'{name}' cannot start in a phase that starts empty"
            raise refuse(message, span, "give a mixing ratio", code=Code.NOT_ALLOWED_HERE)
        if must_be_wet:
            require_water(cells, key, given, value, cells.layout.start, "at the start")
        amounts[component] = amounts.get(component, ZERO) + amount
    return amounts


def _require_not_negative(cells: Cells, name: str, given: Amount, value: Node) -> None:
    message = f"the initial {name} is negative"
    cells.place.context.require(where(value < 0, 0.0, 1.0), message, given.value.span)


def _input(cells: Cells, name: str, given: Amount) -> Node:
    inputs = cells.place.context.inputs
    unit = inputs.slots[INITIAL + name].unit
    return amount_in_unit(cells.at_start, inputs.node(INITIAL + name), unit, name, given.value.span)


def _input_value(cells: Cells, name: str, given: Amount) -> Node:
    """Return the input for an initial value, or the case's formula unless the input replaces it."""
    inputs = cells.place.context.inputs
    flag = inputs.slots[INITIAL + name].flag
    if flag is None and not given.is_superseded:
        return _input(cells, name, given)
    formula = mean_amount(cells, cells.at_start, name, given)
    if flag is None or given.is_superseded:
        return formula
    return where(inputs.vector[flag], _input(cells, name, given), formula)


def _given_last(cells: Cells, amounts: Totals) -> Totals:
    """Return the totals, each replaced by the inputs for its members if a run gives any."""
    inputs, layout = cells.place.context.inputs, cells.layout
    flags: Totals = {}
    given_amounts: Totals = {}
    for name, given in _last_inputs(layout).items():
        key, component = layout.component(name, given.span)
        amount = cells.amount_of(key, given, _input(cells, name, given))
        if name in layout.spec.initial:
            _require_not_negative(cells, name, given, _input(cells, name, given))
        if amount.stage < Stage.STATE:
            flags[component] = flags.get(component, ZERO) + inputs.flag(INITIAL + name)
            given_amounts[component] = given_amounts.get(component, ZERO) + amount
    return {each: where(flag, given_amounts[each], amounts[each]) for each, flag in flags.items()}


def _with_families_held(cells: Cells, amounts: Totals) -> Totals:
    for family in cells.layout.held_families:
        amounts = amounts | _shared_out(cells, family, amounts)
    return amounts


def _shared_out(cells: Cells, family: str, given: Totals) -> Totals:
    """Share a held family's total in the given proportions, or else give it all to the first."""
    weights, release = cells.layout.held_families[family].weights, cells.layout.releases.get(family)
    present = linear_combination((weight, given[each]) for each, weight in weights.items())
    shared = {}
    for number, (component, weight) in enumerate(weights.items()):
        share = where(present > 0, given[component] / present, 0.0 if number else 1 / weight)
        is_free = release.is_past if release else ZERO
        shared[component] = where(is_free, given[component], share * cells.family_target(family))
    return shared


def require_water(
    cells: Cells, key: str, given: Amount, value: Node, time: Node, when: str
) -> None:
    """Require that a molarity above zero has a liquid to be in at this time."""
    phase, context = cells.network.species[key].phase, cells.place.context
    if cells.network.is_liquid(phase) and given.basis == Basis.PHASE:
        (size,) = rewrite([cells.size(phase)], {context.time[0]: time}.get)
        message = f"'{phase}' is dry {when}, so a molarity of {key} is nothing"
        is_possible = where(value > 0, size > LEAST_LIQUID, 1.0)
        context.require(is_possible, message, given.value.span, "give a mixing ratio")
