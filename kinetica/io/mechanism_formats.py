"""Tell the format of a mechanism's file from its suffix and its text."""

import re
from pathlib import Path

FORMAT_BY_SUFFIX = {
    ".kin": "kin",
    **dict.fromkeys((".kpp", ".def", ".eqn", ".spc"), "KPP"),
    **dict.fromkeys((".fac", ".facsimile"), "FACSIMILE"),
    ".f90": "Fortran",
    **dict.fromkeys((".json", ".yaml", ".yml"), "MUSICA"),
}
_SIGNATURES = {
    "KPP": r"^[ \t]*+#(?:EQUATIONS|DEFVAR|DEFFIX|INCLUDE|MODEL|INLINE|INITVALUES)\b",
    "FACSIMILE": r"^[ \t]*+(?:%[^:\n]*+:[^=\n]*+=|VARIABLE\b)",
    "MUSICA": r"""(?:^|")(?:reactions|camp-files)"?[ \t]*+:[ \t]*+(?:$|[\[{])""",
}


def format_of(path: Path, text: str) -> str:
    """Return the name of the format, which is "kin" if nothing points to another."""
    by_suffix = FORMAT_BY_SUFFIX.get(path.suffix.lower())
    if by_suffix in ("kin", "MUSICA", "Fortran"):
        return by_suffix
    signs = [kind for kind, sign in _SIGNATURES.items() if re.search(sign, text, re.MULTILINE)]
    if by_suffix and (by_suffix in signs or not signs):
        return by_suffix
    return signs[0] if signs else "kin"
