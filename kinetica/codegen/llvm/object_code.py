"""Compiles LLVM IR to object code.

llvmlite lets only one thread work at a time, so this file also runs as a script, which
filters IR into object code. It imports nothing of Kinetica, so that it starts quickly.
"""

import json
import subprocess
import sys
from functools import cache

import llvmlite.binding as llvm


def object_code(source: str, triple: str, cpu: str, features: str, level: str) -> bytes:
    """Return the bytes of an object file. `level` is the name of an `OptimizationLevel`."""
    machine = target_machine(triple, cpu, features, opt=0 if level == "NONE" else 2)
    with llvm.create_context() as context, llvm.parse_assembly(source, context) as module:
        module.triple, module.data_layout = triple, str(machine.target_data)
        module.verify()
        if level == "FULL":
            builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1))
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.run(module, builder)
        return machine.emit_object(module)


def run_as_script(*arguments: str) -> subprocess.CompletedProcess[bytes]:
    """Call `object_code` in a new process, which writes the result to its standard output."""
    command = [sys.executable, "-P", __file__]
    return subprocess.run(command, input=json.dumps(arguments).encode(), capture_output=True)


def target_machine(triple: str, cpu: str, features: str, opt: int) -> llvm.TargetMachine:
    _initialize_llvm()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(cpu=cpu, features=features, opt=opt, jit=True)


@cache
def _initialize_llvm() -> None:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()


if __name__ == "__main__":
    sys.stdout.buffer.write(object_code(*json.load(sys.stdin)))
