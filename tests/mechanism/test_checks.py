import pytest

from kinetica.diagnostics import Findings
from kinetica.io.kin import library, parse_kin, parse_value
from kinetica.mechanism.references import inputs, photolyses

PHASES = """phase aq: liquid
phase ice: surface
species A, B, SO2, NO2, H2O2
species in aq: X, SO2(aq), HSO3-, H+, H2O2(aq)
species in ice: S, V
"""


@pytest.mark.parametrize(
    "line",
    [
        "-> A : 1 {ppb/h}",
        "-> X : 1 {M/s}",
        "A + B + M -> A : 1e-30 {cm6/s}",
        "2 A -> B : 1e-3 {1/ppb/s}",
        "0.5 A -> B : 1",
        "A + hv -> B : j(A)",
        "A -> X : 1 {1/s}",
        "X + H+ -> A : 1 {L/mol/s}",
        "A + X -> X : 1e-12 {cm3/s}",
        "X -> : rate = 1 {1/s} * [X]",
        "A + V <-> S : 1e-12 {cm3/s}, 1 {1/s}",
        "2 S -> A : 1e-15",
        "A + B <=> NO2 : 1e-10",
        "SO2(aq) <=> H+ + HSO3- : 17 {mM}",
        "A <=> X : vant_hoff(1.2 {M/atm}, 3120)",
        "A <=> X : 1.2e-2 {mol/m3/Pa}",
        "A <=> X : 2 * 30 {1}",
        "A <=> X : 0",
        "A <=> X : from_the_case",
        "A <=> S : 3 {cm}",
        "SO2 <=> H+ + HSO3- : 1 {M2/atm}",
        "H2O2 <-> H2O2(aq) : transfer(henry = 1e5 {M/atm}, alpha = 0.1, diffusivity = 0.1 {cm2/s})",
        "A <-> X : transfer(henry = 1 {1}, alpha = 1, mass = 30 {g/mol})",
        "fixed X = 1 {uM}",
        "default T = 25 {degC}",
        "func arrhenius(T) = T",
    ],
)
def test_sound_statements(check, line):
    assert check(PHASES + line).errors == ()


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("no2 -> A : 1", "did you mean 'NO2'"),
        ("family F = A + Q", "'Q' is not declared"),
        ("family A = B", "both a species and a family"),
        ("initial Q = 1", "'Q' is not declared"),
        ("species time", "cannot name"),
        ("species pH", "cannot name"),
        ("species in rain: Q", "phase 'rain'"),
        ("phase gas: liquid", "built in"),
        ("param T = 298", "default T"),
        ("default t = 1", "built in"),
        ("default p = 1013", "bare number"),
        ("default j(A) = 1 {cm}", "1/s"),
        ("func exp(a) = a", "built in"),
        ("let a = 2 * a", "a -> a"),
        ("func f(a) = f(a)", "f() -> f()"),
        ("fixed A = [A]", "[A] -> [A]"),
        ("fixed A = 0.21 {M}", "0.21 * M"),
        ("fixed X = 1 {ppb}", "molarity"),
        ("A + B -> A : 1e-12 {1/s}", "order 2 must be in cm3/molecule/s"),
        ("A + M -> A : j(A)", "order 2"),
        ("X + H+ -> X : 1e-12 {cm3/s}", "1/M/s"),
        ("A -> B : rate = 1 {1/s}", "the rate must be"),
        ("A + B <-> A : 1e-12, 1 {cm3/s}", "backward"),
        ("X + S -> A : 1", "both 'aq' and 'ice'"),
        ("-> : 1", "no species"),
        ("- A -> B : 1", "cannot react"),
        ("A <-> B - NO2 : 1, 1", "cannot react"),
        ("A -> B : 1, 2", "one coefficient"),
        ("A <-> B : 1", "two coefficients"),
        ("A <=> B : rate = 1", "only with ->"),
        ("A + hv <=> B : 1", "light"),
        ("SO2(aq) <=> H+ + HSO3- : 1 {M2}", "molarity"),
        ("A <=> X : vant_hoff(1.23, 3120)", "must state its unit"),
        ("A <=> X : exp(100 / T)", "must state its unit"),
        ("A <=> X : 1 {M}", "M/atm"),
        ("SO2 <=> H+ + HSO3- : 1 {M/atm}", "M2/atm"),
        ("X <=> A : 1", "turn it round"),
        ("A <-> X : transfer(henry = 1 {1}, alpha = 1)", "mass of 'A'"),
        ("A <-> B : transfer(henry = 1 {1}, alpha = 1)", "solutes"),
        ("SO2 <-> X : transfer(1 {1}, 1)", "names"),
        ("SO2 <-> X : transfer(henry = 1 {1})", "lacks 'alpha'"),
        ("SO2 <-> X : transfer(henry = 1, alpha = 1)", "must state its unit"),
        ("SO2 <-> X : transfer(henry = 1 {1}, alpha = 2)", "between 0 and 1"),
        ("SO2 <-> X : transfer(henry = 1 {1}, alpha = 1, mass = 64)", "64 {g/mol}"),
    ],
)
def test_one_mistake_gives_one_error(check, line, says):
    (error,) = check(PHASES + line).errors
    assert error.span.line == 6
    assert says in error.message + error.remedy


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("A -> B - C : 1e-2", "'C' has a negative yield"),
        ("A + B -> C : 1.2e-13 * exp(4450 / T)", "collision limit"),
        ("A + B + M -> C : 1e-12", "collision limit"),
        ("A + B -> C : 8e-12 {m3 mol-1 s-1}", "implausibly slow"),
        ("A -> C : -1", "negative"),
        ("A -> C : k_titraton", "did you mean 'k_titration'"),
        ("A -> C : 1e-12 * B", "[B]"),
        ("A -> C : TEMP", "did you mean 'T'"),
        ("species D", "'D' is unused"),
        ("species M", "always means the air"),
        ("species C = CL2", "Cl"),
        ("C + B + A -> : 1e-30", "line 2"),
    ],
)
def test_warnings(check, line, says):
    findings = check(f"species A, B, C\nA + B + C -> : 1e-30\nparam k_titration = 1\n{line}")
    (warning,) = findings.warnings
    assert not findings.errors
    assert warning.span.line == 4
    assert says in warning.message + warning.remedy


def test_an_import_is_spared_warnings_on_style(check):
    text = "species A, B, unused\nA -> B : 1e-3\nA -> B : 2e-3"
    assert len(check(text).warnings) == 2
    assert not check(text, imported=True).warnings


def test_a_flood_of_repeats_is_counted(check):
    warnings = check("species A\n" + "A -> : 1\n" * 101).warnings
    assert len(warnings) == 21
    assert "80 more" in warnings[-1].message


def test_a_repeated_label_names_both_lines(check):
    (error,) = check("species A\nR1: A -> : 1\nR1: -> A : 1").errors
    assert (error.span.line, "line 2" in error.message) == (3, True)


def test_a_repeated_mistake_is_reported_at_each_place(check):
    errors = check("species A\nA -> : expp(1)\n-> A : expp(1)").errors
    assert [error.span.line for error in errors] == [2, 3]


def test_a_supplied_value_is_checked_where_it_is_used(check):
    text = "species A\nA -> : k"
    assert not check(text).errors
    assert "length" in check(text, supplied={"k": parse_value("1 km")}).errors[0].message


def test_imbalance_comes_with_a_table(check):
    (error,) = check("conserve N, O, charge\nspecies NO, NO2-\nNO + M -> 0.5 NO2- : 1e-12").errors
    rows = [row.split() for row in error.remedy.splitlines()[2:]]
    assert rows == [["N", "1", "0.5", "-0.5"], ["charge", "0", "-0.5", "-0.5"]]


def test_only_conserved_elements_need_compositions(check):
    text = "species MACR\nMACR -> : 1\nconserve "
    assert not check(text + "charge").errors
    assert "MACR" in check(text + "C").errors[0].message


def test_water_is_implicit_only_in_a_liquid(check):
    text = "conserve H, O\nphase aq: liquid\nspecies H2O, OH\nspecies in aq: H+, OH-\n"
    assert not check(text + "<=> H+ + OH- : 1e-14").errors
    assert check(text + "-> OH- : 1").errors
    assert check(text + "-> H2O : 1").errors


def test_inputs_are_what_the_reactions_reach():
    text = """species A
        fixed B = water
        default SUN = lamp
        default j(A) = SUN * j(4)
        let unused = never * j(never)
        let k = f(T) * p
        func f(a, b = fallback) = a * b * inside
        A -> : k * j(A) * troe(1, 2)
    """
    mechanism = parse_kin(text, "test.kin", Findings())
    lines = {name: span.line for name, span in inputs(mechanism, library()).items()}
    assert lines == {"water": 2, "lamp": 3, "fallback": 7, "inside": 7}
    assert list(photolyses(mechanism)) == ["A", "4"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_chain_of_definitions_is_limited(check, order):
    lines = ["let a0 = 1", *(f"let a{n + 1} = a{n} + 1" for n in range(1000))]
    assert not check("\n".join(lines[:90][::order])).errors
    assert "200 levels" in check("\n".join(lines[::order])).errors[0].message


def test_functions_that_double_are_limited(check):
    lines = ["func f0(a) = a", *(f"func f{n + 1}(a) = f{n}(a) + f{n}(2 * a)" for n in range(40))]
    (error,) = check("\n".join(lines)).errors
    assert "100,000 terms" in error.message
