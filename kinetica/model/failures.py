"""Says, in chemical terms, why a solve failed or why its results are doubtful."""

import numpy as np

from kinetica.assembly.assembly import Assembly
from kinetica.chemistry.network import describe
from kinetica.chemistry.state_layout import StateBlock
from kinetica.diagnostics import Diagnostic
from kinetica.solvers.events import MAX_TIME_EVENTS
from kinetica.solvers.statistics import SolveStats, Status

_MAX_NAMED = 3
_CAUSES = {
    Status.STEP_COLLAPSED: (
        "the step size collapsed",
        "look for a concentration that grows without bound, or a rate that has no value there",
    ),
    Status.TOO_MANY_STEPS: (
        "it took too many steps",
        "look for a rate that switches back and forth; else loosen solver.rtol or solver.atol, "
        "or raise solver.max_steps",
    ),
}


class SolverError(RuntimeError):
    """A solve failed. The message names the time, the place, the species and the reactions."""


def explain(assembly: Assembly, inputs: np.ndarray, report: SolveStats) -> str:
    status = Status(int(report.status))
    if status == Status.BAD_TIMES:
        return "the output times are not in increasing order"
    if status == Status.TOO_MANY_BREAKS:
        return (
            "the equations switch too often in time: more than twice as often as with the case's "
            f"own parameters, or more than {MAX_TIME_EVENTS:,} times\n"
            "  help: load the case with these parameters, or shorten the run"
        )
    scene = _Scene(assembly, inputs, report)
    blame = np.abs(np.asarray(report.error_components))
    row = scene.undefined_row() if not np.isfinite(blame).all() else int(np.argmax(blame))
    name, place = scene.locate(row)
    if status == Status.NO_STEADY_STATE:
        fate = "accumulates without end" if report.error_components[row] > 0 else "does not settle"
        growing = dict.fromkeys(
            scene.locate(int(r))[0] for r in np.flatnonzero(blame > 0.3 * blame[row])
        )
        others = [other for other in growing if other != name][:12]
        lines = [f"there is no steady state: {name} {fate}{place}"]
        lines += [f"  likewise {', '.join(others)}"] if others else []
        remedy = "give it a loss or a way out, hold it under 'fixed', or run the case in time"
    else:
        cause, remedy = _CAUSES[status]
        lines = [f"the solver failed at t = {float(report.time):.6g} s{place}: {cause}"]
        lines.append(
            f"  the error is largest in {name}, which is at {report.state[row]:.3g} molecule/cm3"
        )
    return "\n".join([*lines, *scene.drivers(row), f"  help: {remedy}"])


def below_zero(
    assembly: Assembly, states: np.ndarray, report: SolveStats, rtol: float
) -> tuple[int, int] | None:
    """The first time and state that are negative by more than the solver's own error."""
    noise = 10 * (float(report.atol) + rtol * np.abs(states).max(axis=0))
    if assembly.domain.axes:
        for block in assembly.ledger.unknowns.blocks:
            noise[block.rows] = noise[block.rows].max()
    found = np.argwhere((states < -noise) & ~assembly.system.is_quadrature)
    return (int(found[0, 0]), int(found[0, 1])) if len(found) else None


def negative_warning(
    assembly: Assembly, inputs: np.ndarray, report: SolveStats, row: int
) -> Diagnostic:
    scene = _Scene(assembly, inputs, report)
    name, place = scene.locate(row)
    lines = [f"{name} goes negative at t = {float(report.time):.4g} s{place}", *scene.drivers(row)]
    remedy = "look for a loss that does not slow as it runs out, such as a negative yield"
    return Diagnostic("\n".join(lines), None, remedy, "warning")


class _Scene:
    """The state in which the solver stopped."""

    def __init__(self, assembly: Assembly, inputs: np.ndarray, report: SolveStats) -> None:
        self._assembly, self._inputs, system = assembly, inputs, assembly.system
        self._known = {
            system.time: np.atleast_1d(report.time),
            system.state: np.asarray(report.state),
            system.algebraic: np.asarray(report.algebraic),
        }

    def _find(self, row: int) -> tuple[StateBlock, int]:
        block = next(b for b in self._assembly.ledger.unknowns.blocks if row <= b.rows[-1])
        return block, row - int(block.rows[0])

    def undefined_row(self) -> int:
        """The state whose tendency has no value, or failing that the one that changes fastest."""
        system = self._assembly.system
        (slope,) = self._assembly.values(
            [system.tendency[np.arange(system.state.size)]], self._inputs, self._known
        )
        speed = np.abs(slope) / (np.abs(self._known[system.state]) + 1e-3)
        return int(np.argmax(np.where(np.isfinite(speed), speed, np.inf)))

    def locate(self, row: int) -> tuple[str, str]:
        block, item = self._find(row)
        names = [axis.name for axis in self._assembly.domain.axes] if block.cells else []
        values = self._assembly.values(
            [block.cells.place.values[name] for name in names], self._inputs
        )
        place = [
            f"{name} = {_item(value, item) / 100:.4g} m"
            for name, value in zip(names, values, strict=True)
        ]
        return block.name, f", at {', '.join(place)}" if place else ""

    def drivers(self, row: int) -> list[str]:
        """The fastest processes that change this state, any without a value first."""
        (block, item), ledger = self._find(row), self._assembly.ledger
        if block.cells is None:
            return []
        members = ledger.contents.equilibria.component_of[block.name].members
        gains = [g for g in ledger.gains(block.cells) if not g.changes.keys().isdisjoint(members)]
        rates: dict[str, float] = {}
        for gain, values in zip(
            gains,
            self._assembly.values([g.rate for g in gains], self._inputs, self._known),
            strict=True,
        ):
            for i in (
                [item] if gain.items is None else np.flatnonzero(np.atleast_1d(gain.items) == item)
            ):
                change = sum(gain.changes.get(key, 0.0) for key in members)
                rates[gain.process] = rates.get(gain.process, 0.0) + change * _item(values, int(i))
        processes = {process.name: process for process in self._assembly.network.processes}
        rates = {name: rate for name, rate in rates.items() if rate}
        lines = []
        for name in sorted(
            rates, key=lambda n: -abs(rates[n]) if np.isfinite(rates[n]) else -np.inf
        )[:_MAX_NAMED]:
            process = processes.get(name)
            what = f"{describe(process)} ({process.reaction.span})" if process else name
            amount = (
                f"{rates[name]:+.3g} molecule/cm3/s"
                if np.isfinite(rates[name])
                else "no finite rate"
            )
            lines.append(f"  {amount} from {what}")
        return lines


def _item(values: np.ndarray, item: int) -> float:
    return float(values[item] if values.ndim else values)
