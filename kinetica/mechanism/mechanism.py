"""The immutable mechanism: every reader makes one, and everything downstream reads it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from kinetica.diagnostics import Diagnostic, Span
from kinetica.display import render_html
from kinetica.expressions.functions import TRANSFER
from kinetica.expressions.tree import Call, Expression, Function
from kinetica.frozen import FrozenDict

GAS = "gas"
PROTON = "H+"


def _no_entries() -> Any:
    return field(default_factory=lambda: FrozenDict({}))


@dataclass(frozen=True, slots=True)
class Species:
    """A chemical species in one phase."""

    name: str
    phase: str = GAS
    composition: Mapping[str, float] | None = None  # atoms by element; None where unknown
    charge: int = 0
    # In g/mol, where the file states it, as MUSICA's may.
    molar_mass: float | None = field(default=None, compare=False, repr=False, kw_only=True)
    # Only a ``fixed`` statement declares it, which leaves its phase and formula open.
    is_implicit: bool = field(default=False, compare=False, repr=False, kw_only=True)
    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True, slots=True)
class Phase:
    """A condensed phase that a mechanism declares."""

    name: str
    kind: Literal["liquid", "surface"]
    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True, slots=True)
class StoichiometricTerm:
    """A species on one side of a reaction. Only a product's coefficient may be negative."""

    species: str
    coefficient: float = 1.0
    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True, slots=True)
class Reaction:
    """A reaction as written: `M` stays among the terms, and `hv` sets `needs_light`.

    `coefficients` holds one expression for ``->`` and ``<=>``. For ``<->`` it holds the
    forward and backward coefficients, or a single call of ``transfer``.
    """

    label: str | None
    reactants: tuple[StoichiometricTerm, ...]
    products: tuple[StoichiometricTerm, ...]
    coefficients: tuple[Expression, ...]
    arrow: Literal["->", "<->", "<=>"] = "->"
    is_whole_rate: bool = False  # written as ``rate = ...``
    needs_light: bool = False
    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)


def reaction_name(reaction: Reaction, number: int) -> str:
    """Return a reaction's label, or else its position, as in #12. `number` counts from zero."""
    return reaction.label or f"#{number + 1}"


def transfer_arguments(reaction: Reaction) -> dict[str, Expression] | None:
    """Return the arguments of the reaction's `transfer()`, or None if it is not a transfer."""
    first = reaction.coefficients[0]
    return dict(first.keywords) if isinstance(first, Call) and first.function == TRANSFER else None


def equilibrium_constant_of(reaction: Reaction) -> Expression | None:
    """Return the constant of an equilibrium, or the Henry constant of a transfer."""
    if reaction.arrow == "<=>":
        return reaction.coefficients[0]
    return (transfer_arguments(reaction) or {}).get("henry")


@dataclass(frozen=True, slots=True)
class Family:
    """A named, weighted sum of species, such as NOx or S(IV)."""

    name: str
    members: tuple[StoichiometricTerm, ...]
    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Mechanism:
    """A checked chemical mechanism, from `kinetica.load_mechanism` or `Model.mechanism`.

    It cannot be changed. It can be pickled and copied.

    Attributes
    ----------
    name : str
    species : dict
        The species by name, including the fixed ones. Each has a ``phase``, a ``charge`` and
        perhaps a ``composition``.
    reactions : tuple
        The reactions in the order of the file. Each has ``reactants``, ``products`` and perhaps
        a ``label``.

    Examples
    --------
    >>> import kinetica
    >>> mechanism = kinetica.load_mechanism("troposphere")
    >>> dict(mechanism.species["NO2"].composition) == {"N": 1, "O": 2}
    True
    """

    name: str = ""
    species: Mapping[str, Species] = _no_entries()
    reactions: tuple[Reaction, ...] = ()
    phases: Mapping[str, Phase] = _no_entries()  # besides the gas
    families: Mapping[str, Family] = _no_entries()
    conserved: tuple[str, ...] = ()
    fixed: Mapping[str, Expression | None] = _no_entries()  # None: the case gives the value
    initial: Mapping[str, Expression] = _no_entries()  # ``initial NO = 1 {ppb}``
    parameters: Mapping[str, Expression] = _no_entries()  # ``param``: each is a Number
    definitions: Mapping[str, Expression] = _no_entries()  # ``let``
    functions: Mapping[str, Function] = _no_entries()  # ``func``, without the library's
    defaults: Mapping[str, Expression] = _no_entries()  # ``default SUN = ...``, also T, p, M
    photolysis: Mapping[str, Expression] = _no_entries()  # ``default j(NO2) = ...``
    # What an imported file holds that has no translation. It can be summarised, but not run.
    untranslated: tuple[Diagnostic, ...] = field(default=(), compare=False)
    # Inputs that another tool takes in SI, so that a bare number is probably a mistake.
    si_inputs: frozenset[str] = field(default=frozenset(), compare=False)
    # The unit in which F0AM or CMAQ counts a value. It is "" if only the script's author knows it.
    input_units: Mapping[str, str] = field(default_factory=FrozenDict, compare=False)
    # Inputs for calls that read a host model's state. They are zero, with a warning, if not given.
    host_inputs: frozenset[str] = field(default=frozenset(), compare=False)
    warnings: tuple[Diagnostic, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return f"<kinetica.Mechanism: {len(self.species)} species, {len(self.reactions)} reactions>"

    def _repr_html_(self) -> str:
        return render_html("mechanism", self)
