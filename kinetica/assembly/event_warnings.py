"""The warnings about timed events that a run leaves out."""

from collections.abc import Iterator

import numpy as np

from kinetica.assembly.discretization import Discretization
from kinetica.diagnostics import Code, Diagnostic
from kinetica.durations import duration
from kinetica.io.stored_state import StoredState
from kinetica.lowering.inputs import IS_GIVEN
from kinetica.lowering.timeline import time_tolerance
from kinetica.symbolic.graph import Stage


def early_events(model: Discretization, inputs: np.ndarray) -> Iterator[Diagnostic]:
    """Yield a warning for each event before the start, unless the run is a restart.

    Loading a case cannot give these, as `Model.run` may yet be given a result.
    """
    is_restart = model.spec.chemistry.stored_states or inputs[model.inputs.segments[IS_GIVEN]].any()
    for event in () if is_restart else model.spec.events:
        if schedule := model.events.timed.get(event.name):
            is_past, at, start = model.values(
                [schedule.is_past, schedule.at, model.timeline.start], inputs
            )
            if is_past:
                message = (
                    f"{event.name} never happens: it is at {duration(float(at))}, and the run "
                    f"starts at {duration(float(start))}"
                )
                remedy = "times count from t = 0, not from the start"
                yield Diagnostic(message, event.span, remedy, "warning", code=Code.IGNORED_INPUT)


def late_events(model: Discretization) -> Iterator[Diagnostic]:
    """Yield a warning for each event or release after the end, unless a parameter can move that."""
    end, inputs = model.timeline.end, model.inputs.nominal
    timed = [(x.name, x.span, model.events.timed.get(x.name)) for x in model.spec.events]
    timed += [
        (f"the release of {name}", model.spec.chemistry.fixed[name].span, release)
        for name, release in model.layout.releases.items()
    ]
    last_time = end + time_tolerance(end)
    for name, span, schedule in timed if end.stage == Stage.CONSTANT else ():
        if schedule and schedule.at.stage == Stage.CONSTANT:
            at, last = map(float, model.values([schedule.at, last_time], inputs))
            if at > last:
                message = (
                    f"{name} never happens: it is at {duration(at)}, and the run ends at "
                    f"{duration(float(model.values([end], inputs)[0]))}"
                )
                remedy = "move it, or end the run later; a restart may still reach it"
                yield Diagnostic(message, span, remedy, "warning", code=Code.IGNORED_INPUT)


def events_taken_as_included(
    model: Discretization, inputs: np.ndarray, stored: StoredState
) -> list[str]:
    """Return the events at the start that are skipped, though a result does not say it has them."""
    timed = model.events.timed if stored.record is None else {}
    are_skipped = model.values([schedule.is_skipped for schedule in timed.values()], inputs)
    return [name for name, is_skipped in zip(timed, are_skipped, strict=True) if is_skipped]
