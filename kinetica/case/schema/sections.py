"""The sections of a case file."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, WithJsonSchema

from kinetica.case.schema.ensemble import EnsembleSection
from kinetica.case.schema.fields import (
    FIELD,
    ONE_OR_MORE,
    Count,
    Duration,
    ExpectedDimension,
    Formula,
    Frequency,
    Length,
    MassDensity,
    PerLength,
    Positive,
    Ratio,
    ReadingContext,
    Section,
    Value,
    Word,
    Words,
    as_list,
    read_value,
    shorthand,
    text_of,
    value,
)
from kinetica.case.schema.fit import FitSection
from kinetica.case.schema.geometry import AnyGeometry, BoundaryEntry, BoxSection
from kinetica.diagnostics import Code, refuse
from kinetica.expressions.tree import Expression, Number
from kinetica.io.stored_state import StoredState, read_stored_state
from kinetica.io.tables.dates import parse_instant
from kinetica.io.yaml.tree import Text, YamlMapping
from kinetica.spec.chemistry import SteadyStart
from kinetica.units import DIMENSIONLESS, FREQUENCY, LENGTH, MASS, NUMBER_DENSITY, TIME, VELOCITY

LOOKS_LIKE_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d")
_ZERO = Number(0.0)


def _moment(node: Any, info: ValidationInfo) -> Expression:
    """Read a time since t = 0, or a date."""
    text, reading = text_of(node), info.context
    assert reading is not None
    if not LOOKS_LIKE_DATE.match(text):
        moment = read_value(text, reading)
        reading.expected.append(ExpectedDimension(moment, (TIME,), f"'{info.field_name}'"))
        return moment
    instant = parse_instant(text, text.span, reading.timezone)
    if reading.date is None:
        raise refuse(
            "the date at t = 0 is not known",
            text.span,
            "add 'date: ...' to the case",
            code=Code.MISSING_VALUE,
        )
    return Number((instant - reading.date).total_seconds(), "s", span=text.span, is_data=True)


Moment = Annotated[
    Expression, PlainValidator(_moment), WithJsonSchema({"type": ["string", "number"]})
]


class SpinUpSection(Section):
    """Run the first `period` of the case this many times before it starts."""

    repeats: Count
    period: Duration = Number(1.0, "day")


class TimeSection(Section):
    start: Moment = _ZERO
    end: Moment | None = None
    every: Duration | None = None
    at: Annotated[list[Moment], BeforeValidator(as_list), ONE_OR_MORE] | None = None
    spin_up: Annotated[SpinUpSection, shorthand("repeats")] | None = None


def _steady(node: Any) -> Any:
    if isinstance(node, Text) and node != "steady":
        remedy = (
            "write 'time: {end: 6 h, every: 10 min}', 'time: {at: [1 s, 1 h]}' or 'time: steady'"
        )
        raise refuse(
            f"'{node}' does not say when to give results",
            node.span,
            remedy,
            code=Code.INVALID_VALUE,
        )
    return None if isinstance(node, Text) else node


class SolverSection(Section):
    rtol: Positive = 1e-5
    atol: Annotated[Expression, value(NUMBER_DENSITY, series=False), FIELD] | None = None
    max_step: Duration | None = None
    max_steps: Count = 1_000_000
    backend: Literal["native", "array"] | None = None


class DerivedSection(Section):
    value: Value
    unit: Word | None = None


class OutputSection(Section):
    units: Word | None = None
    species: Words | None = None
    derived: dict[Word, Annotated[DerivedSection, shorthand("value")]] = {}


class AmountSection(Section):
    value: Value
    per: Literal["melt"] | None = None  # a molarity in melted snow, not in the film


class FixedSection(AmountSection):
    until: Moment | None = None  # It is free from then on.


class DilutionSection(Section):
    rate: Frequency
    background: dict[Word, Value] = {}


class SunSection(Section):
    """With a `longitude` the case needs a date; with a `declination`, t is solar time."""

    latitude: Ratio
    longitude: Ratio | None = None
    declination: Ratio | None = None


class PhotolysisSection(Section):
    """A `value`; the MCM's l cos(sza)^m exp(-n/cos(sza)); a `cross_section`; or `tuvx`."""

    value: Frequency | None = None
    l: Frequency | None = None  # noqa: E741
    m: Ratio = _ZERO
    n: Ratio = _ZERO
    cross_section: Value | None = None
    quantum_yield: Ratio = Number(1.0)
    tuvx: Word | None = None


class ConstituentSection(Section):
    absorption: PerLength = _ZERO
    scattering: PerLength = _ZERO
    asymmetry: Ratio = _ZERO


class LayerSection(Section):
    """Optical depths."""

    absorption: Ratio = _ZERO
    scattering: Ratio = _ZERO
    asymmetry: Ratio = _ZERO


class TuvxSection(Section):
    """The clear sky that TUV-x works in."""

    ozone: Annotated[Expression, value(LENGTH**-2, series=False), FIELD] = Number(300.0, "DU")
    albedo: Ratio = Number(0.1)


class LightSection(Section):
    factor: Ratio | None = None
    scale_to: dict[Word, Frequency] = {}
    spectrum: Word | None = None
    photons: Value = Number(1.0)
    constituents: dict[Word, ConstituentSection] = {}
    above: list[LayerSection] = []
    layers: Count | None = None
    albedo: Ratio | None = None
    tuvx: TuvxSection = TuvxSection()


class PhaseSection(Section):
    of: Word | None = None
    water: MassDensity | None = None
    volume: Ratio | None = None
    area: PerLength | None = None
    radius: Length | None = None
    pH: Annotated[Expression, value(DIMENSIONLESS), FIELD] | None = None
    equilibrium: Words = []
    gas_diffusion: bool = True
    without: Words = []
    fall_speed: Annotated[Expression, value(VELOCITY), FIELD] | None = None
    collects: dict[Word, Frequency] = {}
    scavenges: dict[Word, Frequency] = {}
    residual_water: MassDensity | None = None


_SOURCES = NUMBER_DENSITY / TIME, LENGTH**-2 / TIME
Emission = Annotated[Expression, value(*_SOURCES, *(MASS * each for each in _SOURCES)), FIELD]
MolarMass = Annotated[Expression, value(MASS, series=False), WithJsonSchema({"type": "string"})]
Deposition = Annotated[Expression, value(FREQUENCY, VELOCITY), FIELD]
Amounts = dict[Word, Annotated[AmountSection, shorthand("value")]]


def _whole_state(node: Any, info: ValidationInfo) -> StoredState | SteadyStart | None:
    """Read the word `steady`, or the name of a result or a table."""
    text, reading = text_of(node), info.context
    assert isinstance(reading, ReadingContext)
    if text == "steady":
        return SteadyStart()
    with reading.findings.catching():
        return read_stored_state((reading.folder / text).expanduser(), text.span, reading.date)
    return None


class InitialSection(Section):
    """One step of `initial`: some amounts, or else a whole state."""

    amounts: Amounts = {}
    whole: Annotated[Any, PlainValidator(_whole_state)] = None


def _initial_steps(node: Any) -> Any:
    return [{"whole" if isinstance(step, Text) else "amounts": step} for step in as_list(node)]


class EventSection(Section):
    """A change `at` a time and perhaps `every` period after it, or `when` a condition is met."""

    at: Moment | None = None
    every: Duration | None = None
    when: Formula | None = None
    set: Amounts = {}
    add: Amounts = {}


class CaseFile(Section):
    title: Word | None = None
    mechanism: Words
    parameters: dict[Word, Formula] = {}
    molar_mass: dict[Word, MolarMass] = {}
    geometry: AnyGeometry = BoxSection()
    air: Literal["parcel", "fixed_volume"] | None = None
    date: Word | None = None
    timezone: Word | None = None
    environment: dict[Word, Value] = {}
    sun: SunSection | None = None
    photolysis: dict[Word, Annotated[PhotolysisSection, shorthand("value")]] = {}
    light: LightSection = LightSection()
    phases: dict[
        Word, Annotated[PhaseSection, BeforeValidator(lambda node: node or YamlMapping())]
    ] = {}
    fixed: dict[Word, Annotated[FixedSection, shorthand("value")]] = {}
    initial: Annotated[list[InitialSection], BeforeValidator(_initial_steps)] = []
    events: list[EventSection] = []
    emissions: dict[Word, Emission] = {}
    deposition: dict[Word, Deposition] = {}
    dilution: Annotated[DilutionSection, shorthand("rate")] | None = None
    boundaries: dict[Word, dict[Word, BoundaryEntry]] = {}
    scale: dict[Word, Formula] = {}
    time: Annotated[TimeSection | None, BeforeValidator(_steady)]  # None: steady
    solver: SolverSection = SolverSection()
    output: OutputSection = OutputSection()
    fit: FitSection | None = None
    ensemble: EnsembleSection | None = None

    @property
    def initial_amounts(self) -> list[tuple[Text, AmountSection]]:
        """Each name under `initial` with its amount, step after step."""
        return [entry for step in self.initial for entry in step.amounts.items()]

    @property
    def event_amounts(self) -> list[tuple[Text, AmountSection]]:
        """Each name that an event sets or adds to, with its amount."""
        return [entry for each in self.events for entry in (*each.set.items(), *each.add.items())]

    @property
    def event_names(self) -> list[Text]:
        return [name for name, _ in self.event_amounts]

    @property
    def initial_names(self) -> list[Text]:
        return [name for name, _ in self.initial_amounts]
