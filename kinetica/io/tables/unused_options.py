"""Warn of the options `timezone` and `date_format` where no time in a table depends on them."""

import datetime as dt
from collections.abc import Sequence

from kinetica.diagnostics import Code, Findings
from kinetica.io.tables import times
from kinetica.io.tables.columns import TableColumn


def warn_of_unused_timezone(
    option: str, columns: Sequence[TableColumn], start: dt.datetime | None, findings: Findings
) -> None:
    """Warn unless one of the columns of times is in this zone, by the option or by the file."""
    if start is not None and any(map(times.is_in_timezone, columns)):
        return
    remedy = "remove it"
    if dated := next(filter(times.holds_dates, columns), None):
        reason = f"the file or its format gives the zone of '{dated.name}'"
        if start is None:
            reason = "the case has no date"
        elif dated.epoch:
            unit = dated.time_unit or dated.unit
            origin = f"{dated.epoch:%Y-%m-%d %H:%M} {option}"
            remedy += f", or write 'along: {dated.name} [{unit} since {origin}]'"
    else:
        reason = "the times are not dates" if columns else "the values do not run along a time"
    message, span = f"'timezone' has no effect, as {reason}", getattr(option, "span", None)
    findings.warn(message, span, remedy, code=Code.IGNORED_INPUT)


def warn_of_unused_date_format(
    option: str, columns: Sequence[TableColumn], findings: Findings
) -> None:
    """Warn unless one of the columns of times holds written dates."""
    if not any(map(times.holds_written_dates, columns)):
        findings.warn(
            "'date_format' has no effect, as no times are written as dates that match it",
            getattr(option, "span", None),
            "correct it, or remove it",
            code=Code.IGNORED_INPUT,
        )
