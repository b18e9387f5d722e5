"""The cache of compiled code, and other processors."""

import ctypes
import os
import platform
import subprocess
import sys

import jax
import pytest

import kinetica
from kinetica.codegen.llvm import compiler, ffi_handler, linker
from kinetica.codegen.llvm.cpu_target import CpuTarget
from kinetica.codegen.llvm.direct_call import caller_module
from kinetica.codegen.llvm.relocatable import OptimizationLevel, RelocatableModule

FULL = OptimizationLevel.FULL
MODULE = RelocatableModule("define i64 @entry() { ret i64 42 }", FULL)


@pytest.fixture
def compile_anew(monkeypatch, tmp_path):
    """As a new process would; gives the function's result and whether it had to be compiled."""
    monkeypatch.setenv("KINETICA_CACHE", str(tmp_path / "cache"))
    original = compiler.object_code

    def run():
        compiled = []
        monkeypatch.setattr(compiler, "_COMPILED", {})
        monkeypatch.setattr(compiler, "object_code", lambda *a: compiled.append(a) or original(*a))
        address = compiler.address_of(compiler.compiled([MODULE])[MODULE])
        return ctypes.CFUNCTYPE(ctypes.c_int64)(address)(), bool(compiled)

    return run


def test_code_is_compiled_once(compile_anew):
    assert [compile_anew(), compile_anew()] == [(42, True), (42, False)]


@pytest.mark.parametrize("damage", [lambda b: b[:50], lambda b: b[:-9] + b"x" * 9, lambda b: b""])
def test_a_damaged_cache_is_replaced(compile_anew, tmp_path, damage):
    compile_anew()
    (path,) = (tmp_path / "cache").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [compile_anew(), compile_anew()] == [(42, True), (42, False)]


def test_an_unwritable_cache_only_costs_time(compile_anew, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    assert [compile_anew(), compile_anew()] == [(42, True), (42, True)]


def test_new_values_compile_nothing(load_text, monkeypatch):
    model = load_text("species A\nparam k = 1\nR1: A -> : k", initial={"A": 1}, time={"end": 1})
    model.run({"k": 2.0, "initial.A": 2.0, "scale.R1": 1.0})
    monkeypatch.setattr("kinetica.codegen.cached_routine.FusedFunction", None)  # which traces
    assert float(model.run({"k": "0 /s", "initial.A": 5}).A[-1]) == 5
    assert float(model.solve({"scale.R1": 0})["A"][-1]) == 1


def test_everything_builds_for_arm(load_text, monkeypatch, empty_cache):
    modules, original = {ffi_handler.handler_module()}, compiler.compiled
    monkeypatch.setattr(compiler, "compiled", lambda each: modules.update(each) or original(each))
    monkeypatch.setattr(linker, "_ADDRESSES", {})
    model = load_text(
        "species A\nparam k = 1\n2 A -> : k * exp(-t / 9 {s}) * 1e-9", time={"end": 1}
    )
    jax.vmap(lambda k: model.solve({"k": k})["A"])(jax.numpy.ones(8))
    modules.add(caller_module("aarch64"))
    sources = {(module.source, module.level) for module in modules if "x86" not in module.source}
    arm = CpuTarget("aarch64-unknown-linux-gnu", "neoverse-n1")
    for source, effort in sources:
        header = compiler.object_code(source, arm.triple, arm.cpu, "", effort.name)[:20]
        assert header[:4] == b"\x7fELF" and header[18] == 183  # EM_AARCH64
    assert len(sources) > 4


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs AVX2")
def test_lanes_are_right_with_avx2_alone():
    program = """
import jax, numpy, kinetica
from kinetica.bundled import EXAMPLES
from kinetica.codegen.llvm.cpu_target import host
model = kinetica.load(EXAMPLES / "troposphere_box.yaml")
print(host().width, *jax.vmap(lambda z: model.solve({"altitude": z})["SO2"][-1])(numpy.arange(6.0)))
"""
    environment = {**os.environ, "KINETICA_CPU": "haswell"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    width, *found = map(float, printed.split())
    model = kinetica.load(kinetica.bundled.EXAMPLES / "troposphere_box.yaml")
    singly = [float(model.solve({"altitude": float(z)})["SO2"][-1]) for z in range(6)]
    assert width == 4
    assert found == pytest.approx(singly, rel=1e-7, abs=0)
