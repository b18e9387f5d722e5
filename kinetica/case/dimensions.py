"""The dimensions of a case's own expressions, which may call functions such as `flux()`."""

from collections.abc import Sequence
from dataclasses import replace

from kinetica.case.case import Case
from kinetica.diagnostics import Code, Findings, refuse
from kinetica.expressions import quantities
from kinetica.expressions.dimensions import DimensionChecker
from kinetica.expressions.functions import ArgumentKind, CaseFunction
from kinetica.expressions.quantities import Freedom, Quantity
from kinetica.expressions.symbols import VARIABLES, SymbolTable
from kinetica.expressions.tree import Call, Concentration, Expression, Name, Number, walk
from kinetica.units import (
    DIMENSIONLESS,
    LENGTH,
    MASS_DENSITY,
    MOLARITY,
    NUMBER_DENSITY,
    TIME,
    Dimension,
)

# Where nothing else decides, a bare number within this factor of one is taken to have no dimension.
_LARGEST_PLAIN_FACTOR = 1e3


class CaseChecker(DimensionChecker):
    """Checks the expressions of one case. `symbols` replaces the case's table."""

    def __init__(self, case: Case, findings: Findings, symbols: SymbolTable | None = None) -> None:
        super().__init__(symbols or case.symbols, findings)
        self.case = case

    def matching_dimension(self, expression: Expression, choices: Sequence[Dimension]) -> Dimension:
        """Return the first of the dimensions that the expression can have, or else the first."""
        found = self.measure(expression)
        exact = [dimension for dimension in choices if dimension == found.known_dimension]
        possible = [dimension for dimension in choices if quantities.fits(found, dimension)]
        return (exact or possible or choices)[0]

    def check_one_of(self, expression: Expression, choices: Sequence[Dimension], what: str) -> None:
        """Check that the expression has one of the dimensions, or any if there are none."""
        expected = self.matching_dimension(expression, choices) if choices else None
        self.check(expression, expected, what)

    def output_dimension(self, expression: Expression) -> Dimension | None:
        """Return a derived output's dimension. In `0.5 * [NO]` the number is a plain factor."""
        found = self.measure(expression)
        if found.known_dimension is not None or found.freedom == Freedom.ANY:
            return found.known_dimension
        return found.dimension if self.has_only_plain_factors(expression) else None

    def has_only_plain_factors(self, expression: Expression) -> bool:
        """Return whether all bare numbers are near enough to one to be taken as dimensionless."""
        sizes = [abs(number) for number in self._bare_numbers(expression) if number]
        return all(1 / _LARGEST_PLAIN_FACTOR <= x <= _LARGEST_PLAIN_FACTOR for x in sizes)

    def _bare_numbers(self, expression: Expression) -> list[float]:
        """Return the numbers without a unit in the expression and in the values that it names."""
        numbers, pending, seen = [], [expression], set(VARIABLES)
        while pending:
            for node in walk(pending.pop()):
                if isinstance(node, Number) and not node.unit:
                    numbers.append(node.value)
                elif isinstance(node, Name) and node.name not in seen:
                    seen.add(node.name)
                    if (value := self.symbols.value(node.name)) is not None:
                        pending.append(value)
        return numbers

    def case_function_quantity(self, call: Call, function: CaseFunction) -> Quantity:
        _check_arguments(call, function)
        inner = quantities.ANYTHING
        for argument in function.evaluated_arguments(call):
            inner = self.measure(argument)
        dimension = self._dimension_of(call, function, inner.known_dimension)
        if dimension is None:
            return quantities.ANYTHING
        # An integral, a sum or a sample of a temperature counts from the same zero as it does.
        level = inner.level if dimension.temperature else None
        return replace(quantities.exact(dimension), level=level)

    def _dimension_of(
        self, call: Call, function: CaseFunction, inner: Dimension | None
    ) -> Dimension | None:
        # An inventory or a flux is per unit of each dimension that the domain lacks.
        extent = LENGTH ** len(self.case.file.geometry.coordinates)
        match function.name:
            case "water":
                return MASS_DENSITY
            case "actinic_flux":
                return None if self.case.spectrum else DIMENSIONLESS
            case "per_air":
                return NUMBER_DENSITY
            case "per_melt":
                return MOLARITY
            case "rate":
                return NUMBER_DENSITY / TIME
            case "inventory":
                is_amount = isinstance(call.arguments[0], Concentration)
                return (NUMBER_DENSITY if is_amount else inner or DIMENSIONLESS) * extent
            case "flux" | "outflow":
                return NUMBER_DENSITY * extent / TIME
            case "at":
                return inner
            case "integral":
                return None if inner is None else inner * TIME
        raise NotImplementedError(f"{function.name}() has no rule for its dimension")


def _check_arguments(call: Call, function: CaseFunction) -> None:
    name, kinds = function.name, (*function.arguments, *function.optional)
    usage = f"call it as {name}({', '.join(function.arguments)})"
    if call.keywords or not len(function.arguments) <= len(call.arguments) <= len(kinds):
        message = f"{name}() has the wrong arguments"
        raise refuse(message, call.span, usage, code=Code.WRONG_ARGUMENTS)
    for argument, kind in zip(call.arguments, kinds, strict=False):
        is_wrong_label = kind.is_label and not isinstance(argument, Name | Number)
        is_wrong_species = kind == ArgumentKind.SPECIES and not isinstance(argument, Concentration)
        if is_wrong_label or is_wrong_species:
            message = f"{name}() needs a {kind} here"
            raise refuse(message, argument.span, usage, code=Code.WRONG_ARGUMENTS)
