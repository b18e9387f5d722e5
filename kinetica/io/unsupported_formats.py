"""Recognise well-known formats of mechanisms that have no reader, so that an error names them."""

import re
from pathlib import Path

from kinetica.diagnostics import Code, Span, refuse

_BY_HAND = "write the reactions that you need in a .kin file"
_COMBUSTION = f"{_BY_HAND}; give each reverse rate, as Kinetica reads no thermodynamic data"
_LINE = r"^[ \t]*+"
_CAM_BLOCK = r"(?:Reactions|Photolysis)[ \t]*+$"
# What a file is, a pattern that only such a file matches, and the remedy. The first match counts.
_FORMATS = (
    (
        "input for CAM-chem's preprocessor (MOZART)",
        rf"(?i){_LINE}(?:(?:BEGSIM|End[ \t]++(?:Solution|Implicit))[ \t]*+$"
        r"|\[[a-z][^\]\n]*+\][^>\n]*+(?<=-)>)"
        rf"|\A(?=(?s:.*?){_LINE}{_CAM_BLOCK})(?s:.*?){_LINE}End[ \t]++{_CAM_BLOCK}",
        f"use the mechanism's MUSICA or KPP version, or {_BY_HAND}",
    ),
    (
        "a species namelist of CMAQ",
        rf"(?i){_LINE}&(?:GC|AE|NR|TR)_nml\b",
        "remove it from the list, as the mechanism's .def file is enough",
    ),
    (
        "a CAPRAM (SPACCIM) mechanism",
        rf"{_LINE}CLASS:[ \t]*+(?:GAS|AQUA|HENRY|DISS|SOLID)\b",
        f"{_BY_HAND}, with 'transfer' for the class HENRY and '<=>' for DISS",
    ),
    (
        "a Cantera YAML mechanism",
        rf"{_LINE}(?:-[ \t]++)?+(?:cantera-version:|equation:[^\n=]*+=|thermo:[ \t]*+[a-z]++-)",
        _COMBUSTION,
    ),
    (
        "a Cantera CTI mechanism",
        r"^(?:ideal_gas|units|species|(?:three_body_|falloff_|surface_)?+reaction)\(",
        _COMBUSTION,
    ),
    ("a Cantera XML mechanism", r"<ctml[\s>]", _COMBUSTION),
    ("an SBML model", r"<sbml[\s>]", _BY_HAND),
    ("a CellML model", r"xmlns(?::\w++)?+=\"http://www\.cellml\.org/", _BY_HAND),
    ("a COPASI model", r"<COPASI[\s>]", _BY_HAND),
    (
        "a BioNetGen model",
        rf"{_LINE}begin[ \t]++(?:reaction rules|seed species|molecule types)\b",
        _BY_HAND,
    ),
    (
        "a PHREEQC database",
        r"^SOLUTION_(?:MASTER_)?+SPECIES\b",
        f"{_BY_HAND}, with '<=>' for each equilibrium",
    ),
    (
        "a mechanism for SAPRC's own programs",
        rf"{_LINE}(?:REACTIONS[ \t]*+\((?:CM|PP)\w*+\)[ \t]*+$|\.RXN[ \t]*+$)",
        "use the mechanism's version for CMAQ, F0AM or KPP",
    ),
    (
        "a GEOS-Chem mechanism for SMVGEAR (globchem.dat)",
        r"^[AD] ++\d++ ++\d\.\d++E[-+]\d\d [^\n]*+\n[^\n]*+\n=\d\.\d{3}[A-Z]",
        "use GEOS-Chem's KPP file, such as fullchem.eqn, or the mechanism's version for F0AM",
    ),
    (
        "a CAMx chemistry parameters file",
        rf"{_LINE}CAM[xX] Version[ \t]*+\|",
        "it holds no reactions; use the mechanism's version for CMAQ, F0AM or KPP",
    ),
    (
        "a Chemkin mechanism",
        rf"{_LINE}(?:(?i:ELEM(?:ENTS?)?+)"
        r"(?:[ \t]++[A-Za-z]{1,2}\b[^\n=:]*+|[ \t]*+(?:![^\n]*+)?+)$"
        r"|THERMO(?:[ \t]++ALL)?+[ \t]*+$|REACTIONS[ \t]++(?:K?CAL|K?JOULES|KELVINS|MOLE))",
        _COMBUSTION,
    ),
)


def unsupported_format(text: str) -> tuple[str, str] | None:
    """Return what the text is and a remedy, if it is in a well-known format that has no reader."""
    found = (entry for entry in _FORMATS if re.search(entry[1], text, re.MULTILINE))
    return next(((what, remedy) for what, _, remedy in found), None)


def refuse_unsupported_format(path: Path, text: str) -> None:
    """Raise an InputError that names the format of the text, if that has no reader."""
    if found := unsupported_format(text):
        what, remedy = found
        message = f"this is {what}, which Kinetica does not read"
        raise refuse(message, Span(str(path)), remedy, code=Code.UNSUPPORTED_FORMAT)
