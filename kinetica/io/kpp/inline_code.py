"""Translate KPP's ``#INLINE`` blocks, with the Fortran files that are listed beside the model."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kinetica.diagnostics import Findings
from kinetica.expressions.tree import Call, Name, walk
from kinetica.io.fortran.lines import LANGUAGES
from kinetica.io.fortran.program import FortranProgram
from kinetica.io.fortran.reader import add_files, run_files
from kinetica.io.fortran.syntax import Block, BlockParser, CodeAssignment, walk_statements
from kinetica.io.fortran.translator import CodeTranslator
from kinetica.io.importing.name_resolution import NameResolver
from kinetica.io.importing.other_files import OtherFiles
from kinetica.io.kpp.sections import KppSection

_LANGUAGE_NAMES = {"FORTRAN90": "F90", "FORTRAN77": "F77", "C": "C", "MATLAB": "MATLAB"}
# The kinds of block, in the order in which KPP runs them.
_BEFORE_THE_RUN = ("GLOBAL", "DATA", "INIT")
_WITH_THE_RATES = ("RCONST_USE", "RCONST")
_PROCEDURES = ("RATES", "UTIL")
_ACTIVATION = "k3rd_jpl_activation"


class InlineCode:
    """The code of a KPP model. `translator` translates its rates, once it has been run."""

    def __init__(
        self,
        sections: Sequence[KppSection],
        resolver: NameResolver,
        others: OtherFiles,
        findings: Findings,
    ) -> None:
        self.language = _choose_language(sections)
        self.program = FortranProgram(self.language, findings)
        self.translator = CodeTranslator(self.program, resolver, others, findings)
        self._sections = sections
        self._resolver = resolver
        self._findings = findings

    def run(self, fortran_files: Sequence[Path]) -> None:
        """Read the blocks in the model's language, and follow those that set variables."""
        model, translator = self.program.model, self.translator
        blocks = self._read_blocks(fortran_files)
        self._fix_spellings([s for place in blocks.values() for s in place[0]])
        for place in _BEFORE_THE_RUN:
            translator.run(blocks[place][0], model, runs_once=True)
        translator.start_run()
        run_files(self.program, translator)
        for place in _WITH_THE_RATES:
            block, has_conditions = blocks[place]
            translator.run(_with_both_channels(block), model, is_plain=not has_conditions)
        translator.end_code()

    def _read_blocks(self, fortran_files: Sequence[Path]) -> dict[str, tuple[Block, bool]]:
        """Return the statements of each kind of block, and whether it has directives."""
        model, language = self.program.model, self.language
        declarations = model.declarations
        preprocessor = add_files(self.program, fortran_files, self._findings)
        blocks = {}
        for place in (
            *_BEFORE_THE_RUN,
            *_WITH_THE_RATES,
            *(() if language == "C" else _PROCEDURES),
        ):
            bodies = [s.body for s in self._sections if s.command == f"INLINE {language}_{place}"]
            items = [item for body in bodies for item in preprocessor.statements(body, language)]
            self.program.add_units(items, model)
            statements, model.statements = model.statements, []
            block = BlockParser(declarations, language, self._findings).parse(
                () if place in _PROCEDURES else statements, runs_initialisers=True
            )
            blocks[place] = block, any("#" in body.text for body in bodies)
        self.program.use(model)
        return blocks

    def _fix_spellings(self, block: Block) -> None:
        """Give each name the spelling of its assignment, or else the first that the code has."""
        assignments = [s for s in walk_statements(block) if isinstance(s, CodeAssignment)]
        names = [s.target for s in assignments] + [n for s in assignments for n in walk(s.value)]
        for node in names:
            if isinstance(node, Name):
                self._resolver.name(node.name)
        for procedures in self.program.model.procedures.values():
            for name in (procedures[0].name, *procedures[0].arguments):
                self._resolver.name(name)


def _with_both_channels(block: Block) -> Block:
    """Split each call of a function that returns two channels, of which ours are two functions."""
    result = Block()
    for statement in block:
        match statement:
            case CodeAssignment(source, Name(array) | Call(array), Call(name) as call) if (
                name.lower() == _ACTIVATION
            ):
                for part in ("ASSOC", "DISSOC"):
                    element = Call(array, (Name(part),), span=statement.target.span)
                    channel = replace(call, function=f"{_ACTIVATION}_{part}")
                    result.append(CodeAssignment(source, element, channel))
            case _:
                result.append(statement)
    return result


def _choose_language(sections: Sequence[KppSection]) -> str:
    """Return the language that the model asks for, or else the first that its code is in."""
    present = {
        section.command.removeprefix("INLINE ").partition("_")[0]
        for section in sections
        if section.command.startswith("INLINE ")
    }
    asked = [s.body.text.upper() for s in sections if s.command == "LANGUAGE"]
    if asked and asked[-1] in _LANGUAGE_NAMES:
        return _LANGUAGE_NAMES[asked[-1]]
    return next((language for language in LANGUAGES if language in present), "F90")
