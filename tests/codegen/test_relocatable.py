"""Generated code, its tables and XLA's programs hold nothing that belongs to one process."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from kinetica.codegen.fusion import FusedFunction
from kinetica.codegen.llvm.ffi_handler import ProgramCall
from kinetica.codegen.llvm.program import build_program
from kinetica.codegen.llvm.program_file import encode_program
from kinetica.codegen.llvm.xla_ffi import ffi_target
from kinetica.codegen.sparse_product import SparseProduct

LOWER_MODELS = """
import hashlib, sys, jax, kinetica
column = {"type": "column", "height": "1 cm", "cells": 5, "diffusivity": "0.1 cm2/s"}
for geometry in ({}, column):
    model = kinetica.load({"mechanism": sys.argv[1], "geometry": geometry, "time": {"end": 1}})
    text = jax.jit(lambda k: model.solve({"k": k})["A"]).lower(1.0).as_text()
    assert "kinetica_routine" in text
    print(hashlib.sha256(text.encode()).hexdigest())
"""
RUN_STORED = """
import sys, numpy
from kinetica.codegen.llvm.direct_call import call
from kinetica.codegen.llvm.program import LinkedProgram
from kinetica.codegen.llvm.program_file import decode_program
program = LinkedProgram(decode_program(sys.stdin.buffer.read(), []))
print(*call(program, [numpy.array([1.0, 10.0])], [2], ())[0], "jax" in sys.modules)
"""


@pytest.mark.slow
def test_two_processes_lower_a_model_to_the_same_text(write):
    """The text holds each program's key, which is a hash of all its code and tables."""
    mechanism = write("test.kin", "species A, B\nparam k = 1\nA -> B : k * exp(-t / 9 {s})")

    def lowered(seed):
        command = [sys.executable, "-c", LOWER_MODELS, mechanism]
        return subprocess.check_output(command, env={**os.environ, "PYTHONHASHSEED": seed})

    assert lowered("1") == lowered("2")


def test_a_stored_program_runs_in_another_process_without_jax():
    product = SparseProduct(np.array([0, 0, 1]), np.array([0, 1, 1]), 2, transpose=False)
    function = FusedFunction(lambda x: product(np.array([2, 3, 4.0]), x, native=True), np.ones(2))
    stored = encode_program(build_program(function, lanes=1), [])
    printed = subprocess.check_output([sys.executable, "-c", RUN_STORED], input=stored)
    assert printed.split() == [b"32.0", b"40.0", b"False"]


def test_calling_a_program_that_is_not_loaded_is_an_error():
    fields = np.array(ProgramCall(key=1, lanes=1, workspace_bytes=0, threads=1, members=1))
    call = jax.ffi.ffi_call(ffi_target(), jax.ShapeDtypeStruct((1,), float))
    with pytest.raises(jax.errors.JaxRuntimeError, match="not loaded in this process"):
        np.asarray(call(fields))
