"""The rate coefficients of a mech.def file, with the operators and functions that they use.

Each is in molecule, cm and s. One of order n in ppm and minutes is k (10^-6 M)^(1 - n) / 60. As in
CHEMMECH, fall-off rates and Fortran formulas are in molecule, cm and s under either heading.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

from kinetica.diagnostics import Code, Findings, Span, refuse
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Name,
    Number,
    Operation,
    Photolysis,
    map_children,
)
from kinetica.io.cmaq.blocks import MechDef, OperatorTerm, WrittenReaction
from kinetica.io.cmaq.rate_types import (
    PRESSURE,
    SEA_FRACTION,
    arrhenius_of,
    formula_of,
    product_of,
)
from kinetica.io.importing.arithmetic import parse_arithmetic, sum_of
from kinetica.io.importing.fragments import Fragment
from kinetica.io.importing.naming import NameAllocator, Suggester, to_identifier

CONSTANT_SPECIES = ("O2", "N2", "H2", "CH4", "H2O")
_ONE_PPM, _MINUTE = product_of(Number(1e-6), Name(AIR)), Number(60.0)
_VARIABLES = {"TEMP": Name("T"), "M": Name(AIR), "PRES": PRESSURE, "PRESS": PRESSURE}
_MISTAKEN_FOR = {
    **dict.fromkeys(("T", "TEMPERATURE"), "TEMP for the temperature"),
    **dict.fromkeys(("P", "PRESSURE"), "PRES for the pressure in atm"),
}
_INTRINSICS = {
    **{
        prefix + name.upper(): name
        for name in ("exp", "log", "log10", "sqrt", "abs", "sin", "cos", "tan", "atan", "tanh")
        for prefix in ("", "D")
    },
    **{"ALOG": "log", "ALOG10": "log10"},
    **dict.fromkeys(("MIN", "AMIN1", "DMIN1"), "min"),
    **dict.fromkeys(("MAX", "AMAX1", "DMAX1"), "max"),
}


class MechDefCoefficients:
    """Translates rates, and collects the definitions and the constant species that they need.

    `species_name` returns our name for one of the file's, and `reactants` holds those of each
    reaction in `content`, under our names.
    """

    def __init__(
        self,
        content: MechDef,
        reactants: Mapping[int, list[str]],
        species_name: Callable[[str], str],
        findings: Findings,
    ) -> None:
        self._content, self._reactants = content, reactants
        self._species_name, self._findings = species_name, findings
        self._numbers = {r.label: n for n, r in enumerate(content.reactions) if r.label}
        self._label_counts = Counter(reaction.label for reaction in content.reactions)
        self._suggest = Suggester()
        self._namer = NameAllocator()
        for name in (*CONSTANT_SPECIES, SEA_FRACTION):
            self._namer.name(name, name)
        self._operators = {n: self._name(("operator", n), n) for n, _, _ in content.operators}
        self._variables: dict[str, Expression] = {
            **_VARIABLES,
            **{name: Concentration(name) for name in CONSTANT_SPECIES},
            **{theirs.upper(): Name(ours) for theirs, ours in self._operators.items()},
        }
        self._functions = {name.upper() for name, _, _ in content.functions}
        self._referenced: dict[int, str] = {}
        self.definitions: dict[str, Expression] = {}

    def _name(self, key: object, wanted: str) -> str:
        return self._namer.name(key, to_identifier(wanted))

    def translate(self) -> dict[int, Expression]:
        """Return the coefficient of each reaction that has no mistake, by its position."""
        for name, span, formula in self._content.functions:
            ours = self._name(object(), name)
            with self._findings.catching():
                self.definitions[ours] = replace(self._fortran(formula), span=span)
            self._variables[name.upper()] = Name(ours)
        for name, span, terms in self._content.operators:
            with self._findings.catching():
                self._define_operator(name, span, terms)
        coefficients = {}
        for number, reaction in enumerate(self._content.reactions):
            with self._findings.catching():
                coefficients[number] = _placed(self._coefficient(number), reaction.rate_span)
        for number, name in self._referenced.items():
            if number in coefficients:
                self.definitions[name] = coefficients[number]
                coefficients[number] = Name(name, span=coefficients[number].span)
        return coefficients

    def _fortran(self, formula: Fragment) -> Expression:
        return self._resolved(parse_arithmetic(formula, self._findings, has_integers=True))

    def _resolved(self, node: Expression) -> Expression:
        if isinstance(node, Name):
            key = node.name.upper()
            if key in self._variables:
                return replace(self._variables[key], span=node.span)
            if key in self._functions:
                message, remedy = f"'{node.name}' is not yet defined", "move its definition up"
                raise refuse(message, node.span, remedy, code=Code.UNKNOWN_NAME)
            if key in _MISTAKEN_FOR:
                message = f"CMAQ has no variable '{node.name}'"
                remedy = f"write {_MISTAKEN_FOR[key]}, or define it in the FUNCTIONS block"
                raise refuse(message, node.span, remedy, code=Code.UNKNOWN_NAME)
            return Name(self._name(key, node.name), span=node.span)
        node = map_children(node, self._resolved)
        if not isinstance(node, Call):
            return node
        key = node.function.upper()
        if key in ("REAL", "DBLE") and node.arguments:
            return node.arguments[0]
        return replace(node, function=_INTRINSICS.get(key) or self._name(key, node.function))

    def _define_operator(self, name: str, span: Span, terms: list[OperatorTerm]) -> None:
        if self._operators[name] in self.definitions:
            message = f"the operator '{name}' is defined twice"
            raise refuse(message, span, "rename one", code=Code.DUPLICATE)
        signed = []
        for term in terms:
            factors = [self._factor(kind, label, term.span) for kind, label in term.factors]
            # The number stays even if it is one, as it takes the unit that the sum needs.
            value = product_of(Number(abs(term.coefficient)), *factors)
            signed.append((-1 if term.coefficient < 0 else 1, _placed(value, term.span)))
        self.definitions[self._operators[name]] = replace(sum_of(signed), span=span)

    def _factor(self, kind: str, name: str, span: Span) -> Expression:
        """Return a factor of an operator, in the units of the file."""
        if not kind:
            return self._operator(name, span)
        is_in_ppm = any(reaction.is_in_ppm for reaction in self._content.reactions[:1])
        if kind == "C":
            species = self._species_name(name)
            amount = Name(AIR) if species == AIR else Concentration(species)
            return product_of(amount, over=_ONE_PPM) if is_in_ppm else amount
        value, number = self._reference(name, span)
        reactants = self._reactants[number]
        if {AIR, *CONSTANT_SPECIES}.intersection(reactants):
            message = f"<{name}> has a constant reactant, which CMAQ would count here in ppm"
            remedy = "refer to a reaction without M, O2, N2, H2, CH4 and H2O among its reactants"
            raise refuse(message, span, remedy, code=Code.AMBIGUOUS_INPUT)
        return product_of(value, _MINUTE, *_ppm_to_the(len(reactants) - 1)) if is_in_ppm else value

    def _operator(self, name: str, span: Span) -> Expression:
        if name not in self._operators:
            remedy = self._suggest(name, self._operators, "define it in the SPECIAL block")
            raise refuse(f"there is no operator '{name}'", span, remedy, code=Code.UNKNOWN_NAME)
        return Name(self._operators[name])

    def _reference(self, label: str, span: Span) -> tuple[Expression, int]:
        """Return the name of a reaction's coefficient, and the position of that reaction."""
        if label not in self._numbers:
            remedy = self._suggest(label, self._numbers, "give the label of a reaction")
            raise refuse(
                f"no reaction has the label '{label}'", span, remedy, code=Code.UNKNOWN_NAME
            )
        if self._label_counts[label] > 1:
            message, remedy = f"several reactions have the label '{label}'", "rename all but one"
            raise refuse(message, span, remedy, code=Code.AMBIGUOUS_INPUT)
        number = self._numbers[label]
        return Name(self._referenced.setdefault(number, self._name(number, f"k_{label}"))), number

    def _coefficient(self, number: int) -> Expression:
        reaction, order = self._content.reactions[number], len(self._reactants[number])
        rate = reaction.rate
        if rate.formula is not None:
            return self._fortran(rate.formula)
        if rate.reference:
            return self._referring(reaction, order)
        if rate.prefix == "H" and len(rate.groups) < 3:
            self._findings.warn(
                "this loss to halogens states no upper limit, and gets none",
                reaction.rate_span,
                "CMAQ limits it; add the limit in 1/s, as in '& 2.0E-6'",
                code=Code.ASSUMED_VALUE,
            )
        value = formula_of(rate.prefix, rate.groups, reaction.rate_span)
        if reaction.is_in_ppm and rate.prefix != "H" and len(rate.groups) == 1:
            return product_of(value, *_ppm_to_the(1 - order), over=_MINUTE)
        return value

    def _referring(self, reaction: WrittenReaction, order: int) -> Expression:
        """Return a coefficient that is a multiple of another, or of an input."""
        rate, span = reaction.rate, reaction.rate_span
        group = rate.groups[0]
        has_surplus = group.activation is not None and rate.reference not in ("*E", "?")
        if rate.prefix or rate.groups[1:] or group.power is not None or has_surplus:
            message = f"these parameters cannot stand before '{rate.reference}'"
            remedy = "write only a factor there, or 'A@C' before '*E' and '?'"
            raise refuse(message, span, remedy, code=Code.WRONG_ARGUMENTS)
        factor = arrhenius_of(group)
        if rate.reference == "?":
            value = product_of(factor, self._operator(rate.target, span))
            if reaction.is_in_ppm:
                return product_of(value, *_ppm_to_the(1 - order), over=_MINUTE)
            return value
        other: Expression
        other_order, converts = 1, False
        if rate.reference == "/":
            other = Photolysis(rate.target)
        elif rate.reference == "~":
            other = Name(self._name(("heterogeneous", rate.target), rate.target))
        else:
            other, number = self._reference(rate.target, span)
            other_order = len(self._reactants[number])
            converts = reaction.is_in_ppm and len(self._content.reactions[number].rate.groups) < 2
        conversion = _ppm_to_the(other_order - order) if converts else []
        if rate.reference == "*E":
            return product_of(other, *conversion, over=factor)
        if factor == Number(1.0) and order == other_order:
            return other
        return product_of(factor, other, *conversion)


def _ppm_to_the(power: int) -> list[Expression]:
    """Return the number density of one ppm to this power, as a list of at most one factor."""
    return [Operation("**", (_ONE_PPM, Number(float(power))))] if power else []


def _placed(node: Expression, span: Span) -> Expression:
    """Return a formula in which each node that has no place is at `span`."""
    node = map_children(node, lambda child: _placed(child, span))
    return node if node.span else replace(node, span=span)
