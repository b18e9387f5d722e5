"""A box: one well-mixed cell of air, which may hold liquids and surfaces."""

from kinetica.discretization.domain import Domain
from kinetica.spec.domains import BoxSpec


class Box(Domain[BoxSpec]):
    """It has no axis and no transport, so dN/dt is the sum of the local source terms."""
