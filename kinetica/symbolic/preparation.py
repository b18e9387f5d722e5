"""From a system to the formulas that a solver evaluates: frozen, tested and hoisted."""

from dataclasses import dataclass, fields, replace
from typing import Any

from kinetica.symbolic.forcing import ForcingTest, forcing_test
from kinetica.symbolic.graph import ScatterSum, Stage, nodes_of
from kinetica.symbolic.hoisting import hoist
from kinetica.symbolic.state_events import (
    ExcursionTest,
    StateEvents,
    excursion_test,
    find_state_events,
)
from kinetica.symbolic.system import Jumps, System
from kinetica.symbolic.time_events import TimeSwitches, freeze_switches


@dataclass(frozen=True)
class SolverFormulas:
    """A system's formulas, in which each switch in time is a read of its frozen value."""

    tendency: ScatterSum
    residuals: ScatterSum
    jumps: Jumps | None
    state_events: StateEvents | None
    excursions: ExcursionTest | None
    forcing: ForcingTest | None
    observed: ScatterSum

    @property
    def differentiated(self) -> list[ScatterSum]:
        """The formulas of the state that share their functions of time."""
        parts = (self.jumps, self.state_events, self.excursions)
        return [self.tendency, self.residuals, *(x for part in parts for x in _sums(part).values())]

    @property
    def tests(self) -> list[ScatterSum]:
        """The other formulas, which only decide on the size of the steps."""
        return [self.observed, *_sums(self.forcing).values()]


def prepare(system: System, rtol: float) -> tuple[SolverFormulas, TimeSwitches]:
    """Return the formulas for a solver with this tolerance, and the switches that they read."""
    hidden = ScatterSum(1, [(node, 0) for node in system.hidden_forcing])
    given = [system.tendency, system.residuals, hidden, *_sums(system.jumps).values()]
    (tendency, residuals, hidden, *others), switches = freeze_switches(given)
    jumps = _with_sums(system.jumps, others)
    watched = [tendency, residuals, jumps.conditions if jumps else ScatterSum(0, [])]
    forcing = forcing_test(nodes_of([*watched, hidden]), system.time, rtol)
    plain = SolverFormulas(
        tendency,
        residuals,
        jumps,
        find_state_events(*watched),
        excursion_test([tendency, watched[-1]], system.algebraic, rtol),
        _with_sums(forcing, hoist(list(_sums(forcing).values()), Stage.TIME)),
        *hoist([system.observed]),
    )
    tendency, residuals, *others = hoist(plain.differentiated)
    hoisted = replace(
        plain,
        tendency=tendency,
        residuals=residuals,
        jumps=_with_sums(plain.jumps, others),
        state_events=_with_sums(plain.state_events, others),
        excursions=_with_sums(plain.excursions, others),
    )
    return hoisted, switches


def _sums(part: Any) -> dict[str, ScatterSum]:
    """Return the fields of a dataclass that are scatter-sums; none if the part is None."""
    values = {field.name: getattr(part, field.name) for field in fields(part)} if part else {}
    return {name: value for name, value in values.items() if isinstance(value, ScatterSum)}


def _with_sums(part: Any, new: list[ScatterSum]) -> Any:
    """Return the part with its scatter-sums replaced by the first of `new`, which are removed."""
    return part and replace(part, **{name: new.pop(0) for name in _sums(part)})
