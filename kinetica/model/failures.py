"""The explanation, in chemical terms, of a solve that has failed or whose results are doubtful."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from kinetica.assembly.assembly import Assembly
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.components import Component
from kinetica.chemistry.network import describe_process
from kinetica.constants import CM_PER_M
from kinetica.diagnostics import Code, Diagnostic
from kinetica.domains.grain import DIFFUSION_IN_GRAINS
from kinetica.solvers.problem import MAX_TIME_EVENTS
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.symbolic.graph import Node, positions_of

_MAX_PROCESSES, _MAX_SPECIES = 3, 12  # in one message
_ROUNDING = 1e-13  # of a state, in one step
_MIXING = ("diffusion", "advection", DIFFUSION_IN_GRAINS)
_CAUSES = {
    Status.STEP_COLLAPSED: (
        "the step size collapsed",
        "look for a concentration that grows without bound, or a rate that has no value there",
    ),
    Status.TOO_MANY_STEPS: (
        "it took too many steps",
        "look for a rate that switches back and forth, or a 'when' event that fires without end; "
        "else loosen solver.rtol or solver.atol, or raise solver.max_steps",
    ),
}


class SolverError(RuntimeError):
    """The solver has failed. The message names the time, the place, the species and the reactions.

    Examples
    --------
    >>> import kinetica
    >>> model = kinetica.load("examples/troposphere_box.yaml", {"solver.max_steps": 3})
    >>> try:
    ...     model.run()
    ... except kinetica.SolverError as error:
    ...     print("it took too many steps" in str(error))
    True
    """


class NegativeState(NamedTuple):
    """The place of a negative value among a run's states."""

    output: int  # the number of the output time
    row: int


def explain(assembly: Assembly, inputs: np.ndarray, stats: SolveStats) -> str:
    """Return the message for a solve that has failed."""
    timeline, message = assembly.timeline, _explain(assembly, inputs, stats)
    beginning, just_before = assembly.values([timeline.beginning, timeline.just_before], inputs)
    if assembly.spec.chemistry.starts_steady and stats.time < (beginning + just_before) / 2:
        return f"the run cannot begin with 'initial: steady', as just before its start {message}"
    return message


def _explain(assembly: Assembly, inputs: np.ndarray, stats: SolveStats) -> str:
    status = Status(int(stats.status))
    if status == Status.BAD_TIMES:
        return "the output times are not in increasing order"
    if status == Status.TOO_MANY_BREAKS:
        return (
            "the equations switch too often in time: more than twice as often as with the case's "
            f"own parameters, or more than {MAX_TIME_EVENTS:,} times\n"
            "  help: load the case with these parameters, or shorten the run"
        )
    snapshot = _Snapshot(assembly, inputs, stats)
    errors = np.abs(np.asarray(stats.error_components))
    row = int(np.argmax(errors)) if np.isfinite(errors).all() else snapshot.undefined_row()
    name, place = snapshot.name(row), snapshot.place(row)
    if status in (Status.NO_STEADY_STATE, Status.ILL_CONDITIONED):
        grows = stats.error_components[row] > 0
        fate = "accumulates without end" if grows else "does not settle"
        remedy = "give it a loss or a way out, hold it under 'fixed', or run the case in time"
        lines = [f"the case reaches no steady state: {name} {fate}{place}"]
        if status == Status.ILL_CONDITIONED and not _only_grows(snapshot, stats, row):
            fate = "accumulates" if grows else "falls"
            remedy = "give it a loss if it has none; else write the fastest exchange with '<=>'"
            lines = [
                f"no steady state can be found: {name} still {fate}{place}",
                "  the equations are too ill-conditioned to follow this to its end, as some "
                "exchange is over 1e15 times as fast",
            ]
        similar_rows = np.flatnonzero(errors > 0.3 * errors[row]).tolist()
        similar = dict.fromkeys(map(snapshot.name, similar_rows))
        if others := [other for other in similar if other != name]:
            lines.append(f"  likewise {', '.join(others[:_MAX_SPECIES])}")
    else:
        cause, remedy = _CAUSES[status]
        lines = [
            f"the solver failed at t = {float(stats.time):.6g} s{place}: {cause}",
            f"  the error is largest in {name}, which is at {stats.state[row]:.3g} molecule/cm3",
        ]
    return "\n".join([*lines, *snapshot.fastest_processes(row), f"  help: {remedy}"])


def _only_grows(snapshot: "_Snapshot", stats: SolveStats, row: int) -> bool:
    """Return whether a state has no loss, and is fed by something that does not run out."""
    return bool(np.min(stats.error_components) > -_ROUNDING) and not snapshot.has_loss(row)


def unstable_warning(max_steps: int) -> Diagnostic:
    """Return the warning for a steady state that was found only by giving up the path to it."""
    return Diagnostic(
        f"a run in time has not settled after {max_steps // 10:,} steps, so this steady state "
        "may be unstable, or not the one that such a run reaches",
        None,
        "run the case in time to see whether it oscillates; if not, raise solver.max_steps",
        "warning",
        code=Code.UNRELIABLE_RESULT,
    )


def first_negative_state(
    assembly: Assembly, states: np.ndarray, stats: SolveStats
) -> NegativeState | None:
    """Return the first state that is negative by more than the solver's own error, if any."""
    noise = 10 * (float(stats.atol) + assembly.spec.solver.rtol * np.abs(states).max(axis=0))
    if assembly.has_grid:
        # Transport spreads the error of a component's largest values to all its cells.
        for component in assembly.layout.basis.components:
            holders = [cells for cells in assembly.terms.domains if component in cells.rows]
            rows = np.concatenate([positions_of(cells.rows[component]) for cells in holders])
            noise[rows] = noise[rows].max()
    found = np.argwhere((states < -noise) & ~assembly.system.is_quadrature)
    return NegativeState(int(found[0, 0]), int(found[0, 1])) if len(found) else None


def negative_warning(
    assembly: Assembly, inputs: np.ndarray, stats: SolveStats, row: int
) -> Diagnostic:
    """Return the warning for a state that has gone negative."""
    snapshot = _Snapshot(assembly, inputs, stats)
    when = f"t = {float(stats.time):.4g} s{snapshot.place(row)}"
    lines = [f"{snapshot.name(row)} goes negative at {when}", *snapshot.fastest_processes(row)]
    remedy = "look for a loss that does not slow as it runs out, such as a negative yield"
    return Diagnostic("\n".join(lines), None, remedy, "warning", code=Code.NEGATIVE_CONCENTRATION)


def passing_negative_warning(
    assembly: Assembly, inputs: np.ndarray, stats: SolveStats, row: int
) -> Diagnostic:
    """Return the warning for a state that has been negative, though at no output time."""
    snapshot = _Snapshot(assembly, inputs, stats)
    message = (
        f"{snapshot.name(row)} goes negative between the outputs{snapshot.place(row)}, "
        f"down to {stats.lowest[row]:.3g} molecule/cm3"
    )
    remedy = "ask for more output times, to see when and why"
    return Diagnostic(message, None, remedy, "warning", code=Code.NEGATIVE_CONCENTRATION)


class _Owner(NamedTuple):
    """What a row of the state stands for."""

    cells: Cells
    component: Component
    item: int  # which of the cells


class _Snapshot:
    """The state in which the solver stopped."""

    def __init__(self, assembly: Assembly, inputs: np.ndarray, stats: SolveStats) -> None:
        self._assembly, self._inputs, system = assembly, inputs, assembly.system
        self._known = {
            system.time: np.atleast_1d(stats.time),
            system.state: np.asarray(stats.state),
            system.algebraic: np.asarray(stats.algebraic),
        }

    def _values(self, nodes: list[Node]) -> list[np.ndarray]:
        return self._assembly.values(nodes, self._inputs, self._known)

    def _owner(self, row: int) -> _Owner | None:
        """Return the row's cell and component, or None for a quadrature."""
        for cells in self._assembly.terms.local:
            for component, index in cells.rows.items():
                rows = positions_of(index)
                if rows[0] <= row <= rows[-1]:
                    return _Owner(cells, component, int(row - rows[0]))
        return None

    def undefined_row(self) -> int:
        """Return the state whose tendency has no value, or else the one that changes fastest."""
        system = self._assembly.system
        (slope,) = self._values([system.tendency[np.arange(system.state.size)]])
        speed = np.abs(slope) / (np.abs(self._known[system.state]) + 1e-3)
        return int(np.argmax(np.where(np.isfinite(speed), speed, np.inf)))

    def name(self, row: int) -> str:
        return next(block.name for block in self._assembly.unknowns.blocks if row <= block.rows[-1])

    def place(self, row: int) -> str:
        """Return a phrase such as ', at z = 10 m', which is empty if the row has no position."""
        owner, names = self._owner(row), self._assembly.spec.main_domain.coordinates
        if owner is None or not names:
            return ""
        positions = self._values([owner.cells.place.values[name] for name in names])
        metres = [_item(position, owner.item) / CM_PER_M for position in positions]
        return ", at " + ", ".join(f"{n} = {x:.4g} m" for n, x in zip(names, metres, strict=True))

    def fastest_processes(self, row: int) -> list[str]:
        """Return a line for each of the fastest processes that change this state."""
        owner = self._owner(row)
        rates = self._rates(owner) if owner else {}
        processes = {process.name: process for process in self._assembly.network.processes}

        def speed(name: str) -> float:
            return abs(rates[name]) if np.isfinite(rates[name]) else np.inf

        lines = []
        for name in sorted(rates, key=speed, reverse=True)[:_MAX_PROCESSES]:
            process, rate = processes.get(name), rates[name]
            what = f"{describe_process(process)} ({process.reaction.span})" if process else name
            amount = f"{rate:+.3g} molecule/cm3/s" if np.isfinite(rate) else "no finite rate"
            lines.append(f"  {amount} from {what}")
        return lines

    def has_loss(self, row: int) -> bool:
        """Return whether any process but mixing takes from this state's component, in any cell."""
        owner, terms = self._owner(row), self._assembly.terms
        members = owner.component.members if owner else ()
        changes = [
            sum(term.changes.get(key, 0.0) for key in members) * term.rate
            for cells in terms.domains
            for term in terms.source_terms(cells)
            if term.process not in _MIXING
        ]
        return any((values < 0).any() for values in self._values(changes))

    def _rates(self, owner: _Owner) -> dict[str, float]:
        """Return the net rate of each process that changes the component in the cell."""
        members, rates = owner.component.members, defaultdict[str, float](float)
        terms = self._assembly.terms.source_terms(owner.cells)
        terms = [term for term in terms if not term.changes.keys().isdisjoint(members)]
        for term, values in zip(terms, self._values([term.rate for term in terms]), strict=True):
            change = sum(term.changes.get(key, 0.0) for key in members)
            if term.items is None:
                rates[term.process] += change * _item(values, owner.item)
                continue
            for item in np.flatnonzero(np.atleast_1d(term.items) == owner.item):
                rates[term.process] += change * _item(values, int(item))
        # A rate that switches back and forth may be off just now.
        return {name: rate for name, rate in rates.items() if rate} or dict(rates)


def _item(values: np.ndarray, item: int) -> float:
    return float(values[item] if values.ndim else values)
