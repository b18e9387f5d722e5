"""The kinds of value that a case file holds, as pydantic types that keep their place in it."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)
from pydantic_core.core_schema import CoreSchema, no_info_before_validator_function

from kinetica.diagnostics import Code, Findings, Span, refuse
from kinetica.expressions.tree import Expression, Number, Series, with_numbers_as_data
from kinetica.io.kin import parse_value
from kinetica.io.tables.series import Samples
from kinetica.io.tables.table import Table
from kinetica.io.yaml.tree import Text, YamlMapping, YamlSequence
from kinetica.units import (
    DIFFUSIVITY,
    DIMENSIONLESS,
    FREQUENCY,
    LENGTH,
    MASS,
    MASS_DENSITY,
    TIME,
    VELOCITY,
    Dimension,
)

_CLOCK = re.compile(r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?")
_PLAIN = "write digits only: no unit, parameter or expression"
_SCALAR = {"type": ["string", "number"]}
SERIES_MARK = {"title": "a series"}  # the JSON Schema has a reference in its place


@dataclass(frozen=True)
class ExpectedDimension:
    """An expression in the case, and the dimensions that its key allows, if it limits them."""

    expression: Expression
    dimensions: tuple[Dimension, ...]
    what: str  # its name in a message


@dataclass
class ReadingContext:
    """What the fields need to know while a case is read, and what they leave to be checked."""

    folder: Path
    findings: Findings
    read_series: Callable[[YamlMapping, "ReadingContext"], Expression]
    coordinates: tuple[str, ...] = ()
    date: dt.datetime | None = None  # at t = 0
    timezone: str | None = None
    expected: list[ExpectedDimension] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    must_cover: dict[Series, Samples] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def text_of(node: Any) -> Text:
    if isinstance(node, Text):
        return node
    if node is None:
        raise ValueError("has no value")
    remedy = "write a number, a number with a unit, or an expression"
    if isinstance(node, YamlSequence) and len(node) == 1 and isinstance(node[0], Text):
        remedy = f'put quotes round an expression that starts with a bracket: "[{node[0]}]"'
    elif isinstance(node, YamlMapping) and "file" in node:
        remedy = "a measured series can have a name under 'environment'"
    kind = "a list" if isinstance(node, YamlSequence) else "a mapping"
    raise refuse(
        f"a single value belongs here, not {kind}", node.span, remedy, code=Code.INVALID_VALUE
    )


def read_value(node: Any, reading: ReadingContext) -> Expression:
    if isinstance(node, YamlMapping):
        return reading.read_series(node, reading)
    text = text_of(node)
    if clock := _CLOCK.fullmatch(text):
        seconds = sum(
            float(part or 0) * size
            for part, size in zip(clock.groups(), (3600, 60, 1), strict=True)
        )
        remedy = f"for that time of day write '{seconds / 3600:.10g} h', or give a whole date"
        raise refuse(f"'{text}' is not a number", text.span, remedy, code=Code.INVALID_VALUE)
    return with_numbers_as_data(parse_value(str(text), text.span))


def value(*dimensions: Dimension, series: bool = True) -> PlainValidator:
    """Return a validator for a number, a number with a unit, an expression or a series.

    The value must have one of these dimensions, which is checked once all names are known.
    """

    def read(node: Any, info: ValidationInfo) -> Expression:
        reading = info.context
        assert isinstance(reading, ReadingContext)
        expression = read_value(node if series else text_of(node), reading)
        reading.expected.append(ExpectedDimension(expression, dimensions, f"'{info.field_name}'"))
        return expression

    return PlainValidator(read)


def _count(node: Any) -> int:
    text = text_of(node)
    number = parse_value(str(text), text.span)
    if not isinstance(number, Number) or number.unit or number.value < 1 or number.value % 1:
        raise refuse(
            f"'{text}' is not a whole number above zero", text.span, _PLAIN, code=Code.INVALID_VALUE
        )
    return int(number.value)


def _positive(node: Any) -> float:
    text = text_of(node)
    number = parse_value(str(text), text.span)
    if not isinstance(number, Number) or number.unit or not number.value > 0:
        raise refuse(
            f"'{text}' is not a plain number above zero", text.span, _PLAIN, code=Code.INVALID_VALUE
        )
    return number.value


@dataclass(frozen=True)
class _Shorthand:
    key: str
    unless: str

    def expand(self, node: Any) -> Any:
        is_short = not isinstance(node, YamlMapping) or self.unless in node
        span = getattr(node, "span", Span(""))
        return YamlMapping({Text(self.key, span): node}, span) if is_short else node

    def __get_pydantic_core_schema__(self, kind: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return no_info_before_validator_function(self.expand, handler(kind))

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return {"anyOf": [_SCALAR, SERIES_MARK, handler(schema)]}


def shorthand(key: str, unless: str = "file") -> _Shorthand:
    """Return an annotation that lets a plain value or a series stand for {key: value}."""
    return _Shorthand(key, unless)


def as_list(node: Any) -> Any:
    return node if isinstance(node, list) else [node]


FIELD = WithJsonSchema({"anyOf": [_SCALAR, SERIES_MARK]})
Word = Annotated[Text, PlainValidator(text_of), WithJsonSchema(_SCALAR)]
ONE_OR_MORE = WithJsonSchema({"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]})
Words = Annotated[list[Word], BeforeValidator(as_list), ONE_OR_MORE]
Count = Annotated[int, PlainValidator(_count), WithJsonSchema({"type": "integer", "minimum": 1})]
Positive = Annotated[float, PlainValidator(_positive), WithJsonSchema(_SCALAR)]
Value = Annotated[Expression, value(), FIELD]
Formula = Annotated[Expression, value(series=False), WithJsonSchema(_SCALAR)]
Ratio = Annotated[Expression, value(DIMENSIONLESS), FIELD]
Length = Annotated[Expression, value(LENGTH), FIELD]
Duration = Annotated[Expression, value(TIME, series=False), WithJsonSchema(_SCALAR)]
Frequency = Annotated[Expression, value(FREQUENCY), FIELD]
Velocity = Annotated[Expression, value(VELOCITY), FIELD]
Diffusivity = Annotated[Expression, value(DIFFUSIVITY), FIELD]
MassDensity = Annotated[Expression, value(MASS_DENSITY), FIELD]
PerLength = Annotated[Expression, value(LENGTH**-1), FIELD]
Area = Annotated[Expression, value(LENGTH**2), FIELD]
Flux = Annotated[Expression, value(LENGTH**-2 / TIME, MASS / LENGTH**2 / TIME), FIELD]
