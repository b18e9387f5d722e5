import pytest

from kinetica.io.kin import format_equation, library
from kinetica.io.mechanisms import load_mechanism
from kinetica.mechanism.references import inputs


@pytest.fixture
def load(load):
    return lambda text, name="model.fac": load(text, name)


def test_comments_as_exports_write_them(load, air):
    mechanism = load(
        "******** ;\n* Jenkin, 1997; Saunders, 2003 * ;\n* no end\n*\n"
        "K1 = 2 ; * a remark ; K2 = K1\n * 3 ;\n"
        "* a comment on\n two lines ;\n*% 1 : X = Y ;\n! another\n"
        "*;% K2 : A =\n B ;% 1/2 : B = ;\n* End of Subset. No. of Species = 2 ;"
    )
    assert [format_equation(reaction) for reaction in mechanism.reactions] == ["A -> B", "B ->"]
    assert air(mechanism).coefficients() == [6, 0.5]
    assert mechanism.reactions[1].span.line == 12


def test_the_mechanisms_own_sum_of_radicals_is_used(load, air, close):
    mechanism = load("RO2 = X + Y ;\n% 1e-12*RO2 : X = Z ;")
    assert air(mechanism, {"X": 1e8, "Y": 3e8}).tendencies()["Z"] == close(4e4)
    assert not mechanism.warnings


@pytest.mark.parametrize("count", [0, 1, 1200])
def test_sums_of_any_length(load, air, converted, count):
    names = [f"R{n}O2" for n in range(count)]
    mechanism = load("RO2 = " + " +\n".join(names) + " ;\n% 0.5*RO2 : A = B ;")
    assert air(mechanism, dict.fromkeys(names, 2)).coefficients() == [count]
    assert converted(mechanism) == mechanism


def test_species_in_a_rate_are_concentrations_but_the_air_is_an_input(load, air):
    mechanism = load("VARIABLE A B NO\n H2O ;\n% 2*NO*H2O*O2/N2*DILUTE : A = B + O2 ;")
    assert list(mechanism.species) == ["A", "B", "NO", "O2"]
    assert list(inputs(mechanism, library())) == ["H2O", "O2", "N2", "DILUTE"]
    assert air(mechanism, {"NO": 3}, H2O=5, O2=7, N2=1, DILUTE=1).coefficients() == [210]


def test_a_coefficient_may_share_its_name_with_a_species(load, air):
    mechanism = load("K1 = 2 ;\n% K1 : K1 = B ;")
    assert air(mechanism, {"K1": 3}).tendencies() == {"K1": -6, "B": 6}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("% 1e-15 : O + O2 = O3 ;", "starts at zero"),
        ("% 1 : Cs = CS ;", "same species"),
        ("K = 1 ;\nK = 2 ;\n% K : A = B ;", "never used"),
    ],
)
def test_likely_surprises_are_pointed_out(load, text, words):
    (warning,) = load(text).warnings
    assert words in warning.message


def test_a_whole_program(load, air, converted):
    mechanism = load(
        "PARAMETER O2 KF 2.0 <70> J ;\nVARIABLE A B C ;\n"
        "COMPILE INITIAL ;\nTEMP = 298 ;\nO2 = 5 ;\nA = 1D10 ;\n** ;\n"
        "COMPILE GENERAL ;\nJ<4> = 1D-2 ;\n** ;\n"
        "COMPILE EQUATIONS ;\n% KF*1D-12 % 3 : A + O2 = B ;\nR2 % J<4> : B = C ;\n** ;\n"
        "WHEN TIME = 0 + 60*10 % CALL OUT ;\n** ;\nBEGIN ;\nSTOP ;"
    )
    values = air(mechanism)
    assert [format_equation(reaction) for reaction in mechanism.reactions] == [
        *("A + O2 -> B", "B -> A + O2", "B -> C")
    ]
    assert values.coefficients() == [2e-12, 3, 1e-2]
    assert (values("T"), values(mechanism.initial["A"]), values.concentrations["O2"]) == (
        298,
        1e10,
        5,
    )
    assert [w.message.split()[0] for w in mechanism.warnings] == ["WHEN", "BEGIN", "STOP"]
    assert converted(mechanism) == mechanism


def test_branches_are_listed(load):
    (found,) = load("% 1 : A = B ;\nIF (TEMP - 300) 1, 2, 2 ;").untranslated
    assert found.span.line == 2


def test_a_second_file_extends_the_first(write, air):
    first = write("a.fac", "RO2 = X ;\n% RO2*1e-3 : X = Z ;")
    second = write("b.fac", "RO2 = RO2 + Y ;\n% 1 : Y = Z ;")
    mechanism = load_mechanism([first, second])
    assert air(mechanism, {"X": 1000, "Y": 2000}).coefficients() == [3, 1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1e-3 : A = B ;", "neither a reaction nor"),
        ("% 1e-3 A = B ;", "neither a reaction nor"),
        ("K1 = 1\nK2 = 2 ;", "not ended"),
        ("VARIABLE A B\n% 1 : A = B ;", "VARIABLE list"),
        ("K1 = ;", "expected a number"),
    ],
)
def test_mistakes(errors, text, words):
    assert words in str(errors(text, "model.fac")[0])
