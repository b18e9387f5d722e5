"""The parts that `kinetica show` prints, each as lines."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from kinetica.assembly.assembly import Assembly
from kinetica.chemistry.network import Process
from kinetica.diagnostics import Code, Findings, suggest
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Concentration, Expression, Number, Sum, walk
from kinetica.mechanism.coefficients import STANDARD_AIR
from kinetica.mechanism.mechanism import GAS, Mechanism
from kinetica.mechanism.phases import phase_dimension
from kinetica.report.notation import TextNotation
from kinetica.report.printed_symbols import IndependentVariable, PartialDerivative, monomials
from kinetica.report.rate_equations import JacobianRow, OneWayRate, RateEquations, is_uptake
from kinetica.report.text import counted
from kinetica.symbolic.graph import Node, Stage
from kinetica.units import TIME, Dimension

# An equation's left side, and the pieces of its right side, between which a line may break.
_PrintedEquation = tuple[str, Sequence[str]]


class Listings:
    """The listings of a mechanism or a case.

    With `species`, they have only the equations and the reactions of those species.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        assembly: Assembly | None,
        notation: TextNotation,
        species: Sequence[str] = (),
    ) -> None:
        self._assembly, self._notation = assembly, notation
        self._equations = equations = RateEquations(mechanism, assembly)
        self._network = equations.network
        names = _members(mechanism, species)
        self._chosen = dict.fromkeys(key for n in names for key in self._network.keys(n, None))
        self._variables, self._protons = equations.variables, list(equations.charges)
        if self._chosen:
            variable_of = {key: each for each in self._variables for key in each.members}
            chosen = (variable_of[key] for key in self._chosen if key in variable_of)
            self._variables = list(dict.fromkeys(chosen))
            self._protons = [proton for proton in self._protons if proton.name in self._chosen]

    def _is_chosen(self, process: Process) -> bool:
        keys = (*process.reactants, *process.products)
        return not self._chosen or any(key in self._chosen for key in keys)

    def reactions(self) -> Iterator[str]:
        """Yield the reactions, once for each instance of a phase that they run in."""
        processes = filter(self._is_chosen, self._network.processes)
        return self._notation.reactions([(p.name, self._equations.as_run(p)) for p in processes])

    def coefficients(self) -> Iterator[str]:
        """Yield the coefficients with their values, and the definitions that they use."""
        conditions = "at 298 K and 1 atm"
        if self._assembly:
            has_grid = self._assembly.has_grid
            conditions = "at the start, in the first cell" if has_grid else "at the start"
        heading = f"Coefficients, and their values {conditions} where those are known"
        yield self._notation.comment(heading)
        rates = [rate for rate in self._equations.rates if self._is_chosen(rate.process)]
        yield from self._notation.equations(self._definitions(rates, self._values(rates)))

    def odes(self) -> Iterator[str]:
        """Yield the differential equations, and what their symbols stand for."""
        notation, equations = self._notation, self._equations
        yield from self._notes("Rate equations")
        yield from notation.equations(
            (notation.tendency(variable.symbol), notation.sum(equations.tendency(variable)))
            for variable in self._variables
        )
        yield from self._where()

    def jacobian(self) -> Iterator[str]:
        """Yield the entries that can be non-zero, and what their symbols stand for."""
        notation, differentiator = self._notation, self._equations.differentiator
        yield from self._notes(
            "The Jacobian: J([A], [B]) is the derivative of d[A]/dt with respect to [B]"
        )
        abbreviated: dict[PartialDerivative, None] = {}
        yield from notation.equations(self._entries(abbreviated))
        for name, value in differentiator.long_sums.items():
            yield ""
            chain = f"J([A], {name.name}) * d{name.name}/d[B]"
            yield notation.comment(f"{name.name} has its own column: add {chain} to J([A], [B])")
            slopes = differentiator.derivatives(value)
            abbreviated |= _abbreviations_in(slopes.values())
            yield from notation.equations(
                (notation.derivative(name, by), [notation.expression(slope)])
                for by, slope in slopes.items()
            )
        if written_out := list(self._abbreviations(abbreviated)):
            yield from self._section("The derivatives of concentrations and of L", written_out)
        yield from self._where()

    def _jacobian_rows(self) -> Iterator[tuple[IndependentVariable, JacobianRow]]:
        """Yield each unknown with the derivatives of its equation."""
        for variable in self._variables:
            yield variable.symbol, self._equations.jacobian_row(variable)
        for proton in self._protons:
            yield proton, self._equations.charge_row(proton)

    def _entries(self, abbreviated: dict[PartialDerivative, None]) -> Iterator[_PrintedEquation]:
        """Yield the Jacobian's entries, and add to `abbreviated` the derivatives that they name."""
        charges = self._equations.charges
        for unknown, row in self._jacobian_rows():
            label = charges.get(unknown, unknown) if isinstance(unknown, Concentration) else unknown
            for by in sorted(row, key=self._position):
                if self._network.phases:
                    abbreviated |= _abbreviations_in(f for term in row[by] for f in term.factors)
                yield self._notation.entry(label, by), self._notation.sum(row[by])

    def _abbreviations(self, used: Iterable[PartialDerivative]) -> Iterator[_PrintedEquation]:
        pending = list(used)
        seen = set(pending)
        for derivative in pending:  # The list grows as further derivatives are named.
            if self._equations.definitions.formula(derivative.of) is None:
                continue  # Only the solver has the formula of an uptake coefficient.
            slope = self._equations.differentiator.abbreviation(derivative)
            pending += [inner for inner in _abbreviations_in([slope]) if inner not in seen]
            seen.update(_abbreviations_in([slope]))
            left = self._notation.derivative(derivative.of, derivative.by)
            yield left, [self._notation.expression(slope)]

    def sparsity(self) -> Iterator[str]:
        """Yield the pattern of the Jacobian's entries that can be non-zero."""
        differentiator = self._equations.differentiator
        rows: dict[Expression, Sequence[Expression]] = {
            unknown: sorted(row, key=self._position) for unknown, row in self._jacobian_rows()
        }
        sums = differentiator.long_sums
        rows |= {name: list(differentiator.derivatives(sums[name])) for name in sums}
        columns = sorted({*rows, *(c for row in rows.values() for c in row)}, key=self._position)
        count, size = sum(map(len, rows.values())), len(self._numbers) + len(sums)
        share = f"{counted(count, 'entry', 'entries')} of {len(rows) * size:,} can be non-zero"
        yield from self._notes(f"The Jacobian's sparsity: {share}")
        yield from self._notation.pattern(rows, columns)

    @cached_property
    def _numbers(self) -> dict[Expression, int]:
        unknowns = [*(each.symbol for each in self._equations.variables), *self._equations.charges]
        return {unknown: number for number, unknown in enumerate(unknowns)}

    def _position(self, variable: Expression) -> tuple[int, str]:
        return self._numbers.get(variable, len(self._numbers)), getattr(variable, "name", "")

    def _notes(self, heading: str) -> Iterator[str]:
        equations, notes = self._equations, [heading]
        if self._assembly:
            notes.append("Chemistry only: the case's transport, emissions and losses add to it")
            notes += _omissions(self._assembly)
        if self._network.phases:
            volume = "air" if equations.phases.is_per_air else "the cell"
            notes.append(
                f"L(phase) turns a concentration in that phase into molecules per cm3 of {volume}"
            )
        if any(not isinstance(each.symbol, Concentration) for each in equations.variables):
            notes.append("N(A) is the amount of A and of all that is in equilibrium with it")
        if equations.charges:
            notes.append("The equation of [H+] is Q(phase) = 0, where Q is the liquid's charge")
        has_equilibria = any(process.kind == "equilibrium" for process in self._network.processes)
        if has_equilibria and equations.phases.basis is None:
            notes.append("r of a <=> is the net rate that keeps it; a Jacobian leaves those out")
        return map(self._notation.comment, notes)

    def _section(self, heading: str, rows: Iterable[_PrintedEquation]) -> Iterator[str]:
        yield ""
        yield self._notation.comment(heading)
        yield from self._notation.equations(rows)

    def _where(self) -> Iterator[str]:
        """Yield the totals, the charges, and the definitions of all that the equations use."""
        equations, sums = self._equations, self._totals_and_charges()
        if sums:
            rows = ((self._notation.expression(s), self._pieces(sums[s])) for s in sums)
            yield from self._section("Totals and charges", rows)
        used = {rate for variable in self._variables for rate in equations.stoichiometry[variable]}
        rates = [rate for rate in equations.rates if rate in used]
        others = [*sums.values(), *filter(None, (each.capacity for each in self._variables))]
        others += filter(None, (equations.phases.capacity(rate.law.phase) for rate in rates))
        if equations.phases.basis:  # A chosen species may have no equation but its equilibrium.
            others += map(Concentration, self._chosen)
        if definitions := list(self._definitions(rates, {}, others)):
            yield from self._section("where", definitions)

    def _totals_and_charges(self) -> dict[Expression, Sum]:
        phases, waters = self._equations.phases, self._network.waters.values()
        sums: dict[Expression, Sum] = {
            each.symbol: phases.amounts(dict.fromkeys(each.members, 1.0))
            for each in self._variables
            if not isinstance(each.symbol, Concentration) and each.members[0] not in waters
        }
        for proton in self._protons:
            sums[self._equations.charges[proton]] = phases.charge(proton.name)
        return sums

    def _pieces(self, total: Sum) -> list[str]:
        return self._notation.sum(monomials(total))

    def _definitions(
        self,
        rates: Sequence[OneWayRate],
        values: Mapping[OneWayRate, float],
        others: Iterable[Expression] = (),
    ) -> Iterator[_PrintedEquation]:
        """Yield the coefficients of the rates, and then all that they and the others use."""
        notation, definitions = self._notation, self._equations.definitions
        defined: set[Expression] = set()
        written = []
        for rate in rates:
            symbol: Expression = rate.symbol
            formula = rate.coefficient
            if rate.process.kind == "equilibrium":
                symbol, formula = formula, definitions.formula(formula) or formula
            defined.add(symbol)
            written.append(formula)
            yield notation.expression(symbol), self._coefficient(rate, formula, values.get(rate))
        written += [Concentration(key) for rate in rates for key in rate.law.orders if key != AIR]
        for name, meaning in definitions.used_by([*written, *others]).items():
            if name not in defined:
                yield notation.expression(name), [notation.expression(meaning)]

    def _coefficient(self, rate: OneWayRate, formula: Expression, value: float | None) -> list[str]:
        notation = self._notation
        if is_uptake(rate):
            return [notation.words("uptake by ") + notation.expression(formula)]
        if value is None:
            return [notation.expression(formula)]
        rounded = Number(float(f"{value:.5g}"), self._unit(rate))
        if formula in (rounded, Number(rounded.value)):
            return [notation.expression(rounded)]
        return [notation.expression(formula), f"= {notation.expression(rounded)}"]

    def _unit(self, rate: OneWayRate) -> str:
        network = self._network

        def of_concentration(phase: str) -> Dimension:
            return phase_dimension(network.mechanism, network.declared_as(phase))

        dimension = of_concentration(rate.law.phase) / TIME
        for key, order in rate.law.orders.items():
            dimension /= (
                of_concentration(GAS if key == AIR else network.species[key].phase) ** order
            )
        return str(dimension)

    def _values(self, rates: Sequence[OneWayRate]) -> dict[OneWayRate, float]:
        """Return the value of each written coefficient that depends on no concentration."""
        rates = [rate for rate in rates if rate.process.kind in ("kinetic", "scavenging")]
        distinct = {rate.coefficient: rate for rate in rates}
        if self._assembly:
            known = _values_at_start(self._assembly, distinct.values())
        else:
            evaluator = ConstantEvaluator(self._equations.symbols, STANDARD_AIR)
            values = {each: evaluator.value(each) for each in distinct}
            known = {each: value for each, value in values.items() if value is not None}
        return {rate: known[rate.coefficient] for rate in rates if rate.coefficient in known}


def _values_at_start(assembly: Assembly, rates: Iterable[OneWayRate]) -> dict[Expression, float]:
    nodes: dict[Expression, Node] = {}
    for rate in rates:
        node = assembly.terms.main_cells.scope_for(rate.process.phases)(rate.law.coefficient)
        if node.stage < Stage.STATE:
            nodes[rate.coefficient] = node
    values = assembly.values(list(nodes.values()), assembly.inputs.nominal)
    return {each: float(np.ravel(value)[0]) for each, value in zip(nodes, values, strict=True)}


def _omissions(assembly: Assembly) -> list[str]:
    """Return a note on what else changes the totals within a cell, if anything does."""
    held = assembly.layout.held_families
    causes = [f"holding {name} fixed" for name in held if len(held[name].weights) > 1]
    released = [
        name
        for name in assembly.layout.releases
        if name not in held or len(held[name].weights) == 1
    ]
    causes += [f"holding {name} until its release" for name in released]
    if assembly.spec.events:
        causes.append("the events")
    if assembly.spec.chemistry.air == "parcel":
        causes.append("the parcel's expansion")
    causes += [f"the water that {phase} collects" for phase in assembly.network.waters]
    if assembly.spec.reaction_factors:
        causes.append("the factors under 'scale'")
    return [f"Also left out: {', '.join(causes)}"] if causes else []


def _abbreviations_in(expressions: Iterable[Expression]) -> dict[PartialDerivative, None]:
    nodes = (node for expression in expressions for node in walk(expression))
    return dict.fromkeys(node for node in nodes if isinstance(node, PartialDerivative))


def _members(mechanism: Mechanism, names: Iterable[str]) -> list[str]:
    """Return the species that the names of species and families stand for."""
    findings, species = Findings(), []
    for name in names:
        if name in mechanism.families:
            species += [term.species for term in mechanism.families[name].members]
        elif name in mechanism.species:
            species.append(name)
        else:
            known = [*mechanism.species, *mechanism.families]
            remedy = suggest(
                name, known, "give --species once for each; 'kinetica check' lists them"
            )
            findings.error(
                f"'{name}' is not a species of this mechanism",
                remedy=remedy,
                code=Code.UNKNOWN_NAME,
            )
    findings.raise_errors()
    return species
