"""The attribute `restart` of a result: what a restart needs besides the result's variables."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from kinetica.diagnostics import Code, Span, refuse

RESTART_ATTRIBUTE = "restart"


@dataclass(frozen=True)
class RecordedEvent:
    """A timed event of the run that made a result. Its times are in seconds."""

    changes: str  # what it does, in words that do not depend on how the case was spelt
    at: float
    every: float | None


@dataclass(frozen=True, eq=False)
class RestartRecord:
    """The schedule of a run's events, and some arrays that hold at its last time only."""

    time: float | None = None  # A steady state has none.
    events: tuple[RecordedEvent, ...] = ()
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)

    def to_json(self) -> str:
        """Return the text of the attribute. Numbers keep all their digits."""
        events = [asdict(event) for event in self.events]
        arrays = {name: np.ravel(values).tolist() for name, values in self.arrays.items()}
        return json.dumps({"time": self.time, "events": events, "arrays": arrays})


def parse_record(text: Any, span: Span) -> RestartRecord:
    """Return the record in an attribute's text, or refuse text that is no such record."""
    try:
        given = json.loads(text)
        events = tuple(
            RecordedEvent(str(event["changes"]), float(event["at"]), _optional(event["every"]))
            for event in given["events"]
        )
        arrays = {name: np.array(x, float).ravel() for name, x in given["arrays"].items()}
        return RestartRecord(_optional(given["time"]), events, arrays)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        message = f"the attribute '{RESTART_ATTRIBUTE}' is damaged"
        remedy = "write the result again, or delete the attribute"
        raise refuse(message, span, remedy, code=Code.INVALID_VALUE) from None


def _optional(number: Any) -> float | None:
    return None if number is None else float(number)
