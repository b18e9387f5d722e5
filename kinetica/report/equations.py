"""The rate equations of a mechanism and their Jacobian, as sums of terms for people to read."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from kinetica.expressions.symbols import AIR, Origin
from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Name,
    Number,
    Photolysis,
    Product,
    Sum,
    walk,
)
from kinetica.mechanism import mechanism
from kinetica.mechanism.mechanism import GAS, Mechanism, Reaction, reaction_name
from kinetica.mechanism.phases import phase_of, running_phases

if TYPE_CHECKING:
    from kinetica.report.algebra import Algebra, Variable
    from kinetica.spec.model import ModelSpec


class Mark(NamedTuple):
    """A symbol such as k(R1): a letter, and the reaction or phase that it belongs to."""

    letter: str
    subject: str


class Term(NamedTuple):
    """The weight, times the factors, times the concentrations to their powers, over the divisor."""

    weight: float
    factors: tuple[Mark | Expression, ...]
    powers: tuple[tuple[str, float], ...] = ()
    divisor: Mark | None = None


@dataclass(frozen=True, eq=False)
class Step:
    """One direction of a reaction."""

    mark: Mark
    reaction: Reaction
    coefficient: Expression | None  # None for the net rate that keeps an equilibrium
    orders: dict[str, float]
    changes: dict[str, float]
    phase: str


class Equations:
    """A case adds only the species that it holds, and the values that it supplies."""

    def __init__(self, mechanism: Mechanism, case: "ModelSpec | None" = None) -> None:
        self.mechanism, self._case = mechanism, case
        self._fixed = dict(mechanism.fixed)
        self._fixed |= (
            {str(n): held.value for n, held in case.chemistry.fixed.items()} if case else {}
        )
        self.variables = {name: None for name in mechanism.species if name not in self._fixed}
        self.steps = [
            step
            for number, reaction in enumerate(mechanism.reactions)
            for step in self._steps_of(reaction, reaction_name(reaction, number))
        ]
        self.changing: dict[str, list[Step]] = {name: [] for name in self.variables}
        for step in self.steps:
            for name in step.changes.keys() & self.variables.keys():
                self.changing[name].append(step)
        self._slopes: dict[Expression, dict[Variable, Expression]] = {}

    def _steps_of(self, reaction: Reaction, name: str) -> Iterator[Step]:
        def step(letter: str, coefficient: Expression | None, way: int = 1) -> Step:
            left, right = (reaction.reactants, reaction.products)[::way]
            orders, made = _counts(left), _counts(right)
            changes = {n: made.get(n, 0) - orders.get(n, 0) for n in {**orders, **made}}
            changes = {species: change for species, change in changes.items() if change}
            phase = running_phases(self.mechanism, left, right)[0]
            orders = {} if letter == "r" else orders
            return Step(Mark(letter, name), reaction, coefficient, orders, changes, phase)

        if reaction.arrow == "<->":
            yield step("kf", reaction.coefficients[0])
            yield step("kb", reaction.coefficients[-1], way=-1)
        elif reaction.arrow == "<=>":
            yield step("r", None)
        else:
            yield step("r" if reaction.is_whole_rate else "k", reaction.coefficients[0])

    @cached_property
    def definitions(self) -> dict[Expression, Expression]:
        m, case = self.mechanism, self._case
        values = {
            **m.defaults,
            **m.parameters,
            **(case.symbols.values_from(Origin.PARAMETER, Origin.CASE) if case else {}),
            **m.definitions,
        }
        rates: dict[str, Expression | None] = dict(m.photolysis)
        rates |= {n: getattr(j, "value", None) for n, j in case.light.rates.items()} if case else {}
        return {
            **{Name(name): value for name, value in values.items()},
            **{Photolysis(name): value for name, value in rates.items() if value},
            **{Concentration(name): value for name, value in self._fixed.items() if value},
            **{Concentration(name): self._sum(f.members) for name, f in m.families.items()},
        }

    def _sum(self, members: Sequence[mechanism.StoichiometricTerm]) -> Expression:
        phases = [phase_of(self.mechanism, member.species) for member in members]
        terms = []
        for member, phase in zip(members, phases, strict=True):
            factors: list[Expression] = [Number(member.coefficient)] * (member.coefficient != 1)
            factors += [Call("L", (Name(phase),))] * (phase != GAS and len(set(phases)) > 1)
            factors.append(Concentration(member.species))
            terms.append(Product(tuple((1, f) for f in factors)) if factors[1:] else factors[0])
        return Sum(tuple((1, term) for term in terms))

    def used_by(self, expressions: Iterable[Expression]) -> dict[Expression, Expression]:
        """The definitions that the expressions need, directly or not."""
        pending: list[tuple[Expression, tuple[str, ...]]] = [(each, ()) for each in expressions]
        found: dict[Expression, Expression] = {}
        functions = dict(self.mechanism.functions)
        for expression, arguments in pending:  # which grows
            for node in walk(expression):
                if isinstance(node, Call) and (function := functions.pop(node.function, None)):
                    optional = dict(function.defaults)
                    required = tuple(Name(a) for a in function.arguments if a not in optional)
                    found[Call(function.name, required, function.defaults)] = function.body
                    pending.append((function.body, function.arguments))
                    pending += [(default, ()) for default in optional.values()]
                elif node.children() or (isinstance(node, Name) and node.name in arguments):
                    continue
                elif node in self.definitions and node not in found:
                    found[node] = self.definitions[node]
                    pending.append((found[node], ()))
        return found

    @cached_property
    def algebra(self) -> "Algebra":
        from kinetica.report.algebra import Algebra

        return Algebra(self.variables, self.definitions, self.mechanism.functions)

    def tendency(self, species: str) -> list[Term]:
        return [
            self._term(species, step, step.mark, step.orders) for step in self.changing[species]
        ]

    def jacobian_row(self, species: str) -> "dict[Variable, list[Term]]":
        """Mass action is differentiated by its form; only coefficients need SymPy."""
        row: dict[Variable, list[Term]] = {}
        for step in self.changing[species]:
            for name, order in step.orders.items():
                lowered = {**step.orders, name: order - 1}
                term = self._term(species, step, step.mark, lowered, order)
                for by, slope in self._derivatives(concentration_of(name)).items():
                    more = () if slope == Number(1.0) else (slope,)
                    row.setdefault(by, []).append(term._replace(factors=term.factors + more))
            if step.coefficient is not None:
                for by, slope in self._derivatives(step.coefficient).items():
                    if step.reaction.arrow == "<->" and len(step.reaction.coefficients) == 1:
                        slope = Name(f"d {step.mark.letter}({step.mark.subject})/d {by.name}")
                    row.setdefault(by, []).append(self._term(species, step, slope, step.orders))
        return row

    def _derivatives(self, expression: Expression) -> "dict[Variable, Expression]":
        if expression not in self._slopes:
            self._slopes[expression] = self.algebra.derivatives(expression)
        return self._slopes[expression]

    def _term(
        self,
        species: str,
        step: Step,
        factor: Mark | Expression,
        orders: dict[str, float],
        weight: float = 1.0,
    ) -> Term:
        home, weight = phase_of(self.mechanism, species), weight * step.changes[species]
        if isinstance(factor, Sum) and len(factor.terms) == 1:
            weight, factor = weight * factor.terms[0][0], factor.terms[0][1]
        factors = (Mark("L", step.phase),) if step.phase not in (home, GAS) else ()
        divisor = Mark("L", home) if home not in (step.phase, GAS) else None
        powers = tuple((name, order) for name, order in orders.items() if order)
        return Term(weight, (*factors, factor), powers, divisor)


def concentration_of(name: str) -> Expression:
    return Name(AIR) if name == AIR else Concentration(name)


def _counts(side: Iterable[mechanism.StoichiometricTerm]) -> dict[str, float]:
    counts: dict[str, float] = {}
    for term in side:
        counts[term.species] = counts.get(term.species, 0.0) + term.coefficient
    return counts
