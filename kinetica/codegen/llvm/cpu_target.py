"""The processor for which code is generated."""

from dataclasses import dataclass
from functools import cache, partial

from kinetica.environment_variables import read_variable


@dataclass(frozen=True)
class CpuTarget:
    """A processor to compile for, in LLVM's terms."""

    triple: str
    cpu: str
    features: str = ""

    @property
    def width(self) -> int:
        """The number of doubles that the vector code handles at once."""
        return 8 if "+avx512f" in self.features else 4


@cache
def host() -> CpuTarget:
    """Return this processor, or the older one that KINETICA_CPU names, such as `haswell`."""
    import llvmlite.binding as llvm  # the array back end must work even if this fails

    triple, features = llvm.get_process_triple(), llvm.get_host_cpu_features().flatten()
    own = llvm.get_host_cpu_name()
    wanted = "LLVM's name for a processor, such as haswell"
    cpu = read_variable("KINETICA_CPU", partial(_checked_name, triple), wanted, own)
    return CpuTarget(triple, cpu, features if cpu == own else "")


def _checked_name(triple: str, cpu: str) -> str:
    """Try the name in another process, because LLVM ends a process that gives it a wrong one."""
    from kinetica.codegen.llvm.object_code import run_as_script

    trial = run_as_script("define void @entry() { ret void }", triple, cpu, "", "NONE")
    if trial.returncode or b"not a recognized processor" in trial.stderr:
        raise ValueError
    return cpu
