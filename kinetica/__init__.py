"""Fast, differentiable chemical kinetics for the atmosphere, clouds and snow.

The names here are the public interface. Every submodule is private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kinetica.diagnostics import InputError, InputWarning
from kinetica.version import __version__

if TYPE_CHECKING:
    from kinetica.loading import load, load_mechanism
    from kinetica.mechanism.parts import Mechanism
    from kinetica.model.failures import SolverError
    from kinetica.model.model import Model
    from kinetica.model.solution import Solution

# Imported on first use, as JAX is slow to load and checking a file does not need it.
_HOMES = {
    "load": "loading",
    "load_mechanism": "loading",
    "Mechanism": "mechanism.parts",
    "Model": "model.model",
    "Solution": "model.solution",
    "SolverError": "model.failures",
}
__all__ = [
    "InputError",
    "InputWarning",
    "Mechanism",
    "Model",
    "Solution",
    "SolverError",
    "__version__",
    "load",
    "load_mechanism",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'kinetica' has no attribute '{name}'")
    return getattr(import_module(f"kinetica.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
