"""What the parts of the time loop show each other of one step."""

from typing import Any, NamedTuple, Protocol

from jax import Array

from kinetica.solvers.error_norm import StepTolerance
from kinetica.solvers.interpolant import Interpolant
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.rosenbrock import Rodas4Step, StepInputs, StepTangent
from kinetica.solvers.statistics import SolveStats
from kinetica.solvers.stepper import HybridStep, LoopInputs, StepPlan


class AttemptTangent(NamedTuple):
    """The tangent of an attempted step."""

    stops: Array
    inputs: StepInputs
    result: StepTangent
    tolerance: StepTolerance


class Attempt(NamedTuple):
    """A step that has been computed, and may yet be rejected."""

    inputs: LoopInputs
    plan: StepPlan
    step: HybridStep
    tolerance: StepTolerance
    tangent: AttemptTangent | None


class SavedCotangents(NamedTuple):
    """The cotangents that a step gets from the outputs that it saved."""

    y: Array  # of the state at its end
    interpolant: Interpolant | None
    t: Array
    stop: Array
    stops: Array  # the whole table's so far, with those of the interpolated outputs added


class Saving(Protocol):
    """The part of the loop that keeps results, and says when it has all; see `SaveAtTimes`.

    Its state has the results in `ys` and `tangents`. That of `check` has a norm in `squared`.
    """

    stop_count: int

    def stops(self, save_times: Array) -> Array: ...

    def init(self, problem: InitialValueProblem, tangent: InitialValueProblem | None) -> Any: ...

    def is_pending(self, state: Any) -> Array: ...

    def leaves_path(self, state: Any) -> Array: ...

    def final_stats(self, state: Any, stats: SolveStats) -> SolveStats: ...

    def next_stops(
        self, state: Any, inputs: LoopInputs, segment: Array, t: Array, reach: Array
    ) -> tuple[Array, Array]: ...

    def check(self, state: Any, attempt: Attempt, is_candidate: Array) -> Any: ...

    def update(self, state: Any, attempt: Attempt, error: Any, is_accepted: Array) -> Any: ...

    def transpose_step(
        self, inputs: LoopInputs, plan: StepPlan, step: Rodas4Step, ys_bar: Array, stops_bar: Array
    ) -> SavedCotangents: ...

    def transpose_start(self, ys_bar: Array) -> Array: ...

    def transpose_end(self, ys_bar: Array) -> Array: ...
