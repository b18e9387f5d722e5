"""The radial grid inside grains: vertex-centred finite volumes, finest at the surface.

The nodes r_0 = 0 < ... < r_n = 1 are fractions of the distance R from the grain's innermost
point to its surface. The last node lies on the surface, and its half cell, the surface layer,
belongs to the host's cell. With d = 1 for flat ice and d = 3 for spheres, and the faces w between
the nodes, a shell's volume and a face's conductance, both per area of the surface, are

    R (w_outer^d - w_inner^d) / d    and    D w^(d-1) / (R (r_outer - r_inner)).

Inwards, each gap between nodes is g times the last, and a face lies 1 / (1 + sqrt(g)) of a gap
below its outer node. The errors of neighbouring shells in the uptake of a half-space then cancel,
so that few shells suffice.

A half-space is flat ice that is several diffusion lengths sqrt(D t) deep, where t includes any
earlier runs that this one continues. For the closed forms that this reproduces, see Crank (1975),
The Mathematics of Diffusion, chapters 3, 4 and 6.
"""

from dataclasses import dataclass

import numpy as np

from kinetica.diagnostics import Code, refuse
from kinetica.discretization.grid import Grid, check_cell_count, stretched
from kinetica.io.stored_state import StoredState
from kinetica.lowering.scope import Scope
from kinetica.lowering.timeline import Timeline
from kinetica.spec.domains import GrainSpec
from kinetica.symbolic.graph import ZERO, Node, Stage, maximum

# A closed end this many diffusion lengths deep changes the uptake of a half-space by 1e-10.
_HALF_SPACE_DEPTH = 5.0
_LEAST_SQUARED_LENGTH = 1e-20  # cm2, for ice in which nothing diffuses
AGE = "age of the half-space"  # its name in a restart record


@dataclass(frozen=True, eq=False)
class Shells:
    """The shells of one grain, from the inside out. The surface layer is not counted among them."""

    depth: Node  # R
    radius: Node  # of curvature, for the transfer of gases; zero for flat ice
    volumes: np.ndarray  # of each shell, over R
    surface_volume: float  # of the surface layer, over R
    conductances: np.ndarray  # of each shell's outer face, times R / D
    depths: np.ndarray  # of each shell's node below the surface, over R
    age: Node | None  # of a half-space at the end of the run

    @property
    def count(self) -> int:
        return len(self.volumes)


def make_shells(spec: GrainSpec, host: Grid, scope: Scope, timeline: Timeline) -> Shells:
    """Return the shells of the grains in each cell of the host's grid."""
    check_cell_count((spec.shells + 1) * host.count, spec.span)
    age = None
    if spec.size is None:
        age = timeline.end - timeline.beginning + scope.context.restart_input(AGE, stored_age, 0.0)
        depth = _half_space_depth(spec, host, scope, age)
    else:
        depth = host.uniform_constant(scope, spec.size, "the size of the grains")
    nodes = 1 - stretched(spec.shells, spec.stretch)[::-1]
    growth = spec.stretch ** (1 / max(spec.shells - 1, 1))
    faces = nodes[1:] - np.diff(nodes) / (1 + growth**0.5)
    dimension = 3 if spec.is_spherical else 1
    volumes = np.diff(np.r_[0.0, faces, 1.0] ** dimension) / dimension
    return Shells(
        depth=depth,
        radius=depth if spec.is_spherical else ZERO,
        volumes=volumes[:-1],
        surface_volume=float(volumes[-1]),
        conductances=faces ** (dimension - 1) / np.diff(nodes),
        depths=1 - nodes[:-1],
        age=age,
    )


def stored_age(stored: StoredState) -> float | None:
    """Return how long solutes have diffused into the half-space of a result, if it has one."""
    age = stored.recorded(AGE, 1)
    return None if age is None else max(float(age[0]), 0.0)


def _half_space_depth(spec: GrainSpec, host: Grid, scope: Scope, age: Node) -> Node:
    fractions = np.linspace(0, 1, 5)
    places = [host.place(scope, *[np.array(along)] * len(host.axes)) for along in fractions]
    fastest = maximum(0.0, *(at(given) for at in places for given in spec.diffusivity.values))
    if scope.context.spec.time is None or fastest.stage > Stage.INPUT:
        message = "a half-space needs a run that ends, and diffusivities that are constant in time"
        remedy = "give the grains a 'depth' or a 'radius'"
        raise refuse(message, spec.span, remedy, code=Code.MISSING_VALUE)
    return _HALF_SPACE_DEPTH * (fastest * age + _LEAST_SQUARED_LENGTH) ** 0.5
