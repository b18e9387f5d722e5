"""Parse the blocks of a mech.def file, as the documentation of CMAQ's CHEMMECH defines them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from kinetica.diagnostics import Code, Findings, InputError, Span, refuse
from kinetica.io.cmaq.scanner import MechDefScanner
from kinetica.io.importing.fragments import Fragment, SourceFile
from kinetica.mechanism.mechanism import StoichiometricTerm

MAX_ERRORS = 50
_MAX_REACTANTS = 3
_LAST_COLUMN = 81  # CHEMMECH reads no further
_EXAMPLE = "write a reaction like '<R1> O3 + NO = NO2 + 1.0*O2 # 3.0E-12 @ 1500;'"
_HEADINGS = {
    "special": r"SPEC\w*+(?:[ \t]*+=)?+",
    "steady": r"STEA\w*+(?:[ \t-]*+STATE\w*+)?+(?:[ \t]*+=)?+",
    "eliminate": r"ELIM\w*+(?:[ \t]*+=)?+",
    "reactions": r"R\s*+E\s*+A\s*+C[a-z\s]{0,20}+(?:\[(?P<unit>[^\]]{0,20}+)\]\s*+)?+=",
    "constants": r"CONS\w*+(?:[ \t]*+=)?+",
    "functions": r"FUNC\w*+(?:[ \t]*+=)?+",
}
_HEADING = re.compile("|".join(f"(?P<{k}>{v})" for k, v in _HEADINGS.items()), re.IGNORECASE)
_FIRST_HEADING = re.compile(
    rf"(?:SPECIAL|ELIMINATE)\b|(?:SPEC|STEA|ELIM)[\w \t-]*+=|{_HEADINGS['reactions']}",
    re.IGNORECASE,
)
_TITLE = re.compile(r"[A-Za-z][^\n=;]*+(?=\n)")
# A species may start with END too, but a sign follows it.
_END = re.compile(r"END(?:[ \t][\w \t]*+;|[\w \t]*+(?![-+=;:]))", re.IGNORECASE)
_LONG_LINE = re.compile(rf"^[^!\n]{{{_LAST_COLUMN}}}[ \t]*+[^\s!]", re.MULTILINE)
_REFERENCE = re.compile(r"/\s*+\*|[/~?]|\*\s*+[KE]")
# CHEMMECH looks at two letters, and so would take PPB for ppm.
_IN_PPM = re.compile(r"PPM?(?:[-/,_]?MIN)?")
_IN_MOLECULES = re.compile(r"CM3?(?:[-/,_]?MOLEC(?:ULES?)?)?(?:[-/,_]?S(?:EC)?)?")
_FACTOR = re.compile(r"([KC])\s*+(?=<)")


@dataclass(frozen=True, slots=True)
class RateGroup:
    """``A ^ B @ C``, which is A (T/300)^B exp(-C/T). None marks a part that is not written."""

    factor: float
    power: float | None
    activation: float | None


@dataclass(frozen=True, slots=True)
class WrittenRate:
    """All that follows the products of a reaction."""

    prefix: str  # what follows "%", or ""
    groups: tuple[RateGroup, ...] = ()
    reference: str = ""  # "/", "/*", "~", "?", "*K" or "*E"
    target: str = ""  # the label or the operator that it refers to
    formula: Fragment | None = None


@dataclass(frozen=True, slots=True)
class WrittenReaction:
    """A reaction whose species and references are not yet resolved."""

    label: str | None
    reactants: list[StoichiometricTerm]
    products: list[StoichiometricTerm]
    rate: WrittenRate
    is_in_ppm: bool
    span: Span
    rate_span: Span


@dataclass(frozen=True, slots=True)
class OperatorTerm:
    """A term of the SPECIAL block: a number times factors such as ``K<R1>`` and ``C<NO>``."""

    coefficient: float
    factors: list[tuple[str, str]]  # "K", "C" or "" for an operator, with the name
    span: Span


@dataclass
class MechDef:
    """The entries of one or more files."""

    title: str = ""
    operators: list[tuple[str, Span, list[OperatorTerm]]] = field(default_factory=list)
    steady: dict[str, Span] = field(default_factory=dict)
    eliminated: dict[str, Span] = field(default_factory=dict)
    reactions: list[WrittenReaction] = field(default_factory=list)
    constants: list[tuple[str, Span, float]] = field(default_factory=list)
    functions: list[tuple[str, Span, Fragment]] = field(default_factory=list)


class MechDefParser:
    """Adds the entries of one file to `content`. After a mistake it goes on with the next entry."""

    def __init__(self, source: SourceFile, content: MechDef, findings: Findings) -> None:
        self._source, self._content, self._findings = source, content, findings
        self._scanner = MechDefScanner(source)
        self._is_in_ppm = False
        self._errors = 0

    def parse(self) -> None:
        scanner = self._scanner
        if not scanner.sees(_FIRST_HEADING) and (title := scanner.take(_TITLE)):
            self._content.title = self._content.title or title[0].strip()
        entries: dict[str | None, Callable[[], None]] = {
            "special": self._operator,
            "steady": lambda: self._listed_species(self._content.steady),
            "eliminate": lambda: self._listed_species(self._content.eliminated),
            "reactions": self._reaction,
            "constants": self._constant,
            "functions": self._function,
        }
        while not scanner.at_end:
            start = scanner.position
            if (heading := scanner.take(_HEADING)) is None:
                remedy = "put the reactions between the lines 'REACTIONS[CM] =' and 'END MECH'"
                raise scanner.error("the heading of a block", remedy)
            if heading["reactions"]:
                self._is_in_ppm = _is_ppm(heading["unit"], scanner.span(start))
            self._block(entries[heading.lastgroup], scanner.span(start))
        if line := _LONG_LINE.search(self._source.text):
            self._findings.warn(
                f"CHEMMECH reads {_LAST_COLUMN} columns of a line, but here all are read",
                self._source.span(line.end() - 1),
                "break the long lines, so that CMAQ gets the same mechanism",
                code=Code.AMBIGUOUS_INPUT,
            )

    def _block(self, read_entry: Callable[[], None], heading: Span) -> None:
        scanner = self._scanner
        while not scanner.take(_END):
            if scanner.at_end:
                remedy = "add a line 'END' after its last entry, or check that the file is whole"
                raise refuse("this block has no end", heading, remedy, code=Code.SYNTAX)
            start = scanner.position
            try:
                read_entry()
            except InputError as error:
                self._errors += 1
                scanner.skip_entry(start)
                if scanner.at_end or self._errors >= MAX_ERRORS:
                    raise
                self._findings.add(error.diagnostics)

    def _listed_species(self, listed: dict[str, Span]) -> None:
        name, span = self._scanner.word(
            "a species", "list the species like 'XC;', then write 'END'"
        )
        listed[name] = span
        self._scanner.accept(";,")

    def _constant(self) -> None:
        remedy = "write a constant like '<C1> ATM_O2 = 0.2095E+06'"
        self._scanner.optional_label()
        name, span = self._scanner.word("a constant", remedy)
        self._scanner.expect("=", remedy)
        self._content.constants.append((name, span, self._scanner.number()))
        self._scanner.accept(";")

    def _function(self) -> None:
        remedy = "write a function like 'KD0 = 4.9D-3*EXP(-12100/TEMP)*M;'"
        name, span = self._scanner.word("a name", remedy)
        self._content.functions.append((name, span, self._scanner.formula("=", remedy)))

    def _operator(self) -> None:
        scanner, remedy = self._scanner, "write an operator like 'RKA = 0.3*K<R1>*C<NO> + RKB;'"
        name, span = scanner.word("the name of an operator", remedy)
        scanner.expect("=", remedy)
        terms: list[OperatorTerm] = []
        while (sign := scanner.accept("+-")) or not terms:
            start, coefficient = scanner.position, self._coefficient(sign, remedy)
            factors: list[tuple[str, str]] = []
            while not factors or scanner.accept("*"):
                if kind := scanner.take(_FACTOR):
                    factors.append((kind[1], scanner.label()))
                else:
                    factors.append(("", scanner.word("K<...>, C<...> or an operator", remedy)[0]))
            terms.append(OperatorTerm(coefficient, factors, scanner.span(start)))
        scanner.expect(";", remedy)
        self._content.operators.append((name, span, terms))

    def _coefficient(self, sign: str, remedy: str) -> float:
        """Parse the optional ``0.5*`` of a term that has this sign."""
        if (number := self._scanner.optional_number()) is None:
            number = 1.0
        else:
            self._scanner.expect("*", remedy)
        return -number if sign == "-" else number

    def _reaction(self) -> None:
        scanner = self._scanner
        start, label = scanner.position, scanner.optional_label()
        reactants: list[StoichiometricTerm] = []
        while not scanner.accept("="):
            if len(reactants) == _MAX_REACTANTS or (reactants and not scanner.accept("+")):
                raise scanner.error("'=' after at most three reactants", _EXAMPLE)
            name, span = scanner.word("a reactant", f"{_EXAMPLE}; reactants have no coefficients")
            reactants.append(StoichiometricTerm(name, span=span))
        products: list[StoichiometricTerm] = []
        rate_start = scanner.position
        while not (mark := scanner.accept("#%")):
            if not (sign := scanner.accept("+-")) and products:
                raise scanner.error("'+', '-' or '#'", _EXAMPLE)
            coefficient = self._coefficient(sign, _EXAMPLE)
            name, span = scanner.word("a product", _EXAMPLE)
            products.append(StoichiometricTerm(name, coefficient, span=span))
            rate_start = scanner.position
        rate = self._rate(mark)
        spans = scanner.span(start), scanner.span(rate_start)
        reaction = WrittenReaction(label, reactants, products, rate, self._is_in_ppm, *spans)
        self._content.reactions.append(reaction)

    def _rate(self, mark: str) -> WrittenRate:
        scanner, prefix = self._scanner, ""
        if mark == "%":
            if not (prefix := scanner.accept("1234Hh").upper()):
                raise scanner.error("1, 2, 3, 4 or H after '%'", "these are CHEMMECH's rate types")
            remedy = f"write '%{prefix} #' before the rate"
            if prefix == "4":
                return WrittenRate(prefix, formula=scanner.formula("#", remedy))
            scanner.expect("#", remedy)
        groups = [RateGroup(1.0, None, None) if scanner.sees(_REFERENCE) else self._group()]
        while scanner.accept("&"):
            groups.append(self._group())
        reference = target = ""
        if match := scanner.take(_REFERENCE):
            reference = "".join(match[0].split())
            is_operator = reference == "?"
            target = scanner.word("an operator", "name it")[0] if is_operator else scanner.label()
        scanner.expect(";", "write the parameters like 'A ^ B @ C', and end the reaction with ';'")
        return WrittenRate(prefix, tuple(groups), reference, target)

    def _group(self) -> RateGroup:
        scanner = self._scanner
        factor = scanner.number()
        power = scanner.number() if scanner.accept("^") else None
        return RateGroup(factor, power, scanner.number() if scanner.accept("@") else None)


def _is_ppm(unit: str | None, span: Span) -> bool:
    """Return whether the unit in a heading is that of ppm and minutes."""
    spelled = "".join((unit or "").split()).upper()
    if not _IN_PPM.fullmatch(spelled) and not _IN_MOLECULES.fullmatch(spelled):
        message = "the rate constants have no known unit"
        remedy = "write REACTIONS[CM] for molecule, cm and s, or REACTIONS[PP] for ppm and minutes"
        if spelled:
            message, remedy = f"'{unit}' is not one of CMAQ's units", f"convert the rates; {remedy}"
        raise refuse(message, span, remedy, code=Code.MISSING_UNIT)
    return spelled.startswith("PP")
