"""The rates of reactions, by the law of mass action.

A reaction with the coefficient k and the reactants' concentrations c_i proceeds at

    R = f V k prod_i c_i^n_i

molecules per cm3 of the cell and second. V is the capacity of the phase that it runs in, and f
is the reaction's factor under `scale`. With `rate = ...` the expression replaces k prod c_i^n_i.
On a grid, a k that is given in layers is averaged over each cell (`lowering/subgrid.py`).

Reference: Brasseur and Jacob (2017), Modeling of Atmospheric Chemistry, chapter 5.
"""

from typing import NamedTuple

from kinetica.chemistry.cell_means import phase_share
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.network import Network, Process, Weights
from kinetica.expressions.tree import Expression
from kinetica.lowering.subgrid import COEFFICIENT, SOURCE
from kinetica.mechanism.mechanism import GAS, Mechanism
from kinetica.mechanism.phases import running_phases
from kinetica.symbolic.graph import Node, product


class MassActionLaw(NamedTuple):
    """The rate of one direction of a reaction, apart from the factor f."""

    coefficient: Expression  # k
    orders: Weights  # n_i; there are none under `rate = ...`
    phase: str  # the instance whose capacity is V


def mass_action_laws(mechanism: Mechanism, process: Process) -> list[MassActionLaw]:
    """Return the law of the forward direction, and that of the backward one if there is one."""
    reaction = process.reaction

    def law(coefficient: Expression, reactants: Weights, running_in: list[str]) -> MassActionLaw:
        (phase,) = running_in
        orders = {} if reaction.is_whole_rate else reactants
        return MassActionLaw(coefficient, orders, process.phases.get(phase, GAS))

    forward = running_phases(mechanism, reaction.reactants, reaction.products)
    laws = [law(reaction.coefficients[0], process.reactants, forward)]
    if reaction.arrow == "<->":
        backward = running_phases(mechanism, reaction.products, reaction.reactants)
        laws.append(law(reaction.coefficients[1], process.products, backward))
    return laws


def directions_in_liquid(network: Network, process: Process) -> list[tuple[Weights, Weights]]:
    """Return the reactants and products of each direction of a reaction that runs in a liquid."""
    if process.kind != "kinetic":
        return []
    sides = [(process.reactants, process.products), (process.products, process.reactants)]
    laws = mass_action_laws(network.mechanism, process)
    return [side for law, side in zip(laws, sides, strict=False) if network.is_liquid(law.phase)]


def reaction_rate(cells: Cells, process: Process) -> Node:
    """Return the net rate of a reaction: forward, less backward if it is reversible."""
    laws = mass_action_laws(cells.network.mechanism, process)
    forward, *backward = [_one_way(cells, process, law) for law in laws]
    return forward - backward[0] if backward else forward


def reaction_factor(cells: Cells, process: Process) -> Node:
    """Return f, the input that scales the process."""
    return cells.place.context.inputs.reaction_factor(process.number)


def concentration_powers(cells: Cells, process: Process, side: Weights) -> list[Node]:
    """Return c_i^n_i for each species on one side of the process."""
    return [cells.concentration(key, process.reaction.span) ** count for key, count in side.items()]


def _one_way(cells: Cells, process: Process, law: MassActionLaw) -> Node:
    capacity = cells.capacity(law.phase)
    powers = concentration_powers(cells, process, law.orders)
    value = _coefficient(cells, process, law)
    return product([reaction_factor(cells, process), capacity, value, *powers])


def _coefficient(cells: Cells, process: Process, law: MassActionLaw) -> Node:
    """Return k. It is lowered once, as many reactions of a large mechanism share one expression."""
    scope = cells.scope_for(process.phases)
    key = id(law.coefficient), scope, law.phase, bool(law.orders)
    if key not in cells.coefficients:
        averaging, weight = COEFFICIENT if law.orders else SOURCE, phase_share(cells, law.phase)
        what = f"the rate of {process.name}"
        cells.coefficients[key] = cells.subgrid.value(
            scope, law.coefficient, what, averaging, weight
        )
    return cells.coefficients[key]
