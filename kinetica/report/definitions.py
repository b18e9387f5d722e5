"""What each symbol in the equations of `kinetica show` stands for."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from kinetica.chemistry.network import Network
from kinetica.expressions.symbols import Origin, SymbolTable
from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Function,
    Name,
    Photolysis,
    Product,
    map_children,
)
from kinetica.report.phase_formulas import PhaseFormulas
from kinetica.spec.light import GivenRate, LightSpec

_WRITTEN_ORIGINS = (Origin.DEFAULT, Origin.PARAMETER, Origin.CASE, Origin.DEFINITION)


class Definitions:
    """The formulas of names, photolysis rates, families and the concentrations that are not free.

    Where a phase has several instances, `[H+]` means `[H+@cloud]` in one process and `[H+@rain]`
    in another. Each name or function that reads it then gets a copy for each, such as `k@cloud`.
    """

    def __init__(
        self, network: Network, symbols: SymbolTable, phases: PhaseFormulas, light: LightSpec | None
    ) -> None:
        self._network, self._phases = network, phases
        self._functions = dict(symbols.functions)
        self.symbols = replace(symbols, functions=self._functions)  # which gains the copies
        rates = _given_rates(light) if light else symbols.photolysis
        names, given = symbols.values_from(*_WRITTEN_ORIGINS), phases.given_concentrations()
        self._formulas: dict[Expression, Expression] = {
            **{Name(name): value for name, value in names.items()},
            **{Photolysis(name): value for name, value in rates.items()},
            **{Concentration(key): value for key, value in given.items() if value},
        }
        self._names_in_instances: dict[tuple[Name | Photolysis, str], Expression] = {}
        self._functions_in_instances: dict[tuple[str, str], str] = {}

    def update(self, formulas: Mapping[Expression, Expression]) -> None:
        """Define further symbols."""
        self._formulas.update(formulas)

    def formula(self, node: Expression) -> Expression | None:
        """Return what a symbol stands for, or None if it is free or only the solver knows it."""
        if isinstance(node, Call):
            return self._cell_function(node, {})
        if node.children():
            return None
        if isinstance(node, Concentration) and node.name not in self._network.species:
            return self._phases.concentration_sum(node.name, {})
        return self._formulas.get(node)

    def _cell_function(self, call: Call, instances: Mapping[str, str]) -> Expression | None:
        network = self._network
        if not network.phases or call.function not in self.symbols.case_functions:
            return None
        if self.symbols.function(call.function) is not self.symbols.case_functions[call.function]:
            return None
        match call.function, call.arguments:
            case "water", (Name(phase),):
                return self._phases.water(phase)
            case "per_air", (Concentration(name),):
                return self._phases.per_air(network.weights(name, call.span, instances))
            case "per_melt", (Concentration(name),):
                return self._phases.per_melt(network.weights(name, call.span, instances))
        return None

    def used_by(self, expressions: Iterable[Expression]) -> dict[Expression, Expression]:
        """Return the definitions that the expressions need, directly or not, in order of use."""
        pending: list[tuple[Expression, tuple[str, ...]]] = [(each, ()) for each in expressions]
        found: dict[Expression, Expression] = {}
        functions = dict(self._functions)
        for expression, arguments in pending:  # The list grows as definitions are met.
            for node in self.symbols.evaluated_nodes(expression):
                if isinstance(node, Call) and (function := functions.pop(node.function, None)):
                    found[_signature(function)] = function.body
                    pending.append((function.body, function.arguments))
                    pending += [(default, ()) for _, default in function.defaults]
                elif isinstance(node, Name) and node.name in arguments:
                    continue
                elif node not in found and (formula := self.formula(node)):
                    found[node] = formula
                    pending.append((formula, ()))
        return found

    def in_instances(self, expression: Expression, phases: Mapping[str, str]) -> Expression:
        """Return the expression as a process reads it that runs in these instances of phases."""
        network = self._network
        shared = {of: name for of, name in phases.items() if network.is_one_of_several(name)}
        return self._renamed(expression, shared, ()) if shared else expression

    def _renamed(
        self, node: Expression, instances: Mapping[str, str], arguments: Collection[str]
    ) -> Expression:
        match node:
            case Concentration(name):
                weights = self._network.weights(name, node.span, instances)
                if weights == self._network.weights(name, node.span):
                    return node
                if name in self._network.mechanism.species:
                    return Concentration(*weights)
                return self._phases.concentration_sum(name, instances)
            case Name(name) if name in arguments:
                return node
            case Name() | Photolysis():
                return self._copy_of_name(node, instances)
            case Call(function) if function in self._functions:
                node = replace(node, function=self._copy_of_function(function, instances))
            case Call() if formula := self._cell_function(node, instances):
                return node if formula == self.formula(node) else formula
        return map_children(node, lambda child: self._renamed(child, instances, arguments))

    def _copy_of_name(self, node: Name | Photolysis, instances: Mapping[str, str]) -> Expression:
        """Return the name for these instances, which is the same one if its value is."""
        suffix = _suffix(instances)
        if (node, suffix) not in self._names_in_instances:
            copy, formula = node, self._formulas.get(node)
            if formula and (renamed := self._renamed(formula, instances, ())) != formula:
                copy = replace(node, name=node.name + suffix)
                self._formulas[copy] = renamed
            self._names_in_instances[node, suffix] = copy
        return self._names_in_instances[node, suffix]

    def _copy_of_function(self, name: str, instances: Mapping[str, str]) -> str:
        """Return the function's name for these instances, likewise."""
        suffix, function = _suffix(instances), self._functions[name]
        if (name, suffix) not in self._functions_in_instances:
            body = self._renamed(function.body, instances, function.arguments)
            defaults = tuple((a, self._renamed(v, instances, ())) for a, v in function.defaults)
            copy = replace(function, body=body, defaults=defaults)
            if copy != function:
                copy = self._functions[name + suffix] = replace(copy, name=name + suffix)
            self._functions_in_instances[name, suffix] = copy.name
        return self._functions_in_instances[name, suffix]


def _given_rates(light: LightSpec) -> dict[str, Expression]:
    """Return the photolysis rates that the case gives by a formula, and does not calculate."""
    rates = {}
    for name, rate in light.rates.items():
        if isinstance(rate, GivenRate) and (rate.is_measured or not light.reference):
            factor = light.factor
            rates[name] = Product(((1, factor), (1, rate.value))) if factor else rate.value
    if light.reference:
        rates[light.reference.rate.name] = light.reference.measured
    return rates


def _suffix(instances: Mapping[str, str]) -> str:
    return "".join(f"@{name}" for name in instances.values())


def _signature(function: Function) -> Call:
    optional = dict(function.defaults)
    required = tuple(Name(name) for name in function.arguments if name not in optional)
    return Call(function.name, required, function.defaults)
