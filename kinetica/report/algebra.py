"""The exact derivatives of coefficients with respect to the unknowns, through SymPy.

SymPy never sees a user's name or text. Each part that is not plain arithmetic on the unknowns
becomes a numbered symbol, and turns back into what was written when the result is read.
"""

from collections.abc import Callable, Collection
from functools import cache

import sympy

from kinetica.expressions.functions import BUILTIN_FUNCTIONS, FunctionClass
from kinetica.expressions.inlining import TOP_LEVEL, Frame, callee, enter_call
from kinetica.expressions.symbols import SymbolTable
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
    map_children,
)
from kinetica.io.kin import format_expression
from kinetica.report.printed_symbols import IndependentVariable, PartialDerivative
from kinetica.report.text import tidy
from kinetica.symbolic.function_derivatives import sympy_form

_Gradient = dict[IndependentVariable, sympy.Expr]

_WHERE = sympy.Function("where")
# A sum such as RO2 would fill the Jacobian, so beyond this length it is a variable of its own.
_LONGEST_EXPANDED = 12


class Differentiator:
    """Differentiates expressions with respect to `variables`.

    `formula_of` returns what a symbol stands for, if anything. The derivatives of the symbols in
    `abbreviated` are left as names, which `abbreviation` writes out.
    """

    def __init__(
        self,
        variables: Collection[IndependentVariable],
        formula_of: Callable[[Expression], Expression | None],
        symbols: SymbolTable,
        abbreviated: Collection[Expression] = (),
    ) -> None:
        self._variables, self._formula_of, self._table = variables, formula_of, symbols
        self._abbreviated = abbreviated
        self._symbols: dict[Expression, sympy.Symbol] = {}
        self._meanings: dict[sympy.Symbol, Expression] = {}
        self._slopes: dict[Expression, dict[IndependentVariable, Expression]] = {}
        self._gradient = cache(self._find_gradient)
        self.long_sums: dict[IndependentVariable, Expression] = {}

    def derivatives(self, expression: Expression) -> dict[IndependentVariable, Expression]:
        """Return the derivative with respect to each variable or long sum in the expression."""
        if expression not in self._slopes:
            gradient = self._gradient(expression)
            self._slopes[expression] = {by: self._read(slope) for by, slope in gradient.items()}
        return self._slopes[expression]

    def abbreviation(self, derivative: PartialDerivative) -> Expression:
        """Return what a derivative that was left as a name stands for."""
        formula = self._formula_of(derivative.of)
        assert formula is not None
        return self.derivatives(formula)[derivative.by]

    def _find_gradient(self, node: Expression) -> _Gradient:
        if isinstance(node, IndependentVariable) and node in self._variables:
            return {node: sympy.S.One}
        if formula := self._formula_of(node):
            gradient = self._gradient(formula)
            if node in self._abbreviated:
                return {by: self._symbol(PartialDerivative(node, by)) for by in gradient}
            if len(gradient) > _LONGEST_EXPANDED and isinstance(node, Name | Concentration):
                self.long_sums[node] = formula
                return {node: sympy.S.One}
            return gradient
        if not any(map(self._gradient, node.children())) and not self._is_own_call(node):
            return {}
        if isinstance(node, Sum):
            return _chain_rule([(sign, self._gradient(term)) for sign, term in node.terms])
        if _is_smooth(node):
            smooth = self._formula(node)
            inner = sorted(smooth.free_symbols, key=lambda symbol: symbol.name)
            gradients = {symbol: self._gradient(self._meanings[symbol]) for symbol in inner}
            return _chain_rule([(smooth.diff(s), found) for s, found in gradients.items() if found])
        return self._call_gradient(node) if isinstance(node, Call) else {}  # A comparison is flat.

    def _is_own_call(self, node: Expression) -> bool:
        """Return whether this calls the mechanism's function, which may read a concentration."""
        function = callee(node, TOP_LEVEL, self._table) if isinstance(node, Call) else None
        return isinstance(function, Function) and self._table.is_own(function)

    def _call_gradient(self, call: Call) -> _Gradient:
        if isinstance(callee(call, TOP_LEVEL, self._table), Function):
            return self._gradient(self._body(call, TOP_LEVEL))
        if call.function == "where":
            condition, *choices = call.arguments
            yes, no = map(self._gradient, choices)
            holds = self._symbol(condition)
            return {by: _WHERE(holds, yes.get(by, 0), no.get(by, 0)) for by in {**yes, **no}}
        if pieces := _as_pieces(call):
            return self._gradient(pieces)
        # Only the solver has the formula of a function such as transfer().
        return {
            by: self._symbol(Name(f"d {format_expression(call)}/d {by.name}"))
            for child in call.children()
            for by in self._gradient(child)
        }

    def _body(self, call: Call, frame: Frame[Expression]) -> Expression:
        """Return the body of the function that is called, in the terms of the top level."""
        function = callee(call, frame, self._table)
        assert isinstance(function, Function)
        inside = enter_call(call, function, frame, self._table, self._at_top_level)
        return self._at_top_level(function.body, inside)

    def _at_top_level(self, node: Expression, frame: Frame[Expression]) -> Expression:
        """Return an expression that means at the top level what `node` means in its frame."""
        if frame is TOP_LEVEL:
            return node
        if isinstance(node, Name):
            return frame.arguments.get(node.name, node)
        if frame.in_library and isinstance(node, Call):
            table = self._table
            if callee(node, frame, table) is not callee(node, TOP_LEVEL, table):
                return self._body(node, frame)  # The mechanism hides the library's function.
        return map_children(node, lambda child: self._at_top_level(child, frame))

    def _symbol(self, node: Expression) -> sympy.Symbol:
        if node not in self._symbols:
            self._symbols[node] = sympy.Symbol(f"x{len(self._symbols):07}")
            self._meanings[self._symbols[node]] = node
        return self._symbols[node]

    def _formula(self, node: Expression) -> sympy.Expr:
        """Return a smooth expression in SymPy, with a symbol for each part that is left closed."""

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
        if isinstance(callee(node, TOP_LEVEL, self._table), Function):
            return self._formula(self._body(node, TOP_LEVEL))
        return sympy_form(node.function, part(node.arguments[0]))

    def _read(self, formula: sympy.Basic) -> Expression:
        """Return a result of SymPy's as an expression."""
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
    """Return whether SymPy can differentiate the outermost operation."""
    match node:
        case Sum() | Product() | Operation("**"):
            return True
        case Call(name) if function := BUILTIN_FUNCTIONS.get(name):
            if isinstance(formula := function.implementation, Function):
                return isinstance(formula.body, Call) and _is_smooth(formula.body)  # a synonym
            return function.function_class != FunctionClass.PIECEWISE
    return False


def _chain_rule(links: list[tuple[sympy.Expr | int, _Gradient]]) -> _Gradient:
    """Return the sum of the gradients, each times its outer derivative."""
    terms: dict[IndependentVariable, list[sympy.Expr]] = {}
    for slope, gradient in links:
        for by, inner in gradient.items():
            terms.setdefault(by, []).append(slope * inner)
    return {by: total for by, parts in terms.items() if (total := sympy.Add(*parts)) != 0}


def _as_pieces(call: Call) -> Expression | None:
    """Return a where() or a constant that has the derivative of a piecewise primitive."""
    match call.function, call.arguments:
        case ("min" | "max") as name, (first, *others):
            rest = Call(name, tuple(others)) if len(others) > 1 else others[0]
            wins = Operation("<" if name == "min" else ">", (first, rest))
            return Call("where", (wins, first, rest))
        case "abs", (value,):
            return Call("where", (Operation("<", (value, Number(0.0))), Sum(((-1, value),)), value))
        case "floor", _:
            return Number(0.0)
    return None
