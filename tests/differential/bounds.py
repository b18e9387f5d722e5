"""What the reference expects of a case, and how far from that a result may be.

With the case's tolerances, a value y may be wrong by

    MARGIN (rtol |y| + atol) + conditioning + the reference's uncertainty.

The conditioning is how far y moves when all rates and amounts change by MARGIN rtol, with random
signs. A derivative, times the size of its parameter, has the same bound with GRADIENT_MARGIN, and
with its own largest size over the run added to |y|. Derivatives come from central differences.

All outputs of a case are joined into one vector, in the order of their names.
"""

from functools import cached_property

import numpy as np

from tests.differential.problem import Method, ReferenceFailedError

MARGIN, GRADIENT_MARGIN = 30, 100
DEFAULT_RTOL = 1e-5
# Kinetica's own choice of atol is believed between these shares of the problem's amounts.
_ATOL_RANGE = 1e-14, 1e-8
_DIFFERENCE_STEP = 1e-4
_MOST_UNCERTAINTY = 0.2  # of the bound


def joined(outputs, names):
    return np.concatenate([np.ravel(outputs[name]) for name in names])


class Expectation:
    """The reference's values for one draw. Those where it has no opinion are NaN."""

    def __init__(self, problem, values):
        self.problem, self.values = problem, values
        self.outputs = problem.reference(values, Method.BEST)
        self.names = sorted(self.outputs)
        self.y = joined(self.outputs, self.names)
        self.uncertainty = np.abs(self._solve(values, Method.CHECK) - self.y)
        self.rtol = problem.case["solver"].get("rtol", DEFAULT_RTOL)
        self._factors = self._by_output(lambda name, _: problem.atol_factors.get(name, 1))
        self.believe_atol(0)

    def _solve(self, values, method=Method.BEST):
        return joined(self.problem.reference(values, method), self.names)

    def _by_output(self, number_for, vector=None):
        """Return a vector with one number for the whole of each output."""
        ends = np.cumsum([self.outputs[name].size for name in self.names])
        parts = np.split(self.y if vector is None else vector, ends[:-1])
        pairs = zip(self.names, parts, strict=True)
        return np.concatenate([np.full(len(part), number_for(name, part)) for name, part in pairs])

    def _peaks(self, vector):
        return self._by_output(lambda _, part: np.nanmax(np.abs(part)), vector)

    def believe_atol(self, reported):
        atol = np.clip(reported, *(self.problem.amount * np.array(_ATOL_RANGE)))
        self.tolerance = self.rtol * np.abs(self.y) + atol * self._factors

    def place(self, index):
        """Return the output and the position of an item of the vector, as text."""
        for name in self.names:
            if index < (output := self.outputs[name]).size:
                return f"{name}{[int(i) for i in np.unravel_index(index, output.shape)] or ''}"
            index -= output.size
        raise IndexError(index)

    def bound(self, conditioned):
        bound = MARGIN * self.tolerance
        if conditioned or (self.uncertainty > _MOST_UNCERTAINTY * bound).any():
            bound = bound + self._conditioning
        if (self.uncertainty > _MOST_UNCERTAINTY * bound).any():
            place = self.place(np.nanargmax(self.uncertainty / bound))
            raise ReferenceFailedError(f"its two methods differ in {place}")
        return bound + self.uncertainty

    @cached_property
    def _conditioning(self):
        return np.max([np.abs(self._solve(each) - self.y) for each in self._nearby(2)], axis=0)

    def _nearby(self, pairs):
        rng, change = np.random.default_rng(0), MARGIN * self.rtol
        names = [name for name, each in self.problem.parameters.items() if not each.is_time]
        for _ in range(pairs):
            signs = rng.choice([-1, 1], len(names))
            for factors in (1 + change * signs, 1 - change * signs):
                changed = zip(names, factors.tolist(), strict=True)
                yield self.values | {name: self.values[name] * x for name, x in changed}

    def size_of(self, name):
        return abs(self.values[self.problem.parameters[name].scale or name])

    def _difference(self, values, name, step):
        ends = [values | {name: values[name] + s * step * self.size_of(name)} for s in (1, -1)]
        return (self._solve(ends[0]) - self._solve(ends[1])) / (2 * step)

    def slope(self, name):
        """Return the derivative times the parameter's size, and the bound on its error."""
        fine, coarse = (self._difference(self.values, name, n * _DIFFERENCE_STEP) for n in (1, 2))
        bound = GRADIENT_MARGIN * (self.tolerance + self.rtol * self._peaks(fine))
        uncertainty = 2 * np.abs(fine - coarse)
        if (uncertainty > bound + 0.01 * self._peaks(fine)).any():
            raise ReferenceFailedError(f"differences in {name} do not converge")
        return fine, bound + uncertainty

    def slope_conditioning(self, name, slope):
        others = [self._difference(each, name, _DIFFERENCE_STEP) for each in self._nearby(1)]
        return np.max(np.abs(np.array(others) - slope), axis=0)
