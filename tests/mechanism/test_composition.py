import pytest

from kinetica.mechanism.composition import is_certain, likely_composition, make_species, molar_mass


@pytest.mark.parametrize(
    ("name", "formula", "atoms", "charge"),
    [
        ("CH3C(O)OOH", None, {"C": 2, "H": 4, "O": 3}, 0),
        ("(CH3)2S", None, {"C": 2, "H": 6, "S": 1}, 0),
        ("Cs", None, {"Cs": 1}, 0),
        ("CS", None, {"C": 1, "S": 1}, 0),
        ("O(1D)", None, {"O": 1}, 0),
        ("SO2(aq)", None, {"S": 1, "O": 2}, 0),
        ("S(VI)--", None, {"S": 1}, -2),
        ("H+(rain)", None, {"H": 1}, 1),
        ("Fe(OH)2+", None, {"Fe": 1, "O": 2, "H": 2}, 1),
        ("O2-", None, {"O": 2}, -1),
        ("O2-", "O2", {"O": 2}, -1),
        ("NH4+", "NH4", {"N": 1, "H": 4}, 1),
        ("Fe3+", None, None, 1),
        ("Fe3+", "Fe", {"Fe": 1}, 3),
        ("Fe3+", "Fe+++", {"Fe": 1}, 3),
        ("SO42-", "SO4", {"S": 1, "O": 4}, -2),
        ("FeIII", "Fe+++", {"Fe": 1}, 3),
        ("e-", "0", {}, -1),
        ("HC", "?", None, 0),
        ("LUMP", "C4.5H7", {"C": 4.5, "H": 7}, 0),
        ("O1D", None, None, 0),
        ("O3P", None, None, 0),
        ("MACR", None, None, 0),
        ("C510O2", None, None, 0),
    ],
)
def test_atoms_and_charge(name, formula, atoms, charge):
    species = make_species(name, formula=formula)
    assert (species.composition, species.charge) == (atoms, charge)


def test_molar_mass():
    assert molar_mass({"H": 2, "S": 1, "O": 4}) == pytest.approx(98.08, abs=0.01)
    assert likely_composition(make_species("vacancy", formula="Site"), is_imported=False) is None


ACRONYMS = """
ISOP ISOPOOH ISOPN ISOPO2 PPN IPN NPN PINO PCB BCO2 CFC11 CFC12 HCFC22 HFC23 HFC C58OOH C10 C2O3
HC3 HC5 NC4H10 IC4H10 IC3H7OOH O3S CO25 NH50 SS OS ON CCN IHN BPIN POP HPC52O2 PHO B P ISOP(aq)
"""
FORMULAS = """
O3 HONO CH3OOH HOCl CH3C(O)OOH CH3SOCH3 CH3SO3H CH3SH C10H16 C6H5OH C24H12 HOCH2CHO CHOCHO HNCO HCO
HOONO CF2Cl2 CF4 CH2I2 C2H5I I2O2 IONO2 SO SF6 PH3 NH2 NH4NO3 (NH4)2SO4 NaCl HgBr2 Cl2O7 OClO
SO4-- HSO5- C2O4-- HC2O4- K+ I- IO3- HPO4-- NH4+ H+ Fe+++ Fe(OH)2+ O(1D) H2O2(aq) HI(aq) Na2C2O4
"""


def test_acronyms_are_told_from_formulas():
    assert not [x for x in ACRONYMS.split() if is_certain(make_species(x), is_imported=False)]
    assert not [x for x in FORMULAS.split() if not is_certain(make_species(x), is_imported=False)]
