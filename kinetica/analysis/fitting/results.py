"""The results of a fit. These classes are also the layout of its JSON file."""

import json
import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import TypeAdapter, ValidationError

from kinetica.case.schema.fit import Residuals
from kinetica.diagnostics import Code, Span, refuse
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
    """The fitted value of one parameter and its uncertainty, in its declared unit."""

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
    """An identifiable function, such as k1*k2, of parameters that are not identifiable."""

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
    """The size of a fit, its goodness, and the work that it took."""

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
    """The result of `kinetica.fit`, which `kinetica.load_fit` also reads from a file.

    Printing it shows the estimates, a summary and the notes. `kinetica.plot` draws it.

    Attributes
    ----------
    parameters : dict
        The estimate of each parameter, with ``value``, ``stderr``, ``unit``, the 95% ``interval``
        and ``profile_interval``, ``scale``, ``bounds``, ``start``, ``at_bound`` and
        ``identifiable``. What is undetermined or open is None.
    converged : bool
        Whether the search reached a minimum.
    notes : list of str
        Sentences that say what should not be trusted.
    combinations : list
        What the data determine of parameters that trade off, each with an ``expression``, a
        ``value`` and a ``stderr``.
    correlation : dict
        The correlation of each pair of parameters, by name and name.
    statistics
        The ``observations``, ``experiments``, ``degrees_of_freedom``, ``residuals``,
        ``has_errors``, ``sum_of_squares``, ``rms``, ``explained``, ``starts`` and ``evaluations``.
    kinetica_version : str
        The version that made the fit.
    case : dict
        The case that was fitted.
    data : list
        Each observed column beside the model. `to_dataframe` gives these as one table.

    Examples
    --------
    >>> import kinetica
    >>> result = kinetica.fit(kinetica.load("examples/chamber_fit.yaml"))
    >>> estimate = result.parameters["k_wall"]
    >>> print(f"{estimate.value:.2e} +/- {estimate.stderr:.0e} {estimate.unit}")
    2.55e-05 +/- 3e-07 1/s
    """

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
        """Return the fitted values, as `Model.run` takes them.

        Returns
        -------
        dict
            Each parameter's value, in the unit that it was declared in.

        Examples
        --------
        >>> import kinetica
        >>> result = kinetica.fit(kinetica.load("examples/chamber_fit.yaml"))
        >>> {name: f"{value:.1e}" for name, value in result.values.items()}
        {'k_no_o3': '1.9e-14', 'k_no2_o3': '3.5e-17', 'k_wall': '2.5e-05'}
        """
        return {name: estimate.value for name, estimate in self.parameters.items()}

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Return the table of the estimates, as text.

        Returns
        -------
        headings : list of str
            The names of the columns.
        rows : list of list of str
            A row for each parameter.

        Examples
        --------
        >>> import kinetica
        >>> result = kinetica.fit(kinetica.load("examples/chamber_fit.yaml"))
        >>> headings, rows = result.table()
        >>> headings
        ['parameter', 'value', 'standard error', '95% interval', 'unit']
        >>> rows[0][:2]
        ['k_no_o3', '1.897...e-14']
        """
        has_profiles = any(each.profile_interval for each in self.parameters.values())
        headings = ["parameter", "value", "standard error", "95% interval"]
        if has_profiles:
            headings.append("95% by profile")
        rows = []
        for name, each in self.parameters.items():
            stderr = "undetermined" if each.stderr is None else f"{each.stderr:.3g}"
            row = [name, _format_value(each.value, each), stderr]
            row.append(_format_interval(each.interval, each))
            if each.profile_interval:
                row.append(_format_interval(each.profile_interval, each))
            rows.append([*row, each.unit or ""])
        return [*headings, "unit"], rows

    def summary(self) -> str:
        """Return the size and the goodness of the fit, in a sentence or two.

        Returns
        -------
        str
            The number of observations, the chi-square or the rms residual, and the share of the
            variance that the model explains.

        Examples
        --------
        >>> import kinetica
        >>> result = kinetica.fit(kinetica.load("examples/chamber_fit.yaml"))
        >>> result.summary()
        '... observations in 3 experiments; chi-square ... of the variance.'
        """
        s = self.statistics
        noun = "observation" if s.observations == 1 else "observations"
        text = f"{s.observations:,} {noun}"
        if s.experiments > 1:
            text += f" in {s.experiments:,} experiments"
        if s.has_errors:
            text += f"; chi-square {s.sum_of_squares:.4g}"
            text += f" for {s.degrees_of_freedom:,} degrees of freedom."
        else:
            text += f"; rms {s.residuals} residual {s.rms:.3g}."
        if s.explained is not None:
            percent = math.floor(1e4 * s.explained) / 100  # never rounded up to 100
            text += f" The model explains {percent:.4g}% of the variance."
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
        """Return a table with a row for each measurement.

        Returns
        -------
        pandas.DataFrame
            The time (s), the place (m) and the inputs that the data set, then ``output``, ``unit``,
            ``observed``, ``error``, ``model`` and the weighted ``residual``.

        Examples
        --------
        >>> import kinetica
        >>> result = kinetica.fit(kinetica.load("examples/chamber_fit.yaml"))
        >>> frame = result.to_dataframe()
        >>> frame.loc[0, ["time", "output", "observed"]].to_dict()
        {'time': 300.0, 'output': 'NO', 'observed': 0.07}
        """
        import pandas

        names = ("output", "unit", "observed", "error", "model", "residual")
        parts = (
            each.conditions | {name: getattr(each, name) for name in names} for each in self.data
        )
        return pandas.concat(map(pandas.DataFrame, parts), ignore_index=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, which `kinetica.load_fit` reads.

        Parameters
        ----------
        path
            The file to write. One that exists is replaced.

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> import kinetica
        >>> result = kinetica.fit(kinetica.load("examples/chamber_fit.yaml"))
        >>> result.save("fit.json")
        >>> kinetica.load_fit("fit.json") == result
        True
        """
        document = _without_non_finite({"format_version": FORMAT_VERSION, **asdict(self)})
        with replacing(Path(path)) as temporary:
            temporary.write_text(json.dumps(document, indent=2, allow_nan=False) + "\n")


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that ``kinetica fit -o`` or `Fit.save` wrote.

    Parameters
    ----------
    path
        The JSON file.

    Returns
    -------
    Fit
        The fit, as it was saved.

    Raises
    ------
    InputError
        If the file cannot be read, is not a stored fit, or has a newer format.

    Examples
    --------
    >>> import kinetica
    >>> kinetica.fit(kinetica.load("examples/chamber_fit.yaml")).save("fit.json")
    >>> list(kinetica.load_fit("fit.json").parameters)
    ['k_no_o3', 'k_no2_o3', 'k_wall']
    """
    span, remedy = Span(os.fspath(path)), "make one with 'kinetica fit CASE -o fit.json'"
    text = decode(read_bytes(Path(path), _MAX_BYTES), span.file)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise refuse(
            "this is not a stored fit: it is not JSON", span, remedy, code=Code.UNSUPPORTED_FORMAT
        ) from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise refuse(
            "a newer Kinetica wrote this fit",
            span,
            "upgrade Kinetica",
            code=Code.UNSUPPORTED_FORMAT,
        )
    try:
        return TypeAdapter(Fit).validate_python(document)
    except ValidationError as problems:
        first = problems.errors()[0]
        fault = f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}"
        raise refuse(
            f"this is not a stored fit ({fault})", span, remedy, code=Code.UNSUPPORTED_FORMAT
        ) from None


def finite_or_none(number: float) -> float | None:
    """Return the number, or None if it is infinite or NaN, which JSON cannot hold."""
    return float(number) if math.isfinite(number) else None


def _without_non_finite(node: Any) -> Any:
    if isinstance(node, dict):
        return {key: _without_non_finite(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [_without_non_finite(item) for item in node]
    return finite_or_none(node) if isinstance(node, float) else node


def _format_value(number: float, estimate: Estimate) -> str:
    """Format a number with enough digits to show a tenth of the standard error."""
    value, stderr = abs(estimate.value), estimate.stderr
    digits = math.ceil(math.log10(value) - math.log10(stderr)) + 2 if value and stderr else 4
    return f"{number:.{min(max(digits, 4), 8)}g}"


def _format_interval(interval: Interval, estimate: Estimate) -> str:
    low, high = (None if end is None else _format_value(end, estimate) for end in interval)
    if low and high:
        return f"{low} to {high}"
    if low:
        return f"above {low}"
    return f"below {high}" if high else "open"
