"""The derivatives that `kinetica show` prints, against finite differences."""

import pytest

from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.functions import BUILTIN_FUNCTIONS
from kinetica.expressions.symbols import SymbolTable
from kinetica.expressions.tree import Function, Name
from kinetica.io.kin import format_expression, library, parse_expression
from kinetica.report.algebra import Differentiator

POINT = {"a": 0.7, "b": 0.3, "c": 0.9}


def assert_differentiated(text, symbols, point):
    expression = parse_expression(text)
    differentiator = Differentiator({Name(name) for name in point}, lambda _: None, symbols)
    slopes = differentiator.derivatives(expression)

    def value(formula, **changed):
        return ConstantEvaluator(symbols, {"T": 280.0, **point, **changed}).value(formula)

    for name, x in point.items():
        above, below = (value(expression, **{name: x + step}) for step in (1e-6, -1e-6))
        printed = format_expression(slopes[Name(name)]) if Name(name) in slopes else "0"
        assert value(parse_expression(printed)) == pytest.approx((above - below) / 2e-6, abs=1e-8)


@pytest.mark.parametrize("point", [POINT, {"a": -0.2, "b": 0.6, "c": 0.4}])
@pytest.mark.parametrize("name", BUILTIN_FUNCTIONS)
def test_every_built_in_function_is_differentiated(name, point):
    function = BUILTIN_FUNCTIONS[name]
    first = {"where": "a > b", "abs": "a"}.get(name, "a * a")
    arguments = [first, "b", "c"][: function.arity + function.is_variadic]
    assert_differentiated(f"c * {name}({', '.join(arguments)})", SymbolTable(), point)


def test_the_library_keeps_a_function_that_the_mechanism_hides():
    own = Function("arrhenius", ("x",), (), parse_expression("x * c"))
    symbols = SymbolTable(functions={"arrhenius": own}, library=library())
    assert_differentiated("arrhenius(b) * arrhenius_energy(a, b * 1e-21 {J})", symbols, POINT)
