"""The workspace in which F0AM's InitializeChemistry runs a mechanism's files.

Reaction i has the name ``Rnames{i}``, the coefficient ``k(:, i)`` and the reactants
``Gstr{i, 1:3}``. It changes the species X by ``fX(i)``.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from kinetica.diagnostics import Code, Findings, InputError, Span, refuse, suggest
from kinetica.expressions.tree import Call, Expression, Name, walk
from kinetica.io.f0am.matlab.evaluator import MatlabScope
from kinetica.io.f0am.matlab.indexing import WHOLE_DIMENSION, write_part
from kinetica.io.f0am.matlab.library import texts_in
from kinetica.io.f0am.matlab.syntax import (
    AssignmentStatement,
    CommandStatement,
    Identifier,
    MatlabFile,
    MatlabNode,
    OperatorChain,
    Subscript,
    variable_of,
)
from kinetica.io.f0am.matlab.translator import MatlabTranslator
from kinetica.io.f0am.matlab.values import (
    FunctionHandle,
    MatlabArray,
    MatlabValue,
    SymbolicValue,
    UnknownValue,
    UntranslatableError,
    known,
    number_in,
    pinned,
    text_of,
)
from kinetica.io.f0am.names import PEROXY_SUM, F0amNames, call_of
from kinetica.io.f0am.search_path import SearchPath
from kinetica.io.importing.other_files import OtherFiles

MAX_REACTIONS = 50_000
UNITY = "ONE"  # F0AM's placeholder for an absent reactant
_TABLES = ("Rnames", "k", "Gstr", "lr_flag")
_PHOTOLYSIS_DATA = ("J_Hybrid", "J_BottomUp")
_MCM_PHOTOLYSIS = "MCMv331_J"
_F0AMS_OWN = ("i", "SpeciesToAdd", "RO2ToAdd", "RxnToReplace", "kToReplace", *_TABLES)
WORD = re.compile(r"\w{1,200}", re.ASCII)
AssignmentHook = Callable[[MatlabNode, MatlabValue, MatlabScope], MatlabValue]


class F0amWorkspace(MatlabTranslator):
    """Translates the files of one mechanism, and holds the tables that they fill."""

    def __init__(self, files: SearchPath, others: OtherFiles, findings: Findings) -> None:
        super().__init__(findings)
        self._files = files
        self.names = F0amNames([file.source for file in files.listed], others)
        self.species: dict[str, Span] = {}
        self.peroxy_radicals: dict[str, Span] = {}
        # The variables fX of species that were not added, and whether a statement reads them.
        self.strays: dict[str, tuple[Span, bool]] = {}
        # Where each element of a table, and each list of species, was first assigned.
        self._places: dict[tuple[str, MatlabValue], tuple[MatlabScope, MatlabNode]] = {}
        # What the assignments in functions store, while a K or J file is read.
        self.in_functions: AssignmentHook | None = None
        self.called: list[MatlabFile] = []
        self._changed: set[str] = set()  # the variables that the present script has changed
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

    def read_script(self, file: MatlabFile) -> set[str] | None:
        """Translate a script. Return the variables that it sets, or None if it changes a table."""
        self._changed = set()
        try:
            self.follow(file.statements, MatlabScope(file, self.variables, sees_inputs=True))
        except UntranslatableError as error:
            raise refusal_of(error, Span(file.source.file)) from None
        return None if any(map(self._is_table, self._changed)) else self._changed

    def _is_table(self, name: str) -> bool:
        return name in _TABLES or (name.startswith("f") and name[1:] in self.species)

    def undefined_name(self, name: str, span: Span) -> MatlabValue:
        return self.names.undefined(name, span)

    def named(self, name: str, value: SymbolicValue, span: Span) -> SymbolicValue:
        ours = self.names.define(name, value, span)
        return SymbolicValue(Name(ours, span=span), is_logical=value.is_logical)

    def replacing_call(
        self, name: str, arguments: Sequence[MatlabValue], span: Span
    ) -> MatlabValue | None:
        return call_of(name, arguments, span) if name in self.names.others.functions else None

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
        self.called.append(file)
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

    def assigned(self, target: MatlabNode, value: MatlabValue, scope: MatlabScope) -> MatlabValue:
        if scope.function is not None:
            return self.in_functions(target, value, scope) if self.in_functions else value
        name = variable_of(target)
        if not isinstance(target, Identifier) or name in _F0AMS_OWN or self._is_table(name):
            return value
        number = number_in(value)
        is_constant = number is not None and math.isfinite(number) and not isinstance(value, bool)
        # In a loop or a branch, a name for one of the variable's values would mislead.
        is_once = not (scope.conditions or self.open_loops)
        if is_constant and is_once and not self.names.is_replaced(name):
            span = scope.span(target, len(name))
            return self.names.as_constant(self.names.define(name, value, span), value, span)
        return value

    def _replacement(self, name: str, value: MatlabValue, span: Span) -> MatlabValue | None:
        """Return the .kin file's value for a variable, or None if the script's is to be used."""
        own = Name(name, span=span)
        if isinstance(value, SymbolicValue) and _is_choice_of(own, value.expression):
            return SymbolicValue(own)
        if isinstance(value, SymbolicValue) and own in walk(value.expression):
            message = f"this changes '{name}', and starts from its value in the .kin file"
            remedy = "to replace the result instead, give that a name of its own in the script"
        elif isinstance(value, float | int | SymbolicValue | UnknownValue):
            return SymbolicValue(own)
        else:
            message = f"this '{name}' is no single number, so the .kin file does not replace it"
            remedy = "rename one of the two"
        self.findings.warn(message, span, remedy, code=Code.AMBIGUOUS_INPUT)
        return None

    def bind(self, name: str, value: MatlabValue, node: MatlabNode, scope: MatlabScope) -> None:
        if scope.function is not None:
            super().bind(name, value, node, scope)
            return
        if name in ("SpeciesToAdd", "RO2ToAdd", "RxnToReplace"):
            self._places[name, 0] = scope, node
        self._changed.add(name)
        if isinstance(value, FunctionHandle) and name in self.names.others.functions:
            scope.variables.pop(name, None)
        elif self._is_table(name) or name in _F0AMS_OWN:
            scope.variables[name] = self._checked_for_f0am(name, value)
        else:
            scope.variables[name] = self._variable(name, value, scope.span(node, len(name)))

    def _checked_for_f0am(self, name: str, value: MatlabValue) -> MatlabValue:
        if self._is_table(name) and not isinstance(known(value), MatlabArray):
            raise UntranslatableError(f"this replaces F0AM's table '{name}'")
        return pinned(value) if name == "i" else value

    def _variable(self, name: str, value: MatlabValue, span: Span) -> MatlabValue:
        """Return what a script's variable stands for, which is a name if its value is a formula."""
        is_replaced = self.names.is_replaced(name) and not self.names.is_input(name)
        if is_replaced and (replacement := self._replacement(name, value, span)) is not None:
            return replacement
        if isinstance(value, UnknownValue):
            return self.names.as_input(name, value, span)
        if isinstance(value, SymbolicValue) and value.size > 1 and value.number is None:
            return self.named(name, value, span)
        return value

    def stored(self, target: Subscript, indices: Sequence[MatlabValue], scope: MatlabScope) -> None:
        if scope.function is not None or not isinstance(target.base, Identifier):
            return
        name = target.base.name
        self._changed.add(name)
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
            self._changed.add("Gstr")
        elif name == "ReplaceRxn":
            self.spend(len(self._places) // 50, command, scope)
            self._replace_reaction(span)
            self._changed.add("k")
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
            if not WORD.fullmatch(name):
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


def _is_choice_of(name: Name, formula: Expression) -> bool:
    """Return whether the formula is the name, whichever branches of an ``if`` are taken."""
    if isinstance(formula, Call) and formula.function == "where":
        return all(_is_choice_of(name, branch) for branch in formula.arguments[1:])
    return formula == name


def refusal_of(error: UntranslatableError, span: Span) -> InputError:
    """Return the error for code that cannot be translated. `span` serves if it has no place."""
    return refuse(
        f"this cannot be translated: {error.reason}",
        error.span or span,
        "write it with plain assignments, or remove it and say what it does in a .kin file",
        code=Code.UNTRANSLATED,
    )
