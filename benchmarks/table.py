"""Whole commands and solves, each in a new process, in turn with those of another checkout.

"Cold" is with an empty cache. "Warm" is after the same case has been run with other numbers.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas

from benchmarks.timing import on_cores
from benchmarks.workloads import CASES
from kinetica.bundled import EXAMPLES

Figures = dict[str, float]
HERE = Path(__file__).resolve().parents[1]
_MEASURE = Path(__file__).with_name("measure.py")
_WARM_TEMPERATURES = ("297 K", "296 K")
# The command reports its own peak, as that of a child starts at the size of its parent.
_COMMAND = (
    "import atexit, re, sys, kinetica.cli\n"
    "peak = lambda: re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]\n"
    "atexit.register(lambda: print(peak()))\n"
    "sys.exit(kinetica.cli.main())"
)


@dataclass(frozen=True)
class Checkout:
    """A Kinetica to measure, with the folder of the cases and a cache of its own."""

    source: Path
    folder: Path
    cache: Path

    def python(self, *words: object) -> tuple[float, str]:
        """The seconds that Python takes with these arguments, and the last line that it prints."""
        paths = {"PYTHONPATH": str(self.source), "KINETICA_CACHE": str(self.cache)}
        start = time.perf_counter()
        printed = subprocess.run(
            [sys.executable, *map(str, words)],
            cwd=self.folder,
            env=os.environ | paths,
            capture_output=True,
            text=True,
        )
        seconds = time.perf_counter() - start
        if printed.returncode:
            raise RuntimeError(printed.stderr)
        return seconds, printed.stdout.splitlines()[-1]

    def command(self, *words: object) -> tuple[float, float]:
        """The seconds and the peak megabytes of `kinetica` with these arguments."""
        seconds, kibibytes = self.python("-c", _COMMAND, *words)
        return seconds, int(kibibytes) * 1024 / 1e6


def write_cases(folder: Path, third_party: Path) -> None:
    for path in (*CASES.iterdir(), *EXAMPLES.iterdir()):
        shutil.copy(path, folder)
    for name in ("kpp", "mcm"):
        (folder / name).symlink_to(third_party.resolve() / name)
    random, t = np.random.default_rng(0), np.arange(0, 7 * 86400 + 1, 60)
    day = np.sin(2 * np.pi * (t / 86400 - 0.3))

    def noisy(mean: float, amplitude: float, noise: float) -> np.ndarray:
        return (mean + amplitude * day) * np.exp(noise * random.standard_normal(len(t)))

    columns = {"O3": (35, 15, 0.03), "NO": (0.06, 0.05, 0.1), "NO2": (0.5, -0.2, 0.1)}
    table = {f"{name} [ppb]": noisy(*x) for name, x in (columns | {"C5H8": (3, 2, 0.1)}).items()}
    table = {"time [s]": t, **table, "T [K]": noisy(298, 5, 3e-4)}
    pandas.DataFrame(table).to_csv(folder / "week.csv", index=False, float_format="%.6g")


def _command(checkout: Checkout, *words: str, key: str, values: tuple[str, ...]) -> Figures:
    shutil.rmtree(checkout.cache, ignore_errors=True)
    run = partial(checkout.command, *words)
    cold, peak = run()
    warm, warm_peak = min(run("--set", f"{key}={value}") for value in values)
    return {"s cold": cold, "s warm": warm, "MB cold": peak, "MB warm": warm_peak}


def _run(case: str, key: str = "environment.T", *values: str) -> Callable[[Checkout], Figures]:
    words = "run", f"{case}.yaml", "-o", "out.nc"
    return lambda checkout: _command(checkout, *words, key=key, values=values or _WARM_TEMPERATURES)


def _fit(checkout: Checkout) -> Figures:
    words = "fit", "snow_so2_fit.yaml", "-o", "fit.json"
    return _command(checkout, *words, key="environment.T", values=("273.1 K",))


def _first_gradient(checkout: Checkout) -> Figures:
    shutil.rmtree(checkout.cache, ignore_errors=True)
    run = partial(checkout.python, _MEASURE, "first_gradient", checkout.folder)
    return {"s cold": run("298 K")[0], "s warm": min(run(T)[0] for T in _WARM_TEMPERATURES)}


def _solve(name: str, checkout: Checkout) -> Figures:
    with on_cores(1):
        return json.loads(checkout.python(_MEASURE, name, checkout.folder)[1])


ROWS: dict[str, Callable[[Checkout], Figures]] = {
    "run-troposphere": _run("troposphere_box", "initial.O3", "31 ppb", "32 ppb", "33 ppb"),
    "run-mcm-isoprene": _run("mcm_isoprene"),
    "run-mcm-full": _run("mcm_full"),
    "run-week": _run("week", "initial.CH4", "1.9 ppm", "2 ppm"),
    "run-slab": _run("slab", "boundaries.left.A", "2 ppb", "3 ppb"),
    "fit": _fit,
    "first-gradient": _first_gradient,
    **{
        f"solve-{name.replace('_', '-')}": partial(_solve, name)
        for name in ("box", "ensemble", "frequent_output", "week", "gradient", "column")
    },
}


def rows(names: list[str], third_party: Path, baseline: Path | None, repeats: int) -> Iterator[str]:
    """Yield a line for each figure: this checkout's best, and then the baseline's and the ratio."""
    sources = [HERE, *([baseline.resolve()] if baseline else [])]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        write_cases(folder, third_party)
        checkouts = [Checkout(x, folder, folder / f"cache{n}") for n, x in enumerate(sources)]
        for name in names:
            rounds = [list(map(ROWS[name], checkouts)) for _ in range(repeats)]
            ours, *others = (
                {unit: min(figures[unit] for figures in found) for unit in found[0]}
                for found in zip(*rounds, strict=True)
            )
            for unit, figure in ours.items():
                theirs = (f"; baseline {x[unit]:.3g}, ratio {figure / x[unit]:.2f}" for x in others)
                yield f"{name}: {figure:.3g} {unit}{''.join(theirs)}"
