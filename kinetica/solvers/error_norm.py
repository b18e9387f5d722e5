"""The error norm, which measures a step's error against the tolerances.

A step from y_old to y_new has the error estimate e. Each state's share of its tolerance is

    x_i = e_i / (atol + rtol m_i),    m_i = max(|y_new,i|, 0.001 |y_old,i|).

The norm is the root mean square of x over the states whose error matters:

    err^2 = sum_i x_i^2 / N,    N = sum_i min(1, (100 x_i / max |x|)^2).

So idle species and quiet cells change nothing, however many they are. N is at most 100 for each
cell, so in a box no state's error can exceed ten times the norm.

Each quadrature q, with the integrand F, must meet a tolerance of its own:

    |e_q| <= rtol Q + h sum_j |dF/dy_j| (atol + 1e-13 |y_j|).

Its unit is arbitrary, so the last term takes the place of atol: it is what the integral cannot
know, because the states are no better known. Q is the largest |q| so far. An integral that is
still zero could meet no relative tolerance, so Q is at least 0.001 of what a rejected step foresaw.

Unless the case sets it, atol is min(1e-3, 1e-16 Y), so it is smaller where the numbers are small,
as in a scaled problem. Y is the largest amount so far, or the largest that an implicit Euler step
foresees where a step is rejected. In a case that starts empty, the first amounts may be the mere
rounding of a source, so there atol is at least 1e-20, and at least min(1e-12, 1e-8 Y).

A rough run, which only has to find its way to a steady state, has 300 times the rtol, but at most
0.003. Its m_i also includes the species' mean over the cells.

Reference: Hairer, Norsett and Wanner (1993), Solving Ordinary Differential Equations I, section
II.4, for the root mean square. The count N and the rule for quadratures are not theirs.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.kernel import Kernel
from kinetica.solvers.conditional import only_if
from kinetica.solvers.right_hand_side import RightHandSide
from kinetica.solvers.rosenbrock import Rodas4Step
from kinetica.symbolic.graph import ScatterSum, Stage, Vector, apply, constant_items
from kinetica.symbolic.jacobian import SparseJacobian

# The error is measured against the new value, or a species that falls steeply would lose digits.
_WEIGHT_OF_OLD_VALUE = 1e-3
_NEGLIGIBLE_ERROR = 0.01  # of the largest
_MAX_COUNTED_PER_CELL = 100
_ROUGHNESS, _ROUGH_RTOL = 300.0, 3e-3
_WEIGHT_OF_FORESEEN = 1e-3
_STATE_ROUNDING, _ALGEBRAIC_ROUNDING = 1e-13, 1e-11
_TANGENT_ROUNDING = 1e-10  # of the state; a tangent that should be zero may be this large
_GREATEST_ATOL, _ATOL_PER_AMOUNT = 1e-3, 1e-16
_ATOL_RANGE_IF_EMPTY, _ATOL_PER_AMOUNT_IF_EMPTY = (1e-20, 1e-12), 1e-8


class ToleranceState(NamedTuple):
    """What the tolerances remember of the run so far."""

    atol: Array
    started_empty: Array
    is_rough: Array
    quadrature_peak: Array | None  # Q, in the rows of the quadratures


class StepTolerance(NamedTuple):
    """The tolerances of one step."""

    atol: Array  # of the species
    floor: Array  # atol, or what takes its place for a quadrature
    magnitude: Array  # m or Q


class ErrorNorm:
    """Measures a step's error estimate, and that of its tangent, against the tolerances."""

    def __init__(self, rhs: RightHandSide) -> None:
        self._rhs, self._rtol = rhs, rhs.settings.rtol
        self._tangent_factor = rhs.system.tangent_tolerance_factor
        self._is_quadrature, cells = rhs.system.is_quadrature, rhs.system.cells
        self._has_quadratures = bool(self._is_quadrature.any())
        self._max_count = _MAX_COUNTED_PER_CELL * len(np.unique(cells[cells >= 0]))
        self._integrand_noise = _absolute_product(
            rhs.jacobian, self._is_quadrature, not cells.max()
        )

    def init(self, y0: Array, given_atol: Array, is_rough: Array) -> ToleranceState:
        """Return the state at the start."""
        largest, is_given = self._largest_amount(y0), self._rhs.settings.atol is not None
        atol = given_atol if is_given else _default_atol(largest, largest == 0)
        return ToleranceState(
            atol, largest == 0, is_rough, jnp.abs(y0) if self._has_quadratures else None
        )

    def of_step(self, state: ToleranceState, step: Rodas4Step) -> StepTolerance:
        """Return the tolerances that the step must meet."""
        atol, y_old = state.atol, step.inputs.y
        magnitude = jnp.maximum(_WEIGHT_OF_OLD_VALUE * jnp.abs(y_old), jnp.abs(step.y))
        if self._rhs.can_be_rough:
            magnitude = jnp.where(state.is_rough, self._roughened(magnitude), magnitude)
        if state.quadrature_peak is None:
            return StepTolerance(atol, atol, magnitude)
        others = jnp.full(self._rhs.jacobian.size - len(y_old), _ALGEBRAIC_ROUNDING)
        noise = jnp.concatenate([atol + _STATE_ROUNDING * jnp.abs(y_old), others])
        native = self._rhs.settings.native
        (unknown,) = self._integrand_noise(step.matrix.entries, noise, native=native)
        return StepTolerance(
            atol,
            jnp.where(self._is_quadrature, step.h * unknown + 1e-300, atol),
            jnp.maximum(magnitude, jnp.where(self._is_quadrature, state.quadrature_peak, 0.0)),
        )

    def _roughened(self, magnitude: Array) -> Array:
        species, size = self._rhs.system.species, len(magnitude)
        given, rows = Vector("magnitude", Stage.STATE, size), np.arange(size)
        shares = given[rows] * constant_items(1 / np.bincount(species)[species])
        means = ScatterSum(size, [(ScatterSum(size, [(shares, species)])[species], rows)])
        factor = np.clip(_ROUGH_RTOL / self._rtol, 1.0, _ROUGHNESS)
        return factor * (magnitude + self._rhs.evaluate(means, {given: magnitude}))

    def update(
        self,
        state: ToleranceState,
        step: Rodas4Step,
        used: StepTolerance,
        components: Array,
        is_accepted: Array,
    ) -> ToleranceState:
        """Return the state after a step with these tolerances and error components."""
        if self._rhs.settings.atol is None:
            state = state._replace(atol=self._grown_atol(state, step, is_accepted))
        if (peak := state.quadrature_peak) is None:
            return state
        is_credible = self._mean_square(components) <= 1
        weight = jnp.where(is_accepted, 1.0, jnp.where(is_credible, _WEIGHT_OF_FORESEEN, 0.0))
        foreseen = weight * used.magnitude
        is_higher = (foreseen > peak) & (foreseen < np.inf)
        return state._replace(quadrature_peak=jnp.where(is_higher, foreseen, peak))

    def _grown_atol(self, state: ToleranceState, step: Rodas4Step, is_accepted: Array) -> Array:
        # A rejected step's own result may be wrong by any factor.
        largest = only_if(
            ~is_accepted & (state.atol < _GREATEST_ATOL),
            lambda: self._largest_amount(step.implicit_euler_change()),
            jnp.where(is_accepted, self._largest_amount(step.y), 0.0),
        )
        grown = _default_atol(largest, state.started_empty)
        return jnp.where((grown > state.atol) & jnp.isfinite(largest), grown, state.atol)

    def of_zero(self, state: ToleranceState, tolerance: StepTolerance) -> Array:
        """Return how far below zero a species may go."""
        if not self._rhs.can_be_rough:
            return tolerance.atol
        return tolerance.atol + state.is_rough * self._rtol * tolerance.magnitude

    def components(self, error: Array, tolerance: StepTolerance) -> Array:
        """Return each x_i^2."""
        return (error / (tolerance.floor + self._rtol * tolerance.magnitude)) ** 2

    def squared(self, components: Array) -> Array:
        """Return err^2, or the largest component of a quadrature if that is more."""
        of_species = self._mean_square(components)
        if not self._has_quadratures:
            return of_species
        return jnp.maximum(of_species, jnp.max(jnp.where(self._is_quadrature, components, 0.0)))

    def at_point(self, tolerance: StepTolerance, y: Array) -> StepTolerance:
        """Return the tolerances for a state that is interpolated within the step."""
        magnitude = jnp.abs(y)
        if self._has_quadratures:
            magnitude = jnp.where(self._is_quadrature, tolerance.magnitude, magnitude)
        return tolerance._replace(magnitude=magnitude)

    def of_tangent(
        self, tolerance: StepTolerance, old: Array, new: Array, peak: Array
    ) -> StepTolerance:
        """Return the tolerances for a tangent that goes from `old` to `new`.

        A tangent that passes through zero is measured against the `peak` that it has had, or
        against the state if that is smaller. The system may scale a tangent's tolerances.
        """
        least = jnp.minimum(tolerance.magnitude, peak)
        if self._has_quadratures:
            of_quadrature = jnp.maximum(_WEIGHT_OF_FORESEEN * tolerance.magnitude, least)
            least = jnp.where(self._is_quadrature, of_quadrature, least)
        magnitude = jnp.maximum(jnp.maximum(least, jnp.abs(old)), jnp.abs(new))
        factor, floor = (
            self._tangent_factor,
            tolerance.floor + _TANGENT_ROUNDING * tolerance.magnitude,
        )
        return StepTolerance(tolerance.atol, factor * floor, factor * magnitude)

    def _mean_square(self, components: Array) -> Array:
        squares = self._of_species(components)
        per_square = 1 / (_NEGLIGIBLE_ERROR**2 * jnp.max(squares) + 1e-300)
        count = jnp.sum(jnp.minimum(per_square * squares, 1.0))
        return jnp.sum(squares) / jnp.clip(count, 1.0, self._max_count)

    def _of_species(self, values: Array) -> Array:
        return jnp.where(self._is_quadrature, 0.0, values) if self._has_quadratures else values

    def _largest_amount(self, y: Array) -> Array:
        return jnp.max(jnp.abs(self._of_species(y)))


def _default_atol(largest_amount: Array, started_empty: Array) -> Array:
    if_empty = jnp.clip(_ATOL_PER_AMOUNT_IF_EMPTY * largest_amount, *_ATOL_RANGE_IF_EMPTY)
    atol = jnp.minimum(_ATOL_PER_AMOUNT * largest_amount, _GREATEST_ATOL)
    return jnp.maximum(atol, jnp.where(started_empty, if_empty, 0.0))


def _absolute_product(matrix: SparseJacobian, is_wanted: np.ndarray, is_box: bool) -> Kernel:
    """Return a kernel from the entries of J and a vector v to sum_j |J_ij| v_j, in some rows."""
    entries = Vector("entries", Stage.STATE, len(matrix.rows))
    vector, size = Vector("vector", Stage.STATE, matrix.size), len(is_wanted)
    chosen = np.flatnonzero(np.isin(matrix.rows, np.flatnonzero(is_wanted)))
    # In a box the terms are plain numbers, which leaves the SIMD lanes to the members of a batch.
    groups = chosen.tolist() if is_box or not len(chosen) else [chosen]
    terms = [(apply("abs", entries[k]) * vector[matrix.columns[k]], matrix.rows[k]) for k in groups]
    length = 0 if is_box else len(chosen)
    return Kernel(length, [entries, vector], [ScatterSum(size, terms)], is_hot=False)
