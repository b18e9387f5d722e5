"""Rate functions from a Fortran file, such as AtChem2's customRateFuncs.f90."""

from collections.abc import Sequence
from pathlib import Path

from kinetica.diagnostics import Findings
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.fragments import Piece, SourceFile
from kinetica.io.importing.name_resolution import NameResolver
from kinetica.io.importing.naming import SpeciesNames
from kinetica.io.kpp.inline_code import InlineCode
from kinetica.io.kpp.sections import KppSection
from kinetica.io.text import read_text
from kinetica.mechanism.mechanism import Mechanism


def read_fortran(paths: Sequence[Path], findings: Findings) -> ImportedMechanism:
    """Offers the functions that hold only assignments to the files listed with these."""
    sources = [SourceFile(str(path), read_text(path)) for path in paths]
    code, scope = InlineCode(findings), NameResolver(SpeciesNames(findings), Mechanism(), findings)
    code.read([KppSection("INLINE F90_RATES", Piece(source, 0, source.text)) for source in sources])
    code.offer_functions(scope)
    return scope.reading(Mechanism(), {})
