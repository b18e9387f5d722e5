"""The totals of the components, from the concentrations in a result or a table.

A total is the sum of its members' amounts, each of which is a concentration times the capacity
of its phase. A value counts as it would under `initial`: a mixing ratio refers to the air at the
start of the new run, and a molarity to its water. Only a phase whose size is itself part of the
state, such as rain that collects from a cloud, has the size that the result has recorded.
"""

from collections.abc import Mapping

import numpy as np

from kinetica.chemistry.cells import LEAST_LIQUID, Cells
from kinetica.chemistry.components import Component
from kinetica.chemistry.masses import amount_in_unit
from kinetica.chemistry.state_layout import StateLayout
from kinetica.constants import WATER_NUMBER_DENSITY
from kinetica.diagnostics import Code, InputError, refuse
from kinetica.io.stored_state import StoredState, StoredVariable
from kinetica.mechanism.phases import concentration_dimension
from kinetica.spec.chemistry import Basis
from kinetica.symbolic.graph import ZERO, Node, Stage, as_node, constant_items, rewrite, where
from kinetica.units import NUMBER_DENSITY

Points = int | slice  # which of a result's points some cells are


def size_name(phase: str) -> str:
    """Return the name under which a result records the size of a phase."""
    return f"size of {phase}"


def phases_sized_by_state(cells: Cells) -> list[str]:
    """Return the phases whose size is not known until the state is."""
    return [phase for phase in cells.network.phases if cells.size(phase).stage == Stage.STATE]


def stored_sources(layout: StateLayout, stored: StoredState) -> dict[Component, dict[str, str]]:
    """Return the variables that make up each component, with the species that each stands for.

    A family stands for its first member, as under `initial`, unless a member is there itself.
    """
    network, component_of = layout.network, layout.basis.component_of
    sources: dict[Component, dict[str, str]] = {}
    for name in stored.variables:
        if name in component_of:
            sources.setdefault(component_of[name], {})[name] = name
    for name in stored.variables:
        if name in network.mechanism.families:
            keys = list(network.weights(name, None))
            component, *others = {component_of.get(key) for key in keys}
            if component and not others:
                sources.setdefault(component, {name: keys[0]})
    return sources


def stored_amounts(cells: Cells, stored: StoredState, points: Points) -> dict[Component, Node]:
    """Return the total of each component that the stored state gives."""
    sizes = _recorded_sizes(cells, stored, points)
    known_sizes = {cells.size(phase): size for phase, size in sizes.items()}
    amounts: dict[Component, Node] = {}
    for component, sources in stored_sources(cells.layout, stored).items():
        for name, key in sources.items() if component in cells.rows else ():
            amount = _amount(cells, stored, name, key, points)
            if amount.stage == Stage.STATE:
                (amount,) = rewrite([amount], known_sizes.get)
            if amount.stage < Stage.STATE:  # Otherwise the size of its phase is not known.
                amounts[component] = amounts.get(component, ZERO) + amount
    for phase, key in cells.network.waters.items():
        if (size := sizes.get(phase)) is not None:
            water = where(size > LEAST_LIQUID, size * WATER_NUMBER_DENSITY, 0.0)
            amounts[cells.layout.basis.component_of[key]] = water
    return amounts


def _recorded_sizes(cells: Cells, stored: StoredState, points: Points) -> Mapping[str, Node]:
    count = int(np.prod([len(along) for along in stored.coordinates.values()]))
    sizes = {p: stored.recorded(size_name(p), count) for p in phases_sized_by_state(cells)}
    return {phase: _at(size, points) for phase, size in sizes.items() if size is not None}


def _at(values: np.ndarray, points: Points) -> Node:
    chosen = values[0] if len(values) == 1 else values[points]
    return constant_items(chosen) if chosen.ndim else as_node(float(chosen))


def _amount(cells: Cells, stored: StoredState, name: str, key: str, points: Points) -> Node:
    variable = _checked(stored, name)
    basis, values = stored_basis(cells.layout, stored, name), _at(variable.values, points)
    value = amount_in_unit(cells.at_start, values, variable.unit, name, stored.span)
    return value * cells.basis_capacity(key, basis, stored.span)


def _checked(stored: StoredState, name: str) -> StoredVariable:
    variable = stored.variables[name]
    if variable.errors:
        raise InputError(*variable.errors)
    if not np.isfinite(variable.values).all():
        message, remedy = f"'{name}' in {stored.name} has no value", "fill it in, or remove it"
        raise refuse(message, stored.span, remedy, code=Code.INCOMPLETE_DATA)
    # A run may leave a concentration below zero, and its restart must go on from there.
    if not stored.is_result and (variable.values < 0).any():
        message = f"'{name}' in {stored.name} is negative"
        raise refuse(message, stored.span, "correct it", code=Code.OUT_OF_RANGE)
    return variable


def stored_basis(layout: StateLayout, stored: StoredState, name: str) -> Basis:
    """Return what a variable is measured against, which its unit decides."""
    own = concentration_dimension(layout.network.mechanism, name.partition("@")[0])
    unit = stored.variables[name].unit
    dimension = layout.spec.masses.counted_dimension(name, unit, stored.span) if unit else own
    if dimension not in (own, NUMBER_DENSITY):
        message = f"'{name}' in {stored.name} is in {unit}, which is no amount of it"
        raise refuse(message, stored.span, f"give it in {own}", code=Code.WRONG_DIMENSION)
    return Basis.AIR if dimension == NUMBER_DENSITY else Basis.PHASE
