"""Whatever breaks native code, the self-test finds it and the array back end takes over."""

import subprocess
import sys

import jax
import jax.extend.core
import pytest

from kinetica.codegen import backend
from kinetica.codegen.llvm import ffi_handler, jaxpr_to_llvm
from kinetica.codegen.self_test import run_self_test


def forbid_executable_memory(monkeypatch):
    def broken(*args):
        raise OSError("no executable memory")

    monkeypatch.setattr(ffi_handler, "handler_address", broken)


def rename_a_primitive(monkeypatch):
    monkeypatch.setattr(jax.lax.dynamic_slice_p, "name", "dynamic_window")


def remove_a_class(monkeypatch):
    monkeypatch.delattr(jax.extend.core, "Literal")


def change_a_meaning(monkeypatch):
    monkeypatch.setitem(jaxpr_to_llvm._FORMULAS, "select_n", lambda m, *args: m("where", *args))


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (forbid_executable_memory, "no executable memory"),
        (rename_a_primitive, "UnsupportedJaxprError.*dynamic_window"),
        (remove_a_class, "AttributeError.*Literal"),
        (change_a_meaning, "came out wrong"),
    ],
)
@pytest.mark.usefixtures("empty_cache")
def test_without_native_code_the_array_kernels_take_over(load_text, monkeypatch, damage, reason):
    damage(monkeypatch)
    for cached in ("_native_works", "_self_test_failure"):
        monkeypatch.setattr(backend, cached, getattr(backend, cached).__wrapped__)
    with pytest.warns(RuntimeWarning, match=reason):
        data = load_text("species A\nA -> : 1", initial={"A": 1}, time={"end": 1}).run()
    assert data.backend == "array"
    assert float(data.A[-1]) == pytest.approx(0.367879, rel=1e-4)


def test_a_model_runs_without_llvmlite(write):
    program = """
import sys
sys.modules["llvmlite"] = None
import kinetica, kinetica.analysis.ensembles.executors
print(kinetica.load({"mechanism": sys.argv[1], "time": {"end": 1}}).run().backend)
"""
    command = [sys.executable, "-c", program, write("decay.kin", "species A\nA -> : 1")]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    assert finished.stdout.split() == ["array"]
    assert "cannot use native code" in finished.stderr


def test_the_self_test_passes_even_inside_a_trace_or_without_jit():
    jax.make_jaxpr(run_self_test)()
    with jax.disable_jit():
        run_self_test()


def test_the_array_back_end_needs_no_self_test(monkeypatch):
    monkeypatch.setattr(backend, "_native_works", pytest.fail)
    assert not backend.use_native_code("array")
