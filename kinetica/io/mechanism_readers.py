"""The reader of each format whose files are read together, as one model."""

from collections.abc import Callable, Sequence
from pathlib import Path

from kinetica.diagnostics import Findings
from kinetica.io.cmaq.reader import read_cmaq
from kinetica.io.f0am.reader import read_f0am
from kinetica.io.facsimile.reader import read_facsimile
from kinetica.io.importing.completion import ImportedMechanism

# The files of these formats share their names, so all of one format are read together.
READ_TOGETHER: dict[str, Callable[[Sequence[Path], Findings], ImportedMechanism]] = {
    "FACSIMILE": read_facsimile,
    "F0AM": read_f0am,
    "CMAQ": read_cmaq,
}
