"""Equations as plain text, in the mechanism language. LaTeX follows the same outline."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

from kinetica.expressions.tree import Expression, Number, Operation, Sum
from kinetica.io.kin import format_equation, format_expression
from kinetica.mechanism.mechanism import Reaction
from kinetica.report.printed_symbols import ONE, Monomial, concentration_of
from kinetica.report.text import tidy

_WIDEST_ALIGNED = 56
_MAX_IN_GRID = 100


class TextNotation:
    """Writes the parts of a listing as text. A subclass changes how each part looks."""

    times, width = " * ", 100

    def __init__(self) -> None:
        self._factor = cache(self._written_factor)

    def comment(self, text: str) -> str:
        return f"# {text}"

    def expression(self, expression: Expression) -> str:
        return format_expression(expression)

    def bracketed(self, text: str) -> str:
        return f"({text})"

    def words(self, text: str) -> str:
        return text

    def tendency(self, variable: Expression) -> str:
        return f"d{self.expression(variable)}/dt"

    def entry(self, row: Expression, column: Expression) -> str:
        return f"J({self.expression(row)}, {self.expression(column)})"

    def derivative(self, of: Expression, by: Expression) -> str:
        return f"d{self.expression(of)}/d{self.expression(by)}"

    def reactions(self, rows: Sequence[tuple[str, Reaction]]) -> Iterator[str]:
        margin = max((len(name) + 1 for name, _ in rows if len(name) <= 16), default=0)
        heads = [f"{name + ':':<{margin}} {format_equation(reaction)}" for name, reaction in rows]
        width = max((len(head) for head in heads if len(head) <= _WIDEST_ALIGNED), default=0)
        for head, (_, reaction) in zip(heads, rows, strict=True):
            yield f"{head:<{width}} : {self.coefficients(reaction)}"

    def coefficients(self, reaction: Reaction) -> str:
        written = ", ".join(map(self.expression, reaction.coefficients))
        return self.words("rate") + " = " + written if reaction.is_whole_rate else written

    def equations(self, rows: Iterable[tuple[str, Sequence[str]]]) -> Iterator[str]:
        """Yield equations, each given as its left side and the pieces of its right side."""
        for left, pieces in rows:
            first, *others = self.lines(pieces, self.width - len(left))
            yield f"{left} = {first}"
            yield from (" " * min(len(left) + 3, 24) + line for line in others)

    def lines(self, pieces: Sequence[str], width: int) -> list[str]:
        """Return the pieces joined into lines, which break only between pieces."""
        lines = [pieces[0]]
        for piece in pieces[1:]:
            if len(lines[-1]) + len(piece) + 4 > width:
                lines.append(piece)
            else:
                lines[-1] += " " + piece
        return lines

    def pattern(
        self, rows: dict[Expression, Sequence[Expression]], columns: Sequence[Expression]
    ) -> Iterator[str]:
        """Yield where a matrix is not zero: as a grid, or as lists if that would be too wide."""
        names = {node: self.expression(node) for node in (*rows, *columns)}
        if len(columns) > _MAX_IN_GRID:
            for row, filled in rows.items():
                yield f"{names[row]}: {' '.join(names[column] for column in filled)}"
            return
        numbers = {column: str(number) for number, column in enumerate(columns, 1)}
        margin = max((len(names[row]) for row in rows), default=0)
        digits = len(str(len(columns)))
        for place in range(digits):
            heading = "".join(number.rjust(digits)[place] for number in numbers.values())
            yield f"{'':{digits + margin + 3}}{heading}"
        for row, filled in rows.items():
            marks = "".join("x" if column in filled else "." for column in columns)
            yield f"{numbers[row]:>{digits}} {names[row]:<{margin}}  {marks}"
        for column in (column for column in columns if column not in rows):
            yield f"{numbers[column]:>{digits}} {names[column]}"

    def sum(self, terms: Sequence[Monomial]) -> list[str]:
        """Return the pieces of a sum: each term with its sign."""
        if not terms:
            return ["0"]
        first, *others = terms
        pieces = [("-" if first.weight < 0 else "") + self._product(first)]
        pieces += [("- " if term.weight < 0 else "+ ") + self._product(term) for term in others]
        return pieces

    def _product(self, term: Monomial) -> str:
        weight = Number(tidy(abs(term.weight)))
        factors = [factor for factor in (weight, *term.factors) if factor != ONE]
        for name, power in term.powers:
            base = concentration_of(name)
            factors.append(base if power == 1 else Operation("**", (base, Number(power))))
        text = self.times.join(map(self._factor, factors)) or "1"
        return f"{text} / {self.expression(term.divisor)}" if term.divisor else text

    def _written_factor(self, factor: Expression) -> str:
        text = self.expression(factor)
        is_logic = isinstance(factor, Operation) and factor.operator != "**"
        needs_brackets = isinstance(factor, Sum) or is_logic or text.startswith("-")
        return self.bracketed(text) if needs_brackets else text
