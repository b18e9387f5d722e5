"""Export a mechanism of any format as the text of a .kin file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from textwrap import wrap

from kinetica.diagnostics import Code, Findings
from kinetica.io.kin import library
from kinetica.io.kin.printer import format_mechanism
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.references import inputs, photolyses

CONVERTED = "Converted from"  # how the first comment starts
_WIDTH = 98


def format_comment(text: str, indent: str = "") -> list[str]:
    """Return `text` as wrapped comment lines for a .kin or YAML file.

    Unprintable characters become spaces, so that none of them can end the comment.
    """
    plain = "".join(c if c.isprintable() else " " for c in text)
    return [f"{indent}# {line}" for line in wrap(plain, _WIDTH - len(indent))]


def export_kin(mechanism: Mechanism, sources: Sequence[Path], findings: Findings) -> str:
    """Return the mechanism as a .kin file, headed by its sources and the inputs that it needs.

    Whatever could not be translated is listed in that heading, and in `findings` as warnings.
    """
    names = ", ".join(source.name for source in sources)
    lines = format_comment(f"{CONVERTED} {names}: see there for its authors and terms of use.")
    if needed := inputs(mechanism, library()):
        lines += format_comment(f"The case supplies {', '.join(needed)}.")
    if rates := [name for name in photolyses(mechanism) if name not in mechanism.photolysis]:
        lines += format_comment(f"The case supplies the photolysis rates {', '.join(rates)}.")
    for part in mechanism.untranslated:
        place = f"{Path(part.span.file).name}:{part.span.line}: " if part.span else ""
        lines += format_comment(f"NOT TRANSLATED: {place}{part.message}")
    findings.add(replace(part, severity="warning") for part in mechanism.untranslated)
    if count := len(mechanism.untranslated):
        noun = "part" if count == 1 else "parts"
        message = f"the result is incomplete: {count} untranslated {noun}"
        remedy = "they are listed at the top of the .kin file; supply them there before a run"
        findings.warn(message, None, remedy, code=Code.UNTRANSLATED)
    return "\n".join(lines) + "\n\n" + format_mechanism(mechanism)
