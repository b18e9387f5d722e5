"""Select the few outputs, among perhaps thousands, that tell most about a run.

Derived outputs and pH come first. Species are divided into groups by their unit and by how the case
names them, and are sorted within each group by their range. The groups are then interleaved: the
n-th species of a group has the rank n * stride, so a group with a small stride gets more places.
Species that are fixed or hardly change, and near copies of another, come last.
"""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from kinetica.io.results import AnyResults, AnyVariable

DERIVED_KINDS = ("derived", "pH")

_NOTICEABLE_CHANGE = 1e-3  # relative to the largest value
_NEAR_COPY = 0.02  # the largest difference, relative to the range
_STRIDE_AT_BOUNDARY = 1
_STRIDE_IF_GIVEN = 2  # an initial value or an emission
_STRIDE_IF_GIVEN_BESIDE_BOUNDARIES = 6
_STRIDE_OF_OTHERS = 7
_VALUES_AT_ONCE = 100_000

_Variables = Mapping[str, AnyVariable]


def select_outputs(data: AnyResults, limit: int) -> list[str]:
    """Return the names of at most `limit` outputs, the most informative first."""
    available: Mapping[Any, AnyVariable] = data.variables
    variables = {str(name): available[name] for name in data.data_vars}
    if len(variables) <= limit:
        shown = [
            name
            for name, variable in variables.items()
            if _kind(variable) != "fixed" or changes_noticeably(variable.values)
        ]
        return sorted(shown or variables, key=lambda name: not _is_derived(variables[name]))

    derived = [name for name, variable in variables.items() if _is_derived(variable)]
    derived.sort(key=lambda name: _range(variables[name]) == 0)
    species = _rank_species(variables, json.loads(data.attrs.get("case", "{}")))
    leading = derived[: max(limit - len(species), limit // 2)]
    distinct = (
        name
        for rank, name in enumerate(species)
        if not _is_near_copy(name, species[: min(rank, limit)], variables)
    )
    chosen = dict.fromkeys([*leading, *islice(distinct, limit - len(leading)), *species])
    return list(chosen or variables)[:limit]


def changes_noticeably(values: np.ndarray) -> bool:
    """Return whether values vary by more than a small fraction of their size."""
    return _differ_noticeably(float(np.min(values)), float(np.max(values)))


def _differ_noticeably(least: float, greatest: float) -> bool:
    return greatest - least > _NOTICEABLE_CHANGE * max(-least, greatest)


def _kind(variable: AnyVariable) -> str:
    return variable.attrs.get("kind", "derived")


def _is_derived(variable: AnyVariable) -> bool:
    return _kind(variable) in DERIVED_KINDS


def _range(variable: AnyVariable) -> float:
    """Return the maximum less the minimum, or the value itself if there is only one."""
    return float(np.nan_to_num(np.ptp(variable.values) if variable.dims else variable.values))


class _ValueRange(NamedTuple):
    """The least and the greatest value of an output."""

    least: float
    greatest: float


def _extremes(arrays: Mapping[str, np.ndarray]) -> dict[str, _ValueRange]:
    """Return each array's extremes. Small arrays of one shape are reduced together."""
    by_shape = defaultdict[tuple[int, ...], list[str]](list)
    for name, values in arrays.items():
        by_shape[values.shape].append(name)
    found: dict[str, _ValueRange] = {}
    for shape, names in by_shape.items():
        step = max(1, _VALUES_AT_ONCE // math.prod(shape))
        for start in range(0, len(names), step):
            batch = names[start : start + step]
            rows = np.array([arrays[name] for name in batch], float).reshape(len(batch), -1)
            pairs = map(_ValueRange, rows.min(axis=1).tolist(), rows.max(axis=1).tolist())
            found.update(zip(batch, pairs, strict=True))
    return found


def _rank_species(variables: _Variables, case: dict[str, Any]) -> list[str]:
    """Return the species and families that are not zero throughout, with groups interleaved."""
    strides = _strides(case)
    names = [name for name, variable in variables.items() if not _is_derived(variable)]
    extremes = _extremes({name: variables[name].values for name in names})
    ranges = [
        extremes[name].greatest - (extremes[name].least if variables[name].dims else 0)
        for name in names
    ]
    group_sizes: Counter[tuple[object, ...]] = Counter()
    ranks = {}
    for index in np.argsort(-np.nan_to_num(ranges), kind="stable").tolist():
        name = names[index]
        variable, (least, greatest) = variables[name], extremes[name]
        if least == greatest == 0:
            continue
        is_flat = bool(variable.dims) and not _differ_noticeably(least, greatest)
        comes_last = is_flat or _kind(variable) == "fixed"
        stride = strides.get(name.partition("@")[0], _STRIDE_OF_OTHERS)
        group = (comes_last, stride, variable.attrs.get("units"))
        group_sizes[group] += 1
        ranks[name] = (comes_last, group_sizes[group] * stride)
    return sorted(ranks, key=lambda name: ranks[name])


def _strides(case: dict[str, Any]) -> dict[str, int]:
    """Return the stride of each species that the case names."""
    sides = (case.get("boundaries") or {}).values()
    at_boundary = [name for side in sides for name in side or ()]
    steps = case["initial"] if isinstance(case.get("initial"), list) else [case.get("initial")]
    initial = [name for step in steps if isinstance(step, dict) for name in step]
    events = case.get("events") or ()
    changed = [name for event in events for key in ("add", "set") for name in event.get(key, ())]
    given = [*initial, *changed, *(case.get("emissions") or ())]
    given_stride = _STRIDE_IF_GIVEN_BESIDE_BOUNDARIES if at_boundary else _STRIDE_IF_GIVEN
    return dict.fromkeys(given, given_stride) | dict.fromkeys(at_boundary, _STRIDE_AT_BOUNDARY)


def _is_near_copy(name: str, others: list[str], variables: _Variables) -> bool:
    """Return whether an output nearly equals another, as a family may equal its main member."""
    own = variables[name]
    for other in (variables[other_name] for other_name in others):
        if own.dims != other.dims or own.attrs.get("units") != other.attrs.get("units"):
            continue
        if np.max(np.abs(own.values - other.values)) < _NEAR_COPY * np.ptp(own.values):
            return True
    return False
