"""Merge MusicBox's tables of conditions into one history of values for each quantity."""

from collections.abc import Sequence
from dataclasses import dataclass

from kinetica.diagnostics import Code, Findings, Span, first_few, refuse
from kinetica.io.musica.config_object import to_number
from kinetica.io.musica.host import HostInterface
from kinetica.io.musicbox.blocks import BlockRow, ConditionBlock, check_cell_count
from kinetica.io.musicbox.headings import HeadingReader
from kinetica.io.musicbox.quantities import CLOCK, Settable, UnitConversion
from kinetica.io.yaml.tree import Text

# The usual words among those that MusicBox, through pandas, reads as no value.
_GAPS = frozenset(["", "none", "nan", "null", "na", "n/a", "#n/a", "<na>"])
_NAMES_SHOWN = 5


@dataclass(frozen=True, slots=True)
class ConditionValue:
    """A value in the unit that the case will state."""

    number: float
    unit: str
    span: Span


@dataclass(frozen=True)
class _ConditionColumn:
    index: int
    heading: Text
    quantity: Settable
    convert: UnitConversion

    def read(self, row: BlockRow) -> ConditionValue | None:
        """Return the value in a row, or None for a gap."""
        cell = row.cells[self.index]
        if cell.strip().lower() in _GAPS:
            return None
        span = cell.span if isinstance(cell, Text) else row.span
        number = to_number(Text(cell, span), self.heading, span)
        return ConditionValue(self.convert(number, span), self.convert.unit, span)


def list_names(names: Sequence[str]) -> str:
    """Return the first few names, and a count of the rest."""
    return first_few([f"'{name[:60]}'" for name in names], _NAMES_SHOWN)


class MergedConditions:
    """The values of each quantity by time, in s. At one time, a later table's value wins."""

    def __init__(self, host: HostInterface, findings: Findings) -> None:
        self.histories: dict[Settable, dict[float, ConditionValue]] = {}
        self.left_out: dict[str, None] = {}  # the headings of columns that set nothing
        self._headings = HeadingReader(host)
        self._findings = findings
        self._cells = 0
        self._reported: set[tuple[Code, object]] = set()

    def add(self, block: ConditionBlock) -> None:
        """Merge a table. Its first mistake is reported, and one beyond the limit is raised."""
        self._cells += block.size
        check_cell_count(self._cells, block.span)
        with self._findings.catching():
            columns = self._columns(block)
            clock = _clock_column(columns, block)
            for row in block.rows:
                time = _time_of(row, clock)
                for column in columns:
                    if column is not clock and (value := column.read(row)):
                        self._set(column, time, value)

    def _columns(self, block: ConditionBlock) -> list[_ConditionColumn]:
        columns, unknown = [], []
        for index, heading in enumerate(block.headings):
            if not heading and not any(row.cells[index].strip() for row in block.rows):
                continue  # Each line ends in a comma.
            quantities, unit = self._headings.read(heading)
            if not quantities and heading not in self.left_out:
                unknown.append(heading)
            for quantity in quantities:
                convert = self._conversion(quantity, unit, heading)
                columns.append(_ConditionColumn(index, heading, quantity, convert))
        if unknown:
            self.left_out.update(dict.fromkeys(unknown))
            self._findings.warn(
                f"the mechanism has no use for {list_names(unknown)}, so the case leaves "
                f"{'it' if len(unknown) == 1 else 'them'} out",
                unknown[0].span,
                self._remedy_for_unknown(unknown[0]),
                code=Code.IGNORED_INPUT,
            )
        if not block.rows:
            message = "this table has headings, but no values"
            self._findings.warn(message, block.span, "remove it", code=Code.IGNORED_INPUT)
        return columns

    def _remedy_for_unknown(self, heading: Text) -> str:
        if heading.startswith("ENV.") and "density" in heading:
            return "as in MusicBox, the density of air follows from the temperature and pressure"
        return self._headings.suggest(heading, "check the names of the species and reactions")

    def _conversion(self, quantity: Settable, unit: str | None, heading: Text) -> UnitConversion:
        as_in_musicbox = UnitConversion(quantity.si_unit)
        # MusicBox's own examples head every rate with s-1, whatever the order of its reaction.
        if unit == "s-1" and quantity.si_unit.endswith("/s") and quantity.si_unit != "1/s":
            self._warn_once(
                quantity.si_unit,
                f"'s-1' cannot be the unit of '{heading[:60]}' and rates like it; as in MusicBox, "
                f"they are read in {quantity.si_unit}",
                heading.span,
                "if they are in another unit, state it in the heading",
                Code.WRONG_DIMENSION,
            )
            return as_in_musicbox
        conversion = quantity.conversion_from(unit, heading.span)
        if conversion != as_in_musicbox and not heading.startswith(("time", "ENV.")):
            self._warn_once(
                unit,
                f"values in {unit} are read in that unit; MusicBox 3 ignores it and reads them in "
                f"{quantity.si_unit}, so its results differ",
                heading.span,
                "",
                Code.AMBIGUOUS_INPUT,
            )
        return conversion

    def _set(self, column: _ConditionColumn, time: float, value: ConditionValue) -> None:
        history = self.histories.setdefault(column.quantity, {})
        old = history.get(time)
        history[time] = value
        if old and (old.number, old.unit) != (value.number, value.unit):
            self._warn_once(
                column.quantity,
                f"'{column.heading[:60]}' is set twice at {time:.12g} s; as in MusicBox, this "
                f"{value.number:.12g} {value.unit} replaces the {old.number:.12g} {old.unit} "
                f"at {old.span}",
                value.span,
                "keep one",
                Code.DUPLICATE,
            )

    def _warn_once(self, topic: object, message: str, span: Span, remedy: str, code: Code) -> None:
        if (code, topic) not in self._reported:
            self._reported.add((code, topic))
            self._findings.warn(message, span, remedy, code=code)


def _clock_column(
    columns: list[_ConditionColumn], block: ConditionBlock
) -> _ConditionColumn | None:
    """Return the column of times. A table of one row needs none, and then holds at the start."""
    clocks = [column for column in columns if column.quantity == CLOCK]
    if len(clocks) > 1:
        span = clocks[1].heading.span
        raise refuse("there are two columns of times", span, "keep one", code=Code.DUPLICATE)
    if not clocks and len(block.rows) > 1:
        message = "this table has several rows, but no times"
        raise refuse(message, block.span, "add a column 'time.s'", code=Code.MISSING_VALUE)
    return clocks[0] if clocks else None


def _time_of(row: BlockRow, clock: _ConditionColumn | None) -> float:
    if clock is None:
        return 0.0
    if time := clock.read(row):
        return time.number
    message, remedy = "this row has no time", "give it one, or remove the row"
    raise refuse(message, row.span, remedy, code=Code.MISSING_VALUE)
