"""The value that a cell gets for a quantity which varies within it.

A smooth quantity f is taken at the cell's centre, which is of second order. That would miss a thin
layer, and would not follow a layer's edge. So a quantity with breaks gets its mean over the cell,

    f_cell = mean(w f) / mean(w),

from `symbolic/piecewise_means.py`. The weight w is the share of the cell that f refers to, such as
the pores of snow. In two dimensions the mean along z is averaged along x. Either way the quantity
is recorded, so that `unresolved.py` can warn if the result is far from the true mean.

Reference: LeVeque (2002), Finite Volume Methods for Hyperbolic Problems, chapters 4 and 17.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kinetica.diagnostics import InputError
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Expression
from kinetica.lowering.context import GAS_STATE
from kinetica.lowering.scope import Scope
from kinetica.lowering.unresolved import AxisIntervals, DiscretizedProfile, GridTolerance, Subject
from kinetica.symbolic.graph import ONE, ZERO, Node, Stage, total, where
from kinetica.symbolic.intervals import EVERYTHING, Interval, enclose
from kinetica.symbolic.piecewise import KINKS, PieceFinder, breaks_in, degrees, replaced
from kinetica.symbolic.piecewise_means import interval_mean, separated

Lowering = Callable[[Scope], Node]
_NEGLIGIBLE = 1e-9  # of a cell


@dataclass(frozen=True)
class Averaging:
    """How one kind of quantity is averaged."""

    points: int  # on each piece. With one, a cell that has no break keeps its centre's value.
    tolerance: GridTolerance
    follows_linear_tables: bool = False  # whether their rows alone are a reason to average


# The centre of a cell that is one e-folding length wide has an error of 4%, and for two it is 15%.
SOURCE = Averaging(5, GridTolerance(0.05, 0.01), follows_linear_tables=True)
# A table of amounts at the cells' centres must give those amounts, and not smooth them.
AMOUNT = Averaging(5, GridTolerance(0.15, 0.01))
COEFFICIENT = Averaging(1, GridTolerance(0.15, 0.03))


def lowering_of(given: Expression) -> Lowering:
    return lambda scope: scope(given)


class Subgrid:
    """The insides of some cells or faces. With no axes they are points, as a box is.

    `shares` has those parts of the medium that vary within a cell, by their names in `Medium`.
    """

    def __init__(
        self, axes: Sequence[AxisIntervals] = (), shares: Mapping[str, Lowering] | None = None
    ) -> None:
        self.axes, self.shares = axes, shares or {}
        self._insides: dict[Scope, Inside] = {}

    def repeated(self, items: np.ndarray) -> "Subgrid":
        """Return the subgrid whose items are these of its own."""
        return Subgrid([replace(x, low=x.low[items], high=x.high[items]) for x in self.axes])

    def inside(self, scope: Scope) -> "Inside":
        """Return the surroundings of a scope whose points are the centres."""
        if scope not in self._insides:
            self._insides[scope] = Inside(scope, self.axes)
        return self._insides[scope]

    def value(
        self,
        scope: Scope,
        given: Expression,
        what: str,
        averaging: Averaging,
        weight: Lowering | None = None,
    ) -> Node:
        """Return the value of an expression for each item, as `mean` does."""
        return self.mean(scope, lowering_of(given), Subject(what, given.span), averaging, weight)

    def mean(
        self,
        scope: Scope,
        lower: Lowering,
        subject: Subject,
        averaging: Averaging,
        weight: Lowering | None = None,
    ) -> Node:
        """Return a quantity's mean over each item if it has breaks, or else its central value."""
        central = lower(scope)
        if not self.axes:
            return central
        inside = self.inside(scope)
        formula = lower(inside.scope)
        if not inside.has_breaks(formula, averaging.follows_linear_tables):
            if inside.needs_check(formula):
                inside.record_sampled(formula, subject, averaging.tolerance)
            return central
        inside.record(formula, subject, averaging)
        formula = lower(inside.with_central_air) if averaging.points > 1 else formula
        share = weight(inside.scope) if weight else ONE
        share = share if inside.varies(share) else ONE
        inside.pass_on_preconditions()
        amount, size = (inside.mean(node, averaging.points) for node in (formula * share, share))
        return where(size > 0, amount / size, ZERO)

    def check(self, scope: Scope, lower: Lowering, subject: Subject) -> None:
        """Record a quantity that is taken at the centres, whatever its form."""
        if self.axes:
            inside = self.inside(scope)
            with suppress(InputError):  # Whatever uses the quantity reports its mistakes.
                inside.record_sampled(lower(inside.scope), subject, COEFFICIENT.tolerance)

    def check_condition(self, scope: Scope, given: Expression, what: str, run: Interval) -> None:
        """Record the region in which a condition, which is tested at the centres, can ever hold."""
        if self.axes:
            inside = self.inside(scope)
            region = inside.upper_bound(inside.scope(given), run)
            if inside.varies(region):
                subject = Subject(what, given.span)
                inside.record_profile(region, inside.at_centres(region), subject, AMOUNT.tolerance)


class Inside:
    """Formulas in which the coordinates range over each item. Concentrations are the item's own."""

    def __init__(self, centres: Scope, axes: Sequence[AxisIntervals]) -> None:
        self._centres, self._axes = centres, axes
        self._variables = [axis.variable for axis in axes]
        # Conditions on the variables cannot be evaluated, so they are kept from the model's own.
        context = centres.context.without_conditions()
        positions = {axis.name: axis.at(axis.variable) for axis in axes}
        self.scope = replace(centres, context=context, values={**centres.values, **positions})
        self._means: dict[tuple[Node, int], Node] = {}

    @cached_property
    def _gas_state(self) -> list[Node]:
        nodes = []
        for name in GAS_STATE:
            with suppress(InputError):
                nodes.append(self.scope.name(name))
        return nodes

    @cached_property
    def _mild_breaks(self) -> set[Node]:
        """The kinks of T, p and M, such as the tropopause. They are too slight to cut at."""
        formula = total(self._gas_state)
        kinks = {node for node in breaks_in(formula, self._variables) if node.op in KINKS}
        return kinks | _linear_tables(degrees(formula, self._variables))

    @cached_property
    def with_central_air(self) -> Scope:
        """The scope in which the mean of M is the centre's, so that a mixing ratio is kept."""
        scope = self.scope
        if not scope.context.defines(AIR) or not self.varies(air := scope.name(AIR)):
            return scope
        scaled = air * (self._centres.name(AIR) / self.mean(air, AMOUNT.points))
        return replace(scope, values={**scope.values, AIR: scaled})

    @cached_property
    def with_central_gas_state(self) -> Scope:
        """The scope in which T, p and M are those of the centres."""
        central = {x: self._centres.name(x) for x in GAS_STATE if self.scope.context.defines(x)}
        return replace(self.scope, values={**self.scope.values, **central})

    def varies(self, formula: Node) -> bool:
        return formula in degrees(formula, self._variables)

    def has_breaks(self, formula: Node, counts_linear_tables: bool) -> bool:
        """Return whether the formula has a break whose position can be solved for."""
        breaks = breaks_in(formula, self._variables)
        if not breaks:
            return False
        smooth = self._mild_breaks
        if not counts_linear_tables:
            smooth = smooth | _linear_tables(degrees(formula, self._variables))
        return any(is_linear and node not in smooth for node, is_linear in breaks.items())

    def finder(self, axis: AxisIntervals) -> PieceFinder:
        inputs = self.scope.context.inputs
        return PieceFinder(axis.variable, self._mild_breaks, {inputs.vector: inputs.nominal})

    def mean(self, formula: Node, points: int) -> Node:
        """Return the mean over each item, with at most this many points on each piece."""
        if (formula, points) not in self._means:
            mean = formula
            for axis in reversed(self._axes):
                mean = interval_mean(mean, self.finder(axis), axis.low, axis.high, points)
            self._means[formula, points] = mean
        return self._means[formula, points]

    def at_centres(self, formula: Node) -> Node:
        return replaced(formula, {axis.variable: axis.middle for axis in self._axes})

    def upper_bound(self, formula: Node, run: Interval) -> Node:
        """Return a bound at each position that holds for any state and any time of the run."""
        varying, now = degrees(formula, self._variables), self.scope.context.time[0]

        def given(node: Node) -> Interval | None:
            if node.stage < Stage.TIME:
                return Interval(node, node)
            if node is now:
                return run
            is_unknown = node.stage == Stage.STATE or node.op == "read"
            return EVERYTHING if is_unknown and node not in varying else None

        return enclose([formula], given)[formula].high

    def pass_on_preconditions(self) -> None:
        """Require on every piece what the formulas that were lowered here require at a point."""
        found, required = self.scope.context.preconditions, self._centres.context.preconditions
        for condition, error in found.items():
            if self.has_breaks(condition, counts_linear_tables=True):
                failing = self.mean(where(condition, ZERO, ONE), 1)
                required.setdefault(failing < _NEGLIGIBLE, error)
        found.clear()

    def record(self, formula: Node, subject: Subject, averaging: Averaging) -> None:
        """Record a formula that is averaged, for the check of its resolution."""
        for part in self._profiles_in(formula):
            self.record_profile(
                part, self.mean(part, averaging.points), subject, averaging.tolerance
            )

    def record_sampled(self, formula: Node, subject: Subject, tolerance: GridTolerance) -> None:
        """Record a formula that is taken at the centres, for the check of its resolution."""
        for part in self._profiles_in(formula):
            self.record_profile(part, self.at_centres(part), subject, tolerance)

    def needs_check(self, formula: Node) -> bool:
        """Return whether the formula varies, other than as a smooth function of T, p and M."""
        if not self.varies(formula):
            return False
        has_breaks = breaks_in(formula, self._variables).keys() - self._mild_breaks
        return bool(has_breaks) or self.varies(replaced(formula, self._central_gas_state))

    @cached_property
    def _central_gas_state(self) -> dict[Node, Node]:
        return {node: self.at_centres(node) for node in self._gas_state if self.varies(node)}

    def record_profile(
        self, formula: Node, used: Node, subject: Subject, tolerance: GridTolerance
    ) -> None:
        varying = degrees(formula, self._variables)
        axes = [axis for axis in self._axes if axis.variable in varying]
        profile = DiscretizedProfile(formula, used, axes, tolerance, subject)
        self._centres.context.profiles.setdefault((formula, used), profile)

    def _profiles_in(self, formula: Node) -> Iterator[Node]:
        """Yield the greatest parts that vary but are free of the state, less uniform factors."""
        varying = degrees(formula, self._variables)
        if formula not in varying:
            return
        uniform, profile = separated(formula, varying)
        if uniform is not ONE:
            yield from self._profiles_in(profile)
        elif formula.stage < Stage.STATE and (formula.op != "where" or formula.args[0] in varying):
            yield formula
        else:
            for arg in formula.args:
                yield from self._profiles_in(arg)


def _linear_tables(nodes: Collection[Node]) -> set[Node]:
    """Return the searches of linear interpolation, which also looks up the knot before it."""
    lookups = [node for node in nodes if node.op == "lookup" and node.args[0].op == "search"]
    return {
        node.args[0]
        for node in lookups
        if np.array_equal(node.detail.values[1:], node.args[0].detail.values)
    }
