"""What a run reports: species, families, pH, and the expressions under `output.derived`."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import Literal

from kinetica.assembly.discretization import Discretization
from kinetica.assembly.quadratures import Quadratures
from kinetica.chemistry.cell_functions import cells_of
from kinetica.chemistry.cell_means import phase_share
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.network import Weights
from kinetica.chemistry.source_terms import process_rate, record_rate
from kinetica.diagnostics import Code, refuse, suggest
from kinetica.discretization.transport import SIDEWAYS
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Call, Concentration, Expression
from kinetica.io.kin import format_expression
from kinetica.lowering.scope import Providers, Scope, label_of
from kinetica.lowering.subgrid import SOURCE
from kinetica.mechanism.mechanism import GAS
from kinetica.spec.model import DerivedOutput, reporting_unit
from kinetica.spec.molar_masses import unknown_masses
from kinetica.symbolic.graph import Node, ScatterSum, apply, sum_items, take, total
from kinetica.units import parse_unit

OutputKind = Literal["species", "fixed", "family", "pH", "derived"]


@dataclass(frozen=True)
class Output:
    """One variable of the results."""

    values: ScatterSum
    unit: str
    is_profile: bool  # whether it has a value at each point, or one for the whole domain
    kind: OutputKind = "derived"


class OutputBuilder:
    """Lowers outputs, in scopes that have the functions which only outputs may call."""

    def __init__(self, discretization: Discretization, quadratures: Quadratures) -> None:
        self._spec, self._findings = discretization.spec, discretization.context.findings
        self._terms, self._domain = discretization.terms, discretization.domain
        self._layout, self._network = discretization.layout, discretization.network
        self._quadratures = quadratures
        functions = Providers(
            functions={
                "rate": self._rate,
                "inventory": self._inventory,
                "flux": self._flux,
                "outflow": self._outflow,
                "at": self._at,
                "integral": self._integral,
            }
        )
        self._scopes = {cells: cells.scope.providing(functions) for cells in self._terms.local}
        summed = Providers(functions={"integral": self._integral_in_inventory})
        self._in_inventory = {cells: each.providing(summed) for cells, each in self._scopes.items()}

    def requested(self) -> dict[str, Output]:
        """Return the specification's outputs. Their mistakes go to the context's findings."""
        outputs: dict[str, Output] = {}
        for name in self._spec.outputs.species:
            outputs |= self._concentrations(name)
        for phase, proton in self._network.protons.items():
            pH = self._terms.profile(partial(_pH, proton))
            outputs[self._network.key("pH", phase)] = Output(pH, "1", True, "pH")
        for name, derived in self._spec.outputs.derived.items():
            with self._findings.catching():
                outputs[name] = self._derived(derived)
        return outputs

    def _concentrations(self, name: str) -> dict[str, Output]:
        """Return the output of a species or a family; one for each instance of its phase."""
        network, spec = self._network, self._spec
        phases = network.phases_of(network.weights(name, None))
        names = [f"{name}@{p}" for p in phases] if network.are_instances_of_one(phases) else [name]
        unit = reporting_unit(spec.symbols.concentrations[name].dimension, spec.outputs.gas_unit)
        kind: OutputKind = "species" if name in spec.mechanism.species else "family"
        mass = spec.outputs.by_mass.get(name)
        if mass:
            unit = spec.outputs.gas_unit
        elif phases == [GAS] and kind == "species" and unit != spec.outputs.gas_unit:
            raise unknown_masses([name], spec.outputs.gas_unit_span)  # An analysis asks for it.
        outputs = {}
        for each in names:
            values = self._terms.profile(partial(self._concentration, each, mass, unit))
            outputs[each] = Output(
                values, unit, True, "fixed" if each in self._layout.fixed else kind
            )
        return outputs

    def _concentration(self, name: str, mass: Expression | None, unit: str, cells: Cells) -> Node:
        value = cells.scope(mass) if mass else cells.read(Concentration(name), {})
        return self._in_unit(cells, value, unit)

    def _in_unit(self, cells: Cells, value: Node, unit: str, is_difference: bool = False) -> Node:
        """Convert a value from the internal unit to this one."""
        parsed, span = parse_unit(unit), self._spec.outputs.gas_unit_span
        if parsed.air:
            value *= cells.scope.name(AIR, span) ** -parsed.air
        has_offset = parsed.offset and not is_difference
        return (value - parsed.offset if has_offset else value) / parsed.factor

    def _derived(self, output: DerivedOutput) -> Output:
        def value(cells: Cells) -> Node:
            internal = self._scopes[cells](output.value)
            return self._in_unit(cells, internal, output.unit, output.is_difference)

        cells = self._terms.main_cells
        if self._scopes[cells](output.value).length:
            return Output(self._terms.profile(value), output.unit, True)
        # A mixing ratio for the whole domain refers to the air in its first cell.
        return Output(ScatterSum(1, [(take(value(cells), 0), 0)]), output.unit, False)

    def _weights(self, call: Call) -> Weights:
        wanted = call.arguments[0]
        assert isinstance(wanted, Concentration)
        return self._network.weights(wanted.name, wanted.span)

    # The functions that outputs may call

    def _rate(self, scope: Scope, call: Call) -> Node:
        label, cells = "@".join(map(label_of, call.arguments)), cells_of(scope, call)
        known = {p.name: p for p in self._network.processes if p.kind != "equilibrium"}
        chosen = [known[name] for name in known if label in (name, name.partition("@")[0])]
        if not chosen:
            message = f"no reaction with a rate is labelled '{label}'"
            raise refuse(message, call.span, suggest(label, known), code=Code.UNKNOWN_NAME)
        for process in chosen:
            record_rate(cells, process, call.span)
        return cells.per_air(lambda each: total(process_rate(each, p) for p in chosen))

    def _inventory(self, scope: Scope, call: Call) -> Node:
        (argument,), parts = call.arguments, []
        for cells, domain in self._terms.domains.items():
            if isinstance(argument, Concentration):
                cells.record_amounts(self._weights(call), call.span)
                amount = cells.amounts(self._weights(call))
            elif cells.host:
                continue  # An expression's amounts per air include what is in the grains.
            else:
                amount = self._cell_mean(cells, argument) * cells.reference_volume
            parts.append(_summed(amount * domain.cell_sizes, cells.length))
        return total(parts)

    def _cell_mean(self, cells: Cells, summand: Expression) -> Node:
        """Return what each cell adds to an inventory, per volume of its air."""
        what, weight = "the argument of inventory()", phase_share(cells, GAS)
        return cells.subgrid.value(self._in_inventory[cells], summand, what, SOURCE, weight)

    def _flux(self, scope: Scope, call: Call) -> Node:
        return self._leaving(call, self._domain.surface_sides) * self._domain.surface_sign

    def _outflow(self, scope: Scope, call: Call) -> Node:
        return self._leaving(call, [self._side(call, SIDEWAYS)])

    def _at(self, scope: Scope, call: Call) -> Node:
        if not self._terms.ends:
            remedy = "use inventory() or outflow()"
            raise refuse("only a profile has ends", call.span, remedy, code=Code.NOT_ALLOWED_HERE)
        return self._scopes[self._terms.ends[self._side(call)]](call.arguments[0])

    def _integral(self, scope: Scope, call: Call) -> Node:
        sides = [side for side, end in self._terms.ends.items() if end is scope.cells]
        name = " at the ".join([format_expression(call), *sides])
        return self._quadratures.integral(scope(call.arguments[0]), call.span, name)

    def _integral_in_inventory(self, scope: Scope, call: Call) -> Node:
        """Return the integral of each cell's mean, as a cell has one state for it."""
        cells, (argument,), name = cells_of(scope, call), call.arguments, format_expression(call)
        mean = self._cell_mean(cells, argument)
        if mean is not self._scopes[cells](argument):
            name = f"the cell mean of {name}"
        return self._quadratures.integral(mean, call.span, name)

    def _leaving(self, call: Call, sides: Collection[str]) -> Node:
        if not self._domain.grid.axes:
            remedy = "use rate(), or 'kinetica budget'"
            raise refuse("a box has no sides", call.span, remedy, code=Code.NOT_ALLOWED_HERE)
        weights = self._layout.components(self._weights(call))
        return total(
            weights[flow.component] * _summed(flow.rate, flow.length)
            for flow in self._terms.outflows
            if flow.component in weights and flow.side in sides
        )

    def _side(self, call: Call, *also: str) -> str:
        side, sides = label_of(call.arguments[1]), [*self._domain.spec.sides, *also]
        if side not in sides:
            remedy = suggest(side, sides, f"use {', '.join(sides)}")
            raise refuse(f"there is no side '{side}'", call.span, remedy, code=Code.UNKNOWN_NAME)
        return side


def _summed(node: Node, length: int) -> Node:
    return sum_items(node, length) if length else node


def _pH(proton: str, cells: Cells) -> Node:
    return apply("log", cells.concentration(proton)) / -math.log(10)
