"""The numbers that can change from run to run without compiling anything again."""

from dataclasses import dataclass

import numpy as np

from kinetica.symbolic.graph import Node, Stage, Vector

SCALE, INITIAL = "scale", "initial."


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
        self.values = [1.0] * reaction_count

    def _append(self, value: float) -> int:
        self.values.append(value)
        self.vector.size += 1
        return self.vector.size - 1

    def add(self, name: str, value: float, unit: str | None, has_flag: bool = False) -> None:
        self.slots[name] = Slot(self._append(value), unit, self._append(0.0) if has_flag else None)

    def node(self, name: str) -> Node:
        return self.vector[self.slots[name].position]

    def reaction_factor(self, number: int) -> Node:
        return self.vector[number]

    @property
    def nominal(self) -> np.ndarray:
        return np.array(self.values, float)
