"""The conductivity between two points of a grid, where it may jump between them.

A steady flux through layers of conductivity k = rho D and thickness h meets their resistances in
series. So over the distance dx between two centres, or a centre and a boundary,

    k_face = dx / sum_j (h_j / k_j),

where k_j is taken in the middle of each piece that `symbolic/piecewise.py` finds. With no break
between the points this is k midway between them. That is of second order, and stays finite where k
vanishes on a boundary, as an eddy diffusivity does at the ground. Layers that lie side by side
across a face of a slab conduct in parallel, so k_face is averaged along the face.

Reference: Patankar (1980), Numerical Heat Transfer and Fluid Flow, section 4.2-3.
"""

import numpy as np

from kinetica.lowering.scope import Scope
from kinetica.lowering.subgrid import COEFFICIENT, Inside, Lowering
from kinetica.lowering.unresolved import AxisIntervals, GridTolerance, Subject
from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    Stage,
    apply,
    constant_items,
    toposort,
    total,
    where,
)
from kinetica.symbolic.piecewise import SLIVER, Piece, degrees, replaced
from kinetica.symbolic.piecewise_means import separated

_LEAST_CONDUCTIVITY = 1e-100  # keeps the resistance of an impermeable layer finite
# A linear table has three look-ups. A field along two coordinates has a table for each of its rows.
# It is continuous and costly to cut, so it counts as smooth.
_MAX_LOOKUPS = 12
_TOLERANCE = GridTolerance(2 / 3, 0.01)  # A face is wrong if it is off by a factor of three.


class Resistances:
    """The paths through the faces across one axis. `midway` is the scope of their middles."""

    def __init__(self, midway: Scope, along: AxisIntervals, across: list[AxisIntervals]) -> None:
        self.midway, self._along, self._across = midway, along, across
        self._inside = Inside(midway, [*across, along])
        self._conductivities: dict[Node, Node | None] = {}

    def conductivity(self, lower: Lowering, subject: Subject) -> Node:
        """Return k_face, given how to lower k."""
        central, formula = lower(self.midway), lower(self._inside.scope)
        variables = [axis.variable for axis in (self._along, *self._across)]
        uniform, profile = separated(formula, degrees(formula, variables))
        if profile not in self._conductivities:
            self._conductivities[profile] = self._of_layers(profile, subject)
        layered = self._conductivities[profile]
        return central if layered is None else uniform * layered

    def _of_layers(self, profile: Node, subject: Subject) -> Node | None:
        """Return k_face, or None if there are no layers. Record the profile for its check."""
        inside = self._inside
        lookups = sum(node.op == "lookup" and node.length > 0 for node in toposort([profile]))
        if not inside.has_breaks(profile, counts_linear_tables=lookups <= _MAX_LOOKUPS):
            self._record(profile, inside.at_centres(profile), subject)
            return None
        inside.pass_on_preconditions()
        in_series = self._in_series(profile)
        self._record(profile, inside.at_centres(in_series), subject)
        return inside.mean(in_series, COEFFICIENT.points)

    def _in_series(self, profile: Node) -> Node:
        along = self._along
        if profile not in degrees(profile, [along.variable]):
            return profile
        whole = Piece.whole(profile, along.low, along.high)
        pieces = self._inside.finder(along).pieces(whole)
        return whole.width / total(_resistance(piece, along.variable) for piece in pieces)

    def _record(self, profile: Node, used: Node, subject: Subject) -> None:
        """Record the resistance through the middle of each face, for the check of its resolution.

        The half cells on the boundaries are left out, as their true resistance may be infinite.
        """
        along = self._along
        profile = replaced(profile, {axis.variable: axis.middle for axis in self._across})
        if profile.stage < Stage.STATE and self._inside.needs_check(profile):
            is_interior = constant_items(np.logical_and(along.low > 0, along.high < 1))
            true, used = (where(is_interior, ONE / _floored(k), ZERO) for k in (profile, used))
            self._inside.record_profile(true, used, subject, _TOLERANCE)


def _floored(conductivity: Node) -> Node:
    return apply("maximum", conductivity, ZERO) + _LEAST_CONDUCTIVITY


def _resistance(piece: Piece, variable: Node) -> Node:
    conductivity = piece.value_at(variable, 0.5)
    # An impermeable layer closes the face at once, but not if it only reaches it by rounding.
    closed = where(piece.is_wide, apply("maximum", piece.width, SLIVER), ZERO)
    thickness = where(conductivity > 0, where(piece.exists, piece.width, ZERO), closed)
    # Where a piece does not exist, its formula may be NaN.
    has_value = apply("equal", conductivity, conductivity)
    return thickness / _floored(where(has_value, conductivity, ONE))
