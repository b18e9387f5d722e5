"""`kinetica check`."""

from dataclasses import replace

from kinetica.cli.options import FileName, Settings, load_file
from kinetica.cli.terminal import note, print_facts, say
from kinetica.report.text import cell, counted


def command(file: FileName, settings: Settings = None) -> None:
    """Validate a mechanism or a case, and summarise it."""
    from kinetica.report.summary import case_facts, mechanism_facts, size_of

    mechanism, assembly = load_file(file, settings)
    for part in mechanism.untranslated:
        note(str(replace(part, severity="warning")))
    title = (assembly and assembly.case.file.title) or mechanism.name or file
    say(f"{cell(title)}: a {'case' if assembly else 'mechanism'} with {size_of(mechanism)}")
    print_facts(case_facts(assembly) if assembly else mechanism_facts(mechanism))
    if mechanism.untranslated:
        parts = counted(len(mechanism.untranslated), "untranslated part")
        say(f"It has {parts}, and cannot run as it is.")
    else:
        say("No errors.")
