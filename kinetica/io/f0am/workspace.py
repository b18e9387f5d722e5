"""The workspace in which F0AM's InitializeChemistry runs a mechanism's files.

Reaction i has the name ``Rnames{i}``, the coefficient ``k(:, i)`` and the reactants
``Gstr{i, 1:3}``. It changes the species X by ``fX(i)``.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

from kinetica.diagnostics import Code, Findings, InputError, Span, refuse, suggest
from kinetica.io.f0am.matlab.evaluator import MatlabScope
from kinetica.io.f0am.matlab.indexing import WHOLE_DIMENSION, write_part
from kinetica.io.f0am.matlab.library import texts_in
from kinetica.io.f0am.matlab.syntax import (
    AssignmentStatement,
    CommandStatement,
    FunctionDefinition,
    Identifier,
    MatlabFile,
    MatlabNode,
    OperatorChain,
    Subscript,
    variable_of,
)
from kinetica.io.f0am.matlab.translator import MatlabTranslator
from kinetica.io.f0am.matlab.values import (
    MatlabArray,
    MatlabStruct,
    MatlabValue,
    SymbolicValue,
    UnknownValue,
    UntranslatableError,
    copied,
    known,
    text_of,
)
from kinetica.io.f0am.names import PEROXY_SUM, F0amNames
from kinetica.io.f0am.search_path import SearchPath

MAX_REACTIONS = 50_000
UNITY = "ONE"  # F0AM's placeholder for an absent reactant
_TABLES = ("Rnames", "k", "Gstr", "lr_flag")
_PHOTOLYSIS_DATA = ("J_Hybrid", "J_BottomUp")
_MCM_PHOTOLYSIS = "MCMv331_J"
_WORD = re.compile(r"\w{1,200}", re.ASCII)
# A J function takes the MCM's formula by default. Where it refuses that, it takes F0AM's tables.
_PHOTOLYSIS_METHODS: tuple[list[MatlabValue], ...] = ([], [0.0], [2.0])


class F0amWorkspace(MatlabTranslator):
    """Translates the files of one mechanism, and holds the tables that they fill."""

    def __init__(self, files: SearchPath, findings: Findings) -> None:
        super().__init__(findings)
        self._files = files
        self.names = F0amNames([file.source for file in files.listed])
        self.species: dict[str, Span] = {}
        self.peroxy_radicals: dict[str, Span] = {}
        # The variables fX of species that were not added, and whether a statement reads them.
        self.strays: dict[str, tuple[Span, bool]] = {}
        # Where each element of a table, and each list of species, was first assigned.
        self._places: dict[tuple[str, MatlabValue], tuple[MatlabScope, MatlabNode]] = {}
        self._published: dict[str, tuple[MatlabValue, Span]] = {}
        met = self.names.meteorology(Span(files.listed[0].source.file))
        self.variables: dict[str, MatlabValue] = {
            **met.fields,
            "Met": met,
            "i": 0.0,
            "Rnames": MatlabArray(MAX_REACTIONS, 1, "", is_cell=True),
            "Gstr": MatlabArray(MAX_REACTIONS, 3, "", is_cell=True),
            "k": MatlabArray(1, MAX_REACTIONS),
            **{
                n: MatlabArray(MAX_REACTIONS, 1) for n in ("lr_flag", f"f{UNITY}", f"f{PEROXY_SUM}")
            },
        }
        self.allow_steps(files.length)

    def place(self, variable: str, reaction: int) -> Span | None:
        """Return where a variable got its entry for a reaction, which counts from 1."""
        scope, node = self._places.get((variable, reaction), (None, None))
        return scope.span(node, len(variable)) if scope and node else None

    def read_coefficients(self, file: MatlabFile, is_photolysis: bool) -> bool:
        """Define the fields of a function's result. Return False if that is no structure."""
        function = file.main_function
        assert function is not None
        span = file.source.span(function.offset, len("function"))
        result = self._call_as_f0am_does(file, function, is_photolysis, span)
        if not isinstance(result, MatlabStruct):
            return False
        for name, value in result.fields.items():
            if not _WORD.fullmatch(name):
                raise _refusal(UntranslatableError(f"'{name[:40]}' is not a name"), span)
            earlier, place = self._published.setdefault(name, (value, span))
            if earlier != value and not isinstance(value, UnknownValue):
                message = f"'{name}' is also defined in {place.file}, and this value is used"
                self.findings.warn(message, span, "keep one", code=Code.DUPLICATE)
            self.variables[name] = self.names.publish(name, value, is_photolysis, span)
        return True

    def _call_as_f0am_does(
        self, file: MatlabFile, function: FunctionDefinition, is_photolysis: bool, span: Span
    ) -> MatlabValue | None:
        """Return the result for the structure ``Met``, or for those of its fields that it takes."""
        met = self.names.meteorology(span)
        fields = takewhile(met.fields.__contains__, function.parameters)
        arguments = [met.fields[name] for name in fields] or [met][: len(function.parameters)]
        takes_method = is_photolysis and len(function.parameters) > len(arguments)
        failures = []
        for method in _PHOTOLYSIS_METHODS if takes_method else [[]]:
            try:
                results = self.call_function(file, function, [*map(copied, arguments), *method])
                return known(results[0]) if results else None
            except UntranslatableError as error:
                failures.append(error)
        raise _refusal(failures[0], span)

    def read_script(self, file: MatlabFile) -> None:
        """Translate a script, which adds to the tables."""
        try:
            self.follow(file.statements, MatlabScope(file, self.variables, sees_inputs=True))
        except UntranslatableError as error:
            raise _refusal(error, Span(file.source.file)) from None

    def undefined_name(self, name: str, span: Span) -> MatlabValue:
        return self.names.undefined(name, span)

    def named(self, name: str, value: SymbolicValue, span: Span) -> SymbolicValue:
        return self.names.define(name, value, span)

    def has_file(self, name: str) -> bool:
        return name in self._files.listed_by_name

    def _find(self, name: str, span: Span) -> MatlabFile | None:
        length = self._files.length
        file = self._files.find(name, span)
        self.allow_steps(self._files.length - length)
        return file

    def call_elsewhere(
        self, name: str, arguments: Sequence[MatlabValue], span: Span
    ) -> list[MatlabValue]:
        if name == "LocateString" and len(arguments) == 2:
            return [_positions_of(arguments[0], text_of(arguments[1]), span)[0] + 1.0]
        file = None if name in _PHOTOLYSIS_DATA else self._find(name, span)
        if file is None and name in (*_PHOTOLYSIS_DATA, _MCM_PHOTOLYSIS):
            return [self.names.photolysis_table(span)]
        if file is None:
            return [self.names.missing_function(name, arguments, span)]
        if file.main_function is None:
            raise UntranslatableError(f"{name}.m is a script, and gives no value")
        return self.call_function(file, file.main_function, arguments)

    def assign(self, statement: AssignmentStatement, scope: MatlabScope) -> None:
        target = statement.targets[0]
        if scope.function is None and isinstance(target, Subscript):
            name = variable_of(target)
            if name.startswith("f") and name not in scope.variables and _is_indexed_by_i(target):
                # A later script may add the species, so the order of the list need not be F0AM's.
                value = statement.value
                first = value.first if isinstance(value, OperatorChain) else value
                self.strays[name[1:]] = scope.span(target, len(name)), variable_of(first) == name
                scope.variables[name] = MatlabArray(MAX_REACTIONS, 1)
        super().assign(statement, scope)

    def bind(self, name: str, value: MatlabValue, node: MatlabNode, scope: MatlabScope) -> None:
        if scope.function is not None:
            super().bind(name, value, node, scope)
            return
        if name in ("SpeciesToAdd", "RO2ToAdd", "RxnToReplace"):
            self._places[name, 0] = scope, node
        is_yield = name.startswith("f") and name[1:] in self.species
        if (name in _TABLES or is_yield) and not isinstance(value, MatlabArray):
            if isinstance(value, UnknownValue):
                raise UntranslatableError(value.reason, value.span)
            raise UntranslatableError(f"this replaces F0AM's table '{name}'")
        if isinstance(value, UnknownValue) and name not in ("i", "SpeciesToAdd", "RO2ToAdd"):
            value = self.names.as_input(name, value, scope.span(node, len(name)))
        elif isinstance(value, SymbolicValue) and value.size > 1:
            value = self.named(name, value, scope.span(node, len(name)))
        scope.variables[name] = value

    def stored(self, target: Subscript, indices: Sequence[MatlabValue], scope: MatlabScope) -> None:
        if scope.function is not None or not isinstance(target.base, Identifier):
            return
        name = target.base.name
        key = name, indices[-1 if name == "k" else 0]
        if name == "Rnames" and key in self._places and not scope.conditions:
            earlier, node = self._places[key]
            self.findings.warn(
                f"this reaction has the number of the one at {earlier.span(node)}, so the two mix",
                scope.span(target, len(name)),
                "write 'i=i+1;' before each reaction",
                code=Code.DUPLICATE,
            )
        self._places.setdefault(key, (scope, target))

    def command(self, command: CommandStatement, scope: MatlabScope) -> None:
        name, span = command.name, scope.span(command, len(command.name))
        if scope.function is not None or scope.conditions or command.arguments:
            super().command(command, scope)
        elif name == "AddSpecies":
            self._add_species(span)
        elif name == "ReplaceRxn":
            self.spend(len(self._places) // 50, command, scope)
            self._replace_reaction(span)
        elif (file := self._find(name, span)) and file.main_function is None:
            self.follow(file.statements, replace(scope, file=file))
        else:
            super().command(command, scope)

    def _taken(self, name: str, span: Span) -> tuple[MatlabValue, Span]:
        """Remove a variable that one of F0AM's scripts reads, and return it with its place."""
        if name not in self.variables:
            remedy = suggest(name, self.variables, f"set '{name}' before this line")
            raise refuse(f"'{name}' is not set", span, remedy, code=Code.MISSING_VALUE)
        scope, node = self._places.get((name, 0), (None, None))
        return self.variables.pop(name), scope.span(node, len(name)) if scope and node else span

    def _add_species(self, span: Span) -> None:
        names, place = self._taken("SpeciesToAdd", span)
        for name in texts_in(names):
            if not _WORD.fullmatch(name):
                message = f"'{name[:40]}' cannot name a species in F0AM"
                remedy = "use letters, digits and underscores"
                raise refuse(message, place, remedy, code=Code.INVALID_VALUE)
            if name not in self.species and name not in (UNITY, PEROXY_SUM):
                self.species[name] = place
                if self.strays.pop(name, None) is None:
                    self.variables[f"f{name}"] = MatlabArray(MAX_REACTIONS, 1)
        if "RO2ToAdd" in self.variables:
            names, place = self._taken("RO2ToAdd", span)
            self.peroxy_radicals |= dict.fromkeys(texts_in(names), place)

    def _replace_reaction(self, span: Span) -> None:
        name, place = self._taken("RxnToReplace", span)
        first, *others = _positions_of(self.variables.get("Rnames", ""), text_of(name), place)
        if others:
            self.findings.warn(
                f"{len(others) + 1} reactions have this name, and F0AM changes only the first",
                place,
                "give the one that you mean a name of its own",
                code=Code.AMBIGUOUS_INPUT,
            )
        value, _ = self._taken("kToReplace", span)
        write_part(self.variables.get("k"), "(", [WHOLE_DIMENSION, first + 1.0], value)


def _positions_of(names: MatlabValue, name: str, span: Span) -> list[int]:
    """Return the positions, from zero, of a reaction's name. There is at least one."""
    entries = names.entries if isinstance(names, MatlabArray) else {}
    if positions := sorted(sum(key) for key, entry in entries.items() if entry == name):
        return positions
    remedy = "list the script that holds it first, and spell it as in its 'Rnames', with its spaces"
    message = f"no earlier reaction has the name '{name[:200]}'"
    raise refuse(message, span, remedy, code=Code.UNKNOWN_NAME)


def _is_indexed_by_i(target: Subscript) -> bool:
    return target.bracket == "(" and [*map(variable_of, target.arguments)] == ["i"]


def _refusal(error: UntranslatableError, span: Span) -> InputError:
    return refuse(
        f"this cannot be translated: {error.reason}",
        error.span or span,
        "write it with plain assignments, or remove it and say what it does in a .kin file",
        code=Code.UNTRANSLATED,
    )
