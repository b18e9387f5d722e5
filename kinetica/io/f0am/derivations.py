"""Find the assignment at which each coefficient of a K file gets its value.

A K file computes one coefficient from another, as in ``krx(:,i) = krx(:,i-1)./K_eq``, often before
either has a name. A first reading traces each field of the result back through the assignments that
only copied it. A second reading gives the value its name at the first of these, so that whatever
replaces the coefficient also reaches those that are derived from it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from kinetica.io.f0am.matlab.evaluator import MatlabScope
from kinetica.io.f0am.matlab.syntax import Identifier, MatlabNode
from kinetica.io.f0am.matlab.values import MatlabValue, SymbolicValue

# The target of an assignment, and how often that has been carried out.
Occurrence = tuple[MatlabNode, int]


class OccurrenceCounter:
    """Tells apart the times that a loop or a function carries out the same assignment."""

    def __init__(self) -> None:
        self._counts: Counter[MatlabNode] = Counter()

    def __call__(self, target: MatlabNode) -> Occurrence:
        self._counts[target] += 1
        return target, self._counts[target]


@dataclass(frozen=True, slots=True)
class _TracedAssignment:
    occurrence: Occurrence
    value: MatlabValue  # It is kept, so that no other value gets its id().
    source: "_TracedAssignment | None"  # the assignment whose value this one copies


class AssignmentTracer:
    """Makes each number that is assigned an object of its own, by which it is known later."""

    def __init__(self) -> None:
        self._count = OccurrenceCounter()
        self._by_id: dict[int, _TracedAssignment] = {}

    def __call__(self, target: MatlabNode, value: MatlabValue, scope: MatlabScope) -> MatlabValue:
        occurrence = self._count(target)
        if scope.conditions or not isinstance(value, float | SymbolicValue):
            return value
        fresh = value * 1.0 if isinstance(value, float) else replace(value)
        self._by_id[id(fresh)] = _TracedAssignment(occurrence, fresh, self._by_id.get(id(value)))
        return fresh

    def origins(self, fields: Mapping[str, MatlabValue]) -> dict[Occurrence, str]:
        """Return the assignment from which on each field's value is that coefficient.

        One that several fields copy belongs to the nearest, or to none if two are as near.
        """
        chains = {name: [*self._copies(name, value)] for name, value in fields.items()}
        distances: dict[Occurrence, list[int]] = defaultdict(list)
        for chain in chains.values():
            for distance, occurrence in enumerate(chain):
                distances[occurrence].append(distance)
        firsts = {}
        for name, chain in chains.items():
            for distance, occurrence in enumerate(chain):
                if sum(other <= distance for other in distances[occurrence]) > 1:
                    break
                firsts[name] = occurrence
        return {occurrence: name for name, occurrence in firsts.items()}

    def _copies(self, name: str, value: MatlabValue) -> Iterator[Occurrence]:
        """Yield the assignments of a field's value backwards, up to a variable of another name."""
        assignment = self._by_id.get(id(value))
        while assignment is not None:
            target = assignment.occurrence[0]
            if isinstance(target, Identifier) and target.name != name:
                return
            yield assignment.occurrence
            assignment = assignment.source
