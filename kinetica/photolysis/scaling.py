"""The ratio of a measured photolysis rate to the calculated one, which scales the other rates."""

from collections.abc import Iterator

import numpy as np

from kinetica.diagnostics import Code, Diagnostic
from kinetica.lowering.context import LoweringContext
from kinetica.lowering.preconditions import sample_extremes
from kinetica.lowering.timeline import Timeline
from kinetica.symbolic.graph import Node, Stage, maximum, where
from kinetica.symbolic.numeric import evaluate

_GREATEST_SCALING = 10.0  # At dawn a measured rate can be any multiple of the calculated one.
_TOLERATED_SHARE = 0.1  # of the measured light, that may fall while the ratio is capped
_LOW_SUN = np.cos(np.radians(85))
# Fractions of the run, in steps of the golden ratio, so that they keep to no hour of the day.
_SAMPLES = (0.5 + np.arange(55) * (5**0.5 - 1) / 2) % 1


def capped_ratio(context: LoweringContext, measured: Node, calculated: Node) -> Node:
    """Return the ratio, up to its cap, and record it for `capped_scaling_warnings`."""
    context.light_ratios[measured, calculated] = None
    return measured / maximum(calculated, measured / _GREATEST_SCALING + 1e-100)


def capped_scaling_warnings(
    context: LoweringContext, timeline: Timeline, inputs: np.ndarray
) -> Iterator[Diagnostic]:
    """Yield a warning if the cap acts on much of the measured light, and not only at twilight."""
    reference, known = context.spec.light.reference, {context.inputs.vector: inputs}
    pairs = [pair for pair in context.light_ratios if all(map(context.is_known_before_run, pair))]
    if not (reference and pairs):
        return
    first, last, period = map(
        float, evaluate([timeline.start, timeline.end, timeline.period], known)
    )
    duration = max(last - first, period) if context.spec.time else 0.0
    times = first + duration * _SAMPLES

    def greatest(nodes: list[Node]) -> np.ndarray:
        return np.max([x.greatest for x in sample_extremes(context, nodes, known, times)], axis=0)

    limit = _GREATEST_SCALING * (1 + 1e-9)
    capped = greatest([where(light > limit * rate, light, 0.0) for light, rate in pairs]).sum()
    whole = greatest([light for light, _ in pairs]).sum()
    if not capped > _TOLERATED_SHARE * whole:
        return
    angles = [
        x
        for x in context.log.nodes_of("sza")
        if x.stage == Stage.TIME and context.is_known_before_run(x)
    ]
    if angles and np.cos(greatest(angles)).max() < _LOW_SUN:
        return  # The whole run is in twilight or at night.
    message = (
        f"j({reference.rate.name}) is over {_GREATEST_SCALING:g} times the calculated rate for "
        f"{capped / whole:.0%} of its light, but the other rates are scaled by no more than that"
    )
    remedy = "check its unit and its time zone, or raise the calculated rates with 'light.factor'"
    yield Diagnostic(message, reference.rate.span, remedy, "warning", code=Code.IMPLAUSIBLE_VALUE)
