"""Read FACSIMILE mechanisms, as the MCM, the CRI and AtChem2 write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kinetica.diagnostics import Code, Diagnostic, Findings, Span, refuse
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Call, Expression, Name, Number, Sum
from kinetica.frozen import FrozenDict
from kinetica.io.facsimile.statements import split_statements
from kinetica.io.importing.arithmetic import parse_arithmetic
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.fragments import Fragment, SourceFile
from kinetica.io.importing.mcm import generic_rates
from kinetica.io.importing.name_resolution import AMBIENT, Assignment, NameResolver, variable_text
from kinetica.io.importing.naming import SpeciesNames
from kinetica.io.importing.stoichiometry import NAME, parse_reactants, parse_terms, split_equation
from kinetica.io.text import read_text
from kinetica.mechanism.composition import make_species
from kinetica.mechanism.mechanism import Mechanism, Reaction, Species, StoichiometricTerm

_EXAMPLE = "% 1.8D-14 : NO + O3 = NO2 ;"
_ASSIGNMENT = re.compile(rf"({NAME}(?:\s*[<(]\s*\w+\s*[>)])?)\s*=(.*)", re.DOTALL)
# The groups are the rate coefficient, that of the reverse reaction if any, and the equation.
_REACTION = re.compile(rf"(?:{NAME}\s*)?%([^:%]*)(?:%([^:%]*))?:(.*)", re.DOTALL)
_WORD = re.compile(r"[^\s,]+")
_IS_NAME = re.compile(NAME).fullmatch
_BLOCKS_RUN_ONCE = ("INITIAL", "INSTANT")
_RUN_SETTINGS = "BEGIN STOP EXECUTE EXEC OPEN CLOSE WHEN WHENEVER SETPSTREAM PSTREAM WRITE PERMIT"
_PROGRAM_KEYWORDS = "IF DO FOR JUMP LABEL CALL ARRAY RETURN READ DATA INTEGER TRANSPORT"
_AMBIENT = frozenset(name.lower() for name in AMBIENT)


@dataclass(frozen=True, slots=True)
class _RawReaction:
    """A reaction whose names are not yet resolved, and whose rate coefficient is still text."""

    rate: Fragment
    reactants: list[StoichiometricTerm]
    products: list[StoichiometricTerm]
    span: Span


def read_facsimile(paths: Sequence[Path], findings: Findings) -> ImportedMechanism:
    """Read the files of one mechanism as if they were one file."""
    sources = [SourceFile(str(path), read_text(path)) for path in paths]
    reader = _FacsimileReader(findings)
    for source in sources:
        for statement in split_statements(source, findings):
            with findings.catching():
                reader.read_statement(statement)
    return reader.finish(paths[0].stem, *generic_rates(sources))


def _may_be_species(name: str) -> bool:
    """Return True, because FACSIMILE's species need no declaration."""
    return True


class _FacsimileReader:
    """Collects statements, and builds the mechanism when all of them are known.

    A bare name in a formula may be a concentration or a variable. Only the whole file tells which.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._names = SpeciesNames(findings)
        self._species: dict[str, Species] = {}
        self._spellings: set[str] = set()
        self._variables: dict[str, Fragment] = {}
        self._parameters: set[str] = set()
        self._assignments: list[Assignment] = []
        self._raw_reactions: list[_RawReaction] = []
        self._untranslated: list[Diagnostic] = []
        self._is_program = False  # the file has COMPILE blocks
        self._runs_once = False  # the current block runs only before the integration
        self._in_settings = False  # the current block only controls the run

    def read_statement(self, statement: Fragment) -> None:
        """Record one statement, or raise an InputError if it cannot be read."""
        text = statement.text
        word, *rest = text.upper().split(None, 2)
        if word == "**":
            self._runs_once = self._in_settings = False
        elif reaction := _REACTION.fullmatch(text):
            self._read_reaction(statement, reaction)
        elif self._in_settings and word not in ("VARIABLE", "PARAMETER", "COMPILE"):
            return
        elif assignment := _ASSIGNMENT.fullmatch(text):
            self._read_assignment(statement.group(assignment, 1), statement.group(assignment, 2))
        elif word == "VARIABLE":
            self._read_variables(statement.cut(len(word)))
        elif word == "PARAMETER":
            self._read_parameters(statement.cut(len(word)))
        elif word == "COMPILE":
            self._is_program, self._in_settings = True, False
            self._runs_once = bool(rest) and rest[0] in _BLOCKS_RUN_ONCE
        elif word in _RUN_SETTINGS.split():
            self._in_settings = word in ("WHEN", "WHENEVER", "SETPSTREAM")
            self._findings.warn(
                f"{word} controls a FACSIMILE run, and is left out",
                statement.span(0, len(word)),
                "times and outputs belong in the case",
                code=Code.UNTRANSLATED,
            )
        elif word.partition("(")[0] in _PROGRAM_KEYWORDS.split() or word.startswith("="):
            message = f"the statement '{statement.brief()}' cannot be translated"
            remedy = "remove it, and say what it does in a .kin file or in the case"
            self._untranslated.append(
                Diagnostic(message, statement.span(), remedy, code=Code.UNTRANSLATED)
            )
        else:
            raise refuse(
                f"'{statement.brief()}' is neither a reaction nor an assignment",
                statement.span(),
                f"write a reaction like '{_EXAMPLE}', and start a comment with '*'",
                code=Code.SYNTAX,
            )

    def _read_reaction(self, statement: Fragment, match: re.Match[str]) -> None:
        equation = statement.group(match, 3)
        if (next_reaction := equation.text.find("%")) >= 0:
            ended = equation.cut(0, next_reaction)
            raise refuse(
                "this reaction is not ended",
                ended.span(len(ended.text), 1),
                "add ';'",
                code=Code.SYNTAX,
            )
        left, right = split_equation(equation, _EXAMPLE)
        reactants = parse_reactants(left, _may_be_species)
        span = statement.span()
        is_reversible = match[2] is not None
        if is_reversible:
            products = parse_reactants(right, _may_be_species)
        else:
            products = parse_terms(right, _may_be_species)
        self._raw_reactions.append(
            _RawReaction(statement.group(match, 1), reactants, products, span)
        )
        if is_reversible:
            self._raw_reactions.append(
                _RawReaction(statement.group(match, 2), products, reactants, span)
            )

    def _read_assignment(self, left: Fragment, right: Fragment) -> None:
        target = parse_arithmetic(left, self._findings)
        assert isinstance(target, Name | Call)
        if not variable_text(target):
            raise refuse(f"cannot assign to '{left.brief()}'", left.span(), code=Code.SYNTAX)
        if "=" in right.text or "%" in right.text:
            ended = right.cut(0, right.text.find("\n") if "\n" in right.text else None)
            raise refuse(
                "this assignment is not ended",
                ended.span(len(ended.text), 1),
                "add ';'",
                code=Code.SYNTAX,
            )
        is_empty_sum = not right.text and left.text.upper() == "RO2"
        value = Number(0.0) if is_empty_sum else parse_arithmetic(right, self._findings)
        self._assignments.append(Assignment(target, value, self._runs_once))

    def _read_variables(self, words: Fragment) -> None:
        for match in _WORD.finditer(words.text):
            word = words.group(match, 0)
            if not _IS_NAME(word.text):
                raise refuse(
                    f"'{word.brief()}' is not the name of a species",
                    word.span(),
                    "end the VARIABLE list with ';'",
                    code=Code.SYNTAX,
                )
            self._variables.setdefault(word.text.lower(), word)

    def _read_parameters(self, words: Fragment) -> None:
        """Read a PARAMETER list, in which each name may be followed by its value."""
        name: Name | None = None
        for match in re.finditer(r"<\d+>|([^\s,=<]+|<)", words.text):
            if match[1] is None:  # the length of an array
                continue
            word = words.group(match, 0)
            if _IS_NAME(word.text):
                name = Name(word.text, span=word.span())
                self._parameters.add(word.text.lower())
            elif name is None:
                raise refuse(
                    f"cannot read '{word.brief()}' as a parameter", word.span(), code=Code.SYNTAX
                )
            else:
                value = parse_arithmetic(word, self._findings)
                self._assignments.append(Assignment(name, value, runs_once=True))
                name = None

    def finish(
        self, name: str, library: Mechanism, notes: dict[str, Diagnostic]
    ) -> ImportedMechanism:
        """Return the mechanism. `library` and `notes` are the MCM's generic rates and warnings."""
        assigned = {variable_text(assignment.target).lower() for assignment in self._assignments}
        reactants = {t.species.lower(): t for e in self._raw_reactions for t in e.reactants}
        self._declare_species(assigned)
        held = sorted(key for key in self._parameters if key in self._names and key != "m")
        ambient = _AMBIENT - (self._variables.keys() & reactants.keys())
        # In a program an assignment can set a species. In AtChem2 it only names a coefficient.
        assigned_coefficients = assigned & {"ro2"} if self._is_program else assigned
        coefficients = {"m", *held, *ambient, *assigned_coefficients}

        def is_concentration(spelled: str) -> bool:
            return spelled in self._names and spelled.lower() not in coefficients

        resolver = NameResolver(self._names, library, self._findings, is_concentration)
        resolver.assign(
            [a for a in self._assignments if not is_concentration(variable_text(a.target))]
        )
        reactions = self._build_reactions(resolver)
        fixed = {self._names.find(key): resolver.translate(Name(key)) for key in held}
        initial: dict[str, Expression] = {}
        for assignment in self._assignments:
            if assignment.value and is_concentration(spelled := variable_text(assignment.target)):
                table = initial if assignment.runs_once else fixed
                table[self._names.find(spelled)] = resolver.translate(assignment.value)
        for key in sorted((coefficients - {"m", *held}) & reactants.keys()):
            self._findings.warn(
                f"the reactant '{reactants[key].species}' is a species that starts at zero, "
                "and not the quantity of that name in rate coefficients",
                reactants[key].span,
                "hold it in the case's 'fixed', or move it into the rate coefficient",
                code=Code.AMBIGUOUS_INPUT,
            )
        mechanism = Mechanism(
            name=name,
            species=FrozenDict(self._species),
            reactions=reactions,
            fixed=FrozenDict(fixed),
            initial=FrozenDict({n: v for n, v in initial.items() if n not in fixed}),
            untranslated=tuple(self._untranslated),
        )
        return resolver.finish(mechanism, notes)

    def _declare_species(self, assigned: set[str]) -> None:
        terms = [term for e in self._raw_reactions for term in (*e.reactants, *e.products)]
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
                code=Code.AMBIGUOUS_INPUT,
            )
        elif (name := self._names.declare(spelled, span)) != AIR:
            self._species[name] = make_species(name, span=span)

    def _declare_peroxy_radicals(self, assigned: set[str]) -> None:
        """Declare the members of the RO2 sum as species, even if they are in no reaction."""
        for assignment in self._assignments:
            value = assignment.value
            if variable_text(assignment.target).upper() == "RO2" and value is not None:
                for member in value.children() if isinstance(value, Sum) else (value,):
                    if isinstance(member, Name) and member.name.lower() not in assigned:
                        self._declare(member.name, member.span)

    def _build_reactions(self, resolver: NameResolver) -> tuple[Reaction, ...]:
        rates: dict[str, Expression] = {}
        reactions = []
        for raw in self._raw_reactions:
            text = raw.rate.text
            if text not in rates:
                with self._findings.catching():
                    rates[text] = resolver.translate(parse_arithmetic(raw.rate, self._findings))
            if text in rates:
                reaction = Reaction(
                    None,
                    self._resolve_species(raw.reactants),
                    self._resolve_species(raw.products),
                    (rates[text],),
                    needs_light=any(term.species.lower() == "hv" for term in raw.reactants),
                    span=raw.span,
                )
                reactions.append(reaction)
        return tuple(reactions)

    def _resolve_species(self, terms: list[StoichiometricTerm]) -> tuple[StoichiometricTerm, ...]:
        """Return the terms under their declared names, without hv."""
        named = ((self._names.find(term.species), term) for term in terms)
        return tuple(
            term if name == term.species else replace(term, species=name)
            for name, term in named
            if name.lower() != "hv"
        )
