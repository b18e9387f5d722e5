"""Measurements with no peer: columns, cores and memory."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import yaml

import kinetica
from benchmarks.table import HERE, Checkout
from benchmarks.timing import best_time, on_cores
from benchmarks.workloads import Workload
from kinetica.bundled import EXAMPLES, MECHANISMS

Rows = Iterator[tuple[str, str]]
_COLUMN = EXAMPLES / "troposphere_column.yaml"


def _seconds(function: Callable[..., Any], *args: Any) -> float:
    def run() -> Any:
        return jax.block_until_ready(function(*args))

    run()
    return best_time(run)


def _solve(model: kinetica.Model) -> tuple[float, int]:
    result = model.solve()
    assert result.ok
    steps = int(result.stats["steps"] + result.stats["rejected"])
    return _seconds(lambda: model.solve().ok), steps


def columns() -> Rows:
    for cells in (100, 1000):
        overrides = {"geometry.cells": cells, "time": {"end": "1 day"}, "solver.rtol": 1e-3}
        seconds, steps = _solve(kinetica.load(_COLUMN, overrides))
        yield (
            f"troposphere in {cells} cells",
            f"{seconds / steps / cells * 1e6:.1f} µs a cell and step",
        )
    seconds, steps = _solve(kinetica.load(_COLUMN, {"geometry.cells": 400}))
    yield "its steady state in 400 cells", f"{seconds:.2f} s, {steps} iterations"


def studies() -> Rows:
    for name in ("firn_diurnal", "rainband"):
        seconds, steps = _solve(kinetica.load(EXAMPLES / f"{name}.yaml"))
        yield f"{name}.yaml, once compiled", f"{seconds:.2g} s, {steps} steps"


def cores(workload: Workload) -> Rows:
    seconds = []
    for count in (1, 2):
        with on_cores(count):
            seconds.append(_seconds(workload.solver(workload.load(1e-3))))
    yield f"{workload.name} on two cores", f"{seconds[0] / seconds[1]:.2f} times the speed of one"


def _command(folder: str, *words: object) -> tuple[float, float]:
    """The seconds and the peak gigabytes of `kinetica` in a new process."""
    seconds, peak = Checkout(HERE, Path(folder), Path(folder, "cache")).command(*words)
    return seconds, peak / 1e3


def checking() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        path = MECHANISMS / "troposphere.kin"
        seconds = min(_command(folder, "check", path)[0] for _ in range(3))
    yield "kinetica check, troposphere", f"{seconds:.2f} s"


def many_members() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        case = yaml.load((EXAMPLES / "troposphere_box.yaml").read_text(), yaml.BaseLoader)
        (Path(folder) / "case.yaml").write_text(yaml.safe_dump({**case, "solver": {"rtol": 1e-3}}))
        ozone = np.random.default_rng(0).uniform(20, 60, 100_000)
        np.savetxt(f"{folder}/members.csv", ozone, header="initial.O3 [ppb]", comments="")
        files = f"{folder}/case.yaml", f"{folder}/members.csv", "-o", f"{folder}/out.nc"
        seconds, peak = _command(folder, "ensemble", *files)
    yield "kinetica ensemble, 100,000 troposphere boxes", f"{seconds:.0f} s and {peak:.2f} GB"
