"""The transfer of a gas to and from drops or grains, at a finite rate.

Diffusion through the gas and accommodation at the surface are resistances in series:

    R = f A g (c_gas - c_liquid / H),    1 / g = r / D + 4 / (alpha v).

f is the reaction's factor under `scale`. A is the area in a unit volume, which is 3 L / r for drops
of radius r and volume fraction L. H is the Henry constant, alpha the mass accommodation
coefficient, and v = sqrt(8 k T / (pi m)) the mean molecular speed. Unless it is given, the
diffusivity is D = lambda v / 3, where lambda is the mean free path of air. Flat ice in a bed has no
radius, and only the resistance of its surface: 1 / g = 4 / (alpha v).

A gas that a phase scavenges is instead taken up for good, at R = f k c_gas with a given k.

Reference: Schwartz (1986), Mass-transport considerations pertinent to aqueous phase reactions of
gases in liquid-water clouds, in Chemistry of Multiphase Atmospheric Systems, 415-471.
"""

import math

from kinetica.chemistry.cells import Cells
from kinetica.chemistry.kinetics import concentration_powers, reaction_factor
from kinetica.chemistry.masses import molecular_mass
from kinetica.chemistry.network import Process
from kinetica.constants import BOLTZMANN, STANDARD_ATMOSPHERE
from kinetica.diagnostics import Code, Span, refuse
from kinetica.lowering.scope import Scope
from kinetica.mechanism.mechanism import transfer_arguments
from kinetica.symbolic.graph import Node, product

MEAN_FREE_PATH = 6.6e-6  # cm, of air at 1 atm and the temperature below
MEAN_FREE_PATH_TEMPERATURE = 293.15  # K


def transfer_rate(cells: Cells, process: Process) -> Node:
    """Return R, the net rate at which the gas dissolves."""
    (gas,), frequency = process.reactants, uptake_frequency(cells, process)
    henry = cells.speciation.equilibrium_constant(process)
    release = product([frequency / henry, *concentration_powers(cells, process, process.products)])
    return frequency * cells.concentration(gas) - release


def uptake_frequency(cells: Cells, process: Process) -> Node:
    """Return f A g, the first-order coefficient of the uptake."""
    given, span = transfer_arguments(process.reaction), process.reaction.coefficients[0].span
    assert given is not None
    (gas,), (liquid,) = process.reactants, process.phases.values()
    scope = cells.scope_for(process.phases)
    temperature = scope.name("T", span)
    radius, area = _radius_and_area(cells, process, span)
    mass = scope(given["mass"]) if "mass" in given else molecular_mass(scope, gas, span)
    speed = (temperature * (8 * BOLTZMANN / math.pi) / mass) ** 0.5
    conductance = scope(given["alpha"]) * speed / 4
    if cells.network.phases[liquid].gas_diffusion:
        if "diffusivity" in given:
            diffusivity = scope(given["diffusivity"])
        else:
            diffusivity = _mean_free_path(scope, span) * speed / 3
        conductance /= 1 + conductance * radius / diffusivity
    return reaction_factor(cells, process) * area * conductance


def scavenging_rate(cells: Cells, process: Process) -> Node:
    """Return the rate of irreversible uptake at the first-order rate that the phase gives."""
    (gas,), (phase,) = process.reactants, process.phases.values()
    given = cells.network.phases[phase].scavenges[gas]
    frequency = cells.scope_for(process.phases).non_negative(given, "scavenging")
    return reaction_factor(cells, process) * frequency * cells.amount(gas)


def _radius_and_area(cells: Cells, process: Process, span: Span | None) -> tuple[Node, Node]:
    """Return r and A: those of the phase's drops, or else those of the domain's grains."""
    (gas,), (liquid,) = process.reactants, process.phases.values()
    if (given := cells.network.phases[liquid].radius) is not None:
        radius = cells.scope_for(process.phases).positive(given, "the radius")
        return radius, 3 * cells.size(liquid) / radius
    if cells.medium.area is not None and cells.medium.grain_radius is not None:
        return cells.medium.grain_radius, cells.medium.area
    message = f"the transfer of {gas} needs the size of the drops or grains"
    remedy = f"give '{liquid}' a 'radius' under 'phases', or list {gas} under its 'equilibrium'"
    raise refuse(message, span, remedy, code=Code.MISSING_VALUE)


def _mean_free_path(scope: Scope, span: Span | None) -> Node:
    rarefaction = STANDARD_ATMOSPHERE / scope.name("p", span)
    return MEAN_FREE_PATH * rarefaction * (scope.name("T", span) / MEAN_FREE_PATH_TEMPERATURE)
