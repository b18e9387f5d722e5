"""Read the Fortran files that are listed with a mechanism."""

import re
from collections.abc import Sequence
from pathlib import Path

from kinetica.diagnostics import Code, Findings, Span
from kinetica.io.fortran.preprocessor import Preprocessor
from kinetica.io.fortran.program import FortranProgram
from kinetica.io.fortran.translator import CodeTranslator
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.fragments import Fragment, SourceFile
from kinetica.io.importing.name_resolution import NameResolver
from kinetica.io.importing.naming import SpeciesNames
from kinetica.io.importing.other_files import OtherFiles
from kinetica.io.text import read_text
from kinetica.mechanism.mechanism import Mechanism

_FIXED_FORM_SUFFIXES = (".f", ".for", ".f77")
_INCLUDED_SUFFIXES = (".inc", ".h")
# A comment or a continuation line that only the fixed form has.
_FIXED_FORM = re.compile(
    r"^(?:[Cc*](?:$|\s(?!\s*+[=(])|[^\w\s=(])| {5}[^\s0a-zA-Z!#])", re.MULTILINE
)
# Code in the first five columns, or a line that is continued as only the free form does it.
_FREE_FORM = re.compile(
    r"^(?:[abd-z]| {1,4}[a-z])"
    r"|^[^c*!\n][^!\n]*&[ \t]*+\n(?! {5}\S)",
    re.IGNORECASE | re.MULTILINE,
)
_CODE = re.compile(r"^[ \t]*+[^\s#!]", re.MULTILINE)


def read_fortran(
    paths: Sequence[Path], others: OtherFiles, findings: Findings
) -> ImportedMechanism:
    """Read files such as AtChem2's customRateFuncs.f90, for what the other files need of them."""
    program = FortranProgram("F90", findings)
    add_files(program, paths, findings)
    resolver = NameResolver(SpeciesNames(findings), Mechanism(), findings)
    for name in (*others.needed_values, *others.needed_functions):
        resolver.name(name)  # The other files' spelling holds.
    translator = CodeTranslator(program, resolver, others, findings)
    run_files(program, translator)
    translator.end_code()
    translator.finish()
    warn_of_unused_files(program, findings)
    return resolver.finish(Mechanism(), {})


def add_files(program: FortranProgram, paths: Sequence[Path], findings: Findings) -> Preprocessor:
    """Add the files to the program, and return the preprocessor of the compiler's flags.

    A file that holds only directives stands for these flags, so its macros hold in all the code.
    """
    sources = [SourceFile(str(path), read_text(path)) for path in paths]
    flags = Preprocessor(findings)
    for source in sorted(sources, key=lambda source: bool(_CODE.search(source.text))):
        code = Fragment(source, 0, source.text)
        if _CODE.search(source.text) or "#" not in source.text:
            statements = Preprocessor(findings, flags).statements(code, _source_form(source))
            program.add_file(source.file, statements)
        elif included := list(flags.statements(code, "F90")):
            program.add_file(source.file, included)
    return flags


def _source_form(source: SourceFile) -> str:
    suffix = Path(source.file).suffix.lower()
    shows_fixed = suffix in _INCLUDED_SUFFIXES and _FIXED_FORM.search(source.text)
    may_be_fixed = suffix in _FIXED_FORM_SUFFIXES or shows_fixed
    return "F77" if may_be_fixed and not _FREE_FORM.search(source.text) else "F90"


def run_files(program: FortranProgram, translator: CodeTranslator) -> None:
    """Run what stands outside all procedures, as in a file that a host model includes."""
    for file in program.files:
        translator.run(file.body, file)


def warn_of_unused_files(program: FortranProgram, findings: Findings) -> None:
    for file in program.files:
        if file not in program.used:
            findings.warn(
                "nothing that this file defines is used",
                Span(file.name),
                "a function takes effect where a rate calls it, and a subroutine where "
                "KPP's inline code calls it; otherwise remove the file from the list",
                code=Code.IGNORED_INPUT,
            )
