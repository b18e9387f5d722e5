"""From LLVM IR to a callable address, through a cache of object code on disk."""

import contextlib
import hashlib
import os
import threading
import uuid
from dataclasses import dataclass
from enum import Enum
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import platformdirs

_DIGEST_BYTES = 32


class Effort(Enum):
    LEAST = "no optimisation: five times as quick to compile, and half as fast"
    SELECTION = "good instructions and registers, for code that has no loops"
    FULL = "and passes that put variables into registers"


@dataclass(frozen=True)
class Target:
    triple: str
    cpu: str
    features: str = ""

    @property
    def width(self) -> int:
        """How many doubles the vector code handles at once."""
        return 8 if "+avx512f" in self.features else 4

    def machine(self, level: int = 2) -> llvm.TargetMachine:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        return llvm.Target.from_triple(self.triple).create_target_machine(
            cpu=self.cpu, features=self.features, opt=level, jit=True
        )


@cache
def host() -> Target:
    """This processor, or the older one that KINETICA_CPU names, such as `haswell`."""
    if cpu := os.environ.get("KINETICA_CPU"):
        return Target(llvm.get_process_triple(), cpu)
    features = llvm.get_host_cpu_features().flatten()
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def cache_folder() -> Path:
    return Path(os.environ.get("KINETICA_CACHE") or platformdirs.user_cache_dir("kinetica"))


def object_code(source: str, target: Target, effort: Effort) -> bytes:
    machine = target.machine(0 if effort is Effort.LEAST else 2)
    with llvm.create_context() as context, llvm.parse_assembly(source, context) as module:
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        module.verify()
        if effort is Effort.FULL:
            builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1))
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.run(module, builder)
        return machine.emit_object(module)


# Compiled JAX functions hold bare addresses, so loaded code stays for the life of the process.
_LOADED: dict[str, tuple[llvm.ExecutionEngine, int]] = {}
_LOCK = threading.Lock()


def address_of(source: str, effort: Effort) -> int:
    """The address of the function `entry` in this module."""
    identity = f"{llvmlite.__version__} {host()} {effort.name}\n{source}"
    key = hashlib.sha256(identity.encode()).hexdigest()
    with _LOCK:
        if key not in _LOADED:
            path = cache_folder() / f"{key}.o"
            code = _read(path, key)
            if code is None:
                code = object_code(source, host(), effort)
                _write(path, _seal(code, key) + code)
            empty = llvm.parse_assembly("")
            empty.triple = host().triple
            engine = llvm.create_mcjit_compiler(empty, host().machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _LOADED[key] = engine, engine.get_function_address("entry")
        return _LOADED[key][1]


def _seal(code: bytes, key: str) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def _read(path: Path, key: str) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    code = stored[_DIGEST_BYTES:]
    return code if stored[:_DIGEST_BYTES] == _seal(code, key) else None


def _write(path: Path, content: bytes) -> None:
    """Another process sees the whole file or none, and a failure only costs time."""
    partial = path.with_suffix(f".{uuid.uuid4().hex}.part")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
