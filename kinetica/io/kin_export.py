"""A mechanism of any format as the text of a .kin file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from textwrap import wrap

from kinetica.diagnostics import Diagnostic, Findings
from kinetica.io.kin import library
from kinetica.io.kin.printer import format_mechanism
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.references import inputs, photolyses

CONVERTED = "Converted from"  # how the first comment starts
_WIDTH = 98


def comment(text: str, indent: str = "") -> list[str]:
    """Lines of a comment, in a .kin or a YAML file, that no character in `text` can end."""
    plain = "".join(c if c.isprintable() else " " for c in text)
    return [f"{indent}# {line}" for line in wrap(plain, _WIDTH - len(indent))]


def export(mechanism: Mechanism, sources: Sequence[Path], findings: Findings) -> str:
    """What could not be translated is listed at the top, and in `findings` as warnings."""
    names = ", ".join(source.name for source in sources)
    lines = comment(f"{CONVERTED} {names}: see there for its authors and terms of use.")
    if needed := inputs(mechanism, library()):
        lines += comment(f"The case supplies {', '.join(needed)}.")
    if rates := [name for name in photolyses(mechanism) if name not in mechanism.photolysis]:
        lines += comment(f"The case supplies the photolysis rates {', '.join(rates)}.")
    for part in mechanism.untranslated:
        place = f"{Path(part.span.file).name}:{part.span.line}: " if part.span else ""
        lines += comment(f"NOT TRANSLATED: {place}{part.message}")
    findings.add(replace(part, severity="warning") for part in mechanism.untranslated)
    if count := len(mechanism.untranslated):
        message = f"the result is incomplete: {count} untranslated part{'s' * (count > 1)}"
        remedy = "they are listed at the top of the .kin file; supply them there before a run"
        findings.add([Diagnostic(message, None, remedy, "warning")])
    return "\n".join(lines) + "\n\n" + format_mechanism(mechanism)
