"""The check that no result depends on the depth at which a half-space of ice is cut off.

What diffuses in from the surface never reaches that depth. But an initial molarity, a fixed solute
and whatever reactions make of them are at every depth, so their total in a half-space is infinite.
"""

from collections.abc import Iterator

from kinetica.chemistry.cells import Cells
from kinetica.chemistry.initial import initial_amounts
from kinetica.chemistry.kinetics import directions_in_liquid
from kinetica.diagnostics import Code, Diagnostic
from kinetica.discretization.domain import Evaluate
from kinetica.expressions.symbols import AIR
from kinetica.spec.chemistry import SteadyStart
from kinetica.symbolic.graph import ONE

# An amount per air leaves less than this in the shells, whose air has a vanishing volume.
_TRACE = 1e-12  # molecule/cm3


def unbounded_totals(cells: Cells, evaluate: Evaluate) -> Iterator[Diagnostic]:
    """Yield a warning for each total that counts what is at every depth of these shells."""
    everywhere = _species_at_every_depth(cells, evaluate)
    for total in cells.totals_read:
        if everywhere.issuperset(total.species):
            yield Diagnostic(
                f"{total.name} counts every depth of a half-space, so the result depends on the "
                "length of the run, which decides how deep the ice is followed",
                total.span,
                "give the grains a 'depth' or a 'radius'",
                "warning",
                code=Code.UNRELIABLE_RESULT,
            )


def _species_at_every_depth(cells: Cells, evaluate: Evaluate) -> set[str]:
    """Return the species that are deep in the ice at the start, and all that they can make."""
    layout, component_of = cells.layout, cells.layout.basis.component_of
    present = {key for key in cells.network.species if key not in component_of}
    present -= {key for key, given in layout.fixed.items() if given.is_zero}
    present |= {AIR, *filter(cells.is_in_host, component_of)}
    # A steady state reaches every depth. What a result has in its grains came from the surface.
    everything = dict.fromkeys(cells.rows, ONE)
    initial = initial_amounts(cells, lambda step: everything if step == SteadyStart() else {})
    for component, amounts in zip(initial, evaluate(list(initial.values())), strict=True):
        if amounts.max() > _TRACE:
            present.update(component.members)

    network = cells.network
    reactions = [way for each in network.processes for way in directions_in_liquid(network, each)]
    while True:
        made = {
            member
            for reactants, products in reactions
            if present.issuperset(reactants)
            for key in products.keys() & component_of.keys()
            for member in component_of[key].members
        }
        if made <= present:
            return present
        present |= made
