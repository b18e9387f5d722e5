"""The names of a mechanism from F0AM: its meteorology, its inputs and its definitions."""

import re
from collections.abc import Sequence
from dataclasses import replace

from kinetica.diagnostics import Code, Diagnostic, Span
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import (
    Call,
    Expression,
    Name,
    Number,
    Photolysis,
    Product,
    walk,
)
from kinetica.frozen import FrozenDict
from kinetica.io.f0am.matlab.operators import as_formula, built
from kinetica.io.f0am.matlab.values import (
    MatlabStruct,
    MatlabValue,
    SymbolicValue,
    UnknownValue,
    UntranslatableError,
)
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.fragments import SourceFile
from kinetica.io.importing.mcm import generic_rates
from kinetica.io.importing.naming import NameAllocator, to_identifier
from kinetica.mechanism.mechanism import Mechanism

PEROXY_SUM = "RO2"
# F0AM's meteorological variables, with our name for each and the unit in which F0AM counts it.
_METEOROLOGY: dict[str, tuple[str, str | None]] = {
    "T": ("T", None),
    "M": (AIR, None),
    "P": ("p", "hPa"),
    "SZA": ("sza", "deg"),
    "RH": ("RH", "%"),
    "O3col": ("O3col", "DU"),
    "PPFD": ("PPFD", "umol/m2/s"),
    **{name: (name, "m") for name in ("ALT", "BLH")},
    **{name: (name, None) for name in ("H2O", "kdil", "tgauss", "albedo", "LAI", "pH", "pNO3")},
    **{
        quantity + particle: (quantity + particle, unit)
        for quantity, unit in (("rp", "cm"), ("N", None), ("S", "cm2/cm3"), ("V", None))
        for particle in ("aerosol", "aqueous", "ice")
    },
}
# A bare number for one of these would not be in F0AM's unit.
_NEED_A_UNIT = frozenset(("O3col", "PPFD"))
# F0AM's MCM scripts write these factors in place of O2 and N2.
_FRACTIONS_OF_AIR = {"O2": 0.21, "N2": 0.78}
# The name of an MCM script states its version, which a FACSIMILE export states in these words.
_VERSIONS = {r"MCMv3[12]_": "MCM v3.2 Subset", r"MCMv331_": "MCM v3.3.1 Subset"}
_RATES_BEYOND_THE_MCM = [f"Jn{number}" for number in range(1, 100)]
_MAX_NAMES_SHOWN = 5


class F0amNames:
    """Collects what the formulas refer to.

    All definitions are fallbacks: only those that a rate needs are kept, and a .kin file may
    replace them.
    """

    def __init__(self, sources: Sequence[SourceFile]) -> None:
        self._library, self._notes = generic_rates([*sources, *_versions_of(sources)])
        self._namer = NameAllocator()
        for name in (*_METEOROLOGY, PEROXY_SUM, *self._library.definitions):
            self._namer.name(name, name)
        self._definitions: dict[str, Expression] = dict(self._library.definitions)
        self._photolysis: dict[str, Expression] = dict(self._library.photolysis)
        self._defaults: dict[str, Expression] = {
            name: Product(((1, Number(fraction)), (1, Name(AIR))))
            for name, fraction in _FRACTIONS_OF_AIR.items()
        }
        self._undefined: dict[str, Span] = {}
        self.coefficients: dict[str, Expression] = {}  # from the functions such as MCMv331_K

    def meteorology(self, span: Span) -> MatlabStruct:
        """Return F0AM's structure ``Met``, to which a user may add further variables."""
        fields: dict[str, MatlabValue] = {}
        for theirs, (ours, unit) in _METEOROLOGY.items():
            value = SymbolicValue(Name(ours, span=span))
            ratio = Product(((1, value.expression), (-1, Number(1.0, unit))), span=span)
            fields[theirs] = built(ratio, value) if unit else value
        fields["LFlux"] = UnknownValue("F0AM's file of actinic flux is not read", span)
        return MatlabStruct(fields, lambda name: self.undefined(name, span))

    def photolysis_table(self, span: Span) -> MatlabStruct:
        """Return the stand-in for rates that F0AM takes from its tables or cross sections."""
        unknown = UnknownValue("it needs F0AM's photolysis data, which are not read", span)
        fields: dict[str, MatlabValue] = dict.fromkeys(_RATES_BEYOND_THE_MCM, unknown)
        fields |= {name: SymbolicValue(j, 4, 2) for name, j in self._library.photolysis.items()}
        return MatlabStruct(fields, lambda _: unknown)

    def undefined(self, name: str, span: Span) -> SymbolicValue:
        """Return a name that no file defines. F0AM keeps the letter J for photolysis rates."""
        if name.startswith("J"):
            return SymbolicValue(Photolysis(name, span=span))
        ours = self._namer.name(name, name)
        if ours not in self._definitions and ours != PEROXY_SUM:
            self._undefined.setdefault(ours, span)
        return SymbolicValue(Name(ours, span=span))

    def missing_function(
        self, name: str, arguments: Sequence[MatlabValue], span: Span
    ) -> SymbolicValue:
        """Return the call of a function that a .kin file may still supply."""
        reason = f"there is no file {name}.m, and no translation of such a function"
        try:
            formulas = [as_formula(argument) for argument in arguments or [""]]
        except UntranslatableError:
            raise UntranslatableError(reason, span) from None
        ours = self._namer.name(name, name)
        message = f"{name}.m is neither listed nor beside a listed file"
        self._notes.setdefault(
            ours, Diagnostic(message, span, "", "warning", code=Code.UNTRANSLATED)
        )
        return built(Call(ours, tuple(f.expression for f in formulas), span=span), *formulas)

    def define(self, name: str, value: SymbolicValue, span: Span) -> SymbolicValue:
        """Give a variable's formula a name of its own. A second value of K is called K_2."""
        ours = self._namer.name(object(), to_identifier(name))
        table = self._defaults if ours in _FRACTIONS_OF_AIR else self._definitions
        table[ours] = replace(value.expression, span=span)
        return SymbolicValue(Name(ours, span=span), is_logical=value.is_logical)

    def as_input(self, name: str, unknown: UnknownValue, span: Span) -> SymbolicValue:
        """Return an input in place of a value that cannot be translated."""
        ours = self._namer.name(object(), to_identifier(name))
        self._withhold(ours, self._defaults, unknown, span)
        return SymbolicValue(Name(ours, span=span))

    def publish(
        self, name: str, value: MatlabValue, is_photolysis: bool, span: Span
    ) -> SymbolicValue:
        """Define a field of the result of a function such as MCMv331_K or MCMv331_J."""
        if is_photolysis:
            ours, table = name, self._photolysis
        else:
            is_taken = name in _METEOROLOGY or name in _FRACTIONS_OF_AIR or name == PEROXY_SUM
            ours = self._namer.name(object() if is_taken else name, to_identifier(name))
            table = self._definitions
        self._notes.pop(ours, None)
        try:
            formula = as_formula(value).expression
        except UntranslatableError as error:
            self._withhold(ours, table, UnknownValue(error.reason, error.span), span)
        else:
            table[ours] = replace(formula, span=span)
            if not is_photolysis:
                self.coefficients[ours] = table[ours]
            elif any(getattr(node, "function", "") == "mcm_photolysis" for node in walk(formula)):
                self._notes[ours] = _note_on_stand_ins(span)
        return SymbolicValue((Photolysis if is_photolysis else Name)(ours, span=span))

    def _withhold(
        self, name: str, table: dict[str, Expression], unknown: UnknownValue, span: Span
    ) -> None:
        table.pop(name, None)
        if table is self._photolysis:
            message = f"some photolysis rates have no default: {unknown.reason}"
            remedy = "give them in the case's 'photolysis'; 'kinetica check' lists them"
        else:
            message = f"'{name}' cannot be translated: {unknown.reason}"
            remedy = f"give '{name}' in the case's 'environment', or define it in a .kin file"
        place = unknown.span or span
        self._notes[name] = Diagnostic(message, place, remedy, "warning", code=Code.UNTRANSLATED)

    def finish(self, mechanism: Mechanism) -> ImportedMechanism:
        """Return the mechanism with its fallbacks."""
        undefined = {n: s for n, s in self._undefined.items() if n not in self._definitions}
        notes = self._notes | dict.fromkeys(undefined, _note_on_inputs(undefined))
        fallback = Mechanism(
            functions=self._library.functions,
            definitions=FrozenDict(self._definitions),
            defaults=FrozenDict({n: v for n, v in self._defaults.items() if n not in undefined}),
            photolysis=FrozenDict(self._photolysis),
        )
        return ImportedMechanism(replace(mechanism, si_inputs=_NEED_A_UNIT), fallback, notes)


def _versions_of(sources: Sequence[SourceFile]) -> list[SourceFile]:
    return [
        SourceFile(source.file, heading)
        for source in sources
        for pattern, heading in _VERSIONS.items()
        if re.search(pattern, source.text[:200])
    ]


def _note_on_stand_ins(span: Span) -> Diagnostic:
    return Diagnostic(
        "F0AM's photolysis data are not read, so the MCM's clear-sky rates take their place",
        span,
        "for other rates, give them in the case's 'photolysis'",
        "warning",
        code=Code.ASSUMED_PHOTOLYSIS,
    )


def _note_on_inputs(undefined: dict[str, Span]) -> Diagnostic:
    names = ", ".join(list(undefined)[:_MAX_NAMES_SHOWN])
    if len(undefined) > _MAX_NAMES_SHOWN:
        names += f" and {len(undefined) - _MAX_NAMES_SHOWN} more"
    return Diagnostic(
        f"no MATLAB file defines {names} before use, so the case must supply that",
        next(iter(undefined.values()), None),
        "if these are rate coefficients, list the mechanism's *_K.m file with it",
        "warning",
        code=Code.UNDEFINED_INPUT,
    )
