"""The rate coefficients of MUSICA's reaction types, from SI to molecule, cm and s."""

import re

from kinetica.diagnostics import Findings, InputError, refuse
from kinetica.expressions.tree import Call, Expression, Name, Number, Operation, Product, Sum
from kinetica.io.importing.formulas import parse_formula, sum_of, with_children
from kinetica.io.importing.fragments import Piece, SourceFile
from kinetica.io.musica.entries import Entry, scaled, to_number

_BOLTZMANN = 1.380649e-23  # J/K
_T = Name("T")
_PASCALS = Product(((1, Name("p")), (-1, Number(1.0, "Pa"))))
_LAMBDA = re.compile(r"\s*+\[[=&]?\]\s*+\(([^()]*+)\)[^{}]*+\{\s*+return\b([^;{}]*+);\s*+\}[\s;]*+")
_LAMBDA_FUNCTIONS = ("exp", "log", "log10", "sqrt", "abs", "min", "max", "sin", "cos", "tanh")


def times(*factors: Expression) -> Expression:
    """A product without its factors of one."""
    kept = [factor for factor in factors if factor != Number(1.0)] or [Number(1.0)]
    return kept[0] if len(kept) == 1 else Product(tuple((1, factor) for factor in kept))


def _plus(terms: list[tuple[float, tuple[Expression, ...]]]) -> Expression:
    """A sum of coefficients times factors, without the terms that are zero."""
    kept: list[tuple[int, Expression]] = []
    for coefficient, factors in terms:
        if coefficient:
            sign = -1 if kept and coefficient < 0 else 1
            kept.append((sign, times(Number(sign * coefficient), *factors)))
    return sum_of(kept) if kept else Number(0.0)


def _power(base: Expression, exponent: float) -> Expression:
    return base if exponent == 1 else Operation("**", (base, Number(exponent)))


def _over(value: float, divisor: Expression) -> Expression:
    return Product(((1, Number(value)), (-1, divisor)))


def _arrhenius(a: float, b: float, c: float, reference: float = 300.0) -> list[Expression]:
    factors: list[Expression] = [Number(a)]
    if b:
        factors.append(_power(Product(((1, _T), (-1, Number(reference)))), b))
    if c:
        factors.append(Call("exp", (_over(c, _T),)))
    return factors


def _factor(entry: Entry, key: str, order: int) -> float:
    return scaled(entry.number(key, 1.0), 1 - order, entry.span)


def arrhenius(entry: Entry, order: int) -> Expression:
    """ARRHENIUS, and TAYLOR_SERIES, whose polynomial multiplies the rest."""
    if "Ea" in entry and "C" in entry:
        raise refuse("give 'Ea' or 'C', not both", entry.place("Ea"))
    c = scaled(-entry.number("Ea") / _BOLTZMANN, 0, entry.span) if "Ea" in entry else None
    factors = _arrhenius(
        _factor(entry, "A", order),
        entry.number("B", 0.0),
        entry.number("C", 0.0) if c is None else c,
        entry.number("D", 300.0),
    )
    if pressure := entry.number("E", 0.0):
        factors.append(_plus([(1.0, ()), (pressure, (_PASCALS,))]))
    if "taylor coefficients" in entry:
        key = "taylor coefficients"
        series = [to_number(node, key, entry.place(key)) for node in entry.items(key)]
        factors.append(_plus([(c, (_power(_T, n),) if n else ()) for n, c in enumerate(series)]))
    return times(*factors)


def _limit(entry: Entry, name: str, order: int, reference: float = 300.0) -> Expression:
    a = _factor(entry, f"{name}_A", order)
    b, c = entry.number(f"{name}_B", 0.0), entry.number(f"{name}_C", 0.0)
    return times(*_arrhenius(a, b, c, entry.number(f"{name}_D", reference)))


def _falloff(function: str, entry: Entry, *limits: Expression) -> Expression:
    shape = Number(entry.number("Fc", 0.6)), Number(entry.number("N", 1.0))
    return Call(function, (*limits, *shape))


def troe(entry: Entry, order: int) -> Expression:
    limits = _limit(entry, "k0", order + 1), _limit(entry, "kinf", order)
    return _falloff("musica_troe", entry, *limits)


def activation(entry: Entry, order: int) -> Expression:
    limits = _limit(entry, "k0", order), _limit(entry, "kinf", order - 1)
    return _falloff("musica_activation", entry, *limits)


def activation_jpl19(entry: Entry, order: int) -> Expression:
    orders = {"k0": order + 1, "kinf": order, "kint": order}
    limits = (_limit(entry, name, n, 298.0) for name, n in orders.items())
    return _falloff("musica_activation_jpl19", entry, *limits)


def tunneling(entry: Entry, order: int) -> Expression:
    factors = _arrhenius(_factor(entry, "A", order), 0, -entry.number("B", 0.0))
    if c := entry.number("C", 0.0):
        factors.append(Call("exp", (_over(c, _power(_T, 3)),)))
    return times(*factors)


def branches(entry: Entry, order: int) -> dict[str, Expression]:
    total = _arrhenius(_factor(entry, "X", order), 0, -entry.number("Y", 0.0))
    shape = Number(entry.number("a0", 1.0)), Number(entry.number("n", 0.0))
    nitrate = Call("musica_nitrate_yield", shape)
    alkoxy = Sum(((1, Number(1.0)), (-1, nitrate)))
    return {"alkoxy": times(*total, alkoxy), "nitrate": times(*total, nitrate)}


def lambda_function(entry: Entry, order: int, findings: Findings) -> Expression | None:
    """The value of a C++ lambda that only returns arithmetic on T and P, else None."""
    text = entry.text("lambda function")
    match = _LAMBDA.fullmatch(text.replace("std::", ""))
    if match is None:
        return None
    names = [words[-1].lstrip("&") for part in match[1].split(",") if (words := part.split())]
    arguments = dict(zip(names, (_T, _PASCALS), strict=False))

    def translate(node: Expression) -> Expression:
        node = with_children(node, translate)
        match node:
            case Name() if node.name in arguments:
                return arguments[node.name]
            case Call(function="pow", arguments=(_, _)):
                return Operation("**", node.arguments)
            case Call() if node.function in _LAMBDA_FUNCTIONS:
                return Call(node.function, node.arguments)
            case Name() | Call():
                raise refuse("unknown name")
        return node

    found = Findings()
    try:
        value = translate(parse_formula(Piece(SourceFile("", match[2]), 0, match[2]), found, {}))
    except InputError:
        return None
    for warning in found.warnings:
        findings.warn(warning.message, text.span, warning.remedy)
    return times(Number(scaled(1.0, 1 - order, entry.span)), value)
