import math
import operator
from collections import defaultdict

import pytest

from kinetica.diagnostics import InputError
from kinetica.expressions import tree as e
from kinetica.io.kin import format_mechanism
from kinetica.io.mechanisms import load_mechanism

UNITS = {None: 1, "s": 1, "h": 3600, "cm": 1, "Pa": 1}
UNITS |= {"1": 1, "%": 0.01, "m": 100, "hPa": 100, "atm": 101325, "deg": math.pi / 180}
OPERATIONS = {
    **{name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt", "cos", "sin")},
    "**": math.pow,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
    "floor": math.floor,
    "atan": math.atan,
    "mod": operator.mod,
    "min": min,
    "max": max,
    "abs": abs,
    "where": lambda condition, a, b: a if condition else b,
}


class Air:
    """Evaluates a mechanism in plain floats, with none of Kinetica's own arithmetic.

    Both branches of `where` are evaluated, so a branch that is not finite raises. p is in Pa.
    """

    def __init__(self, mechanism, concentrations=(), j=(), **names):
        self.mechanism, self.j = mechanism, dict(j)
        self.names = {"pi": math.pi, **names}
        self.concentrations = defaultdict(float, concentrations)
        for name, value in mechanism.fixed.items():
            if value is not None:
                self.concentrations[name] = self(value)

    def __call__(self, node, local=None):
        m, local = self.mechanism, local or {}
        match node:
            case str():
                return self(e.Name(node))
            case e.Number():
                return node.value * UNITS[node.unit]
            case e.Name(name) if name in local:
                return local[name]
            case e.Name(name):
                if name not in self.names:
                    self.names[name] = self({**m.defaults, **m.parameters, **m.definitions}[name])
                return self.names[name]
            case e.Concentration(name):
                return self.concentrations[name]
            case e.Photolysis(name):
                return self.j[name] if name in self.j else self(m.photolysis[name])
            case e.Sum(terms):
                return sum(sign * self(term, local) for sign, term in terms)
            case e.Product(factors):
                result = 1.0
                for sign, factor in factors:
                    value = self(factor, local)
                    result = result * value if sign > 0 else result / value
                return result
        values = [self(child, local) for child in node.children()]
        name = node.operator if isinstance(node, e.Operation) else node.function
        if name in OPERATIONS:
            return OPERATIONS[name](*values)
        function = m.functions[name]
        defaults = {argument: self(value) for argument, value in function.defaults}
        return self(function.body, defaults | dict(zip(function.arguments, values, strict=False)))

    def coefficients(self):
        return [self(reaction.coefficients[0]) for reaction in self.mechanism.reactions]

    def budgets(self):
        """The terms of each species' tendency."""
        terms = defaultdict(list)
        for reaction, rate in zip(self.mechanism.reactions, self.coefficients(), strict=True):
            for term in reaction.reactants:
                amount = self("M") if term.species == "M" else self.concentrations[term.species]
                rate *= amount**term.coefficient
            for sign, side in ((-1, reaction.reactants), (1, reaction.products)):
                for term in side:
                    terms[term.species].append(sign * term.coefficient * rate)
        return {name: terms[name] for name in self.mechanism.species}

    def tendencies(self):
        return {name: math.fsum(terms) for name, terms in self.budgets().items()}


@pytest.fixture(scope="session")
def air():
    return Air


@pytest.fixture
def load(write):
    return lambda text, name="model.kpp": load_mechanism(write(name, text))


@pytest.fixture
def errors(load):
    """The diagnostics with which a text is refused."""

    def refused(text, name="model.kpp"):
        with pytest.raises(InputError) as caught:
            load(text, name)
        return caught.value.diagnostics

    return refused


@pytest.fixture
def converted(load):
    return lambda mechanism: load(format_mechanism(mechanism), "converted.kin")


@pytest.fixture(scope="session")
def close():
    """Equality to rounding. The default absolute tolerance would pass any rate coefficient."""
    return lambda expected, rel=1e-12: pytest.approx(expected, rel=rel, abs=0)
