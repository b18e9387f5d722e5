"""Radiative transfer through a stack of layers, by the delta-Eddington two-stream method.

The forward peak of the phase function, a share g0^2 of the scattering, counts as unscattered.
A layer with the optical depths tau_a of absorption and tau_s of scattering, and the asymmetry g0,
then has the scaled optical depth, single-scattering albedo and asymmetry

    tau = tau_a + (1 - g0^2) tau_s,    w = (1 - g0^2) tau_s / tau,    g = g0 / (1 + g0).

The diffuse irradiances obey

    dF_up/dtau   = gamma1 F_up - gamma2 F_down - gamma3 w exp(-tau / mu),
    dF_down/dtau = gamma2 F_up - gamma1 F_down + (1 - gamma3) w exp(-tau / mu),

    gamma1 = (7 - w (4 + 3 g)) / 4,   gamma2 = -(1 - w (4 - 3 g)) / 4,   gamma3 = (2 - 3 g mu) / 4,

for a beam of unit strength at mu = cos(sza). At the top F_down = 0, and at the bottom
F_up = albedo (F_down + mu exp(-tau / mu)). Each layer is solved in closed form, and the layers are
joined by the adding method. The actinic flux is exp(-tau / mu) + 2 (F_up + F_down).

References: Joseph, Wiscombe and Weinman (1976), J. Atmos. Sci. 33, 2452-2459; Meador and Weaver
(1980), J. Atmos. Sci. 37, 630-643.
"""

from collections.abc import Sequence
from typing import NamedTuple

from kinetica.symbolic.graph import ONE, ZERO, Node, apply

_TINY = 1e-30
_LEAST_DECAY = 1e-7  # The two homogeneous solutions coincide when nothing is absorbed.


class Optics(NamedTuple):
    """The optical depths of absorption and scattering, and the mean cosine of scattering."""

    absorption: Node
    scattering: Node
    asymmetry: Node

    def scaled(self, factor: Node | float) -> "Optics":
        return Optics(self.absorption * factor, self.scattering * factor, self.asymmetry)


class _LayerResponse(NamedTuple):
    """What one layer does to diffuse light, and to a beam of unit strength."""

    reflectance: Node
    transmittance: Node
    beam_transmittance: Node
    beam_upward: Node  # the diffuse light that the beam sends out of the top
    beam_downward: Node  # and out of the bottom


class _StackResponse(NamedTuple):
    """What everything below a level sends back: F_up = reflectance * F_down + source."""

    reflectance: Node
    source: Node
    multiple_reflections: Node  # 1 / (1 - R R'), between the top layer and the rest


def actinic_fluxes(layers: Sequence[Optics], mu: Node, albedo: Node) -> list[Node]:
    """Return the actinic flux on top of each layer and under the last, from the top down."""
    responses = [_layer_response(layer, mu) for layer in layers]
    beams = [ONE]
    for layer in responses:
        beams.append(beams[-1] * layer.beam_transmittance)
    stacks = [_StackResponse(albedo, albedo * mu * beams[-1], ONE)]
    for level in reversed(range(len(responses))):
        stacks.append(_add_layer(responses[level], beams[level], stacks[-1]))
    stacks.reverse()
    fluxes, downward = [], ZERO
    for level, stack in enumerate(stacks):
        fluxes.append(beams[level] + 2 * (downward + stack.reflectance * downward + stack.source))
        if level < len(responses):
            layer, below = responses[level], stacks[level + 1]
            arriving = layer.transmittance * downward + layer.beam_downward * beams[level]
            downward = stack.multiple_reflections * (arriving + layer.reflectance * below.source)
    return fluxes


def _add_layer(layer: _LayerResponse, beam: Node, below: _StackResponse) -> _StackResponse:
    """Return the response of a stack with one more layer on top, on which `beam` falls."""
    multiple_reflections = 1 / (1 - layer.reflectance * below.reflectance)
    escaping = layer.transmittance * multiple_reflections
    reflectance = layer.reflectance + escaping * below.reflectance * layer.transmittance
    from_below = below.source + below.reflectance * layer.beam_downward * beam
    source = layer.beam_upward * beam + escaping * from_below
    return _StackResponse(reflectance, source, multiple_reflections)


def _layer_response(layer: Optics, mu: Node) -> _LayerResponse:
    """Solve one layer, by integrating the beam's scattering against its Green's function.

    Unlike the textbook's particular solution, this divides neither by the optical depth nor by
    1 - (k mu)^2, so values and derivatives hold for any layer and any angle of the sun.
    """
    g, absorption = layer.asymmetry, layer.absorption
    scattering = layer.scattering * (1 - g * g)  # w tau, after the delta scaling
    first_moment = layer.scattering * g * (1 - g)  # w g tau
    tau = absorption + scattering
    # The gammas and the eigenvalue k below include a factor of tau, and the sources one of w tau.
    gamma1 = (7 * tau - 4 * scattering - 3 * first_moment) / 4
    gamma2 = (4 * scattering - 3 * first_moment - tau) / 4
    source_up = (2 * scattering - 3 * first_moment * mu) / 4
    source_down = scattering - source_up
    least = _LEAST_DECAY * tau**2 / (1 + tau**2) + _TINY
    k, slant_depth = (3 * absorption * (tau - first_moment) + least) ** 0.5, tau / mu
    decay, beam = apply("exp", -k), apply("exp", -slant_depth)
    # All the hyperbolic functions are multiplied by exp(-k), so that none overflows.
    sinh_over_k = (1 + decay**2) * _half_tanh_ratio(2 * k)
    denominator = (1 + decay**2) / 2 + gamma1 * sinh_over_k
    to_top = (1 + beam * decay) * _half_tanh_ratio(slant_depth + k)
    to_bottom = (beam + decay) * _half_tanh_ratio(slant_depth - k)

    def escaping(along: Node, against: Node, direct: Node, mirrored: Node) -> Node:
        even, odd = (direct + decay * mirrored) / 2, (direct - decay * mirrored) / (2 * k)
        return (along * even + (along * gamma1 + against * gamma2) * odd) / denominator

    return _LayerResponse(
        reflectance=gamma2 * sinh_over_k / denominator,
        transmittance=decay / denominator,
        beam_transmittance=beam,
        beam_upward=escaping(source_up, source_down, to_top, to_bottom),
        beam_downward=escaping(source_down, source_up, to_bottom, to_top),
    )


def _half_tanh_ratio(interval: Node) -> Node:
    """Return tanh(L / 2) / L, for which (1 - exp(-L)) / L = (1 + exp(-L)) tanh(L / 2) / L."""
    length = (interval * interval + 1e-12) ** 0.5
    return apply("tanh", length / 2) / length
