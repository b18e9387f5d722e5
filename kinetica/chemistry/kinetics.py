"""The rates of reactions, by the law of mass action.

A reaction with the coefficient k and the reactants' concentrations c_i proceeds at

    R = f V k prod_i c_i^n_i

molecules per cm3 of the cell and second. V is the capacity of the phase that it runs in, and f
is the reaction's factor under `scale`. With `rate = ...` the expression replaces k prod c_i^n_i.
"""

from collections.abc import Sequence

from kinetica.chemistry.cells import Cells
from kinetica.chemistry.network import Process, Weights
from kinetica.expressions.tree import Expression
from kinetica.mechanism.mechanism import GAS
from kinetica.mechanism.phases import running_phases
from kinetica.symbolic.graph import Node, product


def reaction_rate(cells: Cells, process: Process) -> Node:
    """Return the net rate of a reaction: forward, less backward if it is reversible."""
    reaction, mechanism = process.reaction, cells.network.mechanism
    forward = running_phases(mechanism, reaction.reactants, reaction.products)
    rate = _one_way(cells, process, reaction.coefficients[0], process.reactants, forward)
    if reaction.arrow == "<->":
        backward = running_phases(mechanism, reaction.products, reaction.reactants)
        rate -= _one_way(cells, process, reaction.coefficients[1], process.products, backward)
    return rate


def reaction_factor(cells: Cells, process: Process) -> Node:
    """Return f, the input that scales the process."""
    return cells.place.context.inputs.reaction_factor(process.number)


def concentration_powers(cells: Cells, process: Process, side: Weights) -> list[Node]:
    """Return c_i^n_i for each species on one side of the process."""
    return [cells.concentration(key, process.reaction.span) ** count for key, count in side.items()]


def _one_way(
    cells: Cells,
    process: Process,
    coefficient: Expression,
    reactants: Weights,
    running_in: Sequence[str],
) -> Node:
    (phase,) = running_in
    capacity = cells.capacity(process.phases.get(phase, GAS))
    is_whole_rate = process.reaction.is_whole_rate
    powers = [] if is_whole_rate else concentration_powers(cells, process, reactants)
    value = cells.scope_for(process.phases)(coefficient)
    return product([reaction_factor(cells, process), capacity, value, *powers])
