"""The names of a mechanism from F0AM: its meteorology, its inputs and its definitions."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from kinetica.diagnostics import Code, Diagnostic, Span, first_few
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
from kinetica.io.f0am.matlab.operators import as_formula, binary, built
from kinetica.io.f0am.matlab.values import (
    MatlabStruct,
    MatlabValue,
    NamedConstant,
    SymbolicValue,
    UnknownValue,
    UntranslatableError,
    number_in,
)
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.fragments import SourceFile
from kinetica.io.importing.mcm import generic_rates
from kinetica.io.importing.naming import NameAllocator, to_identifier
from kinetica.io.importing.other_files import OtherFiles
from kinetica.mechanism.mechanism import Mechanism

PEROXY_SUM = "RO2"
_PARTICLES = ("aerosol", "aqueous", "ice")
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
    **{
        name: (name, None)
        for name in ("H2O", "kdil", "jcorr", "tgauss", "albedo", "LAI", "pH", "pNO3")
    },
    **{
        quantity + particle: (quantity + particle, unit)
        for quantity, unit in (("rp", "cm"), ("N", None), ("S", "cm2/cm3"), ("V", None))
        for particle in _PARTICLES
    },
}
# A case states the units of these as it does for any mechanism.
_STATE_OF_THE_AIR = ("T", "M", "P", "SZA", "H2O")
_INPUT_UNITS = {
    **{
        name: unit
        for name, (_, unit) in _METEOROLOGY.items()
        if unit and name not in _STATE_OF_THE_AIR
    },
    **{f"V{particle}": "cm3/cm3" for particle in _PARTICLES},
    **{f"N{particle}": "1/cm3" for particle in _PARTICLES},
    "H2O": "ppm",
    "kdil": "1/s",
    "jcorr": "",
}
# F0AM's MCM scripts write these factors in place of O2 and N2.
_FRACTIONS_OF_AIR = {"O2": 0.21, "N2": 0.78}
# The name of an MCM script states its version, which a FACSIMILE export states in these words.
_VERSIONS = {r"MCMv3[12]_": "MCM v3.2 Subset", r"MCMv331_": "MCM v3.3.1 Subset"}
_RATES_BEYOND_THE_MCM = [f"Jn{number}" for number in range(1, 100)]
_MAX_NAMES_SHOWN = 5
_Entry = TypeVar("_Entry")


class F0amNames:
    """Collects what the formulas refer to.

    All definitions are fallbacks: only those that a rate needs are kept, and a .kin file may
    replace them. A case may also replace the constants, unless they are pinned.
    """

    def __init__(self, sources: Sequence[SourceFile], others: OtherFiles) -> None:
        self.others = others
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
        self.conflicts: dict[str, Diagnostic] = {}  # the errors to give if a rate needs the name
        self.constants: dict[str, NamedConstant] = {}
        self.variables: list[str] = []  # our names for the scripts' variables, in their order
        self.coefficients: dict[str, Expression] = {}  # from the functions such as MCMv331_K

    def meteorology(self, span: Span) -> MatlabStruct:
        """Return F0AM's structure ``Met``, to which a user may add further variables."""
        fields: dict[str, MatlabValue] = {}
        for theirs, (ours, unit) in _METEOROLOGY.items():
            value = SymbolicValue(Name(ours, span=span))
            ratio = Product(((1, value.expression), (-1, Number(1.0, unit))), span=span)
            number = built(ratio, value) if unit else value
            # In MATLAB it is a bare number. The factor takes whatever dimension its place needs.
            is_state = theirs in _STATE_OF_THE_AIR
            fields[theirs] = number if is_state else binary("*", 1.0, number)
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
        if name.startswith("J") and name not in self.others.values:
            return SymbolicValue(Photolysis(name, span=span))
        ours = self._namer.name(name, name)
        if ours not in self._definitions and ours != PEROXY_SUM:
            self._undefined.setdefault(ours, span)
        return SymbolicValue(Name(ours, span=span))

    def is_input(self, name: str) -> bool:
        """Return whether a script has read this name before any file defined it."""
        return name in self._undefined

    def is_replaced(self, name: str) -> bool:
        """Return whether a .kin file defines this variable or coefficient."""
        return name in self.others.values and name not in _METEOROLOGY

    def missing_function(
        self, name: str, arguments: Sequence[MatlabValue], span: Span
    ) -> SymbolicValue:
        """Return the call of a function that a .kin file may still supply."""
        reason = f"there is no file {name}.m, and no translation of such a function"
        ours = self._namer.name(name, name)
        try:
            call = call_of(ours, arguments or [""], span)
        except UntranslatableError:
            raise UntranslatableError(reason, span) from None
        message = f"{name}.m is neither listed nor beside a listed file"
        self._notes.setdefault(
            ours, Diagnostic(message, span, "", "warning", code=Code.UNTRANSLATED)
        )
        return call

    def define(self, name: str, value: MatlabValue, span: Span) -> str:
        """Give a variable's formula a name of its own. A second value of K is called K_2."""
        if self.is_replaced(name):
            self._namer.name(name, name)  # The .kin file keeps the plain name.
        ours = self._namer.name(object(), to_identifier(name))
        table = self._defaults if ours in _FRACTIONS_OF_AIR else self._definitions
        table[ours] = replace(as_formula(value).expression, span=span)
        self.variables.append(ours)
        return ours

    def as_constant(self, ours: str, value: MatlabValue, span: Span) -> SymbolicValue:
        """Return our name for a value, with its number if the MATLAB files decide that."""
        name, number = Name(ours, span=span), number_in(value)
        if number is None or ours in self.others.values:
            return SymbolicValue(name)
        constant = self.constants.setdefault(ours, NamedConstant())
        return SymbolicValue(
            name, number=number, constants=as_formula(value).constants | {constant}
        )

    def as_input(self, name: str, unknown: UnknownValue, span: Span) -> SymbolicValue:
        """Return an input in place of a value that cannot be translated."""
        ours = self._namer.name(object(), to_identifier(name))
        self._withhold(ours, self._defaults, unknown, span)
        self.variables.append(ours)
        return SymbolicValue(Name(ours, span=span))

    def coefficient_name(self, name: str) -> str:
        """Return our name for a field of the result of a K file."""
        is_taken = name in _METEOROLOGY or name in _FRACTIONS_OF_AIR or name == PEROXY_SUM
        return self._namer.name(("field", name) if is_taken else name, to_identifier(name))

    def publish(
        self, name: str, value: MatlabValue, is_photolysis: bool, span: Span
    ) -> SymbolicValue:
        """Define a field of the result of a function such as MCMv331_K or MCMv331_J."""
        if is_photolysis:
            ours, table = name, self._photolysis
        else:
            ours, table = self.coefficient_name(name), self._definitions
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
        is_rate = is_photolysis and not self.is_replaced(name)
        return SymbolicValue((Photolysis if is_rate else Name)(ours, span=span))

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
        notes = self._notes | self.conflicts | dict.fromkeys(undefined, _note_on_inputs(undefined))
        settable = {
            name: self._definitions[name]
            for name, constant in self.constants.items()
            if not constant.is_pinned and name in self._definitions
        }
        defaults = {n: v for n, v in self._defaults.items() if n not in undefined}
        fallback = Mechanism(
            functions=self._library.functions,
            definitions=FrozenDict(_without(self._definitions, settable)),
            defaults=FrozenDict(defaults | settable),
            photolysis=FrozenDict(self._photolysis),
        )
        bare = dict.fromkeys((*undefined, *self.variables, *self.coefficients), "")
        units = _without(bare, _FRACTIONS_OF_AIR) | _INPUT_UNITS
        return ImportedMechanism(replace(mechanism, input_units=FrozenDict(units)), fallback, notes)


def call_of(function: str, arguments: Sequence[MatlabValue], span: Span) -> SymbolicValue:
    """Return the call of a function of Kinetica's language."""
    formulas = [as_formula(argument) for argument in arguments]
    call = Call(function, tuple(formula.expression for formula in formulas), span=span)
    return built(call, *formulas) if formulas else SymbolicValue(call)


def _without(table: Mapping[str, _Entry], names: Collection[str]) -> dict[str, _Entry]:
    return {name: entry for name, entry in table.items() if name not in names}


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
    names = first_few(list(undefined), _MAX_NAMES_SHOWN)
    return Diagnostic(
        f"no MATLAB file defines {names} before use, so the case must supply that",
        next(iter(undefined.values()), None),
        "if these are rate coefficients, list the mechanism's *_K.m file with it",
        "warning",
        code=Code.UNDEFINED_INPUT,
    )
