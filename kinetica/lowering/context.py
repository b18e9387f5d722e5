"""What all the scopes of one model share, and what they record while its graph is built."""

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from kinetica.diagnostics import Code, Diagnostic, Findings, Span
from kinetica.expressions.tree import Expression, Number, Series, walk
from kinetica.io.stored_state import StoredState
from kinetica.lowering.inputs import InputTable
from kinetica.lowering.knots import resampled, shared_knots
from kinetica.lowering.read_log import ReadLog, Source
from kinetica.lowering.unresolved import DiscretizedProfile
from kinetica.spec.model import ModelSpec
from kinetica.symbolic.graph import ZERO, ConstantVector, Node, Stage, Vector, vectors_read

GAS_STATE = ("T", "p", "M")  # Any two give the third, by the ideal gas law.


class LoweringContext:
    """The graph's inputs and time, and the conditions under which the graph makes sense."""

    def __init__(self, spec: ModelSpec, folds_zeros: bool = True) -> None:
        self.spec, self.symbols = spec, spec.symbols
        self.findings = Findings()
        self.time = Vector("time", Stage.TIME, 1)
        self.start = ZERO  # of the run, once the timeline has been made
        self.inputs = InputTable(len(spec.mechanism.reactions))
        for parameter in spec.inputs:
            self.inputs.add(parameter.name, parameter.value, parameter.unit)
        # Conditions that must be true, each with the error to raise if it is not.
        self.preconditions: dict[Node, Diagnostic] = {}
        # The series that may not be extrapolated, each with a position at which it is read.
        self.series_lookups: dict[tuple[Series, Node], None] = {}
        # The functions of time that enter radiative transfer, which the solver cannot bound.
        self.hidden_forcing: dict[Node, None] = {}
        # The measured and the calculated rates whose ratio scales the other photolysis rates.
        self.light_ratios: dict[tuple[Node, Node], None] = {}
        self.log = ReadLog()
        # In a steady case, what was being lowered at each read of t, from the outside in.
        self.clock_readers: list[list[Source]] = []
        # For some segments of the inputs: the value that a stored state gives, if it gives one.
        self.restart_inputs: dict[str, Callable[[StoredState], float | None]] = {}
        # What varies within cells, by its formula and by what the equations use for it.
        self.profiles: dict[tuple[Node, Node], DiscretizedProfile] = {}
        self._knots = shared_knots(spec.series)
        # The numbers that are data, and by its identity, each that has been lowered.
        self._data = ConstantVector(np.zeros(0))
        self._numbers: dict[int, tuple[Number, Node]] = {}
        self._folds_zeros = folds_zeros

    def as_data(self, number: Number, value: float) -> Node:
        """Return the node for a number of the case, which has this value in internal units.

        Zero stays a literal, as it switches off whatever it multiplies.
        """
        if id(number) not in self._numbers:
            self._numbers[id(number)] = number, self._data.append(value)
        return ZERO if self._folds_zeros and not value else self._numbers[id(number)][1]

    def data_in(self, expression: Expression) -> list[Node]:
        """Return the nodes that hold the numbers which are written in an expression."""
        lowered = (self._numbers.get(id(part)) for part in walk(expression))
        return [node for _, node in filter(None, lowered)]

    @property
    def has_zeros(self) -> bool:
        """Whether a zero of the case has been made a literal."""
        return self._folds_zeros and not self._data.values.all()

    def require(self, condition: Node, message: str, span: Span | None, remedy: str = "") -> None:
        """Record a condition on the inputs and the time, which is checked before each run."""
        if condition.stage < Stage.STATE:
            error = Diagnostic(message, span, remedy, code=Code.OUT_OF_RANGE)
            self.preconditions.setdefault(condition, error)

    def without_conditions(self) -> "LoweringContext":
        """Return a context for places or times at which the run's conditions need not hold."""
        context = copy(self)
        context.preconditions, context.series_lookups, context.light_ratios = {}, {}, {}
        return context

    def restart_input(
        self, name: str, value_from: Callable[[StoredState], float | None], default: float
    ) -> Node:
        """Return a new input that a stored state sets, whether the case names it or a run does."""
        self.restart_inputs[name] = value_from
        values = [default, *map(value_from, self.spec.chemistry.stored_states)]
        return self.inputs.reserve_one(name, [value for value in values if value is not None][-1])

    def last_time_of(self, stored: StoredState) -> float | None:
        """Return the time of a stored state on this model's clock, whose t = 0 may be another."""
        if stored.time is None or stored.date is None or self.spec.date is None:
            return stored.time
        return stored.time + (stored.date - self.spec.date).total_seconds()

    def look_up(self, series: Series, position: Node) -> tuple[Sequence[float], Sequence[float]]:
        """Record that a series is read at a position, and return its knots and values."""
        if series in self.spec.must_cover:
            self.series_lookups[series, position] = None
        knots = self._knots.get(series)
        return (series.knots, series.values) if knots is None else resampled(series, knots)

    def is_known_before_run(self, node: Node) -> bool:
        """Return whether a node reads only the inputs and the time, and no free position."""
        given = self.inputs.vector, self.time
        return (
            all(x in given or type(x) is not Vector for x in vectors_read([node]))
            and node.stage < Stage.STATE
        )

    def defines(self, name: str) -> bool:
        """Return whether T, p or M is given, or follows from the other two."""
        given = {other for other in GAS_STATE if self.symbols.value(other) is not None}
        return name in given or len(given) == 2
