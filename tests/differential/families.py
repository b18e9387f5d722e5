"""From a seed to a problem and its draws."""

import zlib

import numpy as np

from tests.differential import column, events, steady, transient

FAMILIES = {
    "network": transient.network,
    "idle": transient.idle,
    "saturating": transient.saturating,
    "forced": transient.forced,
    "coincident": transient.coincident,
    "delayed": transient.delayed,
    "sun": transient.sunlit,
    "frequent": transient.frequent,
    "threshold": transient.threshold,
    "integrals": transient.integrals,
    "budget": transient.budget,
    "timed": events.timed,
    "triggered": events.triggered,
    "released": events.released,
    "from-steady": events.from_steady,
    "restarted": events.restarted,
    "steady-linear": steady.linear,
    "steady-binding": steady.binding,
    "steady-path": steady.path_dependent,
    "steady-bistable": steady.bistable,
    "steady-open": steady.open_network,
    "column": column.column,
}
# Families with many forms come round more often.
_ROTATION = [*FAMILIES, *4 * ["forced"], "steady-linear", "sun", "saturating"]


def family_of(seed):
    return _ROTATION[seed % len(_ROTATION)]


def generate(family, seed, count):
    """Return the problem and its first `count` draws."""
    rng = np.random.default_rng([zlib.crc32(family.encode()), seed])
    problem = FAMILIES[family](rng)
    return problem, [problem.draw(rng) for _ in range(count)]
