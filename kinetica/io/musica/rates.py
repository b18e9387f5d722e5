"""Build the rate coefficients of MUSICA's reaction types, in molecule, cm and s.

The letters are the keys of version 1 of MUSICA's mechanism configuration::

    ARRHENIUS        k = A (T/D)^B exp(C/T) (1 + E p), with p in Pa, and C = -Ea/k_B if Ea is given
    TAYLOR_SERIES    the same, times Σ c_n T^n
    TUNNELING        k = A exp(-B/T) exp(C/T³)
    BRANCHED_NO_RO2  k = X exp(-Y/T), shared between a nitrate and an alkoxy channel

The limits k0 and kinf of the falloff types have the form A (T/D)^B exp(C/T). Their falloff
curves, and the nitrate yield, are defined in musica_functions.kin.

MUSICA works in mol/m3. The prefactor of a coefficient of order n is therefore multiplied by
(N_A / 10⁶)^(1 - n). The public functions of the types take the reaction's order as `order`.
"""

import re

from kinetica.constants import BOLTZMANN
from kinetica.diagnostics import Code, Findings, InputError, refuse
from kinetica.expressions.tree import (
    Call,
    Expression,
    Name,
    Number,
    Operation,
    Product,
    Sum,
    map_children,
)
from kinetica.io.importing.arithmetic import parse_arithmetic, sum_of
from kinetica.io.importing.fragments import Fragment, SourceFile
from kinetica.io.musica.config_object import ConfigObject, from_si, to_number

_BOLTZMANN_SI = BOLTZMANN / 1e7  # J/K
_T = Name("T")
_PASCALS = Product(((1, Name("p")), (-1, Number(1.0, "Pa"))))
_LAMBDA = re.compile(r"\s*+\[[=&]?\]\s*+\(([^()]*+)\)[^{}]*+\{\s*+return\b([^;{}]*+);\s*+\}[\s;]*+")
_LAMBDA_FUNCTIONS = ("exp", "log", "log10", "sqrt", "abs", "min", "max", "sin", "cos", "tanh")


def product_of(*factors: Expression) -> Expression:
    """Return the product of the factors, without those that are one."""
    kept = [factor for factor in factors if factor != Number(1.0)] or [Number(1.0)]
    return kept[0] if len(kept) == 1 else Product(tuple((1, factor) for factor in kept))


def _linear_combination(terms: list[tuple[float, tuple[Expression, ...]]]) -> Expression:
    """Return the sum of each coefficient times its factors, without the terms that are zero."""
    kept: list[tuple[int, Expression]] = []
    for coefficient, factors in terms:
        if coefficient:
            sign = -1 if kept and coefficient < 0 else 1
            kept.append((sign, product_of(Number(sign * coefficient), *factors)))
    return sum_of(kept) if kept else Number(0.0)


def _power(base: Expression, exponent: float) -> Expression:
    return base if exponent == 1 else Operation("**", (base, Number(exponent)))


def _quotient(value: float, divisor: Expression) -> Expression:
    return Product(((1, Number(value)), (-1, divisor)))


def _arrhenius_factors(a: float, b: float, c: float, reference: float = 300.0) -> list[Expression]:
    """Return the factors of a (T/reference)^b exp(c/T). A zero b or c drops its factor."""
    factors: list[Expression] = [Number(a)]
    if b:
        factors.append(_power(Product(((1, _T), (-1, Number(reference)))), b))
    if c:
        factors.append(Call("exp", (_quotient(c, _T),)))
    return factors


def _prefactor(entry: ConfigObject, key: str, order: int) -> float:
    return from_si(entry.number(key, 1.0), 1 - order, entry.span)


def arrhenius(entry: ConfigObject, order: int) -> Expression:
    """Return the coefficient of an ARRHENIUS or TAYLOR_SERIES reaction."""
    if "Ea" in entry and "C" in entry:
        raise refuse("give 'Ea' or 'C', not both", entry.key_span("Ea"), code=Code.CONFLICT)
    c = from_si(-entry.number("Ea") / _BOLTZMANN_SI, 0, entry.span) if "Ea" in entry else None
    factors = _arrhenius_factors(
        _prefactor(entry, "A", order),
        entry.number("B", 0.0),
        entry.number("C", 0.0) if c is None else c,
        entry.number("D", 300.0),
    )
    if pressure := entry.number("E", 0.0):
        factors.append(_linear_combination([(1.0, ()), (pressure, (_PASCALS,))]))
    if "taylor coefficients" in entry:
        key = "taylor coefficients"
        series = [to_number(node, key, entry.key_span(key)) for node in entry.sequence(key)]
        factors.append(_polynomial_in_temperature(series))
    return product_of(*factors)


def _polynomial_in_temperature(coefficients: list[float]) -> Expression:
    terms: list[tuple[float, tuple[Expression, ...]]] = []
    for degree, coefficient in enumerate(coefficients):
        factors = (_power(_T, degree),) if degree else ()
        terms.append((coefficient, factors))
    return _linear_combination(terms)


def _limiting_coefficient(
    entry: ConfigObject, name: str, order: int, reference: float = 300.0
) -> Expression:
    a = _prefactor(entry, f"{name}_A", order)
    b, c = entry.number(f"{name}_B", 0.0), entry.number(f"{name}_C", 0.0)
    return product_of(*_arrhenius_factors(a, b, c, entry.number(f"{name}_D", reference)))


def _falloff(function: str, entry: ConfigObject, *limits: Expression) -> Expression:
    shape = Number(entry.number("Fc", 0.6)), Number(entry.number("N", 1.0))
    return Call(function, (*limits, *shape))


def troe(entry: ConfigObject, order: int) -> Expression:
    """Return the coefficient of a TROE reaction."""
    limits = (
        _limiting_coefficient(entry, "k0", order + 1),
        _limiting_coefficient(entry, "kinf", order),
    )
    return _falloff("musica_troe", entry, *limits)


def chemical_activation(entry: ConfigObject, order: int) -> Expression:
    """Return the coefficient of a TERNARY_CHEMICAL_ACTIVATION reaction."""
    limits = (
        _limiting_coefficient(entry, "k0", order),
        _limiting_coefficient(entry, "kinf", order - 1),
    )
    return _falloff("musica_activation", entry, *limits)


def chemical_activation_jpl19(entry: ConfigObject, order: int) -> Expression:
    """Return the coefficient of a TERNARY_CHEMICAL_ACTIVATION_JPL19 reaction."""
    orders = {"k0": order + 1, "kinf": order, "kint": order}
    limits = (_limiting_coefficient(entry, name, n, 298.0) for name, n in orders.items())
    return _falloff("musica_activation_jpl19", entry, *limits)


def tunneling(entry: ConfigObject, order: int) -> Expression:
    """Return the coefficient of a TUNNELING reaction."""
    factors = _arrhenius_factors(_prefactor(entry, "A", order), 0, -entry.number("B", 0.0))
    if c := entry.number("C", 0.0):
        factors.append(Call("exp", (_quotient(c, _power(_T, 3)),)))
    return product_of(*factors)


def branched_no_ro2(entry: ConfigObject, order: int) -> dict[str, Expression]:
    """Return the coefficients of the two channels of a BRANCHED_NO_RO2 reaction, by name."""
    total = _arrhenius_factors(_prefactor(entry, "X", order), 0, -entry.number("Y", 0.0))
    shape = Number(entry.number("a0", 1.0)), Number(entry.number("n", 0.0))
    nitrate = Call("musica_nitrate_yield", shape)
    alkoxy = Sum(((1, Number(1.0)), (-1, nitrate)))
    return {"alkoxy": product_of(*total, alkoxy), "nitrate": product_of(*total, nitrate)}


def lambda_function(entry: ConfigObject, order: int, findings: Findings) -> Expression | None:
    """Translate a C++ lambda that only returns arithmetic on T and P. Any other gives None."""
    text = entry.text("lambda function")
    match = _LAMBDA.fullmatch(text.replace("std::", ""))
    if match is None:
        return None
    parameters, body = match.groups()
    names = [words[-1].lstrip("&") for part in parameters.split(",") if (words := part.split())]
    arguments = dict(zip(names, (_T, _PASCALS), strict=False))

    def translate(node: Expression) -> Expression:
        node = map_children(node, translate)
        match node:
            case Name() if node.name in arguments:
                return arguments[node.name]
            case Call(function="pow", arguments=(_, _)):
                return Operation("**", node.arguments)
            case Call() if node.function in _LAMBDA_FUNCTIONS:
                return Call(node.function, node.arguments)
            case Name() | Call():
                raise refuse("unknown name", code=Code.UNKNOWN_NAME)
        return node

    found = Findings()
    try:
        value = translate(parse_arithmetic(Fragment(SourceFile("", body), 0, body), found, True))
    except InputError:
        return None
    for warning in found.warnings:
        findings.warn(warning.message, text.span, warning.remedy, code=warning.code)
    return product_of(Number(from_si(1.0, 1 - order, entry.span)), value)
