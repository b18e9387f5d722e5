"""The generic rates that an export of the Master Chemical Mechanism (MCM) may leave out."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kinetica.bundled import MECHANISMS
from kinetica.diagnostics import Code, Diagnostic, Span
from kinetica.io.importing.fragments import SourceFile
from kinetica.io.kin.packaged import read_packaged_kin
from kinetica.mechanism.mechanism import Mechanism

_HERE = Path(__file__).parent
_VERSION = "3.3.1"
# An export's heading, or the photolysis rate that v3.3 dropped.
_OLDER_VERSION = re.compile(r"MCM ?v3\.[12] (?:Subset|\(ref)|J[<(]57[>)]")

# The names that KPP exports give to the MCM's photolysis numbers.
PHOTOLYSIS_NUMBERS = {
    "J_O3_O1D": 1,
    "J_O3_O3P": 2,
    "J_H2O2": 3,
    "J_NO2": 4,
    "J_NO3_NO": 5,
    "J_NO3_NO2": 6,
    "J_HONO": 7,
    "J_HNO3": 8,
    "J_HCHO_H": 11,
    "J_HCHO_H2": 12,
    "J_CH3CHO": 13,
    "J_C2H5CHO": 14,
    "J_C3H7CHO_HCO": 15,
    "J_C3H7CHO_C2H4": 16,
    "J_IPRCHO": 17,
    "J_MACR_HCO": 18,
    "J_MACR_H": 19,
    "J_C5HPALD1": 20,
    "J_CH3COCH3": 21,
    "J_MEK": 22,
    "J_MVK_CO": 23,
    "J_MVK_C2H3": 24,
    "J_GLYOX_H2": 31,
    "J_GLYOX_HCHO": 32,
    "J_GLYOX_HCO": 33,
    "J_MGLYOX": 34,
    "J_BIACET": 35,
    "J_CH3OOH": 41,
    "J_CH3NO3": 51,
    "J_C2H5NO3": 52,
    "J_NC3H7NO3": 53,
    "J_IC3H7NO3": 54,
    "J_TC4H9NO3": 55,
    "J_NOA": 56,
}


def generic_rates(sources: Sequence[SourceFile]) -> tuple[Mechanism, dict[str, Diagnostic]]:
    """Return the generic rate coefficients and photolysis rates that suit an export.

    The second result maps each name to the warning that its use calls for. It is empty if the
    export states the same version as the bundled rates.
    """
    mcm = read_packaged_kin(MECHANISMS / "mcm_generic.kin")
    definitions = {**mcm.definitions, **read_packaged_kin(_HERE / "cri_generic.kin").definitions}
    photolysis = dict(mcm.photolysis)
    is_older = any(_OLDER_VERSION.search(source.text) for source in sources)
    if is_older:
        photolysis |= read_packaged_kin(_HERE / "mcm_3_2.kin").photolysis
    library = replace(mcm, definitions=definitions, photolysis=photolysis)
    if not is_older and any(_VERSION in source.text for source in sources):
        return library, {}
    span, version = Span(sources[0].file), "3.2" if is_older else _VERSION
    on_coefficients = Diagnostic(
        f"generic rate coefficients that this file leaves out are those of MCM v{_VERSION}",
        span,
        "for another version, export the mechanism again with its generic rate coefficients",
        "warning",
        code=Code.ASSUMED_VALUE,
    )
    on_photolysis = Diagnostic(
        f"numbered photolysis rates are taken to be those of MCM v{version}",
        span,
        "if they are numbered otherwise, give them in the case's 'photolysis'",
        "warning",
        code=Code.ASSUMED_PHOTOLYSIS,
    )
    notes = dict.fromkeys(definitions, on_coefficients) | dict.fromkeys(photolysis, on_photolysis)
    return library, notes
