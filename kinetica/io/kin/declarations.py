"""The statements of one file, gathered into a mechanism."""

import re
from dataclasses import replace
from typing import Any

from kinetica.diagnostics import Findings, InputError, Span, refuse, suggest
from kinetica.expressions.tree import Expression, Name, Number, Photolysis, walk
from kinetica.frozen import FrozenDict
from kinetica.io.kin.hints import decimal_comma, refuse_decimal_comma
from kinetica.io.kin.names import read_identifier, unquote
from kinetica.io.kin.pasted import plain_name, plain_source
from kinetica.io.kin.reactions import read_equation, read_terms
from kinetica.io.kin.statements import KinText, leading_keyword, mask_quotes, statements
from kinetica.io.kin.syntax import Parsed
from kinetica.mechanism.builtins import LIGHT
from kinetica.mechanism.composition import intended_ion, make_species
from kinetica.mechanism.mechanism import (
    AIR,
    GAS,
    Family,
    Function,
    Mechanism,
    Phase,
    Reaction,
    Species,
)
from kinetica.mechanism.merge import reconcile_species, report_conflict

MAX_LINES = 500_000

# Past this many reactions, equal coefficients share one tree and the first one's position.
_SHARE_COEFFICIENTS_AFTER = 2000
_MAX_MISTAKES = 500
_PHASE_KINDS = ("liquid", "surface")


class Declarations:
    """What one file says. Its includes are listed, not read."""

    def __init__(self, text: str, file: str, findings: Findings) -> None:
        self.includes: list[tuple[str, Span | None]] = []
        self.conserved: dict[str, Span | None] = {}
        self._findings = findings
        self._names: dict[str, Any] = {}  # every param, let and default
        self._title: tuple[str, Span | None] | None = None
        self._species: dict[str, Species] = {}
        self._reactions: list[Reaction] = []
        self._phases: dict[str, Phase] = {}
        self._families: dict[str, Family] = {}
        self._fixed: dict[str, Expression | None] = {}
        self._initial: dict[str, Expression] = {}
        self._values: dict[str, dict[str, Expression]] = {"param": {}, "let": {}, "default": {}}
        self._functions: dict[str, Function] = {}
        self._photolysis: dict[str, Expression] = {}
        self._coefficients: dict[str, tuple[bool, tuple[Expression, ...]]] = {}
        self.is_complete = self._read_all(text, file)

    def mechanism(self) -> Mechanism:
        return Mechanism(
            name=self._title[0] if self._title else "",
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
        if text.count("\n") > MAX_LINES:
            message = f"a mechanism file may have at most {MAX_LINES:,} lines"
            self._findings.error(message, Span(file), "split it, and include the parts")
            return False
        mistakes = 0
        for source in statements(text.removeprefix("\ufeff"), file):
            try:
                self._read(plain_source(source))
            except InputError as error:
                self._findings.add(error.diagnostics)
                self._salvage(source)
                mistakes += 1
            if mistakes == _MAX_MISTAKES:
                message = f"reading stopped at line {source.lines[0].line}, after {mistakes} errors"
                self._findings.error(message, Span(file), "check that this is a .kin file")
                return False
        return True

    def _read(self, source: KinText) -> None:
        keyword = leading_keyword(mask_quotes(source.text))
        if keyword is None:
            return self._reaction(source)
        parsed = Parsed(source, keyword[1], keyword.end())
        parts, span = parsed.tree.children, source.whole()
        match keyword[1]:
            case "mechanism":
                if self._title:
                    report_conflict("the title", self._title[1], span, self._findings, "keep one")
                self._title = (unquote(parts[0], span), span)
            case "include":
                self.includes.append((unquote(parts[0], span), parsed.span(parts[0])))
            case "conserve":
                self.conserved.update({str(word): parsed.span(word) for word in parts})
            case "phase":
                self._phase(parsed, span)
            case "species":
                self._species_list(parsed)
            case "fixed":
                self._fixed_list(parsed, source)
            case "initial":
                name, value = parsed.species(parts[0]), parsed.expression(parts[1])
                self._enter("the initial value of", self._initial, name, value)
            case "family":
                start = parsed.offset(parts[1])
                members = read_terms(source, mask_quotes(source.text), start, len(source.text))
                family = Family(parsed.species(parts[0]), tuple(members), span=span)
                self._enter("the family", self._families, family.name, family, may_repeat=True)
            case "func":
                self._function(parsed)
            case kind:
                self._value(kind, parsed)

    def _enter(
        self, what: str, table: dict[str, Any], name: str, entry: Any, may_repeat: bool = False
    ) -> bool:
        first = table.get(name)
        if first is None:
            table[name] = entry
        elif not (may_repeat and entry in (first, None)):
            report_conflict(f"{what} '{name}'", first.span, entry.span, self._findings)
        return first is None

    def _phase(self, parsed: Parsed, span: Span | None) -> None:
        name, kind = parsed.tree.children
        if kind not in _PHASE_KINDS:
            remedy = suggest(kind, _PHASE_KINDS, "a phase is 'liquid' or 'surface'")
            raise refuse(f"'{kind}' is not a kind of phase", parsed.span(kind), remedy)
        phase = Phase(read_identifier(str(name)), kind.value, span=span)
        self._enter("the phase", self._phases, phase.name, phase, may_repeat=True)

    def _declare(self, species: Species) -> None:
        first = self._species.get(species.name, species)
        if agreed := reconcile_species(first, species):
            self._species[species.name] = agreed
        else:
            remedy = "keep one; the same compound in two phases needs two names, as in SO2(aq)"
            what = f"the species '{species.name}'"
            report_conflict(what, first.span, species.span, self._findings, remedy)

    def _species_list(self, parsed: Parsed) -> None:
        written_phase, *declared = parsed.tree.children
        phase = read_identifier(str(written_phase)) if written_phase else GAS
        for word, formula in (entry.children for entry in declared):
            span = parsed.span(word)
            with self._findings.catching():
                name = parsed.species(word)
                if name in (AIR, LIGHT):
                    meaning = "the air" if name == AIR else "light"
                    message = f"'{name}' always means {meaning}, and needs no declaration"
                    self._findings.warn(message, span, "remove it, or rename the species")
                    continue
                try:
                    species = make_species(name, phase, formula and plain_name(str(formula)), span)
                except InputError as error:
                    self._findings.add(error.diagnostics)
                    species = Species(name, phase, span=span)
                self._declare(species)
                if formula is None and (ion := intended_ion(name, phase)):
                    raise refuse(
                        f"'{name}' must state its composition: charge is the count of signs",
                        span,
                        f"write '{name} = {ion}', or name it {ion}",
                    )

    def _fixed_list(self, parsed: Parsed, source: KinText) -> None:
        for word, value in (entry.children for entry in parsed.tree.children):
            if decimal_comma(source.text, parsed.offset(word) - 1) and word[0].isdigit():
                raise refuse_decimal_comma(source, parsed.offset(word) - 1)
            name = parsed.species(word)
            if name in (AIR, LIGHT):
                remedy = "the case's environment sets M, and its photolysis section the light"
                raise refuse(f"'{name}' is not a species to fix", parsed.span(word), remedy)
            self._declare(replace(make_species(name, span=source.whole()), is_implicit=True))
            held = None if value is None else parsed.expression(value)
            self._enter("the fixed value of", self._fixed, name, held, may_repeat=True)

    def _value(self, kind: str, parsed: Parsed) -> None:
        word, node = parsed.tree.children
        value = parsed.expression(node)
        if word.type == "PHOTOLYSIS" and isinstance(j := parsed.expression(word), Photolysis):
            self._enter("the photolysis rate", self._photolysis, j.name, value)
            return
        name = read_identifier(str(word))
        if kind == "param" and not isinstance(value, Number):
            raise refuse(
                f"the parameter '{name}' must be one number, with or without a {{unit}}",
                value.span,
                "use 'let' for an expression, or 'default' for one that a case may replace",
            )
        if self._enter("the name", self._names, name, value):
            self._values[kind][name] = value

    def _function(self, parsed: Parsed) -> None:
        word, *formals, body = parsed.tree.children
        arguments: dict[str, Expression | None] = {}
        for argument, default in (formal.children for formal in formals):
            name = read_identifier(str(argument))
            if name in arguments:
                message = f"the argument '{name}' is listed twice"
                raise refuse(message, parsed.span(argument), "rename one")
            arguments[name] = None if default is None else parsed.expression(default)
        for name, value in arguments.items():
            for node in walk(value) if value else ():
                if isinstance(node, Name) and node.name in arguments and node.name != name:
                    message = f"a default cannot use the argument '{node.name}'"
                    raise refuse(message, node.span, "write a second function that calls this one")
        function = Function(
            read_identifier(str(word)),
            tuple(arguments),
            tuple((name, value) for name, value in arguments.items() if value is not None),
            parsed.expression(body),
            span=parsed.span(word),
        )
        self._enter("the function", self._functions, function.name, function)

    def _reaction(self, source: KinText) -> None:
        equation = read_equation(source)
        reaction = Reaction(
            equation.label,
            equation.reactants,
            equation.products,
            (),
            equation.arrow,
            needs_light=equation.needs_light,
            span=source.whole(),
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

    def _read_coefficients(
        self, source: KinText, start: int
    ) -> tuple[bool, tuple[Expression, ...]]:
        text = source.text[start:].strip()
        if len(self._reactions) > _SHARE_COEFFICIENTS_AFTER and text in self._coefficients:
            return self._coefficients[text]
        parsed = Parsed(source, "coefficients", start)
        whole_rate, *nodes = parsed.tree.children
        for node in nodes[1:]:
            if decimal_comma(source.text, parsed.offset(node) - 1):
                raise refuse_decimal_comma(source, parsed.offset(node) - 1)
        self._coefficients[text] = (bool(whole_rate), tuple(map(parsed.expression, nodes)))
        return self._coefficients[text]

    def _salvage(self, source: KinText) -> None:
        """Keep the names that a broken declaration meant to define, so their uses pass."""
        keyword = leading_keyword(mask_quotes(source.text))
        rest = source.text[keyword.end() :] if keyword else ""
        words = re.findall(r"[^\s,=:;]+", rest)
        if keyword is None or not words:
            return
        span = source.whole()
        anything = Number(0.0, span=span)
        name = re.split(r"\W", words[0])[0]
        if keyword[1] in ("species", "fixed"):
            phase = words[1] if words[0] == "in" and len(words) > 1 else GAS
            for word in words[2 * (phase != GAS) :] if keyword[1] == "species" else words[:1]:
                species = make_species(word, phase, span=span)
                self._species.setdefault(word, replace(species, is_implicit=keyword[1] == "fixed"))
        elif keyword[1] == "phase":
            self._phases.setdefault(name, Phase(name, "liquid", span=span))
        elif keyword[1] == "family":
            self._families.setdefault(words[0], Family(words[0], (), span=span))
        elif keyword[1] == "func":
            formals = re.findall(r"[(,]\s*(\w+)", rest.partition(")")[0])
            defaults = tuple((formal, anything) for formal in formals)
            self._functions.setdefault(
                name, Function(name, tuple(formals), defaults, anything, span=span)
            )
        elif keyword[1] in self._values and name not in self._names:
            self._values[keyword[1]][name] = anything
