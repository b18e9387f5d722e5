"""CMAQ's mech.def, against the formulas in CHEMMECH's documentation."""

import math
from dataclasses import replace

import pytest

import kinetica
from kinetica.case.loading import load_case
from kinetica.diagnostics import Code, InputError
from kinetica.io.kin import library
from kinetica.io.mechanisms import load_mechanism
from kinetica.mechanism.references import inputs, photolyses

T, M, ATM = 270.0, 2e19, 0.7
PPM = 1e-6 * M
CONSTANTS = """CONSTANTS
<C1> ATM_AIR = 1.0E+06
<C2> ATM_H2  = 0.56
< C4> ATM_O2 = 0.2095E+06
<C5> ATM_CH4 = 1.85
end constants
"""


def mech(reactions, before="", after="", unit="CM"):
    return f"DEMO\n{before}REACTIONS[{unit}] =\n{reactions}\nEND MECH\n{after}"


def k(a, b=0, c=0):
    return a * (T / 300) ** b * math.exp(-c / T)


def falloff(k0, kinf, f=0.6, n=1):
    ratio = k0 * M / kinf
    return k0 * M / (1 + ratio) * f ** (1 / (1 + (math.log10(ratio) / n) ** 2))


@pytest.fixture
def read(load, converted):
    def read_text(text):
        mechanism = load(text, "mech_demo.def")
        assert converted(mechanism) == mechanism
        return mechanism

    return read_text


@pytest.fixture
def state(read, air):
    def evaluated(text, concentrations=(), j=(), **names):
        mechanism = replace(read(text), functions=library())
        return air(mechanism, concentrations, j, T=T, M=M, p=ATM * 101325, **names)

    return evaluated


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("# 2E-12", 2e-12),
        ("# 2.5-12", 2.5e-12),
        ("#2.0D-12^-1.5", k(2e-12, -1.5)),
        ("# 2.0e-12 @ -300.", k(2e-12, 0, -300)),
        ("# 2.0E-12 ^ 2\n @ 300 {a comment!} (another; one)", k(2e-12, 2, 300)),
        ("%1 # 1.5E-13", 1.5e-13 * (1 + 0.6 * ATM)),
        (
            "%2 # 2.4E-14@-460 & 2.7E-17@-2199 & 6.5E-34@-1335",
            k(2.4e-14, 0, -460) + 1 / (1 / k(6.5e-34 * M, 0, -1335) + 1 / k(2.7e-17, 0, -2199)),
        ),
        ("%3 # 3E-13@-460 & 2E-33@-920", k(3e-13, 0, -460) + k(2e-33, 0, -920) * M),
        (
            "%3 # 3E-13^1@-460 & 2E-33^-2@-920 & 1E-12@50",
            k(3e-13, 1, -460) + k(2e-33, -2, -920) * M + k(1e-12, 0, 50),
        ),
        ("# 2E-30^-3 & 1E-11", falloff(k(2e-30, -3), 1e-11)),
        (
            "# 2E-30^-3@20 & 1E-11^0.2@-50 & 0.35 & 1.33",
            falloff(k(2e-30, -3, 20), k(1e-11, 0.2, -50), 0.35, 1.33),
        ),
        ("%4 # (2.2D-13)*Exp(600/temp)*PRES", k(2.2e-13, 0, -600) * ATM),
    ],
)
def test_rate_types(state, close, rate, expected):
    assert state(mech(f"<R1> A + B = C {rate};")).coefficients() == close([expected])


def test_references_in_either_direction(state, close):
    text = mech("""
        <back> C = A + B # 5.8E-27@-10840*E<R 1>;
        <R1> A + B + O2 = C # 1E-31@100;
        <half> A + C + M = B # 0.5*K<R1>;
        <light> A = B # 0.3/<NO2-06>;
        <same> B = A # 2.0/*<light>;
        <wall> C = # 2~<HETERO_C>;""")
    forward = k(1e-31, 0, 100)
    expected = [forward / k(5.8e-27, 0, -10840), forward, forward / 2, 0.03, 0.06, 14]
    found = state(text, j={"NO2-06": 0.1}, HETERO_C=7, O2=1)
    assert found.coefficients() == close(expected)
    assert list(inputs(found.mechanism, library())) == ["HETERO_C", "O2"]
    assert list(photolyses(found.mechanism)) == ["NO2-06"]
    assert [r.label for r in found.mechanism.reactions if r.needs_light] == ["light", "same"]


@pytest.mark.parametrize(("sza", "sea", "share"), [(0.5, 0.4, 0.4), (2, 0.4, 0), (0.5, 5e-4, 0)])
@pytest.mark.parametrize("limit", [2e-6, 1e-8])
def test_ozone_is_lost_to_halogens_by_day_over_the_sea(state, close, sza, sea, share, limit):
    text = mech(f"<HAL> O3 = %H # 6.7E-11@-10.7 & 3.4E-08@0.67 & {limit};")
    rate = min(6.7e-11 * math.exp(10.7 * ATM) + 3.4e-8 * math.exp(-0.67 * ATM), limit)
    assert state(text, sza=sza, SEAWATER=sea).coefficients() == close([share * rate])


def test_species_yields_and_constants(state, close):
    reactions = """! <R0> A = B # 1;
        <R1> a + O2 + m = 2*B:1 - 0.5 * A + XC + B:1 + H2O # 1E-34;
        <R2> A + ch4 = N{itrogen}O2 + 1.5E-1*END2 # 1E-15;
        <R3> = A # 7;"""
    text = mech(reactions, "ELIMINATE =\nXC;\nEND ELIMINATE\n", CONSTANTS)
    found = state(text, {"a": 2.0, "A": 3.0})
    first, second = 1e-34 * 2 * 0.2095 * M * M, 1e-15 * 3 * 1.85 * PPM
    expected = {"a": -first, "B:1": 3 * first, "A": 7 - first / 2 - second}
    expected |= {"NO2": second, "END2": 0.15 * second}
    assert list(found.mechanism.fixed) == ["O2", "CH4"]
    assert {n: v for n, v in found.tendencies().items() if n not in ("O2", "CH4")} == close(
        expected
    )
    assert [reaction.span.line for reaction in found.mechanism.reactions] == [7, 8, 9]


OPERATORS = """SPECIAL =
    RKA = 0.3*K<R1>*C<B> + K<R2>;
    RKZ = -0.1*RKA + 2*RKA;
end special
"""
WITH_OPERATORS = "<R1> A + B = C # {};\n<R2> A = C # {};\n<R3> C = A # 0.5?RKZ;"


def test_operators(state, close):
    found = state(mech(WITH_OPERATORS.format(1e-11, 0.2), OPERATORS), {"B": 1e10})
    assert found.coefficients()[2] == close(0.5 * 1.9 * (0.03 + 0.2))


def test_ppm_and_minutes(state, close):
    reactions = WITH_OPERATORS.format(30, 12) + (
        "<R4> = A # 6; <R5> A + B + M = C # 1E-3@100; <R6> C = A # 4*K<R1>;\n"
        "<R7> A + B = C # 2E-30 & 1E-11; <R8> C = A + B # 1E-10@0*E<R7>; <R9> A = B # 1/<J>;"
    )
    found = state(mech(reactions, OPERATORS, unit="ppm"), {"B": 0.1 * PPM}, {"J": 0.01})
    per_minute = [30 / PPM, 12, 0.5 * 1.9 * (0.9 + 12), 6 * PPM, k(1e-3, 0, 100) / PPM**2, 120]
    as_written = [falloff(2e-30, 1e-11), falloff(2e-30, 1e-11) / 1e-10, 0.01]
    assert found.coefficients() == close([value / 60 for value in per_minute] + as_written)


def test_functions(state, close):
    functions = """FUNCTIONS
        KD0 = 4.9D-3*EXP(-1210/TEMP)*O2/M;
        T = 2*kd0 + 1.4D-21*H2O;
        KD0 = 10**(LOG10(T));
    END FUNCTIONS"""
    text = mech("<R1> A = B %4 # 3*KD0;", after=CONSTANTS + functions)
    expected = 3 * (2 * k(4.9e-3, 0, 1210) * 0.2095 + 1.4e-4)
    assert state(text, H2O=1e17).coefficients() == close([expected])


@pytest.mark.parametrize("heading", ["REAC[CM]=", "RE ACTIONS [cm] =", "reactions[cms]="])
@pytest.mark.parametrize("name", ["mech.def", "mech.txt"])
def test_headings_without_a_title(load, heading, name):
    assert len(load(f"{heading}\nA = B # 1.0;\nendmech", name).reactions) == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (mech("<R1> A = B # 1;\n<R1> B = A # 1;"), "this one is 'R1_2'"),
        (mech("<R1> A = B # 1;", "STEADY_STATE =\nB;\nEND\n"), "'B' is integrated"),
        (mech("<R1> A + X = B # 1;", "ELIMINATE =\nX;\nEND\n"), "lowers the order"),
        (mech("<R1> O3 = %H # 1E-40@-78 & 4E-9@-5.8;"), "no upper limit"),
        (mech("<R1> A = B # 1" + " " * 80 + "@ 300;"), "81 columns"),
        (mech("<R1> A = time # 1;"), "called 'time_'"),
    ],
)
def test_nothing_is_changed_in_silence(read, text, words):
    (warning,) = read(text).warnings
    assert words in warning.message
    assert warning.span.line


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        (mech("<R1> 2*A = B # 1;"), Code.SYNTAX, 3),
        (mech("<R1> A + A + A + A = B # 1;"), Code.SYNTAX, 3),
        (mech("<R1> A = 2 B # 1;\n<R2> A = B # 1;"), Code.SYNTAX, 3),
        (mech("<R1> A = B # 1\n<R2> A = B # 1;"), Code.SYNTAX, 4),
        (mech("<R1> A = B { # 1;"), Code.SYNTAX, 3),
        (mech("<R1> A = B %5 # 1;"), Code.SYNTAX, 3),
        (mech("<R1> A = B %2 # 1@2 & 3@4;"), Code.WRONG_ARGUMENTS, 3),
        (mech("<R1> A = B # 1^2/<J>;"), Code.WRONG_ARGUMENTS, 3),
        (mech("<R1> A = B # 1*K<R2>;"), Code.UNKNOWN_NAME, 3),
        (mech("<R1> A = B # 1?RK;"), Code.UNKNOWN_NAME, 3),
        (mech("<R1> A = B # 2*K<R1>;"), Code.CIRCULAR_DEFINITION, 3),
        (mech("<R1> A = B # 1; <R1> B = A # 1;\n<R2> A = # 1*K<R1>;"), Code.AMBIGUOUS_INPUT, 4),
        (mech("<R1> A + M = # 1E-20;", "SPECIAL =\nRK = K<R1>;\nEND\n"), Code.AMBIGUOUS_INPUT, 3),
        (mech("<R1> A = B # 1;", after="CONSTANTS\nATM_CO2 = 400\nEND"), Code.UNKNOWN_NAME, 6),
        (mech("<R1> A = B # 1;", after="CONSTANTS\nATM_AIR = 1\nEND"), Code.OUT_OF_RANGE, 6),
        (mech("<R1> A = B # 1;", after="FUNCTIONS\nX = Y;\nY = 1;\nEND"), Code.UNKNOWN_NAME, 6),
        (mech("<R1> A = B # 1;", after="<R2> B = A # 1;"), Code.SYNTAX, 5),
        ("REACTIONS =\n<R1> A = B # 1;\nEND", Code.MISSING_UNIT, 1),
        ("REACTIONS[CM] =\n<R1> A = B # 1;\n", Code.SYNTAX, 1),
        ("<R1> A = B # 1;\n<R2> B = A # 1;\n", Code.SYNTAX, 1),
    ],
)
def test_a_mistake_gives_one_error_with_a_line_and_a_remedy(errors, text, code, line):
    (error,) = errors(text, "mech.def")
    assert (error.code, error.span.line) == (code, line)
    assert error.remedy


@pytest.mark.parametrize("section", ["environment", "fixed"])
def test_a_run_takes_water_and_other_constants_from_either_section(write, section):
    text = mech("<R1> A + H2O = # 1E-20;\n<R2> B + CH4 = # 1E-16;", after=CONSTANTS)
    case = {
        "mechanism": str(write("mech.def", text)),
        "environment": {"T": "298 K", "p": "1 atm"},
        "initial": {"A": 1e9, "B": 1e9},
        "time": {"end": "1000 s", "every": "1000 s"},
        "solver": {"rtol": 1e-8},
    }
    case[section] = case.get(section, {}) | {"H2O": 1e17, "CH4": 2e13}
    result = kinetica.load(case).run()
    expected = [1e9 * math.exp(-1), 1e9 * math.exp(-2)]
    assert [float(result[name][-1]) for name in "AB"] == pytest.approx(expected, rel=1e-6)


def test_cracmm1(third_party, converted):
    mechanism = load_mechanism(third_party / "cmaq" / "mech_cracmm1_aq.def")
    assert (len(mechanism.species), len(mechanism.reactions)) == (183, 508)
    assert [warning.code for warning in mechanism.warnings] == [Code.DUPLICATE]
    assert converted(mechanism) == mechanism


@pytest.mark.parametrize("unit", ["PPB", "PPT", "PPM/S", "CM3/MOL/S", "CM/MIN"])
def test_a_unit_that_only_starts_like_cmaqs_is_refused(errors, unit):
    (error,) = errors(mech("<R1> A + B = C # 1;", unit=unit), "mech.def")
    assert (error.code, error.span.line) == (Code.MISSING_UNIT, 2)


def test_a_block_may_end_with_the_word_reactions(load):
    text = "! A -> B\nREACTIONS[CM] =\n<R1> A = B # 1;\nEND REACTIONS\n"
    assert len(load(text, "mech.def").reactions) == 1


@pytest.mark.parametrize(("light", "rate"), [("HV", 6), ("hv", 6), ("LAMP", 0)])
def test_light_among_the_reactants_is_told(load, air, light, rate):
    mechanism = load(mech(f"<R1> A + {light} = B # 1.0/<JA>;"), "mech.def")
    assert air(mechanism, {"A": 2}, {"JA": 3}).tendencies()["B"] == rate
    assert [warning.code for warning in mechanism.warnings] == [Code.AMBIGUOUS_INPUT]


@pytest.mark.parametrize(("written", "meant"), [("T", "TEMP"), ("p", "PRES")])
def test_another_name_for_a_variable_gets_cmaqs(errors, written, meant):
    (error,) = errors(mech(f"<R1> A = B %4 # 1e-3*{written};"), "mech.def")
    assert meant in error.remedy


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ("let KF = 5", [5, 2, 4, 1.85]),
        ("param k_R2 = 5", [1, 5, 10, 1.85]),
        ("fixed CH4 = 4e-6 * M", [1, 2, 4, 4]),
        ("let CH4 = 4e-6 * M", [1, 2, 4, 4]),
    ],
)
def test_a_kin_file_replaces_a_definition_in_any_order(write, air, close, own, expected):
    reactions = "<R1> A = B %4 # KF;\n<R2> A = C # 2;\n<R3> A = D # 2*K<R2>;\nA + CH4 = E # 1;"
    text = mech(reactions, after=CONSTANTS + "FUNCTIONS\nKF = 1.0D0;\nEND\n")
    paths = [write("mech.def", text), write("own.kin", own)]
    for order in (paths, paths[::-1]):
        rates = air(load_mechanism(order), {"A": 1}, M=1e6).tendencies()
        assert [rates[name] for name in "BCDE"] == close(expected)


@pytest.mark.parametrize(
    ("section", "name", "bare", "stated"),
    [
        ("environment", "CH4", 1.85, "1.85 ppm"),
        ("fixed", "CH4", 1.85, "1.85 ppm"),
        ("environment", "H2O", 20000, "20000 ppm"),
        ("environment", "SEAWATER", 50, "50 %"),
    ],
)
def test_a_bare_number_in_cmaqs_unit_is_refused(write, section, name, bare, stated):
    text = mech("A + CH4 + H2O = B # 1e-40;\nA = B %H # 1e-8@1 & 1e-8@1 & 2e-6;", after=CONSTANTS)
    usual = {"T": 280, "p": "1 atm", "sza": 0, "H2O": 4e17, "SEAWATER": 0.5}

    def loaded(value):
        case = {"mechanism": str(write("mech.def", text)), "time": "steady", "environment": usual}
        return load_case(case | {section: case.get(section, {}) | {name: value}})

    assert not loaded(stated).warnings
    with pytest.raises(InputError, match=f"write '{stated}'"):
        loaded(bare)
