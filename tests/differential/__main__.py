"""Compare generated cases with their references. The exit status is 1 unless all agree."""

import argparse
import multiprocessing
import shlex
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import yaml

from tests.differential.comparison import Outcome, compare_task
from tests.differential.families import FAMILIES, family_of, generate
from tests.differential.problem import Method

_SEEDS_PER_PROCESS = 40  # Compiled code stays loaded until its process ends.


def parse_arguments():
    parser = argparse.ArgumentParser("python -m tests.differential", description=__doc__)
    option = parser.add_argument
    option("--seeds", default="0:29", help="A:B for the seeds from A to B - 1, or one seed")
    option("--family", choices=FAMILIES, nargs="+", help="run each seed in each of these families")
    option("--draws", type=int, default=8, help="sets of parameter values for each seed")
    option("--gradients", type=int, default=2, help="how many of the draws are differentiated")
    option("--gradient-every", type=int, default=3, help="differentiate one seed in this many")
    option("--jobs", type=int, default=1, help="the number of processes")
    option("--out", type=Path, help="the folder for the files that reproduce a disagreement")
    return parser.parse_args()


def write_files(verdict, root):
    """Write the case and its right outputs, and return the command that runs it."""
    problem, draws = generate(verdict.family, verdict.seed, verdict.draw + 1)
    folder = root / f"{verdict.family}-{verdict.seed}-{verdict.draw}"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "mechanism.kin").write_text(problem.mechanism)
    case = {"mechanism": "mechanism.kin", **problem.case_with(draws[-1])}
    (folder / "case.yaml").write_text(yaml.safe_dump(case, sort_keys=False, width=1000))
    if verdict.outcome is Outcome.SILENT:
        right = {
            name: np.asarray(x).tolist()
            for name, x in problem.reference(draws[-1], Method.BEST).items()
        }
        (folder / "reference.yaml").write_text(yaml.safe_dump(right, default_flow_style=None))
    return f"kinetica run {shlex.quote(str(folder / 'case.yaml'))}"


def report(verdicts, root):
    """Print the first verdict of each kind and outcome of one seed, unless it is agreement."""
    seen = Counter((each.kind, each.outcome) for each in verdicts)
    for verdict in verdicts:
        count = seen.pop((verdict.kind, verdict.outcome), 0)
        if count and verdict.outcome is not Outcome.AGREES:
            others = f" [and {count - 1} more draws]" if count > 1 else ""
            print(f"{verdict}{others}\n    {write_files(verdict, root)}", flush=True)
    if warned := [each for each in verdicts if each.outcome is Outcome.AGREES and each.detail]:
        print(warned[0], flush=True)


def print_tally(verdicts):
    headings = "".join(f"{outcome.value:>14}" for outcome in Outcome)
    print(f"\n{'':26}{headings}  worst share of the bound that agrees")
    for family in [*FAMILIES, "all"]:
        for kind in ("values", "gradient"):
            own = [
                each for each in verdicts if family in (each.family, "all") and each.kind == kind
            ]
            counts = Counter(each.outcome for each in own)
            worst = max((each.share for each in own if each.outcome is Outcome.AGREES), default=0)
            cells = "".join(f"{counts[outcome]:14}" for outcome in Outcome)
            if own:
                print(f"{family:17}{kind:9}{cells}  {worst:.2f}")


def main():
    options = parse_arguments()
    first, _, last = options.seeds.partition(":")
    seeds = range(int(first), int(last or int(first) + 1))
    tasks = [
        (family, seed, options.draws, 0 if seed % options.gradient_every else options.gradients)
        for seed in seeds
        for family in options.family or [family_of(seed)]
    ]
    root, verdicts = options.out or Path(tempfile.mkdtemp(prefix="differential-")), []
    context = multiprocessing.get_context("spawn")
    with context.Pool(options.jobs, maxtasksperchild=_SEEDS_PER_PROCESS) as pool:
        for found in pool.imap_unordered(compare_task, tasks):
            report(found, root)
            verdicts += found
    print_tally(verdicts)
    return int(any(each.outcome not in (Outcome.AGREES, Outcome.NO_REFERENCE) for each in verdicts))


if __name__ == "__main__":
    sys.exit(main())
