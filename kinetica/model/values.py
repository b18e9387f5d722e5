"""The values that `run` and `solve` take: parameters, initial values and factors on reactions."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from kinetica.assembly.assembly import Assembly
from kinetica.case.effects.warnings import is_known_number
from kinetica.case.override_units import changes_mass_basis, check_meaning_is_kept
from kinetica.case.overrides import in_declared_unit
from kinetica.chemistry.components import Component
from kinetica.chemistry.masses import amount_in_unit
from kinetica.diagnostics import Code, Findings, InputError, Span, refuse, suggest
from kinetica.expressions.tree import Number
from kinetica.io.kin import parse_value
from kinetica.lowering.inputs import INITIAL, SCALE, Slot
from kinetica.lowering.timeline import count_intervals
from kinetica.mechanism.mechanism import reaction_name
from kinetica.mechanism.phases import concentration_dimension
from kinetica.spec.chemistry import Basis
from kinetica.symbolic.graph import ONE, Node, Stage, positions_of, vectors_read
from kinetica.units import NUMBER_DENSITY, parse_unit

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
        if stated := self._in_other_kinds(values or {}):
            inputs = self._pack_known(values or {})
            for name, number in stated.items():
                numbers[name] = np.float64(number.value * self.factor(name, number, inputs))
        return numbers

    def units_to_declare(self, values: Any, varied: Collection[str] = ()) -> dict[str, str]:
        """Return the units among a run's values that no one number converts to the declared ones.

        The equations must then make the conversion. Traced values count among those `varied`.
        """
        stated = self._in_other_kinds(values) if isinstance(values, Mapping) else {}
        if not stated:
            return {}
        traced = [n for n, x in values.items() if not (isinstance(x, str) or is_known_number(x))]
        inputs = self._pack_known(values)
        return {
            name: number.unit
            for name, number in stated.items()
            if number.unit and not self.has_one_factor(name, number, inputs, [*varied, *traced])
        }

    def has_other_kinds(self, values: Mapping[str, Any]) -> bool:
        """Return whether the air or a molar mass is needed to read any of these values."""
        return bool(self._in_other_kinds(values))

    def _in_other_kinds(self, values: Mapping[str, Any]) -> dict[str, Number]:
        """Return the values whose units need the air or a molar mass. `read` reports mistakes."""
        found = {}
        for name, text in values.items():
            if isinstance(text, str) and name in self.slots:
                with suppress(InputError):
                    number = parse_value(text, Span(f"the value of {name}"))
                    if isinstance(number, Number) and self.is_other_kind(name, number.unit):
                        found[name] = number
        return found

    def _pack_known(self, values: Mapping[str, Any]) -> np.ndarray:
        """Return the input vector with the values that are neither traced nor of another kind."""
        known, others = {}, self._in_other_kinds(values)
        for name, value in values.items():
            if name not in others and (isinstance(value, str) or is_known_number(value)):
                with suppress(InputError):
                    known[name] = np.asarray(self._read(str(name), value))
        return np.asarray(self.pack(known))

    def _read(self, name: str, value: Any) -> Any:
        span = Span(f"the value of {name}")
        shape = (self.reaction_count,) if name == SCALE else ()
        if name != SCALE:
            self.slot(name)
        if isinstance(value, str) and name != SCALE:
            slot = self.slots[name]
            declared = Number(float(self.nominal[slot.position]), slot.unit)
            check_meaning_is_kept(stated := parse_value(value, span), declared)
            if isinstance(stated, Number) and self.is_other_kind(name, stated.unit, span):
                self._conversion(name, stated)  # `read` applies it, once the others are known.
                return np.float64(stated.value)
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
        """Convert a number with a unit to this input's declared unit, at the case's own values."""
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
        if self.is_other_kind(name, number.unit, span):
            return number.value * self.factor(name, number, self.nominal)
        declared = Number(0.0, unit or self._implied_unit(name, number.unit))
        converted = in_declared_unit(number, declared)
        assert isinstance(converted, Number)
        return converted.value

    def is_other_kind(self, name: str, unit: str | None, span: Span | None = None) -> bool:
        """Return whether it takes the air or a molar mass to convert a unit to the declared one."""
        if unit is None:
            return False
        given, own = parse_unit(unit, span), self._declared_unit(name, unit)
        if name.startswith(INITIAL) and changes_mass_basis(Number(1.0, unit), Number(1.0, own)):
            return True
        declared = parse_unit(own)
        return given.dimension == declared.dimension and given.air != declared.air

    def has_one_factor(
        self, name: str, number: Number, inputs: np.ndarray, varied: Collection[str]
    ) -> bool:
        """Return whether one factor converts a value, everywhere and whatever the `varied` are."""
        if self._is_per_other_phase(name, number):
            return False
        factor = self._conversion(name, number)
        read = vectors_read([factor]).get(self._assembly.inputs.vector, [])
        moving = [self.slots[each].position for each in varied if each in self.slots]
        if factor.stage > Stage.INPUT or any(np.isin(positions_of(x), moving).any() for x in read):
            return False
        return _is_uniform(self._assembly.values([factor], inputs)[0])

    def factor(self, name: str, number: Number, inputs: np.ndarray) -> float:
        """Return the size of a number's unit in the declared one, with these inputs."""
        (values,) = self._assembly.values([self._conversion(name, number)], inputs)
        if not np.isfinite(values).all() or (values <= 0).any():
            self._assembly.check(inputs)  # This names the input that makes no sense.
        if not _is_uniform(values):
            unit = self._declared_unit(name, number.unit or "1")
            raise refuse(
                f"{number.unit} converts to {unit} differently in each cell",
                number.span,
                f"give it in {unit}, or give it to load()",
                code=Code.AMBIGUOUS_INPUT,
            )
        return float(values.flat[0])

    def _conversion(self, name: str, number: Number) -> Node:
        """Return the size of a number's unit in the declared one."""
        unit, span = self._declared_unit(name, number.unit or "1"), number.span
        if not self._has_same_basis(name, number):
            message = f"{number.unit} cannot be converted to {unit}, the unit it was declared in"
            remedy = f"give it in {unit}, or give it to load()"
            raise refuse(message, span, remedy, code=Code.WRONG_DIMENSION)
        cells, species = self._assembly.terms.main_cells, name.removeprefix(INITIAL)
        scope = cells.place if name == species else cells.at_start
        given, own = (amount_in_unit(scope, ONE, x, species, span) for x in (number.unit, unit))
        return given / own

    def _has_same_basis(self, name: str, number: Number) -> bool:
        chemistry, species = self._assembly.spec.chemistry, name.removeprefix(INITIAL)
        is_melt = species in chemistry.initial and chemistry.initial[species].basis == Basis.MELT
        given, counted = number.unit or "1", chemistry.masses.counted_dimension
        units = given, self._declared_unit(name, given)
        return len({counted(species, unit, number.span, is_melt) for unit in units}) == 1

    def _is_per_other_phase(self, name: str, number: Number) -> bool:
        """Return whether one unit is per air and the other per liquid or surface."""
        counted, species = (
            self._assembly.spec.chemistry.masses.counted_dimension,
            name.removeprefix(INITIAL),
        )
        own = concentration_dimension(self._assembly.spec.mechanism, species.partition("@")[0])
        is_amount = counted(species, number.unit or "1", number.span) in (own, NUMBER_DENSITY)
        return is_amount and not self._has_same_basis(name, number)

    def _declared_unit(self, name: str, given: str) -> str:
        return self.slots[name].unit or self._implied_unit(name, given)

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


def _is_uniform(values: np.ndarray) -> bool:
    with np.errstate(invalid="ignore"):
        return not np.ptp(values) > 1e-12 * np.max(np.abs(values))


def _as_array(value: Any) -> Any:
    if hasattr(value, "__array_namespace__"):
        return value
    try:
        return np.asarray(value)
    except TypeError:  # a list of traced numbers
        import jax.numpy as jnp

        return jnp.asarray(value)
