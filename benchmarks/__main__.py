"""Times Kinetica beside other solvers, at equal accuracy: python -m benchmarks --help."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

import kinetica
from benchmarks import scaling, table
from benchmarks.peers import Peer, peers_of
from benchmarks.timing import ENOUGH, Trial, loosest, on_cores, trials
from benchmarks.workloads import Workload, workloads

Curves = dict[str, list[Trial]]
_OURS: Peer = lambda workload, rtol: workload.solver(workload.load(rtol))  # noqa: E731
_STYLES = {
    "Kinetica": ("#000000", "o"),
    "SciPy BDF": ("#0072B2", "s"),
    "SciPy LSODA": ("#56B4E9", "d"),
    "diffrax Kvaerno5": ("#009E73", "^"),
    "MUSICA vectorised": ("#D55E00", "v"),
    "MUSICA standard": ("#E69F00", "<"),
}


def compare(workload: Workload) -> Curves:
    curves: Curves = {}
    for name, peer in {"Kinetica": _OURS, **peers_of(workload)}.items():
        try:
            with on_cores(1):
                curves[name] = trials(workload, peer)
        except ImportError as missing:
            print(f"| {workload.name} | {name} | needs {missing.name} | | | | |")
            continue
        best, ours = loosest(curves[name]), loosest(curves["Kinetica"])
        cells = "never within 1% | | | |"
        if best and ours:
            steps = f"{best.steps:.0f}" if best.steps > 0 else ""
            cells = f"{best.rtol:g} | {best.error:.2%} | {steps} | {best.seconds * 1e3:.3g} | "
            cells += f"{best.seconds / ours.seconds:.3g}"
        print(f"| {workload.name} | {name} | {cells} |", flush=True)
    return curves


def draw(results: dict[str, Curves], path: Path) -> None:
    columns = min(len(results), 4)
    rows = -(-len(results) // columns)
    figure = Figure(figsize=(3.4 * columns, 3.2 * rows + 0.4), layout="constrained")
    for number, (title, curves) in enumerate(results.items(), 1):
        axes = figure.add_subplot(rows, columns, number, title=title)
        for name, found in curves.items():
            points = [(trial.error, trial.seconds * 1e3) for trial in found if trial.error < 10]
            colour, marker = _STYLES[name]
            axes.loglog(*zip(*points, strict=True), color=colour, marker=marker, ms=4, label=name)
        axes.axvline(ENOUGH, color="0.6", linestyle=":")
        axes.set(xlabel="relative error", ylabel="time a member [ms]")
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.set_xlim(1e-4, 3)
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    figure.legend(
        handles=[lines[name] for name in _STYLES if name in lines],
        loc="outside lower center",
        ncols=len(_STYLES),
    )
    figure.savefig(path, dpi=100)


def measurements(known: dict[str, Workload]) -> dict[str, list[Callable[[], scaling.Rows]]]:
    def each(measure: Callable[[Workload], scaling.Rows], *names: str) -> list:
        return [partial(measure, known[name]) for name in names if name in known]

    return {
        "column": [scaling.columns],
        "studies": [scaling.studies],
        "cores": each(scaling.cores, "troposphere-ensemble", "ensemble"),
        "check": [scaling.checking],
        "memory": [scaling.many_members],
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("third_party", nargs="?", type=Path, help="a folder holding kpp/ and mcm/")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="of workloads or measurements")
    parser.add_argument("--plot", type=Path, default=Path("work_precision.png"))
    parser.add_argument("--baseline", type=Path, help="another checkout, to time in turn with this")
    parser.add_argument("--repeats", type=int, default=1, help="of whole commands and their solves")
    options = parser.parse_args()
    warnings.simplefilter("ignore", kinetica.InputWarning)
    known = {workload.name: workload for workload in workloads(options.third_party)}
    others = measurements(known)
    names = [*known, *others, *(table.ROWS if options.third_party else ())]
    chosen = options.only or names
    if unknown := set(chosen) - set(names):
        parser.error(f"no {', '.join(unknown)}: choose from {', '.join(names)}")
    if compared := [known[name] for name in chosen if name in known]:
        print("| Workload | Solver | rtol | Error | Steps | ms a member | Times ours |")
        print("|---" * 7 + "|")
        draw({workload.name: compare(workload) for workload in compared}, options.plot)
    for name in filter(others.__contains__, chosen):
        for measure in others[name]:
            with on_cores(1 if name in ("column", "studies") else 1024):
                for what, figure in measure():
                    print(f"{what}: {figure}", flush=True)
    if rows := [name for name in chosen if name in table.ROWS]:
        for line in table.rows(rows, options.third_party, options.baseline, options.repeats):
            print(line, flush=True)


if __name__ == "__main__":
    main()
