"""The numbers that can change from run to run without compiling anything again."""

from dataclasses import dataclass

import numpy as np

from kinetica.symbolic.graph import Node, Stage, Vector

SCALE, INITIAL = "scale", "initial."
# Segments of the vector. Where IS_GIVEN is 1, GIVEN_STATE replaces the initial state.
GIVEN_STATE, IS_GIVEN = "the given state", "whether each state is given"
STEADY_STATE, IS_SETTLING = "the steady state", "whether the steady state is being sought"


@dataclass(frozen=True)
class Slot:
    """The place of one named input in the input vector."""

    position: int
    unit: str | None  # that its value is in
    flag: int | None = None  # the position of a flag, which is 1 if the value replaces a formula


class InputTable:
    """The layout of the input vector, and its nominal values. The reactions' factors come first."""

    def __init__(self, reaction_count: int) -> None:
        self.vector = Vector("inputs", Stage.INPUT, reaction_count)
        self.slots: dict[str, Slot] = {}
        self.segments: dict[str, np.ndarray] = {}  # the positions of inputs that no user names
        self.values = [1.0] * reaction_count

    def _append(self, value: float) -> int:
        self.values.append(value)
        self.vector.size += 1
        return self.vector.size - 1

    def add(self, name: str, value: float, unit: str | None, has_flag: bool = False) -> None:
        self.slots[name] = Slot(self._append(value), unit, self._append(0.0) if has_flag else None)

    def node(self, name: str) -> Node:
        return self.vector[self.slots[name].position]

    def flag(self, name: str) -> Node:
        """Return the node that is 1 if a run gives this input, which must have a flag."""
        position = self.slots[name].flag
        assert position is not None
        return self.vector[position]

    def reserve(self, name: str, values: np.ndarray) -> np.ndarray:
        """Add a segment with these nominal values, and return its positions."""
        self.segments[name] = self.vector.size + np.arange(len(values))
        self.values += values.tolist()
        self.vector.size += len(values)
        return self.segments[name]

    def reserve_one(self, name: str, value: float) -> Node:
        """Add a segment of one number, and return its node."""
        return self.vector[int(self.reserve(name, np.array([value], float))[0])]

    def reaction_factor(self, number: int) -> Node:
        return self.vector[number]

    @property
    def nominal(self) -> np.ndarray:
        return np.array(self.values, float)
