"""Rate functions from a Fortran file, such as AtChem2's customRateFuncs.f90."""

from collections.abc import Sequence
from pathlib import Path

from kinetica.diagnostics import Findings
from kinetica.files.text import read_text
from kinetica.formats.completion import Reading
from kinetica.formats.kpp_inline import InlineCode
from kinetica.formats.kpp_sections import Section
from kinetica.formats.names import SpeciesNames
from kinetica.formats.scope import Scope
from kinetica.formats.source import Piece, Source
from kinetica.mechanism.parts import Mechanism


def read_fortran(paths: Sequence[Path], findings: Findings) -> Reading:
    """Offers the functions that hold only assignments to the files listed with these."""
    sources = [Source(str(path), read_text(path)) for path in paths]
    code, scope = InlineCode(findings), Scope(SpeciesNames(findings), Mechanism(), findings)
    code.read([Section("INLINE F90_RATES", Piece(source, 0, source.text)) for source in sources])
    code.offer_functions(scope)
    return scope.reading(Mechanism(), {})
