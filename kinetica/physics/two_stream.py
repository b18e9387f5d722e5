"""Light in a stack of layers, by the delta-Eddington method (Joseph et al. 1976)."""

from collections.abc import Sequence
from typing import NamedTuple

from kinetica.symbolic.graph import ONE, ZERO, Node, apply

_TINY = 1e-30
_LEAST_ABSORBED = 1e-10  # the two streams' solutions coincide when nothing is absorbed
_RESONANCE = 1e-9  # and the beam's coincides with one of them at a single angle


class Optics(NamedTuple):
    """Optical depths, and the mean cosine of scattering."""

    absorption: Node
    scattering: Node
    asymmetry: Node


class _Response(NamedTuple):
    reflected: Node
    transmitted: Node
    unscattered: Node  # of the beam
    upward: Node  # diffuse light that a unit beam sends out of the top
    downward: Node


def _respond(layer: Optics, cosine: Node) -> _Response:
    forward = layer.asymmetry**2
    scattering = (1 - forward) * layer.scattering
    depth = layer.absorption + scattering * (1 + _LEAST_ABSORBED) + _TINY
    albedo, g = scattering / depth, layer.asymmetry / (1 + layer.asymmetry)
    g1, g2 = (7 - albedo * (4 + 3 * g)) / 4, (albedo * (4 - 3 * g) - 1) / 4
    g3 = (2 - 3 * g * cosine) / 4
    k_squared = 3 * (1 - albedo) * (1 - albedo * g)
    k = k_squared**0.5
    decay = apply("exp", -k * depth)
    denominator = k + g1 + (k - g1) * decay**2
    reflected, transmitted = g2 * (1 - decay**2) / denominator, 2 * k * decay / denominator
    slant = 1 / cosine
    gap = k_squared - slant**2
    strength = albedo * gap / (gap**2 + _RESONANCE**2)
    up = strength * (g3 * (g1 - slant) + g2 * (1 - g3))
    down = strength * ((1 - g3) * (g1 + slant) + g2 * g3)
    beam = apply("exp", -depth * slant)
    return _Response(
        reflected,
        transmitted,
        beam,
        up - reflected * down - transmitted * up * beam,
        down * beam - transmitted * down - reflected * up * beam,
    )


def actinic_fluxes(layers: Sequence[Optics], cosine: Node, albedo: Node) -> list[Node]:
    """At the top of each layer and under the last, for a beam of unit strength from above."""
    responses = [_respond(layer, cosine) for layer in layers]
    beams = [ONE]
    for response in responses:
        beams.append(beams[-1] * response.unscattered)
    # Going up, find what all below a level sends back: reflectance * downward flux + glow.
    below = [(albedo, albedo * cosine * beams[-1], ONE)]
    for layer, beam in zip(responses[::-1], beams[-2::-1], strict=True):
        reflectance, glow, _ = below[-1]
        bounces = 1 / (1 - layer.reflected * reflectance)
        through = layer.transmitted * bounces
        below.append(
            (
                layer.reflected + through * reflectance * layer.transmitted,
                layer.upward * beam + through * (glow + reflectance * layer.downward * beam),
                bounces,
            )
        )
    below.reverse()
    fluxes, downward = [], ZERO
    for level, (reflectance, glow, bounces) in enumerate(below):
        fluxes.append(beams[level] + 2 * (downward + reflectance * downward + glow))
        if level < len(responses):
            layer = responses[level]
            arriving = layer.transmitted * downward + layer.downward * beams[level]
            downward = bounces * (arriving + layer.reflected * below[level + 1][1])
    return fluxes
