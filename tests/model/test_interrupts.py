"""Ctrl-C. Each test runs in a process of its own, which sends the signal to itself."""

import os
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these tests send signals")

TIME_OUT = 240
MECHANISM = "species X, Y\nparam k = 1 {/s}\nX -> 2 X : k\nX + Y -> 2 Y : 1e-10\nY -> : 1\n"
CASE = """
mechanism: cycle.kin
parameters: {end: 1e9 s}
initial: {X: 3e10, Y: 1e10}
time: {at: [end]}
solver: {max_steps: 20000000, rtol: 1e-9}
ensemble: {members: 16, vary: {k: {factor: 1.1}}}
fit: {data: cycle.csv, parameters: [k]}
"""
# A run that is not stopped fails at the limit on steps, long after the signal.
PRELUDE = """
import os, signal, sys, threading, time
import jax, jax.numpy as jnp, numpy as np
import kinetica
from kinetica.codegen.llvm.interrupts import Word, shared_words

signal.signal(signal.SIGINT, signal.default_int_handler)
model = kinetica.load("cycle.yaml")
SHORT, LONG, ENDLESS = 10.0, 2e4, 1e9

def final(k, end):
    return model.solve({"k": k, "end": end})["X"][-1]

def interrupt_the_next_solve():
    def send():
        while not shared_words()[Word.RUNNING_CALLS]:
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGINT)
    threading.Thread(target=send, daemon=True).start()

def check_stops(function):
    before = np.asarray(function(1.0, SHORT))
    interrupt_the_next_solve()
    start = time.process_time()
    try:
        np.asarray(function(1.0, ENDLESS))
        sys.exit("a result was returned")
    except KeyboardInterrupt:
        pass
    after = function(1.0, SHORT)
    assert np.isfinite(before).all() and np.array_equal(before, after)
    assert time.process_time() - start < 5
"""


@pytest.fixture
def run_program(write, tmp_path):
    write("cycle.kin", MECHANISM)
    write("cycle.yaml", CASE)
    write("cycle.csv", "time [s],X\n5e8,1e10\n1e9,2e10\n")

    def run(text, *arguments, status=0):
        command = [sys.executable, "-c", PRELUDE + text, *arguments]
        finished = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=TIME_OUT
        )
        assert finished.returncode == status, finished.stderr
        return finished

    return run


def test_every_way_to_solve_stops_and_leaves_the_model_usable(run_program):
    program = """
def in_the_background(function):  # XLA runs only a cheap computation in the thread that calls it.
    heavy = jax.jit(lambda k, end, x: function(k + jnp.sin(x).sum(), end))
    return lambda k, end: heavy(k, end, np.zeros(100_000))

check_stops(final)
check_stops(lambda k, end: model.run({"k": k, "end": end})["X"])
check_stops(jax.jit(final))
check_stops(jax.grad(final))
check_stops(jax.jit(jax.jacfwd(final)))
check_stops(lambda k, end: jax.vmap(final, (0, None))(jnp.full(20, k), end))
check_stops(in_the_background(lambda k, end: jnp.stack(jax.value_and_grad(final)(k, end))))
check_stops(jax.jit(lambda k, end: jax.lax.map(lambda k: final(k, end), jnp.full(50, k))))
print("done")
"""
    assert run_program(program).stdout == "done\n"


@pytest.mark.slow
def test_the_array_back_end_stops(run_program):
    program = """
model = kinetica.load("cycle.yaml", {"solver.backend": "array"})
check_stops(final)
check_stops(jax.jit(final))
print("done")
"""
    assert run_program(program).stdout == "done\n"


def test_a_result_that_was_left_running_is_never_taken_for_good(run_program):
    program = """
heavy = jax.jit(lambda x: final(1 + jnp.sin(x).sum(), ENDLESS)).lower(np.zeros(100_000)).compile()
interrupt_the_next_solve()
try:
    result = heavy(np.zeros(100_000))
    time.sleep(200)
except KeyboardInterrupt:
    print("raised")
try:
    result.block_until_ready()
except (jax.errors.JaxRuntimeError, ValueError) as error:
    print(error)
"""
    assert "this solve was interrupted" in run_program(program).stdout


@pytest.mark.slow
def test_what_the_user_chose_for_the_signal_is_respected(run_program):
    program = """
import asyncio

expected, seen = final(1.0, LONG), []
assert np.isfinite(expected) and signal.getsignal(signal.SIGINT) is signal.default_int_handler
for handler in (lambda *_: seen.append("own"), signal.SIG_IGN):
    signal.signal(signal.SIGINT, handler)
    interrupt_the_next_solve()
    assert final(1.0, LONG) == expected and signal.getsignal(signal.SIGINT) is handler

signal.signal(signal.SIGINT, lambda *_: sys.exit())
interrupt_the_next_solve()
try:
    model.run()
except SystemExit:
    seen.append("raised")

async def main():
    asyncio.get_running_loop().add_signal_handler(signal.SIGINT, seen.append, "asyncio")
    interrupt_the_next_solve()
    assert final(1.0, LONG) == expected
    await asyncio.sleep(0.1)

asyncio.run(main())
signal.signal(signal.SIGINT, signal.default_int_handler)  # as Jupyter does for every cell
check_stops(final)
print(*seen)
"""
    assert run_program(program).stdout == "own raised asyncio\n"


def test_other_threads_stop_too_and_later_ones_are_not_disturbed(run_program):
    program = """
from concurrent.futures import ThreadPoolExecutor

expected = final(1.0, SHORT)
with ThreadPoolExecutor(1) as pool:
    try:
        interrupt_the_next_solve()
        running = pool.submit(final, 1.0, ENDLESS)
        time.sleep(200)
    except KeyboardInterrupt:
        print(type(running.exception()).__name__)
    print(pool.submit(final, 1.0, SHORT).result() == expected)
"""
    assert run_program(program).stdout.split() == ["KeyboardInterrupt", "True"]


@pytest.mark.parametrize(
    "command", ["run -o out.nc", "budget X", "sensitivity X", "fit", "ensemble -o out.nc"]
)
def test_a_command_exits_with_130(run_program, tmp_path, command):
    name, *options = command.split()
    program = "from kinetica.cli import main\ninterrupt_the_next_solve()\nsys.exit(main())"
    finished = run_program(program, name, "cycle.yaml", *options, status=128 + signal.SIGINT)
    assert finished.stderr.strip().splitlines()[-1] == "interrupted"
    assert not list(tmp_path.glob(".*"))


def test_a_command_does_not_wait_for_a_compilation(run_program):
    program = """
from kinetica.cli import main
from kinetica.codegen.llvm import compiler

def compile_for_ever(*_):
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()

os.environ["KINETICA_CACHE"], compiler.object_code = "cache", compile_for_ever
sys.exit(main())
"""
    assert run_program(program, "run", "cycle.yaml", status=130).stderr.strip() == "interrupted"
