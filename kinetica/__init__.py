"""Fast, differentiable chemical kinetics for the atmosphere, clouds and snow.

The names here are the public interface. Every submodule is private, and may change.

The examples in the docstrings read the bundled cases from `examples/`, as in a clone. Elsewhere,
make that folder and run `kinetica examples NAME` in it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kinetica import forking  # noqa: F401  # It must watch for forks from the start.
from kinetica.diagnostics import InputError, InputWarning
from kinetica.display import HtmlRenderer, register_html_renderer
from kinetica.version import __version__

if TYPE_CHECKING:
    from kinetica.analysis.budgets.budget import budget
    from kinetica.analysis.ensembles.ensemble import ensemble
    from kinetica.analysis.ensembles.quantiles import quantiles
    from kinetica.analysis.fitting.fit import fit
    from kinetica.analysis.fitting.posterior import sample_posterior
    from kinetica.analysis.fitting.results import Fit, load_fit
    from kinetica.analysis.sensitivity import Sensitivity, sensitivity
    from kinetica.loading import load, load_mechanism
    from kinetica.mechanism.mechanism import Mechanism
    from kinetica.model.failures import SolverError
    from kinetica.model.model import Model
    from kinetica.model.solution import Solution
    from kinetica.report.plotting.plot import plot

# Imported on first use, as JAX is slow to load and checking a file does not need it.
_HOMES = {
    "Fit": "analysis.fitting.results",
    "Mechanism": "mechanism.mechanism",
    "Model": "model.model",
    "Sensitivity": "analysis.sensitivity",
    "Solution": "model.solution",
    "SolverError": "model.failures",
    "budget": "analysis.budgets.budget",
    "ensemble": "analysis.ensembles.ensemble",
    "fit": "analysis.fitting.fit",
    "load": "loading",
    "load_fit": "analysis.fitting.results",
    "load_mechanism": "loading",
    "plot": "report.plotting.plot",
    "quantiles": "analysis.ensembles.quantiles",
    "sample_posterior": "analysis.fitting.posterior",
    "sensitivity": "analysis.sensitivity",
}
__all__ = [
    "Fit",
    "InputError",
    "InputWarning",
    "Mechanism",
    "Model",
    "Sensitivity",
    "Solution",
    "SolverError",
    "__version__",
    "budget",
    "ensemble",
    "fit",
    "load",
    "load_fit",
    "load_mechanism",
    "plot",
    "quantiles",
    "sample_posterior",
    "sensitivity",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'kinetica' has no attribute '{name}'")
    return getattr(import_module(f"kinetica.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


def _lazy_renderer(name: str) -> HtmlRenderer:
    """Return a stand-in for a function of report/views.py, which is imported on first use."""
    return lambda value: getattr(import_module("kinetica.report.views"), name)(value)


register_html_renderer("fit", _lazy_renderer("fit_html"))
register_html_renderer("mechanism", _lazy_renderer("mechanism_html"))
register_html_renderer("model", _lazy_renderer("model_html"))
register_html_renderer("sensitivity", _lazy_renderer("sensitivity_html"))
