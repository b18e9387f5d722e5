"""The symbols that `kinetica show` adds to a mechanism's own, and the terms made of them."""

from collections.abc import Iterable
from dataclasses import dataclass

from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import (
    Concentration,
    Expression,
    Name,
    Number,
    Operation,
    Product,
    Sum,
    Verbatim,
)
from kinetica.io.kin import format_expression

ONE = Number(1.0)


@dataclass(frozen=True, slots=True)
class SubscriptedSymbol(Verbatim):
    """A symbol such as k(R1) or L(aq): a letter, and the reaction, phase or total it belongs to."""

    letter: str
    subscript: str

    @property
    def name(self) -> str:
        return f"{self.letter}({self.subscript})"

    def __str__(self) -> str:
        return self.name


# What a derivative can be taken with respect to: a concentration, a named sum or a total.
IndependentVariable = Concentration | Name | SubscriptedSymbol


@dataclass(frozen=True, slots=True)
class PartialDerivative(Verbatim):
    """A derivative that is printed once, and referred to by name elsewhere."""

    of: Expression
    by: IndependentVariable

    def __str__(self) -> str:
        return f"(d{format_expression(self.of)}/d{format_expression(self.by)})"


@dataclass(frozen=True, slots=True)
class Monomial:
    """The weight, times the factors, times the concentrations to their powers, over the divisor."""

    weight: float
    factors: tuple[Expression, ...]
    powers: tuple[tuple[str, float], ...] = ()
    divisor: Expression | None = None


def concentration_of(key: str) -> Concentration | Name:
    """Return the symbol of a reactant's concentration, which for the air is M."""
    return Name(AIR) if key == AIR else Concentration(key)


def monomials(expression: Expression) -> list[Monomial]:
    """Return the terms of a sum, or any other expression as one term."""
    terms = expression.terms if isinstance(expression, Sum) else ((1, expression),)
    return [Monomial(sign, (term,)) for sign, term in terms]


def power_product(powers: Iterable[tuple[Expression | None, float]]) -> Expression:
    """Return the product of bases to their exponents, without the bases that are None or one."""
    factors: list[tuple[int, Expression]] = []
    for base, exponent in powers:
        if base is not None and base != ONE and exponent:
            size = abs(exponent)
            factor = base if size == 1 else Operation("**", (base, Number(size)))
            factors.append((1 if exponent > 0 else -1, factor))
    factors.sort(key=lambda factor: -factor[0])
    if not factors:
        return ONE
    return factors[0][1] if len(factors) == 1 and factors[0][0] > 0 else Product(tuple(factors))


def product_of(*factors: Expression | None) -> Expression:
    """Return the product of the factors that are neither None nor one."""
    return power_product((factor, 1) for factor in factors)
