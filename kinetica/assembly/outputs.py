"""What a run reports: species, families, pH, and the expressions under `output.derived`."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from kinetica.assembly.tendency import TendencyTerms
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.components import Component
from kinetica.chemistry.network import Weights
from kinetica.diagnostics import Span, refuse, suggest
from kinetica.expressions.tree import Call, Concentration, Expression, Name
from kinetica.lowering.scope import Scope
from kinetica.lowering.timeline import Timeline
from kinetica.mechanism.mechanism import AIR, GAS
from kinetica.mechanism.phases import concentration_dimension
from kinetica.symbolic.differentiation import sparse_gradients
from kinetica.symbolic.graph import (
    ZERO,
    Node,
    ScatterSum,
    Stage,
    apply,
    as_index,
    linear_combination,
    rewrite,
    sum_items,
    take,
    term_length,
    toposort,
    total,
    where,
)
from kinetica.units import NUMBER_DENSITY, PRESSURE, Dimension, parse_unit

Local = Callable[[Cells], Node]


@dataclass(frozen=True)
class Output:
    values: ScatterSum
    unit: str
    is_profile: bool  # whether it has a value at each point, or one for the whole domain
    kind: str = "derived"  # or species, fixed, family, pH


def label_of(argument: Expression) -> str:
    return argument.name if isinstance(argument, Name) else f"{getattr(argument, 'value', 0):g}"


class OutputBuilder:
    def __init__(self, ledger: TendencyTerms, timeline: Timeline) -> None:
        self.ledger, self._timeline = ledger, timeline
        self._domain, self._network = ledger.domain, ledger.contents.network
        self._case, self._counters = self._network.case, dict[Node, Node]()
        self.gas_unit = str(self._case.file.output.units or NUMBER_DENSITY)
        ledger.domain.scope.context.functions.update(
            rate=self._rate,
            inventory=self._inventory,
            flux=lambda scope, call: (
                self._leaving(call, self._domain.surface) * self._domain.surface_sign
            ),
            outflow=lambda scope, call: self._leaving(call, [self._side(call, "sideways")]),
            at=lambda scope, call: self._end(call).scope(call.arguments[0]),
            integral=lambda scope, call: self.integral(scope(call.arguments[0]), call.span),
        )

    def requested(self) -> dict[str, Output]:
        outputs: dict[str, Output] = {}
        mechanism, spec, contents = (
            self._case.mechanism,
            self._case.file.output,
            self.ledger.contents,
        )
        for name in (
            spec.species if spec.species is not None else (*mechanism.species, *mechanism.families)
        ):
            weights = self._network.weights(name, None)
            homes = dict.fromkeys(self._network.members[key].phase for key in weights)
            is_split = (
                len(homes) > 1
                and len({GAS if h == GAS else self._network.phases[h].of for h in homes}) == 1
            )
            kind = "species" if name in mechanism.species else "family"
            for shown in [f"{name}@{home}" for home in homes] if is_split else [str(name)]:
                unit = self._unit(concentration_dimension(mechanism, name))
                values = self.profile(partial(self._concentration, shown, unit))
                outputs[shown] = Output(
                    values, unit, True, "fixed" if shown in contents.fixed else kind
                )
        for phase, key in self._network.protons.items():
            pH = self.profile(partial(_pH, key))
            outputs[self._network.key("pH", phase)] = Output(pH, "1", True, "pH")
        for name, derived in spec.derived.items():
            with self._case.findings.catching():
                outputs[str(name)] = self._derived(derived.value, derived.unit)
        return outputs

    def _concentration(self, name: str, unit: str, cells: Cells) -> Node:
        return self._in_unit(cells, cells.read(Concentration(name), {}), unit)

    def _unit(self, dimension: Dimension | None) -> str:
        customary = {NUMBER_DENSITY: self.gas_unit, PRESSURE: "Pa"}
        return customary.get(dimension, str(dimension)) if dimension else "1"

    def _in_unit(self, cells: Cells, value: Node, unit: str) -> Node:
        parsed = parse_unit(unit)
        span = getattr(self._case.file.output.units, "span", None)
        air = cells.scope.name("M", span) ** -parsed.air if parsed.air else 1.0
        return (value * air - parsed.offset) / parsed.factor

    def _derived(self, expression: Expression, unit: str | None) -> Output:
        if unit is None and expression == Name(AIR):
            unit = str(NUMBER_DENSITY)  # as a mixing ratio it would say nothing
        shown = str(unit) if unit else self._unit(self._case.output_dimension(expression))

        def value(cells: Cells) -> Node:
            return self._in_unit(cells, cells.scope(expression), shown)

        cells = self.ledger.cells
        if cells.scope(expression).length:
            return Output(self.profile(value), shown, True)
        # A mixing ratio for the whole domain refers to the air in its first cell.
        return Output(ScatterSum(1, [(take(value(cells), 0), 0)]), shown, False)

    def profile(self, value: Local) -> ScatterSum:
        terms, size, shown = [], 0, self._domain.shown_cells()
        for cells in self.ledger.groups:
            node, count = value(cells), cells.length
            if count and shown is not None:
                node, count = take(node, shown), len(shown)
            terms.append((node, size + np.arange(count) if count else size))
            size += max(count, 1)
        return ScatterSum(size, terms)

    def over_domain(self, per_volume: Node) -> Node:
        cells = self.ledger.cells
        return (
            sum_items(per_volume * self._domain.cell_sizes(), cells.length)
            if cells.length
            else per_volume
        )

    def leaving(self, components: dict[Component, float], sides: Iterable[str]) -> Node:
        return linear_combination(
            (
                components[flow.component],
                sum_items(flow.rate, flow.length) if flow.length else flow.rate,
            )
            for flow in self.ledger.transport.outflows
            if flow.component in components and flow.side in sides
        )

    def integral(self, node: Node, span: Span | None = None) -> Node:
        """From the start until now: a further state, which the solver integrates with the rest."""
        if self._case.file.time is None:
            raise refuse("a steady state has no integral over time", span, "remove it")
        if node not in self._counters:
            unknowns, start = self.ledger.unknowns, self._timeline.start
            rows = unknowns.new_state(np.full(node.length or (), -1), "an integral")
            for term, length in _without_sums(node, span):
                if self._timeline.skipped:
                    term = where(self._domain.scope.context.time[0] < start, 0.0, term)
                is_summed = length and isinstance(rows, int)
                into = as_index(np.full(length, rows)) if is_summed else rows
                self.ledger.counters.append((term, into))
            self._counters[node] = unknowns.state[rows]
        return self._counters[node]

    def _weights(self, call: Call) -> Weights:
        wanted = call.arguments[0]
        assert isinstance(wanted, Concentration)
        return self._network.weights(wanted.name, wanted.span)

    def _rate(self, scope: Scope, call: Call) -> Node:
        label = "@".join(map(label_of, call.arguments))
        names = [p.name for p in self._network.processes if p.kind != "equilibrium"]
        chosen = {name for name in names if label in (name, name.partition("@")[0])}
        if not chosen:
            raise refuse(
                f"no reaction with a rate is labelled '{label}'", call.span, suggest(label, names)
            )
        return total(
            g.rate for g in self.ledger.local[scope.cells] if g.process in chosen
        ) / scope.cells.size(GAS)

    def _inventory(self, scope: Scope, call: Call) -> Node:
        cells = self.ledger.cells
        if isinstance(call.arguments[0], Concentration):
            return self.over_domain(cells.amounts(self._weights(call)))
        return self.over_domain(cells.scope(call.arguments[0]) * cells.size(GAS))

    def _leaving(self, call: Call, sides: Iterable[str]) -> Node:
        if not self._domain.axes:
            raise refuse("a box has no sides", call.span, "use rate(), or 'kinetica budget'")
        return self.leaving(self.ledger.contents.components(self._weights(call)), sides)

    def _side(self, call: Call, *also: str) -> str:
        side, sides = label_of(call.arguments[1]), [*self._case.file.geometry.sides, *also]
        if side not in sides:
            raise refuse(
                f"there is no side '{side}'",
                call.span,
                suggest(side, sides, f"use {', '.join(sides)}"),
            )
        return side

    def _end(self, call: Call) -> Cells:
        if not self.ledger.transport.ends:
            raise refuse("only a profile has ends", call.span, "use inventory() or outflow()")
        return self.ledger.transport.ends[self._side(call)]


def _pH(proton: str, cells: Cells) -> Node:
    return apply("log", cells.concentration(proton)) / -math.log(10)


def _without_sums(node: Node, span: Span | None) -> list[tuple[Node, int]]:
    """Terms, each with its length, that add up to the node but read no sum over the cells."""
    reads = (n for n in toposort([node]) if n.op == "read" and n.stage == Stage.STATE)
    sums = [n for n in reads if isinstance(n.detail[0], ScatterSum)]
    if not sums:
        return [(node, node.length)]
    (slopes,), _ = sparse_gradients([node], lambda reads, uses: False)
    terms = [(rewrite([node], lambda n: ZERO if n in sums else None)[0], 0)]
    for each in sums:
        slope = slopes.get(each, ZERO)
        if node.length or slope.stage == Stage.STATE or slope is ZERO:
            remedy = "integrate the inventory or flux alone, and then combine it with others"
            raise refuse(
                "integral() takes only sums and multiples of inventories and fluxes", span, remedy
            )
        for inner, index in each.detail[0].terms:
            terms += [
                (slope * part, term_length(inner, index)) for part, _ in _without_sums(inner, span)
            ]
    return terms
