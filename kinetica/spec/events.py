"""The specification of the events at which amounts jump."""

from collections.abc import Mapping
from dataclasses import dataclass

from kinetica.diagnostics import Span
from kinetica.expressions.tree import Expression
from kinetica.spec.chemistry import Amount


@dataclass(frozen=True)
class EventSpec:
    """Sets some totals and then adds to some: `at` a time and `every` period after, or `when`."""

    name: str  # such as "event 2"
    at: Expression | None
    every: Expression | None
    when: Expression | None
    sets: Mapping[str, Amount]
    adds: Mapping[str, Amount]
    span: Span | None = None
