"""`kinetica.sample_posterior`: NumPyro's No-U-Turn sampler, started at the least-squares fit."""

import warnings
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.analysis.fitting.fit import Parameters, Progress, search, set_up_fit
from kinetica.analysis.fitting.identifiability import Curvature
from kinetica.analysis.fitting.problem import FitProblem
from kinetica.case.schema.fit import Residuals
from kinetica.diagnostics import refuse
from kinetica.io.output import replacing
from kinetica.model.model import Model
from kinetica.version import __version__

if TYPE_CHECKING:
    import arviz

_NOISE = "residual sd"  # no input can have this name
_WORST_R_HAT = 1.05
_LEAST_EFFECTIVE = 100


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

    Each prior is uniform between the bounds, on the unknown's own scale. Each chain warms up for
    as many steps as it then draws.
    """
    require_extra()
    changes = {"parameters": parameters, "residuals": residuals, "errors": errors, "starts": starts}
    problem, count = set_up_fit(model, data, changes)
    _, curvature = search(problem, count, lambda fraction: None)
    return sample(problem, curvature, draws, chains, seed)


def require_extra() -> None:
    if missing := [name for name in ("numpyro", "arviz") if find_spec(name) is None]:
        message = f"a posterior needs {' and '.join(missing)}, which an extra supplies"
        raise refuse(message, remedy="pip install 'kinetica[posterior]'")


def sample(
    problem: FitProblem,
    curvature: Curvature,
    draws: int,
    chains: int,
    seed: int,
    progress: Progress | None = None,
) -> "arviz.InferenceData":
    from numpyro.infer import NUTS

    if draws < 4 or chains < 1:
        raise refuse("a posterior needs at least one chain of four draws")
    space = _Space(problem, curvature)

    def potential(z: Array) -> Array:
        u, noise, log_volume = space.from_free(z)
        misfit = problem.residuals(problem.predictor(problem.to_x(u, jnp)), jnp)
        energy = jnp.sum((misfit / noise) ** 2) / 2 + len(misfit) * jnp.log(noise) - log_volume
        return jnp.where(jnp.isfinite(energy), energy, jnp.inf)  # a failed solve is rejected

    # The unknowns are few, and their tangents run side by side.
    kernel = NUTS(potential_fn=potential, dense_mass=True, forward_mode_differentiation=True)
    step, history = jax.jit(lambda state: kernel.sample(state, (), {})), []
    begin = jax.jit(lambda key, z: kernel.init(key, draws, z, (), {}))
    for chain, key in enumerate(jax.random.split(jax.random.PRNGKey(seed), chains)):
        state = begin(key, np.random.default_rng([seed, chain]).uniform(-1, 1, space.size))
        for number in range(2 * draws):
            state = step(state)
            kept = state.z, state.diverging, state.energy, state.num_steps, state.accept_prob
            history.append(jax.device_get(kept))
            if progress:
                progress((chain + number / (2 * draws)) / chains)
    z, *statistics = (
        np.reshape(each, (chains, 2 * draws, *np.shape(each[0])))[:, draws:]
        for each in zip(*history, strict=True)
    )
    u, noise, _ = jax.device_get(jax.jit(jax.vmap(jax.vmap(space.from_free)))(z))
    return _labelled(problem, problem.to_x(u), noise, statistics)


class _Space:
    """Coordinates with no bounds, in which the posterior is roughly a standard normal one."""

    def __init__(self, problem: FitProblem, curvature: Curvature) -> None:
        from numpyro.distributions import constraints, transforms

        best, (low, high) = curvature.best, problem.bounds
        is_open = ~(np.isfinite(low) & np.isfinite(high))
        for index in np.flatnonzero(is_open & ~curvature.is_determined).tolist():
            message = f"the data do not determine {problem.unknowns[index].name}"
            raise refuse(f"{message}, so it has no posterior", remedy="give it two bounds")
        if not curvature.noise > 0:
            raise refuse("the residuals do not show how large the noise is", remedy="give errors")

        def constraint(a: float, b: float) -> Any:
            if np.isfinite(a):
                return constraints.interval(a, b) if np.isfinite(b) else constraints.greater_than(a)
            return constraints.less_than(b) if np.isfinite(b) else constraints.real

        self._maps = [
            transforms.biject_to(constraint(a, b)) for a, b in zip(low, high, strict=True)
        ]
        margin = np.fmin(np.fmin(curvature.stderr / 2, (high - low) / 4), 1.0)
        inside = np.clip(best.u, low + margin, high - margin)
        self._centre = np.array([m.inv(u) for m, u in zip(self._maps, inside, strict=True)])
        slopes = np.exp(self._bounded(self._centre)[1])
        jacobian = best.jacobian * slopes / curvature.noise
        is_confined = np.isfinite(low) | np.isfinite(high)  # what the data leave open, bounds close
        self._spread = np.linalg.inv(
            np.linalg.cholesky(jacobian.T @ jacobian + np.diag(is_confined * 0.5)).T
        )
        self._noise = curvature.noise
        self._noise_spread = 1 / np.sqrt(2 * len(best.residuals))
        self._has_errors, self.size = problem.has_errors, len(low) + (not problem.has_errors)

    def _bounded(self, free: Any) -> tuple[Array, Array]:
        pairs = list(zip(self._maps, free, strict=True))
        u = jnp.array([transform(v) for transform, v in pairs])
        return u, jnp.array([m.log_abs_det_jacobian(v, m(v)) for m, v in pairs])

    def from_free(self, z: Array) -> tuple[Array, Array, Array]:
        """u, the size of the noise, whose prior is uniform in its logarithm, and ln(du/dz)."""
        u, log_slopes = self._bounded(self._centre + self._spread @ z[: len(self._maps)])
        noise = self._noise * jnp.exp(0.0 if self._has_errors else self._noise_spread * z[-1])
        return u, noise, jnp.sum(log_slopes)


def _labelled(
    problem: FitProblem, x: np.ndarray, noise: np.ndarray, statistics: list[np.ndarray]
) -> "arviz.InferenceData":
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next version
        import arviz
    import xarray

    def dataset(arrays: Mapping[str, np.ndarray]) -> xarray.Dataset:
        coordinates = {"chain": np.arange(x.shape[0]), "draw": np.arange(x.shape[1])}
        variables = {name: (("chain", "draw"), values) for name, values in arrays.items()}
        return xarray.Dataset(variables, coordinates, {"kinetica_version": __version__})

    values = {unknown.name: x[..., i] for i, unknown in enumerate(problem.unknowns)}
    posterior = dataset(values | ({} if problem.has_errors else {_NOISE: noise}))
    for unknown in problem.unknowns:
        posterior[unknown.name].attrs.update({"units": unknown.unit} if unknown.unit else {})
    names = ("diverging", "energy", "n_steps", "acceptance_rate")
    sample_stats = dataset(dict(zip(names, statistics, strict=True)))
    result = arviz.InferenceData(posterior=posterior, sample_stats=sample_stats)
    if doubts := _doubts(result):
        message = f"the posterior is not reliable: {doubts}. Draw more, or narrow the bounds"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    return result


def _doubts(result: Any) -> str:
    import arviz

    doubts = []
    if diverged := int(result.sample_stats["diverging"].sum()):
        doubts.append(f"{diverged} draws diverged")
    if result.posterior.sizes["chain"] > 1:
        worst = float(arviz.rhat(result).to_array().max())
        doubts += [] if worst <= _WORST_R_HAT else [f"the chains disagree (R-hat {worst:.2f})"]
    effective = float(arviz.ess(result).to_array().min())
    if not effective >= _LEAST_EFFECTIVE:
        doubts.append(f"it is worth only {effective:.0f} independent draws")
    return "; ".join(doubts)


def save_posterior(result: "arviz.InferenceData", path: Path) -> None:
    with replacing(path) as temporary:
        result.to_netcdf(str(temporary), engine="netcdf4")
