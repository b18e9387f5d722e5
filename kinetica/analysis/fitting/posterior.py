"""The posterior of a fit's parameters, sampled by NumPyro's No-U-Turn sampler.

The n weighted residuals r(u) of problem.py are independent and normal, with standard deviation s.
The prior is uniform in u between the bounds. With stated errors s = 1; otherwise s is sampled too,
with a prior that is uniform in ln s. So

    p(u, ln s | data) ∝ s^-n exp(-‖r(u)‖² / (2 s²)).

The sampler moves unconstrained variables z, in which the posterior is roughly standard normal:

    u = T(v0 + L⁻ᵀ z),  ln s = ln s0 + z_s / √(2 n).

T maps the real line between each parameter's bounds. T(v0) is the least-squares estimate, moved off
any bound, and s0 is its noise. L Lᵀ is the Gauss-Newton approximation to the precision of v. Up to
a constant, the potential energy is

    E(z) = ‖r‖² / (2 s²) + n ln s - Σ_j ln |T_j'|.

References
----------
Hoffman and Gelman (2014), The No-U-Turn sampler: adaptively setting path lengths in Hamiltonian
Monte Carlo, Journal of Machine Learning Research 15, 1593-1623.

Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), Rank-normalization, folding, and
localization: an improved R-hat for assessing convergence of MCMC, Bayesian Analysis 16, 667-718.
"""

import warnings
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.analysis.fitting.fit import Parameters, set_up_fit
from kinetica.analysis.fitting.identifiability import LinearizedFit
from kinetica.analysis.fitting.multistart import find_minimum
from kinetica.analysis.fitting.problem import FitProblem
from kinetica.case.schema.fit import Residuals
from kinetica.codegen.interruptible import interruptible
from kinetica.diagnostics import Code, refuse
from kinetica.io.output import replacing
from kinetica.model.model import Model
from kinetica.model.running import Progress
from kinetica.version import __version__

if TYPE_CHECKING:
    import arviz

_NOISE = "residual sd"  # no input can have this name
_WORST_R_HAT = 1.05
_LEAST_EFFECTIVE = 100


class _Draw(NamedTuple):
    """A position of the sampler, and its statistics under ArviZ's names."""

    z: Any
    diverging: Any
    energy: Any
    n_steps: Any
    acceptance_rate: Any


def sample_posterior(
    model: Model,
    data: Any = None,
    parameters: Parameters | None = None,
    *,
    residuals: Residuals | None = None,
    errors: Mapping[str, Any] | None = None,
    starts: int | None = None,
    draws: int = 500,
    chains: int = 2,
    seed: int = 0,
) -> "arviz.InferenceData":
    """Draw from the posterior of the problem that `kinetica.fit` solves.

    Each prior is uniform between the bounds, on the parameter's own scale. The chains start near
    the least-squares fit. This needs the extra ``kinetica[posterior]``.

    Parameters
    ----------
    model, data, parameters, residuals, errors, starts
        The problem, as for `kinetica.fit`.
    draws
        The number of draws in each chain, at least 4. A chain first warms up for as many steps.
    chains
        The number of chains, which run one after another.
    seed
        The seed of the random numbers.

    Returns
    -------
    arviz.InferenceData
        The groups ``posterior`` and ``sample_stats``. If no errors are stated, the posterior also
        holds the size of the noise, as ``residual sd``.

    Raises
    ------
    InputError
        If the extra is not installed, if the problem is not valid, or if a parameter that the
        data do not determine lacks a bound.
    SolverError
        If the solver fails at every starting point.

    Warns
    -----
    RuntimeWarning
        If draws diverge, R-hat exceeds 1.05, or there are fewer than 100 effective draws.

    Examples
    --------
    >>> import kinetica
    >>> model = kinetica.load("examples/chamber_fit.yaml")
    >>> data = {"time [min]": [10, 20, 30], "O3 [ppb]": [95.6, 91.9, 88.7]}
    >>> drawn = kinetica.sample_posterior(
    ...     model, data, ["k_no2_o3"], errors={"O3": "1 ppb"}, draws=300
    ... )
    >>> drawn.posterior["k_no2_o3"].shape
    (2, 300)
    >>> 5e-17 < float(drawn.posterior["k_no2_o3"].median()) < 7e-17
    True
    """
    require_extra()
    changes = {"parameters": parameters, "residuals": residuals, "errors": errors, "starts": starts}
    problem, count = set_up_fit(model, data, changes)
    _, linearized = find_minimum(problem, count, lambda fraction: None)
    return sample(problem, linearized, draws, chains, seed)


def require_extra() -> None:
    """Refuse to go on unless NumPyro and ArviZ are installed."""
    if missing := [name for name in ("numpyro", "arviz") if find_spec(name) is None]:
        message = f"a posterior needs {' and '.join(missing)}, which an extra supplies"
        raise refuse(message, remedy="pip install 'kinetica[posterior]'", code=Code.UNAVAILABLE)


def sample(
    problem: FitProblem,
    linearized: LinearizedFit,
    draws: int,
    chains: int,
    seed: int,
    progress: Progress | None = None,
) -> "arviz.InferenceData":
    """Run the chains from near the best point, and return the draws after the warm-up."""
    from numpyro.infer import NUTS

    if draws < 4 or chains < 1:
        raise refuse("a posterior needs at least one chain of four draws", code=Code.OUT_OF_RANGE)
    space = _UnconstrainedSpace(problem, linearized)

    def potential(z: Array) -> Array:
        u, noise, log_determinant = space.constrain(z)
        residuals = problem.residuals(problem.predictor(problem.to_x(u, jnp)), jnp)
        energy = (
            jnp.sum((residuals / noise) ** 2) / 2
            + len(residuals) * jnp.log(noise)
            - log_determinant
        )
        return jnp.where(jnp.isfinite(energy), energy, jnp.inf)  # a failed solve is rejected

    # Forward mode suits a few parameters, whose tangents are integrated side by side.
    kernel = NUTS(potential_fn=potential, dense_mass=True, forward_mode_differentiation=True)
    history: list[_Draw] = []
    step = interruptible(jax.jit(lambda state: kernel.sample(state, (), {})))
    begin = interruptible(jax.jit(lambda key, z: kernel.init(key, draws, z, (), {})))
    for chain, key in enumerate(jax.random.split(jax.random.PRNGKey(seed), chains)):
        state = begin(key, np.random.default_rng([seed, chain]).uniform(-1, 1, space.size))
        for number in range(2 * draws):
            state = step(state)
            draw = _Draw(state.z, state.diverging, state.energy, state.num_steps, state.accept_prob)
            history.append(draw)
            if progress:
                progress((chain + number / (2 * draws)) / chains)

    def after_warm_up(*values: np.ndarray) -> np.ndarray:
        return np.reshape(values, (chains, 2 * draws, *np.shape(values[0])))[:, draws:]

    statistics = jax.tree.map(after_warm_up, *history)._asdict()
    z = statistics.pop("z")
    u, noise, _ = jax.device_get(jax.jit(jax.vmap(jax.vmap(space.constrain)))(z))
    return _to_inference_data(problem, problem.to_x(u), noise, statistics)


class _UnconstrainedSpace:
    """The map from the sampler's variables z to the scaled parameters and the noise."""

    def __init__(self, problem: FitProblem, linearized: LinearizedFit) -> None:
        from numpyro.distributions import constraints, transforms

        best = linearized.best
        low, high = problem.bounds
        is_open = ~(np.isfinite(low) & np.isfinite(high))
        for index in np.flatnonzero(is_open & ~linearized.is_determined).tolist():
            message = f"the data do not determine {problem.parameters[index].name}"
            raise refuse(
                f"{message}, so it has no posterior",
                remedy="give it two bounds",
                code=Code.MISSING_VALUE,
            )
        if not linearized.noise > 0:
            raise refuse(
                "the residuals do not show how large the noise is",
                remedy="give errors",
                code=Code.MISSING_VALUE,
            )

        def constraint(a: float, b: float) -> Any:
            if np.isfinite(a):
                return constraints.interval(a, b) if np.isfinite(b) else constraints.greater_than(a)
            return constraints.less_than(b) if np.isfinite(b) else constraints.real

        self._bijections = [
            transforms.biject_to(constraint(a, b)) for a, b in zip(low, high, strict=True)
        ]
        margin = np.fmin(np.fmin(linearized.stderr / 2, (high - low) / 4), 1.0)
        inside = np.clip(best.u, low + margin, high - margin)
        self._centre = np.array([m.inv(u) for m, u in zip(self._bijections, inside, strict=True)])
        slopes = np.exp(self._bounded(self._centre)[1])
        jacobian = best.jacobian * slopes / linearized.noise
        # Where the data leave a parameter open, the prior between its bounds sets the scale.
        is_confined = np.isfinite(low) | np.isfinite(high)
        precision = jacobian.T @ jacobian + np.diag(np.where(is_confined, 0.5, 0.0))
        self._whitening = np.linalg.inv(np.linalg.cholesky(precision).T)
        self._noise = linearized.noise
        self._noise_spread = 1 / np.sqrt(2 * len(best.residuals))
        self._has_errors = problem.has_errors
        self.size = len(low) if problem.has_errors else len(low) + 1

    def _bounded(self, free: Any) -> tuple[Array, Array]:
        """Return T(v), and ln |T'| for each parameter."""
        pairs = list(zip(self._bijections, free, strict=True))
        u = jnp.array([transform(v) for transform, v in pairs])
        return u, jnp.array([m.log_abs_det_jacobian(v, m(v)) for m, v in pairs])

    def constrain(self, z: Array) -> tuple[Array, Array, Array]:
        """Return u, the noise s, and the logarithm of the Jacobian determinant of T."""
        u, log_slopes = self._bounded(self._centre + self._whitening @ z[: len(self._bijections)])
        noise = self._noise * jnp.exp(0.0 if self._has_errors else self._noise_spread * z[-1])
        return u, noise, jnp.sum(log_slopes)


def _to_inference_data(
    problem: FitProblem, x: np.ndarray, noise: np.ndarray, statistics: Mapping[str, np.ndarray]
) -> "arviz.InferenceData":
    """Label the draws for ArviZ, and warn if they are not reliable."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version
        import arviz
    import xarray

    def dataset(arrays: Mapping[str, np.ndarray]) -> xarray.Dataset:
        coordinates = {"chain": np.arange(x.shape[0]), "draw": np.arange(x.shape[1])}
        variables = {name: (("chain", "draw"), values) for name, values in arrays.items()}
        return xarray.Dataset(variables, coordinates, {"kinetica_version": __version__})

    values = {parameter.name: x[..., i] for i, parameter in enumerate(problem.parameters)}
    posterior = dataset(values | ({} if problem.has_errors else {_NOISE: noise}))
    for parameter in problem.parameters:
        if parameter.unit:
            posterior[parameter.name].attrs["units"] = parameter.unit
    sample_stats = dataset(statistics)
    result = arviz.InferenceData(posterior=posterior, sample_stats=sample_stats)
    if problems := _convergence_problems(result):
        message = f"the posterior is not reliable: {problems}. Draw more, or narrow the bounds"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    return result


def _convergence_problems(result: Any) -> str:
    """Return the reasons to distrust the draws, or "" if there are none."""
    import arviz

    problems = []
    if diverged := int(result.sample_stats["diverging"].sum()):
        problems.append(f"{diverged} draws diverged")
    if result.posterior.sizes["chain"] > 1:
        worst = float(arviz.rhat(result).to_array().max())
        if not worst <= _WORST_R_HAT:
            problems.append(f"the chains disagree (R-hat {worst:.2f})")
    effective = float(arviz.ess(result).to_array().min())
    if not effective >= _LEAST_EFFECTIVE:
        problems.append(f"it is worth only {effective:.0f} independent draws")
    return "; ".join(problems)


def save_posterior(result: "arviz.InferenceData", path: Path) -> None:
    """Write the draws as NetCDF, which `arviz.from_netcdf` reads."""
    with replacing(path) as temporary:
        result.to_netcdf(str(temporary), engine="netcdf4")
