"""Tell the format of a mechanism's file from its suffix and its text."""

import re
from pathlib import Path

from kinetica.io.unsupported_formats import refuse_unsupported_format

FORMAT_BY_SUFFIX = {
    ".kin": "kin",
    **dict.fromkeys((".kpp", ".def", ".eqn", ".spc", ".k"), "KPP"),
    **dict.fromkeys((".fac", ".facsimile"), "FACSIMILE"),
    **dict.fromkeys((".f", ".for", ".f77", ".f90", ".f95", ".f03", ".f08"), "Fortran"),
    ".m": "F0AM",
    **dict.fromkeys((".json", ".yaml", ".yml"), "MUSICA"),
}
_SIGNATURES = {
    "KPP": r"^[ \t]*+#(?:EQUATIONS|DEFVAR|DEFFIX|INCLUDE|MODEL|INLINE|INITVALUES)\b",
    "F0AM": r"^[ \t]*+(?:SpeciesToAdd[ \t]*+=|Rnames\{)",
    "FACSIMILE": r"^[ \t]*+(?:%[^:\n]*+:[^=\n]*+=|VARIABLE\b)",
    "CMAQ": r"^[ \t]*+(?:(?i:RE[ \t]*+AC[a-z \t]*+(?:\[[ \t]*+(?:CM|PP)|=[ \t]*+$))"
    r"|<[^<>\n]++>[^=#:;\n]*+=[^=#:;\n]*+#[ \t]*+[\d.][^;\n]*+;)",
    "MUSICA": r"""(?:^|")(?:reactions|camp-files)"?[ \t]*+:[ \t]*+(?:$|[\[{])""",
}
_KPP_COMMENT = re.compile(r"\{[^{}]*+\}|//[^\n]*+|^[ \t]*+[#!][^\n]*+", re.MULTILINE)
_KPP_EQUATION = re.compile(r"\s*+(?:<[^<>\n]*+>)?[\w\s.+*-]++=[\w\s.+*-]*+:[^:;]++")
_KIN_DECLARATION = re.compile(
    r"^[ \t]*+(?:mechanism|include|species|phase|fixed|initial|family|conserve|param|let"
    r"|default|func)[ \t]++[\w\"`]",
    re.MULTILINE,
)
# A file in Kinetica's language may have one of these suffixes too, and then has such a line.
_SHARED_SUFFIXES = (".k", ".m", ".f", ".for", ".f77", ".f95", ".f03", ".f08")
_KIN_ONLY = re.compile(r"^[ \t]*+(?:species|func|let|param|default)[ \t]++[A-Za-z_]", re.MULTILINE)


def format_of(path: Path, text: str) -> str:
    """Return the name of the format, which is "kin" if nothing points to another.

    Raise an InputError for a well-known format that has no reader.
    """
    by_suffix = FORMAT_BY_SUFFIX.get(path.suffix.lower())
    if path.suffix.lower() in _SHARED_SUFFIXES and _KIN_ONLY.search(text):
        return "kin"
    if by_suffix == "Fortran" or (by_suffix == "kin" and _KIN_DECLARATION.search(text)):
        return by_suffix
    if by_suffix in ("kin", "MUSICA"):
        refuse_unsupported_format(path, text)
        return by_suffix
    signs = [kind for kind, sign in _SIGNATURES.items() if re.search(sign, text, re.MULTILINE)]
    # MATLAB's comments start as FACSIMILE's reactions do.
    if by_suffix in signs or (by_suffix == "F0AM" and "KPP" not in signs):
        return by_suffix
    if not by_suffix and not signs and _holds_fortran(path, text):
        return "Fortran"
    if not {"KPP", "F0AM", "FACSIMILE"}.intersection(signs):
        refuse_unsupported_format(path, text)
    if signs or by_suffix:
        return signs[0] if signs else str(by_suffix)
    return "KPP" if _holds_bare_kpp_equations(text) else "kin"


def _holds_fortran(path: Path, text: str) -> bool:
    """Return whether the text is part of a Fortran program, as a host model includes it."""
    code = re.sub(r"![^\n]*+", "", text)
    is_kin = "->" in code or "<=>" in code or _KIN_DECLARATION.search(code)
    is_fragment = path.suffix.lower() in (".inc", ".h") and not _holds_bare_kpp_equations(text)
    return is_fragment and not is_kin


def _holds_bare_kpp_equations(text: str) -> bool:
    """Return whether the text is KPP's equations without a header, as in ``A = B : 0.5 ;``.

    A .kin file whose author wrote some reactions in that way still has an arrow or a declaration.
    """
    code = _KPP_COMMENT.sub(" ", text)
    statements = code.split(";")[:-1]
    equations = sum(bool(_KPP_EQUATION.fullmatch(statement)) for statement in statements)
    is_kin = "->" in code or "<=>" in code or _KIN_DECLARATION.search(code)
    return 2 * equations >= len(statements) > 0 and not is_kin
