"""Measurements with no peer: gradients, columns, cores, memory and start-up."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
import yaml

import kinetica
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


def gradient(workload: Workload) -> Rows:
    model = workload.load(1e-3)

    def ozone(scale: jax.Array) -> jax.Array:
        return model.solve({"scale": scale})["O3"][-1]

    ones = np.ones(len(model.mechanism.reactions))
    solve, alone, both = (
        _seconds(jax.jit(f), ones) for f in (ozone, jax.grad(ozone), jax.value_and_grad(ozone))
    )
    what = f"{workload.name}: final O3 by {len(ones)} rate coefficients"
    yield what, f"{alone / solve:.1f} solves, or {both / solve:.1f} with its value"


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


def mcm_column(workload: Workload) -> Rows:
    column = {
        **workload.overrides,
        "geometry": {"type": "column", "height": "2 km", "cells": 40, "diffusivity": "10 m2/s"},
        "boundaries.bottom": {"C5H8": {"flux": 1e11}, "O3": {"deposition": "0.4 cm/s"}},
    }
    (box, _), (seconds, steps) = (
        _solve(kinetica.load(workload.case, overrides))
        for overrides in (workload.overrides, column)
    )
    yield (
        "MCM isoprene in 40 cells",
        f"{seconds:.1f} s, {steps} steps, {seconds / box / 40:.1f} times 40 boxes",
    )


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


def _command(cache: str, *words: object) -> tuple[float, float]:
    """The seconds and the peak gigabytes of `kinetica` in a new process."""
    # The command reports its own peak, as that of a child starts at the size of its parent.
    program = (
        "import atexit, re, kinetica.cli\n"
        "peak = lambda: re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]\n"
        "atexit.register(lambda: print(peak()))\n"
        "kinetica.cli.main()"
    )
    start = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-c", program, *map(str, words)],
        env={**os.environ, "KINETICA_CACHE": cache},
        stderr=subprocess.DEVNULL,
    )
    return time.perf_counter() - start, int(printed.split()[-1]) * 1024 / 1e9


def start_up(workload: Workload) -> Rows:
    settings = [f"--set={key}={value}" for key, value in workload.overrides.items()]
    with tempfile.TemporaryDirectory() as folder:
        run = partial(_command, folder, "run", workload.case, *settings, "-o", f"{folder}/out.nc")
        (cold, peak), warm = run(), min(run()[0] for _ in range(2))
    yield (
        f"kinetica run, {workload.name}",
        f"{cold:.1f} s and {peak:.2f} GB; {warm:.1f} s once cached",
    )


def checking() -> Rows:
    seconds = min(_command("", "check", MECHANISMS / "troposphere.kin")[0] for _ in range(3))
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
