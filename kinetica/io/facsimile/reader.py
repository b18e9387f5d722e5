"""Reads FACSIMILE mechanisms, as the MCM, the CRI and AtChem2 write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kinetica.diagnostics import Diagnostic, Findings, Span, refuse
from kinetica.expressions.tree import Call, Expression, Name, Number, Sum
from kinetica.frozen import FrozenDict
from kinetica.io.facsimile.statements import statements
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.formulas import parse_formula
from kinetica.io.importing.fragments import Piece, SourceFile
from kinetica.io.importing.mcm import generic_rates
from kinetica.io.importing.name_resolution import AMBIENT, Assignment, NameResolver, spelling
from kinetica.io.importing.naming import SpeciesNames
from kinetica.io.importing.stoichiometry import NAME, parse_reactants, parse_terms, split_equation
from kinetica.io.text import read_text
from kinetica.mechanism.composition import make_species
from kinetica.mechanism.mechanism import AIR, Mechanism, Reaction, Species, StoichiometricTerm

_EXAMPLE = "% 1.8D-14 : NO + O3 = NO2 ;"
_ASSIGNMENT = re.compile(rf"({NAME}(?:\s*[<(]\s*\w+\s*[>)])?)\s*=(.*)", re.DOTALL)
_REACTION = re.compile(rf"(?:{NAME}\s*)?%([^:%]*)(?:%([^:%]*))?:(.*)", re.DOTALL)
_WORD = re.compile(r"[^\s,]+")
_IS_NAME = re.compile(NAME).fullmatch
_BLOCKS_RUN_ONCE = ("INITIAL", "INSTANT")
_RUN_SETTINGS = "BEGIN STOP EXECUTE EXEC OPEN CLOSE WHEN WHENEVER SETPSTREAM PSTREAM WRITE PERMIT"
_PROGRAM = "IF DO FOR JUMP LABEL CALL ARRAY RETURN READ DATA INTEGER TRANSPORT"
_AMBIENT = frozenset(name.lower() for name in AMBIENT)


@dataclass(frozen=True, slots=True)
class _Equation:
    rate: Piece
    reactants: list[StoichiometricTerm]
    products: list[StoichiometricTerm]
    span: Span


def read_facsimile(paths: Sequence[Path], findings: Findings) -> ImportedMechanism:
    """The files of one mechanism, as if they were one."""
    sources = [SourceFile(str(path), read_text(path)) for path in paths]
    model = _Model(findings)
    for source in sources:
        for statement in statements(source, findings):
            with findings.catching():
                model.take(statement)
    return model.reading(paths[0].stem, *generic_rates(sources))


def _may_be_species(name: str) -> bool:
    """Any name may be, because species need no declaration."""
    return True


class _Model:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._names = SpeciesNames(findings)
        self._species: dict[str, Species] = {}
        self._spellings: set[str] = set()
        self._variables: dict[str, Piece] = {}
        self._parameters: set[str] = set()
        self._assignments: list[Assignment] = []
        self._equations: list[_Equation] = []
        self._untranslated: list[Diagnostic] = []
        self._is_program = False
        self._runs_once = False
        self._in_settings = False

    def take(self, statement: Piece) -> None:
        text = statement.text
        word, *rest = text.upper().split(None, 2)
        if word == "**":
            self._runs_once = self._in_settings = False
        elif reaction := _REACTION.fullmatch(text):
            self._take_reaction(statement, reaction)
        elif self._in_settings and word not in ("VARIABLE", "PARAMETER", "COMPILE"):
            return
        elif assignment := _ASSIGNMENT.fullmatch(text):
            self._take_assignment(statement.group(assignment, 1), statement.group(assignment, 2))
        elif word == "VARIABLE":
            self._take_variables(statement.cut(len(word)))
        elif word == "PARAMETER":
            self._take_parameters(statement.cut(len(word)))
        elif word == "COMPILE":
            self._is_program, self._in_settings = True, False
            self._runs_once = bool(rest) and rest[0] in _BLOCKS_RUN_ONCE
        elif word in _RUN_SETTINGS.split():
            self._in_settings = word in ("WHEN", "WHENEVER", "SETPSTREAM")
            self._findings.warn(
                f"{word} controls a FACSIMILE run, and is left out",
                statement.span(0, len(word)),
                "times and outputs belong in the case",
            )
        elif word.partition("(")[0] in _PROGRAM.split() or word.startswith("="):
            message = f"the statement '{statement.brief()}' cannot be translated"
            remedy = "remove it, and say what it does in a .kin file or in the case"
            self._untranslated.append(Diagnostic(message, statement.span(), remedy))
        else:
            raise refuse(
                f"'{statement.brief()}' is neither a reaction nor an assignment",
                statement.span(),
                f"write a reaction like '{_EXAMPLE}', and start a comment with '*'",
            )

    def _take_reaction(self, statement: Piece, match: re.Match[str]) -> None:
        equation = statement.group(match, 3)
        if (next_reaction := equation.text.find("%")) >= 0:
            ended = equation.cut(0, next_reaction)
            raise refuse("this reaction is not ended", ended.span(len(ended.text), 1), "add ';'")
        left, right = split_equation(equation, _EXAMPLE)
        reactants = parse_reactants(left, _may_be_species)
        span = statement.span()
        products = (parse_terms if match[2] is None else parse_reactants)(right, _may_be_species)
        self._equations.append(_Equation(statement.group(match, 1), reactants, products, span))
        if match[2] is not None:
            self._equations.append(_Equation(statement.group(match, 2), products, reactants, span))

    def _take_assignment(self, left: Piece, right: Piece) -> None:
        target = parse_formula(left, self._findings)
        assert isinstance(target, Name | Call)
        if not spelling(target):
            raise refuse(f"cannot assign to '{left.brief()}'", left.span())
        if "=" in right.text or "%" in right.text:
            ended = right.cut(0, right.text.find("\n") if "\n" in right.text else None)
            raise refuse("this assignment is not ended", ended.span(len(ended.text), 1), "add ';'")
        is_empty_sum = not right.text and left.text.upper() == "RO2"
        value = Number(0.0) if is_empty_sum else parse_formula(right, self._findings)
        self._assignments.append(Assignment(target, value, self._runs_once))

    def _take_variables(self, words: Piece) -> None:
        for match in _WORD.finditer(words.text):
            word = words.group(match, 0)
            if not _IS_NAME(word.text):
                raise refuse(
                    f"'{word.brief()}' is not the name of a species",
                    word.span(),
                    "end the VARIABLE list with ';'",
                )
            self._variables.setdefault(word.text.lower(), word)

    def _take_parameters(self, words: Piece) -> None:
        """Names, each perhaps followed by its value."""
        name: Name | None = None
        for match in re.finditer(r"<\d+>|([^\s,=<]+|<)", words.text):
            if match[1] is None:  # the length of an array
                continue
            word = words.group(match, 0)
            if _IS_NAME(word.text):
                name = Name(word.text, span=word.span())
                self._parameters.add(word.text.lower())
            elif name is None:
                raise refuse(f"cannot read '{word.brief()}' as a parameter", word.span())
            else:
                value = parse_formula(word, self._findings)
                self._assignments.append(Assignment(name, value, once=True))
                name = None

    def reading(
        self, name: str, library: Mechanism, notes: dict[str, Diagnostic]
    ) -> ImportedMechanism:
        assigned = {spelling(assignment.target).lower() for assignment in self._assignments}
        reactants = {t.species.lower(): t for e in self._equations for t in e.reactants}
        self._declare_species(assigned)
        held = sorted(key for key in self._parameters if key in self._names and key != "m")
        ambient = _AMBIENT - (self._variables.keys() & reactants.keys())
        # In a program an assignment can set a species. In AtChem2 it only names a coefficient.
        coefficients = {
            "m",
            *held,
            *ambient,
            *(assigned & {"ro2"} if self._is_program else assigned),
        }

        def is_concentration(spelled: str) -> bool:
            return spelled in self._names and spelled.lower() not in coefficients

        scope = NameResolver(self._names, library, self._findings, is_concentration)
        scope.assign([a for a in self._assignments if not is_concentration(spelling(a.target))])
        reactions = self._reactions(scope)
        fixed = {self._names.find(key): scope.translate(Name(key)) for key in held}
        initial: dict[str, Expression] = {}
        for assignment in self._assignments:
            if assignment.value and is_concentration(spelled := spelling(assignment.target)):
                table = initial if assignment.once else fixed
                table[self._names.find(spelled)] = scope.translate(assignment.value)
        for key in sorted((coefficients - {"m", *held}) & reactants.keys()):
            self._findings.warn(
                f"the reactant '{reactants[key].species}' is a species that starts at zero, "
                "and not the quantity of that name in rate coefficients",
                reactants[key].span,
                "hold it in the case's 'fixed', or move it into the rate coefficient",
            )
        mechanism = Mechanism(
            name=name,
            species=FrozenDict(self._species),
            reactions=reactions,
            fixed=FrozenDict(fixed),
            initial=FrozenDict({n: v for n, v in initial.items() if n not in fixed}),
            untranslated=tuple(self._untranslated),
        )
        return scope.reading(mechanism, notes)

    def _declare_species(self, assigned: set[str]) -> None:
        terms = [term for e in self._equations for term in (*e.reactants, *e.products)]
        reacting = {term.species.lower() for term in terms}
        for key, word in self._variables.items():
            if key in reacting or key not in _AMBIENT:
                self._declare(word.text, word.span())
        for term in terms:
            self._declare(term.species, term.span)
        self._declare_peroxy_radicals(assigned)

    def _declare(self, spelled: str, span: Span | None) -> None:
        if spelled in self._spellings or spelled.lower() == "hv":
            return
        self._spellings.add(spelled)
        if spelled in self._names:
            self._findings.warn(
                f"'{spelled}' is the same species as '{self._names.find(spelled)}'",
                span,
                "FACSIMILE ignores the case of names; rename one if they are two",
            )
        elif (name := self._names.declare(spelled, span)) != AIR:
            self._species[name] = make_species(name, span=span)

    def _declare_peroxy_radicals(self, assigned: set[str]) -> None:
        """A member of the RO2 sum is a species, even if it is in no reaction."""
        for assignment in self._assignments:
            value = assignment.value
            if spelling(assignment.target).upper() == "RO2" and value is not None:
                for member in value.children() if isinstance(value, Sum) else (value,):
                    if isinstance(member, Name) and member.name.lower() not in assigned:
                        self._declare(member.name, member.span)

    def _reactions(self, scope: NameResolver) -> tuple[Reaction, ...]:
        rates: dict[str, Expression] = {}
        reactions = []
        for equation in self._equations:
            text = equation.rate.text
            if text not in rates:
                with self._findings.catching():
                    rates[text] = scope.translate(parse_formula(equation.rate, self._findings))
            if text in rates:
                reaction = Reaction(
                    None,
                    self._resolve(equation.reactants),
                    self._resolve(equation.products),
                    (rates[text],),
                    needs_light=any(term.species.lower() == "hv" for term in equation.reactants),
                    span=equation.span,
                )
                reactions.append(reaction)
        return tuple(reactions)

    def _resolve(self, terms: list[StoichiometricTerm]) -> tuple[StoichiometricTerm, ...]:
        named = ((self._names.find(term.species), term) for term in terms)
        return tuple(
            term if name == term.species else replace(term, species=name)
            for name, term in named
            if name.lower() != "hv"
        )
