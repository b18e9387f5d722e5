import math

import pytest

from kinetica.io.kin import format_equation, library
from kinetica.io.kpp.sections import MAX_INCLUDE_DEPTH
from kinetica.io.mechanisms import load_mechanism
from kinetica.mechanism.references import inputs, photolyses

SPECIES = "#DEFVAR\nA = IGNORE; B = IGNORE;\n"


def model(rate, *more):
    return "\n".join([f"{SPECIES}#EQUATIONS\nA = B : {rate};", *more])


def test_a_model_in_several_files(write, air, close, converted):
    write(
        "sub/o.spc",
        "#include atoms.kpp\n#DEFVAR\nO = O; O3 = 3O;\n#DEFFIX\nO2 = O + O; M = IGNORE;",
    )
    write("o.eqn", "#EQUATIONS { # not a command ; }\n<R1> o + O2 + M = O3 : 6e-34; // O3 = O : 1;")
    write(
        "o.def",
        "#INCLUDE sub/o.spc { species }\n#INCLUDE o.eqn\n#LOOKATALL\n#MONITOR O3; O;\n"
        "#INITVALUES\nCFACTOR = 2.0D10; O = 3; O2 = 2e8; M = 1e9;\n"
        "#INLINE F90_INIT\n TSTART = 0\n TEMP = 270 ! K\n#ENDINLINE\n",
    )
    mechanism = load_mechanism(write("o.kpp", "#MODEL o\n#INTEGRATOR rosenbrock\n#DRIVER general"))
    values = air(mechanism)
    assert [r.label for r in mechanism.reactions] == ["R1"]
    assert mechanism.species["O3"].composition == {"O": 3}
    assert (values("T"), values("M"), values(mechanism.initial["O"])) == (270, 2e19, 6e10)
    assert air(mechanism, {"O": 1}).tendencies()["O3"] == close(6e-34 * 4e18 * 2e19)
    assert mechanism.reactions[0].span.file.endswith("o.eqn")
    assert not mechanism.warnings
    assert converted(mechanism) == mechanism


def test_equations_find_their_species(write):
    species = write("m.spc", "#DEFVAR\nno2 = IGNORE;\n#DEFFIX\nH2O = IGNORE;")
    equations = write("m.eqn", "#EQUATIONS\nNO2 + H2O = PROD : 1e-20;")
    alone = load_mechanism(equations)
    assert (list(alone.species), alone.fixed) == (["no2", "H2O"], {"H2O": None})
    assert load_mechanism([equations, species]) == alone
    assert load_mechanism(write("m.kin", 'include "m.spc"\ninclude "m.eqn"')) == alone


def test_names_ignore_case(load, errors):
    mechanism = load("#DEFVAR\nNO2 = IGNORE;\n#EQUATIONS\nno2 + No2 = PROD : k1 + K1*temp;")
    assert format_equation(mechanism.reactions[0]) == "NO2 + NO2 ->"
    assert list(inputs(mechanism, library())) == ["k1"]
    assert "declared twice" in errors("#DEFVAR\nCs = IGNORE;\nCS = IGNORE;")[0].message


def test_an_undeclared_species_gets_a_suggestion(errors):
    (error,) = errors("#DEFVAR\nTOLUENE = IGNORE;\n#EQUATIONS\nTOLUENE = TOLUEN : 1;")
    assert (error.span.line, error.span.column) == (4, 11)
    assert "TOLUENE" in error.remedy


def test_groups_of_species(load, air):
    mechanism = load(
        "#DEFVAR\nA; B; C;\n#DEFFIX\nD; E;\n#SETFIX ALL_SPEC;\n#SETVAR A; b; E;\n#INITVALUES\n"
        "A = 5; ALL_SPEC = 1; FIX_SPEC = 2; D = 0; CFACTOR = 10;\n#EQUATIONS\nA = B : 1;"
    )
    values = air(mechanism)
    assert {name: values(v) for name, v in mechanism.initial.items()} == {"A": 50, "B": 10, "E": 10}
    assert {name: values(v) for name, v in mechanism.fixed.items()} == {"C": 20, "D": 0}


def test_families_count_net_production_and_loss(load):
    mechanism = load(
        "#EQUATIONS\nNO + HO2 = NO2 : 1e-12; NO + O3 = NO2 : 1e-14; NO3 = NO : 1;\n"
        "#FAMILIES\nPOx : O3 + NO2 + 2NO3; LOx : O3 + NO2 + 2NO3;"
    )
    assert [format_equation(reaction) for reaction in mechanism.reactions] == [
        *("NO + HO2 -> NO2 + POx", "NO + O3 -> NO2", "NO3 -> NO + 2 LOx")
    ]


def test_check_warns_of_imbalance(load):
    mechanism = load(
        "#DEFVAR\nNO = N + O; NO2 = N + 2O; X = IGNORE;\n#CHECK N;\n#EQUATIONS\n"
        "NO2 = NO : 1;\nNO2 = 2NO : 1;\nNO2 = X : 1;\nNO = PROD : 1;"
    )
    assert [(w.span.line, w.message) for w in mechanism.warnings] == [
        (6, "this reaction does not balance N")
    ]


def test_a_fraction_of_a_reactant_is_consumed_but_not_in_the_rate(load, air):
    mechanism = load("#EQUATIONS\nA + 0.5 B = C : 2;")
    assert air(mechanism, {"A": 3, "B": 100}).tendencies() == {"A": -6, "B": -3, "C": 6}


@pytest.mark.parametrize(
    ("rate", "value", "is_truncated"),
    [
        ("1/2", 0, True),
        ("4.**(1/2)", 1, True),
        ("3/2*2.", 2, True),
        ("2.*3/2", 3, False),
        ("5 + (-7)/2", 2, True),
        ("(1 + 2)/2", 1, True),
        ("10**(-3)", 0, True),
        ("6/3", 2, False),
        ("1./2", 0.5, False),
        ("DBLE(1)/2", 0.5, False),
        ("5 + MOD(-7., 3.)", 4, False),
    ],
)
def test_integers_divide_as_in_fortran(load, air, rate, value, is_truncated):
    mechanism = load(model(rate))
    assert air(mechanism).coefficients() == [value]
    assert any("integer arithmetic" in w.message for w in mechanism.warnings) == is_truncated


def falloff(low, high, fc, width=1):
    return low / (1 + low / high) * fc ** (1 / (1 + (math.log10(low / high) / width) ** 2))


T, AIR = 250, 2e19
K3 = 1.9e-33 * math.exp(725 / T) * AIR


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("ARR_ab(2e-12, 500.)", 2e-12 * math.exp(-2)),
        ("arr_AC(2e-12, -2.)", 2e-12 * 1.44),
        ("ARR_abc(2e-12, 500., -2.)", 2e-12 * math.exp(-2) * 1.44),
        ("ARR(2e-12, 500., -2.)", 2e-12 * math.exp(-2) * 1.44),
        ("ARR2(2e-12, 500.)", 2e-12 * math.exp(2)),
        ("EP3(2e-13, -500., 2e-33, -1000.)", 2e-13 * math.exp(2) + 4e-14 * math.exp(4)),
        (
            "EP2(7e-15, -750., 4e-16, -1500., 1.9e-33, -725.)",
            7e-15 * math.exp(3) + K3 / (1 + K3 / (4e-16 * math.exp(6))),
        ),
        ("FALL(1e-30, 0., -2., 2e-11, 250., 0., 0.6)", falloff(2.88e-11, 2e-11 / math.e, 0.6)),
        ("k3rd_jpl(cair, 1e-30, 2., 2e-11, 1., 0.6)", falloff(2.88e-11, 2.4e-11, 0.6)),
        ("k3rd_iupac(M, 1e-30, 2., 2e-11, 1., 0.1)", falloff(2.88e-11, 2.4e-11, 0.1, 2.02)),
    ],
)
def test_standard_rate_laws(load, air, close, converted, rate, value):
    mechanism = load(model(rate, "#INITVALUES\nCFACTOR = 2e13;"))
    assert air(mechanism, T=T).coefficients() == [close(value)]
    assert converted(mechanism) == mechanism


def test_falloff_takes_the_air_from_cfactor(load, air):
    rate = "EP3(0., 0., 1., 0.)"
    stated = load(model(rate, "#INITVALUES\nCFACTOR = 2e13;"))
    assert air(stated, T=T, M=1e19).coefficients() == [2e19]
    assert air(load(model(rate)), T=T, M=1e19).coefficients() == [1e19]
    absurd = load(model(rate, "#INITVALUES\nCFACTOR = 1;"))
    assert air(absurd, T=T).coefficients() == [1e6]
    assert "1e6 * CFACTOR" in absurd.warnings[0].message


def test_only_the_functions_in_use_travel(load):
    mechanism = load(model("ARR_ab(1., 2.)"))
    assert (list(mechanism.functions), mechanism.defaults) == (["ARR_ab"], {})


@pytest.mark.parametrize("hour", [0, 4.4, 4.5, 6, 12, 17.3, 19.5, 23, 24 + 9, 24 * 5 + 15])
def test_sun(load, air, hour):
    s = (2 * (hour % 24) - 24) / 15
    expected = (1 + math.cos(math.pi * s * s)) / 2 if abs(s) < 1 else 0
    (found,) = air(load(model("SUN")), t=3600 * hour).coefficients()
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_rate_may_use_an_earlier_one(load, air):
    assert air(load(model("3.", "B = A : 2*RCONST(1);"))).coefficients() == [3, 6]


def test_tags_become_labels_and_stay_distinct(load):
    mechanism = load("#EQUATIONS\n<  R1> A = B : 1; <2> B = C : 1; <R1> C = D : 1; {4.} D = A : 1;")
    assert [reaction.label for reaction in mechanism.reactions] == ["R1", "2", "R1_2", None]


def test_text_and_flags_as_arguments_can_be_summarised(load):
    mechanism = load(model("GC_RO2NO('A', 2.7e-12, .TRUE., State%x)"))
    assert list(inputs(mechanism, library())) == ["GC_RO2NO_A"]
    assert "no listed file defines 'GC_RO2NO'" in mechanism.warnings[0].message


def test_photolysis_in_the_dialects(load):
    mechanism = load(model("j(Pj_no2) + J(pj_NO2) + PHOTOL(11) + jx(ip_O1D) + J(J_NO2) + j(4)"))
    assert list(photolyses(mechanism)) == ["Pj_no2", "PHOTOL_11", "ip_O1D", "J4"]
    assert list(mechanism.photolysis) == ["J4"]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("#EQUATION\nA = B : 1;", 1, "#EQUATIONS"),
        ("A = IGNORE;\n#EQUATIONS", 1, "outside any section"),
        (SPECIES + "{ never closed\n#EQUATIONS", 3, "never closed"),
        (SPECIES + "#INLINE F90_INIT\nTEMP = 1", 3, "#ENDINLINE"),
        (SPECIES + "#INCLUDE nowhere.eqn", 3, "cannot find"),
        (SPECIES + "#INCLUDE model.kpp", 3, "includes itself"),
        (SPECIES + "#INITVALUES\nA = f();", 4, "must be a number"),
        (SPECIES + "#INITVALUES\nAA = 1;", 4, "did you mean 'A'"),
        (SPECIES + "#EQUATIONS\nA = B;", 4, "no rate"),
        (SPECIES + "#FAMILIES\nOx : A;", 4, "starts with P"),
        ("#DEFVAR\nA = IGNORE\nB = IGNORE;", 2, "cannot read"),
        ("{ nothing }", 0, "no species and no reactions"),
    ],
)
def test_mistakes(errors, text, line, words):
    (error,) = errors(text)
    assert error.span.line == line
    assert words in str(error)


def test_includes_are_limited(write, errors):
    for level in range(MAX_INCLUDE_DEPTH + 5):
        write(f"{level}.def", f"#INCLUDE {level + 1}.def\n" * 3)
    assert "nested more than" in errors("#INCLUDE 0.def")[0].message


def test_saprc99(third_party, air, close):
    mechanism = load_mechanism(third_party / "kpp/saprc99.def")
    assert (len(mechanism.species), len(mechanism.fixed), len(mechanism.reactions)) == (79, 5, 211)
    values = air(mechanism, t=12 * 3600)
    assert (values("T"), values("M"), values.concentrations["AIR"]) == (300, 2.4476e19, 2.4476e19)
    assert values(mechanism.initial["NO"]) == close(2.4476e12)
    assert values.coefficients()[0] == close(0.669 / 60)
    assert values.coefficients()[5] == close(falloff(9e-32 * 2.4476e19, 2.2e-11, 0.8))
    assert not inputs(mechanism, library())


def test_small_strato(third_party, air, close):
    mechanism = load_mechanism(third_party / "kpp/small_strato.def")
    assert list(mechanism.species) == ["O", "O1D", "O3", "NO", "NO2", "O2"]
    assert air(mechanism, {"O1D": 1}, t=0).tendencies()["O"] == close(7.11e-11 * 8.12e16)


def test_wrf_chem_runs_on_functions_from_a_kin_file(third_party, write, air, close, converted):
    racm = third_party / "wrf-chem/racm.eqn"
    missing = {d.message.split("'")[1]: d.span.line for d in load_mechanism(racm).untranslated}
    assert missing.keys() == {"ARR2", "TROE", "TROEE", "k46", "THERMAL_T2"}
    assert missing["ARR2"] == 26
    functions = write(
        "wrf.kin",
        "func ARR2(A, B, temp) = A * exp(-B / temp)\n"
        "func TROE(k0, n, kinf, m, temp, air) = jpl_falloff(k0, n, kinf, m)\n"
        "func TROEE(A, B, k0, n, kinf, m, temp, air) = ARR2(A, B, T) * troe(k0, kinf)\n"
        "func THERMAL_T2(c, d, temp) = c * temp**2 * exp(-d / temp)\n"
        "func k46(temp, air) = 1.5e-13\n",
    )
    mechanism = load_mechanism([racm, functions])
    assert not mechanism.untranslated
    rate = mechanism.reactions[24].coefficients[0]
    assert air(mechanism, T=206)(rate) == close(8e-12 * math.exp(-10))
    assert converted(mechanism) == mechanism


def test_cb05_does_not_get_kpps_functions_of_the_same_name(third_party):
    mechanism = load_mechanism(third_party / "wrf-chem/cb05_sorg_aq.eqn")
    missing = {d.message.split("'")[1] for d in mechanism.untranslated}
    assert missing == {"ARR", "ARR2", "TROE", "FALL", "EP2", "EP3"}
    assert any(t.coefficient < 0 for r in mechanism.reactions for t in r.products)


def test_geos_chem_is_summarised(third_party):
    mechanism = load_mechanism(third_party / "geos-chem/fullchem.eqn")
    assert (len(mechanism.species), len(mechanism.reactions)) == (355, 1058)
    assert {"H", "I", "N", "O"} <= mechanism.species.keys()
    assert any("'GCARR_ac'" in d.message and d.span.line for d in mechanism.untranslated)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("{1.} A = B : 0.5 ;\n", None),
        ("#EQUATIONS\nA = B} : 0.5;", "'}' is passed over"),
        ("#EQUATIONS\nA = B : 0.5 ;) ;", "')' is passed over"),
        ("#EQUATIONS\n] A = B : 0.5 };", "is passed over"),
        ('#DEFVAR A; B;\n#SETVAR "A; B;"\n#EQUATIONS A = B : 0.5;', "'\"' is passed over"),
        ("#EQUATIONS\nA => B : 0.5;", "'>' is passed over"),
        ("#\n#EQUATIONS\nA = B : 0.5\n", "has no ';'"),
        ("#EQUATIONS\nA = B : 5.0 D-1;", "without its spaces"),
        ("Made by hand\n#EQUATIONS\nA = B : 0.5;", "outside any section"),
        ("#DEFVAR\nA; B;\n#EQUATIONS\nA = B + RR : 0.5;", None),
        (
            "#INLINE F90_RCONST\nk = .5\n#ENDINLINE F90_RCONST\n#EQUATIONS A = B : k;",
            None,
        ),
    ],
)
def test_what_kpp_accepts(load, air, text, warning):
    mechanism = load(text)
    assert air(mechanism, {"A": 2}).tendencies() == {"A": -1, "B": 1}
    assert {warning in found.message for found in mechanism.warnings} == (
        {True} if warning else set()
    )


def test_the_rate_laws_of_meccas_kpp(load, air, close):
    rates = "B = A : k_3rd(TEMP, cair, 1e-30, 2., 4e-11, 0., 0.6);"
    mechanism = load(model("k_arr(2., 300., TEMP)", rates))
    expected = [2 * math.exp(2 - 300 * 3.354e-3), 2e-11 * 0.6]
    assert air(mechanism, T=150, M=1e19).coefficients() == close(expected)


@pytest.mark.parametrize(
    ("section", "equation", "count"),
    [("DEFVAR", "A = M", 1), ("DEFVAR", "A + M = B + M", 0), ("DEFFIX", "A + M = B", 0)],
)
def test_a_variable_m_that_does_not_balance_draws_a_warning(load, section, equation, count):
    mechanism = load(f"#DEFVAR A; B;\n#{section} M;\n#EQUATIONS {equation} : 1e-20;")
    assert sum("M does not balance" in found.message for found in mechanism.warnings) == count
