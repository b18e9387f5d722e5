"""`kinetica check`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from kinetica.cli.options import FileName, Settings, load_file
from kinetica.cli.terminal import print_facts, print_message, print_result, print_warnings
from kinetica.diagnostics import Findings
from kinetica.report.text import counted, format_cell

if TYPE_CHECKING:
    from kinetica.assembly.assembly import Assembly


def command(file: FileName, settings: Settings = None) -> None:
    """Validate a mechanism or a case, and summarise it."""
    from kinetica.report.summary import case_facts, mechanism_facts, size_of

    mechanism, assembly = load_file(file, settings)
    for part in mechanism.untranslated:
        print_message(str(replace(part, severity="warning")))
    fit = _fit_facts(assembly) if assembly and assembly.case.file.fit else {}
    title = (assembly and assembly.case.file.title) or mechanism.name or file
    print_result(
        f"{format_cell(title)}: a {'case' if assembly else 'mechanism'} with {size_of(mechanism)}"
    )
    print_facts(case_facts(assembly) | fit if assembly else mechanism_facts(mechanism))
    if mechanism.untranslated:
        parts = counted(len(mechanism.untranslated), "untranslated part")
        print_result(f"It has {parts}, and cannot run as it is.")
    else:
        print_result("No errors.")


def _fit_facts(assembly: "Assembly") -> dict[str, str]:
    from kinetica.analysis.fitting.specification import read_fit_specification

    findings = Findings()
    try:
        _, unknowns, measured = read_fit_specification(assembly, findings)
    finally:
        print_warnings(findings.warnings)
    data = (f"{counted(len(series.rows), 'value')} of {series.output}" for series in measured)
    return {"fit": f"{', '.join(each.name for each in unknowns)} to {', '.join(data)}"}
