"""The initial state. It is compiled apart, so that other species may start without a new solver."""

from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.symbolic.graph import ScatterSum, Vector


class InitialFunction:
    """Evaluates y0, which is a formula of the inputs and the time."""

    def __init__(self, y0: ScatterSum, inputs: Vector, time: Vector, native: bool) -> None:
        self._y0, self._inputs, self._time = y0, inputs, time
        self._evaluate = KernelEvaluator(native)

    def initial(self, inputs: Array, t0: Array) -> Array:
        return self._evaluate(self._y0, {self._inputs: inputs, self._time: t0[None]})
