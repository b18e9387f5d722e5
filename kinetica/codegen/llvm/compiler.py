"""Compiles LLVM IR and loads the result, through a cache of object code on disk."""

import contextlib
import hashlib
import os
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import platformdirs

from kinetica.codegen.llvm.cpu_target import CpuTarget, host
from kinetica.codegen.llvm.relocatable import OptimizationLevel

_DIGEST_BYTES = 32


def cache_folder() -> Path:
    """Return the folder in which object code is kept."""
    return Path(os.environ.get("KINETICA_CACHE") or platformdirs.user_cache_dir("kinetica"))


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


# The linker hands out bare addresses, so loaded code stays for the life of the process.
_LOADED: dict[str, llvm.ExecutionEngine] = {}
_LOCK = threading.Lock()


def address_of(source: str, level: OptimizationLevel, name: str = "entry") -> int:
    """Return the address of a function or global variable that this LLVM IR defines."""
    identity = f"{llvmlite.__version__} {host()} {level.name}\n{source}"
    key = hashlib.sha256(identity.encode()).hexdigest()
    with _LOCK:
        if key not in _LOADED:
            path = cache_folder() / f"{key}.o"
            code = _read(path, key)
            if code is None:
                code = _compile_in_background(source, level)
                _write(path, _checksum(code, key) + code)
            empty = llvm.parse_assembly("")
            empty.triple = host().triple
            engine = llvm.create_mcjit_compiler(empty, _target_machine(host(), opt=2))
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _LOADED[key] = engine
        return _LOADED[key].get_global_value_address(name)


def _compile_in_background(source: str, level: OptimizationLevel) -> bytes:
    """Compile in another thread, so that Ctrl-C need not wait for LLVM."""
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(object_code, source, host(), level).result()
    finally:
        pool.shutdown(wait=False)


def _target_machine(target: CpuTarget, opt: int) -> llvm.TargetMachine:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(target.triple).create_target_machine(
        cpu=target.cpu, features=target.features, opt=opt, jit=True
    )


def _checksum(code: bytes, key: str) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def _read(path: Path, key: str) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    code = stored[_DIGEST_BYTES:]
    return code if stored[:_DIGEST_BYTES] == _checksum(code, key) else None


def _write(path: Path, content: bytes) -> None:
    """Write atomically, as processes share the cache. A failure only costs time, so is ignored."""
    partial = path.with_suffix(f".{uuid.uuid4().hex}.part")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
