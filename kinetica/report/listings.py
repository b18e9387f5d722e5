"""The parts that `kinetica show` prints, each as lines."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from kinetica.diagnostics import Code, Findings, suggest
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.tree import Concentration, Expression, Number
from kinetica.io.kin import library
from kinetica.mechanism.coefficients import STANDARD_AIR
from kinetica.mechanism.mechanism import Mechanism, Reaction, reaction_name
from kinetica.mechanism.phases import phase_dimension, phase_of
from kinetica.mechanism.references import symbol_table
from kinetica.report.equations import Equations, Mark, Step
from kinetica.report.notation import TextNotation
from kinetica.report.text import counted
from kinetica.symbolic.graph import Stage
from kinetica.units import TIME

if TYPE_CHECKING:
    from kinetica.assembly.assembly import Assembly

Row = tuple[str, Sequence[str]]


class Listings:
    """With `species`, only their equations and the reactions that they take part in."""

    def __init__(
        self,
        mechanism: Mechanism,
        assembly: "Assembly | None",
        notation: TextNotation,
        species: Sequence[str] = (),
    ) -> None:
        self._mechanism, self._assembly, self._say = mechanism, assembly, notation
        self._equations = Equations(mechanism, assembly.spec if assembly else None)
        self._chosen = dict.fromkeys(_members(mechanism, species))
        variables = self._equations.variables
        self._rows = [name for name in self._chosen or variables if name in variables]

    def _is_chosen(self, reaction: Reaction) -> bool:
        terms = (*reaction.reactants, *reaction.products)
        return not self._chosen or any(term.species in self._chosen for term in terms)

    def reactions(self) -> Iterator[str]:
        numbered = enumerate(self._mechanism.reactions)
        rows = [(reaction_name(r, number), r) for number, r in numbered if self._is_chosen(r)]
        return self._say.reactions(rows)

    def coefficients(self) -> Iterator[str]:
        conditions = "at 298 K and 1 atm"
        if self._assembly:
            conditions = "at the start" + (", in the first cell" * self._assembly.has_grid)
        yield self._say.comment(
            f"Coefficients, and their values {conditions} where those are known"
        )
        steps = [step for step in self._equations.steps if self._is_chosen(step.reaction)]
        yield from self._say.equations(self._definitions(steps, self._values(steps)))

    def odes(self) -> Iterator[str]:
        say, equations = self._say, self._equations
        yield from self._notes("Rate equations")
        rows = (
            (say.tendency(Concentration(n)), say.sum(equations.tendency(n))) for n in self._rows
        )
        yield from say.equations(rows)
        yield from self._symbols()

    def jacobian(self) -> Iterator[str]:
        yield from self._notes("The Jacobian: J([A], [B]) is the derivative of d[A]/dt by [B]")
        yield from self._say.equations(self._entries())
        for name, value in self._equations.algebra.long_sums.items():
            yield ""
            chain = f"J([A], {name.name}) * d{name.name}/d[B]"
            yield self._say.comment(f"{name.name} has its own column: add {chain} to J([A], [B])")
            yield from self._say.equations(
                (self._say.derivative(name, by), [self._say.expression(slope)])
                for by, slope in self._equations.algebra.derivatives(value).items()
            )
        yield from self._symbols()

    def _entries(self) -> Iterator[Row]:
        for name in self._rows:
            row = self._equations.jacobian_row(name)
            for by in sorted(row, key=self._position):
                yield self._say.entry(Concentration(name), by), self._say.sum(row[by])

    def sparsity(self) -> Iterator[str]:
        equations = self._equations
        rows: dict[Expression, Sequence[Expression]] = {
            Concentration(name): sorted(equations.jacobian_row(name), key=self._position)
            for name in self._rows
        }
        sums = equations.algebra.long_sums
        rows |= {name: list(equations.algebra.derivatives(sums[name])) for name in sums}
        columns = sorted({*rows, *(c for row in rows.values() for c in row)}, key=self._position)
        count, size = sum(map(len, rows.values())), len(equations.variables) + len(sums)
        share = f"{counted(count, 'entry', 'entries')} of {len(rows) * size:,} can be non-zero"
        yield from self._notes(f"The Jacobian's sparsity: {share}")
        yield from self._say.pattern(rows, columns)

    @cached_property
    def _numbers(self) -> dict[Expression, int]:
        return {Concentration(name): i for i, name in enumerate(self._equations.variables)}

    def _position(self, variable: Expression) -> tuple[int, str]:
        return self._numbers.get(variable, len(self._numbers)), getattr(variable, "name", "")

    def _notes(self, heading: str) -> Iterator[str]:
        notes = [heading]
        if self._assembly:
            notes.append("Chemistry only: the case's transport, emissions and losses add to it")
        if self._mechanism.phases:
            notes.append(
                "L(phase) turns a concentration in that phase into molecules per cm3 of air"
            )
        if any(reaction.arrow == "<=>" for reaction in self._mechanism.reactions):
            notes.append("r of a <=> is the net rate that keeps it; a Jacobian leaves those out")
        return map(self._say.comment, notes)

    def _symbols(self) -> Iterator[str]:
        used = {step for name in self._rows for step in self._equations.changing[name]}
        if used:
            yield ""
            yield self._say.comment("where")
            steps = [step for step in self._equations.steps if step in used]
            yield from self._say.equations(self._definitions(steps, {}))

    def _definitions(self, steps: Sequence[Step], values: dict[Step, float]) -> Iterator[Row]:
        say, written = self._say, []
        for step in steps:
            written.append(step.coefficient or step.reaction.coefficients[0])
            mark = step.mark if step.coefficient else Mark("K", step.mark.subject)
            pieces = [say.expression(written[-1])]
            if step in values:
                value = Number(float(f"{values[step]:.5g}"), self._unit(step))
                is_literal = written[-1] in (value, Number(value.value))
                shown = say.expression(value)
                pieces = [shown] if is_literal else [*pieces, f"= {shown}"]
            elif _is_transfer(step):
                pieces.insert(0, say.words(f"{'uptake' if mark.letter == 'kf' else 'release'} by"))
            yield say.mark(mark), pieces
        written += [Concentration(name) for step in steps for name in step.orders]  # if fixed
        for name, meaning in self._equations.used_by(written).items():
            yield say.expression(name), [say.expression(meaning)]

    def _unit(self, step: Step) -> str:
        dimension = phase_dimension(self._mechanism, step.phase) / TIME
        for name, order in step.orders.items():
            dimension /= phase_dimension(self._mechanism, phase_of(self._mechanism, name)) ** order
        return str(dimension)

    def _values(self, steps: Sequence[Step]) -> dict[Step, float]:
        written = {s: s.coefficient for s in steps if s.coefficient and not _is_transfer(s)}
        distinct = list(dict.fromkeys(written.values()))
        if self._assembly:
            known = _at_the_start(self._assembly, distinct)
        else:
            evaluator = ConstantEvaluator(symbol_table(self._mechanism, library()), STANDARD_AIR)
            known = {
                each: value for each in distinct if (value := evaluator.value(each)) is not None
            }
        return {step: known[each] for step, each in written.items() if each in known}


def _is_transfer(step: Step) -> bool:
    return step.reaction.arrow == "<->" and len(step.reaction.coefficients) == 1


def _at_the_start(assembly: "Assembly", written: Iterable[Expression]) -> dict[Expression, float]:
    """The values that depend on no concentration."""
    nodes = {}
    for expression in written:
        with Findings().catching():  # one that needs a particular liquid has no one value
            nodes[expression] = assembly.terms.main_cells.scope(expression)
    nodes = {expression: node for expression, node in nodes.items() if node.stage < Stage.STATE}
    values = assembly.values(list(nodes.values()), assembly.inputs.nominal)
    return {each: float(np.ravel(value)[0]) for each, value in zip(nodes, values, strict=True)}


def _members(mechanism: Mechanism, names: Iterable[str]) -> list[str]:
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
