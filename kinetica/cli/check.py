"""The command `kinetica check`, which validates a file without solving it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from kinetica.cli.options import FileName, Settings, load_file
from kinetica.cli.terminal import print_facts, print_message, print_result, print_warnings
from kinetica.diagnostics import Findings
from kinetica.report.text import counted, format_cell

if TYPE_CHECKING:
    from kinetica.assembly.assembly import Assembly
    from kinetica.case.case import Case


_MoreFiles = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[FILE]...", help="Further files of the mechanism, such as its rate laws."
    ),
]


def command(file: FileName, more: _MoreFiles = None, settings: Settings = None) -> None:
    """Validate a mechanism or a case, and summarise it."""
    from kinetica.report.summary import case_facts, format_size, mechanism_facts

    mechanism, case, assembly = load_file(file, settings, more or ())
    for part in mechanism.untranslated:
        print_message(str(replace(part, severity="warning")))
    title = mechanism.name or file
    if case is None or assembly is None:
        kind, facts = "mechanism", mechanism_facts(mechanism)
    else:
        kind, facts = "case", case_facts(case, assembly)
        title = case.file.title or title
        if case.file.fit:
            facts |= _fit_facts(case, assembly)
    print_result(f"{format_cell(title)}: a {kind} with {format_size(mechanism)}")
    print_facts(facts)
    if mechanism.untranslated:
        parts = counted(len(mechanism.untranslated), "untranslated part")
        print_result(f"It has {parts}, and cannot run as it is.")
    else:
        print_result("No errors.")


def _fit_facts(case: "Case", assembly: "Assembly") -> dict[str, str]:
    from kinetica.analysis.fitting.specification import read_fit_specification

    findings = Findings()
    try:
        _, unknowns, measured = read_fit_specification(case, assembly, findings)
    finally:
        print_warnings(findings.warnings)
    data = (f"{counted(len(series.rows), 'value')} of {series.output}" for series in measured)
    return {"fit": f"{', '.join(each.name for each in unknowns)} to {', '.join(data)}"}
