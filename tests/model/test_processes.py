"""Models and mechanisms can be pickled, copied and sent to other processes."""

import copy
import math
import os
import pickle
import subprocess
import sys

import pytest

import kinetica

CASE = """
mechanism: m.kin
environment: {k: {file: k.csv, column: k}}
initial: {A: 100}
time: {end: 100 s}
solver: {rtol: 1e-8}
"""
EXPECTED = 100 * math.exp(-1)
WORKER = """
import multiprocessing, sys, warnings
import kinetica

warnings.simplefilter("ignore")  # JAX and Python warn of any fork.

def final_amount(model):
    return float(model.run()["A"][-1])

def with_inherited_model(_):
    return final_amount(MODEL)

if __name__ == "__main__":
    method, before = sys.argv[1:]
    MODEL = kinetica.load("case.yaml")
    if before == "run":
        MODEL.run()
    elif before == "jax":
        import jax.numpy
        jax.numpy.ones(3).sum().block_until_ready()
    job = (final_amount, MODEL) if method == "spawn" else (with_inherited_model, None)
    with multiprocessing.get_context(method).Pool(1) as pool:
        try:
            print(pool.apply_async(job[0], [job[1]]).get(120))
        except RuntimeError as error:
            print(error)
"""
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")


@pytest.fixture
def case(write):
    write("m.kin", "species A\nA -> : k")
    write("k.csv", "time [s],k [1/s]\n0,0\n100,0.02\n")
    return write("case.yaml", CASE)


def in_worker(case, method, before):
    script = case.with_name("worker.py")
    script.write_text(WORKER)
    command = [sys.executable, script.name, method, before]
    return subprocess.run(
        command, cwd=case.parent, check=True, capture_output=True, text=True
    ).stdout


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_runs_without_the_files(case, clone):
    model = kinetica.load(case)
    results, solution = model.run(), model.solve()
    for path in case.parent.glob("*.*"):
        path.unlink()
    assert clone(model.mechanism) == model.mechanism
    assert clone(model).run().identical(results)
    assert clone(solution)["A"][-1] == pytest.approx(EXPECTED, rel=1e-7)


def test_a_model_runs_in_a_spawned_process(case):
    assert float(in_worker(case, "spawn", "run")) == pytest.approx(EXPECTED, rel=1e-7)


@needs_fork
def test_a_fork_before_the_first_solve_works(case):
    assert float(in_worker(case, "fork", "nothing")) == pytest.approx(EXPECTED, rel=1e-7)


@needs_fork
@pytest.mark.parametrize("before", ["run", "jax"])
@pytest.mark.slow
def test_a_fork_after_jax_has_started_fails_at_once_with_the_remedy(case, before):
    assert "get_context('spawn')" in in_worker(case, "fork", before)
