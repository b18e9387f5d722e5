"""The values that `run` and `solve` take: parameters, initial values and factors on reactions."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from kinetica.assembly.assembly import Assembly
from kinetica.case.override_units import changes_mass_basis, check_meaning_is_kept
from kinetica.case.overrides import in_declared_unit
from kinetica.chemistry.components import Component
from kinetica.chemistry.masses import amount_in_unit
from kinetica.diagnostics import Code, Findings, Span, refuse, suggest
from kinetica.expressions.tree import Number
from kinetica.io.kin import parse_value
from kinetica.lowering.inputs import INITIAL, SCALE, Slot
from kinetica.lowering.timeline import count_intervals
from kinetica.mechanism.mechanism import reaction_name
from kinetica.symbolic.graph import ONE, as_node
from kinetica.units import parse_unit

ALL_INPUTS = "all inputs"  # stands for the input vector itself


class NamedInputs:
    """Reads values by name, and packs them into the input vector."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly, self.nominal = assembly, assembly.inputs.nominal
        reactions = assembly.spec.mechanism.reactions
        self.reaction_count = len(reactions)
        self.slots = dict(assembly.inputs.slots)
        for number, reaction in enumerate(reactions):
            self.slots[f"{SCALE}.{reaction_name(reaction, number)}"] = Slot(number, None)

    def parameters(self) -> dict[str, float]:
        """Return the nominal values of the parameters, in their declared units."""
        names = (name for name in self._assembly.spec.parameters if name in self.slots)
        return {name: float(self.nominal[self.slots[name].position]) for name in names}

    def slot(self, name: str, span: Span | None = None) -> Slot:
        """Return an input's place in the vector, or refuse a name that is no input."""
        if name in self.slots:
            return self.slots[name]
        spec, species = self._assembly.spec, name.removeprefix(INITIAL)
        remedy = (
            "these are parameters, initial.SPECIES and scale.LABEL; give other changes to load()"
        )
        if name in spec.parameters:
            remedy = "it is defined by an expression; set the parameters in that"
        elif name != species and species in spec.mechanism.species:
            remedy = (
                f"{species} is not integrated; hold it at a parameter under 'fixed', and set that"
            )
        elif INITIAL + name in self.slots:
            remedy = f"did you mean '{INITIAL + name}'?"
        else:
            remedy = suggest(name, self.slots, remedy)
        raise refuse(
            f"'{name}' is not an input of this model", span, remedy, code=Code.UNKNOWN_NAME
        )

    def shapes_results(self, name: str) -> bool:
        """Return whether an input decides how many output times there are."""
        return name in self.slots and self.slots[name].position in self._assembly.timeline.shaping

    def keeps_shape(self, values: Mapping[str, Any]) -> bool:
        """Return whether these values leave the number of output times as it is."""
        intervals = [self._assembly.timeline.intervals]
        own, new = (
            self._assembly.values(intervals, x)[0] for x in (self.nominal, self.pack(values))
        )
        return count_intervals(float(own)) == count_intervals(float(new))

    def components_set(self, names: Iterable[str]) -> set[Component]:
        """Return the components whose initial totals the inputs of these names give."""
        species = (name.removeprefix(INITIAL) for name in names if name.startswith(INITIAL))
        return {self._assembly.layout.component(name, None)[1] for name in species}

    def read(self, values: Mapping[str, Any] | None) -> dict[str, Any]:
        """Return each value as a number, or a traced one, in its declared unit."""
        if not isinstance(values, Mapping | None):
            raise refuse(
                "the values must be a dict",
                remedy="such as {'temperature': 280.0}",
                code=Code.INVALID_VALUE,
            )
        findings, numbers = Findings(), {}
        for name, value in (values or {}).items():
            with findings.catching():
                numbers[name] = self._read(str(name), value)
        findings.raise_errors()
        return numbers

    def _read(self, name: str, value: Any) -> Any:
        span = Span(f"the value of {name}")
        shape = (self.reaction_count,) if name == SCALE else ()
        if name != SCALE:
            self.slot(name)
        if isinstance(value, str) and name != SCALE:
            slot = self.slots[name]
            declared = Number(float(self.nominal[slot.position]), slot.unit)
            check_meaning_is_kept(parse_value(value, span), declared)
            return np.float64(self.convert(name, value, span))
        try:
            number = _as_array(value).astype(np.float64)
        except (TypeError, ValueError):
            raise refuse(
                "this is not a number",
                span,
                "give a number, or text such as '280 K'",
                code=Code.INVALID_VALUE,
            ) from None
        if number.shape != shape:
            wanted = (
                f"a factor for each of the {shape[0]} reactions" if shape else "a single number"
            )
            remedy = "" if shape else "use jax.vmap, or kinetica.ensemble, for many runs"
            raise refuse(
                f"this must be {wanted}, but its shape is {number.shape}",
                span,
                remedy,
                code=Code.INVALID_VALUE,
            )
        return number

    def convert(self, name: str, text: str, span: Span | None) -> float:
        """Convert a number with a unit to the unit that this input was declared in."""
        number, unit = parse_value(text, span), self.slot(name, span).unit
        if not isinstance(number, Number):
            raise refuse(
                f"'{text}' is not a number with a unit",
                span,
                "give expressions to load()",
                code=Code.INVALID_VALUE,
            )
        if number.unit is None:
            return number.value
        unit = unit or self._implied_unit(name, number.unit)
        species, declared = name.removeprefix(INITIAL), Number(0.0, unit)
        if name != species and changes_mass_basis(number, declared):
            self._require_same_basis(species, number.unit, unit, span)
        else:
            converted = in_declared_unit(number, declared)
            assert isinstance(converted, Number)
            if converted.unit == unit:
                return converted.value
        # Between a mixing ratio, a number density and a mass, by the air at the start.
        scope = self._assembly.terms.main_cells.place
        given = amount_in_unit(scope, as_node(number.value), number.unit, species, span)
        ratio = given / amount_in_unit(scope, ONE, unit, species, span)
        (values,) = self._assembly.values([ratio], self.nominal)
        if np.ptp(values) > 1e-12 * np.max(np.abs(values)):
            remedy = f"give it in {unit}, or give it to load()"
            raise refuse(
                f"{number.unit} converts to {unit} differently in each cell",
                span,
                remedy,
                code=Code.AMBIGUOUS_INPUT,
            )
        return float(values.flat[0])

    def _require_same_basis(self, species: str, given: str, unit: str, span: Span | None) -> None:
        counted = self._assembly.spec.chemistry.masses.counted_dimension
        if counted(species, given, span) != counted(species, unit, span):
            message = f"{given} cannot be converted to {unit}, the unit it was declared in"
            remedy = f"give it in {unit}, or give it to load()"
            raise refuse(message, span, remedy, code=Code.WRONG_DIMENSION)

    def _implied_unit(self, name: str, given: str) -> str:
        """Return the customary unit, which an input without a declared one is in."""
        if name.startswith(INITIAL):
            return self._assembly.initial_unit(name.removeprefix(INITIAL))
        return "1" if name.startswith(f"{SCALE}.") else str(parse_unit(given).dimension)

    def pack(self, values: Mapping[str, Any]) -> Any:
        """Return the input vector. Besides named inputs, the values may hold whole segments."""
        foreign = [x for x in values.values() if not isinstance(x, np.ndarray | np.generic | float)]
        xp = foreign[0].__array_namespace__() if foreign else np  # This module needs no JAX.
        segments = self._assembly.inputs.segments
        named = {name: value for name, value in values.items() if name not in segments}
        inputs = values[ALL_INPUTS] if ALL_INPUTS in values else self._pack_named(named, xp)
        for name in sorted(values.keys() & segments.keys()):
            first, last = segments[name][[0, -1]]
            inputs = xp.concatenate([inputs[:first], values[name], inputs[last + 1 :]])
        return inputs

    def _pack_named(self, values: Mapping[str, Any], xp: Any) -> Any:
        """A factor on one reaction multiplies the one in `scale`."""
        count, given = self.reaction_count, {}
        for name, value in values.items():
            if name != SCALE:
                slot = self.slots[name]
                given[slot.position] = value
                if slot.flag is not None:
                    given[slot.flag] = 1.0
        # One gather from the nominal and the given values works for NumPy and for JAX.
        source = np.arange(len(self.nominal))
        source[list(given)] = len(self.nominal) + np.arange(len(given))
        inputs = xp.concatenate([self.nominal, xp.asarray(list(given.values()), float)])[source]
        if SCALE in values:
            inputs = xp.concatenate([inputs[:count] * values[SCALE], inputs[count:]])
        return inputs


def _as_array(value: Any) -> Any:
    if hasattr(value, "__array_namespace__"):
        return value
    try:
        return np.asarray(value)
    except TypeError:  # a list of traced numbers
        import jax.numpy as jnp

        return jnp.asarray(value)
