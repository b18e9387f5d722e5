"""The format of a file is told from its suffix and its text."""

from pathlib import Path

import pytest

from kinetica.bundled import MECHANISMS
from kinetica.diagnostics import Code, InputError
from kinetica.io.mechanism_formats import format_of
from kinetica.io.mechanisms import is_mechanism_file, load_mechanism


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


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("Demo_K.m", "% Met: T = temperature\nfunction K = Demo_K(Met)", "F0AM"),
        ("rxns.txt", "% note: A = B\nSpeciesToAdd = {'A'};", "F0AM"),
        ("mech.def", "#INCLUDE mech.spc\n#INLINE F90_INIT\nreactions =\n#ENDINLINE", "KPP"),
        ("m.txt", "* See\nElements in table 1 ;\nREACT =\n 2 ;\n% REACT : A = B ;", "FACSIMILE"),
        ("m.kin", "# <sbml >\nspecies A", "kin"),
    ],
)
def test_the_signs_of_one_format_do_not_hide_another(name, text, kind):
    assert format_of(Path(name), text) == kind


@pytest.mark.parametrize(
    ("tool", "name", "text"),
    [
        ("CAM-chem", "chem_mech.in", "SPECIES\n Solution\n O3, NO -> NO\n End Solution\n"),
        ("CAM-chem", "mine.in", "Reactions\n NO + O3 -> NO2 ; 3e-12, -1500\nEnd Reactions\n"),
        ("CAM-chem", "mine.txt", "[jno2] NO2 + hv -> NO + O\n"),
        ("namelist of CMAQ", "GC_demo.nml", "&GC_nml\nGC_SPECIES_DATA =\n'O3', 48.0,\n/\n"),
        ("CAPRAM", "aqueous.txt", "CLASS: HENRY\nCO2 = aCO2\nTEMP3: A: 3.1e-2 B: 2423.0\n"),
        ("Chemkin", "chem.inp", "ELEMENTS\nO H\nEND\nSPECIES\nH2 O\nEND\nREACTIONS\nEND\n"),
        ("Chemkin", "chem.kin", "ELEM O H END\nSPEC H2 O END\n"),
        ("Chemkin", "chem.def", "elements o h end\nspecies h2 o end\n"),
        ("Cantera", "gas.yaml", "phases:\n- name: gas\n  thermo: ideal-gas\n"),
        ("Cantera", "gas.yaml", "reactions:\n- equation: 2 O + M <=> O2 + M\n"),
        ("Cantera", "gas.cti", "units(length='cm')\nreaction('A <=> B', [1, 0, 0])\n"),
        ("Cantera", "gas.xml", "<?xml version='1.0'?>\n<ctml>\n</ctml>"),
        ("SBML", "model.xml", "<?xml version='1.0'?>\n<sbml level='3'>\n</sbml>"),
        ("CellML", "model.cellml", '<model xmlns="http://www.cellml.org/cellml/1.1#"/>'),
        ("COPASI", "model.cps", "<COPASI versionMajor='4'/>"),
        ("BioNetGen", "model.bngl", "begin reaction rules\n A() -> B() k\nend reaction rules"),
        ("PHREEQC", "water.dat", "SOLUTION_SPECIES\nH2O = OH- + H+\n log_k -14\n"),
        ("SAPRC", "s.mec", "REACTIONS(CM)\n<1> A = B # 1.0/<NO2>;\n"),
        ("SMVGEAR", "globchem.dat", "A    1 3.00E-12  0.0E+00 0\n   A  + B\n=1.000C\n"),
        ("CAMx", "chemparam", "CAMx Version       |VERSION7.2\n"),
    ],
)
def test_a_format_without_a_reader_is_named_in_one_error(write, tool, name, text):
    path = write(name, text)
    with pytest.raises(InputError) as caught:
        load_mechanism(path)
    (error,) = caught.value.diagnostics
    assert (error.code, error.span.file) == (Code.UNSUPPORTED_FORMAT, str(path))
    assert tool in error.message
    assert error.remedy
    assert is_mechanism_file(path)
