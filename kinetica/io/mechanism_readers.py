"""The reader of each format whose files are read together, as one model."""

from collections.abc import Callable, Sequence
from pathlib import Path

from kinetica.diagnostics import Findings
from kinetica.io.facsimile.reader import read_facsimile
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.kpp.fortran import read_fortran
from kinetica.io.kpp.reader import read_kpp

# The files of these formats share their names, so all of one format are read together.
READ_TOGETHER: dict[str, Callable[[Sequence[Path], Findings], ImportedMechanism]] = {
    "KPP": read_kpp,
    "FACSIMILE": read_facsimile,
    "Fortran": read_fortran,
}
