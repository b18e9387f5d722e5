"""The initial state of all the cells, from the case's amounts, a stored state or a steady state."""

from functools import partial

import numpy as np

from kinetica.assembly.tendency import RowTerms, TendencyTerms
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.initial import Totals, amounts_before_steady_state, initial_amounts
from kinetica.chemistry.stored_amounts import Points, stored_amounts
from kinetica.diagnostics import Code, refuse
from kinetica.discretization.stored_grid import REGRID, same_places
from kinetica.domains.grain import Grain
from kinetica.io.stored_state import StoredState
from kinetica.lowering.inputs import STEADY_STATE
from kinetica.spec.chemistry import SteadyStart
from kinetica.symbolic.graph import Node, index_values


def initial_state(terms: TendencyTerms) -> RowTerms:
    """Return the terms of y0."""
    cells = terms.main_cells
    context = cells.place.context
    for stored in context.spec.chemistry.stored_states:
        for is_same in grid_conditions(terms, stored):
            context.require(is_same, f"{stored.name} is on another grid", stored.span, REGRID)
    if context.spec.chemistry.starts_steady:
        # Each run replaces these. Until then, they say that every species may be anywhere.
        context.inputs.reserve(STEADY_STATE, np.ones(cells.unknowns.state.size))
    # On a grid a liquid may well be absent from some cells.
    must_be_wet, initial = not context.spec.main_domain.axes, []
    for each in terms.local:
        amounts = initial_amounts(each, partial(totals_from, terms, each), must_be_wet=must_be_wet)
        initial += [(amounts[component], rows) for component, rows in each.rows.items()]
    if not initial:
        message = "there is nothing to solve: every species is fixed"
        raise refuse(message, context.spec.provenance.mechanism_span, code=Code.MISSING_VALUE)
    return initial


def state_before_steady_state(terms: TendencyTerms) -> RowTerms:
    """Return the terms of the state from which a steady start is sought."""
    initial = []
    for cells in terms.local:
        amounts = amounts_before_steady_state(cells, partial(totals_from, terms, cells))
        initial += [(amounts[component], rows) for component, rows in cells.rows.items()]
    return initial


def totals_from(terms: TendencyTerms, cells: Cells, step: StoredState | SteadyStart) -> Totals:
    """Return the totals that one step of `initial` gives to these cells."""
    if isinstance(step, SteadyStart):
        inputs = cells.place.context.inputs
        steady = inputs.segments[STEADY_STATE]
        return {
            each: inputs.vector[steady[index_values(rows)]] for each, rows in cells.rows.items()
        }
    domain = terms.domains.get(cells)
    if isinstance(domain, Grain):
        return domain.stored_amounts(cells, step)
    return stored_amounts(cells, step, _points(terms, cells))


def _points(terms: TendencyTerms, cells: Cells) -> Points:
    if cells is terms.main_cells:
        return slice(1, -1) if terms.ends else slice(None)
    return 0 if cells is terms.along_profile[0] else -1


def grid_conditions(terms: TendencyTerms, stored: StoredState) -> list[Node]:
    """Return the conditions that a stored profile has the points of this model's results."""
    return same_places(terms.domains[terms.main_cells].grid, stored, bool(terms.ends))
