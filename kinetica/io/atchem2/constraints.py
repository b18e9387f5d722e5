"""Write AtChem2's constraints as the tables of a case."""

from kinetica.diagnostics import Code, Findings
from kinetica.io.case_writer import CaseWriter
from kinetica.io.tables.series import Samples

_STARTS_LATE = "before the first time AtChem2 uses the last value, so results will differ"


class ConstrainedCaseWriter(CaseWriter):
    """A writer that compares each constraint with the run, from `start` to `end` in s."""

    def __init__(self, start: float, end: float, findings: Findings) -> None:
        super().__init__("constraints")
        self.start, self.end, self._findings = start, end, findings

    def add_constraint(
        self, name: str, samples: Samples, unit: str | None, is_stepwise: bool
    ) -> str:
        """Add a table, with a warning if it does not cover the run, and return its YAML value."""
        first, last = samples.knots[0], samples.knots[-1]
        is_short = first > self.start or last < self.end
        if is_short:
            message = (
                f"the data for {name} cover {first:.12g} to {last:.12g} s of a run from "
                f"{self.start:.12g} to {self.end:.12g} s; their end values are held"
            )
            remedy = _STARTS_LATE if first > self.start else ""
            self._findings.warn(message, samples.span, remedy, code=Code.INCOMPLETE_DATA)
        return self.add_table(name, samples, unit, is_stepwise=is_stepwise, is_held=is_short)
