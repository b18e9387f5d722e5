import pytest

from kinetica.mechanism.composition import make_species, molar_mass, trusted_composition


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
    assert trusted_composition(make_species("vacancy", formula="Site"), is_imported=False) is None
