"""Collect the statements of one .kin file into a mechanism."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

from kinetica.diagnostics import Code, Findings, InputError, Span, refuse, suggest
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Expression, Function, Name, Number, Photolysis, walk
from kinetica.frozen import FrozenDict
from kinetica.io.kin.names import read_identifier, unquote
from kinetica.io.kin.parser import ParsedText
from kinetica.io.kin.reactions import read_equation, read_terms
from kinetica.io.kin.statements import KinText, leading_keyword, mask_quotes, split_statements
from kinetica.io.kin.syntax_errors import decimal_comma_error, is_decimal_comma
from kinetica.io.kin.typography import normalize_name, normalize_source
from kinetica.mechanism.builtins import LIGHT
from kinetica.mechanism.composition import intended_ion, make_species
from kinetica.mechanism.mechanism import GAS, Family, Mechanism, Phase, Reaction, Species
from kinetica.mechanism.merge import reconcile_species, report_conflict

MAX_LINES = 500_000

# Past this many reactions, equal coefficients share one tree and the first one's position.
_SHARE_COEFFICIENTS_AFTER = 2000
_MAX_MISTAKES = 500
_PHASE_KINDS = ("liquid", "surface")


class _RateCoefficients(NamedTuple):
    """What follows the colon of a reaction."""

    is_whole_rate: bool
    expressions: tuple[Expression, ...]


class Declarations:
    """The declarations and reactions of one file. Its includes are listed, but not read.

    The constructor reads the text and records its mistakes in `findings`. `is_complete` is False
    if reading stopped before the end.
    """

    def __init__(self, text: str, file: str, findings: Findings) -> None:
        self.includes: list[tuple[str, Span | None]] = []
        self.conserved: dict[str, Span | None] = {}
        self._findings = findings
        self._names: dict[str, Any] = {}  # every param, let and default
        self._title = ""
        self._title_span: Span | None = None
        self._species: dict[str, Species] = {}
        self._reactions: list[Reaction] = []
        self._phases: dict[str, Phase] = {}
        self._families: dict[str, Family] = {}
        self._fixed: dict[str, Expression | None] = {}
        self._initial: dict[str, Expression] = {}
        self._values: dict[str, dict[str, Expression]] = {"param": {}, "let": {}, "default": {}}
        self._functions: dict[str, Function] = {}
        self._photolysis: dict[str, Expression] = {}
        self._coefficients: dict[str, _RateCoefficients] = {}
        self.is_complete = self._read_all(text, file)

    def mechanism(self) -> Mechanism:
        """Return what this file alone declares, as a mechanism that is not yet checked."""
        return Mechanism(
            name=self._title,
            species=FrozenDict(self._species),
            reactions=tuple(self._reactions),
            phases=FrozenDict(self._phases),
            families=FrozenDict(self._families),
            conserved=tuple(self.conserved),
            fixed=FrozenDict(self._fixed),
            initial=FrozenDict(self._initial),
            parameters=FrozenDict(self._values["param"]),
            definitions=FrozenDict(self._values["let"]),
            functions=FrozenDict(self._functions),
            defaults=FrozenDict(self._values["default"]),
            photolysis=FrozenDict(self._photolysis),
        )

    def _read_all(self, text: str, file: str) -> bool:
        """Read every statement, and return whether the end of the file was reached."""
        if text.count("\n") > MAX_LINES:
            message = f"a mechanism file may have at most {MAX_LINES:,} lines"
            self._findings.error(
                message, Span(file), "split it, and include the parts", code=Code.LIMIT_EXCEEDED
            )
            return False
        mistakes = 0
        for source in split_statements(text.removeprefix("\ufeff"), file):
            try:
                self._read_statement(normalize_source(source))
            except InputError as error:
                self._findings.add(error.diagnostics)
                self._recover_names(source)
                mistakes += 1
            if mistakes == _MAX_MISTAKES:
                message = f"reading stopped at line {source.lines[0].line}, after {mistakes} errors"
                self._findings.error(
                    message, Span(file), "check that this is a .kin file", code=Code.LIMIT_EXCEEDED
                )
                return False
        return True

    def _read_statement(self, source: KinText) -> None:
        keyword = leading_keyword(mask_quotes(source.text))
        if keyword is None:
            return self._read_reaction(source)
        parsed = ParsedText(source, keyword[1], keyword.end())
        parts, span = parsed.tree.children, source.full_span()
        match keyword[1]:
            case "mechanism":
                if self._title_span:
                    report_conflict("the title", self._title_span, span, self._findings, "keep one")
                self._title = unquote(parts[0], span)
                self._title_span = span
            case "include":
                self.includes.append((unquote(parts[0], span), parsed.span(parts[0])))
            case "conserve":
                self.conserved.update({str(word): parsed.span(word) for word in parts})
            case "phase":
                self._read_phase(parsed, span)
            case "species":
                self._read_species(parsed)
            case "fixed":
                self._read_fixed(parsed, source)
            case "initial":
                name, value = parsed.species(parts[0]), parsed.expression(parts[1])
                self._define("the initial value of", self._initial, name, value)
            case "family":
                start = parsed.offset(parts[1])
                members = read_terms(source, mask_quotes(source.text), start, len(source.text))
                family = Family(parsed.species(parts[0]), tuple(members), span=span)
                self._define("the family", self._families, family.name, family, may_repeat=True)
            case "func":
                self._read_function(parsed)
            case kind:
                self._read_value(kind, parsed)

    def _define(
        self, what: str, table: dict[str, Any], name: str, entry: Any, may_repeat: bool = False
    ) -> bool:
        """Add an entry to a table, and return whether its name is new.

        A second definition is an error, unless `may_repeat` is set and it agrees with the first.
        """
        first = table.get(name)
        if first is None:
            table[name] = entry
        elif not (may_repeat and entry in (first, None)):
            report_conflict(f"{what} '{name}'", first.span, entry.span, self._findings)
        return first is None

    def _read_phase(self, parsed: ParsedText, span: Span | None) -> None:
        name, kind = parsed.tree.children
        if kind not in _PHASE_KINDS:
            remedy = suggest(kind, _PHASE_KINDS, "a phase is 'liquid' or 'surface'")
            raise refuse(
                f"'{kind}' is not a kind of phase",
                parsed.span(kind),
                remedy,
                code=Code.INVALID_VALUE,
            )
        phase = Phase(read_identifier(str(name)), kind.value, span=span)
        self._define("the phase", self._phases, phase.name, phase, may_repeat=True)

    def _declare_species(self, species: Species) -> None:
        first = self._species.get(species.name, species)
        if agreed := reconcile_species(first, species):
            self._species[species.name] = agreed
        else:
            remedy = "keep one; the same compound in two phases needs two names, as in SO2(aq)"
            what = f"the species '{species.name}'"
            report_conflict(what, first.span, species.span, self._findings, remedy)

    def _read_species(self, parsed: ParsedText) -> None:
        written_phase, *declared = parsed.tree.children
        phase = read_identifier(str(written_phase)) if written_phase else GAS
        for entry in declared:
            word, formula = entry.children
            span = parsed.span(word)
            with self._findings.catching():
                name = parsed.species(word)
                if name in (AIR, LIGHT):
                    meaning = "the air" if name == AIR else "light"
                    message = f"'{name}' always means {meaning}, and needs no declaration"
                    self._findings.warn(
                        message, span, "remove it, or rename the species", code=Code.RESERVED_NAME
                    )
                    continue
                try:
                    species = make_species(
                        name, phase, formula and normalize_name(str(formula)), span
                    )
                except InputError as error:
                    self._findings.add(error.diagnostics)
                    species = Species(name, phase, span=span)
                self._declare_species(species)
                if formula is None and (ion := intended_ion(name, phase)):
                    raise refuse(
                        f"'{name}' must state its composition: charge is the count of signs",
                        span,
                        f"write '{name} = {ion}', or name it {ion}",
                        code=Code.AMBIGUOUS_INPUT,
                    )

    def _read_fixed(self, parsed: ParsedText, source: KinText) -> None:
        for entry in parsed.tree.children:
            word, value = entry.children
            if is_decimal_comma(source.text, parsed.offset(word) - 1) and word[0].isdigit():
                raise decimal_comma_error(source, parsed.offset(word) - 1)
            name = parsed.species(word)
            if name in (AIR, LIGHT):
                remedy = "the case's environment sets M, and its photolysis section the light"
                raise refuse(
                    f"'{name}' is not a species to fix",
                    parsed.span(word),
                    remedy,
                    code=Code.RESERVED_NAME,
                )
            self._declare_species(
                replace(make_species(name, span=source.full_span()), is_implicit=True)
            )
            held = None if value is None else parsed.expression(value)
            self._define("the fixed value of", self._fixed, name, held, may_repeat=True)

    def _read_value(self, kind: str, parsed: ParsedText) -> None:
        """Read a ``param``, ``let`` or ``default`` statement."""
        word, node = parsed.tree.children
        value = parsed.expression(node)
        if word.type == "PHOTOLYSIS":
            photolysis = parsed.expression(word)
            assert isinstance(photolysis, Photolysis)
            self._define("the photolysis rate", self._photolysis, photolysis.name, value)
            return
        name = read_identifier(str(word))
        if kind == "param" and not isinstance(value, Number):
            raise refuse(
                f"the parameter '{name}' must be one number, with or without a {{unit}}",
                value.span,
                "use 'let' for an expression, or 'default' for one that a case may replace",
                code=Code.INVALID_VALUE,
            )
        if self._define("the name", self._names, name, value):
            self._values[kind][name] = value

    def _read_function(self, parsed: ParsedText) -> None:
        word, *formals, body = parsed.tree.children
        arguments: dict[str, Expression | None] = {}
        for formal in formals:
            argument, default = formal.children
            name = read_identifier(str(argument))
            if name in arguments:
                message = f"the argument '{name}' is listed twice"
                raise refuse(message, parsed.span(argument), "rename one", code=Code.DUPLICATE)
            arguments[name] = None if default is None else parsed.expression(default)
        for name, value in arguments.items():
            for node in walk(value) if value else ():
                if isinstance(node, Name) and node.name in arguments and node.name != name:
                    message = f"a default cannot use the argument '{node.name}'"
                    raise refuse(
                        message,
                        node.span,
                        "write a second function that calls this one",
                        code=Code.NOT_ALLOWED_HERE,
                    )
        function = Function(
            read_identifier(str(word)),
            tuple(arguments),
            tuple((name, value) for name, value in arguments.items() if value is not None),
            parsed.expression(body),
            span=parsed.span(word),
        )
        self._define("the function", self._functions, function.name, function)

    def _read_reaction(self, source: KinText) -> None:
        equation = read_equation(source)
        reaction = Reaction(
            equation.label,
            equation.reactants,
            equation.products,
            (),
            equation.arrow,
            needs_light=equation.needs_light,
            span=source.full_span(),
        )
        try:
            is_whole_rate, coefficients = self._read_coefficients(source, equation.end)
        except InputError:
            # The equation can still be checked; zero suits every dimension.
            if reaction.arrow == "->":
                self._reactions.append(replace(reaction, coefficients=(Number(0.0),)))
            raise
        self._reactions.append(
            replace(reaction, coefficients=coefficients, is_whole_rate=is_whole_rate)
        )

    def _read_coefficients(self, source: KinText, start: int) -> _RateCoefficients:
        text = source.text[start:].strip()
        if len(self._reactions) > _SHARE_COEFFICIENTS_AFTER and text in self._coefficients:
            return self._coefficients[text]
        parsed = ParsedText(source, "coefficients", start)
        whole_rate, *nodes = parsed.tree.children
        for node in nodes[1:]:
            if is_decimal_comma(source.text, parsed.offset(node) - 1):
                raise decimal_comma_error(source, parsed.offset(node) - 1)
        expressions = tuple(map(parsed.expression, nodes))
        self._coefficients[text] = _RateCoefficients(bool(whole_rate), expressions)
        return self._coefficients[text]

    def _recover_names(self, source: KinText) -> None:
        """Define the names that a faulty declaration meant to, so that their uses are no errors."""
        keyword = leading_keyword(mask_quotes(source.text))
        if keyword is None:
            return
        rest = source.text[keyword.end() :]
        words = re.findall(r"[^\s,=:;]+", rest)
        if not words:
            return
        kind, span = keyword[1], source.full_span()
        placeholder = Number(0.0, span=span)
        name = re.split(r"\W", words[0])[0]
        if kind in ("species", "fixed"):
            self._recover_species(words, span, is_fixed=kind == "fixed")
        elif kind == "phase":
            self._phases.setdefault(name, Phase(name, "liquid", span=span))
        elif kind == "family":
            self._families.setdefault(words[0], Family(words[0], (), span=span))
        elif kind == "func":
            formals = re.findall(r"[(,]\s*(\w+)", rest.partition(")")[0])
            defaults = tuple((formal, placeholder) for formal in formals)
            self._functions.setdefault(
                name, Function(name, tuple(formals), defaults, placeholder, span=span)
            )
        elif kind in self._values and name not in self._names:
            self._values[kind][name] = placeholder

    def _recover_species(self, words: list[str], span: Span | None, is_fixed: bool) -> None:
        phase = words[1] if words[0] == "in" and len(words) > 1 else GAS
        if is_fixed:
            names = words[:1]
        elif phase == GAS:
            names = words
        else:
            names = words[2:]
        for name in names:
            species = make_species(name, phase, span=span)
            self._species.setdefault(name, replace(species, is_implicit=is_fixed))
