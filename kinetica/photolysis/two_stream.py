"""Light in a stack of layers, by the delta-Eddington method (Joseph et al. 1976)."""

from collections.abc import Sequence
from typing import NamedTuple

from kinetica.symbolic.graph import ONE, ZERO, Node, apply

_TINY = 1e-30
_LEAST_DECAY = 1e-7  # the two streams' solutions coincide when nothing is absorbed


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
    """The beam's scattering is integrated against the layer's response to diffuse light.

    Unlike the textbook's particular solution, this divides neither by the optical depth nor by a
    gap that closes at one angle of the sun, so values and derivatives hold for any layer.
    """
    g, absorption = layer.asymmetry, layer.absorption
    scattering, onward = layer.scattering * (1 - g * g), layer.scattering * g * (1 - g)
    depth = absorption + scattering
    # The method's gamma 1 and 2 times the depth, and the beam's shares in each stream.
    loss = (7 * depth - 4 * scattering - 3 * onward) / 4
    gain = (4 * scattering - 3 * onward - depth) / 4
    up = (2 * scattering - 3 * onward * cosine) / 4
    down = scattering - up
    least = _LEAST_DECAY * depth**2 / (1 + depth**2) + _TINY
    k, slant = (3 * absorption * (depth - onward) + least) ** 0.5, depth / cosine
    decay, beam = apply("exp", -k), apply("exp", -slant)
    sinh = (1 + decay**2) * _averaging(2 * k)  # sinh(k) / k; like all below, times exp(-k)
    denominator = (1 + decay**2) / 2 + loss * sinh
    to_top = (1 + beam * decay) * _averaging(slant + k)
    to_bottom = (beam + decay) * _averaging(slant - k)

    def escaping(along: Node, against: Node, direct: Node, mirrored: Node) -> Node:
        even, odd = (direct + decay * mirrored) / 2, (direct - decay * mirrored) / (2 * k)
        return (along * even + (along * loss + against * gain) * odd) / denominator

    return _Response(
        gain * sinh / denominator,
        decay / denominator,
        beam,
        escaping(up, down, to_top, to_bottom),
        escaping(down, up, to_bottom, to_top),
    )


def _averaging(gap: Node) -> Node:
    """The mean of exp(-x) over an interval of this length, over the sum of its two end values."""
    length = (gap * gap + 1e-12) ** 0.5
    return apply("tanh", length / 2) / length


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
