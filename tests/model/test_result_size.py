import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import pytest

import kinetica
from kinetica.memory import MemoryLimit, tightest_limit

DECAY = "species A, B\nparam k = 1e-3 {/s}\nR1: A -> B : k"
COLUMN = {"type": "column", "height": "1 km", "cells": 98, "diffusivity": "10 m2/s"}


@pytest.fixture
def model(load_text):
    """A model whose outputs are 32 MB, and its states 31 MB."""
    return load_text(DECAY, geometry=COLUMN, initial={"A": 1e10}, time={"end": 19999, "every": 1})


@pytest.fixture
def leave_free(monkeypatch):
    def leave(count):
        limit = MemoryLimit(count, "here")
        monkeypatch.setattr("kinetica.model.result_size.tightest_limit", lambda: limit)

    return leave


@pytest.mark.parametrize("solve", [kinetica.Model.run, kinetica.Model.solve])
def test_results_that_cannot_fit_are_refused_with_their_size(model, leave_free, solve):
    leave_free(90e6)
    message = "20,000 times x 200 values are 32 MB. The solve needs 95 MB .* 90 MB is free here"
    with pytest.raises(kinetica.InputError, match=message):
        solve(model)
    leave_free(100e6)
    assert solve(model)["A"].shape == (20000, 100)


def test_batches_and_derivatives_are_counted(model, leave_free):
    def total(k):
        return model.solve({"k": k})["A"].sum(axis=1)[:50]

    leave_free(100e6)
    assert jax.eval_shape(total, 1e-3).shape == (50,)
    with pytest.raises(kinetica.InputError, match="32 MB, with a derivative"):
        jax.eval_shape(jax.grad(lambda k: total(k)[-1]), 1e-3)
    leave_free(1e9)
    with pytest.raises(kinetica.InputError, match="32 MB x 60 solves"):
        jax.eval_shape(jax.vmap(jax.vmap(total)), jnp.ones((6, 10)))
    with pytest.raises(kinetica.InputError, match="32 MB x 40 derivatives"):
        jax.eval_shape(jax.jacfwd(lambda k: total(k.sum())), jnp.ones(40))
    with pytest.raises(kinetica.InputError, match="32 MB x 50 derivatives"):
        jax.eval_shape(jax.jacrev(total), 1e-3)


def test_a_fit_is_refused_too(model, leave_free):
    leave_free(100e6)
    times = list(range(1, 20000))
    data = {"time [s]": times, "z [m]": [10] * len(times), "A": [1e9] * len(times)}
    with pytest.raises(kinetica.InputError, match="cannot fit in memory"):
        kinetica.fit(model, data, ["k"])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
@pytest.mark.parametrize(
    ("preparation", "status", "message"),
    [
        ("", 2, "are 41.5 GB"),
        ("import kinetica.model.result_size as size; size._ALWAYS_FITS = 1e30", 1, "out of memory"),
    ],
)
@pytest.mark.slow
def test_a_command_under_a_limit_does_not_hang(write, preparation, status, message):
    write("decay.kin", DECAY + "\nspecies C\nB -> C : k")
    case = write(
        "case.yaml",
        "mechanism: decay.kin\ninitial: {A: 1e10}\ntime: {end: 10 day, every: 1 s}\n"
        "geometry: {type: column, height: 1 km, cells: 2000, diffusivity: 10 m2/s}",
    )
    program = f"""
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (30 << 30, 30 << 30))
{preparation}
from kinetica.cli import main
sys.exit(main())
"""
    command = [sys.executable, "-c", program, "run", os.fspath(case)]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert (finished.returncode, message in finished.stderr) == (status, True), finished.stderr


MACHINE = {"proc/meminfo": "MemTotal: 9000 kB\nMemAvailable: 5000 kB\nSwapFree: 1000 kB"}
VERSION_2 = {
    "proc/self/cgroup": "0::/job/step",
    "sys/fs/cgroup/job/step/memory.max": "max",
    "sys/fs/cgroup/job/step/memory.current": "100",
    "sys/fs/cgroup/job/memory.max": "4000",
    "sys/fs/cgroup/job/memory.current": "3000",
    "sys/fs/cgroup/job/memory.stat": "anon 2500\nactive_file 200\ninactive_file 300",
}
VERSION_1 = {  # A container sees its own group at the top, under another name.
    "proc/self/cgroup": "5:cpu:/other\n4:blkio,memory:/docker/abc",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "7000",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": "1000",
}


@pytest.mark.parametrize(("files", "free"), [({}, 6144000), (VERSION_2, 1500), (VERSION_1, 6000)])
def test_the_tightest_limit_counts(write, tmp_path, files, free):
    for name, text in (MACHINE | files).items():
        write(name, text)
    assert tightest_limit(tmp_path).free_bytes == free
