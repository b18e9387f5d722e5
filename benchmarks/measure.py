"""One measurement in a process of its own: python measure.py NAME FOLDER. It prints JSON.

It uses only the public interface, so that it runs on any release. table.py writes the cases into
FOLDER, and decides which Kinetica is imported.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas

import kinetica

_TOLERANCES = [m * 10.0**-e for e in range(1, 7) for m in (1, 0.5, 0.3, 0.2)]
_ENOUGH, _SIGNIFICANT, _MEMBERS = 0.01, 1e4, 1024
_FEW = ["O3", "OH", "HCHO"]
Figures = dict[str, float]


def best(function: Callable[[], Any], seconds: float = 1.5) -> float:
    """The best time of repeated calls, after one that compiles."""
    jax.block_until_ready(function())
    times: list[float] = []
    while sum(times) < seconds or len(times) < 2:
        start = time.perf_counter()
        jax.block_until_ready(function())
        times.append(time.perf_counter() - start)
    return min(times)


def solving(model: kinetica.Model, names: list[str]) -> float:
    """The time of a solve for these outputs. `scale` is an argument, so nothing is constant."""
    solve = jax.jit(lambda scale: [model.solve({"scale": scale})[name] for name in names])
    ones = np.ones(len(model.mechanism.reactions))
    return best(lambda: solve(ones))


def error(found: np.ndarray, reference: np.ndarray) -> float:
    """The worst species' root-mean-square relative error. Species lie along the last axis."""
    found, reference = (x.reshape(-1, x.shape[-1]) for x in (found, reference))
    counts = reference > _SIGNIFICANT
    squares = np.where(counts, found / np.maximum(reference, _SIGNIFICANT) - 1, 0) ** 2
    return float(np.sqrt(np.max(squares.sum(0) / np.maximum(counts.sum(0), 1))))


def _at_one_percent(folder: Path, starts: Mapping[str, np.ndarray]) -> Figures:
    """SAPRC-99 at the loosest rtol at which it and the next tighter one are within 1%."""
    table = pandas.read_csv(folder / "saprc99_reference.csv.gz")
    names = list(table.columns[1:])

    def solver(rtol: float, atol: float) -> tuple[np.ndarray, Callable[[], Any]]:
        model = kinetica.load(folder / "saprc99.yaml", {"solver": {"rtol": rtol, "atol": atol}})
        values = starts or {"scale": np.ones(len(model.mechanism.reactions))}

        def compiled(outputs: list[str]) -> Callable[[], Any]:
            def solve(values: Mapping[str, Any]) -> list[Any]:
                solution = model.solve(values)
                return [solution[name] for name in outputs]

            function = jax.jit(jax.vmap(solve) if starts else solve)
            return lambda: function(values)

        return np.stack(compiled(names)(), axis=-1), compiled(["O3"])

    reference = solver(1e-8, 1e-3)[0] if starts else table[names].to_numpy()
    earlier = None
    for rtol in _TOLERANCES:
        found, run = solver(rtol, 1.0)
        is_enough = error(found, reference) <= _ENOUGH
        if is_enough and earlier:
            members = len(found) if starts else 1
            return {"ms": 1e3 * best(earlier[1]) / members, "rtol": earlier[0]}
        earlier = (rtol, run) if is_enough else None
    raise ArithmeticError("it is never within 1%")


def box(folder: Path) -> Figures:
    return _at_one_percent(folder, {})


def ensemble(folder: Path) -> Figures:
    model, random = kinetica.load(folder / "saprc99.yaml"), np.random.default_rng(0)
    own = {
        name: x for name, x in model.mechanism.initial.items() if name not in model.mechanism.fixed
    }
    return _at_one_percent(
        folder,
        {
            f"initial.{name}": amount.value * np.exp(0.2 * random.standard_normal(_MEMBERS))
            for name, amount in own.items()
            if getattr(amount, "value", 0)
        },
    )


def frequent_output(folder: Path) -> Figures:
    def load(every: str, rtol: float = 1e-3) -> kinetica.Model:
        overrides = {"time.every": every, "output.species": _FEW, "solver.rtol": rtol}
        return kinetica.load(folder / "mcm_isoprene.yaml", overrides)

    hourly, frequent = load("1 h"), load("10 s")
    few, many, reference = (
        np.stack([data[name] for name in _FEW], axis=-1)
        for data in (hourly.run(), frequent.run(), load("10 s", 1e-7).run())
    )
    return {
        "times the hourly run": solving(frequent, _FEW) / solving(hourly, _FEW),
        "% error": 100 * error(many, reference),
        "% error hourly": 100 * error(few, reference[::360]),
    }


def week(folder: Path) -> Figures:
    """At the case's own rtol, and at 0.1, for which every row of the data is still a step."""
    own, loose = (kinetica.load(folder / "week.yaml", x) for x in ({}, {"solver.rtol": 0.1}))
    results = own.run(), loose.run()
    reference, found = (np.stack(list(data.values()), axis=-1) for data in results)
    return {
        "s": solving(own, ["OH"]),
        "steps": results[0].attrs["steps"] + results[0].attrs["rejected_steps"],
        "s at rtol 0.1": solving(loose, ["OH"]),
        "% between them": 100 * error(found, reference),
    }


def _ozone(model: kinetica.Model) -> tuple[Callable[[Any], Any], np.ndarray]:
    ones = np.ones(len(model.mechanism.reactions))
    return lambda scale: model.solve({"scale": scale})["O3"][-1], ones


def gradient(folder: Path) -> Figures:
    ozone, ones = _ozone(kinetica.load(folder / "saprc99.yaml"))
    functions = map(jax.jit, (ozone, jax.grad(ozone), jax.value_and_grad(ozone)))
    solve, alone, both = (best(lambda function=f: function(ones)) for f in functions)
    return {"ms": 1e3 * both, "solves with the value": both / solve, "without": alone / solve}


def first_gradient(folder: Path) -> Figures:
    """The caller times the whole process, which is given a temperature."""
    ozone, ones = _ozone(
        kinetica.load(folder / "mcm_isoprene.yaml", {"environment.T": sys.argv[3]})
    )
    return {"sum": float(jax.grad(ozone)(ones).sum())}


def column(folder: Path) -> Figures:
    overrides = {
        "geometry": {"type": "column", "height": "2 km", "cells": 40, "diffusivity": "10 m2/s"},
        "boundaries.bottom": {"C5H8": {"flux": 1e11}, "O3": {"deposition": "0.4 cm/s"}},
    }
    one, all_cells = (
        solving(kinetica.load(folder / "mcm_isoprene.yaml", x), ["O3"]) for x in ({}, overrides)
    )
    return {"s": all_cells, "times 40 boxes": all_cells / one / 40}


if __name__ == "__main__":
    warnings.simplefilter("ignore", kinetica.InputWarning)
    print(json.dumps(globals()[sys.argv[1]](Path(sys.argv[2]))))
