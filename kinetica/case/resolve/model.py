"""The resolution of a whole case, and of its times, solver settings and outputs."""

import json

from kinetica.case.case import Case
from kinetica.case.dimensions import CaseChecker
from kinetica.case.output_units import resolve_outputs
from kinetica.case.resolve.chemistry import resolve_chemistry
from kinetica.case.resolve.domains import resolve_domains
from kinetica.case.resolve.events import resolve_events
from kinetica.case.resolve.light import resolve_light, resolve_sun
from kinetica.diagnostics import Code, Findings
from kinetica.expressions.tree import Number
from kinetica.frozen import FrozenDict
from kinetica.spec.model import (
    InputSpec,
    ModelSpec,
    Provenance,
    SolverSpec,
    SpinUp,
    TimeSpec,
)


def resolve(case: Case) -> ModelSpec:
    """Return the specification of a case's model, or raise an InputError with its mistakes.

    The mistakes found here are those of structure, such as a grid that is given in two ways.
    Those that depend on a value are found when the equations are assembled.
    """
    file, findings = case.file, Findings()
    checker = CaseChecker(case, findings)
    chemistry = resolve_chemistry(checker)
    domains, interfaces = resolve_domains(checker, chemistry)
    spec = ModelSpec(
        mechanism=case.mechanism,
        symbols=case.symbols,
        parameters=FrozenDict(case.parameters),
        inputs=tuple(
            InputSpec(name, value.value, value.unit)
            for name, value in case.parameters.items()
            if isinstance(value, Number)
        ),
        reaction_factors=FrozenDict({str(label): value for label, value in file.scale.items()}),
        domains=domains,
        interfaces=interfaces,
        chemistry=chemistry,
        events=resolve_events(checker),
        sun=resolve_sun(case),
        light=resolve_light(case, findings),
        time=_time(case, findings),
        date=case.date,
        series=case.series,
        must_cover=FrozenDict(case.must_cover),
        solver=_solver(case, findings),
        outputs=resolve_outputs(checker),
        provenance=Provenance(
            title=str(file.title or ""),
            mechanism_files=tuple(map(str, file.mechanism)),
            mechanism_span=file.mechanism[0].span,
            case=json.dumps(case.tree),
        ),
    )
    findings.raise_errors()
    return spec


def _time(case: Case, findings: Findings) -> TimeSpec | None:
    time = case.file.time
    if time is None:
        return None
    span, is_listed = case.tree["time"].span, time.at is not None
    if is_listed == (time.end is not None) or (is_listed and time.every):
        message = "'time' must say in one way when to stop"
        remedy = "give 'end' and perhaps 'every', or else 'at'"
        findings.error(message, span, remedy, code=Code.CONFLICT)
    later = (time.end,) if time.end else tuple(time.at or ())
    spin_up = SpinUp(time.spin_up.repeats, time.spin_up.period) if time.spin_up else None
    return TimeSpec(time.start, later, is_listed, time.every, spin_up, span)


def _solver(case: Case, findings: Findings) -> SolverSpec:
    solver = case.file.solver
    if not 1e-14 <= solver.rtol < 1:
        message, span = "rtol must lie between 1e-14 and 1", case.tree["solver"]["rtol"].span
        findings.error(message, span, "1e-4 is usual", code=Code.OUT_OF_RANGE)
    return SolverSpec(solver.rtol, solver.atol, solver.max_step, solver.max_steps, solver.backend)
