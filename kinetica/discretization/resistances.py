"""The conductivity between two points of a grid, where it may jump between them.

A steady flux through layers of conductivity k = rho D and thickness h meets their resistances in
series. So over the distance dx between two centres, or a centre and a boundary,

    k_face = dx / sum_j (h_j / k_j),

where k_j is taken in the middle of each piece that `symbolic/piecewise.py` finds. With no break
between the points this is k midway between them, which is of second order. Layers that lie side by
side across a face of a slab conduct in parallel, so k_face is averaged along the face.

An eddy diffusivity falls by orders of magnitude in the half cell on a wall. There each piece is
divided into steps that shrink towards the wall, and k is taken as linear on each. A step from
k = a to k = b then conducts as their logarithmic mean, (b - a) / ln(b / a). If k vanishes at an end
of a piece, the true resistance may be infinite. The piece then keeps the k of its middle, and there
is a warning if the flux through the boundary depends on it.

Reference: Patankar (1980), Numerical Heat Transfer and Fluid Flow, section 4.2-3.
"""

from functools import cache
from itertools import pairwise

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
    minimum,
    product,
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
_WALL_TOLERANCE = GridTolerance(0.05, 0.01)
_WALL_STEPS = (0.0, 1 / 256, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1.0)  # shares of a piece
_VANISHING = 1e-12  # of k in the middle of a piece; less than this is the rounding of zero
_ROOTS = 6  # The logarithmic mean is then right to 1e-5 for a ratio of 1e12, and 1e-7 for 1e3.


class Resistances:
    """The paths through the faces across one axis. `midway` is the scope of their middles."""

    def __init__(self, midway: Scope, along: AxisIntervals, across: list[AxisIntervals]) -> None:
        self.midway, self._along, self._across = midway, along, across
        self._inside = Inside(midway, [*across, along])
        self._conductivities: dict[Node, Node | None] = {}
        self._on_wall = cache(self._graded)

    def conductivity(self, lower: Lowering, subject: Subject) -> Node:
        """Return k_face, given how to lower k."""
        central, (uniform, profile) = lower(self.midway), self._separated(lower)
        if profile not in self._conductivities:
            self._conductivities[profile] = self._of_layers(profile, subject)
        layered = self._conductivities[profile]
        return central if layered is None else uniform * layered

    def wall_conductivity(
        self, lower: Lowering, subject: Subject, is_last: bool, limits_flux: bool
    ) -> Node:
        """Return a k_face that is meant for the faces on one boundary.

        `limits_flux` says whether the flux through that boundary depends on it.
        """
        plain, (uniform, profile) = self.conductivity(lower, subject), self._separated(lower)
        along, inside = self._along, self._inside
        # T, p and M change too little in a half cell to be a reason for steps.
        is_graded = bool(degrees(lower(inside.with_central_gas_state), [along.variable]))
        has_layers = self._conductivities[profile] is not None
        if is_graded:
            in_series = self._on_wall(profile, is_last)
        else:
            in_series = self._in_series(profile) if has_layers else profile
        if limits_flux:
            is_wall = along.high == 1 if is_last else along.low == 0
            self._record(profile, inside.at_centres(in_series), subject, is_wall, _WALL_TOLERANCE)
        if not is_graded:
            return plain
        if not has_layers:
            return uniform * inside.at_centres(in_series)
        return uniform * inside.mean(in_series, COEFFICIENT.points)

    def _separated(self, lower: Lowering) -> tuple[Node, Node]:
        """Return the factor of k that is uniform along each path, and the rest."""
        formula = lower(self._inside.scope)
        variables = [axis.variable for axis in (self._along, *self._across)]
        return separated(formula, degrees(formula, variables))

    def _of_layers(self, profile: Node, subject: Subject) -> Node | None:
        """Return k_face, or None if there are no layers. Record the profile for its check."""
        inside, is_interior = self._inside, (self._along.low > 0) & (self._along.high < 1)
        lookups = sum(node.op == "lookup" and node.length > 0 for node in toposort([profile]))
        if not inside.has_breaks(profile, counts_linear_tables=lookups <= _MAX_LOOKUPS):
            self._record(profile, inside.at_centres(profile), subject, is_interior, _TOLERANCE)
            return None
        inside.pass_on_preconditions()
        in_series = self._in_series(profile)
        self._record(profile, inside.at_centres(in_series), subject, is_interior, _TOLERANCE)
        return inside.mean(in_series, COEFFICIENT.points)

    def _in_series(self, profile: Node) -> Node:
        along = self._along
        if profile not in degrees(profile, [along.variable]):
            return profile
        whole = Piece.whole(profile, along.low, along.high)
        pieces = self._inside.finder(along).pieces(whole)
        return whole.width / total(_resistance(x, x.value_at(along.variable, 0.5)) for x in pieces)

    def _graded(self, profile: Node, is_last: bool) -> Node:
        """Return k_face from steps that shrink towards one end of each path."""
        along = self._along
        whole = Piece.whole(profile, along.low, along.high)
        has_layers = self._conductivities[profile] is not None
        pieces = self._inside.finder(along).pieces(whole) if has_layers else [whole]
        resistances = [_resistance(x, _harmonic_mean(x, along.variable, is_last)) for x in pieces]
        return whole.width / total(resistances)

    def _record(
        self,
        profile: Node,
        used: Node,
        subject: Subject,
        faces: np.ndarray,
        tolerance: GridTolerance,
    ) -> None:
        """Record the resistance through the middle of some faces, to check its resolution."""
        profile = replaced(profile, {axis.variable: axis.middle for axis in self._across})
        if profile.stage < Stage.STATE and self._inside.needs_check(profile):
            is_chosen = constant_items(faces)
            true, used = (where(is_chosen, ONE / _floored(k), ZERO) for k in (profile, used))
            self._inside.record_profile(true, used, subject, tolerance)


def _floored(conductivity: Node) -> Node:
    return apply("maximum", conductivity, ZERO) + _LEAST_CONDUCTIVITY


def _harmonic_mean(piece: Piece, variable: Node, is_last: bool) -> Node:
    """Return the harmonic mean of k on a piece, or k in its middle if it vanishes at an end."""
    middle = piece.value_at(variable, 0.5)
    degree = degrees(piece.formula, [variable]).get(piece.formula, 0)
    if degree == 0:
        return middle
    steps = (0.0, 1.0) if degree == 1 else _WALL_STEPS
    values = [piece.value_at(variable, 1 - step if is_last else step) for step in steps]
    means = [_logarithmic_mean(a, b) for a, b in pairwise(map(_floored, values))]
    resistance = total(float(h) / k for h, k in zip(np.diff(steps), means, strict=True))
    is_open = minimum(values[0], values[-1]) > _VANISHING * apply("abs", middle)
    return where(is_open, ONE / resistance, middle)


def _logarithmic_mean(a: Node, b: Node) -> Node:
    """Return L(a, b) = (b - a) / ln(b / a), in a form that has no 0 / 0 and is monotonic.

    L(a, b) = L(sqrt a, sqrt b) (sqrt a + sqrt b) / 2. Repeated roots bring the two close together,
    where L is two thirds of their geometric mean plus one third of their arithmetic mean.
    """
    factors = []
    for _ in range(_ROOTS):
        a, b = apply("sqrt", a), apply("sqrt", b)
        factors.append((a + b) / 2)
    return product([*factors, (4 * apply("sqrt", a * b) + a + b) / 6])


def _resistance(piece: Piece, conductivity: Node) -> Node:
    # An impermeable layer closes the face at once, but not if it only reaches it by rounding.
    closed = where(piece.is_wide, apply("maximum", piece.width, SLIVER), ZERO)
    thickness = where(conductivity > 0, where(piece.exists, piece.width, ZERO), closed)
    # Where a piece does not exist, its formula may be NaN.
    has_value = apply("equal", conductivity, conductivity)
    return thickness / _floored(where(has_value, conductivity, ONE))
