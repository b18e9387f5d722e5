"""The format of a file is told from its suffix and its text."""

from pathlib import Path

import pytest

from kinetica.bundled import MECHANISMS
from kinetica.io.mechanism_formats import format_of


@pytest.mark.parametrize("name", ["m.txt", "m.eqn.txt", "m"])
@pytest.mark.parametrize(
    "text",
    [
        "{1.} A = B : 0.5 ;\n{2.} B = A : 0.0 ;\n",
        "{ species A -> B\n}\n<R1> A + hv = 2B +\n 0.5 C : J(4)*EXP(-1./TEMP) ; // A -> B\n",
        "{1.} \t O + O3 = : \t8.0D-12*EXP(-2060/TEMP) \t;",
    ],
)
def test_kpp_equations_need_no_header(name, text):
    assert format_of(Path(name), text) == "KPP"
    assert format_of(Path("m.kin"), text) == "kin"


@pytest.mark.parametrize(
    "text",
    [
        "species A, B\nA = B : 0.5 ;\n",
        "A = B : 0.5\nB = A : 0.5\n",
        "A -> B : 0.5 ;\n",
        "A = B : 0.5 ;\nB -> A : 0.5\n",
        "R1: A = B : 0.5 ;\n",
        "# A = B : 0.5 ;\n",
        "",
    ],
)
def test_a_mistaken_kin_file_is_not_kpp(text):
    assert format_of(Path("m.txt"), text) == "kin"


def test_the_bundled_mechanisms_are_kin_under_any_name():
    texts = [path.read_text(encoding="utf-8") for path in MECHANISMS.glob("*.kin")]
    assert {format_of(Path("m.txt"), text) for text in texts} == {"kin"}


@pytest.mark.parametrize("suffix", [".f", ".F", ".for", ".f77", ".F90", ".f95", ".f03", ".F08"])
def test_fortran_suffixes(suffix):
    assert format_of(Path(f"rates{suffix}"), "#include <defs.h>\n#INCLUDE x\n") == "Fortran"


def test_mistra_suffix():
    assert format_of(Path("gas.k"), "") == "KPP"
