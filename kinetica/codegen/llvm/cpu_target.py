"""The processor for which code is generated."""

import os
from dataclasses import dataclass
from functools import cache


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

    if cpu := os.environ.get("KINETICA_CPU"):
        return CpuTarget(llvm.get_process_triple(), cpu)
    features = llvm.get_host_cpu_features().flatten()
    return CpuTarget(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)
