"""Common knots for series that were measured at much the same times.

The solver stops once for each distinct set of knots that holds a time. Thirty instruments, each
with its own few gaps, would otherwise make it stop thirty times at every row.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from kinetica.expressions.tree import Series

_MAX_GROWTH = 2  # of a group's knots, over those of its longest series


def shared_knots(series: Iterable[Series]) -> dict[Series, np.ndarray]:
    """Group the series in time greedily, and return the union of its group's knots for each."""
    in_time = [each for each in series if each.along == "t" and each.position is None]
    groups: list[tuple[np.ndarray, list[Series]]] = []
    for each in sorted(in_time, key=lambda each: -len(each.knots)):
        for number, (knots, members) in enumerate(groups):
            joined = np.union1d(knots, each.knots)
            if len(joined) <= _MAX_GROWTH * len(members[0].knots):
                groups[number] = joined, [*members, each]
                break
        else:
            groups.append((np.array(each.knots), [each]))
    return {each: knots for knots, members in groups for each in members}


def resampled(series: Series, knots: np.ndarray) -> tuple[Sequence[float], Sequence[float]]:
    """Return the knots and values of the same function on a superset of its knots."""
    if series.stepwise:
        rows = np.searchsorted(series.knots, knots, side="right") - 1
        values = np.array(series.values)[np.maximum(rows, 0)]
    else:
        values = np.interp(knots, series.knots, series.values)
    return knots.tolist(), values.tolist()
