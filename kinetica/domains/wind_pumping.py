"""Wind pumping: the flow of air that the wind's pressure on sastrugi drives through snow.

For ridges of height h, length l and width w, the mean downward Darcy speed at the depth z is

    U = (6 / pi) (rho u^2 k / mu) (h / l) q exp(-2 pi q z),    q = sqrt(1 / l^2 + 1 / w^2),

with the air's density rho and viscosity mu, the wind u, and the snow's permeability k. Several
classes of ridges are averaged by their weights.

Reference: Cunningham and Waddington (1993), Atmos. Environ. 27A, 2943-2956.
"""

import math

from kinetica.constants import AIR_MOLAR_MASS, AVOGADRO
from kinetica.expressions.symbols import AIR
from kinetica.lowering.scope import Scope
from kinetica.spec.domains import Sastrugi, WindPumping
from kinetica.symbolic.graph import ZERO, Node, apply, total


def darcy_speed(pumping: WindPumping | None, scope: Scope) -> Node:
    """Return U at the scope's depths."""
    if pumping is None:
        return ZERO
    density = scope.name(AIR, pumping.wind.span) * (AIR_MOLAR_MASS / AVOGADRO)
    pressure = density * scope(pumping.wind) ** 2
    permeability = scope.non_negative(pumping.permeability, "the permeability")
    viscosity = scope.positive(pumping.viscosity, "the viscosity")
    weights = [scope.non_negative(ridges.weight, "a weight") for ridges in pumping.sastrugi]
    shapes = [_shape_factor(ridges, scope) for ridges in pumping.sastrugi]
    weighted = total(weight * shape for weight, shape in zip(weights, shapes, strict=True))
    mean_shape = weighted / (total(weights) + 1e-100)
    return 6 / math.pi * pressure * permeability / viscosity * mean_shape


def _shape_factor(ridges: Sastrugi, scope: Scope) -> Node:
    """Return (h / l) q exp(-2 pi q z)."""
    height = scope.non_negative(ridges.height, "the height of sastrugi")
    length = scope.positive(ridges.length, "the length of sastrugi")
    width = scope.positive(ridges.width, "the width of sastrugi")
    wavenumber = (length**-2 + width**-2) ** 0.5
    decay = apply("exp", -2 * math.pi * wavenumber * scope.name("depth"))
    return height / length * wavenumber * decay
