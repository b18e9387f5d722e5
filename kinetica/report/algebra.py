"""Exact derivatives of coefficients by concentrations, through SymPy.

SymPy never sees a user's name or text. Each part that is not plain arithmetic on concentrations
becomes a numbered symbol, and turns back into what was written when the result is read.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache

import sympy

from kinetica.expressions.arguments import bind
from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Function,
    Name,
    Number,
    Operation,
    Product,
    Sum,
)
from kinetica.io.kin import format_expression, library
from kinetica.report.text import tidy

Variable = Concentration | Name
Gradient = dict[Variable, sympy.Expr]

_OF_SYMPY = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh erf erfc"
_SMOOTH = {
    **{name: getattr(sympy, name) for name in _OF_SYMPY.split()},
    "ln": sympy.log,
    "log10": lambda x: sympy.log(x) / sympy.log(10),
}
_WHERE = sympy.Function("where")
# A sum such as RO2 would fill the Jacobian, so beyond this length it is a variable of its own.
_LONGEST_EXPANDED = 12


class Algebra:
    """`definitions` gives the value of names, photolysis rates, families and fixed species."""

    def __init__(
        self,
        variables: Collection[str],
        definitions: Mapping[Expression, Expression],
        functions: Mapping[str, Function],
    ) -> None:
        self._variables, self._definitions, self._functions = variables, definitions, functions
        self._symbols: dict[Expression, sympy.Symbol] = {}
        self._meanings: dict[sympy.Symbol, Expression] = {}
        self._gradient = cache(self._find_gradient)
        self.long_sums: dict[Variable, Expression] = {}

    def derivatives(self, expression: Expression) -> dict[Variable, Expression]:
        """By each concentration, or member of `long_sums`, that the expression depends on."""
        return {by: self._read(slope) for by, slope in self._gradient(expression).items()}

    def _find_gradient(self, node: Expression) -> Gradient:
        if isinstance(node, Concentration) and node.name in self._variables:
            return {node: sympy.S.One}
        if node in self._definitions:
            gradient = self._gradient(self._definitions[node])
            if len(gradient) > _LONGEST_EXPANDED and isinstance(node, Name | Concentration):
                self.long_sums[node] = self._definitions[node]
                return {node: sympy.S.One}
            return gradient
        if not any(map(self._gradient, node.children())) and not self._is_own_call(node):
            return {}
        if isinstance(node, Sum):
            return _chained([(sign, self._gradient(term)) for sign, term in node.terms])
        if _is_smooth(node):
            formula = self._formula(node)
            inner = sorted(formula.free_symbols, key=lambda symbol: symbol.name)
            gradients = {symbol: self._gradient(self._meanings[symbol]) for symbol in inner}
            return _chained([(formula.diff(s), found) for s, found in gradients.items() if found])
        return self._call_gradient(node) if isinstance(node, Call) else {}  # a comparison is flat

    def _is_own_call(self, node: Expression) -> bool:
        return isinstance(node, Call) and node.function in self._functions

    def _call_gradient(self, call: Call) -> Gradient:
        if call.function in self._functions or call.function in library():
            return self._gradient(self._inlined(call, self._is_own_call(call)))
        if call.function == "where":
            condition, *choices = call.arguments
            yes, no = map(self._gradient, choices)
            holds = self._symbol(condition)
            return {by: _WHERE(holds, yes.get(by, 0), no.get(by, 0)) for by in {**yes, **no}}
        if simpler := _in_simpler_terms(call):
            return self._gradient(simpler)
        # Only the case can say what transfer() or inventory() is, so the derivative stays a name.
        return {
            by: self._symbol(Name(f"d {format_expression(call)}/d {by.name}"))
            for child in call.children()
            for by in self._gradient(child)
        }

    def _inlined(self, call: Call, is_own: bool) -> Expression:
        function = (self._functions if is_own else library())[call.function]
        defaults = dict(function.defaults)
        given = {**defaults, **bind(call, function.arguments, defaults)}

        def substituted(node: Expression) -> Expression:
            if isinstance(node, Name):
                return given.get(node.name, node)
            node = _with_children(node, [substituted(child) for child in node.children()])
            # The library keeps its own functions, even where the mechanism replaces them.
            if not is_own and self._is_own_call(node):
                assert isinstance(node, Call)
                return self._inlined(node, False) if node.function in library() else node
            return node

        return substituted(function.body)

    def _symbol(self, node: Expression) -> sympy.Symbol:
        if node not in self._symbols:
            self._symbols[node] = sympy.Symbol(f"x{len(self._symbols):07}")
            self._meanings[self._symbols[node]] = node
        return self._symbols[node]

    def _formula(self, node: Expression) -> sympy.Expr:
        def part(child: Expression) -> sympy.Expr:
            if isinstance(child, Number) and child.value and child.unit is None:
                return sympy.Float(child.value)
            is_open = _is_smooth(child) and self._gradient(child)
            return self._formula(child) if is_open else self._symbol(child)

        match node:
            case Sum(terms):
                return sympy.Add(*(sign * part(term) for sign, term in terms))
            case Product(factors):
                return sympy.Mul(*(part(factor) ** sign for sign, factor in factors))
            case Operation(_, (base, exponent)):
                return part(base) ** part(exponent)
        assert isinstance(node, Call)
        return _SMOOTH[node.function](part(node.arguments[0]))

    def _read(self, formula: sympy.Basic) -> Expression:
        if formula.is_Symbol:
            return self._meanings[formula]
        if formula.is_number:
            return Number(tidy(float(formula))) if formula.is_real else Name("undefined")
        if isinstance(formula, sympy.Add):
            signed = [(-1 if t.could_extract_minus_sign() else 1, t) for t in formula.args]
            signed.sort(key=lambda term: -term[0])
            return Sum(tuple((sign, self._read(sign * term)) for sign, term in signed))
        if isinstance(formula, sympy.Mul | sympy.Pow):
            return self._read_product(formula)
        return Call(type(formula).__name__, tuple(map(self._read, formula.args)))

    def _read_product(self, formula: sympy.Expr) -> Expression:
        number, rest = formula.as_coeff_Mul()
        factors = [] if abs(float(number)) == 1 else [(1, self._read(abs(number)))]
        for factor in sympy.Mul.make_args(rest):
            base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
            sign = -1 if exponent.is_Number and exponent < 0 else 1
            power, read = self._read(sign * exponent), self._read(base)
            factors.append((sign, read if power == Number(1.0) else Operation("**", (read, power))))
        factors.sort(key=lambda factor: -factor[0])
        is_single = len(factors) == 1 and factors[0][0] > 0
        product = factors[0][1] if is_single else Product(tuple(factors))
        return Sum(((-1, product),)) if number < 0 else product


def _is_smooth(node: Expression) -> bool:
    match node:
        case Sum() | Product() | Operation("**"):
            return True
    return isinstance(node, Call) and node.function in _SMOOTH


def _chained(links: list[tuple[sympy.Expr | int, Gradient]]) -> Gradient:
    terms: dict[Variable, list[sympy.Expr]] = {}
    for slope, gradient in links:
        for by, inner in gradient.items():
            terms.setdefault(by, []).append(slope * inner)
    return {by: total for by, parts in terms.items() if (total := sympy.Add(*parts)) != 0}


def _in_simpler_terms(call: Call) -> Expression | None:
    """An expression with the same derivative, made of where() and arithmetic."""
    match call.function, call.arguments:
        case ("min" | "max") as name, (first, *others):
            rest = Call(name, tuple(others)) if len(others) > 1 else others[0]
            wins = Operation("<" if name == "min" else ">", (first, rest))
            return Call("where", (wins, first, rest))
        case "clip", (value, low, high):
            return Call("min", (Call("max", (value, low)), high))
        case "abs", (value,):
            return Call("where", (Operation("<", (value, Number(0.0))), Sum(((-1, value),)), value))
        case "mod", (value, period):
            turns = Call("floor", (Product(((1, value), (-1, period))),))
            return Sum(((1, value), (-1, Product(((1, period), (1, turns))))))
        case "floor", _:
            return Number(0.0)
    return None


def _with_children(node: Expression, children: list[Expression]) -> Expression:
    match node:
        case Sum(signed) | Product(signed):
            return type(node)(tuple(zip((sign for sign, _ in signed), children, strict=True)))
        case Operation():
            return replace(node, operands=tuple(children))
        case Call(function, arguments, keywords):
            named = zip((name for name, _ in keywords), children[len(arguments) :], strict=True)
            return Call(function, tuple(children[: len(arguments)]), tuple(named))
    return node
