"""Compiles LLVM IR and loads the result, through a cache of object code on disk."""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import llvmlite
import llvmlite.binding as llvm

from kinetica.cache import digest_of, read_entry, write_entry
from kinetica.codegen.llvm.cpu_target import CpuTarget, host
from kinetica.codegen.llvm.relocatable import OptimizationLevel, RelocatableModule
from kinetica.timing import timed

_COMPILED: dict[str, bytes] = {}  # by the name of its entry in the cache
# The linker hands out bare addresses, so loaded code stays for the life of the process.
_LOADED: dict[bytes, llvm.ExecutionEngine] = {}
_LOCK = threading.Lock()


def toolchain() -> str:
    """Return all that object code depends on besides its source."""
    return f"{llvmlite.__version__} {host()}"


def object_code(source: str, target: CpuTarget, level: OptimizationLevel) -> bytes:
    """Compile LLVM IR to the bytes of an object file."""
    machine = _target_machine(target, opt=0 if level is OptimizationLevel.NONE else 2)
    with llvm.create_context() as context, llvm.parse_assembly(source, context) as module:
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        module.verify()
        if level is OptimizationLevel.FULL:
            builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1))
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.run(module, builder)
        return machine.emit_object(module)


def compiled(modules: Sequence[RelocatableModule]) -> dict[RelocatableModule, bytes]:
    """Return the object code of each module, from the cache if it is there."""
    names = {x: f"{digest_of(toolchain(), x.level.name, x.source)}.o" for x in modules}
    for module, name in names.items():
        if name not in _COMPILED:
            if (code := read_entry(name)) is None:
                with timed("compiling with LLVM"):
                    code = _compile_in_background(module.source, module.level)
                write_entry(name, code)
            _COMPILED[name] = code
    return {module: _COMPILED[name] for module, name in names.items()}


def address_of(code: bytes, name: str = "entry") -> int:
    """Return the address of a function or global variable that this object code defines."""
    with _LOCK:
        if code not in _LOADED:
            empty = llvm.parse_assembly("")
            empty.triple = host().triple
            engine = llvm.create_mcjit_compiler(empty, _target_machine(host(), opt=0))
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _LOADED[code] = engine
        return _LOADED[code].get_global_value_address(name)


def _compile_in_background(source: str, level: OptimizationLevel) -> bytes:
    """Compile in another thread, so that Ctrl-C need not wait for LLVM."""
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(object_code, source, host(), level).result()
    finally:
        pool.shutdown(wait=False)


@cache
def _initialize_llvm() -> None:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()


def _target_machine(target: CpuTarget, opt: int) -> llvm.TargetMachine:
    _initialize_llvm()
    return llvm.Target.from_triple(target.triple).create_target_machine(
        cpu=target.cpu, features=target.features, opt=opt, jit=True
    )
