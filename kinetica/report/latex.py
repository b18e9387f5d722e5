"""Equations as a LaTeX fragment for the amsmath package. Names never become commands."""

import re
from collections.abc import Iterable, Iterator, Sequence

from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Name,
    Number,
    Operation,
    Photolysis,
    Product,
    Sum,
)
from kinetica.io.kin.printer import format_number
from kinetica.mechanism.composition import stated_formula
from kinetica.mechanism.mechanism import Mechanism, Reaction, StoichiometricTerm
from kinetica.report.notation import TextNotation
from kinetica.report.printed_symbols import PartialDerivative, SubscriptedSymbol
from kinetica.report.text import format_cell

_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "#$%&_{}"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi "
    "psi omega Gamma Delta Theta Lambda Pi Sigma Phi Psi Omega"
)
_ARROWS = {"->": r"\rightarrow", "<->": r"\rightleftarrows", "<=>": r"\rightleftharpoons"}
_OPERATORS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "and": r"\land", "or": r"\lor"}
_LETTERS = {"kf": "k^{+}", "kb": "k^{-}", "Lion": r"L^{\text{ion}}"}
_MAX_IN_GRID = 30


class LatexNotation(TextNotation):
    """Writes the parts of a listing as LaTeX."""

    times, width = r" \cdot ", 240  # characters of source, most of which take no room

    def __init__(self, mechanism: Mechanism) -> None:
        super().__init__()
        self._species = mechanism.species

    def comment(self, text: str) -> str:
        return f"% {format_cell(text)}"

    def words(self, text: str) -> str:
        return rf"\text{{{format_cell(text).translate(_ESCAPES)}}}"

    def bracketed(self, text: str) -> str:
        return rf"\left({text}\right)"

    def tendency(self, variable: Expression) -> str:
        return rf"\frac{{\mathrm{{d}}{self.expression(variable)}}}{{\mathrm{{d}}t}}"

    def entry(self, row: Expression, column: Expression) -> str:
        return f"J_{{{self.expression(row)},{self.expression(column)}}}"

    def derivative(self, of: Expression, by: Expression) -> str:
        return rf"\frac{{\partial {self.expression(of)}}}{{\partial {self.expression(by)}}}"

    def species(self, name: str) -> str:
        """Return a species' name, with subscripts and a charge if the name is its formula."""
        known = self._species.get(name)
        base, _, instance = name.rpartition("@")
        if not known and base in self._species:
            return self.species(base) + self.words(f"@{instance}")
        found = re.fullmatch(r"([A-Za-z0-9()]+?)(\++|-+)?", name)
        if not (known and known.composition and found) or stated_formula(known):
            return self.words(name)
        body, signs = re.sub(r"(?<=[A-Za-z)])(\d+)", r"_{\1}", found[1]), found[2] or ""
        count = str(len(signs)) if len(signs) > 1 else ""
        charge = f"^{{{count}{signs[0]}}}" if signs else ""
        return rf"\mathrm{{{body}{charge}}}"

    def expression(self, expression: Expression) -> str:
        match expression:
            case Number(value, unit):
                digits, _, exponent = format_number(value).partition("e")
                text = rf"{digits} \times 10^{{{exponent}}}" if exponent else digits
                return rf"{text}\,{self.words(unit)}" if unit and unit != "1" else text
            case Name(name) if name in _GREEK.split():
                return f"{{\\{name}}}"
            case Name(name):
                return name if re.fullmatch("[A-Za-z]", name) else self.words(name)
            case Concentration(name):
                return f"[{self.species(name)}]"
            case Photolysis(name):
                return f"j_{{{self.species(name)}}}"
            case SubscriptedSymbol(letter, subscript):
                return f"{_LETTERS.get(letter, letter)}_{{{self.words(subscript)}}}"
            case PartialDerivative(of, by):
                return self.derivative(of, by)
            case Sum(terms):
                signed = (f"{'+' if sign > 0 else '-'} {self._factor(t)}" for sign, t in terms)
                return " ".join(signed).removeprefix("+ ")
            case Product(factors):
                above, below = ([f for s, f in factors if s == sign] for sign in (1, -1))
                if not below:
                    return self._joined(above)
                return rf"\frac{{{self._joined(above)}}}{{{self._joined(below)}}}"
            case Operation("**", (base, exponent)):
                text = self.expression(base)
                is_bare = isinstance(base, Name | Concentration) or re.fullmatch(r"[\d.]+", text)
                return (
                    f"{text if is_bare else self.bracketed(text)}^{{{self.expression(exponent)}}}"
                )
            case Operation("not", (operand,)):
                return rf"\lnot {self._factor(operand)}"
            case Operation(operator, operands):
                return f" {_OPERATORS.get(operator, operator)} ".join(map(self._factor, operands))
            case Call("sqrt", (argument,)):
                return rf"\sqrt{{{self.expression(argument)}}}"
            case Call(function, arguments, keywords):
                given = [self.expression(argument) for argument in arguments]
                given += [f"{self.words(name)} = {self.expression(v)}" for name, v in keywords]
                return self.words(function) + self.bracketed(", ".join(given))
        return self.words(super().expression(expression))

    def _joined(self, factors: Sequence[Expression]) -> str:
        if len(factors) == 1:
            return self.expression(factors[0])
        return self.times.join(map(self._factor, factors)) or "1"

    def _side(self, terms: Iterable[StoichiometricTerm]) -> str:
        words = []
        for term in terms:
            size = abs(term.coefficient)
            count = "" if size == 1 else self.expression(Number(size)) + r"\,"
            words.append(
                f"{'-' if term.coefficient < 0 else '+'} {count}{self.species(term.species)}"
            )
        return " ".join(words).removeprefix("+ ")

    def reactions(self, rows: Sequence[tuple[str, Reaction]]) -> Iterator[str]:
        def line(name: str, reaction: Reaction) -> str:
            left = self._side(reaction.reactants) + (r" + h\nu" if reaction.needs_light else "")
            equation = f"{left} &{_ARROWS[reaction.arrow]} {self._side(reaction.products)}"
            return f"&{self.words(name)} & {equation} && {self.coefficients(reaction)}"

        return _environment("align*", (line(*row) for row in rows))

    def equations(self, rows: Iterable[tuple[str, Sequence[str]]]) -> Iterator[str]:
        def lines() -> Iterator[str]:
            for left, pieces in rows:
                first, *others = self.lines(pieces, self.width)
                yield f"{{{left}}} &= {first}"  # braced, as [ would be an option of the \\ before
                yield from (rf"&\quad {line}" for line in others)

        return _environment("align*", lines())

    def pattern(
        self, rows: dict[Expression, Sequence[Expression]], columns: Sequence[Expression]
    ) -> Iterator[str]:
        if len(columns) > _MAX_IN_GRID:
            lists = (
                (self.entry(row, Name("i")), [r"\bullet:", *map(self.expression, filled)])
                for row, filled in rows.items()
            )
            yield from self.equations(lists)
            return
        lines = [" & ".join(["", *map(self.expression, columns)])]
        for row, filled in rows.items():
            marks = (r"\bullet" if column in filled else r"\cdot" for column in columns)
            lines.append(" & ".join([f"{{{self.expression(row)}}}", *marks]))
        yield r"\["
        yield from _environment("array", lines, f"{{l|{'c' * len(columns)}}}")
        yield r"\]"


def _environment(name: str, lines: Iterable[str], argument: str = "") -> Iterator[str]:
    previous = None
    for line in lines:
        yield rf"\begin{{{name}}}{argument}" if previous is None else rf"{previous} \\"
        previous = line
    if previous is not None:
        yield previous
        yield rf"\end{{{name}}}"
