"""A box: one well-mixed cell of air, which may hold liquids and surfaces."""

from kinetica.discretization.domain import Domain
from kinetica.spec.domains import BoxSpec


class Box(Domain[BoxSpec]):
    """A single cell with no transport, so that dN/dt is the sum of the local source terms."""
