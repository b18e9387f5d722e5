"""The public `Model`, and the functions through which analyses reach its parts."""

import warnings
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from kinetica.assembly.assembly import assemble
from kinetica.assembly.dependence import Dependence
from kinetica.case.case import Case
from kinetica.case.effects.warnings import case_warnings, value_warnings
from kinetica.case.loading import reloaded
from kinetica.case.resolve.model import resolve
from kinetica.diagnostics import Code, Diagnostic, InputWarning, refuse
from kinetica.display import render_html
from kinetica.forking import refuse_if_forked
from kinetica.mechanism.mechanism import Mechanism
from kinetica.model.compiled import CompiledModel
from kinetica.model.datasets import to_dataset, to_results
from kinetica.model.restarting import with_initial_state
from kinetica.model.running import Progress, run_checked
from kinetica.model.solution import Solution, SolutionFactory

if TYPE_CHECKING:
    import xarray


class Model:
    """A case that is ready to run. Make one with `kinetica.load`.

    It is compiled when it is first solved, and never again for new values of its inputs. It can be
    pickled and copied, and the copy compiles for itself.

    Attributes
    ----------
    mechanism : Mechanism
        The chemical mechanism.
    parameters : dict of str to float
        Each parameter's value, in the unit that it was declared in.

    Examples
    --------
    >>> import kinetica
    >>> model = kinetica.load("examples/troposphere_box.yaml")
    >>> model  # doctest: +ELLIPSIS
    <kinetica.Model: a box with ... species, ... reactions>
    """

    def __init__(self, case: Case) -> None:
        self._case = case
        self._compiled = CompiledModel(assemble(resolve(case)))
        self._solutions = SolutionFactory(self._compiled)
        self._redeclared: dict[frozenset[tuple[str, str]], Model] = {}

    @cached_property
    def _dependence(self) -> Dependence:
        return Dependence(self._compiled.assembly)

    @property
    def mechanism(self) -> Mechanism:
        """The chemical mechanism."""
        return self._case.mechanism

    @property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's value, in the unit that it was declared in."""
        return self._compiled.inputs.parameters()

    def __repr__(self) -> str:
        size = f"{len(self.mechanism.species)} species, {len(self.mechanism.reactions)} reactions"
        return f"<kinetica.Model: a {self._compiled.spec.main_domain.kind} with {size}>"

    def _repr_html_(self) -> str:
        return render_html("model", self)

    def __reduce__(self) -> tuple[type["Model"], tuple[Case]]:
        return Model, (self._case,)  # The case holds all that its files did.

    def run(
        self, values: Mapping[str, Any] | None = None, *, initial: Any = None
    ) -> "xarray.Dataset":
        """Solve the model, and return labelled results.

        Parameters
        ----------
        values : dict, optional
            New values for parameters, for ``initial.SPECIES`` and for ``scale.LABEL``, which
            multiplies a reaction's rate. ``scale`` takes an array with a factor for every
            reaction. A value is a number in the unit that it was declared in, or text with a unit.
        initial : xarray.Dataset, str, path-like or table, optional
            An earlier result, whose last time the run starts from, or a table of one row. It
            wins over the case's own ``initial``, and ``initial.SPECIES`` wins over it. The clock
            starts at the case's ``time.start``.

        Returns
        -------
        xarray.Dataset
            A variable for each output, with its unit in the attribute ``units``. The coordinates
            are in seconds and metres.

        Raises
        ------
        InputError
            If a value is unknown or makes no physical sense.
        SolverError
            If the solver fails.

        Examples
        --------
        >>> import kinetica
        >>> model = kinetica.load("examples/troposphere_box.yaml")
        >>> results = model.run({"initial.O3": "50 ppb"})
        >>> print(f"{float(results['O3'][0]):.3g}", results["O3"].attrs["units"])
        5e-08 mol/mol
        >>> later = model.run(initial=results)
        >>> round(float(later["O3"][0] / results["O3"][-1]), 9)
        1.0
        """
        return run_model(self, values, initial=initial)

    def solve(self, values: Mapping[str, Any] | None = None) -> Solution:
        """Solve the model as a pure JAX function, for `jax.jit`, `jax.vmap` and first derivatives.

        Parameters
        ----------
        values : dict, optional
            As for `run`. They may be traced, but may not change the number of output times.

        Returns
        -------
        Solution
            The outputs as JAX arrays. A failure raises nothing: the solution is not ``ok``, and
            is NaN from the failure on.

        Examples
        --------
        >>> import jax
        >>> import kinetica
        >>> model = kinetica.load("examples/troposphere_box.yaml")
        >>> def final_ozone(start):
        ...     return model.solve({"initial.O3": start})["O3"][-1]
        >>> bool(jax.grad(final_ozone)(30.0) > 0)  # in mol/mol per ppb
        True
        """
        model = in_units_of(self, values)
        inputs = compiled(model).inputs
        numbers = inputs.read(values)
        _warn_of_values(self, values, stacklevel=3)
        for name in filter(inputs.shapes_results, numbers):
            message = f"'{name}' decides how many output times there are"
            remedy = "give it to load() or run(), or list the times under 'time.at'"
            raise refuse(message, remedy=remedy, code=Code.NOT_ALLOWED_HERE)
        return model._solutions.solve(numbers)


# The internal interface. No other module touches a model's private attributes.


def compiled(model: Model) -> CompiledModel:
    """Return the model's equations and solver."""
    refuse_if_forked()
    return model._compiled


def case_of(model: Model) -> Case:
    """Return the model's case, for the sections that are no part of its physics, such as `fit`."""
    return model._case


def warnings_of(model: Model) -> list[Diagnostic]:
    """Return the warnings that loading the model's case calls for."""
    return case_warnings(model._case, model._dependence)


def with_overrides(model: Model, overrides: Mapping[str, Any]) -> Model:
    """Return the model with further overrides, without reading its mechanism again."""
    return Model(reloaded(model._case, overrides))


def with_declared_units(model: Model, units: Mapping[str, str]) -> Model:
    """Return the model with these inputs declared in other units. A run must give each a value."""
    key = frozenset(units.items())
    if units and key not in model._redeclared:
        ones = {name: f"1 {{{unit}}}" for name, unit in units.items()}
        model._redeclared[key] = with_overrides(model, ones)
    return model._redeclared.get(key, model)


def in_units_of(
    model: Model, values: Mapping[str, Any] | None, varied: Collection[str] = ()
) -> Model:
    """Return the model, or one that converts these values itself if no one factor can.

    That is so if the factor differs between cells, or depends on an input that is `varied`.
    """
    return with_declared_units(model, compiled(model).inputs.units_to_declare(values, varied))


def compiled_for(
    model: Model, values: Mapping[str, Any] | None, has_stored_state: bool = False
) -> tuple[CompiledModel, dict[str, Any]]:
    """Return the compiled model that suits these values, and the numbers to solve it with.

    It is the model's own, unless a value changes the number of output times or needs its own unit.
    """
    given, model = model, in_units_of(model, values)
    inputs = compiled(model).inputs
    numbers = inputs.read(values)
    _warn_of_values(given, values, stacklevel=5, has_stored_state=has_stored_state)
    shaping = [name for name in numbers if inputs.shapes_results(name)]
    if shaping and not inputs.keeps_shape(numbers):
        model = with_overrides(model, {name: float(numbers.pop(name)) for name in shaping})
    return compiled(model), numbers


def _warn_of_values(
    model: Model, values: Mapping[str, Any] | None, stacklevel: int, has_stored_state: bool = False
) -> None:
    if values:
        converts = has_stored_state or model._compiled.inputs.has_other_kinds(values)
        slots = model._compiled.inputs.slots
        for diagnostic in value_warnings(model._case, model._dependence, slots, values, converts):
            warnings.warn(InputWarning(diagnostic), stacklevel=stacklevel)


def run_model(
    model: Model,
    values: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    initial: Any = None,
) -> "xarray.Dataset":
    """Do as `Model.run`, and call `progress` now and then with the fraction that is done."""
    engine, numbers = compiled_for(model, values, has_stored_state=initial is not None)
    case = case_of(model)
    given = numbers if initial is None else with_initial_state(case, engine, numbers, initial)
    raw = run_checked(engine, given, progress)
    return to_dataset(to_results(engine, raw, numbers, engine.inputs.pack(given)))
