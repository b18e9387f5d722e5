"""Code that was compiled for one case serves any other of its structure, and gives its answers."""

import re
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kinetica
from kinetica.bundled import EXAMPLES
from kinetica.codegen import cached_routine
from kinetica.model import running
from kinetica.model.model import compiled
from kinetica.symbolic.graph import ScatterSum
from kinetica.symbolic.structure import structure_of

DECAY = "species A, B\nparam k = 1e-4 {/s}\nR1: A -> B : k * exp(-300 {K} / T)"
# Each number that a case states, but no exponent, count, edge of a grid or tolerance.
NUMBER = re.compile(r"(?<![\w.\-+/(*])\d+\.?\d*(e-?\d+)?(?![\w\-:.])")
STRUCTURAL = re.compile(r"cells|edges|tol|shells|repeats|^\s+\d+ m,")


@contextmanager
def tracing_forbidden():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cached_routine, "FusedFunction", lambda *_: pytest.fail("it was traced"))
        patch.setattr("kinetica.solvers.solver_functions.SolverFunctions", None)
        yield


@pytest.fixture
def emitted(write):
    """A box with an emission from a table, whose closed form is returned with it."""

    def load(temperature, start, rates, end):
        rows = "".join(f"{2000 * number},{rate}\n" for number, rate in enumerate(rates))
        table = write("emission.csv", "time [s],E [molecule/cm3/s]\n" + rows)
        case = {
            "mechanism": str(write("decay.kin", DECAY)),
            "environment": {"T": f"{temperature} K", "p": "1 atm"},
            "initial": {"A": start},
            "emissions": {"B": {"file": str(table), "column": "E"}},
            "events": [{"at": f"{end / 3 + 1} s", "add": {"B": start / 2}}],
            "time": {"end": f"{end} s", "every": "1000 s"},
            "solver": {"rtol": 1e-8, "atol": "1e-6 ppt"},
        }
        t = np.arange(0.0, end + 1, 1000)
        a = start * np.exp(-1e-4 * np.exp(-300 / temperature) * t)
        rate = np.interp(t, 2000 * np.arange(len(rates)), rates)
        added = np.r_[0, np.cumsum(500 * (rate[1:] + rate[:-1]))] + (t > end / 3) * start / 2
        return kinetica.load(case), a, start - a + added

    return load


def test_other_numbers_tables_and_times_are_solved_and_differentiated_without_tracing(emitted):
    def check(model, a, b):
        data, final = model.run(), lambda k: model.solve({"k": k})["A"][-1]
        assert_allclose([data.A, data.B], [a, b], rtol=1e-6)
        slope = a[-1] * np.log(a[-1] / a[0]) / 1e-4
        assert_allclose([jax.grad(final)(1e-4), jax.jacfwd(final)(1e-4)], slope, rtol=1e-6)

    check(*emitted(298, 1e10, [1e6, 3e6, 2e6], 4000))
    with tracing_forbidden():
        check(*emitted(250, 3e10, [5e6, 1e6, 4e6], 3000))
        check(*emitted(310, 2e9, np.random.default_rng(0).uniform(0, 1e6, 101), 200_000))


def test_fits_and_sensitivities_of_other_numbers_trace_no_solver(emitted):
    def analyse(model, a, _):
        data = {"time [s]": 1000.0 * np.arange(1, len(a)), "A [molecule/cm3]": a[1:] ** 2 / a[0]}
        assert kinetica.fit(model, data, ["k"]).values["k"] == pytest.approx(2e-4, rel=1e-5)
        found = kinetica.sensitivity(model, "A")["scale.R1"]
        assert found == pytest.approx(np.log(a[-1] / a[0]), rel=1e-5)

    analyse(*emitted(298, 1e10, [1e6, 3e6, 2e6], 4000))
    with tracing_forbidden():
        analyse(*emitted(270, 4e10, [1e6, 3e6, 2e6, 7e6], 6000))


def test_another_species_or_unit_at_the_start_needs_no_new_solver(load_text, monkeypatch):
    case = {"environment": {"T": "300 K", "M": 2e19}, "time": {"end": "1e4 s"}}
    case["events"] = [{"at": "1 s", "add": {"B": 1e9}}]
    load_text(DECAY, initial={"A": "1 ppb"}, **case).run()
    monkeypatch.setattr("kinetica.solvers.solver_functions.SolverFunctions", None)
    data = load_text(DECAY, initial={"B": 3e9, "A": "500 ppt"}, **case).run()
    assert float(data.B[-1]) == pytest.approx(14e9 - 1e10 * np.exp(-np.exp(-1)), rel=1e-4)


@pytest.mark.parametrize("count", [3, 1024, 1025])
def test_output_times_may_fill_or_exceed_the_room_for_them(load_text, count):
    model = load_text(
        "species A\nA -> : 1e-3", initial={"A": 1e9}, time={"end": count - 1, "every": 1}
    )
    starts = np.arange(1.0, 5.0) * 1e9
    batch = jax.vmap(lambda start: model.solve({"initial.A": start})["A"])(starts)
    assert_allclose(batch, starts[:, None] * np.exp(-1e-3 * np.arange(count)), rtol=3e-4)


def perturbed(path, write):
    lines = [re.sub(r"(^|\s)#.*", "", line) for line in path.read_text().splitlines()]
    changed = [
        line if STRUCTURAL.search(line) else NUMBER.sub(lambda m: repr(0.99 * float(m[0])), line)
        for line in lines
    ]
    for table in EXAMPLES.glob("*.csv"):
        write(table.name, table.read_text())
    return write(path.name, "\n".join(changed))


def digest(model):
    engine = compiled(model)
    outputs = [output.values for output in engine.assembly.outputs.values()]
    return structure_of(replace(engine.system, times=ScatterSum(2, [])), outputs).digest


@pytest.mark.filterwarnings("ignore::kinetica.InputWarning")
@pytest.mark.parametrize(
    "name",
    [
        "troposphere_box",
        "cloud_parcel",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in (
                "troposphere_column",
                "firn_diurnal",
                "snow_so2",
                "ice_bed_langmuir",
                "growing_ice",
            )
        ),
    ],
)
def test_code_from_another_case_gives_the_same_bits_as_its_own(name, write, monkeypatch):
    original, other = (
        kinetica.load(x)
        for x in (EXAMPLES / f"{name}.yaml", perturbed(EXAMPLES / f"{name}.yaml", write))
    )
    assert digest(original) == digest(other)
    monkeypatch.setenv("KINETICA_CACHE", str(write("cache/empty", "").parent))
    first = original.run()
    with tracing_forbidden():
        borrowed = other.run()
    monkeypatch.setenv("KINETICA_CACHE_MB", "0")
    own = kinetica.load(perturbed(EXAMPLES / f"{name}.yaml", write)).run()
    assert not borrowed.equals(first)
    for variable in own.variables:
        assert_array_equal(borrowed[variable], own[variable])


@pytest.mark.parametrize(
    "change",
    [
        {"mechanism": DECAY.replace("300", "301")},
        {"mechanism": DECAY.replace("-> B", "-> 2 B")},
        {"environment": {"T": "298 {K} + t * 1e-3 {K/s}"}},
        {"emissions": {"A": "[B]**3 * 1e-30"}},
        {"emissions": {"B": "[B]**2 * 1e-30"}},
        {"emissions": {"A": 0}},
    ],
)
def test_other_equations_have_another_structure(load_text, change):
    case = {
        "mechanism": DECAY,
        "environment": {"T": "298 K"},
        "emissions": {"A": "[B]**2 * 1e-30"},
        "time": {"end": 1},
    }
    assert digest(load_text(**case)) == digest(load_text(**case))
    assert digest(load_text(**case)) != digest(load_text(**case | change))


def test_a_warm_command_imports_no_jax_and_says_the_same(write, empty_cache):
    write("m.kin", "species A, B, C\nR1: A -> B : 1e-3\nR2: 2 C -> 3 C : 1e-9\nA -> -3 B : 1e-3")
    case = write("case.yaml", "mechanism: m.kin\ninitial: {A: 1e9, C: 1}\ntime: {end: 1 h}")
    program = (
        "import sys, kinetica.cli\n"
        "status = kinetica.cli.main(sys.argv[1:])\n"
        "print(status, sorted({'jax', 'xarray', 'sympy', 'scipy'} & set(sys.modules)))"
    )

    def run(*options):
        command = [sys.executable, "-c", program, "run", case, *options]
        finished = subprocess.run(command, capture_output=True, text=True, check=True)
        *printed, last = finished.stdout.splitlines()
        return last, printed, finished.stderr

    cold, warm = run(), run()
    assert (cold[0], warm[0]) == ("0 ['jax']", "0 []")
    assert warm[1:] == cold[1:]
    assert "B goes negative" in warm[2]
    last, _, messages = run("--set", "initial.C=1e9", "--verbose")
    assert last == "1 []"
    assert re.search(r"failed at t = 1(\.0\d*)? s.*R2", messages, re.DOTALL)
    assert "s  in all" in messages
    assert "tracing" not in messages

    for number, entry in enumerate(sorted(empty_cache.iterdir())):
        entry.write_bytes(entry.read_bytes()[: number * 7])
    assert run() == cold


@pytest.mark.filterwarnings("ignore:(?s).*negative yield, so")
def test_few_outputs_keep_few_states_and_change_no_result(load_text):
    chain = "".join(f"X{n} -> X{n + 1} : k * {n + 1}\n" for n in range(11))
    names = ", ".join(f"X{n}" for n in range(12))
    mechanism = f"species {names}, Y\nparam k = 1e-3\n{chain}X3 -> X3 + -2 Y : k"
    case = {"initial": {"X0": 1e9, "Y": 1e7}, "time": {"end": "1 h", "every": "10 s"}}
    output = {"species": ["X5"], "derived": {"ratio": "[X2] / [X0]"}}
    few = load_text(mechanism, output=output, **case)
    every = load_text(mechanism, output={"derived": output["derived"]}, **case)
    assert compiled(few).system.saved.tolist() == [0, 2, 5]
    with pytest.warns(kinetica.InputWarning, match="Y goes negative at") as caught:
        results = few.run(), every.run()
    assert len({re.sub(r"\(.*\)", "", str(warning.message)) for warning in caught}) == 1
    decayed = np.exp(-1e-3 * results[0].time)
    assert_allclose(results[0].X5, 1e9 * decayed * (1 - decayed) ** 5, rtol=1e-3, atol=1)
    for name in ("X5", "ratio"):
        assert_array_equal(results[0][name], results[1][name])
    slopes = [
        mode(lambda k, model=model: model.solve({"k": k})["X5"][5::7].sum())(1e-3)
        for model, mode in ((few, jax.grad), (few, jax.jacfwd), (every, jax.grad))
    ]
    assert_allclose(slopes, slopes[-1], rtol=1e-3)


def test_a_steady_state_reports_no_progress_whatever_time_was_published(write, monkeypatch):
    mechanism = write("pair.kin", "species A, B\nR1: A -> B : 1e-3\nR2: B -> A : 2e-3")
    case = {"mechanism": str(mechanism), "initial": {"A": 1e9}, "time": "steady"}
    monkeypatch.setattr(running, "time_reached", lambda: 5.0)
    monkeypatch.setattr(running, "run_in_background", lambda solve, report: report() or solve())
    fractions = []
    running.run_checked(compiled(kinetica.load(case)), {}, fractions.append)
    assert fractions == []
