"""What a fit found. These classes are also the layout of its JSON file."""

import json
import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import TypeAdapter, ValidationError

from kinetica.case.schema.fit import Residuals
from kinetica.diagnostics import Span, refuse
from kinetica.display import render_html
from kinetica.io.output import replacing
from kinetica.io.text import MEGABYTE, decode, read_bytes

if TYPE_CHECKING:
    import pandas

FORMAT_VERSION = 1
_MAX_BYTES = 512 * MEGABYTE

Interval = tuple[float | None, float | None]  # None: an open end


@dataclass(frozen=True)
class Estimate:
    value: float
    stderr: float | None  # None: the data do not determine it
    unit: str | None
    interval: Interval  # 95%, from the standard error
    profile_interval: Interval | None  # 95%, from the profile likelihood, if asked for
    scale: Literal["linear", "log"]
    bounds: Interval
    start: float
    at_bound: bool
    identifiable: bool


@dataclass(frozen=True)
class Combination:
    """Of unknowns that are not separately identifiable, such as k1*k2."""

    expression: str
    value: float
    stderr: float | None


@dataclass(frozen=True)
class Curve:
    """The model through some of the measurements of a column."""

    label: str
    points: list[int]
    x: list[float]
    y: list[float]


@dataclass(frozen=True)
class Comparison:
    """One column of measurements beside the model."""

    output: str
    unit: str
    file: str
    lines: list[int]
    conditions: dict[str, list[float]]  # the coordinates, and the inputs that the table sets
    condition_units: dict[str, str | None]
    observed: list[float]
    error: list[float] | None
    model: list[float]
    residual: list[float]  # model less observed, as weighted in the sum of squares
    along: str | None  # the condition that the curves run along
    curves: list[Curve]


@dataclass(frozen=True)
class FitStatistics:
    observations: int
    experiments: int
    degrees_of_freedom: int
    residuals: Residuals
    has_errors: bool  # if so, the sum of squares is chi-square
    sum_of_squares: float
    rms: float
    explained: float | None  # the share of the variance about each column's mean
    starts: int
    evaluations: int


@dataclass(frozen=True, repr=False)
class Fit:
    """Made by `kinetica.fit`, or read from a file by `kinetica.load_fit`."""

    parameters: dict[str, Estimate]
    converged: bool
    notes: list[str]
    combinations: list[Combination]
    correlation: dict[str, dict[str, float | None]]
    statistics: FitStatistics
    kinetica_version: str
    case: dict[str, Any]
    data: list[Comparison]

    @property
    def values(self) -> dict[str, float]:
        """The fitted values, as `Model.run` takes them."""
        return {name: estimate.value for name, estimate in self.parameters.items()}

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The headings and rows of the estimates, as text."""
        has_profiles = any(each.profile_interval for each in self.parameters.values())
        headings = ["parameter", "value", "standard error", "95% interval"]
        rows = [
            [
                name,
                _shown(each.value, each),
                "undetermined" if each.stderr is None else f"{each.stderr:.3g}",
                _span(each.interval, each),
                *([_span(each.profile_interval, each)] if each.profile_interval else []),
                each.unit or "",
            ]
            for name, each in self.parameters.items()
        ]
        return [*headings, *(["95% by profile"] if has_profiles else []), "unit"], rows

    def summary(self) -> str:
        """The size and quality of the fit, in a sentence or two."""
        s = self.statistics
        text = f"{s.observations:,} observation{'s' * (s.observations != 1)}"
        text += f" in {s.experiments:,} experiments" if s.experiments > 1 else ""
        if s.has_errors:
            text += f"; chi-square {s.sum_of_squares:.4g}"
            text += f" for {s.degrees_of_freedom:,} degrees of freedom."
        else:
            text += f"; rms {s.residuals} residual {s.rms:.3g}."
        if s.explained is not None:
            text += (
                f" The model explains {math.floor(1e4 * s.explained) / 100:.4g}% of the variance."
            )
        return text

    def __str__(self) -> str:
        headings, rows = self.table()
        widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [headings, *rows]]
        return "\n".join([*lines, "", self.summary(), *self.notes])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return render_html("fit", self)

    def to_dataframe(self) -> "pandas.DataFrame":
        """A row for each measurement, with the model's value and the residual."""
        import pandas

        names = ("output", "unit", "observed", "error", "model", "residual")
        parts = (
            each.conditions | {name: getattr(each, name) for name in names} for each in self.data
        )
        return pandas.concat(map(pandas.DataFrame, parts), ignore_index=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON, which `kinetica.load_fit` reads."""
        document = _finite({"format_version": FORMAT_VERSION, **asdict(self)})
        with replacing(Path(path)) as temporary:
            temporary.write_text(json.dumps(document, indent=2, allow_nan=False) + "\n")


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `kinetica fit -o` or `Fit.save` wrote."""
    span, remedy = Span(os.fspath(path)), "make one with 'kinetica fit CASE -o fit.json'"
    text = decode(read_bytes(Path(path), _MAX_BYTES), span.file)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise refuse("this is not a stored fit: it is not JSON", span, remedy) from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise refuse("a newer Kinetica wrote this fit", span, "upgrade Kinetica")
    try:
        return TypeAdapter(Fit).validate_python(document)
    except ValidationError as problems:
        first = problems.errors()[0]
        fault = f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}"
        raise refuse(f"this is not a stored fit ({fault})", span, remedy) from None


def or_none(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def _finite(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _finite(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [_finite(item) for item in node]
    return or_none(node) if isinstance(node, float) else node


def _shown(number: float, estimate: Estimate) -> str:
    """With enough digits to show a change of a tenth of the standard error."""
    value, stderr = abs(estimate.value), estimate.stderr
    digits = math.ceil(math.log10(value) - math.log10(stderr)) + 2 if value and stderr else 4
    return f"{number:.{min(max(digits, 4), 8)}g}"


def _span(interval: Interval, estimate: Estimate) -> str:
    low, high = (None if end is None else _shown(end, estimate) for end in interval)
    if low and high:
        return f"{low} to {high}"
    return f"above {low}" if low else f"below {high}" if high else "open"
